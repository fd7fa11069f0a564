//! Sorting directories, and the other changes to their slots: the label, and zeroing.

use dosfs_core::tune::Order;
use dosfs_core::{Codepage, FatType, Label};

use super::jumble::{Room, jumbled};
use super::*;
use crate::checking::patient::Patient;
use crate::support::{WIDTHS, files, open, plan, volume_with};

fn by_name() -> Options {
    options(|it| it.sort = Some(Order::Name))
}

/// Built in the order of bytes, in which 10 comes before 2.
fn tracks(folders: &[&str], count: usize) -> Files {
    let names = folders
        .iter()
        .flat_map(|it| (1..=count).map(move |n| (format!("{it}Track number {n}.ogg"), n % 4 * 99)));
    let names = Vec::from_iter(names);
    files(&Vec::from_iter(names.iter().map(|(name, size)| (&**name, *size))))
}

fn names(disk: &Memory, directory: &str) -> Vec<String> {
    let volume = open(Arc::new(disk.clone()));
    let nodes = volume.list(&volume.find(directory).unwrap());
    nodes.map(|node| String::from_utf8(node.unwrap().name().to_vec()).unwrap()).collect()
}

#[track_caller]
fn assert_in_order(disk: &Memory, directory: &str) {
    let number = |name: &String| {
        name.strip_prefix("Track number ")?.strip_suffix(".ogg")?.parse::<u32>().ok()
    };
    let numbers = Vec::from_iter(names(disk, directory).iter().filter_map(number));
    assert!(numbers.len() > 9 && numbers.is_sorted(), "{directory}: {numbers:?}");
}

#[test]
fn every_power_cut_and_failure_in_a_sort_is_survived() {
    for (width, spare) in [(FatType::Fat12, 9), (FatType::Fat16, 0), (FatType::Fat32, 9)] {
        let (files, what) =
            (tracks(&["", "Album/", "Album/Side B/"], 11), format!("{width}, {spare} free"));
        let disk = jumbled(width, &files, Room::Closed(spare), 1);
        let (device, _) = tuned(&disk, &by_name());
        ["/", "Album", "Album/Side B"]
            .iter()
            .for_each(|it| assert_in_order(&device.contents(), it));
        assert_judged_sound(&device.contents(), &files, &what);
        assert_eq!(tuned(&device.contents(), &by_name()).0.traffic().writes, 0, "{what}");
        // An empty file that is cut off in the middle of a move stays twice.
        let is_spare = |path: &str, content: Option<&[u8]>| {
            content == Some(&[]) || path == "FOUND.000" || path.contains("/FILE0")
        };
        for disk in survivors_with(&device, &files, &what, is_spare).iter().step_by(29) {
            assert_in_order(&tuned(disk, &by_name()).0.contents(), "/");
        }
        assert_failures_do_no_harm(&disk, |it| tune_on(it, &by_name()).map(drop), &what);
    }
}

#[test]
fn dead_slots_go_and_directories_shrink_where_they_are() {
    let disk = Arc::new(volume_with(FatType::Fat32, &tracks(&["D/"], 40)));
    let mut volume = open(disk.clone());
    let mut change = volume.transaction();
    (3..30).for_each(|n| change.remove(format!("D/Track number {n}.ogg"), false).unwrap());
    change.commit(&Silent).unwrap();
    let (before, after) = (Patient::of(&disk), Patient::of(&tuned(&disk, &by_name()).0.contents()));
    assert_eq!(after.parts["D"].clusters, before.parts["D"].clusters[..3]);
    assert!(after.slots("D").iter().all(|slot| after.get(*slot, 1) != [0xE5]));
    assert_judged_sound(&after.disk, &before.files, "shrunk");
}

#[test]
fn time_sorts_oldest_first_behind_the_boot_files() {
    let patient = Patient::of(&volume_with(
        FatType::Fat12,
        &files(&[("A", 1), ("B", 1), ("C", 1), ("IO.SYS", 1)]),
    ));
    patient.put(patient.slot("IO.SYS") + 11, [0x27]);
    for (name, year) in [("A", 30), ("B", 10), ("C", 20), ("IO.SYS", 40)] {
        patient.put(patient.slot(name) + 24, [0x21, year << 1]);
    }
    let (device, _) = tuned(&patient.disk, &options(|it| it.sort = Some(Order::Time)));
    assert_eq!(names(&device.contents(), "/"), ["IO.SYS", "B", "C", "A"]);
}

