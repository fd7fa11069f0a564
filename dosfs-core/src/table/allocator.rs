//! Choosing free clusters, as the paper does: a new file starts at the lowest free cluster, and a
//! growing one searches forward from its last, then backward.

use std::borrow::Borrow;

use super::page::PAGE_ENTRIES;
use super::{Chain, ExtentSet, Table};
use crate::format::fat::Link;
use crate::units::{Cluster, Extent};

/// Hands out clusters without writing anything, and reads only as much of the FAT as it must.
pub(crate) struct Allocator<T> {
    table: T,
    free: ExtentSet,
    unsearched: ExtentSet,
    /// Nothing below this is thought to be free. It comes from a hint, so it is tried last.
    lowest: Cluster,
    /// Pass over runs that are too short, so that every file is one extent.
    keeps_whole: bool,
}

impl<T: Borrow<Table>> Allocator<T> {
    /// An allocator of the clusters before `end` that are free in `table`.
    pub(crate) fn new(table: T, end: Cluster, hint: Option<Cluster>) -> Self {
        Self {
            table,
            free: ExtentSet::default(),
            unsearched: Extent::between(Cluster::FIRST, end).into_iter().collect(),
            lowest: hint
                .filter(|hint| (Cluster::FIRST..end).contains(hint))
                .unwrap_or(Cluster::FIRST),
            keeps_whole: false,
        }
    }

    /// An allocator for a new volume, which splits a file only if no run is long enough.
    pub(crate) fn keeping_files_whole(table: T, free: ExtentSet) -> Self {
        let unsearched = ExtentSet::default();
        Self { table, free, unsearched, lowest: Cluster::FIRST, keeps_whole: true }
    }

    /// Clusters for a new file. There are fewer than `count` only when none is left.
    pub(crate) fn allocate(&mut self, count: u32) -> Chain {
        let whole = self.keeps_whole.then(|| self.free.iter().find(|run| run.count >= count));
        let start = whole.flatten().map(|run| run.start).or_else(|| self.lowest_free());
        start.map_or_else(Chain::default, |start| self.take(start, count))
    }

    /// More clusters for a chain that ends at `last`.
    pub(crate) fn extend(&mut self, last: Cluster, count: u32) -> Chain {
        match self.take_safe_successor(last) {
            Some(first) => {
                let mut chain = Chain { extents: vec![Extent::single(first)], fault: None };
                self.take(first, count - 1).extents.into_iter().for_each(|run| chain.push(run));
                chain
            }
            None => self.extend_unstored(last, count),
        }
    }

    /// The same for a chain whose end is not in the FAT yet, so that no link can be torn.
    pub(crate) fn extend_unstored(&mut self, last: Cluster, count: u32) -> Chain {
        self.take(last.max(self.lowest), count)
    }

    /// Up to `count` clusters that directly follow `last`.
    pub(crate) fn take_adjacent(&mut self, last: Cluster, count: u32) -> Option<Extent> {
        let wanted = Extent::between(last.plus(1), last.plus(1 + count))?;
        self.settle(wanted);
        let run = self.free.first_from(wanted.start).filter(|run| run.start == wanted.start)?;
        self.free.remove(run.head(count));
        Some(run.head(count))
    }

    /// Learns what the FAT says of these clusters, so that later changes to it count for nothing.
    pub(crate) fn settle(&mut self, extent: Extent) {
        while let Some(cluster) = self.unsearched.first_in(extent) {
            self.search(cluster);
        }
    }

    /// Makes clusters available again. They must have been handed out, or [settled](Self::settle).
    pub(crate) fn release(&mut self, extent: Extent) {
        self.free.insert(extent);
        self.lowest = self.lowest.min(extent.start);
    }

    /// Where the next search should start.
    pub(crate) fn lowest_free(&mut self) -> Option<Cluster> {
        self.lowest = self.forward(self.lowest).or_else(|| self.forward(Cluster::FIRST))?.start;
        Some(self.lowest)
    }

    fn take(&mut self, mut from: Cluster, mut count: u32) -> Chain {
        let mut chain = Chain::default();
        while count > 0 {
            let Some(run) = self.forward(from).or_else(|| {
                let run = self.backward(from)?;
                Extent::between(run.start.plus(run.count.saturating_sub(count)), run.end())
            }) else {
                break;
            };
            let extent = run.head(count);
            self.free.remove(extent);
            chain.push(extent);
            (from, count) = (extent.end(), count - extent.count);
        }
        chain
    }

