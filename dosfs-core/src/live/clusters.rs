//! The clusters of a file or directory in memory, which may be more than the FAT knows of.

use std::cell::Cell;
use std::ops::Range;

use crate::format::layout::Layout;
use crate::units::{Cluster, Extent};

#[derive(Default)]
pub(super) struct Clusters {
    /// Each extent, with the number of clusters before it.
    runs: Vec<(u32, Extent)>,
    /// The paper's position hint: the run that was last asked for.
    hint: Cell<usize>,
    /// How many of them, from the first, are a chain in the FAT.
    pub stored: u32,
}

/// A part of a file that is in one piece on the device.
pub(super) struct Piece {
    pub bytes: Range<u64>,
    /// How many more bytes of the file's clusters follow it there.
    pub ahead: u64,
}

impl Clusters {
    /// A chain that is in the FAT.
    pub(super) fn stored(extents: &[Extent]) -> Self {
        let mut clusters = Self::default();
        extents.iter().for_each(|extent| clusters.push(*extent));
        Self { stored: clusters.count(), ..clusters }
    }

    pub(super) fn count(&self) -> u32 {
        self.runs.last().map_or(0, |(before, extent)| before + extent.count)
    }

    pub(super) fn first(&self) -> Option<Cluster> {
        self.runs.first().map(|(_, extent)| extent.start)
    }

    pub(super) fn last(&self) -> Option<Cluster> {
        self.runs.last().map(|(_, extent)| extent.last())
    }

    pub(super) fn push(&mut self, extent: Extent) {
        match self.runs.last_mut() {
            Some((_, last)) if last.end() == extent.start => last.count += extent.count,
            _ => self.runs.push((self.count(), extent)),
        }
    }

    /// The rest of the run that starts with the cluster at `index`, which must exist.
    pub(super) fn run_at(&self, index: u32) -> Extent {
        let holds = |at: &usize| {
            self.runs.get(*at).is_some_and(|(from, run)| (*from..from + run.count).contains(&index))
        };
        let near = [self.hint.get(), self.hint.get() + 1].into_iter().find(holds);
        let at = near.unwrap_or_else(|| self.runs.partition_point(|(from, _)| *from <= index) - 1);
        self.hint.set(at);
        let (from, run) = self.runs[at];
        Extent { start: run.start.plus(index - from), count: run.count - (index - from) }
    }

    pub(super) fn extents(&self, mut indices: Range<u32>) -> Vec<Extent> {
        let mut extents = Vec::new();
        while !indices.is_empty() {
            let extent = self.run_at(indices.start).head(indices.end - indices.start);
            indices.start += extent.count;
            extents.push(extent);
        }
        extents
    }

    /// Keeps the first `keep` clusters, and returns the rest.
    pub(super) fn split_off(&mut self, keep: u32) -> Vec<Extent> {
        let rest = self.extents(keep..self.count());
        self.runs.truncate(self.runs.partition_point(|(from, _)| *from < keep));
        if let Some((from, last)) = self.runs.last_mut() {
            *last = last.head(keep - *from);
        }
        rest
    }

    /// Where a range of the content is, a contiguous run at a time.
    pub(super) fn pieces(
        &self,
        layout: &Layout,
        mut range: Range<u64>,
    ) -> impl Iterator<Item = Piece> {
        let cluster_size = u64::from(layout.cluster_size());
        std::iter::from_fn(move || {
            let index = (!range.is_empty()).then_some(range.start / cluster_size)?;
            let run = layout.bytes_of(self.run_at(index as u32));
            let start = run.start + range.start % cluster_size;
            let end = run.end.min(start + (range.end - range.start));
            range.start += end - start;
            Some(Piece { bytes: start..end, ahead: run.end - end })
        })
    }
}

impl Piece {
    pub(super) fn length(&self) -> usize {
        (self.bytes.end - self.bytes.start) as usize
    }
}
