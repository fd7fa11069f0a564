//! Choosing the layout of a new volume: the conventional one for its size if the content fits in
//! that, and otherwise the nearest in which it does.

use std::ops::Range;

use super::demand::Demand;
use super::options::{Options, Profile, refuse};
use crate::error::{Error, Result};
use crate::format::fat::FatType;
use crate::format::floppy::Floppy;
use crate::format::layout::Layout;
use crate::format::slot::SLOT_SIZE;
use crate::table::ExtentSet;
use crate::text::{Bytes, SizeArgument};
use crate::units::{Extent, Sector};

/// The largest cluster that every system reads. A larger one is chosen only as a last resort.
pub(super) const PORTABLE_CLUSTER: u32 = 32 << 10;
const USUAL_ROOT_ENTRIES: u32 = 512;
const USUAL_FAT32_RESERVED: u32 = 32;
/// From this size, FAT32 is the usual width.
const LARGE: u64 = 512 << 20;
/// Up to this many sectors, alignment costs more space than it is worth.
const TOO_SMALL_TO_ALIGN: u64 = 8192;

/// How far a layout departs from convention to make room.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Squeeze {
    None,
    Unaligned,
    SmallRoot,
    /// Lengthen the FATs until a few clusters too many for the width are gone.
    PaddedFat,
}

pub(super) struct Shaper<'a> {
    pub options: &'a Options,
    pub demand: Demand,
    /// The least that the boot code needs.
    pub boot_sectors: u32,
    /// Counted from the start of the volume.
    pub bad: &'a [Range<u64>],
}

