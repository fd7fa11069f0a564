//! The runs of free slots in a directory, found by size in logarithmic time.

use std::collections::{BTreeMap, BTreeSet};
use std::ops::Range;

#[derive(Default)]
pub(super) struct Holes {
    /// From the start of each to its end.
    ends: BTreeMap<usize, usize>,
    /// The length and the start of each.
    by_length: BTreeSet<(usize, usize)>,
}

impl Holes {
    pub(super) fn insert(&mut self, mut hole: Range<usize>) {
        if let Some(start) = self.ending_at(hole.start) {
            self.remove(start);
            hole.start = start;
        }
        hole.end = self.remove(hole.end).unwrap_or(hole.end);
        self.ends.insert(hole.start, hole.end);
        self.by_length.insert((hole.len(), hole.start));
    }

    /// Where `count` slots go: in the smallest hole that has room, or else at `end`.
    pub(super) fn find(&self, count: usize, end: usize) -> usize {
        let fitting = self.by_length.range((count, 0)..).next().map(|(_, start)| *start);
        fitting.or_else(|| self.ending_at(end)).unwrap_or(end)
    }

    /// Takes slots that [`Self::find`] has found.
    pub(super) fn take(&mut self, slots: Range<usize>) {
        if let Some(end) = self.remove(slots.start).filter(|end| *end > slots.end) {
            self.insert(slots.end..end);
        }
    }

    fn ending_at(&self, end: usize) -> Option<usize> {
        self.ends.range(..end).next_back().filter(|hole| *hole.1 == end).map(|(start, _)| *start)
    }

    fn remove(&mut self, start: usize) -> Option<usize> {
        let end = self.ends.remove(&start)?;
        self.by_length.remove(&(end - start, start));
        Some(end)
    }
}
