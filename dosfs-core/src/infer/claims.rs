//! Which clusters have found an owner. Each is claimed once, which keeps a census linear however
//! the chains are tangled.

use super::tails::{Tails, is_inside_run};
use crate::error::ChainFault;
use crate::format::fat::Link;
use crate::format::layout::Layout;
use crate::table::{Chain, ClusterSet, Table};
use crate::units::{Cluster, Extent};

pub(super) struct Claims<'a> {
    pub table: &'a Table,
    pub layout: Layout,
    pub taken: ClusterSet,
    pub tails: Tails<'a>,
}

impl<'a> Claims<'a> {
    pub(super) fn new(table: &'a Table, layout: Layout) -> Self {
        Self { table, layout, taken: ClusterSet::new(layout.end()), tails: Tails::new(table) }
    }

    /// Whether a cluster is in the volume and has no owner.
    pub(super) fn is_open(&self, cluster: Cluster) -> bool {
        self.layout.contains(cluster) && !self.taken.contains(cluster)
    }

    /// Whether a cluster has no owner, though the FAT says that it is in use.
    pub(super) fn is_lost(&self, cluster: Cluster) -> bool {
        self.is_open(cluster) && is_in_use(self.table.link(cluster))
    }

    pub(super) fn take(&mut self, chain: &mut Chain, extent: Extent) {
        self.taken.insert(extent);
        chain.push(extent);
    }

    /// Claims a file that is one sound run, as most are, if that is what `first` starts.
    pub(super) fn take_if_whole(&mut self, first: Cluster, count: u32) -> bool {
        let is_whole = self.is_open(first)
            && self.table.run_at(first) == (Extent { start: first, count }, Link::End)
            && self.taken.first_in(Extent { start: first, count }).is_none()
            && !is_inside_run(self.table, first);
        if is_whole {
            self.taken.insert(Extent { start: first, count });
        }
        is_whole
    }

    /// Adds up to `room` clusters to `chain`, following the FAT from `start`, and says in its fault
    /// why that stopped. A cluster that is marked free or bad is taken, and is the last: the link
    /// to it says whose data it holds.
    pub(super) fn follow(&mut self, chain: &mut Chain, start: Cluster, mut room: u32) {
        let table = self.table;
        chain.fault = table.extents(start).find_map(|step| {
            let extent = match step {
                Ok(_) if room == 0 => return Some(ChainFault::Endless),
                Ok(extent) => extent,
                Err(ChainFault::Bad(cluster)) if room > 0 && self.is_open(cluster) => {
                    self.take(chain, Extent::single(cluster));
                    return Some(ChainFault::Bad(cluster));
                }
                Err(fault) => return Some(fault),
            };
            let wanted = extent.head(room);
            let met = self.taken.first_in(wanted);
            if let Some(new) = Extent::between(wanted.start, met.unwrap_or(wanted.end())) {
                self.take(chain, new);
                room -= new.count;
            }
            met.map(|met| collision(chain, met))
                .or((wanted != extent).then_some(ChainFault::Endless))
        });
    }

    /// Whether, at one of its first jumps, a chain could go straight on instead and fit as well.
    pub(super) fn has_shorter_way(&mut self, first: Cluster, mut needed: u32) -> bool {
        const JUMPS: usize = 32;
        let table = self.table;
        table.extents(first).take(JUMPS).flatten().any(|extent| {
            needed = needed.saturating_sub(extent.count);
            let is_jump = table.link(extent.last()) != Link::Next(extent.end());
            is_jump
                && needed > 0
                && self.is_lost(extent.end())
                && self.tails.from(extent.end()).fits(needed)
        })
    }

    /// Gives up all but the first `keep` clusters of a chain, and returns what it gave up.
    pub(super) fn cut(&mut self, chain: &mut Chain, keep: u32) -> Vec<Extent> {
        let rest = chain.split_off(keep);
        rest.iter().for_each(|extent| self.taken.remove(*extent));
        rest
    }

    /// The runs that are in use and have no owner.
    pub(super) fn lost_runs(&self) -> Vec<Extent> {
        let in_use = self.table.runs().filter(|(_, link)| is_in_use(*link));
        in_use.flat_map(|(run, _)| self.taken.gaps_in(run)).collect()
    }

    /// Where lost chains start: the runs that no other lost run leads into.
    pub(super) fn lost_heads(&self) -> Vec<Cluster> {
        let runs = self.lost_runs();
        let mut led_to = ClusterSet::new(self.layout.end());
        for run in &runs {
            if let Link::Next(next) = self.table.link(run.last())
                && self.layout.contains(next)
            {
                led_to.insert(Extent::single(next));
            }
        }
        runs.iter().map(|run| run.start).filter(|start| !led_to.contains(*start)).collect()
    }
}

pub(super) fn is_in_use(link: Link) -> bool {
    matches!(link, Link::Next(_) | Link::End)
}

/// What it means that `chain` leads to a cluster that is taken.
pub(super) fn collision(chain: &Chain, met: Cluster) -> ChainFault {
    match chain.extents.iter().any(|own| (own.start..own.end()).contains(&met)) {
        true => ChainFault::Loop(met),
        false => ChainFault::Shared(met),
    }
}
