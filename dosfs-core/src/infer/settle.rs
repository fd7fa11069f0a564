//! Finding the rest of each file whose chain is broken, among the clusters that nothing claims.
//!
//! Every file gets a turn at a stronger kind of evidence before any gets one at a weaker, so a
//! guess never takes what a proof would have given to another file.

use foldhash::{HashMap, HashSet};

use super::claims::{Claims, collision, is_in_use};
use super::looks::Reader;
use super::mend::{Mend, Owner, Remedy};
use super::terms::{Item, Place, Scope};
use crate::error::ChainFault;
use crate::format::fat::Link;
use crate::table::Chain;
use crate::units::{Cluster, Extent};

/// A file whose chain does not fit, with as much of it as it has claimed.
pub(super) struct Case {
    item: Item,
    needed: u32,
    chain: Chain,
    fault: ChainFault,
    followed: u32,
    remedy: Option<Remedy>,
    size: u32,
}

impl Case {
    /// Claims a file's chain, up to its size. There is no case if that went well.
    pub(super) fn open(item: Item, claims: &mut Claims) -> Option<Self> {
        let needed = claims.layout.clusters_for(item.size);
        let mut chain = Chain::default();
        if let Some(first) = item.first {
            claims.follow(&mut chain, first, needed);
        }
        let found = chain.clusters();
        let fault =
            chain.fault.or((found < needed).then_some(ChainFault::Short { found, needed }))?;
        Some(Self { item, needed, chain, fault, followed: found, remedy: None, size: item.size })
    }

    fn missing(&self) -> u32 {
        self.needed - self.chain.clusters()
    }

    /// Whether its last cluster is one that the FAT says nothing useful about.
    fn ends_in_the_dark(&self) -> bool {
        matches!(self.fault, ChainFault::Free(_) | ChainFault::Unknown(_) | ChainFault::Bad(_))
    }
}

struct Settler<'a, 'v> {
    claims: &'a mut Claims<'v>,
    reader: &'a Reader<'v>,
    scope: Scope,
    lost: Vec<Chain>,
    /// No free cluster before this one is left for a guess.
    guessed_up_to: Cluster,
    spare: u32,
}

/// Returns what each chain should be, and the chains that are left over.
pub(super) fn settle<'v>(
    mut cases: Vec<Case>,
    items: &[Item],
    claims: &mut Claims<'v>,
    reader: &Reader<'v>,
    scope: Scope,
) -> (Vec<Mend>, Vec<Chain>) {
    let guessed_up_to = Cluster::FIRST;
    let mut settler = Settler { claims, reader, scope, lost: Vec::new(), guessed_up_to, spare: 0 };
    if !cases.is_empty() {
        settler.settle(&mut cases, items);
    }
    cases.sort_by_key(|case| case.item.place);
    let mend = |case: Case| Mend {
        owner: Owner::File(case.item.place),
        fault: case.fault,
        remedy: case.remedy.unwrap_or(Remedy::Ended),
        chain: case.chain,
        followed: case.followed,
        first: case.item.first,
        stated_size: case.item.size,
        size: case.size,
        is_salvaged: case.item.is_salvaged,
    };
    (cases.into_iter().map(mend).collect(), settler.leftovers())
}

impl Settler<'_, '_> {
    fn settle(&mut self, cases: &mut Vec<Case>, items: &[Item]) {
        self.find_twins(cases, items);
        let contested = HashSet::from_iter(cases.iter().filter_map(|case| match case.fault {
            ChainFault::Shared(met) => Some(met),
            _ => None,
        }));
        self.turn(cases, |this, case| match this.is_only_too_long(case, &contested) {
            true => None,
            false => this.rejoin_neighbour(case),
        });
        // That may have let go of clusters that other files had run into.
        cases.retain_mut(|case| self.follow_again(case));
        self.turn(cases, |this, case| this.bridge(case, true));
        self.join_by_size(cases);
        self.turn(cases, |this, case| this.bridge(case, false));
        cases.sort_by_key(|case| case.chain.last());
        let free = self.claims.table.runs().filter(|(_, link)| *link == Link::Free);
        self.spare =
            free.flat_map(|(run, _)| self.claims.taken.gaps_in(run)).map(|it| it.count).sum();
        self.turn(cases, Self::guess);
        self.turn(cases, |this, case| Some(this.make_do(case)));
    }

