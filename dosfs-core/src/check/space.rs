//! The clusters that repairs may use.
//!
//! They come from the top of the volume. Files are written from the bottom, so that is where a
//! cluster that only seems free is least likely to hold something that could still be saved.

use crate::format::fat::Link;
use crate::table::{ClusterSet, Table};
use crate::units::{Cluster, Extent};

pub(super) struct Space {
    /// The next to be used is last.
    runs: Vec<Extent>,
    clusters: u32,
}

impl Space {
    pub(super) fn new(table: &Table, taken: &ClusterSet, end: Cluster) -> Self {
        let free = table.runs().filter(|(_, link)| *link == Link::Free);
        let mut runs: Vec<Extent> = free.flat_map(|(run, _)| taken.gaps_in(run)).collect();
        let clusters = runs.iter().map(|run| run.count).sum();
        // Some loaders fail if the very last cluster is in use.
        if let Some(top) = runs.pop_if(|run| run.end() == end) {
            runs.extend(Extent::between(top.start, top.last()));
            runs.insert(0, Extent::single(top.last()));
        }
        Self { runs, clusters }
    }

    pub(super) fn clusters(&self) -> u32 {
        self.clusters
    }

    /// `count` clusters in ascending order, or none at all.
    pub(super) fn take(&mut self, mut count: u32) -> Option<Vec<Extent>> {
        self.clusters = self.clusters.checked_sub(count)?;
        let mut taken = Vec::new();
        while count > 0 {
            let run = self.runs.pop()?;
            let start = run.start.plus(run.count.saturating_sub(count));
            self.runs.extend(Extent::between(run.start, start));
            taken.extend(Extent::between(start, run.end()));
            count = count.saturating_sub(run.count);
        }
        taken.sort_unstable_by_key(|extent| extent.start);
        Some(taken)
    }

    pub(super) fn give(&mut self, extent: Extent) {
        self.runs.push(extent);
        self.clusters += extent.count;
    }
}
