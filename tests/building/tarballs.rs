//! dostar in both directions, with GNU tar at the other end.

use super::{assert_same, sample};
use crate::support::{Files, Scratch, files, files_in_folder};

#[test]
fn every_format_and_compression_is_unpacked_from_a_file_or_a_pipe() {
    let scratch = Scratch::with_sample();
    for options in
        ["-H ustar", "-H gnu -z", "-H pax -J", "-H pax --pax-option=comment=x --zstd", "-j"]
    {
        scratch.ok(&format!("tar -cf archive {options} -C tree ."));
        for line in ["dostar -xf archive a.img", "cat archive | dostar -xf - a.img"] {
            scratch.ok(&format!("dosmkfs --format 720k a.img; {line}"));
            scratch.assert_holds("a.img", &sample());
        }
    }
}

#[test]
fn long_names_and_sparse_files_are_unpacked() {
    let scratch = Scratch::new();
    scratch.write_tree("tree", &files(&[(&format!("{0}/{0}.txt", "n".repeat(200)), 5)]));
    scratch
        .ok("truncate -s 300K tree/sparse; echo data >> tree/sparse; truncate -s 600K tree/sparse");
    for format in ["gnu", "pax --sparse-version=0.1", "pax --sparse-version=1.0"] {
        scratch.write("a.img", vec![0xAA; 1 << 20]);
        scratch.ok(&format!("dosmkfs a.img; tar -cS -H {format} -C tree . | dostar -xf - a.img"));
        scratch.assert_holds("a.img", &files_in_folder(&scratch.path("tree")));
    }
}

#[test]
fn unpacking_merges_with_what_others_wrote() {
    let scratch = Scratch::with_sample();
    let new = files(&[("boot/vmlinuz-6.1.0", 90_000), ("boot/vmlinuz-6.2.0", 5), ("new/file", 1)]);
    scratch.write_tree("new", &new);
    let expected = sample().into_iter().chain(new).collect();
    for options in ["a.img 1440", "-F 16 -f 1 -S 2048 a.img 65536", "-F 32 -n THEIRS a.img 40000"] {
        scratch.ok(&format!(
            "rm -f a.img; mkfs.fat -C {options}; mcopy -s -i a.img tree/* tree/.hidden ::
             cp a.img before; tar -cC new . | dostar -xf - a.img; cmp -n 512 a.img before"
        ));
        scratch.assert_holds("a.img", &expected);
    }
}