impl Shaper<'_> {
    /// The best layout for a volume of exactly `sectors` sectors.
    pub(super) fn layout(&self, sectors: u64) -> Result<Layout> {
        let size = sectors * u64::from(self.options.sector_size());
        let squeezes = [Squeeze::None, Squeeze::Unaligned, Squeeze::SmallRoot, Squeeze::PaddedFat];
        let mut shortfall = None;
        let (portable, others): (Vec<_>, Vec<_>) =
            self.candidates(size).into_iter().partition(|(_, count)| self.is_portable(*count));
        for (candidates, squeeze) in
            [&portable, &others].into_iter().flat_map(|group| squeezes.map(|it| (group, it)))
        {
            for &(fat_type, per_cluster) in candidates {
                let Some(layout) = self.lay_out(fat_type, per_cluster, sectors, squeeze) else {
                    continue;
                };
                let missing = match self.check_fit(&layout) {
                    Ok(()) => return Ok(layout),
                    Err(error @ Error::DoesNotFit { missing, .. }) => (missing, error),
                    Err(error) => (u64::MAX, error),
                };
                shortfall = shortfall.into_iter().chain([missing]).min_by_key(|(bytes, _)| *bytes);
            }
        }
        shortfall.map_or_else(|| self.explain(sectors), |(_, error)| Err(error))
    }

    /// The fewest sectors that hold the content.
    pub(super) fn smallest(&self) -> Result<u64> {
        let squeeze =
            if self.demand.expects_more() { Squeeze::Unaligned } else { Squeeze::SmallRoot };
        let mut full_root = None;
        let sizes = self.candidates(0).into_iter().filter_map(|(fat_type, per_cluster)| {
            let mut layout = self.frame(fat_type, per_cluster, 0, squeeze)?;
            let counts = fat_type.cluster_counts();
            let needed = self.demand.clusters(fat_type, layout.cluster_size());
            let clusters = u32::try_from(needed).ok()?.max(*counts.start());
            layout.clusters = Some(clusters).filter(|count| count <= counts.end())?;
            self.check_fit(&layout).map_err(|error| full_root = Some(error)).ok()?;
            layout.fat_sectors =
                fat_type.table_bytes(clusters).div_ceil(layout.sector_size.into()) as u32;
            let sectors = layout.sector_of(layout.end()).0;
            (sectors <= u32::MAX.into()).then_some((!self.is_portable(per_cluster), sectors))
        });
        sizes.min().map(|(_, sectors)| sectors).ok_or_else(|| {
            full_root.unwrap_or_else(|| {
                Error::Invalid(format!("the content is too large for {}", self.asked()))
            })
        })
    }

    /// The standard floppy that a volume of this size is taken for.
    pub(super) fn floppy(&self, size: u64) -> Option<Floppy> {
        let is_alike = |floppy: &Floppy| {
            floppy.size() == size && floppy.sector_size == self.options.sector_size()
        };
        Floppy::STANDARD.iter().copied().find(is_alike).filter(|_| self.options.table.is_none())
    }

    pub(super) fn bad_clusters(&self, layout: &Layout) -> ExtentSet {
        let data =
            layout.offset(layout.data_start())..layout.offset(layout.sector_of(layout.end()));
        let cluster = |byte: u64| layout.cluster_of(Sector(byte / u64::from(layout.sector_size)));
        let extent = |bytes: &Range<u64>| {
            let (start, end) = (bytes.start.max(data.start), bytes.end.min(data.end));
            Extent::between(cluster(start).filter(|_| start < end)?, cluster(end - 1)?.plus(1))
        };
        self.bad.iter().filter_map(extent).collect()
    }

    fn is_portable(&self, per_cluster: u32) -> bool {
        per_cluster * self.options.sector_size() <= PORTABLE_CLUSTER
    }

    /// The widths and cluster sizes that the options allow, the conventional first.
    fn candidates(&self, size: u64) -> Vec<(FatType, u32)> {
        let options = self.options;
        let largest = if options.profile.is_some() { PORTABLE_CLUSTER } else { 64 << 10 };
        let largest = (largest / options.sector_size()).min(128);
        let ordered = |usual: u32, prefers_smaller: bool| -> Vec<u32> {
            let mut counts: Vec<u32> = (0..=largest.ilog2()).map(|shift| 1 << shift).collect();
            let usual = usual.min(largest);
            counts.sort_by_key(|&n| {
                (n != usual && (n < usual) != prefers_smaller, n.abs_diff(usual))
            });
            options.sectors_per_cluster.map_or(counts, |count| vec![count])
        };
        let usual = self.usual_floppy(size).map_or(4, |floppy| floppy.sectors_per_cluster);
        let narrow = ordered(usual, false).into_iter();
        let narrow = narrow.flat_map(|count| [(FatType::Fat12, count), (FatType::Fat16, count)]);
        // Microsoft's table, in bytes.
        let usual: u32 = match size >> 20 {
            ..=260 => 512,
            261..=8192 => 4 << 10,
            8193..=16384 => 8 << 10,
            16385..=32768 => 16 << 10,
            _ => 32 << 10,
        };
        let wide = ordered(usual.div_ceil(options.sector_size()), true).into_iter();
        let wide = wide.map(|count| (FatType::Fat32, count));

        let mut candidates: Vec<_> = match size < LARGE {
            true => narrow.chain(wide).collect(),
            false => wide.chain(narrow).collect(),
        };
        // A root of fixed size rules FAT32 out, unless the size of the volume calls for it.
        let is_dos = options.profile == Some(Profile::Dos);
        candidates.retain(|(fat_type, _)| match (options.fat_type, *fat_type) {
            (Some(wanted), _) => wanted == *fat_type,
            (None, FatType::Fat32) => !is_dos && (options.root_entries.is_none() || size >= LARGE),
            (None, _) => true,
        });
        candidates
    }

    /// DMF's root of 16 entries is for those who ask for DMF.
    fn usual_floppy(&self, size: u64) -> Option<Floppy> {
        self.floppy(size).filter(|floppy| *floppy != Floppy::DMF)
    }

    /// A layout with everything but its FAT size and cluster count.
    fn frame(
        &self,
        fat_type: FatType,
        per_cluster: u32,
        sectors: u64,
        squeeze: Squeeze,
    ) -> Option<Layout> {
        let (options, sector_size) = (self.options, self.options.sector_size());
        let alignment = self.alignment(per_cluster, sectors, squeeze);
        let is_fat32 = fat_type == FatType::Fat32;
        let usual_reserved = match options.backup_sector {
            Some(backup) if is_fat32 => {
                backup.saturating_add(2).clamp(USUAL_FAT32_RESERVED, 0xFFFF)
            }
            _ if is_fat32 => USUAL_FAT32_RESERVED,
            _ => 1,
        };
        let reserved = usual_reserved.max(self.boot_sectors).next_multiple_of(alignment);
        let usual_root = match self.usual_floppy(sectors * u64::from(sector_size)) {
            _ if squeeze >= Squeeze::SmallRoot && !self.demand.expects_more() => 1,
            Some(floppy) => floppy.root_entries,
            None => USUAL_ROOT_ENTRIES,
        };
        let root_unit = alignment * sector_size / SLOT_SIZE as u32;
        let root = usual_root.max(self.demand.root_slots).next_multiple_of(root_unit);
        let layout = Layout {
            fat_type,
            sector_size,
            sectors_per_cluster: per_cluster,
            reserved_sectors: options.reserved_sectors.unwrap_or(reserved),
            fats: options.fats(),
            fat_sectors: 0,
            root_entries: if is_fat32 { 0 } else { options.root_entries.unwrap_or(root) },
            total_sectors: sectors,
            clusters: 0,
        };
        let reserved = 1 + u32::from(is_fat32)..=0xFFFF;
        (layout.root_entries <= 0xFFFF && reserved.contains(&layout.reserved_sectors))
            .then_some(layout)
    }

    fn alignment(&self, per_cluster: u32, sectors: u64, squeeze: Squeeze) -> u32 {
        let aligns =
            squeeze == Squeeze::None && !self.options.unaligned && sectors > TOO_SMALL_TO_ALIGN;
        if aligns { per_cluster } else { 1 }
    }

    /// The layout with this width and cluster size, if its cluster count is right for the width.
    fn lay_out(
        &self,
        fat_type: FatType,
        per_cluster: u32,
        sectors: u64,
        squeeze: Squeeze,
    ) -> Option<Layout> {
        let frame = self.frame(fat_type, per_cluster, sectors, squeeze)?;
        let counts = fat_type.cluster_counts();
        let most = u64::from(*counts.end());
        let with_fat = |fat_sectors| Layout { fat_sectors, ..frame };
        let clusters = |fat_sectors| with_fat(fat_sectors).clusters_before(Sector(sectors));

        // A longer FAT leaves fewer clusters, so the shortest that covers them all is a search.
        let mut fat_sectors =
            first_where(|length| clusters(length) <= with_fat(length).fat_capacity());
        fat_sectors = fat_sectors.next_multiple_of(self.alignment(per_cluster, sectors, squeeze));
        if squeeze == Squeeze::PaddedFat && clusters(fat_sectors) <= most + most / 64 {
            fat_sectors = fat_sectors.max(first_where(|length| clusters(length) <= most));
        }
        let clusters = u32::try_from(clusters(fat_sectors)).ok()?;
        let is_valid = counts.contains(&clusters) && sectors <= u32::MAX.into();
        is_valid.then_some(Layout { clusters, ..with_fat(fat_sectors) })
    }

    fn check_fit(&self, layout: &Layout) -> Result<()> {
        if layout.fat_type != FatType::Fat32 && self.demand.root_slots > layout.root_entries {
            let needed = self.demand.root_slots.into();
            return Err(Error::RootFull { needed, capacity: layout.root_entries });
        }
        let usable = layout.clusters - self.bad_clusters(layout).clusters();
        let needed = self.demand.clusters(layout.fat_type, layout.cluster_size());
        match needed.saturating_sub(usable.into()).saturating_mul(layout.cluster_size().into()) {
            0 => Ok(()),
            missing => Err(Error::DoesNotFit { missing, sufficient: None }),
        }
    }

    /// Says why no layout at all has this many sectors.
    fn explain(&self, sectors: u64) -> Result<Layout> {
        let sector_size = u64::from(self.options.sector_size());
        let (size, asked) = (Bytes(sectors * sector_size), self.asked());
        match self.smallest()? {
            least if sectors < least => {
                let least = SizeArgument((least * sector_size).next_multiple_of(1024));
                refuse(format!("{size} is too small for {asked}; it needs a volume of {least}"))
            }
            _ if sectors > u32::MAX.into() => {
                refuse(format!("{size} is over 2^32 sectors; use a larger -S, or a smaller volume"))
            }
            _ => refuse(format!("{size} is too large for {asked}; use a larger -s or -F")),
        }
    }

    fn asked(&self) -> String {
        let options = self.options;
        let width = match (options.fat_type, options.profile) {
            (Some(fat_type), _) => fat_type.to_string(),
            (None, Some(Profile::Dos)) => "MS-DOS".to_owned(),
            (None, _) => "FAT".to_owned(),
        };
        let cluster_size = options.sectors_per_cluster.map(|count| count * options.sector_size());
        cluster_size.map_or(width.clone(), |size| {
            format!("{width} with clusters of {}", Bytes(size.into()))
        })
    }
}

/// The least FAT length for which `holds`, given that it then holds for every greater one.
fn first_where(holds: impl Fn(u32) -> bool) -> u32 {
    let (mut low, mut high) = (1, 1 << 26);
    while low < high {
        let middle = low + (high - low) / 2;
        if holds(middle) { high = middle } else { low = middle + 1 }
    }
    low
}
