//! Holding one copy of the FAT against the whole directory tree, to learn which files it gets wrong.
//!
//! Each cluster is visited once. A chain that runs into a cluster that is already claimed stops
//! there, and learns from the claim how long the rest is.

use std::cmp::Reverse;
use std::collections::BTreeMap;

use foldhash::HashMap;

use super::{Start, Volume};
use crate::error::ChainFault;
use crate::format::directory::records;
use crate::table::{Chain, ExtentSet, Table};
use crate::units::{Cluster, Extent};

pub(super) struct Survey {
    /// An index into the volume's tables.
    pub copy: usize,
    /// How many files and directories are broken.
    pub faults: usize,
    entries: usize,
    /// The files whose chain is broken or too long, by first cluster and clusters needed.
    irregular: HashMap<(Cluster, u32), Chain>,
}

impl Survey {
    pub(super) fn of(volume: &Volume, copy: usize) -> Self {
        let (layout, table) = (volume.layout(), &volume.tables[copy]);
        let mut survey = Self { copy, faults: 0, entries: 0, irregular: HashMap::default() };
        let mut claims = Claims { table, runs: BTreeMap::new(), owners: Vec::new() };
        let mut listed = ExtentSet::default();
        let mut waiting = vec![Start::Root];
        while let Some(start) = waiting.pop() {
            let is_listed = |first| listed.first_in(Extent::single(first)).is_some();
            if volume.first_cluster(start).is_some_and(is_listed) {
                survey.faults += 1;
                continue;
            }
            let directory =
                volume.load(start, volume.directory_chain_in(table, start), &mut listed);
            survey.faults += usize::from(directory.is_damaged());
            if let Some(first) = directory.chain.first().filter(|_| !directory.slots.is_empty()) {
                claims.add(first, None);
            }
            for record in records(&directory.slots) {
                let slot = &directory.slots[record.index];
                survey.entries += 1;
                match slot.cluster(layout.fat_type) {
                    _ if slot.is_directory() => waiting.push(Start::of(slot, layout.fat_type)),
                    Some(first) => {
                        let needed = layout.clusters_for(slot.size());
                        if let Some(chain) = claims.add(first, Some(needed)) {
                            survey.irregular.entry((first, needed)).or_insert(chain);
                        }
                    }
                    None => survey.faults += usize::from(slot.size() > 0),
                }
            }
        }
        claims.settle_merges(&mut survey.irregular);
        survey.faults += survey.irregular.values().filter(|chain| chain.fault.is_some()).count();
        survey
    }

    pub(super) fn irregular(&self, first: Cluster, needed: u32) -> Option<&Chain> {
        self.irregular.get(&(first, needed))
    }

    /// What copies are ranked by. A copy that cuts directories short has few faults, but also few
    /// sound entries. Lost clusters do not count: the newer copy has them after a power cut.
    pub(super) fn demerits(&self) -> (Reverse<usize>, usize, usize) {
        (Reverse(self.entries.saturating_sub(self.faults)), self.faults, self.irregular.len())
    }
}

struct Owner {
    first: Cluster,
    /// `None` for a directory.
    needed: Option<u32>,
    /// The whole length and the final fault, a tail shared with an earlier chain included.
    length: u32,
    fault: Option<ChainFault>,
    /// The earliest owner of the tail that this one shares, and the cluster where it joins it.
    merge: Option<(usize, Cluster)>,
}

impl Owner {
    fn fits(&self) -> bool {
        self.fault.is_none() && self.needed.is_none_or(|needed| needed == self.length)
    }
}

#[derive(Clone, Copy)]
struct Claim {
    start: Cluster,
    owner: u32,
    /// How many clusters of the owner's chain come before this run.
    position: u32,
}

struct Claims<'a> {
    table: &'a Table,
    /// By the end of each run.
    runs: BTreeMap<Cluster, Claim>,
    owners: Vec<Owner>,
}

impl Claims<'_> {
    /// Claims a chain. Returns the part that was unclaimed, unless all is well so far.
    fn add(&mut self, first: Cluster, needed: Option<u32>) -> Option<Chain> {
        let mut owner = Owner { first, needed, length: 0, fault: None, merge: None };
        let mut chain = Chain::default();
        for step in self.table.extents(first) {
            let Ok(extent) = step.inspect_err(|fault| owner.fault = Some(*fault)) else { break };
            let next_claim = self.runs.range(extent.start.plus(1)..).next();
            let met =
                next_claim.map(|(_, claim)| *claim).filter(|claim| claim.start < extent.end());
            let junction = met.map_or(extent.end(), |claim| claim.start.max(extent.start));
            if let Some(new) = Extent::between(extent.start, junction) {
                let (id, position) = (self.owners.len() as u32, owner.length);
                self.runs.insert(junction, Claim { start: new.start, owner: id, position });
                owner.length += new.count;
                chain.push(new);
            }
            let Some(claim) = met else { continue };
            match self.owners.get(claim.owner as usize) {
                None => owner.fault = Some(ChainFault::Loop(junction)),
                Some(other) => {
                    owner.length += other.length - claim.position - (junction.0 - claim.start.0);
                    owner.fault = other.fault;
                    let earliest = other.merge.map_or(claim.owner as usize, |(id, _)| id);
                    owner.merge = Some((earliest, junction));
                }
            }
            break;
        }
        if let Some(needed) = needed.filter(|needed| owner.length < *needed) {
            chain.fault = Some(ChainFault::Short { found: owner.length, needed });
        }
        chain.fault = owner.fault.or(chain.fault);
        let is_regular = owner.fits() && owner.merge.is_none();
        self.owners.push(owner);
        (!is_regular).then_some(chain)
    }

    /// Of chains that share a tail, one that alone agrees with its size owns it. Otherwise nothing
    /// says whose the data is, and none of the files can be trusted.
    fn settle_merges(&self, irregular: &mut HashMap<(Cluster, u32), Chain>) {
        let mut groups: BTreeMap<usize, Vec<(&Owner, Cluster)>> = BTreeMap::new();
        for owner in &self.owners {
            if let Some((earliest, junction)) = owner.merge {
                let first_member = || vec![(&self.owners[earliest], junction)];
                groups.entry(earliest).or_insert_with(first_member).push((owner, junction));
            }
        }
        for members in groups.values() {
            let fitting = members.iter().filter(|(owner, _)| owner.fits()).count();
            for (owner, junction) in members {
                let Some(needed) = owner.needed else { continue };
                let key = (owner.first, needed);
                if owner.fits() && fitting == 1 {
                    irregular.remove(&key);
                } else {
                    // Only the earliest member can be missing, so each tail is followed once more.
                    let whole = || self.table.follow(owner.first, needed);
                    irregular.entry(key).or_insert_with(whole).fault =
                        Some(ChainFault::Shared(*junction));
                }
            }
        }
    }
}
