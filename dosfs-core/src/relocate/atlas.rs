//! A sound volume in memory: the clusters of each file, and the file of each cluster.

use std::ops::Range;

use super::Move;
use crate::device::write_changes;
use crate::error::{Error, Result};
use crate::format::directory::{end_of, records};
use crate::format::fat::Link;
use crate::format::layout::Layout;
use crate::format::slot::{Attributes, SLOT_SIZE, Slot};
use crate::table::ExtentSet;
use crate::text::printable;
use crate::tree::check_path_length;
use crate::units::{Cluster, Extent};
use crate::volume::{Start, Volume};

/// An index into [`Atlas::items`].
pub(crate) type ItemId = usize;
pub(crate) const ROOT: ItemId = 0;

/// A file or directory.
pub(crate) struct Item {
    name: String,
    path_length: usize,
    pub parent: ItemId,
    /// Which of the parent's slots is its entry.
    pub index: usize,
    pub depth: u32,
    pub children: Range<ItemId>,
    pub is_directory: bool,
    /// Whether it is a hidden system file in the root, which a boot loader may find by its sectors.
    pub is_boot_file: bool,
    /// The size of a file; for a directory, the bytes before its end marker.
    pub size: u64,
    /// None for an empty file and for a fixed root.
    pub clusters: Vec<Cluster>,
}

/// Whether an entry of the root is a hidden system file, other than our own table of attributes.
pub(crate) fn is_boot_file(slot: &Slot) -> bool {
    let is_system = slot.attributes().contains(Attributes::HIDDEN | Attributes::SYSTEM);
    is_system && !slot.is_directory() && !slot.is_attribute_table()
}

/// The runs that a list of clusters makes.
pub(crate) fn extents(clusters: &[Cluster]) -> impl Iterator<Item = Extent> {
    let runs = clusters.chunk_by(|a, b| a.plus(1) == *b);
    runs.map(|run| Extent { start: run[0], count: run.len() as u32 })
}

pub(crate) struct Atlas {
    pub layout: Layout,
    /// Breadth first, so a directory comes before all that it holds.
    pub items: Vec<Item>,
    pub free: ExtentSet,
    pub free_count: u32,
    /// By cluster: its item plus one, and its place in that item's chain. Zeros stand for none, so
    /// that the empty part of a volume takes no memory.
    tenants: Vec<[u32; 2]>,
}

impl Atlas {
    /// Maps a volume that has been checked. A cluster that is in use by nothing, such as a bad one,
    /// is neither free nor anyone's.
    pub(crate) fn of(volume: &Volume) -> Result<Self> {
        let layout = *volume.layout();
        let free = volume.tables[0].runs().filter(|(_, link)| *link == Link::Free);
        let free: ExtentSet = free.map(|(run, _)| run).collect();
        let tenants = vec![[0; 2]; layout.end().0 as usize];
        let mut atlas =
            Self { layout, items: Vec::new(), free_count: free.clusters(), free, tenants };
        let root = Item {
            name: String::new(),
            path_length: 0,
            parent: ROOT,
            index: 0,
            depth: 0,
            children: 0..0,
            is_directory: true,
            is_boot_file: false,
            size: 0,
            clusters: Vec::new(),
        };
        atlas.add(volume, root, volume.first_cluster(Start::Root))?;
        let mut id = ROOT;
        while let Some(item) = atlas.items.get(id) {
            if item.is_directory {
                atlas.add_children(volume, id)?;
            }
            id += 1;
        }
        Ok(atlas)
    }

    fn add_children(&mut self, volume: &Volume, parent: ItemId) -> Result<()> {
        let (slots, first_child) = (self.read_slots(volume, parent)?, self.items.len());
        for record in records(&slots) {
            let (slot, name) = (slots[record.index], record.name(&slots, volume.settings.codepage));
            let item = Item {
                path_length: self.items[parent].path_length + 1 + name.len(),
                name,
                parent,
                index: record.index,
                depth: self.items[parent].depth + 1,
                children: 0..0,
                is_directory: slot.is_directory(),
                is_boot_file: parent == ROOT && is_boot_file(&slot),
                size: slot.size().into(),
                clusters: Vec::new(),
            };
            check_path_length(self.items[parent].path_length, item.name.as_bytes())?;
            self.add(volume, item, slot.cluster(self.layout.fat_type))?;
        }
        self.items[parent].children = first_child..self.items.len();
        self.items[parent].size = (end_of(&slots) * SLOT_SIZE) as u64;
        Ok(())
    }

    fn add(&mut self, volume: &Volume, item: Item, first: Option<Cluster>) -> Result<()> {
        let id = self.items.len();
        self.items.push(item);
        for step in first.into_iter().flat_map(|first| volume.tables[0].extents(first)) {
            let damaged = |atlas: &Self, why| Error::Damaged(format!("{}: {why}", atlas.shown(id)));
            for cluster in step.map_err(|fault| damaged(self, fault))?.clusters() {
                if self.tenant(cluster).is_some() {
                    return Err(damaged(self, crate::ChainFault::Shared(cluster)));
                }
                let clusters = &mut self.items[id].clusters;
                self.tenants[cluster.0 as usize] = [id as u32 + 1, clusters.len() as u32];
                clusters.push(cluster);
            }
        }
        Ok(())
    }

