//! The FAT of a mounted volume: the first copy in memory, and the spares, which lag behind.
//!
//! A checker believes any copy in which a file's chain fits its size. So a spare may lack what has
//! been allocated, but must never keep what has been freed: an old chain could come to fit a new
//! file. Allocations therefore wait for [`Fat::mirror`], and freeing goes to every copy that knows
//! of the clusters. A chain in a spare is then always the start of the true one.

use std::ops::Range;
use std::sync::{Arc, Mutex, PoisonError};

use foldhash::HashMap;

use crate::device::{BLOCK, Device, chunks};
use crate::error::Result;
use crate::format::fat::Link;
use crate::format::layout::Layout;
use crate::infer::is_fat_header;
use crate::table::{ExtentSet, Patch, Table};
use crate::units::{Cluster, Extent};
use crate::volume::Volume;

/// The most blocks of the FAT that are kept as bytes, beside the runs that a [`Table`] keeps.
const MAX_BLOCKS: usize = 8192;

pub(super) struct Fat {
    layout: Layout,
    device: Arc<dyn Device>,
    blocks: Arc<Blocks>,
    /// What the device says. Chains that are yet to be written are known only to their files.
    pub table: Table,
    spares: Vec<Table>,
    /// Clusters that are in use, and free in the spares.
    unmirrored: ExtentSet,
    /// Clusters that lead on, and may end their chain in the spares.
    extended: ExtentSet,
}

impl Fat {
    pub(super) fn new(device: Arc<dyn Device>, volume: &Volume) -> Self {
        let layout = *volume.layout();
        let blocks = Arc::new(Blocks { device: device.clone(), known: Mutex::default() });
        // Some early systems formatted a second FAT and never kept it, and then neither do we.
        let kept = volume.tables[1..].iter().filter(|table| is_written(table, &layout));
        let spare = |table: &Table| Table::new(device.clone(), layout, table.copy());
        Self {
            table: Table::new(blocks.clone(), layout, volume.tables[0].copy()),
            spares: kept.map(spare).collect(),
            unmirrored: ExtentSet::default(),
            extended: ExtentSet::default(),
            layout,
            device,
            blocks,
        }
    }

    /// Another reader of the first copy, which costs no further I/O.
    pub(super) fn view(&self) -> Table {
        Table::new(self.blocks.clone(), self.layout, self.table.copy())
    }

    /// Stores chains of free clusters.
    pub(super) fn store(&mut self, chains: &[Vec<Extent>]) -> Result<()> {
        let mut patch = Patch::default();
        chains.iter().for_each(|chain| patch.link(chain));
        chains.iter().flatten().for_each(|extent| self.unmirrored.insert(*extent));
        self.table.update(&patch)
    }

    /// Makes each last cluster lead on to a stored chain.
    pub(super) fn attach(&mut self, links: &[(Cluster, Cluster)]) -> Result<()> {
        links.iter().for_each(|(last, _)| self.extended.insert(Extent::single(*last)));
        self.relink(links.iter().map(|(last, next)| (*last, Link::Next(*next))))
    }

    /// Ends chains at these clusters.
    pub(super) fn cut(&mut self, ends: &[Cluster]) -> Result<()> {
        self.relink(ends.iter().map(|end| (*end, Link::End)))?;
        self.tell_spares(ends.iter().copied().map(Extent::single), Link::End)
    }

    pub(super) fn free(&mut self, clusters: &ExtentSet) -> Result<()> {
        let mut patch = Patch::default();
        clusters.iter().for_each(|extent| patch.set(extent, Link::Free));
        self.table.update(&patch)?;
        self.tell_spares(clusters.iter(), Link::Free)?;
        for extent in clusters.iter() {
            self.unmirrored.remove(extent);
            self.extended.remove(extent);
        }
        Ok(())
    }

    /// Brings the spares up to date, by copying the blocks in which they lag.
    pub(super) fn mirror(&mut self) -> Result<()> {
        let mut lagging = std::mem::take(&mut self.unmirrored);
        std::mem::take(&mut self.extended).iter().for_each(|extent| lagging.insert(extent));
        let mut ranges: Vec<Range<usize>> = Vec::new();
        for extent in lagging.iter().filter(|_| !self.spares.is_empty()) {
            let span = |cluster: Cluster| self.layout.fat_type.span(cluster.0);
            let start = span(extent.start).start / BLOCK * BLOCK;
            let end = span(extent.last()).end.next_multiple_of(BLOCK);
            match ranges.last_mut() {
                Some(last) if last.end >= start => last.end = end,
                _ => ranges.push(start..end),
            }
        }
        let start_of = |table: &Table| self.layout.offset(self.layout.fat_start(table.copy()));
        for (offset, count) in ranges.iter().flat_map(|it| chunks(it.start as u64, it.len() as u64))
        {
            let bytes = self.blocks.read_vec(start_of(&self.table) + offset, count)?;
            for spare in &self.spares {
                self.device.write_at(start_of(spare) + offset, &bytes)?;
            }
        }
        Ok(())
    }