    /// A FAT12 entry that straddles two blocks is written in halves, its low bits first. This picks
    /// a successor for which the entry, half written, still ends the chain or at least leads into
    /// no other.
    fn take_safe_successor(&mut self, last: Cluster) -> Option<Cluster> {
        let layout = self.table.borrow().layout;
        let low_bits = layout.fat_type.bits_before_boundary(last.0)?;
        while let Some(rest) = self.unsearched.first_from(Cluster::FIRST) {
            self.search(rest.start);
        }
        let harm =
            |next: Cluster| match layout.fat_type.decode(next.0 & low_bits | 0xFFF & !low_bits) {
                Link::End => 0,
                Link::Next(torn)
                    if layout.contains(torn) && self.table.borrow().link(torn) != Link::Free =>
                {
                    2
                }
                _ => 1,
            };
        let candidates = self.free.iter().flat_map(Extent::clusters);
        let best = candidates.min_by_key(|next| (harm(*next), *next < last))?;
        self.free.remove(Extent::single(best));
        Some(best)
    }

    fn forward(&mut self, from: Cluster) -> Option<Extent> {
        loop {
            let known = self.free.first_from(from);
            match self.unsearched.first_from(from) {
                Some(gap) if known.is_none_or(|run| gap.start < run.start) => {
                    self.search(gap.start)
                }
                _ => return known,
            }
        }
    }

    fn backward(&mut self, before: Cluster) -> Option<Extent> {
        loop {
            let known = self.free.last_before(before);
            match self.unsearched.last_before(before) {
                Some(gap) if known.is_none_or(|run| gap.end() >= run.start) => {
                    self.search(gap.last())
                }
                _ => return known,
            }
        }
    }

    /// Learns the free clusters of the page that holds `cluster`.
    fn search(&mut self, cluster: Cluster) {
        for (run, link) in self.table.borrow().page(cluster.0 / PAGE_ENTRIES).runs() {
            let wanted = self.unsearched.first_from(run.start).filter(|gap| gap.start == run.start);
            if let Some(gap) = wanted.filter(|_| link == Link::Free) {
                self.free.insert(run.head(gap.count));
            }
            self.unsearched.remove(run);
        }
    }
}

#[cfg(test)]
mod tests {
    use std::sync::Arc;

    use super::*;
    use crate::device::Memory;
    use crate::format::floppy::Floppy;
    use crate::table::Patch;

    /// The FAT of a 1440K floppy on which only these ranges are free.
    fn table(free: &[(u32, u32)]) -> Table {
        let floppy = Floppy::all().find(|floppy| floppy.size() == 1440 << 10).unwrap();
        let layout = floppy.boot_sector().layout;
        let device = Arc::new(Memory::new(layout.size()));
        let table = Table::new(device.clone(), layout, 0);
        let mut patch = Patch::default();
        let used = (2..layout.end().0).filter(|n| !free.iter().any(|(a, b)| (a..b).contains(&n)));
        used.for_each(|n| patch.set(Extent::single(Cluster(n)), Link::End));
        table.apply(&*device, &patch).unwrap();
        table
    }

    fn runs(chain: Chain) -> Vec<(u32, u32)> {
        chain.extents.iter().map(|extent| (extent.start.0, extent.end().0)).collect()
    }

    #[test]
    fn a_new_file_starts_lowest_and_a_growing_one_looks_forward_then_backward() {
        let table = table(&[(10, 12), (20, 30), (1500, 1502), (2500, 2502)]);
        let mut allocator = Allocator::new(&table, table.layout.end(), None);
        assert_eq!(runs(allocator.allocate(3)), [(10, 12), (20, 21)]);
        assert_eq!(
            runs(allocator.extend(Cluster(2000), 6)),
            [(2500, 2502), (1500, 1502), (28, 30)]
        );
        assert_eq!(runs(allocator.allocate(99)), [(21, 28)]);
    }

    #[test]
    fn a_wrong_hint_hides_nothing() {
        let table = table(&[(10, 12), (2000, 2001)]);
        let mut allocator = Allocator::new(&table, table.layout.end(), Some(Cluster(1500)));
        assert_eq!(allocator.allocate(3).clusters(), 3);
    }

    #[test]
    fn half_a_straddling_link_still_ends_the_chain() {
        let table = table(&[(683, 2000)]);
        let mut allocator = Allocator::new(&table, table.layout.end(), None);
        assert_eq!(runs(allocator.extend(Cluster(682), 1)), [(0x2F8, 0x2F9)]);
    }
}
