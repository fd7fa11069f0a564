//! Counting the requests of a trace.

use std::collections::BTreeMap;

use dosfs_core::device::trace::Request;

use crate::regions::{self, Regions};

/// The reads, or the writes.
#[derive(Default)]
pub(crate) struct Side {
    pub requests: u64,
    pub sectors: u64,
    /// Requests that start where the one before them, of either side, ended.
    pub sequential: u64,
    /// Requests by their sectors, rounded up to a power of two.
    pub sizes: BTreeMap<u64, u64>,
    pub by_region: [u64; regions::NAMES.len()],
}

#[derive(Default)]
pub(crate) struct Tally {
    pub reads: Side,
    pub writes: Side,
    pub flushes: u64,
    pub regions: Option<Regions>,
    position: u64,
}

impl Tally {
    pub(crate) fn new(regions: Option<Regions>) -> Self {
        Self { regions, ..Self::default() }
    }

    pub(crate) fn add(&mut self, request: &Request) {
        let side = if request.is_read { &mut self.reads } else { &mut self.writes };
        let count = request.sectors.end - request.sectors.start;
        side.requests += 1;
        side.sectors = side.sectors.saturating_add(count);
        side.sequential += u64::from(request.sectors.start == self.position);
        *side.sizes.entry(count.next_power_of_two()).or_default() += 1;
        for (region, count) in self.regions.iter().flat_map(|it| it.split(request.sectors.clone()))
        {
            side.by_region[region] = side.by_region[region].saturating_add(count);
        }
        self.flushes += u64::from(request.flushes);
        self.position = request.sectors.end;
    }
}