    /// Sets or clears the clean bit of every copy, if this width has one.
    pub(super) fn set_clean(&self, is_clean: bool) -> Result<()> {
        let Some(bit) = self.layout.fat_type.clean_bit() else { return Ok(()) };
        let [media, flags] = self.table.header()?;
        let header = [media, if is_clean { flags | bit } else { flags & !bit }];
        self.table.write_header(&*self.blocks, header)?;
        self.spares.iter().try_for_each(|spare| spare.write_header(&*self.device, header))
    }

    fn tell_spares(&self, extents: impl Iterator<Item = Extent>, link: Link) -> Result<()> {
        let mut patch = Patch::default();
        extents.flat_map(|it| self.unmirrored.gaps_in(it)).for_each(|it| patch.set(it, link));
        self.spares.iter().try_for_each(|spare| spare.apply(&*self.device, &patch))
    }

    /// Changes entries of chains that are in use. A FAT12 entry that straddles two blocks is
    /// written a half at a time, starting with a half that leads into no other chain.
    fn relink(&mut self, links: impl Iterator<Item = (Cluster, Link)>) -> Result<()> {
        let fat_type = self.layout.fat_type;
        let (mut halves, mut wholes) = (Patch::default(), Patch::default());
        for (cluster, link) in links {
            if let Some(low_bits) = fat_type.bits_before_boundary(cluster.0) {
                let [old, new] = [self.table.link(cluster), link].map(|it| fat_type.encode(it));
                let [low_first, high_first] =
                    [low_bits, !low_bits].map(|bits| fat_type.decode(new & bits | old & !bits));
                let half = std::cmp::min_by_key(low_first, high_first, |half| self.harm(*half));
                halves.set(Extent::single(cluster), half);
            }
            wholes.set(Extent::single(cluster), link);
        }
        if !halves.is_empty() {
            self.table.update(&halves)?;
            self.device.flush()?;
        }
        self.table.update(&wholes)
    }

    fn harm(&self, torn: Link) -> u8 {
        match torn {
            Link::End => 0,
            Link::Next(next) if !self.layout.contains(next) => 1,
            Link::Next(next) if self.table.link(next) != Link::Free => 3,
            _ => 2,
        }
    }
}

/// Whether a copy starts as a FAT does.
pub(super) fn is_written(table: &Table, layout: &Layout) -> bool {
    table.header().is_ok_and(|header| is_fat_header(header, layout.fat_type))
}

/// The device, remembering the blocks that have passed, so that a change needs no second read.
struct Blocks {
    device: Arc<dyn Device>,
    known: Mutex<HashMap<u64, [u8; BLOCK]>>,
}

impl Device for Blocks {
    fn size(&self) -> u64 {
        self.device.size()
    }

    fn read_at(&self, offset: u64, buffer: &mut [u8]) -> Result<()> {
        let mut known = self.known.lock().unwrap_or_else(PoisonError::into_inner);
        let block = BLOCK as u64;
        let numbers = offset / block..(offset + buffer.len() as u64).div_ceil(block);
        let held: Option<Vec<_>> = numbers.clone().map(|it| known.get(&it).copied()).collect();
        let bytes = match held {
            Some(blocks) => blocks.into_flattened(),
            None => {
                let count = (numbers.end - numbers.start) as usize * BLOCK;
                let bytes = self.device.read_vec(numbers.start * block, count)?;
                if known.len() > MAX_BLOCKS {
                    known.clear();
                }
                known.extend(numbers.zip(bytes.as_chunks().0.iter().copied()));
                bytes
            }
        };
        buffer.copy_from_slice(&bytes[(offset % block) as usize..][..buffer.len()]);
        Ok(())
    }

    /// A [`Table`] writes whole blocks.
    fn write_at(&self, offset: u64, bytes: &[u8]) -> Result<()> {
        self.device.write_at(offset, bytes)?;
        let mut known = self.known.lock().unwrap_or_else(PoisonError::into_inner);
        known.extend((offset / BLOCK as u64..).zip(bytes.as_chunks().0.iter().copied()));
        Ok(())
    }

    fn flush(&self) -> Result<()> {
        self.device.flush()
    }
}
