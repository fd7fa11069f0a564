//! Each kind of change, on a device that fails, fills up or loses power; and what a change costs.

use std::sync::Arc;

use dosfs_core::build::{Blueprint, Options, Size};
use dosfs_core::device::{Fault, Faulty, Memory};
use dosfs_core::{Attributes, FatType, Result, Silent, Transaction};

use crate::support::*;

type Change = fn(&mut Transaction) -> Result<()>;

const CHANGES: [(&str, Change); 8] = [
    ("put", |it| it.add("/", &plan(&files(&[("A new folder/file", 1500), ("full/One more", 9)])))),
    ("put over", |it| it.add("/", &plan(&files(&[("first", 2500), ("dir/A long name.txt", 0)])))),
    ("mkdir", |it| it.make_directory("/full/Several levels/down", true)),
    ("rm", |it| it.remove("/dir", true).and_then(|()| it.remove("/first", false))),
    ("mv", |it| it.rename("/dir/A long name.txt", "/dir/An even longer name than that.txt")),
    ("mv over", |it| it.rename("/first", "/dir/sub/second")),
    ("mv a directory", |it| it.rename("/dir/sub", "/full/moved")),
    ("attrib", |it| it.set_attributes("/first", Attributes::HIDDEN, Attributes::ARCHIVE)),
];

/// `full` has no slot left in its cluster.
fn content() -> Files {
    let mut content =
        files(&[("first", 1100), ("dir/A long name.txt", 700), ("dir/sub/second", 1)]);
    (0..14).for_each(|number| content.extend(files(&[(&format!("full/{number}"), number + 2)])));
    content
}

fn apply(change: Change, disk: &Memory, fault: Fault) -> (Result<()>, Arc<Faulty>) {
    let device = Arc::new(Faulty::new(disk, fault));
    let mut volume = open(device.clone());
    let mut transaction = volume.transaction();
    (change(&mut transaction).and_then(|()| transaction.commit(&Silent)), device)
}

/// Brings on a fault later and later, until the change gets through.
fn assert_all_or_nothing(fault: fn(u64) -> Fault) {
    let mut failures = 0;
    for disk in WIDTHS.map(|width| volume_with(width, &content())) {
        let space = |disk| dosfs_core::inspect::Inspection::of(&open(Arc::new(disk))).usage;
        for (name, change) in CHANGES {
            for step in 0.. {
                let (outcome, device) = apply(change, &disk, fault(step));
                if outcome.is_ok() {
                    let undisturbed = apply(change, &disk, Fault::None).1.contents();
                    assert!(files_on(&device.contents()) == files_on(&undisturbed), "{name}");
                    break;
                }
                assert!(files_on(&device.contents()) == content(), "{name}, step {step}");
                assert_eq!(space(device.contents()), space(disk.clone()), "{name}, step {step}");
                failures += 1;
            }
        }
    }
    assert!(failures > CHANGES.len());
}

#[test]
fn a_failed_write_or_flush_leaves_the_files_as_they_were() {
    assert_all_or_nothing(Fault::FailStep);
}

#[test]
fn a_full_disk_leaves_the_files_as_they_were() {
    assert_all_or_nothing(Fault::FullAfter);
}

/// A move that is cut leaves two entries for one chain, which only the checker can settle.
#[test]
fn a_power_cut_leaves_every_file_old_or_new() {
    let old = content();
    for disk in WIDTHS.map(|width| volume_with(width, &old)) {
        for (name, change) in CHANGES.into_iter().filter(|(name, _)| !name.starts_with("mv")) {
            let (outcome, device) = apply(change, &disk, Fault::None);
            outcome.unwrap();
            let new = files_on(&device.contents());
            for (cut, state) in device.power_cuts(4, 1).unwrap().iter().enumerate() {
                let found = files_on(state);
                for path in old.keys().chain(new.keys()) {
                    let is_whole = [old.get(path), new.get(path)].contains(&found.get(path));
                    assert!(is_whole, "{name}, cut {cut}: {path}");
                }
            }
        }
    }
}

#[test]
fn a_power_cut_in_a_move_leaves_the_entry_in_one_place_or_both() {
    for disk in WIDTHS.map(|width| volume_with(width, &content())) {
        for (name, change) in CHANGES.into_iter().filter(|(name, _)| name.starts_with("mv")) {
            let sizes = |disk: &Memory| {
                let volume = open(Arc::new(disk.clone()));
                let nodes = volume.walk(&volume.root()).flatten();
                nodes.filter(|it| !it.is_directory()).map(|it| it.size()).collect::<Vec<_>>()
            };
            let (outcome, device) = apply(change, &disk, Fault::None);
            outcome.unwrap();
            // No two files have the same size.
            let kept = sizes(&device.contents());
            for (cut, state) in device.power_cuts(4, 1).unwrap().iter().enumerate() {
                let found = sizes(state);
                assert!(kept.iter().all(|size| found.contains(size)), "{name}, cut {cut}");
            }
        }
    }
}

#[test]
fn a_small_change_to_a_large_volume_moves_few_bytes() {
    let mut options = Options::default();
    (options.fat_type, options.sectors_per_cluster) = (Some(FatType::Fat32), Some(8));
    let mut content = content();
    (0..500).for_each(|number| content.extend(files(&[(&format!("elsewhere/{number}/file"), 1)])));
    // Each FAT has 8 MiB, and the directories have 2 MiB.
    let (plan, size) = (plan(&content), 8 << 30);
    let disk = Arc::new(Memory::new(size));
    Blueprint::new(options, Size::Exact(size), &plan)
        .unwrap()
        .write(disk.clone(), &Silent)
        .unwrap();
    for (name, change) in CHANGES {
        let (outcome, device) = apply(change, &disk, Fault::None);
        outcome.unwrap();
        let traffic = device.traffic();
        assert!(traffic.bytes_read <= 256 << 10, "{name}: {traffic:?}");
        assert!(traffic.bytes_written <= 32 << 10, "{name}: {traffic:?}");
    }
}
