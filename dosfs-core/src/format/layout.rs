//! Where the regions of a volume lie, and the arithmetic between clusters, sectors and bytes.

use std::ops::Range;

use super::fat::FatType;
use super::slot::SLOT_SIZE;
use crate::units::{Cluster, Extent, Sector};

/// The shape of a volume: reserved sectors, then the FATs, the fixed root directory and the data.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Layout {
    /// The width of the FAT.
    pub fat_type: FatType,
    /// Bytes in a sector.
    pub sector_size: u32,
    /// Sectors in a cluster.
    pub sectors_per_cluster: u32,
    /// Sectors before the first FAT, the boot sector included.
    pub reserved_sectors: u32,
    /// Copies of the FAT.
    pub fats: u32,
    /// Sectors in each FAT.
    pub fat_sectors: u32,
    /// Slots in the root directory; 0 on FAT32, whose root is a chain of clusters.
    pub root_entries: u32,
    /// Sectors in the volume.
    pub total_sectors: u64,
    /// Data clusters that exist and have an entry in the FAT.
    pub clusters: u32,
}

impl Layout {
    /// Bytes in a cluster.
    pub fn cluster_size(&self) -> u32 {
        self.sector_size * self.sectors_per_cluster
    }

    /// Bytes in the volume.
    pub fn size(&self) -> u64 {
        self.offset(Sector(self.total_sectors))
    }

    /// The first sector of a FAT, counting the copies from 0.
    pub fn fat_start(&self, copy: u32) -> Sector {
        Sector(u64::from(self.reserved_sectors) + u64::from(copy) * u64::from(self.fat_sectors))
    }

    /// The first sector of the fixed root directory.
    pub fn root_start(&self) -> Sector {
        self.fat_start(self.fats)
    }

    /// The first sector of cluster 2.
    pub fn data_start(&self) -> Sector {
        let root_sectors = (self.root_entries * SLOT_SIZE as u32).div_ceil(self.sector_size);
        Sector(self.root_start().0 + u64::from(root_sectors))
    }

    /// The byte at which a sector starts.
    pub fn offset(&self, sector: Sector) -> u64 {
        sector.0.saturating_mul(self.sector_size.into())
    }

    /// The first sector of a data cluster.
    pub fn sector_of(&self, cluster: Cluster) -> Sector {
        let index = u64::from(cluster.0.saturating_sub(Cluster::FIRST.0));
        Sector(self.data_start().0 + index * u64::from(self.sectors_per_cluster))
    }

    /// The data cluster that holds a sector, if any does.
    pub fn cluster_of(&self, sector: Sector) -> Option<Cluster> {
        let index =
            sector.0.checked_sub(self.data_start().0)? / u64::from(self.sectors_per_cluster);
        (index < self.clusters.into()).then(|| Cluster::FIRST.plus(index as u32))
    }

    /// The bytes of a run of clusters.
    pub(crate) fn bytes_of(&self, extent: Extent) -> Range<u64> {
        let start = self.offset(self.sector_of(extent.start));
        start..start + u64::from(extent.count) * u64::from(self.cluster_size())
    }

    /// The cluster just past the last.
    pub(crate) fn end(&self) -> Cluster {
        Cluster::FIRST.plus(self.clusters)
    }

    pub(crate) fn contains(&self, cluster: Cluster) -> bool {
        (Cluster::FIRST..self.end()).contains(&cluster)
    }

    /// The clusters that a file of `size` bytes takes.
    pub(crate) fn clusters_for(&self, size: u32) -> u32 {
        size.div_ceil(self.cluster_size())
    }

    /// The whole clusters between the start of the data and sector `end`.
    pub(crate) fn clusters_before(&self, end: Sector) -> u64 {
        end.0.saturating_sub(self.data_start().0) / u64::from(self.sectors_per_cluster)
    }

    /// The clusters that the FAT has entries for.
    pub(crate) fn fat_capacity(&self) -> u64 {
        let bits = u64::from(self.fat_sectors) * u64::from(self.sector_size) * 8;
        (bits / u64::from(self.fat_type.bits())).saturating_sub(2)
    }
}
