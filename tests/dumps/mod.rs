//! Floppy containers, mapfiles, failing drives, and the merging of dumps.

#![allow(clippy::single_range_in_vec_init, reason = "these are lists of ranges")]

pub mod encode;
mod huffman;

mod containers;
mod drives;
mod merging;
mod real;

use std::ops::Range;
use std::sync::Arc;

use dosfs_core::Silent;
use dosfs_core::device::{Device, Memory};
use dosfs_core::dump::{Disk, Dump};

/// The bytes of a run of sectors.
fn sectors(run: Range<u64>) -> Range<u64> {
    run.start * 512..run.end * 512
}

fn dump(name: &str, file: &[u8]) -> Dump {
    Dump::image(name, Arc::new(Memory::from(file))).unwrap()
}

fn merge(dumps: impl IntoIterator<Item = Dump>) -> Disk {
    Disk::merge(Vec::from_iter(dumps), &Silent).unwrap()
}

/// Checks that `disk` is `truth`, but for these runs of sectors, which are errors.
#[track_caller]
fn assert_holds(disk: &Disk, truth: &[u8], bad: &[Range<u64>]) {
    assert_eq!(disk.size(), truth.len() as u64);
    assert_eq!(disk.bad(), Vec::from_iter(bad.iter().cloned().map(sectors)));
    for (number, sector) in (0..).zip(truth.chunks(512)) {
        let read = disk.read_vec(number * 512, sector.len());
        match bad.iter().any(|run| run.contains(&number)) {
            true => assert!(matches!(read, Err(dosfs_core::Error::Read { .. })), "{number}"),
            false => assert!(read.unwrap() == sector, "sector {number} differs"),
        }
    }
}
