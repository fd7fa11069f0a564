//! ISO 9660 images that xorriso made, whole and damaged.

use dosfs_archive::{ReadOptions, read_archive};
use dosfs_core::tree::Kind;

use crate::support::{Scratch, files_in_folder, noise, project, skip};

const MKISOFS: &str = "xorriso -report_about SORRY -as mkisofs -no-pad";

/// `tree`, with all that Rock Ridge needs an entry or a continuation area for.
fn unix_tree() -> Scratch {
    let scratch = Scratch::new();
    scratch.write("tree/bin/Tool", noise(1, 5000));
    scratch.write("tree/1/2/3/4/5/6/7/8/9/10/deep", "deep");
    scratch.write(&format!("tree/{}", "long ".repeat(48) + "name"), "long");
    scratch.ok("cd tree; touch empty other; mkfifo pipe; ln bin/Tool bin/again
                ln -s /bin/../bin/./Tool absolute; ln -s ../$(printf 'x%.0s' {1..250})/y far
                chmod 4751 bin/Tool; chmod 700 1/2/3/4/5/6/7/8
                find . -exec touch -hd @1000000001 {} +");
    scratch
}

/// GNU tar's account of a tarball, less what depends on the order of its members.
const LISTING: &str = r"tar --numeric-owner --full-time -tvf - | tr -s ' ' |
                        sed 's, \./, ,g' | grep -v -e ':.. $' -e ' bin/[Ta]' | sort";

fn assert_kept(scratch: &Scratch) {
    scratch.ok("dosmkfs --unix --size 2M --from a.iso a.img");
    let ours = scratch.ok(&format!("dostar -cf - a.img | {LISTING}"));
    assert_eq!(ours, scratch.ok(&format!("tar -cC tree . | {LISTING}")));
}

#[test]
fn rock_ridge_keeps_names_attributes_links_and_depth() {
    let scratch = unix_tree();
    for options in ["", "-J -joliet-long", "-rr_reloc_dir rr_moved"] {
        scratch.ok(&format!("TZ=Asia/Tokyo {MKISOFS} -R {options} -o a.iso tree"));
        assert_kept(&scratch);
        scratch.ok("rm -rf out; mkdir out; dostar -cf - a.img | tar -xpC out
                    diff -r --no-dereference -x pipe tree out; test ! out/empty -ef out/other");
        scratch.ok("test out/bin/Tool -ef out/bin/again; test $(stat -c %a out/bin/Tool) = 4751");
    }
    scratch.ok("grep -qa RR_MOVED a.iso");
}

#[test]
fn rock_ridge_keeps_devices_and_owners() {
    let scratch = unix_tree();
    let setup = "cd tree; mknod tty c 4 64; mknod disk b 259 70000; chown 70000:5 tty";
    if scratch.run(setup).status != 0 {
        return skip("only root makes devices");
    }
    scratch.ok(&format!("{MKISOFS} -R -o a.iso tree"));
    assert_kept(&scratch);
}

#[test]
fn joliet_and_plain_names_are_read_from_a_file_a_pipe_or_compressed() {
    let scratch = Scratch::new();
    for index in 0..100 {
        scratch.write(&format!("tree/Many files/naïve 日本語 {index}.md"), noise(index, 300));
    }
    scratch.write("plain/docs/readme", "text");
    scratch.ok(&format!("{MKISOFS} --norock -J -o a.iso tree; gzip -k a.iso"));
    for line in [
        "dosmkfs --size 1M --from a.iso a.img",
        "dosmkfs --size 1M --from a.iso.gz a.img",
        "dosmkfs --size 1M a.img; cat a.iso | dostar -xf - a.img",
    ] {
        scratch.ok(line);
        scratch.assert_clean("a.img");
        assert!(scratch.read_with_mtools("a.img") == files_in_folder(&scratch.path("tree")));
    }
    scratch.ok(&format!("{MKISOFS} --norock -o b.iso plain; dosmkfs --from b.iso b.img"));
    assert_eq!(scratch.ok("dostar -cf - b.img | tar -t"), "DOCS/\nDOCS/README\n");
}

/// Where the record with this identifier starts.
fn record(image: &[u8], identifier: &[u8]) -> usize {
    let field = [&[identifier.len() as u8], identifier].concat();
    image.windows(field.len()).position(|it| it == field).unwrap() - 32
}

/// xorriso splits only files that are too large for FAT, so two files are made one.
#[test]
fn the_extents_of_a_file_are_joined() {
    let (scratch, parts) = (Scratch::new(), [noise(1, 4096), noise(2, 100)]);
    scratch.write("tree/A.X", &parts[0]);
    scratch.write("tree/B.X", &parts[1]);
    scratch.ok(&format!("{MKISOFS} --norock -o a.iso tree"));
    let mut image = scratch.read("a.iso");
    let [first, second] = [b"A.X;1", b"B.X;1"].map(|name| record(&image, name));
    image[first + 25] |= 0x80;
    scratch.write("a.iso", &image);
    scratch.fails(1, "dosmkfs --from a.iso a.img", &["lacks its last extent"]);
    image[second + 33] = b'A';
    scratch.write("a.iso", &image);
    scratch.ok("dosmkfs --from a.iso a.img");
    assert!(scratch.read_with_mtools("a.img") == [("A.X".into(), Some(parts.concat()))].into());
}

#[test]
fn loops_escaping_names_and_zisofs_are_refused() {
    let scratch = unix_tree();
    scratch.ok(&format!("{MKISOFS} -R -o a.iso tree"));
    let image = scratch.read("a.iso");
    let find = |bytes: &[u8]| image.windows(bytes.len()).position(|it| it == bytes).unwrap();
    let (root, area) = (&image[0x8000 + 158..][..4], find(b"CE\x1C\x01"));
    let itself = [area / 2048, 0, area % 2048, 0, 28].map(|it| (it as u32).to_le_bytes()).concat();
    for (at, bytes, words) in [
        (record(&image, b"BIN") + 2, root, "form a loop"),
        (area + 4, &itself[..], "do not end"),
        (find(b"\0pipe") + 1, &b"../x"[..], "a name is"),
    ] {
        let mut image = image.clone();
        image[at..][..bytes.len()].copy_from_slice(bytes);
        scratch.write("bad.iso", image);
        scratch.fails(1, "dosmkfs --unix --from bad.iso a.img", &["corrupt at byte", words]);
    }
    scratch.ok("seq 9999 > text; xorriso -outdev z.iso -map text /text -set_filter --zisofs /text");
    scratch.fails(1, "dosmkfs --from z.iso a.img", &["cannot read text", "zisofs"]);
}

#[test]
fn a_cut_or_corrupted_image_is_refused_or_wholly_readable() {
    let scratch = unix_tree();
    scratch.ok(&format!("{MKISOFS} -R -rr_reloc_dir rr_moved -o a.iso tree"));
    let list = |image: &[u8]| {
        scratch.write("bad.iso", image);
        let mut found = Vec::new();
        let listed =
            read_archive(&scratch.path("bad.iso"), &ReadOptions::default(), &mut |entry| {
                let data =
                    if let Kind::File(it) = entry.kind { it.to_vec().unwrap() } else { vec![] };
                found.push((entry.path, data));
                Ok(())
            });
        assert!(listed.is_ok() || found.is_empty());
        listed.ok().map(|()| found)
    };
    let image = scratch.read("a.iso");
    let whole = list(&image).unwrap();
    for size in (0x8006..image.len()).step_by(509) {
        assert!(list(&image[..size]).is_none_or(|found| found == whole), "cut at {size}");
    }
    let used: Vec<_> = (0x8000..image.len()).filter(|at| image[*at] != 0).collect();
    let refused = (0..3000).filter(|seed| {
        let (mut random, mut image) = (fastrand::Rng::with_seed(*seed), image.clone());
        for _ in 0..8 {
            image[used[random.usize(..used.len())]] = random.u8(..);
        }
        list(&image).is_none()
    });
    assert!((100..2900).contains(&refused.count()));
}

#[test]
#[ignore = "boots OVMF in an emulator"]
fn an_installer_becomes_a_stick_that_uefi_firmware_boots() {
    Scratch::new().ok(&format!(
        "cp -r '{0}/examples/efi' efi; make -C efi build/esp/EFI/BOOT/BOOTX64.EFI
         {MKISOFS} -R -J -o installer.iso efi/build/esp
         dosmkfs --profile efi --table gpt --size auto --from installer.iso stick.img
         JUDGE_TIMEOUT=300 '{0}/tests/judges/uefi-boot' stick.img 'Hello from a DosFs disk'",
        project().display()
    ));
}

#[test]
fn a_file_that_cannot_be_decoded_can_be_excluded() {
    let scratch = Scratch::new();
    scratch.ok("mkdir t; head -c 200000 /dev/zero > t/z; echo 1 > t/plain
                xorriso -report_about SORRY -outdev z.iso -map t / -set_filter_r --zisofs / --");
    scratch.fails(1, "dosmkfs --from z.iso a.img", &["cannot read z", "zisofs"]);
    assert_eq!(scratch.ok("dosmkfs --exclude z --from z.iso a.img; dosfile ls a.img"), "plain\n");
}
