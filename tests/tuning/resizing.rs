//! Resizing: in place on any device, and by rebuilding an image file.

use dosfs_core::FatType;
use dosfs_core::partition::locate;
use dosfs_core::tune::NewSize;

use super::jumble::{Room, jumbled, random_files};
use super::*;
use crate::support::{WIDTHS, files, open, volume_with};

fn resizing(size: NewSize) -> Options {
    options(|it| it.resize = Some(size))
}

/// The volume of a partitioned disk.
fn partition_of(disk: &Memory) -> Memory {
    let window = locate(Arc::new(disk.clone()), Selector::Only).unwrap().window;
    Memory::from(&window.read_vec(0, window.size() as usize).unwrap()[..])
}

#[test]
fn a_device_shrinks_and_grows_in_place_through_every_cut_and_failure() {
    let files = files(&[("A", 2000), ("D/E/B", 1500), ("D/C", 1)]);
    for (width, spare) in WIDTHS.into_iter().zip([2800, 6000, 66_400]) {
        let disk = jumbled(width, &files, Room::Open(spare), 1);
        let (shrunk, report) = tuned(&disk, &resizing(NewSize::Smallest));
        let layout = report.resizing.unwrap().new;
        assert_eq!(layout.clusters, [11, 4087, 65525][width as usize], "{width}");
        let (grown, report) = tuned(&shrunk.contents(), &resizing(NewSize::Largest));
        assert_eq!(report.resizing.unwrap().new.size(), disk.size());
        for (before, device, size) in
            [(&disk, &shrunk, NewSize::Smallest), (&shrunk.contents(), &grown, NewSize::Largest)]
        {
            assert_judged_sound(&device.contents(), &files, &width.to_string());
            for disk in survivors(device, &files, &width.to_string()).iter().step_by(9) {
                assert_sound(&tuned(disk, &resizing(size)).0.contents(), &files_on(disk), "rerun");
            }
            assert_failures_do_no_harm(
                before,
                |it| tune_on(it, &resizing(size)).map(drop),
                "resizing",
            );
        }
    }
}

#[test]
fn a_device_refuses_what_is_not_safe_in_place_and_says_why() {
    let (volume, disk) = (volume_with(FatType::Fat16, &files(&[("A", 1)])), Memory::new(9 << 20));
    disk.write_at(0, &volume.read_vec(0, 3 << 20).unwrap()).unwrap();
    for (mib, why) in [(1, "as FAT16"), (8, "its FAT has entries for"), (10, "the device ends")] {
        let device = Arc::new(Faulty::new(&disk, Fault::None));
        let error = tune_on(device.clone(), &resizing(NewSize::Exact(mib << 20))).unwrap_err();
        assert!(error.to_string().contains(why) && device.traffic().writes == 0, "{error}");
    }
}

#[test]
fn an_image_file_goes_through_every_width_and_keeps_all_but_its_cluster_numbers() {
    let (scratch, files) =
        (Scratch::new(), random_files(&mut fastrand::Rng::with_seed(2), 30, 9000));
    scratch.save("a.img", &jumbled(FatType::Fat12, &files, Room::Open(900), 2));
    scratch.ok("dostunefs -L KEPT a.img; dosfile attrib a.img +r +h /A; printf CODE | dd of=a.img bs=1 seek=400 conv=notrunc");
    let listing = "mdir -a/ -i a.img :: | grep -v 'bytes free'; mattrib -/ -i a.img ::";
    let (before, mut has_code) = (scratch.ok(listing), true);
    for (size, bits) in [
        ("720K", 12),
        ("2880K", 12),
        ("40M", 16),
        ("min", 12),
        ("5G", 32),
        ("40M", 32),
        ("20M", 16),
        ("1440K", 12),
    ] {
        let report = scratch.json(&format!("dostunefs --json --resize {size} a.img"));
        assert_eq!(report["resize"]["after"]["fat_type"], bits, "{size}");
        assert_eq!(
            report["resize"]["after"]["size"],
            scratch.path("a.img").metadata().unwrap().len()
        );
        scratch.assert_clean("a.img");
        assert!(scratch.read_with_mtools("a.img") == files, "{size}");
        assert_eq!(scratch.ok(&format!("dosfsck -n a.img >&2; {listing}")), before, "{size}");
        has_code &= bits != 32;
        assert_eq!(
            scratch.run("head -c 512 a.img | grep -qa CODE").status == 0,
            has_code,
            "{size}"
        );
    }
    let layout = *open(Arc::new(volume_with(FatType::Fat12, &Files::new()))).layout();
    assert_eq!(*open(Arc::new(scratch.load("a.img"))).layout(), layout, "a standard floppy");
}

