//! A set of clusters, held as one bit each: for when a whole volume is accounted for.

use crate::units::{Cluster, Extent};

#[derive(Clone)]
pub(crate) struct ClusterSet(Vec<u64>);

impl ClusterSet {
    /// An empty set with room for the clusters before `end`.
    pub(crate) fn new(end: Cluster) -> Self {
        Self(vec![0; end.0.div_ceil(64) as usize])
    }

    pub(crate) fn contains(&self, cluster: Cluster) -> bool {
        self.0.get(cluster.0 as usize / 64).is_some_and(|word| word >> (cluster.0 % 64) & 1 != 0)
    }

    pub(crate) fn insert(&mut self, extent: Extent) {
        words(extent).for_each(|(index, mask)| self.0[index] |= mask);
    }

    pub(crate) fn remove(&mut self, extent: Extent) {
        words(extent).for_each(|(index, mask)| self.0[index] &= !mask);
    }

    /// The first member that lies in `extent`.
    pub(crate) fn first_in(&self, extent: Extent) -> Option<Cluster> {
        self.find(extent, 0)
    }

    /// The parts of `extent` that are not in the set.
    pub(crate) fn gaps_in(&self, extent: Extent) -> impl Iterator<Item = Extent> {
        let mut from = extent.start;
        std::iter::from_fn(move || {
            let start = self.find(Extent::between(from, extent.end())?, u64::MAX)?;
            from = self.first_in(Extent::between(start, extent.end())?).unwrap_or(extent.end());
            Extent::between(start, from)
        })
    }

    fn find(&self, extent: Extent, invert: u64) -> Option<Cluster> {
        words(extent).find_map(|(index, mask)| {
            let bits = (self.0[index] ^ invert) & mask;
            (bits != 0).then(|| Cluster(index as u32 * 64 + bits.trailing_zeros()))
        })
    }
}

/// The words that an extent touches, each with the bits that it covers.
fn words(extent: Extent) -> impl Iterator<Item = (usize, u64)> {
    let (first, last) = (extent.start.0, extent.last().0);
    (first / 64..last / 64 + 1).map(move |index| {
        let low = first.saturating_sub(index * 64);
        let high = (last - index * 64).min(63);
        (index as usize, u64::MAX << low & u64::MAX >> (63 - high))
    })
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::table::ExtentSet;

    #[test]
    fn agrees_with_a_set_of_extents() {
        let mut random = fastrand::Rng::with_seed(1);
        let (mut set, mut model) = (ClusterSet::new(Cluster(400)), ExtentSet::default());
        for round in 0..2000 {
            let [changed, asked] = [(); 2]
                .map(|()| Extent { start: Cluster(random.u32(2..250)), count: random.u32(1..150) });
            if round % 2 == 0 {
                set.insert(changed);
                model.insert(changed);
            } else {
                set.remove(changed);
                model.remove(changed);
            }
            assert_eq!(set.first_in(asked), model.first_in(asked));
            assert!(set.gaps_in(asked).eq(model.gaps_in(asked)));
        }
    }
}
