//! Chains of clusters, as lists of extents.

use super::{ExtentSet, Table};
use crate::error::ChainFault;
use crate::format::fat::Link;
use crate::units::{Cluster, Extent};

/// The clusters of a file or directory, as far as they can be followed.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub(crate) struct Chain {
    pub extents: Vec<Extent>,
    pub fault: Option<ChainFault>,
}

impl Chain {
    pub(crate) fn push(&mut self, extent: Extent) {
        match self.extents.last_mut() {
            Some(last) if last.end() == extent.start => last.count += extent.count,
            _ => self.extents.push(extent),
        }
    }

    pub(crate) fn clusters(&self) -> u32 {
        self.extents.iter().map(|extent| extent.count).sum()
    }

    pub(crate) fn first(&self) -> Option<Cluster> {
        self.extents.first().map(|extent| extent.start)
    }

    pub(crate) fn last(&self) -> Option<Cluster> {
        self.extents.last().map(|extent| extent.last())
    }

    /// Keeps the first `keep` clusters, and returns the rest.
    pub(crate) fn split_off(&mut self, mut keep: u32) -> Vec<Extent> {
        let mut rest = Vec::new();
        self.extents.retain_mut(|extent| {
            let kept = keep.min(extent.count);
            rest.extend(Extent::between(extent.start.plus(kept), extent.end()));
            (extent.count, keep) = (kept, keep - kept);
            kept > 0
        });
        rest
    }

    pub(crate) fn broken(self, fault: ChainFault) -> Self {
        Self { fault: Some(fault), ..self }
    }
}

impl Table {
    /// The extents from `start`, then a fault unless the chain ends well. A loop goes on for ever.
    ///
    /// A cluster whose own entry is free or unknown still comes before the fault: the link to it
    /// says that it is the chain's.
    pub(crate) fn extents(
        &self,
        start: Cluster,
    ) -> impl Iterator<Item = Result<Extent, ChainFault>> {
        let mut next = Some(Ok(start));
        std::iter::from_fn(move || {
            let cluster = match next.take()? {
                Ok(cluster) if self.layout.contains(cluster) => cluster,
                Ok(cluster) => return Some(Err(ChainFault::Outside(cluster))),
                Err(fault) => return Some(Err(fault)),
            };
            let (run, link) = self.run_at(cluster);
            let (extent, after) = match link {
                Link::Next(after) => (run, Some(Ok(after))),
                Link::End => (run, None),
                Link::Free => (run.head(1), Some(Err(ChainFault::Free(cluster)))),
                Link::Unknown => (run.head(1), Some(Err(ChainFault::Unknown(cluster)))),
                Link::Bad => return Some(Err(ChainFault::Bad(cluster))),
            };
            next = after;
            Some(Ok(extent))
        })
    }

    /// The chain from `start`, which may have up to `limit` clusters.
    pub(crate) fn follow(&self, start: Cluster, limit: u32) -> Chain {
        let mut chain = Chain::default();
        let mut seen = ExtentSet::default();
        let mut room = limit;
        for step in self.extents(start) {
            let extent = match step {
                Ok(extent) => extent,
                Err(fault) => return chain.broken(fault),
            };
            // Filled one step behind, so that the usual chain of one extent allocates nothing.
            chain.extents.last().inspect(|last| seen.insert(**last));
            let repeat = seen.first_in(extent);
            let new = repeat.map_or(extent.count, |repeat| repeat.0 - extent.start.0);
            if new.min(room) > 0 {
                chain.push(extent.head(new.min(room)));
            }
            match (repeat, room.checked_sub(new)) {
                (_, None) => return chain.broken(ChainFault::Endless),
                (Some(repeat), _) => return chain.broken(ChainFault::Loop(repeat)),
                (None, Some(left)) => room = left,
            }
        }
        chain
    }
}
