//! What a volume is and where its space went. It works on as much of a damaged volume as is left.

mod notes;
mod owner;
mod unix;

use std::ops::Range;

pub use notes::Note;
pub use owner::Owner;
pub use unix::UnixUsage;

use crate::error::{ChainFault, Error};
use crate::format::fat::Link;
use crate::format::geometry::Geometry;
use crate::partition::Partition;
use crate::table::ExtentSet;
use crate::units::{Cluster, Extent, Sector};
use crate::volume::{Node, Volume};

/// A file or directory, with its place on the volume.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Placement {
    /// The file or directory.
    pub node: Node,
    /// Its clusters, as far as they can be followed and are not another's.
    pub extents: Vec<Extent>,
    /// Why they cannot be followed further.
    pub fault: Option<ChainFault>,
    /// Whether it is a file with a sound chain, of which the image lacks some bytes.
    is_cut_off: bool,
}

impl Placement {
    /// Whether it is in more than one piece.
    pub fn is_fragmented(&self) -> bool {
        self.extents.len() > 1
    }

    /// Whether it is the table of UNIX attributes, which is no file of the user's.
    pub fn is_attribute_table(&self) -> bool {
        self.node.directory_path() == b"/" && self.node.slot.is_attribute_table()
    }

    /// Why it cannot be read whole, if it cannot.
    pub fn trouble(&self) -> Option<String> {
        let cut_off = || self.is_cut_off.then(|| "the image ends before it does".to_owned());
        self.fault.map(|fault| fault.to_string()).or_else(cut_off)
    }
}

/// What a cluster is used for.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Use {
    /// Nothing.
    Free,
    /// It is marked bad.
    Bad,
    /// The FAT says that it is in use, but no file or directory leads to it.
    Lost,
    /// Its entry in the FAT cannot be read.
    Unknown,
    /// The file or directory with this index in [`Inspection::placements`].
    Placed(usize),
}

/// One of the parts that a volume is divided into.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Region {
    /// The boot sector, and any sectors between it and the first FAT.
    Reserved,
    /// A copy of the FAT, counting from 0.
    Fat(u32),
    /// The root directory of FAT12 and FAT16.
    Root,
    /// The clusters.
    Data,
    /// Sectors after the last cluster.
    Tail,
}

/// Where the space went. The fields in bytes, with the free, bad, lost and unknown clusters, add up
/// to the size of the volume.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
#[allow(missing_docs, reason = "the names say it")]
pub struct Usage {
    pub files: u64,
    /// The root aside.
    pub directories: u64,
    pub fragmented_files: u64,
    pub fragmented_directories: u64,
    /// Reserved sectors, FATs, directories, the attribute table, and sectors after the last cluster.
    pub metadata_bytes: u64,
    pub file_bytes: u64,
    /// What files leave unused of their clusters.
    pub waste_bytes: u64,
    pub used_clusters: u32,
    pub free_clusters: u32,
    pub bad_clusters: u32,
    pub lost_clusters: u32,
    pub unknown_clusters: u32,
    pub free_extents: u32,
    /// In clusters.
    pub largest_free_extent: u32,
}

/// Everything that can be learned of a volume without reading its files.
#[non_exhaustive]
pub struct Inspection<'a> {
    volume: &'a Volume,
    /// The root, then every file and directory in the order of a walk.
    pub placements: Vec<Placement>,
    /// Every cluster, in order.
    pub map: Vec<(Extent, Use)>,
    /// The totals.
    pub usage: Usage,
    /// What kept parts of the tree from being listed.
    pub damage: Vec<Error>,
}

impl<'a> Inspection<'a> {
    /// Reads the FAT and every directory.
    pub fn of(volume: &'a Volume) -> Self {
        let table = volume.best_table();
        let (placements, map, usage, damage) = Default::default();
        let mut this = Self { volume, placements, map, usage, damage };
        let mut claimed = ExtentSet::default();
        let root = volume.root();
        for node in [Ok(root.clone())].into_iter().chain(volume.walk(&root).with_duplicates()) {
            match node {
                Ok(node) => this.place(node, &mut claimed),
                Err(error) => this.damage.push(error),
            }
        }

        let mut unclaimed: Vec<(Extent, Use)> = Vec::new();
        for (run, link) in table.runs() {
            let purpose = match link {
                Link::Free => Use::Free,
                Link::Bad => Use::Bad,
                Link::Unknown => Use::Unknown,
                Link::Next(_) | Link::End => Use::Lost,
            };
            for gap in claimed.gaps_in(run) {
                match unclaimed.last_mut() {
                    Some((last, same)) if *same == purpose && last.end() == gap.start => {
                        last.count += gap.count;
                    }
                    _ => unclaimed.push((gap, purpose)),
                }
            }
        }
        this.map.extend(unclaimed);
        this.map.sort_unstable_by_key(|(extent, _)| extent.start);
        this.usage = this.count();
        this
    }

