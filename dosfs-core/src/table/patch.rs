//! Changing a FAT on the device. Only the entries named are touched, so every other bit survives,
//! even where the copies differ.

use super::page::PAGE_ENTRIES;
use super::{BATCH_PAGES, Table};
use crate::device::{BLOCK, Device, write_changes};
use crate::error::Result;
use crate::format::fat::Link;
use crate::units::{Cluster, Extent};

/// New values for runs of entries. The runs do not overlap.
#[derive(Debug, Default)]
pub(crate) struct Patch(Vec<(Extent, Link)>);

impl Patch {
    /// Makes a run free or bad, or else a piece of chain whose last entry is `last`.
    pub(crate) fn set(&mut self, extent: Extent, last: Link) {
        self.0.push((extent, last));
    }

    /// Links extents into one chain.
    pub(crate) fn link(&mut self, extents: &[Extent]) {
        let successors = extents.iter().skip(1).map(|next| Link::Next(next.start));
        self.0.extend(extents.iter().copied().zip(successors.chain([Link::End])));
    }

    pub(crate) fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    /// The runs in order, cut so that none crosses from one batch of pages to the next.
    fn pieces(&self) -> Vec<(Extent, Link)> {
        let mut pieces = Vec::with_capacity(self.0.len());
        for &(mut rest, last) in &self.0 {
            loop {
                let boundary = Cluster((rest.start.0 + 1).next_multiple_of(BATCH_ENTRIES));
                let Some(after) = Extent::between(boundary, rest.end()) else { break };
                let piece = rest.head(rest.count - after.count);
                pieces.push((piece, entry_of(piece.last(), rest, last)));
                rest = after;
            }
            pieces.push((rest, last));
        }
        pieces.sort_unstable_by_key(|(extent, _)| extent.start);
        pieces
    }
}

const BATCH_ENTRIES: u32 = BATCH_PAGES * PAGE_ENTRIES;

fn entry_of(cluster: Cluster, run: Extent, last: Link) -> Link {
    match last {
        Link::Next(_) | Link::End if cluster != run.last() => Link::Next(cluster.plus(1)),
        _ => last,
    }
}

impl Table {
    /// Writes a patch to this copy through `device`. What is in memory is stale afterwards.
    pub(crate) fn apply(&self, device: &dyn Device, patch: &Patch) -> Result<()> {
        let fat_type = self.layout.fat_type;
        let pieces = patch.pieces();
        let are_near = |(a, _): &(Extent, Link), (b, _): &(Extent, Link)| {
            a.start.0 / BATCH_ENTRIES == b.start.0 / BATCH_ENTRIES
                && b.start.0 / PAGE_ENTRIES <= a.end().0 / PAGE_ENTRIES
        };
        for group in pieces.chunk_by(are_near) {
            let base = group[0].0.start.0 / PAGE_ENTRIES * PAGE_ENTRIES;
            self.edit(device, base..group[group.len() - 1].0.end().0, |bytes| {
                for &(run, last) in group {
                    for cluster in run.clusters() {
                        let value = fat_type.encode(entry_of(cluster, run, last));
                        fat_type.write(bytes, cluster.0 - base, value);
                    }
                }
            })?;
        }
        Ok(())
    }

    /// Writes a patch to this copy, and keeps what is in memory true.
    pub(crate) fn update(&mut self, patch: &Patch) -> Result<()> {
        for (extent, _) in &patch.0 {
            let numbers = extent.start.0 / PAGE_ENTRIES..=extent.last().0 / PAGE_ENTRIES;
            numbers.for_each(|number| drop(self.pages[number as usize].take()));
        }
        self.apply(&*self.device, patch)
    }

    /// Stores the two reserved entries.
    pub(crate) fn write_header(&self, device: &dyn Device, header: [u32; 2]) -> Result<()> {
        self.edit(device, 0..2, |bytes| {
            (0..).zip(header).for_each(|(at, value)| self.layout.fat_type.write(bytes, at, value));
        })
    }

    /// Reads the blocks that hold `entries`, which start a page, and writes back those that change.
    fn edit(
        &self,
        device: &dyn Device,
        entries: std::ops::Range<u32>,
        change: impl FnOnce(&mut [u8]),
    ) -> Result<()> {
        let span = self.bytes_of(entries);
        let size = self.layout.fat_sectors as usize * self.layout.sector_size as usize;
        let offset = self.offset + span.start as u64;
        let old =
            device.read_vec(offset, size.min(span.end.next_multiple_of(BLOCK)) - span.start)?;
        let mut new = old.clone();
        change(&mut new);
        write_changes(device, offset, &old, &new)
    }
}
