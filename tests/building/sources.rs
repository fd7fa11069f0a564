//! What `--from` takes, and how `--exclude` and `--first` shape it.

use super::raw::*;
use super::sample;
use crate::support::{Scratch, files};

#[test]
fn later_sources_overlay_earlier_ones() {
    let scratch = Scratch::with_sample();
    let over = files(&[("boot/grub/grub.cfg", 9), ("boot/extra", 5), ("EMPTY/now a folder", 1)]);
    let last = files(&[("boot/extra", 6), ("docs", 2)]);
    scratch.write_tree("over", &over);
    scratch.write_tree("last", &last);
    scratch.ok("tar -czf over.tgz -C over .
                tar -cC last . | dosmkfs --from tree/ --from over.tgz --from - a.img");
    let mut expected = sample();
    expected.retain(|path, _| !path.starts_with("docs/"));
    expected.extend(over.into_iter().chain(last));
    scratch.assert_holds("a.img", &expected);
}

#[test]
fn excludes_apply_to_folders_and_tarballs() {
    let scratch = Scratch::with_sample();
    let mut expected = sample();
    expected.retain(|path, _| !path.contains("grub") && !path.ends_with(".md"));
    for source in ["tree", "<(tar -cC tree .)"] {
        scratch.ok(&format!(
            "dosmkfs --size 1M --exclude grub --exclude '*.md' --from {source} a.img"
        ));
        scratch.assert_holds("a.img", &expected);
    }
}

#[test]
fn an_image_inside_its_source_is_not_its_own_content() {
    let scratch = Scratch::with_sample();
    scratch.ok("for _ in 1 2; do dosmkfs --size auto --from tree tree/a.img; done");
    scratch.assert_holds("tree/a.img", &sample());
}

#[test]
fn first_files_get_the_first_slots_and_clusters() {
    let scratch = Scratch::new();
    let tree = files(&[("A/B", 1), ("COMMAND.COM", 9), ("IO.SYS", 600), ("MSDOS.SYS", 2000)]);
    scratch.write_tree("tree", &tree);
    scratch.ok("dosmkfs --format 1440k -n DOS --first msdos.sys --first /IO.SYS --from tree a.img");
    scratch.assert_holds("a.img", &tree);
    let root = Raw::open(&scratch, "a.img").root();
    let names: Vec<_> = root[..5].iter().map(Slot::name).collect();
    assert_eq!(
        names,
        [b"MSDOS   SYS", b"IO      SYS", b"DOS        ", b"A          ", b"COMMAND COM"]
    );
    assert_eq!([root[0].cluster(), root[1].cluster()], [2, 6]);
    scratch.fails(
        1,
        "dosmkfs --first KERNEL.SYS --from tree b.img",
        &["KERNEL.SYS", "no such file"],
    );
}

#[test]
fn every_file_is_one_extent_even_around_bad_blocks() {
    let scratch = Scratch::new();
    scratch.write_tree("tree", &files(&[("A", 30_000), ("B", 2000), ("C", 90_000), ("D", 513)]));
    scratch.ok("echo 30 70 | dosmkfs --format 1440k -l - --from tree a.img");
    let raw = Raw::open(&scratch, "a.img");
    for slot in &raw.root()[..4] {
        let last = slot.cluster() + slot.size().div_ceil(512) - 1;
        assert!((slot.cluster()..last).all(|cluster| raw.fat_entry(cluster) == cluster + 1));
        assert!(raw.fat_entry(last) >= 0xFF8);
    }
}

#[test]
fn times_are_stored_in_the_zone_that_is_asked_for() {
    let scratch = Scratch::new();
    scratch.ok("mkdir tree; touch -d '2020-06-01 10:00 UTC' tree/A");
    for (zone, hour) in
        [("", 10), ("--tz local", 19), ("--tz Europe/Paris", 12), ("--tz -03:00", 7)]
    {
        scratch.ok(&format!("TZ=Asia/Tokyo dosmkfs --size auto {zone} --from tree a.img"));
        assert_eq!(Raw::open(&scratch, "a.img").root()[0].hour(), hour, "{zone}");
    }
}
