//! Several dumps merged into one disk, sector by sector.
//!
//! Nothing is copied: the disk is a map that says from which dump each run of sectors comes.

use std::io;
use std::ops::Range;
use std::sync::Arc;

use super::geometry::Geometry;
use super::kinship::{Comparison, compare_boot_sectors};
use super::ranges::{Ranges, length, pieces};
use super::read_only;
use super::reading::read_through;
use super::source::Dump;
use super::vote::vote;
use crate::device::{BLOCK, CHUNK, Device, check_range};
use crate::error::{Error, Result};
use crate::format::boot::BootSector;
use crate::partition::{Selector, locate};
use crate::probe::{Origin, probe};
use crate::progress::Progress;

/// The best that some dumps have of a disk, as a read-only device.
///
/// Reading a sector that none of them has is an [`Error::Read`].
pub struct Disk {
    size: u64,
    geometry: Option<Geometry>,
    /// Each dump, and what is taken from it.
    shares: Vec<(Arc<dyn Device>, Ranges)>,
    bad: Ranges,
    conflicts: Ranges,
}

impl Disk {
    /// Reads the dumps through and merges them.
    ///
    /// A good read beats a bad one, data beats a sector of one byte repeated, and then the most
    /// votes win. A tie is a conflict, which goes to the earliest dump. Dumps of different disks are
    /// refused, and so is one whose imager dropped sectors, where another shows it.
    pub fn merge(dumps: Vec<Dump>, progress: &dyn Progress) -> Result<Self> {
        let size = dumps.iter().map(Dump::size).max().unwrap_or(0);
        let compared = if dumps.len() > 1 { size } else { 0 };
        progress.start(dumps.iter().map(Dump::size).sum::<u64>() + compared);
        let dumps = dumps.into_iter().map(|dump| read_through(dump, progress));
        let dumps = dumps.collect::<Result<Vec<_>>>()?;
        if let [only] = &dumps[..] {
            return Ok(Self::of(only));
        }
        compare_boot_sectors(&dumps, boot_sector)?;
        let mut merger = Merger::new(&dumps, size);
        for chunk in pieces(0..size, CHUNK as u64) {
            merger.merge(&chunk)?;
            progress.advance(length(&chunk))?;
        }
        merger.finish()
    }

    /// The disk as one dump has it.
    pub(super) fn of(dump: &Dump) -> Self {
        Self {
            size: dump.size(),
            geometry: dump.geometry,
            shares: vec![(dump.device.clone(), dump.bad.outside(0..dump.size()).collect())],
            bad: dump.bad.clone(),
            conflicts: Ranges::default(),
        }
    }

    /// The bytes that no dump has, in order.
    pub fn bad(&self) -> Vec<Range<u64>> {
        self.bad.iter().collect()
    }

    /// The bytes of the sectors on which the dumps disagree with nothing to choose between them, in
    /// order. They read as the earliest of those dumps has them.
    pub fn conflicts(&self) -> Vec<Range<u64>> {
        self.conflicts.iter().collect()
    }

    /// The shape of the disk, if one of the dumps is a container.
    pub fn geometry(&self) -> Option<Geometry> {
        self.geometry
    }
}

impl Device for Disk {
    /// The size of the largest dump.
    fn size(&self) -> u64 {
        self.size
    }

    fn read_at(&self, offset: u64, buffer: &mut [u8]) -> Result<()> {
        check_range(self.size, offset, buffer.len() as u64)?;
        let wanted = offset..offset + buffer.len() as u64;
        if let Some(bad) = self.bad.within(wanted.clone()).next() {
            let cause = io::Error::other("no dump has a good copy of this sector");
            return Err(Error::Read { offset: bad.start, cause });
        }
        for (device, share) in &self.shares {
            for part in share.within(wanted.clone()) {
                device.read_at(part.start, &mut buffer[relative(&part, offset)])?;
            }
        }
        Ok(())
    }

