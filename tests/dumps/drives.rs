//! Drives that return errors, and how little is asked of them.

use std::ops::Range;
use std::sync::{Arc, Mutex};

use dosfs_core::device::{Device, Fault, Faulty, Memory};
use dosfs_core::dump::{Disk, Dump};
use dosfs_core::{Error, Progress, Result};

use super::{assert_holds, merge, sectors};
use crate::support::*;

/// A drive that logs its reads, and whose bad sectors may come right after some tries.
struct Drive {
    failing: Faulty,
    tries_needed: usize,
    reads: Mutex<Vec<Range<u64>>>,
}

impl Drive {
    fn new(disk: &Memory, bad: &[Range<u64>], tries_needed: usize) -> Arc<Self> {
        let fault = Fault::Unreadable(bad.iter().cloned().map(sectors).collect());
        Arc::new(Self { failing: Faulty::new(disk, fault), tries_needed, reads: Mutex::default() })
    }

    /// The numbers of the reads that touched a sector.
    fn reads_of(&self, sector: u64) -> Vec<usize> {
        let reads = self.reads.lock().unwrap();
        (0..reads.len()).filter(|index| reads[*index].contains(&(sector * 512))).collect()
    }
}

impl Device for Drive {
    fn size(&self) -> u64 {
        self.failing.size()
    }

    fn read_at(&self, offset: u64, buffer: &mut [u8]) -> Result<()> {
        self.reads.lock().unwrap().push(offset..offset + buffer.len() as u64);
        match self.reads_of(offset / 512).len() >= self.tries_needed {
            true => self.failing.contents().read_at(offset, buffer),
            false => self.failing.read_at(offset, buffer),
        }
    }

    fn write_at(&self, _: u64, _: &[u8]) -> Result<()> {
        panic!("a dump was written to");
    }

    fn flush(&self) -> Result<()> {
        panic!("a dump was flushed");
    }
}

#[test]
fn a_drive_is_read_once_with_its_system_area_first() {
    let (raw, bad) = (noise(1, 1440 << 10), [3..4, 1000..1003]);
    let drive = Drive::new(&Memory::from(&raw[..]), &bad, usize::MAX);
    let disk = merge([Dump::drive("a", drive.clone()).without([sectors(2000..2001)])]);
    assert_holds(&disk, &raw, &[3..4, 1000..1003, 2000..2001]);

    let [system, hurt, neighbour, far, mapped] =
        [3, 1000, 999, 2879, 2000].map(|it| drive.reads_of(it));
    assert_eq!([&system, &hurt, &neighbour, &far, &mapped].map(Vec::len), [4, 4, 2, 1, 0]);
    assert!(system[3] < hurt[0], "the system area is finished first");
    assert!(far[0] < hurt[1], "large reads come before small ones");
    assert!(drive.failing.traffic().bytes_read < raw.len() as u64 * 11 / 10);
}

#[test]
fn a_sector_that_reads_on_the_last_retry_is_good() {
    let raw = noise(2, 360 << 10);
    let drive = Drive::new(&Memory::from(&raw[..]), &[300..301], 4);
    assert_holds(&merge([Dump::drive("a", drive)]), &raw, &[]);
}

#[test]
fn a_large_drive_is_copied_to_a_file() {
    let (card, data) = (Memory::new(65 << 20), noise(3, 1024));
    card.write_at(60 << 20, &data).unwrap();
    let drive = Drive::new(&card, &[9..10], usize::MAX);
    let disk = merge([Dump::drive("a", drive.clone())]);
    assert_eq!(disk.bad(), [sectors(9..10)]);
    assert!(disk.read_vec(60 << 20, 1024).unwrap() == data);
    assert_eq!(drive.reads_of(60 << 11).len(), 1);
}

#[test]
fn an_image_that_returns_errors_is_read_around() {
    let raw = noise(4, 360 << 10);
    let file = Drive::new(&Memory::from(&raw[..]), &[0..1, 400..402], usize::MAX);
    assert_holds(&merge([Dump::image("a", file).unwrap()]), &raw, &[0..1, 400..402]);
}

#[test]
fn reading_a_dead_drive_can_be_stopped() {
    struct Impatient(Arc<Drive>);
    impl Progress for Impatient {
        fn advance(&self, _: u64) -> Result<()> {
            if self.0.reads.lock().unwrap().len() < 5 { Ok(()) } else { Err(Error::Interrupted) }
        }
    }
    let drive = Drive::new(&Memory::new(1440 << 10), &[0..2880], usize::MAX);
    let outcome = Disk::merge(vec![Dump::drive("a", drive.clone())], &Impatient(drive.clone()));
    assert!(matches!(outcome, Err(Error::Interrupted)));
    assert_eq!(drive.reads.lock().unwrap().len(), 5);
}
