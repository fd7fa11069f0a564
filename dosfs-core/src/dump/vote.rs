//! Choosing among the good reads of one sector.

use std::cmp::Reverse;

use super::filler::is_uniform;

/// Which read is taken.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct Verdict {
    pub winner: usize,
    /// Whether it won only by coming first.
    pub is_conflict: bool,
}

/// Chooses among what each dump has of a sector; `None` if none has anything.
pub(super) fn vote(reads: &[Option<&[u8]>]) -> Option<Verdict> {
    // An imager that cannot read a sector often writes zeros or F6, and does so every time. So data
    // beats any number of such reads.
    let has_data = reads.iter().flatten().any(|read| !is_uniform(read));
    let candidates = || {
        let present = reads.iter().enumerate().filter_map(|(index, read)| Some((index, (*read)?)));
        present.filter(|(_, read)| is_uniform(read) != has_data)
    };
    let votes = |read: &[u8]| reads.iter().filter(|other| **other == Some(read)).count();
    let (winner, best) = candidates().min_by_key(|(_, read)| Reverse(votes(read)))?;
    let is_conflict = candidates().any(|(_, read)| read != best && votes(read) == votes(best));
    Some(Verdict { winner, is_conflict })
}
