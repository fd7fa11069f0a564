//! One FAT out of copies that differ, or that are partly overwritten.
//!
//! The directories decide first: each file gets the chain of a copy that fits its size, or else one
//! pieced together link by link. Where they have no say, a block comes from the copy that was least
//! wrong in it. A block that is garbage in every copy says nothing, and counts as free.

use std::cmp::Reverse;
use std::collections::BTreeMap;

use foldhash::HashMap;

use super::claims::is_in_use;
use super::looks::{Looks, Reader, is_sane};
use super::tails::Tails;
use crate::device::BLOCK;
use crate::format::directory::end_of;
use crate::format::fat::Link;
use crate::format::layout::Layout;
use crate::format::slot::{MAX_SLOTS, Role, SLOT_SIZE, Slot};
use crate::table::{ClusterSet, ExtentSet, Patch, Table};
use crate::units::{Cluster, Extent};
use crate::volume::{Start, Volume};

/// The most copies that have a say.
const MAX_COPIES: usize = 4;

/// The FAT that the evidence points to, as changes to one copy.
pub(crate) struct Consensus {
    /// An index into the volume's tables.
    pub base: usize,
    pub changes: Patch,
    /// How many entries come from other copies.
    pub borrowed: u32,
    /// The entries that no copy knows.
    pub unknown: ExtentSet,
}

/// One copy, and what has been found against it.
struct Witness<'a> {
    table: &'a Table,
    tails: Tails<'a>,
    /// For each block, how many of its entries are impossible or were overruled.
    demerits: HashMap<u32, u32>,
    garbage: ExtentSet,
}

impl<'a> Witness<'a> {
    fn new(table: &'a Table, layout: &Layout) -> Self {
        let mut jumps: BTreeMap<u32, Vec<Cluster>> = BTreeMap::new();
        let mut garbage = ExtentSet::default();
        for (run, link) in table.runs() {
            match link {
                Link::Next(to) if to != run.end() => {
                    jumps.entry(block_of(run.last(), layout)).or_default().push(to);
                }
                Link::Unknown => garbage.insert(run),
                _ => {}
            }
        }
        let mut demerits = HashMap::default();
        for (block, mut targets) in jumps {
            // No link leaves the volume, and no two lead to one cluster.
            let all = targets.len();
            targets.retain(|to| layout.contains(*to));
            targets.sort_unstable();
            targets.dedup();
            let impossible = (all - targets.len()) as u32;
            demerits.extend((impossible > 0).then_some((block, impossible)));
            let entries = entries_of(block, layout);
            // An image that is cut short has many links that leave it, but they are not jumps.
            entries
                .filter(|it| impossible >= (it.count / 8).max(8))
                .inspect(|it| garbage.insert(*it));
        }
        Self { table, tails: Tails::new(table), demerits, garbage }
    }

    fn link(&self, cluster: Cluster) -> Link {
        match self.garbage.first_in(Extent::single(cluster)) {
            Some(_) => Link::Unknown,
            None => self.table.link(cluster),
        }
    }
}

fn block_of(cluster: Cluster, layout: &Layout) -> u32 {
    (layout.fat_type.span(cluster.0).start / BLOCK) as u32
}

/// The entries that start in a block.
fn entries_of(block: u32, layout: &Layout) -> Option<Extent> {
    let first = |block: u32| {
        let entry = (u64::from(block) * BLOCK as u64 * 8).div_ceil(layout.fat_type.bits().into());
        Cluster(entry as u32).clamp(Cluster::FIRST, layout.end())
    };
    Extent::between(first(block), first(block + 1))
}

struct Court<'a> {
    reader: Reader<'a>,
    layout: Layout,
    /// The best first.
    witnesses: Vec<Witness<'a>>,
    decided: ClusterSet,
    verdict: Consensus,
}

/// What the FAT of a volume should say. If its copies `are_equal`, only garbage is looked for.
pub(crate) fn reach(volume: &Volume, are_equal: bool) -> Consensus {
    let layout = *volume.layout();
    let best = if are_equal { &volume.tables[0] } else { volume.best_table() };
    let base = volume.tables.iter().position(|table| table.copy() == best.copy()).unwrap_or(0);
    let others = volume.tables.iter().filter(|table| !are_equal && table.copy() != best.copy());
    let tables = [best].into_iter().chain(others).take(MAX_COPIES);
    let mut court = Court {
        reader: Reader::new(volume),
        layout,
        witnesses: tables.map(|table| Witness::new(table, &layout)).collect(),
        decided: ClusterSet::new(layout.end()),
        verdict: Consensus {
            base,
            changes: Patch::default(),
            borrowed: 0,
            unknown: ExtentSet::default(),
        },
    };
    let disputed = court.disputed();
    if disputed.iter().next().is_some() {
        court.hear_directories();
        court.decide_the_rest(&disputed);
    }
    court.verdict
}

