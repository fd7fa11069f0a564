//! What a single sector holds.

use std::ops::Range;

use super::{Inspection, Region, Use};
use crate::format::slot::SLOT_SIZE;
use crate::units::{Cluster, Sector};

/// What a sector holds.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Owner {
    /// The boot sector.
    BootSector,
    /// FAT32's spare boot sector.
    SpareBootSector,
    /// FAT32's count of free clusters.
    FsInfo,
    /// Any other sector before the first FAT.
    Reserved,
    /// Part of a FAT.
    Fat {
        /// Which copy, counting from 0.
        copy: u32,
        /// The entries that lie in it, in whole or in part; none in a FAT's unused end.
        entries: Range<u32>,
    },
    /// Part of the fixed root directory.
    Root {
        /// The slots in it.
        slots: Range<u32>,
    },
    /// Part of a cluster.
    Cluster {
        /// Which.
        cluster: Cluster,
        /// What for.
        purpose: Use,
        /// The bytes of the file or directory that are in the sector; none in a file's slack.
        bytes: Range<u64>,
    },
    /// Space after the last cluster.
    Tail,
}

impl Inspection<'_> {
    /// What a sector holds, if the volume has it.
    pub fn owner(&self, sector: Sector) -> Option<Owner> {
        let layout = self.volume.layout();
        let (region, sectors) = self.regions().into_iter().find(|(_, it)| it.contains(&sector))?;
        let sector_size = u64::from(layout.sector_size);
        let start = (sector.0 - sectors.start.0) * sector_size;
        let items = |bits: u32, count: u32| {
            let clamp = |index: u64| index.min(count.into()) as u32;
            clamp(start * 8 / u64::from(bits))
                ..clamp(((start + sector_size) * 8).div_ceil(bits.into()))
        };
        let fat32 = self.volume.boot.fat32;
        Some(match region {
            Region::Reserved if sector == Sector(0) => Owner::BootSector,
            Region::Reserved if fat32.is_some_and(|it| it.fs_info == Some(sector)) => Owner::FsInfo,
            Region::Reserved if fat32.is_some_and(|it| it.backup == Some(sector)) => {
                Owner::SpareBootSector
            }
            Region::Reserved => Owner::Reserved,
            Region::Fat(copy) => {
                Owner::Fat { copy, entries: items(layout.fat_type.bits(), layout.end().0) }
            }
            Region::Root => Owner::Root { slots: items(SLOT_SIZE as u32 * 8, layout.root_entries) },
            Region::Tail => Owner::Tail,
            Region::Data => {
                let cluster = layout.cluster_of(sector)?;
                let purpose = self.use_of(cluster);
                let bytes = match purpose {
                    Use::Placed(index) => self.bytes_in(index, layout.offset(sector)),
                    _ => 0..0,
                };
                Owner::Cluster { cluster, purpose, bytes }
            }
        })
    }

    fn bytes_in(&self, placement: usize, offset: u64) -> Range<u64> {
        let (layout, placement) = (self.volume.layout(), &self.placements[placement]);
        let mut start = 0;
        for bytes in placement.extents.iter().map(|extent| layout.bytes_of(*extent)) {
            if bytes.contains(&offset) {
                start += offset - bytes.start;
                break;
            }
            start += bytes.end - bytes.start;
        }
        let size = if placement.node.is_directory() { u64::MAX } else { placement.node.size() };
        start.min(size)..size.min(start + u64::from(layout.sector_size))
    }
}
