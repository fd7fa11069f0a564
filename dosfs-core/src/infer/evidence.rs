//! How well a layout explains what is on a device.

use std::collections::VecDeque;
use std::sync::Arc;

use foldhash::HashSet;

use super::looks::{Looks, Reader, SLOTS_PER_BLOCK, is_sane};
use super::tails::Tails;
use crate::device::Device;
use crate::format::boot::BootSector;
use crate::format::fat::{FatType, Link};
use crate::format::layout::Layout;
use crate::format::slot::{MAX_SLOTS, Role, SLOT_SIZE, Slot};
use crate::probe::Origin;
use crate::table::Table;
use crate::units::{Cluster, Sector};
use crate::volume::{Settings, Start, Volume};

/// What a find is worth that chance would hardly ever give.
pub(super) const STRONG: u32 = 3;

/// Where a subdirectory starts, in bytes, and the cluster that its `.` says that is. This is the
/// one thing on a volume that ties the two together.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct Anchor(pub u64, pub Cluster);

impl Anchor {
    pub(super) fn holds_in(self, layout: &Layout) -> bool {
        layout.contains(self.1) && layout.offset(layout.sector_of(self.1)) == self.0
    }
}

#[derive(Clone, Debug, Default)]
pub(super) struct Evidence {
    /// Things that are where the layout puts them, by weight.
    pub hits: u32,
    /// Things that are not.
    pub misses: u32,
    /// How many copies of the FAT start as one should.
    pub fats: u32,
    /// How many files have a chain that fits them.
    pub files: u32,
    /// How many of those have several clusters, and so fit no other size of cluster.
    pub long_files: u32,
    /// The subdirectories that are where their entries say.
    pub anchors: Vec<Anchor>,
    /// Whether some data is where the layout puts it. The FATs alone say nothing of that.
    pub places_data: bool,
}

impl Evidence {
    /// Weighs a layout by its FATs and by up to `sample` entries.
    pub(super) fn of(device: &Arc<dyn Device>, boot: &BootSector, sample: usize) -> Self {
        Self::with_strays(device, boot, sample, &[])
    }

    /// Also weighs subdirectories that were found without the root, which may be gone.
    pub(super) fn with_strays(
        device: &Arc<dyn Device>,
        boot: &BootSector,
        mut sample: usize,
        strays: &[Anchor],
    ) -> Self {
        let settings = Settings::default();
        let volume =
            Volume::with_boot_sector(device.clone(), boot.clone(), Origin::BootSector, settings);
        let (layout, reader) = (boot.layout, Reader::new(&volume));
        let tables = &volume.tables[..volume.tables.len().min(2)];
        let mut evidence = Self::default();
        for table in &volume.tables {
            let is_there = table.header().is_ok_and(|it| is_fat_header(it, layout.fat_type));
            evidence.fats += u32::from(is_there);
            evidence.note(is_there, if table.copy() < 2 { STRONG } else { 0 });
        }
        let room = layout.clusters_before(Sector(layout.total_sectors));
        evidence.note(layout.size() <= device.size() && room == layout.clusters.into(), 1);

        let mut tails: Vec<Tails> = tables.iter().map(Tails::new).collect();
        let mut waiting = VecDeque::from([Start::Root]);
        for stray in strays.iter().filter(|stray| stray.holds_in(&layout)) {
            (evidence.hits, evidence.places_data) = (evidence.hits + 4 * STRONG, true);
            waiting.push_back(Start::Cluster(stray.1));
        }
        let mut seen = HashSet::default();
        while let Some(start) = waiting.pop_front().filter(|_| sample > 0) {
            let slots = sample.saturating_mul(4).min(MAX_SLOTS);
            let limit = layout.clusters_for((slots * SLOT_SIZE) as u32);
            let chains = volume
                .first_cluster(start)
                .into_iter()
                .flat_map(|first| tables.iter().map(move |it| it.follow(first, limit)));
            let chain = chains.max_by_key(|chain| (chain.fault.is_none(), chain.clusters()));
            let mut extents = chain.unwrap_or_default().extents;
            extents.retain(|extent| seen.insert(extent.last()));
            let ranges =
                volume.storage(start, &extents).into_iter().filter(|it| it.end <= device.size());
            let mut slots: Vec<_> = ranges.flat_map(|range| reader.slots(range)).collect();
            // The FAT may lead a directory anywhere, and the layout is not to blame for that.
            let per_cluster = layout.cluster_size() as usize / SLOT_SIZE;
            let is_junk = |slots: &[Slot]| Looks::of(slots, layout.fat_type) == Looks::Junk;
            if let Some(sound) =
                slots.chunks(per_cluster).skip(1).position(is_junk).filter(|_| !extents.is_empty())
            {
                slots.truncate((1 + sound) * per_cluster);
            }
            // A root that is taken to be too large, or in the wrong place, swallows subdirectories.
            let is_head =
                |block: &[Slot]| matches!(Looks::of(block, layout.fat_type), Looks::Head { .. });
            if start == Start::Root
                && let Some(block) = slots.chunks(SLOTS_PER_BLOCK).position(is_head)
            {
                evidence.misses += 4 * STRONG;
                slots.truncate(block * SLOTS_PER_BLOCK);
            }
            for slot in slots.iter().filter(|slot| matches!(slot.role(), Role::Entry | Role::Label))
            {
                let Some(left) = sample.checked_sub(1) else { break };
                sample = left;
                match slot.cluster(layout.fat_type) {
                    _ if !is_sane(slot) => evidence.misses += 1,
                    None => {}
                    Some(first) if !layout.contains(first) => evidence.misses += 1,
                    Some(first) if slot.is_directory() => {
                        let is_there = reader.looks(first).is_head_at(first);
                        evidence.note(is_there, STRONG);
                        if is_there {
                            evidence
                                .anchors
                                .push(Anchor(layout.offset(layout.sector_of(first)), first));
                            evidence.places_data = true;
                            waiting.push_back(Start::Cluster(first));
                        }
                    }
                    Some(first) => {
                        let needed = layout.clusters_for(slot.size());
                        let fits = tails.iter_mut().any(|tails| tails.from(first).fits(needed));
                        evidence.files += u32::from(fits);
                        evidence.long_files += u32::from(fits && needed > 1);
                        // A FAT that is gone says nothing against a layout.
                        let is_wiped =
                            |it: &Table| matches!(it.link(first), Link::Free | Link::Unknown);
                        if fits || !tables.iter().all(is_wiped) {
                            evidence.note(fits, needed.min(2));
                        }
                        // Most files are in one piece, and few start with a cluster of zeros.
                        let last = first.plus(needed.saturating_sub(1));
                        if layout.contains(last) && reader.ends_file(last, slot.size()) {
                            (evidence.hits, evidence.places_data) = (evidence.hits + STRONG, true);
                        } else if reader.filled(first) == 0 {
                            evidence.misses += 1;
                        }
                    }
                }
            }
        }
        evidence
    }

    fn note(&mut self, is_hit: bool, weight: u32) {
        if is_hit { self.hits += weight } else { self.misses += 1 }
    }

    pub(super) fn balance(&self) -> i64 {
        i64::from(self.hits) - i64::from(self.misses)
    }
}

/// Whether two entries could start a FAT: a media byte, then an end mark with or without its flags.
pub(crate) fn is_fat_header([media, flags]: [u32; 2], fat_type: FatType) -> bool {
    let state = fat_type.clean_bit().map_or(0, |clean| clean | clean >> 1);
    media | 0xF == fat_type.mask() && flags | state | 7 == fat_type.mask()
}