impl Court<'_> {
    fn disputed(&self) -> ExtentSet {
        let best = &self.witnesses[0];
        let mut disputed = best.garbage.clone();
        for other in &self.witnesses[1..] {
            let mut next = Cluster::FIRST;
            while self.layout.contains(next) {
                let ((ours, _), (theirs, _)) = (best.table.run_at(next), other.table.run_at(next));
                let common = ours.head(theirs.count);
                let differs = |cluster| best.table.link(cluster) != other.table.link(cluster);
                if differs(common.start) {
                    disputed.insert(common);
                } else if differs(common.last()) {
                    disputed.insert(Extent::single(common.last()));
                }
                next = common.end();
            }
        }
        disputed
    }

    fn hear_directories(&mut self) {
        let volume = self.reader.volume;
        let mut waiting = vec![volume.first_cluster(Start::Root)];
        let mut files = Vec::new();
        while let Some(first) = waiting.pop() {
            let slots = match first {
                Some(first) => self.decide_directory(first),
                None => volume
                    .storage(Start::Root, &[])
                    .into_iter()
                    .flat_map(|it| self.reader.slots(it))
                    .collect(),
            };
            for slot in slots.iter().filter(|slot| slot.role() == Role::Entry && is_sane(slot)) {
                match slot.cluster(self.layout.fat_type).filter(|it| self.layout.contains(*it)) {
                    Some(first)
                        if slot.is_directory() && self.reader.looks(first) != Looks::Junk =>
                    {
                        waiting.push(Some(first));
                    }
                    Some(first) => files.push((first, self.layout.clusters_for(slot.size()))),
                    None => {}
                }
            }
        }
        files.retain(|(first, needed)| !self.decide_by_fit(*first, *needed));
        files.into_iter().for_each(|(first, needed)| self.decide_by_steps(first, needed));
    }

    /// Returns the directory's slots.
    fn decide_directory(&mut self, mut cluster: Cluster) -> Vec<Slot> {
        let mut slots = Vec::new();
        while self.is_open(cluster) && slots.len() < MAX_SLOTS {
            slots.extend(self.reader.peek(Extent::single(cluster)));
            let latest = &slots[slots.len() - self.layout.cluster_size() as usize / SLOT_SIZE..];
            let is_full = end_of(latest) == latest.len();
            let link = self.decide_step(cluster, Link::End, |this, link| match link {
                Link::Next(next) if this.is_open(next) => match this.reader.looks(next) {
                    Looks::Entries if is_full => 3,
                    Looks::Entries | Looks::Vacant => 2,
                    Looks::Head { .. } | Looks::Junk => 0,
                },
                Link::End => 2,
                _ => 0,
            });
            let Some(Link::Next(next)) = link else { break };
            cluster = next;
        }
        slots
    }

    /// Takes a file's chain whole from a copy in which it fits, if there is one.
    fn decide_by_fit(&mut self, first: Cluster, needed: u32) -> bool {
        let mut tails = self.witnesses.iter_mut().map(|it| (it.tails.from(first), it.table));
        let fitting = tails.find(|(tail, _)| tail.fits(needed) && !tail.intrudes);
        let Some((_, table)) = fitting else { return false };
        for cluster in table.extents(first).flatten().flat_map(Extent::clusters) {
            if !self.is_open(cluster) {
                break;
            }
            self.decide(cluster, table.link(cluster));
        }
        true
    }

    fn decide_by_steps(&mut self, mut cluster: Cluster, needed: u32) {
        for left in (0..needed).rev() {
            if !self.is_open(cluster) {
                return;
            }
            let doubted = if left == 0 { Link::End } else { Link::Free };
            let link = self.decide_step(cluster, doubted, |this, link| match link {
                Link::End if left == 0 => 6,
                Link::Next(next) if left > 0 && this.is_open(next) => {
                    let mut witnesses = this.witnesses.iter_mut();
                    let fits = witnesses.any(|it| it.tails.from(next).fits(left));
                    let is_used = this.witnesses.iter().any(|it| is_in_use(it.link(next)));
                    1 + u8::from(is_used) + u8::from(fits) + 2 * u8::from(next == cluster.plus(1))
                }
                _ => 0,
            });
            let Some(Link::Next(next)) = link else { return };
            cluster = next;
        }
    }

    /// Decides one entry for the link with the most `merit`, unless none has any.
    ///
    /// A link that is not believed still shows that its cluster is in use. The entry then becomes
    /// `doubted`: an end if the chain may end here, or else free, which leaves the rest to be found.
    fn decide_step(
        &mut self,
        cluster: Cluster,
        doubted: Link,
        merit: impl Fn(&mut Self, Link) -> u8,
    ) -> Option<Link> {
        let mut links: Vec<Link> = self.witnesses.iter().map(|it| it.link(cluster)).collect();
        let leads_on = links.iter().any(|link| matches!(link, Link::Next(_)));
        if leads_on {
            // A block of ones ends every chain, and so knows nothing of this one.
            let block = entries_of(block_of(cluster, &self.layout), &self.layout);
            for (link, witness) in
                links.iter_mut().zip(&self.witnesses).filter(|it| *it.0 == Link::End)
            {
                if block
                    .into_iter()
                    .flat_map(Extent::clusters)
                    .all(|it| witness.link(it) == Link::End)
                {
                    *link = Link::Unknown;
                }
            }
        }
        let rated =
            links.iter().filter(|it| **it != Link::Next(cluster)).map(|it| (merit(self, *it), *it));
        let best = rated.min_by_key(|(merit, _)| Reverse(*merit)).filter(|(merit, _)| *merit > 0);
        match best {
            Some((_, link)) => self.decide(cluster, link),
            // It is still this chain's, and no other walk should come through it.
            None => {
                // A wrong link that not even every copy has is no better than none.
                let is_kept = |link: &Link| match link {
                    Link::Next(next) if *next == cluster.plus(1) && self.is_open(*next) => true,
                    Link::Next(_) => links.iter().all(|other| other == link),
                    other => *other != Link::Unknown,
                };
                let kept = links.iter().copied().find(is_kept);
                let is_doubted = leads_on && kept.is_none_or(|link| link == Link::Free);
                self.adopt(cluster, if is_doubted { Some(doubted) } else { kept });
            }
        }
        best.map(|(_, link)| link)
    }

    fn decide(&mut self, cluster: Cluster, link: Link) {
        let block = block_of(cluster, &self.layout);
        for witness in self.witnesses.iter_mut().filter(|it| it.table.link(cluster) != link) {
            *witness.demerits.entry(block).or_default() += 1;
        }
        self.adopt(cluster, Some(link));
    }

    fn adopt(&mut self, cluster: Cluster, link: Option<Link>) {
        let entry = Extent::single(cluster);
        self.decided.insert(entry);
        if link.is_none() {
            self.verdict.unknown.insert(entry);
        }
        if link.unwrap_or(Link::Free) != self.witnesses[0].table.link(cluster) {
            self.verdict.changes.set(entry, link.unwrap_or(Link::Free));
            self.verdict.borrowed += u32::from(link.is_some());
        }
    }

    fn decide_the_rest(&mut self, disputed: &ExtentSet) {
        let mut ranking = (u32::MAX, Vec::new());
        for cluster in disputed.iter().flat_map(Extent::clusters) {
            if self.decided.contains(cluster) {
                continue;
            }
            let block = block_of(cluster, &self.layout);
            if ranking.0 != block {
                ranking = (block, self.rank_in(block));
            }
            let known = || {
                ranking
                    .1
                    .iter()
                    .map(|at| self.witnesses[*at].link(cluster))
                    .filter(|it| *it != Link::Unknown)
            };
            // A bad mark in any copy is kept: at worst it costs a cluster.
            let is_bad = |link: &Link| *link == Link::Free && known().any(|it| it == Link::Bad);
            let link = known().next().map(|link| if is_bad(&link) { Link::Bad } else { link });
            self.adopt(cluster, link);
        }
    }

    /// The witnesses in the order in which they are believed about one block.
    fn rank_in(&self, block: u32) -> Vec<usize> {
        let mut ranking: Vec<usize> = (0..self.witnesses.len()).collect();
        ranking.sort_by_cached_key(|at| {
            let witness = &self.witnesses[*at];
            let mut entries =
                entries_of(block, &self.layout).into_iter().flat_map(Extent::clusters);
            // A block of zeros or of ones, in a copy that is hurt, may well have been wiped too.
            let first = entries.next().map(|it| witness.table.link(it));
            let may_be_wiped = !witness.demerits.is_empty()
                && matches!(first, Some(Link::Free | Link::End))
                && entries.all(|it| Some(witness.table.link(it)) == first);
            (may_be_wiped, witness.demerits.get(&block).copied())
        });
        ranking
    }

    fn is_open(&self, cluster: Cluster) -> bool {
        self.layout.contains(cluster) && !self.decided.contains(cluster)
    }
}
