//! Choosing the layout of a rebuilt volume: the one that departs least from the old.

use super::refuse;
use crate::build::dividing;
use crate::error::Result;
use crate::format::boot::{BootSector, ExtendedFields, Fat32Fields};
use crate::format::directory::end_of;
use crate::format::fat::FatType;
use crate::format::floppy::Floppy;
use crate::format::geometry::Geometry;
use crate::format::layout::Layout;
use crate::format::slot::{SLOT_SIZE, Slot};
use crate::probe::{Origin, USUAL_BACKUP};
use crate::relocate::{ItemId, ROOT};
use crate::text::{Bytes, SizeArgument};
use crate::tune::Job;
use crate::units::{Cluster, Sector};
use crate::volume::Volume;

const USUAL_ROOT_ENTRIES: u32 = 512;
const USUAL_FAT32_RESERVED: u32 = 32;
const LARGEST_CLUSTER: u32 = 64 << 10;
/// Up to this many sectors, alignment costs more space than it is worth.
const TOO_SMALL_TO_ALIGN: u64 = 8192;

/// The slots of a directory that are in use, each with its index.
pub(super) fn live_slots(job: &Job, id: ItemId) -> Result<Vec<(usize, Slot)>> {
    let mut slots = job.atlas.read_slots(&job.volume, id)?;
    slots.truncate(end_of(&slots));
    Ok(slots.into_iter().enumerate().filter(|(_, slot)| !slot.is_free()).collect())
}

/// What the files of a volume need, in any shape.
pub(super) struct Demand {
    old: Layout,
    /// The bytes of each item. The root's are 0 if it is empty.
    pub sizes: Vec<u64>,
}

impl Demand {
    pub(super) fn of(job: &Job) -> Result<Self> {
        let items = job.atlas.items.iter().enumerate();
        let sizes = items.map(|(id, item)| match item.is_directory {
            true => live_slots(job, id).map(|slots| (slots.len() * SLOT_SIZE) as u64),
            false => Ok(item.size),
        });
        Ok(Self { old: job.atlas.layout, sizes: sizes.collect::<Result<_>>()? })
    }

    /// The clusters of one item.
    pub(super) fn clusters_of(&self, id: ItemId, layout: &Layout) -> u32 {
        let clusters = layout.clusters_for(self.sizes[id] as u32);
        match (id, layout.fat_type) {
            (ROOT, FatType::Fat32) => clusters.max(1),
            (ROOT, _) => 0,
            _ => clusters,
        }
    }

    fn clusters(&self, layout: &Layout) -> u64 {
        (0..self.sizes.len()).map(|id| u64::from(self.clusters_of(id, layout))).sum()
    }

    fn fits(&self, layout: &Layout) -> bool {
        let root_room = u64::from(layout.root_entries) * SLOT_SIZE as u64;
        layout.fat_type.cluster_counts().contains(&layout.clusters)
            && layout.fat_capacity() >= layout.clusters.into()
            && self.clusters(layout) <= layout.clusters.into()
            && (layout.fat_type == FatType::Fat32 || self.sizes[ROOT] <= root_room)
    }

    /// The best layout with so many sectors.
    pub(super) fn layout(&self, sectors: u64) -> Result<Layout> {
        let standard = floppy(&self.old, sectors).map(|floppy| floppy.boot_sector().layout);
        let others = self.frames().into_iter().flat_map(|frame| filled(frame, sectors));
        if let Some(layout) = standard.into_iter().chain(others).find(|it| self.fits(it)) {
            return Ok(layout);
        }
        let size = Bytes(self.old.offset(Sector(sectors)));
        refuse(match self.smallest().filter(|least| least.total_sectors > sectors) {
            Some(least) => {
                format!("the files do not fit in {size}; they need {}", SizeArgument(least.size()))
            }
            None => format!("no FAT volume of {size} holds these files"),
        })
    }

    /// The smallest layout, with a free cluster at its end: a Raspberry Pi 4's loader needs one.
    pub(super) fn smallest(&self) -> Option<Layout> {
        let sized = self.frames().into_iter().filter_map(|mut layout| {
            let least = *layout.fat_type.cluster_counts().start();
            layout.clusters = u32::try_from(self.clusters(&layout) + 1).ok()?.max(least);
            let fat_bytes = layout.fat_type.table_bytes(layout.clusters);
            layout.fat_sectors = fat_bytes.div_ceil(layout.sector_size.into()) as u32;
            layout.total_sectors = layout.sector_of(layout.end()).0;
            Some(layout).filter(|it| self.fits(it) && it.total_sectors <= u32::MAX.into())
        });
        sized.min_by_key(|layout| (layout.cluster_size() == LARGEST_CLUSTER, layout.total_sectors))
    }