#[test]
fn members_are_placed_stripped_and_excluded() {
    let scratch = Scratch::with_sample();
    scratch.ok("dosmkfs --size 1M a.img
                tar -c tree/boot | dostar -xf - -C /opt/x --strip-components 2 --exclude 'vm*' a.img");
    let mut expected = files(&[("opt/x/grub/grub.cfg", 0)]);
    expected.insert("opt/x/grub/grub.cfg".into(), sample()["boot/grub/grub.cfg"].clone());
    scratch.assert_holds("a.img", &expected);
}

#[test]
fn unpacking_is_all_or_nothing() {
    let scratch = Scratch::with_sample();
    scratch.ok("dosmkfs --format 160k --from tree a.img; cp a.img before");
    let many: Files = (0..64).map(|it| (format!("F{it}"), Some(vec![]))).collect();
    for (new, words) in [
        (files(&[("A", 1), ("large", 100_000)]), "more is needed"),
        (files(&[("A", 1), ("boot", 1)]), "is a directory"),
        (files(&[("A", 1), ("EMPTY/B", 1)]), "not a directory"),
        (many, "root directory is full"),
    ] {
        scratch.write_tree("new", &new);
        scratch.fails(1, "tar -cC new . | dostar -xf - a.img", &["a.img", words]);
        scratch.ok("cmp a.img before; rm -r new");
    }
}

#[test]
fn a_cut_or_corrupt_archive_is_named_and_changes_nothing() {
    let scratch = Scratch::with_sample();
    scratch.ok("dosmkfs --format 720k old.img; cp old.img before");
    for compression in ["", "-z", "-J", "--zstd", "-j"] {
        scratch.ok(&format!("tar -cf whole -b 1 {compression} -C tree ."));
        let whole = scratch.read("whole");
        let mut corrupt = whole.clone();
        corrupt[if compression.is_empty() { 520 } else { whole.len() / 2 }] ^= 0x55;
        let cuts = [0, 512, whole.len() / 2, whole.len() - 1024, whole.len() - 1];
        for bytes in cuts.map(|cut| &whole[..cut]).into_iter().chain([&corrupt[..]]) {
            scratch.write("broken.tar", bytes);
            scratch.fails(1, "dosmkfs --from broken.tar new.img", &["broken.tar"]);
            scratch.fails(1, "dostar -xf broken.tar old.img", &["broken.tar"]);
        }
    }
    scratch.ok("cmp old.img before; test ! -e new.img");
}

#[test]
fn packing_compresses_by_suffix_and_keeps_content_and_times() {
    let scratch = Scratch::with_sample();
    scratch.ok(
        "touch -d @1000000000 tree/EMPTY tree/boot; dosmkfs --from tree a.img; cp a.img before",
    );
    for (suffix, filter) in [
        ("tar", "cat"),
        ("tgz", "zcat"),
        ("tar.xz", "xzcat"),
        ("tar.zst", "zstdcat"),
        ("tar.bz2", "bzcat"),
    ] {
        let times = scratch.ok(&format!(
            "dostar -cf a.{suffix} a.img; rm -rf out; mkdir out
             {filter} a.{suffix} > plain; grep -q ustar plain; tar -xf - -C out < plain
             stat -c %Y out/EMPTY out/boot"
        ));
        assert_eq!(times, "1000000000\n1000000000\n");
        assert_same(&files_in_folder(&scratch.path("out")), &sample(), suffix);
    }
    scratch.ok("cmp a.img before");
}

#[test]
fn packing_takes_paths_a_directory_and_excludes() {
    let scratch = Scratch::with_sample();
    scratch.ok("dosmkfs --from tree a.img");
    for (options, members) in [
        ("/BOOT/grub ::empty", "boot/grub/\nboot/grub/grub.cfg\nEMPTY\n"),
        ("-C boot --exclude grub", "vmlinuz-6.1.0\n"),
        ("'boot/vm*'", "boot/vmlinuz-6.1.0\n"),
    ] {
        assert_eq!(scratch.ok(&format!("dostar -cf - a.img {options} | tar -tf -")), members);
    }
    scratch.fails(1, "dostar -cf a.tar a.img missing", &["missing", "no such file"]);
    scratch.fails(1, "dostar -cf a.img a.img", &["the image itself"]);
    scratch.fails(1, "dostar -cf /dev/full a.img", &["/dev/full", "No space"]);
    assert_eq!(scratch.ok("dostar -cf - a.img | true; ls"), "a.img\ntree\n");
}

#[test]
fn packing_goes_on_past_a_file_that_is_lost() {
    let scratch = Scratch::new();
    scratch.write_tree("tree", &files(&[("A", 5000), ("B", 1), ("C", 1)]));
    scratch
        .ok("dosmkfs --format 1440k --first B --first C --from tree a.img; truncate -s 20K a.img");
    scratch.fails(1, "dostar -cf a.tar a.img", &["/A", "cut short"]);
    assert_eq!(scratch.ok("tar -tf a.tar"), "B\nC\n");
}

#[test]
fn an_image_can_be_piped_into_itself() {
    let scratch = Scratch::with_sample();
    scratch.ok("dosmkfs --size 1M --from tree a.img
                timeout 60 dostar -cf - a.img | timeout 60 dosmkfs --size 2M --from - a.img");
    scratch.assert_holds("a.img", &sample());
    scratch.ok("timeout 60 dostar -cf - a.img | timeout 60 dostar -xf - -C copy a.img");
    assert_eq!(scratch.read_with_mtools("a.img").len(), 2 * sample().len() + 1);
}
