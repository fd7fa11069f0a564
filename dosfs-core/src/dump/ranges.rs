//! Sets of bytes, as ranges.

use std::ops::Range;

/// Ranges that are in order, and neither empty nor touching.
#[derive(Clone, Debug, Default)]
pub(crate) struct Ranges(Vec<Range<u64>>);

impl Ranges {
    /// Adds a range that starts no earlier than any other.
    pub(crate) fn push(&mut self, range: Range<u64>) {
        match self.0.last_mut() {
            _ if range.is_empty() => {}
            Some(last) if range.start <= last.end => last.end = last.end.max(range.end),
            _ => self.0.push(range),
        }
    }

    pub(crate) fn iter(&self) -> impl Iterator<Item = Range<u64>> {
        self.0.iter().cloned()
    }

    /// The parts of `range` that are in the set.
    pub(crate) fn within(&self, range: Range<u64>) -> impl Iterator<Item = Range<u64>> {
        self.0[self.0.partition_point(|it| it.end <= range.start)..]
            .iter()
            .map(move |it| it.start.max(range.start)..it.end.min(range.end))
            .take_while(|part| !part.is_empty())
    }

    /// The parts of `range` that are not in the set.
    pub(crate) fn outside(&self, range: Range<u64>) -> impl Iterator<Item = Range<u64>> {
        let (mut start, end) = (range.start, range.end);
        self.within(range)
            .chain(std::iter::once(end..end))
            .map(move |part| std::mem::replace(&mut start, part.end)..part.start)
            .filter(|gap| !gap.is_empty())
    }

    pub(crate) fn touches(&self, range: Range<u64>) -> bool {
        self.within(range).next().is_some()
    }
}

impl FromIterator<Range<u64>> for Ranges {
    fn from_iter<I: IntoIterator<Item = Range<u64>>>(ranges: I) -> Self {
        let mut sorted = Vec::from_iter(ranges);
        sorted.sort_unstable_by_key(|range| range.start);
        let mut set = Self::default();
        sorted.into_iter().for_each(|range| set.push(range));
        set
    }
}

/// Splits a range at every multiple of `size`.
pub(super) fn pieces(range: Range<u64>, size: u64) -> impl Iterator<Item = Range<u64>> {
    (range.start / size..range.end.div_ceil(size))
        .map(move |index| range.start.max(index * size)..range.end.min((index + 1) * size))
}

pub(super) fn length(range: &Range<u64>) -> u64 {
    range.end - range.start
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_range_is_split_into_what_is_within_and_outside() {
        let set = Ranges::from_iter([8..9, 2..4, 3..5, 5..6, 7..7]);
        assert_eq!(Vec::from_iter(set.within(3..20)), [3..6, 8..9]);
        assert_eq!(Vec::from_iter(set.outside(0..9)), [0..2, 6..8]);
        assert!(!set.touches(6..8) && !set.touches(3..3));
        assert_eq!(Vec::from_iter(pieces(3..9, 4)), [3..4, 4..8, 8..9]);
    }
}