#[test]
fn a_resize_that_fails_leaves_the_file_as_it_was() {
    let scratch = Scratch::new();
    scratch.save("a.img", &volume_with(FatType::Fat12, &files(&[("BIG", 900_000)])));
    let before = scratch.read("a.img");
    scratch.fails(1, "dostunefs --resize 720K a.img", &["do not fit", "they need"]);
    scratch.fails(1, "dostunefs --resize 1000001 a.img", &["whole number of sectors"]);
    scratch.fails(1, "trap '' XFSZ; ulimit -f 2000; dostunefs --resize 64M a.img", &["too large"]);
    scratch.fails(1, "dostunefs --resize 64M a.img /missing", &["no such file"]);
    scratch.fails(1, "ln a.img b.img; dostunefs --resize 64M a.img", &["no other link"]);
    assert!(scratch.read("a.img") == before);
    assert_eq!(scratch.ok("ls -A"), "a.img\nb.img\n");
}

#[test]
fn the_last_partition_changes_with_its_volume_and_survives_every_cut() {
    for table in ["mbr", "gpt"] {
        let scratch = Scratch::new();
        scratch.write("tree/file", "content");
        scratch.ok(&format!("dosmkfs --table {table} --size 4M --from tree a.img"));
        let (disk, files) =
            (scratch.load("a.img"), files_on(&partition_of(&scratch.load("a.img"))));
        let (shrunk, _) = tuned(&disk, &resizing(NewSize::Exact(1 << 20)));
        let (grown, _) = tuned(&shrunk.contents(), &resizing(NewSize::Exact(2 << 20)));
        for (device, size) in [(shrunk, 1 << 20), (grown, 2 << 20)] {
            for state in device.power_cuts(1, 1).unwrap() {
                assert_sound(&partition_of(&state), &files, table);
                let rerun = tuned(&state, &resizing(NewSize::Exact(size))).0.contents();
                assert_eq!(partition_of(&rerun).size(), size, "{table}");
            }
        }
        for (size, sectors) in [("40M", 81920), ("30M", 61440), ("1M", 2048)] {
            let said = scratch.ok(&format!(
                "dostunefs --resize {size} a.img; sfdisk --verify a.img 2>&1; sfdisk -d a.img 2>&1"
            ));
            assert!(
                said.contains("No errors") && said.contains(&format!(" {sectors}, type")),
                "{said}"
            );
            assert!(!said.contains("mismatch") && !said.contains("backup"), "{said}");
            assert_judged_sound(&partition_of(&scratch.load("a.img")), &files, table);
        }
    }
}

#[test]
fn any_other_partition_keeps_its_size_and_a_logical_one_takes_its_container_along() {
    let scratch = Scratch::new();
    scratch.write("tree/file", "content");
    scratch.ok("truncate -s 20M a.img; printf ',8M,6\\n,,5\\n,2M,1\\n,2M,1\\n' | sfdisk -q a.img
                for n in 1 5 6; do dosmkfs --partition $n --from tree a.img; done");
    let before = scratch.read("a.img");
    scratch.fails(1, "dostunefs --partition 1 --resize 9M a.img", &["another partition follows"]);
    scratch.ok(
        "dostunefs --partition 1 --resize min a.img; dostunefs --partition 1 --resize max a.img",
    );
    assert!(scratch.read("a.img")[9 << 20..] == before[9 << 20..]);
    for (size, sectors) in [("30M", 61440), ("29M", 59392)] {
        let said = scratch.ok(&format!("dostunefs --partition 6 --resize {size} a.img; sfdisk --verify a.img 2>&1; sfdisk -d a.img"));
        assert!(said.contains("No errors") && said.contains(" 16384, type"), "{said}");
        assert!(said.contains(&format!(" {sectors}, type")), "{said}");
        let read = "for n in 1 5 6; do dosfsck -n --partition $n a.img >&2; dosfile cat --partition $n a.img file; done";
        assert_eq!(scratch.ok(read), "content".repeat(3));
    }
}
