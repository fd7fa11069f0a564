//! How a chain goes on from any cluster, remembered so that a thousand chains that merge into one
//! cost no more than the one.

use foldhash::HashMap;

use crate::format::fat::Link;
use crate::table::Table;
use crate::units::{Cluster, Extent};

#[derive(Clone, Copy, Default)]
pub(super) struct Tail {
    pub length: u32,
    pub ends_well: bool,
    /// Whether it jumps into the middle of a run, where another link leads too. Of the two links,
    /// the one from the neighbouring cluster is far more likely to be right.
    pub intrudes: bool,
}

impl Tail {
    pub(super) fn fits(self, clusters: u32) -> bool {
        self.ends_well && self.length == clusters
    }
}

pub(super) struct Tails<'a> {
    table: &'a Table,
    /// What comes after the last cluster of each run.
    after: HashMap<Cluster, Tail>,
}

impl<'a> Tails<'a> {
    pub(super) fn new(table: &'a Table) -> Self {
        Self { table, after: HashMap::default() }
    }

    pub(super) fn from(&mut self, start: Cluster) -> Tail {
        let mut path: Vec<Extent> = Vec::new();
        let mut tail = Tail { ends_well: true, ..Tail::default() };
        for step in self.table.extents(start) {
            let Ok(extent) = step else {
                tail.ends_well = false;
                break;
            };
            path.push(extent);
            // A loop comes back to this placeholder, which does not end well.
            if let Some(known) = self.after.insert(extent.last(), Tail::default()) {
                tail = known;
                break;
            }
        }
        while let Some(extent) = path.pop() {
            self.after.insert(extent.last(), tail);
            tail.length = tail.length.saturating_add(extent.count);
            let is_jump = path.last().is_none_or(|before| before.end() != extent.start);
            tail.intrudes |= is_jump && is_inside_run(self.table, extent.start);
        }
        tail
    }
}

/// Whether the cluster before `cluster` links to it.
pub(super) fn is_inside_run(table: &Table, cluster: Cluster) -> bool {
    cluster > Cluster::FIRST && table.link(Cluster(cluster.0 - 1)) == Link::Next(cluster)
}
