//! The two tools as their users meet them, and what dosmkfs does with an old volume's marks.

use dosfs_core::FatType;
use serde_json::json;

use super::jumble::{Room, jumbled};
use super::*;
use crate::checking::patient::Patient;
use crate::support::{files, skip, volume_with};

/// A 1440K floppy, whose file has sectors 33 to 232.
fn floppy() -> (Scratch, Files) {
    let (scratch, files) = (Scratch::new(), files(&[("FILE.BIN", 200 * 512)]));
    scratch.save("a.img", &volume_with(FatType::Fat12, &files));
    (scratch, files)
}

#[test]
fn sectors_are_named_in_every_way_then_listed_and_cleared() {
    let (scratch, files) = floppy();
    scratch.write("list", "\u{FEFF}# badblocks\r\n\r\n300, 0x12D\r\n");
    scratch.write("map", "0 + 1\n0 0x100000 +\n0x100000 0x200 -\n0x100200 0x200 ?\n");
    let (line, before) = ("-l list --mapfile map a.img 40 0x32-51 2/1/1", scratch.read("a.img"));
    let said = scratch.ok(&format!("dosbadsect -n {line}"));
    assert!(said.contains("2 blocks of 1024 bytes"), "{said}");
    assert!(
        said.contains("Would move 4 clusters of /FILE.BIN, which has bytes 3584-4095, 8704-9727"),
        "{said}"
    );
    assert!(scratch.read("a.img") == before);

    assert_eq!(scratch.json(&format!("dosbadsect --json {line}"))["files"][0]["clusters"], 4);
    assert_judged_sound(&scratch.load("a.img"), &files, "marked");
    let listed = "cluster 9, sector 40\nclusters 19-20, sectors 50-51\ncluster 59, sector 90\n\
                  clusters 569-572, sectors 600-603\ncluster 2017, sector 2048\n";
    assert_eq!(scratch.ok("dosbadsect --list a.img"), listed);
    assert_eq!(scratch.json(&format!("dosbadsect --json {line}"))["already_marked"], 9);

    let left = scratch.json("dosbadsect -q --clear a.img 0-602; dosbadsect -q --clear -b 512 -l - a.img <<< 2048; dosbadsect --list --json a.img");
    assert_eq!(
        left,
        json!({ "marks": [{ "cluster": 572, "clusters": 1, "sector": 603, "sectors": 1 }] })
    );
    assert_eq!(
        scratch
            .ok("dosbadsect -q --clear a.img; dosbadsect -q --scan a.img; dosbadsect --list a.img"),
        ""
    );
    scratch.assert_clean("a.img");
}

#[test]
fn wrong_sectors_change_nothing_and_the_system_area_is_explained() {
    let (scratch, _) = floppy();
    let before = scratch.read("a.img");
    scratch.fails(2, "dosbadsect a.img", &["required"]);
    scratch.fails(2, "dosbadsect a.img 1/2", &["three parts"]);
    scratch.fails(1, "dosbadsect a.img 40 2880", &["last sector is 2879"]);
    scratch.fails(1, "dosbadsect a.img 0/2/1", &["2 heads"]);
    scratch.fails(1, "printf '40\\nx\\n' > list; dosbadsect -l list a.img", &["list: line 2"]);
    scratch.fails(1, "printf '40\\n2000\\n' > list; dosbadsect -l list a.img", &["--block-size"]);
    assert!(scratch.read("a.img") == before);
    scratch.fails(
        1,
        "dosbadsect a.img 0 12 20 700",
        &["the boot sector", "sector 12, in FAT 2", "root directory", "dosmkfs -R"],
    );
    assert_eq!(scratch.ok("dosbadsect --list a.img"), "cluster 669, sector 700\n");
}

