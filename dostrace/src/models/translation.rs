//! One chip's page-mapped translation layer. Pages are written in order into an open block, and when
//! blocks run short, the one with the fewest live pages is cleaned.

use std::collections::BTreeSet;

/// Blocks that hold no host data: one open, and one for cleaning into.
pub(super) const RESERVED_BLOCKS: u32 = 2;

/// What a write cost besides its own page.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(super) struct Cleaning {
    pub moved: u32,
    pub erased: u32,
}

pub(super) struct Translation {
    per_block: u32,
    /// Both maps hold a page plus one, so that untouched memory means "none".
    physical: Vec<u32>,
    logical: Vec<u32>,
    live: Vec<u32>,
    /// The blocks that are written to the end, by their live pages.
    closed: BTreeSet<(u32, u32)>,
    erased: Vec<u32>,
    /// The next page to be written.
    cursor: u32,
    pub erases: Vec<u32>,
}

impl Translation {
    /// `pages` must leave more than [`RESERVED_BLOCKS`] unused, or cleaning could gain nothing.
    pub(super) fn new(pages: u32, blocks: u32, per_block: u32) -> Self {
        Self {
            per_block,
            physical: vec![0; pages as usize],
            logical: vec![0; (blocks * per_block) as usize],
            live: vec![0; blocks as usize],
            closed: BTreeSet::new(),
            erased: (1..blocks).rev().collect(),
            cursor: 0,
            erases: vec![0; blocks as usize],
        }
    }

    pub(super) fn is_mapped(&self, page: u32) -> bool {
        self.physical[page as usize] != 0
    }

    pub(super) fn write(&mut self, page: u32) -> Cleaning {
        self.place(page);
        let mut cleaning = Cleaning::default();
        while self.erased.is_empty()
            && let Some((_, victim)) = self.closed.pop_first()
        {
            for at in victim * self.per_block..(victim + 1) * self.per_block {
                if let Some(page) = self.logical[at as usize].checked_sub(1) {
                    self.place(page);
                    cleaning.moved += 1;
                }
            }
            self.erased.push(victim);
            self.erases[victim as usize] += 1;
            cleaning.erased += 1;
        }
        cleaning
    }

    fn place(&mut self, page: u32) {
        if let Some(old) =
            std::mem::replace(&mut self.physical[page as usize], self.cursor + 1).checked_sub(1)
        {
            let block = old / self.per_block;
            let live = &mut self.live[block as usize];
            (self.logical[old as usize], *live) = (0, *live - 1);
            if self.closed.remove(&(*live + 1, block)) {
                self.closed.insert((*live, block));
            }
        }
        let block = self.cursor / self.per_block;
        self.logical[self.cursor as usize] = page + 1;
        self.live[block as usize] += 1;
        self.cursor += 1;
        if self.cursor.is_multiple_of(self.per_block)
            && let Some(next) = self.erased.pop()
        {
            self.closed.insert((self.live[block as usize], block));
            self.cursor = next * self.per_block;
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The pages that are moved for each of `writes`, once the chip is full.
    fn moves(pages: u32, writes: impl Iterator<Item = u32>) -> f64 {
        let mut chip = Translation::new(pages, 100, 16);
        (0..pages).for_each(|page| assert_eq!(chip.write(page), Cleaning::default()));
        let costs = Vec::from_iter(writes.map(|page| chip.write(page).moved));
        for page in 0..pages {
            assert_eq!(chip.logical[chip.physical[page as usize] as usize - 1], page + 1);
        }
        assert_eq!(chip.live.iter().sum::<u32>(), pages);
        f64::from(costs.iter().sum::<u32>()) / costs.len() as f64
    }

    #[test]
    fn writing_in_order_moves_nothing_and_at_random_more_the_fuller_the_chip() {
        assert_eq!(moves(1440, (0..20_000).map(|index| index % 1440)), 0.0);
        let mut random = fastrand::Rng::with_seed(1);
        let [roomy, tight] =
            [800, 97 * 16].map(|pages| moves(pages, (0..20_000).map(|_| random.u32(..pages))));
        assert!(0.0 < roomy && roomy < 0.5 && tight > 3.0, "{roomy} {tight}");
    }
}
