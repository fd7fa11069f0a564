//! The rounds of moves that bring every cluster home, when most homes are still taken.
//!
//! A cluster goes straight home once its home is vacant, which vacates another's. Left alone, that
//! would copy everything once but take a round for each link of the longest such row, and never
//! break a ring. So when a round has little to do, some clusters that are in the way are parked
//! where nothing belongs. None is parked twice, and one free cluster is enough.

use crate::relocate::Move;
use crate::table::ExtentSet;
use crate::units::{Cluster, Extent};

/// A round is topped up to this fraction of all the work: a trade of copying against flushes.
const ROUNDS_WANTED: usize = 6;
/// So few clusters cost less than the flushes of another round.
const TRIFLE: usize = 64;
/// No cluster has this number.
const NONE: u32 = 0;

/// Rounds of at most `limit` moves, in each of which every target is free. `free` is not empty.
pub(super) fn rounds(misplaced: &[Move], free: &ExtentSet, limit: usize) -> Vec<Vec<Move>> {
    let end = misplaced.iter().map(|it| it.from.max(it.to).0 as usize + 1).max().unwrap_or(0);
    let (vacant, parking) = (ExtentSet::default(), free.clone());
    let mut board = Board { home: vec![NONE; end], claimant: vec![NONE; end], vacant, parking };
    misplaced.iter().for_each(|it| board.put(it.from, it.to));
    for cluster in free.iter().flat_map(Extent::clusters).take_while(|it| (it.0 as usize) < end) {
        if board.is_claimed(cluster) {
            board.parking.remove(Extent::single(cluster));
            board.vacant.insert(Extent::single(cluster));
        }
    }

    let quota = (misplaced.len() / ROUNDS_WANTED).max(TRIFLE).min(limit);
    let mut unseen = (Cluster::FIRST.0..end as u32).map(Cluster);
    let mut rounds = Vec::new();
    loop {
        let mut round = board.bring_home(limit);
        round.extend(board.park(quota.saturating_sub(round.len()), &mut unseen));
        if round.is_empty() {
            return rounds;
        }
        round.iter().for_each(|it| board.vacate(it.from));
        rounds.push(round);
    }
}

struct Board {
    /// By cluster: where its content belongs, if that is elsewhere.
    home: Vec<u32>,
    /// By cluster: where the content that belongs here is, if that is elsewhere.
    claimant: Vec<u32>,
    /// The free clusters that something belongs in.
    vacant: ExtentSet,
    /// The other free clusters.
    parking: ExtentSet,
}

impl Board {
    fn put(&mut self, place: Cluster, home: Cluster) {
        self.claimant[home.0 as usize] = place.0;
        // What is parked further on than any home is in nobody's way, and needs no note.
        if let Some(note) = self.home.get_mut(place.0 as usize) {
            *note = home.0;
        }
    }

    fn is_claimed(&self, cluster: Cluster) -> bool {
        self.claimant.get(cluster.0 as usize).is_some_and(|place| *place != NONE)
    }

    fn bring_home(&mut self, count: usize) -> Vec<Move> {
        let arrive = |to: Cluster| {
            let from = std::mem::replace(&mut self.claimant[to.0 as usize], NONE);
            self.home.get_mut(from as usize).map(std::mem::take);
            Move { from: Cluster(from), to }
        };
        take(&mut self.vacant, count).into_iter().map(arrive).collect()
    }

    /// A cluster that is passed over once is in nobody's way or about to leave, so one look is enough.
    fn park(&mut self, count: usize, unseen: &mut impl Iterator<Item = Cluster>) -> Vec<Move> {
        let must_wait = |it: &Cluster| {
            let home = self.home[it.0 as usize];
            home != NONE && self.home[home as usize] != NONE
        };
        let in_the_way = unseen.filter(|it| self.is_claimed(*it) && must_wait(it));
        let places = self.parking.iter().flat_map(Extent::clusters).take(count);
        let moves = Vec::from_iter(places.zip(in_the_way).map(|(to, from)| Move { from, to }));
        take(&mut self.parking, moves.len());
        for Move { from, to } in &moves {
            let home = std::mem::take(&mut self.home[from.0 as usize]);
            self.put(*to, Cluster(home));
        }
        moves
    }

    fn vacate(&mut self, cluster: Cluster) {
        let set = if self.is_claimed(cluster) { &mut self.vacant } else { &mut self.parking };
        set.insert(Extent::single(cluster));
    }
}

/// Takes the lowest members out of a set.
fn take(set: &mut ExtentSet, count: usize) -> Vec<Cluster> {
    let taken = Vec::from_iter(set.iter().flat_map(Extent::clusters).take(count));
    let span = taken.first().zip(taken.last()).and_then(|(a, b)| Extent::between(*a, b.plus(1)));
    span.inspect(|span| set.remove(*span));
    taken
}
