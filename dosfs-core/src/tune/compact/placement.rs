//! Where each file belongs. This is arithmetic on extents, and knows nothing of a volume.
//!
//! The result depends only on where the files are now, and is a fixed point: for files that are
//! where it says, it says the same again. That is why a second run writes nothing.

use std::collections::BTreeSet;

use crate::table::ExtentSet;
use crate::units::{Cluster, Extent};

/// The extents of one file, in its order. There is at least one.
type Chain = Vec<Extent>;

fn length(chain: &Chain) -> u32 {
    chain.iter().map(|extent| extent.count).sum()
}

/// All that the files may use: the free clusters and their own.
fn room_of(chains: &[Chain], free: &ExtentSet) -> ExtentSet {
    let mut own = chains.concat();
    own.extend(free.iter());
    own.sort_unstable_by_key(|extent| extent.start);
    own.dedup_by(|next, run| {
        let touches = run.end() == next.start;
        run.count += if touches { next.count } else { 0 };
        touches
    });
    own.into_iter().collect()
}

/// The place in `room` where a file would be whole without moving the greater part of it.
fn foothold(chain: &Chain, room: &ExtentSet) -> Option<Extent> {
    let (count, mut before) = (length(chain), 0);
    let main = chain.iter().find(|extent| {
        before += extent.count;
        extent.count > count / 2
    })?;
    let place = Extent { start: Cluster(main.end().0.checked_sub(before)?), count };
    room.gaps_in(place).next().is_none().then_some(place)
}

/// One extent for each file, if that can be had without moving any other.
pub(super) fn into_gaps(chains: &[Chain], free: &ExtentSet) -> Option<Vec<Chain>> {
    let (mut room, mut homes) = (room_of(chains, free), vec![Chain::new(); chains.len()]);
    let mut homeless = Vec::new();
    for (index, chain) in chains.iter().enumerate() {
        homes[index].extend(foothold(chain, &room).inspect(|place| room.remove(*place)));
        homeless.extend(homes[index].is_empty().then(|| (length(chain), index)));
    }
    let mut gaps = BTreeSet::from_iter(room.iter().map(|gap| (gap.count, gap.start)));
    homeless.sort_unstable();
    for (count, index) in homeless.into_iter().rev() {
        let (size, start) = *gaps.range((count, Cluster(0))..).next()?;
        gaps.remove(&(size, start));
        gaps.insert((size - count, start.plus(count)));
        homes[index].push(Extent { start, count });
    }
    Some(homes)
}

/// The files in as few pieces as can be found, and as near the start as that allows.
pub(super) fn packed(mut chains: Vec<Chain>, free: &ExtentSet) -> Vec<Chain> {
    let room = room_of(&chains, free);
    let pieces = |chains: &[Chain]| chains.iter().map(Vec::len).sum::<usize>();
    let cost =
        |chains: &[Chain]| (pieces(chains), chains.iter().flatten().map(|it| it.end()).max());
    // With no bad clusters or fixed files in the way, the first sweep is perfect.
    loop {
        let mut best = sweep(&chains, &room, true);
        if pieces(&best) > best.len() {
            best = std::cmp::min_by_key(best, sweep(&chains, &room, false), |it| cost(it));
        }
        if cost(&best) >= cost(&chains) {
            return chains;
        }
        chains = best;
    }
}

/// Fills the room from its start. A file that has a foothold keeps it if other files fill the gap
/// before it exactly; otherwise it joins those, and the gap reaches on to the next such file.
fn sweep(chains: &[Chain], room: &ExtentSet, keeps_footholds: bool) -> Vec<Chain> {
    let mut left: u32 = chains.iter().map(length).sum();
    let end = room.iter().find_map(|run| {
        let here = left;
        left = here.saturating_sub(run.count);
        (left == 0).then(|| run.start.plus(here))
    });
    let mut pool = Pool {
        chains,
        waiting: BTreeSet::new(),
        total: 0,
        homes: vec![Chain::new(); chains.len()],
    };
    let mut settled = Vec::new();
    for (index, chain) in chains.iter().enumerate() {
        match foothold(chain, room).filter(|place| keeps_footholds && Some(place.end()) <= end) {
            Some(place) => settled.push((place, index)),
            None => pool.add(index),
        }
    }
    settled.sort_unstable_by_key(|(place, index)| (place.start, chains[*index][0].start));

    let (mut settled, mut unused) = (settled.into_iter().peekable(), Vec::new());
    for run in room.iter() {
        let mut next = run.start;
        while let Some((place, index)) = settled.next_if(|(place, _)| place.start < run.end()) {
            next = pool.fill(next, place.start);
            if next == place.start {
                pool.homes[index].push(place);
                next = place.end();
            } else {
                pool.add(index);
            }
        }
        unused.extend(Extent::between(pool.fill(next, run.end()), run.end()));
    }
    pool.scatter(unused)
}