    fn turn(&mut self, cases: &mut [Case], step: impl Fn(&mut Self, &mut Case) -> Option<Remedy>) {
        for case in cases.iter_mut().filter(|case| case.remedy.is_none()) {
            case.remedy = step(self, case);
        }
    }

    /// An interrupted rename leaves two entries for one sound chain. Any lost chain of the same
    /// length is then more likely the file that the rename replaced, so twins get nothing else.
    fn find_twins(&mut self, cases: &mut [Case], items: &[Item]) {
        let broken: HashSet<Place> = cases.iter().map(|case| case.item.place).collect();
        let key = |item: &Item| (item.first, item.size);
        let shut_out = cases.iter().filter(|case| case.followed == 0 && case.needed > 0);
        let mut owners: HashMap<_, Option<Place>> =
            shut_out.map(|it| (key(&it.item), None)).collect();
        for item in items {
            if let Some(owner) =
                owners.get_mut(&key(item)).filter(|_| !broken.contains(&item.place))
            {
                *owner = Some(item.place);
            }
        }
        for case in cases {
            case.remedy =
                owners.get(&key(&case.item)).copied().flatten().map(|of| Remedy::Twin { of });
        }
    }

    /// Whether nothing speaks against a chain's jumps. A cut in an append or a truncation leaves
    /// such a chain, with lost ones all around that could pass for its rest.
    fn is_only_too_long(&mut self, case: &Case, contested: &HashSet<Cluster>) -> bool {
        case.fault == ChainFault::Endless
            && case.item.first.is_some_and(|first| !self.claims.tails.from(first).intrudes)
            && !case.chain.extents.iter().skip(1).any(|extent| contested.contains(&extent.start))
    }

    /// Where the chain jumps or stops, the very next cluster may start a lost chain of just the
    /// length that is missing. Then it was the jump that was wrong.
    fn rejoin_neighbour(&mut self, case: &mut Case) -> Option<Remedy> {
        let mut position = 0;
        let (keep, next) = case.chain.extents.iter().find_map(|extent| {
            position += extent.count;
            let fits = position < case.needed
                && self.claims.is_lost(extent.end())
                && self.claims.tails.from(extent.end()).fits(case.needed - position);
            fits.then_some((position, extent.end()))
        })?;
        self.join(case, keep, next)
    }

    /// Continues a chain at `next` after its first `keep` clusters, if that completes it.
    fn join(&mut self, case: &mut Case, keep: u32, next: Cluster) -> Option<Remedy> {
        let dropped = self.claims.cut(&mut case.chain, keep);
        self.claims.follow(&mut case.chain, next, case.needed - keep);
        if case.chain.fault.is_none() && case.missing() == 0 {
            case.followed = case.followed.min(keep);
            return Some(Remedy::Joined);
        }
        self.claims.cut(&mut case.chain, keep);
        dropped.into_iter().for_each(|extent| self.claims.take(&mut case.chain, extent));
        None
    }

    /// Returns whether there is still something wrong.
    fn follow_again(&mut self, case: &mut Case) -> bool {
        match case.fault {
            ChainFault::Shared(met) if case.remedy.is_none() && self.claims.is_open(met) => {
                self.claims.cut(&mut case.chain, 0);
                Case::open(case.item, self.claims).map(|again| *case = again).is_some()
            }
            _ => true,
        }
    }

