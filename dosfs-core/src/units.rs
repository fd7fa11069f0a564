//! Clusters, sectors and runs of clusters, as types that cannot be mixed up.

use std::fmt;

/// The number of a cluster. Data clusters count from 2.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Cluster(pub u32);

impl Cluster {
    /// The first cluster of the data region.
    pub const FIRST: Self = Self(2);

    /// The cluster `count` places further on.
    pub(crate) const fn plus(self, count: u32) -> Self {
        Self(self.0 + count)
    }
}

impl fmt::Display for Cluster {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.fmt(f)
    }
}

/// The number of a sector, counted from the start of the volume in the volume's sector size.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Sector(pub u64);

impl fmt::Display for Sector {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.fmt(f)
    }
}

/// A run of consecutive clusters, never empty.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Extent {
    /// The first cluster.
    pub start: Cluster,
    /// How many clusters there are.
    pub count: u32,
}

impl Extent {
    pub(crate) const fn single(cluster: Cluster) -> Self {
        Self { start: cluster, count: 1 }
    }

    /// The clusters from `start` up to `end`, if there are any.
    pub(crate) fn between(start: Cluster, end: Cluster) -> Option<Self> {
        (start < end).then(|| Self { start, count: end.0 - start.0 })
    }

    /// The first `count` clusters, or all if there are fewer.
    pub(crate) fn head(self, count: u32) -> Self {
        Self { count: count.min(self.count), ..self }
    }

    /// The last cluster of the run.
    pub fn last(self) -> Cluster {
        self.start.plus(self.count - 1)
    }

    /// The cluster just past the run.
    pub(crate) fn end(self) -> Cluster {
        self.start.plus(self.count)
    }

    pub(crate) fn clusters(self) -> impl DoubleEndedIterator<Item = Cluster> {
        (self.start.0..self.end().0).map(Cluster)
    }
}