/// The files that have no place yet.
struct Pool<'a> {
    chains: &'a [Chain],
    /// The length, first cluster and index of each.
    waiting: BTreeSet<(u32, Cluster, usize)>,
    total: u32,
    homes: Vec<Chain>,
}

impl Pool<'_> {
    fn add(&mut self, index: usize) {
        let chain = &self.chains[index];
        self.total += length(chain);
        self.waiting.insert((length(chain), chain[0].start, index));
    }

    /// Lays files from `start` towards `end`, and returns where they stop. If all fit they keep their
    /// order; otherwise the longest that fits goes first.
    fn fill(&mut self, mut start: Cluster, end: Cluster) -> Cluster {
        let mut room = end.0.saturating_sub(start.0);
        let (all_fit, mut chosen) = (self.total <= room, Vec::new());
        while let Some(&file) = self.waiting.range(..(room + 1, Cluster(0), 0)).next_back() {
            self.waiting.remove(&file);
            (room, self.total) = (room - file.0, self.total - file.0);
            chosen.push(file);
        }
        if all_fit {
            chosen.sort_unstable_by_key(|(_, first, _)| *first);
        }
        for (count, _, index) in chosen {
            self.homes[index].push(Extent { start, count });
            start = start.plus(count);
        }
        start
    }

    /// Lays the files that fit nowhere whole across the runs that are left.
    fn scatter(mut self, mut unused: Vec<Extent>) -> Vec<Chain> {
        unused.reverse();
        for (mut count, _, index) in self.waiting {
            while count > 0
                && let Some(run) = unused.pop()
            {
                let piece = run.head(count);
                unused.extend(Extent::between(piece.end(), run.end()));
                self.homes[index].push(piece);
                count -= piece.count;
            }
        }
        self.homes
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn run(start: u32, count: u32) -> Extent {
        Extent { start: Cluster(start), count }
    }

    #[test]
    fn a_gap_is_filled_from_the_end_and_not_by_sliding_everything() {
        let chains = vec![vec![run(5, 40)], vec![run(45, 50)], vec![run(95, 3)]];
        let homes = packed(chains, &[run(2, 3), run(98, 9)].into_iter().collect());
        assert_eq!(homes, [[run(5, 40)], [run(45, 50)], [run(2, 3)]]);
    }

    #[test]
    fn a_file_is_split_only_when_no_run_holds_it() {
        // Cluster 12 is bad.
        let chains = vec![vec![run(2, 4)], vec![run(13, 5), run(6, 5)]];
        let homes = packed(chains, &[run(11, 1), run(18, 1)].into_iter().collect());
        assert_eq!(homes, [[run(13, 4)], [run(2, 10)]]);
    }

    #[test]
    fn packing_is_a_fixed_point_whatever_is_in_the_way() {
        for seed in 0..500 {
            let mut random = fastrand::Rng::with_seed(seed);
            let mut clusters = Vec::from_iter((2..80).filter(|_| random.u8(..) > 12).map(Cluster));
            let room: ExtentSet = clusters.iter().copied().map(Extent::single).collect();
            random.shuffle(&mut clusters);
            let used = clusters[random.usize(1..30)..].chunk_by(|_, next| next.0 % 5 > 0);
            let chains =
                Vec::from_iter(used.map(|it| Vec::from_iter(crate::relocate::extents(it))));
            let free_of = |chains: &[Chain]| {
                let mut free = room.clone();
                chains.iter().flatten().for_each(|extent| free.remove(*extent));
                free
            };
            let homes = packed(chains.clone(), &free_of(&chains));
            assert!(homes.iter().map(length).eq(chains.iter().map(length)), "{seed}");
            assert_eq!(free_of(&homes).clusters(), free_of(&chains).clusters(), "{seed}");
            assert_eq!(packed(homes.clone(), &free_of(&homes)), homes, "{seed}");
        }
    }
}
