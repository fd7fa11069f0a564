//! Whole volumes: every way to read one, and repair.

use std::hint::black_box;
use std::sync::Arc;

use dosfs_core::check::{self, Checkup, Policy};
use dosfs_core::device::{Device, Fault, Faulty, Memory};
use dosfs_core::dump::{Disk, Dump};
use dosfs_core::inspect::Inspection;
use dosfs_core::live::{self, FileSystem, Id};
use dosfs_core::salvage::{self, Salvage};
use dosfs_core::tree::{FileType, components};
use dosfs_core::{Error, Result, Sector, Settings, Silent, Volume};

use crate::{read_ends, u32_at};

/// Enough for the smallest FAT16.
const MAX_PADDED: u64 = 2200 << 10;

/// Reads a volume as each tool does. None of them may write.
pub fn volume(input: &[u8]) {
    read_every_way(&padded(input));
}

/// One repair gives a clean volume, which can be read whole and stays clean when it is changed.
pub fn repair(input: &[u8]) {
    assert_repair_converges(padded(input));
}

/// The input is the start of an image. Zeros follow, up to the size in its boot sector, unless its
/// length is odd: that stands for an image that is cut short.
fn padded(input: &[u8]) -> Memory {
    let sectors = match u32_at(input, 19) as u16 {
        0 => u32_at(input, 32),
        short => short.into(),
    };
    let claimed = u64::from(sectors) * u64::from(u32_at(input, 11) as u16);
    let least = if input.len().is_multiple_of(2) { claimed.min(MAX_PADDED) } else { 0 };
    let disk = Memory::new(least.max(input.len() as u64));
    disk.write_at(0, input).expect("room for the input");
    disk
}

pub(crate) fn read_every_way(disk: &Memory) {
    let disk = Arc::new(Faulty::new(disk, Fault::None));
    let open = || Volume::open(disk.clone(), Settings::default());
    if let Ok(volume) = open() {
        volume.entries(&volume.root(), volume.root(), |_| true).flatten().for_each(|entry| {
            read_ends(&entry).ok();
            volume.find(&entry.path).and_then(|node| volume.follow(&node)).ok();
        });
        let inspection = Inspection::of(&volume);
        black_box((inspection.notes(None), inspection.regions(), inspection.owner(Sector(9))));
    }
    if let Ok(mut mounted) = open().and_then(|it| FileSystem::mount(it, mount_options())) {
        read_mounted(&mut mounted);
    }
    rescue(disk.clone()).ok();
    assert_eq!(disk.traffic().writes, 0, "a reader wrote");
}

fn mount_options() -> live::Options {
    let mut options = live::Options::default();
    (options.unix, options.read_only) = (true, true);
    options
}

fn read_mounted(mounted: &mut FileSystem) {
    let (mut waiting, mut seen) = (vec![Id::ROOT], vec![Id::ROOT]);
    while let Some(directory) = waiting.pop() {
        let mut listing = Vec::new();
        let add = |listed| {
            listing.push(listed);
            true
        };
        mounted.list(directory, 0, add).ok();
        for listed in listing {
            let Ok(status) = mounted.lookup(directory, &listed.name) else { continue };
            mounted.xattrs(status.id).ok();
            match listed.file_type {
                FileType::Directory if seen.contains(&status.id) => {}
                FileType::Directory => {
                    seen.push(status.id);
                    waiting.push(status.id);
                }
                FileType::Symlink => drop(mounted.read_link(status.id)),
                _ => drop(mounted.read(status.id, status.size / 2, &mut [0; 600])),
            }
        }
    }
    mounted.usage();
}

fn rescue(disk: Arc<dyn Device>) -> Result<()> {
    let disk = Disk::merge(vec![Dump::image("dump", disk)?], &Silent)?;
    let mut options = salvage::Options::default();
    options.deleted = true;
    for entry in Salvage::of(Arc::new(disk), &options)?.entries() {
        assert!(components(&entry.path).all(|name| name != b".."), "a way out of the folder");
        read_ends(&entry).expect("a rescued file to be readable");
    }
    Ok(())
}

pub(crate) fn examine(disk: &Arc<Memory>, policy: Policy) -> Result<Checkup> {
    check::check(disk.clone(), &Settings::default(), &check::Options::default(), policy, &Silent)
}

pub(crate) fn assert_repair_converges(disk: Memory) {
    let disk = Arc::new(disk);
    let mut checkup = match examine(&disk, Policy::Repair) {
        Ok(checkup) => checkup,
        Err(Error::Limit(why)) if why.contains("do not add up") => panic!("{why}"),
        Err(_) => return,
    };
    checkup.repair().expect("the repairs to be written");
    // What cannot be repaired, such as lost files on a full volume, is reported as left.
    if checkup.problems().any(|problem| !problem.is_repaired) {
        return;
    }
    assert_clean(&disk, "after the repair");

    let mut volume = Volume::open(disk.clone(), Settings::default()).expect("a volume");
    let mut last = None;
    for entry in volume.entries(&volume.root(), volume.root(), |_| true) {
        let entry = entry.expect("a clean volume to be listed");
        read_ends(&entry).expect("a clean volume to be read");
        last = Some(entry.path);
    }
    let mut transaction = volume.transaction();
    let staged = transaction
        .make_directory("A new directory", true)
        .and_then(|()| transaction.rename(last.unwrap_or_default(), "A new directory/moved"));
    staged.and_then(|()| transaction.commit(&Silent)).ok();
    assert_clean(&disk, "after a change");
}

fn assert_clean(disk: &Arc<Memory>, when: &str) {
    let checkup = examine(disk, Policy::Report).expect("a second check to run");
    let problems = Vec::from_iter(checkup.problems().map(ToString::to_string));
    assert!(problems.is_empty(), "{when}: {problems:#?}");
}