    fn write_at(&self, offset: u64, _: &[u8]) -> Result<()> {
        Err(read_only(offset))
    }

    fn flush(&self) -> Result<()> {
        Ok(())
    }
}

/// A disk in the making.
struct Merger<'a> {
    dumps: &'a [Dump],
    disk: Disk,
    /// The bytes that are voted on at a time.
    unit: u64,
    /// A chunk of each dump.
    buffers: Vec<Vec<u8>>,
    /// Each dump against each other one.
    pairs: Vec<(usize, usize, Comparison)>,
}

impl<'a> Merger<'a> {
    fn new(dumps: &'a [Dump], size: u64) -> Self {
        let disk = Disk {
            size,
            geometry: dumps.iter().find_map(|dump| dump.geometry),
            shares: dumps.iter().map(|dump| (dump.device.clone(), Ranges::default())).collect(),
            bad: Ranges::default(),
            conflicts: Ranges::default(),
        };
        let pairs = (0..dumps.len())
            .flat_map(|ours| {
                (0..dumps.len()).map(move |theirs| (ours, theirs, Comparison::default()))
            })
            .filter(|(ours, theirs, _)| ours != theirs);
        Self {
            dumps,
            disk,
            unit: dumps.iter().map(|dump| dump.sector_size).fold(BLOCK as u64, u64::min),
            buffers: vec![vec![0; CHUNK]; dumps.len()],
            pairs: pairs.collect(),
        }
    }

    fn merge(&mut self, chunk: &Range<u64>) -> Result<()> {
        let has = |dump: &Dump, range: &Range<u64>| {
            range.end <= dump.size() && !dump.bad.touches(range.clone())
        };
        let is_hole = |dump: &Dump| dump.holes.outside(chunk.clone()).next().is_none();
        if self.dumps.iter().all(is_hole) && has(&self.dumps[0], chunk) {
            self.disk.shares[0].1.push(chunk.clone());
            return Ok(());
        }
        for (dump, buffer) in self.dumps.iter().zip(&mut self.buffers) {
            for part in dump.bad.outside(chunk.start..chunk.end.min(dump.size())) {
                dump.device.read_at(part.start, &mut buffer[relative(&part, chunk.start)])?;
            }
        }
        let mut reads = Vec::new();
        for sector in pieces(chunk.clone(), self.unit) {
            reads.clear();
            reads.extend(self.dumps.iter().zip(&self.buffers).map(|(dump, buffer)| {
                has(dump, &sector).then(|| &buffer[relative(&sector, chunk.start)])
            }));
            for (ours, theirs, comparison) in &mut self.pairs {
                if let (Some(ours), Some(theirs)) = (reads[*ours], reads[*theirs]) {
                    comparison.add(&sector, ours, theirs);
                }
            }
            let Some(verdict) = vote(&reads) else {
                self.disk.bad.push(sector);
                continue;
            };
            if verdict.is_conflict {
                self.disk.conflicts.push(sector.clone());
            }
            self.disk.shares[verdict.winner].1.push(sector);
        }
        Ok(())
    }

    fn finish(self) -> Result<Disk> {
        // A shift is looked for first, because it also makes two dumps look like different disks.
        for check in [Comparison::refuse_shifted, Comparison::refuse_different] {
            for (ours, theirs, comparison) in &self.pairs {
                check(comparison, &self.dumps[*ours], &self.dumps[*theirs])?;
            }
        }
        Ok(self.disk)
    }
}

/// Where `range` is in a buffer that starts at `start`.
fn relative(range: &Range<u64>, start: u64) -> Range<usize> {
    (range.start - start) as usize..(range.end - start) as usize
}

fn boot_sector(dump: &Dump) -> Option<BootSector> {
    let location = locate(Arc::new(Disk::of(dump)), Selector::Only).ok()?;
    let (boot, origin) = probe(&location.window).ok()?;
    (origin != Origin::FloppyFormat).then_some(boot)
}
