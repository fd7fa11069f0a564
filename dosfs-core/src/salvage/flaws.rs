//! The bytes of a volume that cannot be trusted, and what that makes of a file.

use std::ops::Range;
use std::sync::Arc;

use super::{Saved, Status};
use crate::device::{BLOCK, check_range};
use crate::dump::{Disk, Ranges};
use crate::error::Result;
use crate::format::slot::{Attributes, Slot};
use crate::tree::{Content, Entry, Kind};
use crate::units::Extent;
use crate::volume::{Scattered, Volume};

/// Offsets count from the start of the volume.
pub(super) struct Flaws {
    /// What no dump has, including all that lies past their end.
    pub bad: Ranges,
    pub conflicts: Ranges,
}

/// A file, before its flaws are known.
pub(super) struct Find {
    pub path: String,
    pub slot: Option<Slot>,
    pub extents: Vec<Extent>,
    /// What the clusters do not reach is missing.
    pub size: u64,
    pub doubt: Option<&'static str>,
    pub is_deleted: bool,
    /// The bytes of it whose clusters hold another file by now.
    pub reused: Vec<Range<u64>>,
}

impl Find {
    pub(super) fn new(path: String, slot: Option<Slot>, extents: Vec<Extent>, size: u64) -> Self {
        Self { path, slot, extents, size, doubt: None, is_deleted: false, reused: Vec::new() }
    }
}

impl Flaws {
    pub(super) fn new(disk: &Disk, offset: u64, present: u64) -> Self {
        // Reading goes around a flaw a block at a time.
        let shift = |it: Range<u64>| {
            let (start, end) = (it.start.saturating_sub(offset), it.end.saturating_sub(offset));
            start - start % BLOCK as u64..end.next_multiple_of(BLOCK as u64)
        };
        let beyond = present - present % BLOCK as u64..u64::MAX;
        Self {
            bad: disk.bad().into_iter().map(shift).chain([beyond]).collect(),
            conflicts: disk.conflicts().into_iter().map(shift).collect(),
        }
    }

    pub(super) fn judge(&self, volume: &Volume, find: Find) -> Saved {
        let (mut bad, mut has_conflict, mut position) = (find.reused.clone(), false, 0);
        for bytes in parts(volume, &find.extents, find.size) {
            let in_file = |it: Range<u64>| {
                position + (it.start - bytes.start)..position + (it.end - bytes.start)
            };
            bad.extend(self.bad.within(bytes.clone()).map(in_file));
            has_conflict |= self.conflicts.touches(bytes.clone());
            position += bytes.end - bytes.start;
        }
        let holes: Ranges = bad.into_iter().chain(std::iter::once(position..find.size)).collect();
        let bad_ranges: Vec<_> = holes.iter().collect();
        let doubt =
            find.doubt.or(has_conflict.then_some("the dumps disagree on some of its sectors"));
        let status = match (&bad_ranges[..], doubt) {
            ([], None) => Status::Intact,
            ([], Some(_)) => Status::Guessed,
            _ => Status::Damaged,
        };
        let clusters = Scattered::new(volume, &find.extents, find.size);
        let content = Holed { clusters, holes, size: find.size };
        let mut entry = Entry::new(find.path, Kind::File(Arc::new(content)));
        entry.modified = find.slot.and_then(|slot| volume.settings.clock.decode(slot.modified()));
        entry.read_only =
            find.slot.is_some_and(|it| it.attributes().contains(Attributes::READ_ONLY));
        let (size, is_deleted, is_reused) = (find.size, find.is_deleted, !find.reused.is_empty());
        Saved {
            entry,
            size,
            status,
            bad_ranges,
            doubt,
            is_deleted,
            is_reused,
            extents: find.extents,
        }
    }
}

/// The bytes of the volume that hold the first `size` bytes of some clusters.
pub(super) fn parts(
    volume: &Volume,
    extents: &[Extent],
    mut size: u64,
) -> impl Iterator<Item = Range<u64>> {
    extents.iter().map(|extent| volume.layout().bytes_of(*extent)).map_while(move |bytes| {
        let length = size.min(bytes.end - bytes.start);
        size -= length;
        (length > 0).then_some(bytes.start..bytes.start + length)
    })
}

/// Clusters, with zeros where the report says that bytes are missing.
struct Holed {
    clusters: Scattered,
    holes: Ranges,
    size: u64,
}

impl Content for Holed {
    fn size(&self) -> u64 {
        self.size
    }

    fn read_at(&self, offset: u64, buffer: &mut [u8]) -> Result<()> {
        check_range(self.size, offset, buffer.len() as u64)?;
        buffer.fill(0);
        for good in self.holes.outside(offset..offset + buffer.len() as u64) {
            let part = &mut buffer[(good.start - offset) as usize..(good.end - offset) as usize];
            self.clusters.read_at(good.start, part)?;
        }
        Ok(())
    }
}
