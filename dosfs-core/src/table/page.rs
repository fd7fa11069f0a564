//! A thousand FAT entries, condensed to runs.

use std::ops::Range;

use crate::device::is_zero;
use crate::format::fat::{FatType, Link};
use crate::units::{Cluster, Extent};

/// A whole number of 512-byte blocks in every width.
pub(super) const PAGE_ENTRIES: u32 = 1024;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
struct Run {
    /// It starts where the run before it ends.
    end: Cluster,
    last: Link,
}

#[derive(Debug, PartialEq, Eq)]
pub(super) struct Page {
    start: Cluster,
    runs: Box<[Run]>,
}

impl Page {
    pub(super) fn unknown(entries: Range<u32>) -> Self {
        Self::uniform(entries, Link::Unknown)
    }

    fn uniform(entries: Range<u32>, last: Link) -> Self {
        let start = Cluster(entries.start).max(Cluster::FIRST);
        Self { start, runs: Box::new([Run { end: Cluster(entries.end), last }]) }
    }

    /// Decodes `entries`, whose first is at the start of `bytes`. `gaps` could not be read.
    pub(super) fn decode(
        fat_type: FatType,
        entries: Range<u32>,
        bytes: &[u8],
        gaps: &[Range<usize>],
    ) -> Self {
        let length = fat_type.span(entries.len() as u32 - 1).end;
        if gaps.is_empty() && is_zero(&bytes[..length]) {
            return Self::uniform(entries, Link::Free);
        }
        let start = Cluster(entries.start).max(Cluster::FIRST);
        let mut runs: Vec<Run> = Vec::new();
        for cluster in (start.0..entries.end).map(Cluster) {
            let index = cluster.0 - entries.start;
            let span = fat_type.span(index);
            let link = match gaps.iter().any(|gap| gap.start < span.end && span.start < gap.end) {
                true => Link::Unknown,
                false => fat_type.decode(fat_type.read(bytes, index)),
            };
            let continues = |run: &Run| match link {
                Link::Next(_) | Link::End => run.last == Link::Next(cluster),
                uniform => run.last == uniform,
            };
            let run = Run { end: cluster.plus(1), last: link };
            match runs.last_mut() {
                Some(previous) if continues(previous) => *previous = run,
                _ => runs.push(run),
            }
        }
        Self { start, runs: runs.into() }
    }

    pub(super) fn run_at(&self, cluster: Cluster) -> (Extent, Link) {
        let run = self.runs[self.runs.partition_point(|run| run.end <= cluster)];
        (Extent { start: cluster, count: run.end.0 - cluster.0 }, run.last)
    }

    pub(super) fn runs(&self) -> impl Iterator<Item = (Extent, Link)> {
        self.runs.iter().scan(self.start, |start, run| {
            let extent = Extent::between(std::mem::replace(start, run.end), run.end)?;
            Some((extent, run.last))
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn runs(values: &[u16], gaps: &[Range<usize>]) -> Vec<(u32, u32, Link)> {
        let bytes: Vec<u8> = values.iter().flat_map(|value| value.to_le_bytes()).collect();
        let page = Page::decode(FatType::Fat16, 0..values.len() as u32, &bytes, gaps);
        page.runs().map(|(extent, link)| (extent.start.0, extent.count, link)).collect()
    }

    #[test]
    fn a_run_ends_where_its_chain_jumps_ends_or_meets_a_free_cluster() {
        assert_eq!(
            runs(&[0xFFF8, 0xFFFF, 3, 4, 9, 0xFFFF, 7, 0, 0, 0xFFF8], &[]),
            [
                (2, 3, Link::Next(Cluster(9))),
                (5, 1, Link::End),
                (6, 1, Link::Next(Cluster(7))),
                (7, 2, Link::Free),
                (9, 1, Link::End),
            ]
        );
    }

    #[test]
    fn unreadable_entries_are_unknown_and_not_free() {
        let gap = 6..10;
        assert_eq!(runs(&[0; 5], &[gap]), [(2, 1, Link::Free), (3, 2, Link::Unknown)]);
    }
}
