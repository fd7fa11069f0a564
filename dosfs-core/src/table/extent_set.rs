//! A set of clusters, held as maximal extents.

use std::collections::BTreeMap;

use crate::units::{Cluster, Extent};

#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub(crate) struct ExtentSet {
    /// From the end of each extent to its start: the first key after a cluster finds its extent.
    starts: BTreeMap<Cluster, Cluster>,
}

impl ExtentSet {
    pub(crate) fn insert(&mut self, extent: Extent) {
        let (mut start, mut end) = (extent.start, extent.end());
        while let Some((&other_end, &other_start)) = self.starts.range(start..).next()
            && other_start <= end
        {
            self.starts.remove(&other_end);
            (start, end) = (start.min(other_start), end.max(other_end));
        }
        self.starts.insert(end, start);
    }

    pub(crate) fn remove(&mut self, extent: Extent) {
        while let Some((&end, start)) = self.starts.range_mut(extent.start.plus(1)..).next()
            && *start < extent.end()
        {
            let start = std::mem::replace(start, extent.end());
            if end <= extent.end() {
                self.starts.remove(&end);
            }
            if start < extent.start {
                self.starts.insert(extent.start, start);
            }
        }
    }

    /// The first run of members at or after `cluster`.
    pub(crate) fn first_from(&self, cluster: Cluster) -> Option<Extent> {
        let (end, start) = self.starts.range(cluster.plus(1)..).next()?;
        Extent::between(cluster.max(*start), *end)
    }

    /// The last run of members before `cluster`.
    pub(crate) fn last_before(&self, cluster: Cluster) -> Option<Extent> {
        let across = self.starts.range(cluster..).next().filter(|(_, start)| **start < cluster);
        let (end, start) = across.or_else(|| self.starts.range(..cluster).next_back())?;
        Extent::between(*start, cluster.min(*end))
    }

    /// The first member that lies in `extent`.
    pub(crate) fn first_in(&self, extent: Extent) -> Option<Cluster> {
        self.first_from(extent.start).map(|run| run.start).filter(|start| *start < extent.end())
    }

    /// The parts of `extent` that are not in the set.
    pub(crate) fn gaps_in(&self, extent: Extent) -> impl Iterator<Item = Extent> {
        let mut start = extent.start;
        std::iter::from_fn(move || {
            while start < extent.end() {
                let member = self.first_from(start);
                let gap = Extent::between(
                    start,
                    member.map_or(extent.end(), |it| it.start.min(extent.end())),
                );
                start = member.map_or(extent.end(), Extent::end);
                if gap.is_some() {
                    return gap;
                }
            }
            None
        })
    }

    /// Adds a chain up to the first cluster that is already a member. Returns the part that was
    /// added, and that cluster.
    pub(crate) fn claim(&mut self, chain: &[Extent]) -> (Vec<Extent>, Option<Cluster>) {
        let mut claimed = Vec::new();
        for extent in chain {
            let taken = self.first_in(*extent);
            let new = Extent::between(extent.start, taken.unwrap_or(extent.end()));
            claimed.extend(new.inspect(|new| self.insert(*new)));
            if taken.is_some() {
                return (claimed, taken);
            }
        }
        (claimed, None)
    }

    pub(crate) fn iter(&self) -> impl DoubleEndedIterator<Item = Extent> {
        self.starts.iter().map(|(end, start)| Extent { start: *start, count: end.0 - start.0 })
    }

    pub(crate) fn clusters(&self) -> u32 {
        self.iter().map(|extent| extent.count).sum()
    }
}

impl FromIterator<Extent> for ExtentSet {
    fn from_iter<I: IntoIterator<Item = Extent>>(extents: I) -> Self {
        let mut set = Self::default();
        extents.into_iter().for_each(|extent| set.insert(extent));
        set
    }
}

#[cfg(test)]
mod tests {
    use std::collections::BTreeSet;

    use super::*;

    #[test]
    fn behaves_as_a_set_of_single_clusters() {
        let mut random = fastrand::Rng::with_seed(1);
        let (mut set, mut model) = (ExtentSet::default(), BTreeSet::new());
        for _ in 0..2000 {
            let extent = Extent { start: Cluster(random.u32(2..60)), count: random.u32(1..9) };
            if random.bool() {
                set.insert(extent);
                model.extend(extent.clusters());
            } else {
                set.remove(extent);
                model.retain(|cluster| !(extent.start..extent.end()).contains(cluster));
            }
            assert!(set.iter().flat_map(Extent::clusters).eq(model.iter().copied()));
            assert!(set.iter().all(|run| !model.contains(&run.end())), "runs are maximal");
            let at = Cluster(random.u32(2..70));
            assert_eq!(set.first_from(at).map(|run| run.start), model.range(at..).next().copied());
            assert_eq!(set.last_before(at).map(Extent::last), model.range(..at).last().copied());
        }
    }
}
