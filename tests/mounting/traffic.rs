//! How many sectors the file system moves.

use std::sync::Arc;

use dosfs_core::Silent;
use dosfs_core::build::{Blueprint, Options, Size};
use dosfs_core::device::{Fault, Faulty, Memory};
use dosfs_core::tree::FileType;

use super::{Driver, assert_checks_clean};
use crate::support::{Files, plan};

const COUNT: u64 = 10_000;
/// The sectors of that many entries, and of that many links in the FAT.
const ENTRIES: u64 = COUNT / 16;
const LINKS: u64 = COUNT / 128;

/// Mounts, works and unmounts, and holds the sectors read and written against the least possible.
#[track_caller]
fn step(disk: &mut Memory, least: [u64; 2], work: impl Fn(&mut Driver, &str)) {
    let device = Arc::new(Faulty::new(disk, Fault::None));
    let mut driver = Driver::new(device.clone(), false);
    (0..COUNT).for_each(|number| work(&mut driver, &format!("N{number}")));
    driver.0.settle().unwrap();
    let traffic = device.traffic();
    let moved = [traffic.bytes_read, traffic.bytes_written].map(|bytes| bytes.div_ceil(512));
    let is_close = |at: usize| moved[at] <= least[at] + least[at] / 20 + [48, 0][at];
    assert!(is_close(0) && is_close(1), "{moved:?} sectors, for {least:?}");
    *disk = device.contents();
}

#[test]
fn the_six_steps_of_the_sector_count_paper_are_close_to_their_bounds() {
    let (size, mut options) = (5 << 30, Options::default());
    options.sectors_per_cluster = Some(8);
    let (plan, disk) = (plan(&Files::new()), Arc::new(Memory::new(size)));
    Blueprint::new(options, Size::Exact(size), &plan)
        .unwrap()
        .write(disk.clone(), &Silent)
        .unwrap();
    let disk = &mut Memory::clone(&disk);
    let search = |it: &mut Driver, _: &str| assert!(it.id("absent").is_err());

    step(disk, [0, ENTRIES], |it, name| assert!(it.make(name, FileType::File).is_ok()));
    step(disk, [ENTRIES, 0], search);
    step(disk, [ENTRIES, ENTRIES], |it, name| it.remove(name, false).unwrap());
    let written = ENTRIES + 8 * COUNT + 2 * LINKS;
    step(disk, [ENTRIES + LINKS, written], |it, name| {
        it.make(name, FileType::Directory).unwrap();
    });
    step(disk, [ENTRIES, 0], search);
    let least = [ENTRIES + COUNT + LINKS, ENTRIES + 2 * LINKS];
    step(disk, least, |it, name| it.remove(name, true).unwrap());
    assert_checks_clean(disk, "the six steps");
}
