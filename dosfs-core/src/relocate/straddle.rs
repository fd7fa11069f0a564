//! Moving a cluster whose predecessor has a FAT12 entry that straddles two blocks.
//!
//! A power cut can tear such an entry, and half a link may lead into another file. So it is never
//! changed while it is part of a file. The predecessor steps aside to an ordinary cluster, the
//! move is made, and it steps back. Stepping aside is a move to a free cluster or, if the only one
//! is spoken for, an exchange with a bystander.

use super::{Move, Mover};
use crate::device::BLOCK;
use crate::error::{Error, Result};
use crate::format::fat::FatType;
use crate::units::Cluster;

impl Mover<'_> {
    fn straddles(&self, cluster: Cluster) -> bool {
        let layout = &self.atlas.layout;
        let within = layout.fat_type.span(cluster.0).start as u64;
        let is_split = |copy| {
            (layout.offset(layout.fat_start(copy)) + within + 1).is_multiple_of(BLOCK as u64)
        };
        layout.fat_type == FatType::Fat12 && (0..layout.fats).any(is_split)
    }

    /// The cluster before this one, if its link cannot be changed.
    fn frozen_predecessor(&self, cluster: Cluster) -> Option<Cluster> {
        self.atlas.predecessor(cluster).filter(|before| self.straddles(*before))
    }

    /// The cluster's unbroken row of straddling predecessors, the nearest first.
    fn frozen_row(&self, cluster: Cluster) -> impl Iterator<Item = Cluster> {
        std::iter::successors(self.frozen_predecessor(cluster), |it| self.frozen_predecessor(*it))
    }

    /// Parts a batch into the moves that can be made together, and those that would change a
    /// straddling entry. A predecessor that moves too is no obstacle: its copy has the new link.
    pub(super) fn set_aside_straddlers(&self, batch: Vec<Move>) -> (Vec<Move>, Vec<Move>) {
        let moves_too = |cluster| batch.iter().any(|it| it.from == cluster);
        batch.iter().partition(|it| self.frozen_row(it.from).all(moves_too))
    }

    pub(super) fn carry_past_straddlers(&mut self, wanted: Move) -> Result<()> {
        let row: Vec<Cluster> = self.frozen_row(wanted.from).collect();
        let mut exchanges: Vec<(Cluster, Cluster)> = Vec::new();
        // The farthest goes first, because its own predecessor is an ordinary one.
        for &straddler in row.iter().rev() {
            let refuge = self.refuge(wanted, &exchanges)?;
            self.exchange(straddler, refuge, wanted.to)?;
            exchanges.push((straddler, refuge));
        }
        self.carry(&[wanted])?;
        exchanges
            .iter()
            .rev()
            .try_for_each(|&(home, refuge)| self.exchange(refuge, home, wanted.from))
    }

    /// Moves `from` to `to`. If that is in use, its content goes the other way through `hole`.
    fn exchange(&mut self, from: Cluster, to: Cluster, hole: Cluster) -> Result<()> {
        let steps = match self.atlas.tenant(to) {
            Some(_) => vec![(from, hole), (to, from), (hole, to)],
            // Its content is safe where it is now.
            None if self.is_condemned(to) => Vec::new(),
            None => vec![(from, to)],
        };
        steps.into_iter().try_for_each(|(from, to)| self.carry(&[Move { from, to }]))
    }

    /// An ordinary cluster to step aside to: a free one, or else a bystander's.
    fn refuge(&self, wanted: Move, taken: &[(Cluster, Cluster)]) -> Result<Cluster> {
        let atlas = &*self.atlas;
        let is_ordinary = |it: &Cluster| {
            !self.straddles(*it) && *it != wanted.to && taken.iter().all(|(_, other)| other != it)
        };
        // The link to a bystander must stay in an ordinary entry, whatever else steps aside.
        let is_involved = |it: Cluster| it == wanted.from || !is_ordinary(&it);
        let is_bystander = |it: &Cluster| {
            atlas.tenant(*it).is_some_and(|(id, _)| !atlas.items[id].is_boot_file)
                && [Some(*it), atlas.predecessor(*it), atlas.successor(*it)]
                    .into_iter()
                    .flatten()
                    .all(|near| !is_involved(near))
        };
        // An exchange needs the cluster that is being left, so that must not be a bad one.
        let others = (Cluster::FIRST.0..atlas.layout.end().0).map(Cluster);
        let mut others = others.filter(|_| self.condemned.iter().next().is_none());
        let refuge = atlas.vacancies().find(is_ordinary).or_else(|| others.find(is_bystander));
        refuge.ok_or(Error::NoFreeCluster { missing: 1 })
    }
}
