//! Free space: handing clusters out, taking them back, and counting them.
//!
//! A cluster that the FAT has in a chain is not handed out again until its freeing is durable.
//! Otherwise a power cut could leave it in two files.

use super::cache::Cache;
use super::clusters::Clusters;
use super::fat::Fat;
use super::{Error, Result};
use crate::format::fat::Link;
use crate::format::layout::Layout;
use crate::table::{Allocator, ExtentSet, Table};
use crate::units::{Cluster, Extent};
use crate::volume::Volume;

pub(super) struct Space {
    layout: Layout,
    /// Has every cluster but the very last. mtools refuses a volume if a chain jumps to that one.
    allocator: Allocator<Table>,
    very_last: Cluster,
    /// Whether it is free, once that is no longer for the FAT to say.
    is_very_last_free: Option<bool>,
    /// Unknown until it is asked for, unless FSInfo has it.
    free_in_fat: Option<u32>,
    /// How many clusters files have that the FAT does not give them, or soon will not.
    lent: u32,
    /// What the next sync frees in the FAT.
    pub leaving: ExtentSet,
    /// What may be handed out again after that.
    quarantine: Vec<Extent>,
}

impl Space {
    pub(super) fn new(fat: &Fat, volume: &Volume) -> Self {
        let (layout, info) = (*volume.layout(), volume.fs_info().map(|(_, _, info)| info));
        let very_last = Cluster(layout.end().0 - 1);
        let count = info.and_then(|info| info.free_clusters);
        Self {
            allocator: Allocator::new(fat.view(), very_last, info.and_then(|it| it.next_free)),
            free_in_fat: count.filter(|count| *count <= layout.clusters),
            is_very_last_free: None,
            lent: 0,
            leaving: ExtentSet::default(),
            quarantine: Vec::new(),
            layout,
            very_last,
        }
    }

    /// Lengthens a chain to `total` clusters, or as far as there are any.
    pub(super) fn grow(&mut self, clusters: &mut Clusters, total: u32, fat: &Fat) -> Result<()> {
        let before = clusters.count();
        let Some(count @ 1..) = total.checked_sub(before) else { return Ok(()) };
        let more = match clusters.last() {
            None => self.allocator.allocate(count),
            Some(last) if clusters.stored == before => self.allocator.extend(last, count),
            Some(last) => self.allocator.extend_unstored(last, count),
        };
        more.extents.into_iter().for_each(|extent| clusters.push(extent));
        if clusters.count() < total
            && clusters.last().is_none_or(|last| last.plus(1) == self.very_last)
            && self.is_very_last_free.unwrap_or(fat.table.link(self.very_last) == Link::Free)
        {
            self.is_very_last_free = Some(false);
            clusters.push(Extent::single(self.very_last));
        }
        self.lent += clusters.count() - before;
        if clusters.count() < total { Err(Error::NoSpace) } else { Ok(()) }
    }

    /// Sets aside up to `count` clusters that directly follow a chain.
    pub(super) fn reserve(&mut self, clusters: &mut Clusters, count: u32) {
        if let Some(run) = clusters.last().and_then(|it| self.allocator.take_adjacent(it, count)) {
            self.lent += run.count;
            clusters.push(run);
        }
    }

    /// Notes that a chain is about to be stored up to `total` clusters.
    pub(super) fn store(&mut self, clusters: &mut Clusters, total: u32) {
        let count = total - std::mem::replace(&mut clusters.stored, total);
        self.lent -= count;
        self.free_in_fat = self.free_in_fat.and_then(|free| free.checked_sub(count));
    }

    /// Has the next sync free all but `keep` clusters of a chain, though its file still has them.
    pub(super) fn disown(&mut self, clusters: &mut Clusters, keep: u32) {
        for extent in clusters.extents(keep..clusters.stored) {
            self.allocator.settle(extent);
            if extent.last() == self.very_last {
                self.is_very_last_free = Some(false);
            }
            self.leaving.insert(extent);
            self.lent += extent.count;
        }
        clusters.stored = clusters.stored.min(keep);
    }

    /// Takes back all but `keep` clusters of a chain.
    pub(super) fn shrink(&mut self, clusters: &mut Clusters, keep: u32, cache: &mut Cache) {
        self.disown(clusters, keep);
        for extent in clusters.split_off(keep) {
            cache.discard(self.layout.bytes_of(extent));
            self.lent -= extent.count;
            match self.leaving.first_in(extent) {
                Some(_) => self.quarantine.push(extent),
                None => self.release(extent),
            }
        }
    }

    /// Notes that what was leaving is durably free.
    pub(super) fn end_quarantine(&mut self) {
        let freed = std::mem::take(&mut self.leaving).clusters();
        let free = self.free_in_fat.map(|free| free + freed);
        self.free_in_fat = free.filter(|free| *free <= self.layout.clusters);
        std::mem::take(&mut self.quarantine).into_iter().for_each(|extent| self.release(extent));
    }

    /// How many clusters no file has.
    pub(super) fn available(&mut self, fat: &Fat) -> u32 {
        (self.count_free(fat) + self.leaving.clusters()).saturating_sub(self.lent)
    }

    /// How many clusters the FAT has free, and the lowest that can be had.
    pub(super) fn summary(&mut self, fat: &Fat) -> (u32, Option<Cluster>) {
        (self.count_free(fat), self.allocator.lowest_free())
    }

    fn count_free(&mut self, fat: &Fat) -> u32 {
        let count = || fat.table.runs().filter(|it| it.1 == Link::Free).map(|it| it.0.count).sum();
        *self.free_in_fat.get_or_insert_with(count)
    }

    fn release(&mut self, extent: Extent) {
        if extent.last() == self.very_last {
            self.is_very_last_free = Some(true);
        }
        if let Some(rest) = Extent::between(extent.start, extent.end().min(self.very_last)) {
            self.allocator.release(rest);
        }
    }
}