#[test]
fn a_scan_finds_what_a_container_could_not_read() {
    let (scratch, _) = floppy();
    let mut container = b"IMD 1.18\x1a".to_vec();
    for (track, bytes) in (0u8..).zip(scratch.read("a.img").chunks(18 * 512)) {
        container.extend([3, track / 2, track % 2, 18, 2].into_iter().chain(1..=18));
        for (index, sector) in bytes.chunks(512).enumerate() {
            container.push(if (track, index) == (2, 4) { 5 } else { 1 });
            container.extend(sector);
        }
    }
    scratch.write("a.imd", &container);
    assert_eq!(
        scratch.json("dosbadsect -n --scan --json a.imd")["files"][0]["suspect_ranges"],
        json!([[3584, 4096]])
    );
    for line in ["dosbadsect --scan", "dostunefs", "dosmkfs", "dosmkfs --format 720k"] {
        scratch.fails(1, &format!("{line} a.imd"), &["can only be read"]);
    }
    assert!(scratch.read("a.imd") == container);
}

#[test]
fn dosmkfs_keeps_old_marks_when_asked_and_lays_files_around_them() {
    for size in ["", "--format 1440k -s 2"] {
        let (scratch, files) = floppy();
        scratch.write("tree/FILE.BIN", files["FILE.BIN"].as_ref().unwrap());
        scratch
            .ok(&format!("dosbadsect a.img 40 700; dosmkfs --keep-bad {size} --from tree a.img"));
        let report = scratch.json("dosbadsect -n --json a.img 40 700");
        assert_eq!((&report["already_marked"], &report["files"]), (&json!(2), &json!([])));
        assert_judged_sound(&scratch.load("a.img"), &files, size);
        assert_eq!(scratch.ok("dosmkfs a.img; dosbadsect --list a.img"), "");
        scratch.fails(1, "truncate -s 1M b.img; dosmkfs --keep-bad b.img", &["not a FAT volume"]);
    }
}

#[test]
fn dostunefs_reports_fragmentation_and_does_only_the_jobs_that_are_given() {
    let scratch = Scratch::new();
    scratch.save("a.img", &jumbled(FatType::Fat16, &files(&[("FILE", 2048)]), Room::Open(900), 1));
    let said = scratch.ok("dostunefs -L NAME -i 1-2 --sort a.img; dostunefs -n a.img");
    assert!(said.starts_with("Would move 2 KiB of /FILE\nBefore: 1 of 1 "), "{said}");
    let said = scratch.ok("dostunefs a.img");
    assert!(said.ends_with(
        "After:  0 of 1 files and directories fragmented, 1 extent in all; free space in 1 run\n"
    ));
    assert_eq!(scratch.json("dostunefs --json a.img")["compact"]["moved"], json!([]));
    scratch.fails(2, "dostunefs -L 'A*' a.img", &["not allowed"]);
}

#[test]
fn zeroing_punches_holes() {
    let scratch = Scratch::new();
    scratch.write("a.img", vec![0xAA; 8 << 20]);
    let kib = scratch.ok("dosmkfs a.img; dostunefs --zero-free a.img; du -k a.img | cut -f1");
    assert!(kib.trim().parse::<u32>().unwrap() < 512, "{kib}");
}

#[test]
fn a_volume_with_errors_is_refused() {
    let (scratch, patient) = (Scratch::new(), Patient::new(FatType::Fat16));
    patient.link(patient.cluster("A.BIN", 2), 0);
    scratch.save("a.img", &patient.disk);
    let before = scratch.read("a.img");
    for line in [
        "dostunefs a.img",
        "dostunefs --zero-free a.img",
        "dosbadsect a.img 900",
        "dosbadsect --clear a.img",
    ] {
        scratch.fails(1, line, &["dosfsck", "A.BIN"]);
    }
    assert!(scratch.read("a.img") == before);
}

