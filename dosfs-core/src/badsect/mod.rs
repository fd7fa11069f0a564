//! Marking bad clusters, after moving what they hold.
//!
//! A [`Retirement`] works out what a list of bad sectors hits, and refuses what cannot be done,
//! before anything is written.

mod drive;
mod marks;
mod muffled;
mod system;

use std::collections::BTreeMap;
use std::ops::Range;

pub use drive::uncached;
pub use marks::{clear_marks, marked, marked_bytes};
pub use system::{SystemPart, in_system_area};

use crate::dump::Ranges;
use crate::error::{Error, Result};
use crate::format::fat::Link;
use crate::format::layout::Layout;
use crate::progress::Progress;
use crate::relocate::{Atlas, ItemId, Move, Mover};
use crate::table::ExtentSet;
use crate::units::{Cluster, Extent, Sector};
use crate::volume::Volume;

/// A file or directory that has a cluster with a bad sector.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Hit {
    /// Its path, starting with `/`.
    pub path: String,
    /// Whether it is a directory.
    pub is_directory: bool,
    /// Whether it is a hidden system file in the root, which a boot loader may find by its sectors.
    pub is_boot_file: bool,
    /// How many of its clusters have to move.
    pub clusters: u32,
    /// Its bytes that lie in the bad sectors.
    pub suspect: Vec<Range<u64>>,
    /// Its bytes that could not be read when it moved. They are now zeros, or deleted entries.
    pub unreadable: Vec<Range<u64>>,
}

/// The clusters that are to be marked bad, and what has to move out of them.
pub struct Retirement {
    volume: Volume,
    atlas: Atlas,
    condemned: ExtentSet,
    already_marked: u32,
    ownerless: Vec<Cluster>,
    hits: BTreeMap<ItemId, Hit>,
}

impl Retirement {
    /// Plans for these bytes of the volume, and for any of a directory that cannot be read. Bytes
    /// that are in no cluster are passed over: see [`in_system_area`].
    pub fn plan(volume: Volume, bad: &[Range<u64>]) -> Result<Self> {
        let (atlas, unreadable) = muffled::map(&volume)?;
        let bad: Ranges = bad.iter().cloned().chain(unreadable).collect();
        let (condemned, ownerless, hits) = Default::default();
        let mut plan = Self { volume, atlas, condemned, already_marked: 0, ownerless, hits };
        for cluster in clusters_of(&plan.atlas.layout, bad.iter()).iter().flat_map(Extent::clusters)
        {
            match (plan.volume.tables[0].link(cluster), plan.atlas.tenant(cluster)) {
                (Link::Bad, _) => plan.already_marked += 1,
                (Link::Free, _) => plan.condemned.insert(Extent::single(cluster)),
                (_, Some((id, place))) => plan.add_hit(id, place, &bad),
                (_, None) => plan.ownerless.push(cluster),
            }
        }
        plan.hits.values_mut().for_each(|hit| hit.suspect = merged(hit.suspect.drain(..)));
        let needed: u32 = plan.hits().map(|hit| hit.clusters).sum();
        let usable = plan.atlas.free_count - (plan.condemned.clusters() - needed);
        match needed.saturating_sub(usable) {
            0 => Ok(plan),
            missing => Err(Error::NoFreeCluster { missing }),
        }
    }

    fn add_hit(&mut self, id: ItemId, place: usize, bad: &Ranges) {
        let (layout, item) = (&self.atlas.layout, &self.atlas.items[id]);
        let hit = self.hits.entry(id).or_insert_with(|| Hit {
            path: self.atlas.path(id),
            is_directory: item.is_directory,
            is_boot_file: item.is_boot_file,
            clusters: 0,
            suspect: Vec::new(),
            unreadable: Vec::new(),
        });
        let cluster = Extent::single(item.clusters[place]);
        let (bytes, start) =
            (layout.bytes_of(cluster), place as u64 * u64::from(layout.cluster_size()));
        let in_file = |byte: u64| (start + (byte - bytes.start)).min(item.size);
        hit.suspect.extend(bad.within(bytes.clone()).map(|it| in_file(it.start)..in_file(it.end)));
        hit.clusters += 1;
        self.condemned.insert(cluster);
    }