    /// Every width and cluster size, as layouts that lack only their size. The old width comes first,
    /// for the sake of the boot code, but not with clusters that are unheard of in it.
    fn frames(&self) -> Vec<Layout> {
        let (old, mut frames) = (self.old, Vec::new());
        for fat_type in [FatType::Fat12, FatType::Fat16, FatType::Fat32] {
            let counts = (0..8).map(|shift| 1 << shift);
            let frame =
                |sectors_per_cluster| Layout { sectors_per_cluster, ..self.system_area(fat_type) };
            let is_allowed =
                |it: &Layout| it.cluster_size() <= LARGEST_CLUSTER.max(old.cluster_size());
            frames
                .extend(counts.map(frame).filter(|it| is_allowed(it) && it.root_entries <= 0xFFFF));
        }
        frames.sort_by_key(|it| {
            let (is_other, is_wide) = (it.fat_type != old.fat_type, it.fat_type == FatType::Fat32);
            let usual: u32 = if it.fat_type == FatType::Fat12 { 4 << 10 } else { 32 << 10 };
            let wanted = if is_other && is_wide { 4 << 10 } else { old.cluster_size() };
            let distance = it.cluster_size().ilog2().abs_diff(wanted.ilog2());
            (it.cluster_size() > usual.max(old.cluster_size()), is_other, is_wide, distance)
        });
        frames
    }

    fn system_area(&self, fat_type: FatType) -> Layout {
        let per_sector = self.old.sector_size / SLOT_SIZE as u32;
        let root = (self.sizes[ROOT] as u32 / SLOT_SIZE as u32).max(USUAL_ROOT_ENTRIES);
        let (reserved_sectors, root_entries) = match (self.old.fat_type, fat_type) {
            (FatType::Fat32, FatType::Fat32) => (self.old.reserved_sectors, 0),
            (FatType::Fat32, _) => (1, root.next_multiple_of(per_sector)),
            (_, FatType::Fat32) => (USUAL_FAT32_RESERVED, 0),
            _ => (self.old.reserved_sectors, self.old.root_entries),
        };
        Layout { fat_type, reserved_sectors, root_entries, fat_sectors: 0, ..self.old }
    }
}

/// A frame with so many sectors: first with its clusters aligned, then with the shortest FAT.
fn filled(frame: Layout, total_sectors: u64) -> impl Iterator<Item = Layout> {
    let [bits, fats, per_cluster, sector_size] =
        [frame.fat_type.bits(), frame.fats, frame.sectors_per_cluster, frame.sector_size]
            .map(u64::from);
    // Each sector of a FAT covers some clusters, and with its copies takes the room of a few.
    let shared = total_sectors.saturating_sub(frame.data_start().0) + 2 * per_cluster;
    let shortest = (shared * bits).div_ceil(sector_size * 8 * per_cluster + fats * bits) as u32;
    let with_fat = move |fat_sectors| {
        let layout = Layout { fat_sectors, total_sectors, ..frame };
        Layout { clusters: layout.clusters_before(Sector(total_sectors)) as u32, ..layout }
    };
    let mut padded = (shortest..shortest + frame.sectors_per_cluster).map(with_fat);
    let aligned = padded.find(|it| it.data_start().0.is_multiple_of(per_cluster));
    aligned.filter(|_| total_sectors > TOO_SMALL_TO_ALIGN).into_iter().chain([with_fat(shortest)])
}

/// The standard floppy that a volume becomes at this size, unless it has more boot code than that.
pub(super) fn floppy(old: &Layout, sectors: u64) -> Option<Floppy> {
    let is_it =
        |it: &Floppy| it.sector_size == old.sector_size && it.size() == old.offset(Sector(sectors));
    let has_room = old.reserved_sectors == 1 || old.fat_type == FatType::Fat32;
    Floppy::STANDARD.iter().copied().find(is_it).filter(|it| has_room && *it != Floppy::DMF)
}

/// Whether the old boot sector can hold the parameter block of this layout.
pub(super) fn keeps_boot_code(old: &Volume, new: &Layout) -> bool {
    let has_long_size = old.boot.extended.is_some() || old.boot.fat32.is_some();
    old.origin == Origin::BootSector
        && old.boot.fat32.is_some() == (new.fat_type == FatType::Fat32)
        && (has_long_size || new.total_sectors <= u16::MAX.into())
}

/// What the boot sector says of the resized volume, but for where FAT32's root starts.
pub(super) fn boot_sector(old: &Volume, layout: Layout, is_partition: bool) -> BootSector {
    let mut boot = BootSector { layout, ..old.boot.clone() };
    if layout == *old.layout() {
        return boot;
    }
    let standard = floppy(old.layout(), layout.total_sectors).map(|floppy| floppy.boot_sector());
    if let Some(standard) = standard.filter(|it| it.layout == layout && !is_partition) {
        (boot.heads, boot.sectors_per_track) = (standard.heads, standard.sectors_per_track);
        boot.media = standard.media;
    } else if !is_partition && !layout.total_sectors.is_multiple_of(boot.sectors_per_track.into()) {
        // Older mtools wants whole tracks. A partition's geometry is its disk's, and has to stay.
        Geometry { heads: boot.heads, sectors_per_track: boot.sectors_per_track } =
            dividing(layout.total_sectors);
    }
    if !keeps_boot_code(old, &layout) {
        let (root, fs_info, backup) = (Cluster::FIRST, Some(Sector(1)), Some(USUAL_BACKUP));
        let fields = Fat32Fields { active_fat: None, version: 0, root, fs_info, backup };
        boot.fat32 = Some(fields).filter(|_| layout.fat_type == FatType::Fat32);
        let drive = if boot.media == 0xF8 { 0x80 } else { 0 };
        let fresh = ExtendedFields {
            drive,
            dirty: false,
            serial: old.settings.clock.now as u32,
            label: None,
        };
        boot.extended =
            Some(ExtendedFields { label: old.label(), ..boot.extended.unwrap_or(fresh) });
    }
    boot
}