    /// The parts of the volume with their sectors, in order. Empty ones are left out.
    pub fn regions(&self) -> Vec<(Region, Range<Sector>)> {
        let layout = self.volume.layout();
        let fats = (0..layout.fats).map(|copy| (Region::Fat(copy), layout.fat_start(copy + 1)));
        let ends = [(Region::Reserved, layout.fat_start(0))].into_iter().chain(fats).chain([
            (Region::Root, layout.data_start()),
            (Region::Data, layout.sector_of(layout.end())),
            (Region::Tail, Sector(layout.total_sectors)),
        ]);
        let mut start = Sector(0);
        let regions = ends.map(|(region, end)| (region, std::mem::replace(&mut start, end)..end));
        regions.filter(|(_, sectors)| !sectors.is_empty()).collect()
    }

    /// The name that the formatter left in the boot sector.
    pub fn oem_name(&self) -> String {
        let name = crate::format::short_name::trim_padding(&self.volume.boot.oem_name);
        self.volume.settings().codepage.decode(name)
    }

    /// The media byte.
    pub fn media(&self) -> u8 {
        self.volume.boot.media
    }

    /// Heads and sectors per track, either of which may be 0.
    pub fn geometry(&self) -> Geometry {
        self.volume.boot.geometry()
    }

    /// The sectors that the boot sector says come before the volume.
    pub fn hidden_sectors(&self) -> u32 {
        self.volume.boot.hidden_sectors
    }

    /// Whether some file or directory cannot be read whole, or the boot sector is destroyed.
    pub fn is_damaged(&self) -> bool {
        self.volume.origin == crate::probe::Origin::Backup
            || !self.damage.is_empty()
            || self.placements.iter().any(|placement| placement.trouble().is_some())
    }

    /// Whatever is unusual, given the partition that the volume is in.
    pub fn notes(&self, partition: Option<&Partition>) -> Vec<Note> {
        notes::collect(self, partition)
    }

    fn place(&mut self, node: Node, claimed: &mut ExtentSet) {
        let volume = self.volume;
        let mut chain = match node.start {
            Some(start) => volume.directory_chain(start),
            None => volume.file_chain(&node.slot),
        };
        let all = match chain.fault {
            Some(_) if !node.is_directory() => volume.broken_extents(&node.slot),
            _ => &chain.extents,
        };
        let (extents, shared) = claimed.claim(all);
        chain.fault = chain.fault.or(shared.map(ChainFault::Shared));
        self.map.extend(extents.iter().map(|extent| (*extent, Use::Placed(self.placements.len()))));
        let is_cut_off = chain.fault.is_none()
            && extents.iter().any(|extent| extent.end() > volume.end_of_image())
            && matches!(volume.open_file(&node), Err(Error::Unreadable { .. }));
        self.placements.push(Placement { node, extents, fault: chain.fault, is_cut_off });
    }

    fn count(&self) -> Usage {
        let layout = self.volume.layout();
        let bytes = |clusters: u32| u64::from(clusters) * u64::from(layout.cluster_size());
        let mut usage =
            Usage { metadata_bytes: layout.size() - bytes(layout.clusters), ..Usage::default() };
        for placement in &self.placements {
            let taken = bytes(placement.extents.iter().map(|extent| extent.count).sum());
            if placement.node.is_directory() {
                usage.directories += u64::from(!placement.node.is_root());
                usage.fragmented_directories += u64::from(placement.is_fragmented());
                usage.metadata_bytes += taken;
            } else if placement.is_attribute_table() {
                usage.metadata_bytes += taken;
            } else {
                usage.files += 1;
                usage.fragmented_files += u64::from(placement.is_fragmented());
                usage.file_bytes += taken.min(placement.node.size());
                usage.waste_bytes += taken.saturating_sub(placement.node.size());
            }
        }
        for (extent, purpose) in &self.map {
            *match purpose {
                Use::Placed(_) => &mut usage.used_clusters,
                Use::Bad => &mut usage.bad_clusters,
                Use::Lost => &mut usage.lost_clusters,
                Use::Unknown => &mut usage.unknown_clusters,
                Use::Free => {
                    usage.free_extents += 1;
                    usage.largest_free_extent = usage.largest_free_extent.max(extent.count);
                    &mut usage.free_clusters
                }
            } += extent.count;
        }
        usage
    }

    fn use_of(&self, cluster: Cluster) -> Use {
        let index = self.map.partition_point(|(extent, _)| extent.end() <= cluster);
        self.map.get(index).map_or(Use::Unknown, |(_, purpose)| *purpose)
    }
}