#[test]
fn unix_attributes_and_hard_links_survive_everything() {
    let scratch = Scratch::new();
    scratch.ok("mkdir -p t/bin t/dir; seq 9000 > t/bin/b10; ln t/bin/b10 t/dir/hard; seq 900 > t/bin/b9; seq 999 > t/a
                ln -s bin/b9 t/link; mkfifo t/fifo; chmod 4711 t/bin/b9; chmod 1777 t/dir; touch -d @1 t/bin/b9 t/Z:
                tar -cf t.tar --owner=70000 --group=5 -C t .
                dosmkfs --unix --size 2M --from t.tar a.img; dosfile rm a.img a");
    let listing = "dosfsck -n a.img >&2; dostar -cf out.tar a.img; rm -rf out; mkdir out; tar -xf out.tar -C out
                   tar --full-time -tvf out.tar | grep -v 'b10\\|hard' | sort; stat -c '%h %a %s' out/bin/b10 out/dir/hard";
    let before = scratch.ok(listing);
    assert!(before.contains("rws--x--x 70000/5") && before.contains("\n2 "), "{before}");
    for line in [
        "dostunefs",
        "dostunefs --sort --zero-free",
        "dostunefs --resize 5G",
        "dostunefs --resize min",
    ] {
        assert_eq!(scratch.ok(&format!("{line} -q a.img; {listing}")), before, "{line}");
    }
    assert_eq!(
        scratch.ok(&format!(
            "dostunefs -q --resize 1440K a.img; dosbadsect -q a.img 33-200; {listing}"
        )),
        before
    );
}

#[test]
fn a_block_device_is_scanned_marked_and_tuned() {
    let (scratch, files) = floppy();
    let device = scratch.run("losetup --find --show a.img");
    if device.status != 0 {
        return skip(&format!("no loop device: {}", device.stderr.trim()));
    }
    let device = device.stdout.trim();
    let outcome = scratch.run(&format!(
        "trap 'losetup --detach {device}' EXIT
         dosbadsect --scan {device} 40; dostunefs --resize 1000K --compact --zero-free {device}"
    ));
    assert!(outcome.status == 0 && outcome.stdout.contains("After:  0 of 1"), "{outcome:?}");
    assert_judged_sound(&scratch.load("a.img"), &files, "device");
}

#[test]
fn real_images_keep_their_files_and_bootable_ones_their_boot_sector_and_system_files() {
    let images =
        crate::corpus::images().into_iter().filter(|it| it.offsets == [0] && it.size <= 3 << 20);
    for image in images {
        let (scratch, name) = (Scratch::new(), &image.name);
        image.unpack(&scratch, "a.img");
        if scratch.run("dosfsck -n a.img && dostar -cf - a.img > /dev/null").status != 0 {
            continue;
        }
        if name.ends_with("freedos-1.4MB.img") {
            scratch.ok("dosfile attrib a.img +s +h KERNEL.SYS; dosfile rm a.img AUTOEXEC.BAT");
        }
        let (disk, was_clean) =
            (scratch.load("a.img"), scratch.run("fsck.fat -n a.img").status == 0);
        let outcome = scratch.run("dostunefs --compact --sort --zero-free a.img");
        assert!(
            outcome.status == 0 || outcome.stderr.contains("free cluster"),
            "{name}: {outcome:?}"
        );
        let after = scratch.load("a.img");
        assert_sound(&after, &files_on(&disk), name);
        assert!(!was_clean || scratch.run("fsck.fat -n a.img").status == 0, "{name}");
        assert_eq!(after.read_vec(0, 512).unwrap(), disk.read_vec(0, 512).unwrap(), "{name}");
        if name.ends_with("freedos-1.4MB.img") {
            let kernel = |disk| Patient::of(disk).parts["KERNEL.SYS"].clusters.clone();
            assert_eq!(kernel(&after), kernel(&disk));
        }
        for size in ["4M", "min"] {
            scratch.ok(&format!("dostunefs --resize {size} a.img"));
            assert_sound(&scratch.load("a.img"), &files_on(&disk), name);
        }
    }
}