    /// Takes the clusters that follow the last, if they are all to be had. Proof of that is an end
    /// mark, or the end of the data, just where the size puts it.
    fn bridge(&mut self, case: &mut Case, needs_proof: bool) -> Option<Remedy> {
        let is_likely = case.ends_in_the_dark()
            || matches!(case.fault, ChainFault::Outside(to) if to >= self.scope.former_end);
        let (found, mut next) = (case.chain.clusters(), case.chain.last()?.plus(1));
        let mut missing =
            Some(case.missing()).filter(|it| *it > 0 && (needs_proof || is_likely))?;
        while self.claims.is_open(next) {
            let (run, link) = self.claims.table.run_at(next);
            if is_in_use(link) && self.claims.tails.from(next).fits(missing) {
                match self.join(case, case.needed - missing, next) {
                    Some(joined) => return Some(joined),
                    None => break,
                }
            }
            let step = run.head(missing);
            let leads_away =
                matches!(link, Link::Next(to) if to != run.end() && self.claims.is_lost(to));
            if leads_away || self.claims.taken.first_in(step).is_some() {
                break;
            }
            self.claims.take(&mut case.chain, step);
            (next, missing) = (step.end(), missing - step.count);
            if missing == 0 {
                if !needs_proof || self.reader.ends_file(step.last(), case.size) {
                    return Some(Remedy::Filled);
                }
                break;
            }
        }
        self.claims.cut(&mut case.chain, found);
        None
    }

    /// Gives a lost chain to the one file that lacks just so much, if it is the only such chain.
    fn join_by_size(&mut self, cases: &mut [Case]) {
        let cluster_size = self.claims.layout.cluster_size();
        let mut offers = Vec::new();
        let mut held = Vec::new();
        for head in self.claims.lost_heads() {
            let mut chain = Chain::default();
            self.claims.follow(&mut chain, head, u32::MAX);
            if let Some(last) = chain.last().filter(|_| chain.fault.is_none()) {
                offers.push((head, chain.clusters(), self.reader.filled(last)));
            }
            held.push(chain);
        }
        held.iter_mut().for_each(|chain| drop(self.claims.cut(chain, 0)));

        // To the byte first, then to the cluster. Each time, first with a last cluster that is
        // marked free, then without it: the link to it may be what is wrong.
        for (is_exact, dropped) in [(true, 0), (true, 1), (false, 0), (false, 1)] {
            let key = |clusters: u32, filled: u32| (clusters, if is_exact { filled } else { 0 });
            let mut market: HashMap<_, (Vec<_>, Vec<_>)> = HashMap::default();
            for offer in offers.iter().filter(|(head, ..)| self.claims.is_open(*head)) {
                market.entry(key(offer.1, offer.2)).or_default().0.push(*offer);
            }
            for case in cases.iter_mut().filter(|case| case.remedy.is_none() && case.needed > 0) {
                let filled = (case.size - 1) % cluster_size + 1;
                let may_drop =
                    |last| case.ends_in_the_dark() && (is_exact || self.reader.filled(last) == 0);
                // One whose own chain fits, and does not intrude, may be the one that is right.
                let tail = case.item.first.map(|first| self.claims.tails.from(first));
                if !is_exact && tail.is_some_and(|it| it.fits(case.needed) && !it.intrudes) {
                    continue;
                }
                if dropped == 0 || case.chain.last().is_some_and(may_drop) {
                    let wanted = key(case.missing() + dropped, filled);
                    market.entry(wanted).or_default().1.push((case, filled));
                }
            }
            let mut deals: Vec<_> = market.into_iter().collect();
            deals.sort_by_key(|(key, _)| *key);
            for (_, (offers, mut bids)) in deals {
                // Data that goes on past the size, and then stops short, is some other file's.
                if let ([(head, count, data)], [(case, filled)]) = (&offers[..], &mut bids[..])
                    && (data <= filled || *data == cluster_size)
                {
                    case.remedy = self.join(case, case.needed - count, *head);
                }
            }
        }
    }

    /// Takes the next free clusters, stepping over other files as DOS does when it allocates.
    fn guess(&mut self, case: &mut Case) -> Option<Remedy> {
        let is_wiped = matches!(case.fault, ChainFault::Free(_) | ChainFault::Unknown(_));
        let mut missing =
            Some(case.missing()).filter(|it| is_wiped && (1..=self.spare).contains(it))?;
        let mut next = case.chain.last()?.max(self.guessed_up_to);
        while missing > 0 && self.claims.layout.contains(next) {
            let (run, link) = self.claims.table.run_at(next);
            let gap = self.claims.taken.gaps_in(run).next();
            next = run.end();
            match gap {
                Some(gap) if matches!(link, Link::Free | Link::Unknown) => {
                    let step = gap.head(missing);
                    self.claims.take(&mut case.chain, step);
                    self.spare = self.spare.saturating_sub(step.count);
                    (next, missing) = (step.end(), missing - step.count);
                }
                // A lost chain may be the rest, or a part of it between two wiped ones.
                Some(gap) if is_in_use(link) => {
                    let tail = self.claims.tails.from(gap.start);
                    if tail.fits(missing) || !tail.ends_well && tail.length <= missing {
                        self.claims.follow(&mut case.chain, gap.start, missing);
                        (next, missing) = (gap.end(), case.missing());
                    }
                }
                _ => {}
            }
        }
        self.guessed_up_to = next;
        self.limit_size(case, 0);
        (case.chain.clusters() > case.followed).then_some(Remedy::Guessed)
    }