#[test]
fn a_nearly_full_root_is_sorted_and_a_full_one_only_in_an_image_file() {
    let mut files = tracks(&[""], 72);
    let (device, _) = tuned(&volume_with(FatType::Fat12, &files), &by_name());
    assert_in_order(&device.contents(), "/");
    assert_sound(&device.contents(), &files, "8 free slots");

    files = tracks(&[""], 74);
    let full = Arc::new(Faulty::new(&volume_with(FatType::Fat12, &files), Fault::None));
    assert!(matches!(tune_on(full.clone(), &by_name()), Err(Error::NoRoomToSort(_))));
    assert_eq!(full.traffic().writes, 0);
    let scratch = Scratch::new();
    scratch.save("a.img", &*full);
    scratch.ok("dostunefs --sort a.img");
    assert_in_order(&scratch.load("a.img"), "/");
    assert_judged_sound(&scratch.load("a.img"), &files, "2 free slots");
}

#[test]
fn the_label_and_serial_are_set_in_every_copy() {
    // Sixteen entries fill the one cluster of FAT32's root.
    let names = Vec::from_iter((0..16).map(|n| format!("F{n}")));
    let files = files(&Vec::from_iter(names.iter().map(|name| (&**name, 9))));
    for width in WIDTHS {
        let mut disk = volume_with(width, &files);
        for text in ["FIRST", "SECOND", ""] {
            let label = Label::new(text, Codepage::default()).unwrap();
            let naming = options(|it| (it.label, it.serial) = (Some(label), Some(0xCAFE)));
            assert_failures_do_no_harm(&disk, |it| tune_on(it, &naming).map(drop), text);
            let (device, _) = tuned(&disk, &naming);
            disk = device.contents();
            let volume = open(Arc::new(disk.clone()));
            assert_eq!((volume.label(), volume.serial()), (label, Some(0xCAFE)));
            assert_judged_sound(&disk, &files, text);
            for state in device.power_cuts(2, 1).unwrap() {
                let found = files_on(&preened(&state, text));
                assert!(files.iter().all(|(path, content)| found[path] == *content), "{text}");
            }
        }
    }
}

#[test]
fn zeroing_leaves_no_trace_of_what_was_deleted() {
    let zeroing = options(|it| it.zero_free = true);
    for width in WIDTHS {
        let kept = files(&[("D/A", 700), ("D/Z", 1), ("KEPT", 10)]);
        let secrets = ["D/SECRET", "SECRET", "D/ZSECRET"]
            .map(|it| (it.to_owned(), Some(b"SECRET".repeat(200))));
        let disk = Arc::new(volume_with(width, &Files::new()));
        let mut volume = open(disk.clone());
        let mut change = volume.transaction();
        change.add("/", &plan(&kept.clone().into_iter().chain(secrets.clone()).collect())).unwrap();
        change.commit(&Silent).unwrap();
        let mut change = volume.transaction();
        secrets.iter().for_each(|(path, _)| change.remove(path, false).unwrap());
        change.commit(&Silent).unwrap();
        let patient = Patient::of(&disk);
        patient.put(patient.bytes(patient.last("D/A")).start + 188, "SECRET in the slack");

        let (device, _) = tuned(&patient.disk, &zeroing);
        let start = device.read_vec(0, 1 << 20).unwrap();
        assert!(!start.windows(5).any(|it| it == b"ECRET"), "{width}");
        assert_judged_sound(&device.contents(), &kept, "zeroed");
        if width == FatType::Fat12 {
            survivors(&device, &kept, "zeroing");
            assert_failures_do_no_harm(
                &patient.disk,
                |it| tune_on(it, &zeroing).map(drop),
                "zeroing",
            );
        }
    }
}