    /// The item that a cluster belongs to, and its place in that item's chain.
    pub(crate) fn tenant(&self, cluster: Cluster) -> Option<(ItemId, usize)> {
        let [id, place] = *self.tenants.get(cluster.0 as usize)?;
        Some((id.checked_sub(1)? as usize, place as usize))
    }

    /// The cluster that links to this one.
    pub(crate) fn predecessor(&self, cluster: Cluster) -> Option<Cluster> {
        let (id, place) = self.tenant(cluster)?;
        Some(self.items[id].clusters[place.checked_sub(1)?])
    }

    /// The cluster that this one links to.
    pub(crate) fn successor(&self, cluster: Cluster) -> Option<Cluster> {
        let (id, place) = self.tenant(cluster)?;
        self.items[id].clusters.get(place + 1).copied()
    }

    /// The last cluster of the volume. mtools refuses a volume in which a chain jumps to it.
    pub(crate) fn very_last(&self) -> Cluster {
        Cluster(self.layout.end().0 - 1)
    }

    /// The free clusters, lowest first.
    pub(crate) fn vacancies(&self) -> impl Iterator<Item = Cluster> {
        self.free.iter().flat_map(Extent::clusters)
    }

    /// The clusters that are neither free nor any item's, and so can never be moved or used.
    pub(crate) fn unowned(&self) -> impl Iterator<Item = Cluster> {
        let taken =
            self.free.gaps_in(Extent { start: Cluster::FIRST, count: self.layout.clusters });
        taken.flat_map(Extent::clusters).filter(|cluster| self.tenant(*cluster).is_none())
    }

    /// The path, starting with `/`.
    pub(crate) fn path(&self, id: ItemId) -> String {
        let ancestry = std::iter::successors(Some(id), |id| Some(self.items[*id].parent));
        let names = ancestry.take_while(|id| *id != ROOT).map(|id| self.items[id].name.as_str());
        let mut names: Vec<&str> = names.collect();
        names.reverse();
        format!("/{}", names.join("/"))
    }

    /// The path for a message.
    pub(crate) fn shown(&self, id: ItemId) -> String {
        printable(self.path(id))
    }

    /// The byte at which a cluster starts.
    pub(crate) fn offset(&self, cluster: Cluster) -> u64 {
        self.layout.offset(self.layout.sector_of(cluster))
    }

    /// The byte at which a slot of a directory starts.
    pub(crate) fn slot_offset(&self, directory: ItemId, index: usize) -> u64 {
        let (within, size) = (index * SLOT_SIZE, self.layout.cluster_size() as usize);
        match self.items[directory].clusters.get(within / size) {
            Some(cluster) => self.offset(*cluster) + (within % size) as u64,
            None => self.layout.offset(self.layout.root_start()) + within as u64,
        }
    }

    fn storage(&self, volume: &Volume, directory: ItemId) -> Vec<Range<u64>> {
        let clusters = &self.items[directory].clusters;
        let start = clusters.first().map_or(Start::Root, |first| Start::Cluster(*first));
        volume.storage(start, &Vec::from_iter(extents(clusters)))
    }

    /// Every slot of a directory, as the device has it now.
    pub(crate) fn read_slots(&self, volume: &Volume, directory: ItemId) -> Result<Vec<Slot>> {
        let mut slots = Vec::new();
        for range in self.storage(volume, directory) {
            let bytes = volume.device.read_vec(range.start, (range.end - range.start) as usize)?;
            slots.extend(Slot::split(&bytes));
        }
        Ok(slots)
    }

    /// Writes the blocks in which a directory's `new` slots differ from its `old` ones.
    pub(crate) fn write_slots(
        &self,
        volume: &Volume,
        directory: ItemId,
        old: &[Slot],
        new: &[Slot],
    ) -> Result<()> {
        let (old, new, mut done) = (Slot::join(old), Slot::join(new), 0);
        for range in self.storage(volume, directory) {
            let part = done..done + (range.end - range.start) as usize;
            done = part.end;
            write_changes(&*volume.device, range.start, &old[part.clone()], &new[part])?;
        }
        Ok(())
    }

    /// Notes moves that are only being thought of.
    pub(crate) fn rehearse(&mut self, moves: &[Move]) {
        for &planned in moves {
            self.record(planned);
            self.release(Extent::single(planned.from));
        }
    }

    /// Notes that a cluster's content has moved. The cluster that it left is not free yet.
    pub(super) fn record(&mut self, Move { from, to }: Move) {
        if let Some((id, place)) = self.tenant(from) {
            self.items[id].clusters[place] = to;
            self.tenants.swap(from.0 as usize, to.0 as usize);
            self.withdraw(Extent::single(to));
        }
    }

    /// Cuts a chain short, and returns the clusters that it loses. They are not free yet.
    pub(super) fn truncate(&mut self, id: ItemId, length: usize) -> Vec<Cluster> {
        let surplus = self.items[id].clusters.split_off(length);
        surplus.iter().for_each(|cluster| self.tenants[cluster.0 as usize] = [0; 2]);
        surplus
    }

    /// Notes that free clusters no longer are.
    pub(super) fn withdraw(&mut self, extent: Extent) {
        self.free.remove(extent);
        self.free_count -= extent.count;
    }

    /// Notes that clusters have become free.
    pub(super) fn release(&mut self, extent: Extent) {
        self.free.insert(extent);
        self.free_count += extent.count;
    }
}