    /// Makes the best of the chain as it is.
    fn make_do(&mut self, case: &mut Case) -> Remedy {
        match (case.fault, case.missing()) {
            (ChainFault::Endless, _) => self.weigh_surplus(case),
            (_, 0) => Remedy::Ended,
            (ChainFault::Shared(from), missing) => {
                let count = missing.min(self.claims.tails.from(from).length);
                self.limit_size(case, count);
                Remedy::Borrowed { from, count }
            }
            _ => {
                self.limit_size(case, 0);
                Remedy::Cut
            }
        }
    }

    fn limit_size(&self, case: &mut Case, borrowed: u32) {
        let held =
            (case.chain.clusters() + borrowed).saturating_mul(self.claims.layout.cluster_size());
        case.size = case.item.size.min(held);
    }

    /// A chain goes on past its file's size. Either of the two may be wrong.
    fn weigh_surplus(&mut self, case: &mut Case) -> Remedy {
        let cluster_size = self.claims.layout.cluster_size();
        let next = match case.chain.last().map(|last| self.claims.table.link(last)) {
            Some(Link::Next(next)) => Some(next),
            _ => case.item.first,
        };
        let mut surplus = Chain::default();
        match next {
            Some(next) if self.claims.is_lost(next) => {
                self.claims.follow(
                    &mut surplus,
                    next,
                    u32::MAX / cluster_size - case.needed.min(u32::MAX / cluster_size),
                );
            }
            Some(next) if self.claims.is_open(next) => case.fault = ChainFault::Free(next),
            next => surplus.fault = next.map(ChainFault::Shared),
        }
        case.fault = match surplus.fault {
            Some(ChainFault::Shared(met)) => collision(&case.chain, met),
            Some(fault @ ChainFault::Loop(_)) => fault,
            _ => case.fault,
        };
        let used = case.size % cluster_size;
        let data_goes_on =
            case.chain.last().is_none_or(|it| used > 0 && self.reader.filled(it) > used);
        if surplus.extents.is_empty() {
            Remedy::Ended
        } else if data_goes_on {
            surplus.extents.into_iter().for_each(|extent| case.chain.push(extent));
            case.followed = case.chain.clusters();
            case.size = case.followed * cluster_size;
            Remedy::Grown
        } else {
            self.lost.push(surplus);
            Remedy::Trimmed
        }
    }

    /// Claims what is still lost, as chains that each fit in a file. Rings have no head.
    fn leftovers(mut self) -> Vec<Chain> {
        let longest = u32::MAX / self.claims.layout.cluster_size();
        let runs = self.claims.lost_runs();
        let heads = if runs.is_empty() { Vec::new() } else { self.claims.lost_heads() };
        for mut start in heads.into_iter().chain(runs.into_iter().flat_map(Extent::clusters)) {
            while !self.claims.taken.contains(start) {
                let mut chain = Chain::default();
                self.claims.follow(&mut chain, start, longest);
                match (chain.fault, chain.last().map(|last| self.claims.table.link(last))) {
                    (Some(ChainFault::Endless), Some(Link::Next(next))) => start = next,
                    (Some(ChainFault::Bad(bad)), Some(Link::Bad)) => {
                        chain.split_off(chain.clusters() - 1);
                        self.claims.taken.remove(Extent::single(bad));
                    }
                    _ => {}
                }
                let is_empty = chain.extents.is_empty();
                self.lost.extend((!is_empty).then_some(chain));
                if is_empty {
                    break;
                }
            }
        }
        self.lost.sort_by_key(Chain::first);
        self.lost
    }
}