    /// The clusters that get a mark.
    pub fn clusters(&self) -> Vec<Extent> {
        self.condemned.iter().collect()
    }

    /// How many of the clusters had one before.
    pub fn already_marked(&self) -> u32 {
        self.already_marked
    }

    /// Clusters that get no mark, because they are in use and no entry that can be read leads there.
    pub fn ownerless(&self) -> &[Cluster] {
        &self.ownerless
    }

    /// What has to move, each directory before what it holds.
    pub fn hits(&self) -> impl Iterator<Item = &Hit> {
        self.hits.values()
    }

    /// Moves the data and writes the marks. Even if that fails, [`hits`](Self::hits) then says what
    /// could not be read.
    pub fn carry_out(&mut self, progress: &dyn Progress) -> Result<()> {
        let atlas = &self.atlas;
        // Moving a file writes to its directory, so each directory is in safety before what it holds.
        let mut generations: BTreeMap<u32, Vec<Cluster>> = BTreeMap::new();
        for item in self.hits.keys().map(|id| &atlas.items[*id]) {
            let is_condemned =
                |it: &&Cluster| self.condemned.first_in(Extent::single(**it)).is_some();
            let turn = if item.is_directory { item.depth } else { u32::MAX };
            generations.entry(turn).or_default().extend(item.clusters.iter().filter(is_condemned));
        }
        let clusters: u64 = self.hits().map(|hit| u64::from(hit.clusters)).sum();
        progress.start(clusters * u64::from(atlas.layout.cluster_size()));

        let mut unread = Vec::new();
        let outcome = Mover::run(&self.volume, &mut self.atlas, progress, |mover| {
            mover.condemn(&self.condemned)?;
            let outcome = generations.values().try_for_each(|clusters| evacuate(mover, clusters));
            unread = std::mem::take(&mut mover.unread);
            outcome
        });
        for (id, bytes) in unread {
            let bytes = bytes.start..bytes.end.min(self.atlas.items[id].size);
            self.hits.entry(id).and_modify(|hit| hit.unreadable.push(bytes));
        }
        self.hits.values_mut().for_each(|hit| hit.unreadable = merged(hit.unreadable.drain(..)));
        outcome
    }
}

/// Moves clusters, which are in the order of their chains, to the lowest free ones.
fn evacuate(mover: &mut Mover, clusters: &[Cluster]) -> Result<()> {
    let mut rest = clusters.to_vec();
    loop {
        // Stepping around a FAT12 entry may have taken some along already.
        rest.retain(|cluster| mover.atlas.tenant(*cluster).is_some());
        let Some(&from) = rest.first() else { return Ok(()) };
        let atlas = &*mover.atlas;
        let vacancies = atlas.vacancies().filter(|it| *it != atlas.very_last());
        let mut moves =
            Vec::from_iter(rest.iter().zip(vacancies).map(|(&from, to)| Move { from, to }));
        if moves.is_empty() {
            // No chain may jump to the last cluster, but one may start there and so make room.
            let to = atlas.vacancies().next().ok_or(Error::NoFreeCluster { missing: 1 })?;
            let first = atlas.tenant(from).map_or(from, |(id, _)| atlas.items[id].clusters[0]);
            moves.push(Move { from: first, to });
        }
        mover.relocate(moves)?;
    }
}

/// The clusters that have any of these bytes.
fn clusters_of(layout: &Layout, bytes: impl Iterator<Item = Range<u64>>) -> ExtentSet {
    let data = layout.bytes_of(Extent { start: Cluster::FIRST, count: layout.clusters });
    let cluster = |byte: u64| layout.cluster_of(Sector(byte / u64::from(layout.sector_size)));
    let inside = bytes.map(|it| it.start.max(data.start)..it.end.min(data.end));
    let extent = |it: Range<u64>| Extent::between(cluster(it.start)?, cluster(it.end - 1)?.plus(1));
    inside.filter(|it| !it.is_empty()).filter_map(extent).collect()
}

fn merged(ranges: impl Iterator<Item = Range<u64>>) -> Vec<Range<u64>> {
    Ranges::from_iter(ranges).iter().collect()
}
