//! What the passes work with: the staged volume, the ledger, and ways to change FATs and slots.

use std::ops::Range;
use std::sync::Arc;

use foldhash::HashMap;

use super::ledger::{Ledger, Problem};
use super::space::Space;
use crate::device::{Device, Staged, write_changes};
use crate::error::Result;
use crate::format::directory::Record;
use crate::format::fat::Link;
use crate::format::layout::Layout;
use crate::format::slot::{MAX_SLOTS, SLOT_SIZE, Slot};
use crate::infer::{Folder, FolderId, Home, Place, Reader};
use crate::table::{ClusterSet, Patch};
use crate::units::Extent;
use crate::volume::{Start, Volume};

/// A path in a message is cut to about this, or deep damage would cost its depth squared.
const MAX_SHOWN: usize = 1024;
/// How many directories keep their slots at hand.
const CACHED_SHEETS: usize = 16;

pub(super) struct Workshop<'a, 'p> {
    pub staged: &'a Staged,
    pub volume: Volume,
    pub ledger: &'a mut Ledger<'p>,
}

impl<'a, 'p> Workshop<'a, 'p> {
    pub(super) fn new(staged: &'a Staged, volume: Volume, ledger: &'a mut Ledger<'p>) -> Self {
        Self { staged, volume, ledger }
    }

    pub(super) fn layout(&self) -> Layout {
        *self.volume.layout()
    }

    pub(super) fn report(&mut self, problem: Problem) -> bool {
        self.ledger.report(problem)
    }

    /// Keeps what is staged after this from reaching the disk before what was staged already.
    pub(super) fn barrier(&self) -> Result<()> {
        self.staged.flush()
    }

    /// Changes every copy of the FAT, one after another, so that a power cut spares one. What the
    /// tables hold in memory stays as it was, until [`Self::reload`].
    pub(super) fn patch(&self, patch: &Patch) -> Result<()> {
        for table in self.volume.tables.iter().filter(|_| !patch.is_empty()) {
            self.barrier()?;
            table.apply(self.staged, patch)?;
            self.barrier()?;
        }
        Ok(())
    }

    pub(super) fn reload(&mut self) {
        self.volume.forget();
    }

    /// Changes some bytes, and writes the blocks that differ.
    pub(super) fn edit(
        &self,
        offset: u64,
        count: usize,
        change: impl FnOnce(&mut [u8]),
    ) -> Result<()> {
        let old = self.staged.read_vec(offset, count)?;
        let mut new = old.clone();
        change(&mut new);
        write_changes(self.staged, offset, &old, &new)
    }

    /// Writes the blocks of a directory that differ.
    pub(super) fn write_slots(&self, storage: &[Range<u64>], slots: &[Slot]) -> Result<()> {
        let bytes = Slot::join(slots);
        let mut rest = &bytes[..];
        for range in storage {
            let (part, after) = rest.split_at(rest.len().min((range.end - range.start) as usize));
            self.edit(range.start, part.len(), |old| old.copy_from_slice(part))?;
            rest = after;
        }
        Ok(())
    }
}

/// A workshop once the census has been taken.
pub(super) struct Site<'a, 'p> {
    pub shop: Workshop<'a, 'p>,
    pub folders: Vec<Folder>,
    taken: ClusterSet,
    space: Option<Space>,
    sheets: HashMap<FolderId, Arc<[Slot]>>,
    /// Of the folders that a message has needed.
    names: HashMap<FolderId, String>,
}

impl<'a, 'p> Site<'a, 'p> {
    pub(super) fn new(shop: Workshop<'a, 'p>, folders: Vec<Folder>, taken: ClusterSet) -> Self {
        Self {
            shop,
            folders,
            taken,
            space: None,
            sheets: HashMap::default(),
            names: HashMap::default(),
        }
    }

    pub(super) fn space(&mut self) -> &mut Space {
        let volume = &self.shop.volume;
        self.space.get_or_insert_with(|| {
            Space::new(&volume.tables[0], &self.taken, volume.layout().end())
        })
    }

    pub(super) fn folder(&self, id: FolderId) -> &Folder {
        &self.folders[id as usize]
    }

    pub(super) fn slots(&mut self, id: FolderId) -> Arc<[Slot]> {
        if !self.sheets.contains_key(&id) && self.sheets.len() >= CACHED_SHEETS {
            self.sheets.clear();
        }
        let (volume, folder) = (&self.shop.volume, &self.folders[id as usize]);
        let reader = Reader::new(volume);
        let read = || storage(volume, folder).into_iter().flat_map(|it| reader.slots(it)).collect();
        self.sheets.entry(id).or_insert_with(read).clone()
    }

    pub(super) fn write(&mut self, id: FolderId, slots: &[Slot]) -> Result<()> {
        self.sheets.remove(&id);
        self.shop.write_slots(&storage(&self.shop.volume, self.folder(id)), slots)
    }

    /// Makes a directory long enough for `count` slots, if it can be. Returns whether it is.
    pub(super) fn grow(
        &mut self,
        id: FolderId,
        slots: &mut Vec<Slot>,
        count: usize,
    ) -> Result<bool> {
        let layout = self.shop.layout();
        let missing = layout.clusters_for((count.saturating_sub(slots.len()) * SLOT_SIZE) as u32);
        let last = self.folder(id).chain.last().filter(|_| missing > 0 && count <= MAX_SLOTS);
        let Some(last) = last else { return Ok(missing == 0) };
        let Some(added) = self.new_clusters(missing)? else { return Ok(false) };
        let mut link = Patch::default();
        link.set(Extent::single(last), Link::Next(added[0].start));
        self.shop.patch(&link)?;
        added.into_iter().for_each(|extent| self.folders[id as usize].chain.push(extent));
        slots.resize(
            slots.len() + (missing * layout.cluster_size()) as usize / SLOT_SIZE,
            Slot::END,
        );
        self.sheets.remove(&id);
        Ok(true)
    }

    /// A chain of zeroed clusters that nothing leads to yet.
    pub(super) fn new_clusters(&mut self, count: u32) -> Result<Option<Vec<Extent>>> {
        let Some(extents) = self.space().take(count) else { return Ok(None) };
        for bytes in extents.iter().map(|extent| self.shop.layout().bytes_of(*extent)) {
            self.shop.staged.write_zeros(bytes.start, bytes.end - bytes.start)?;
        }
        let mut chain = Patch::default();
        chain.link(&extents);
        self.shop.patch(&chain)?;
        Ok(Some(extents))
    }

    pub(super) fn name(&mut self, place: Place) -> String {
        let (slots, index) = (self.slots(place.folder), place.index as usize);
        Record::at(&slots, index).name(&slots, self.shop.volume.settings.codepage)
    }

    pub(super) fn path(&mut self, place: Place) -> String {
        let name = self.name(place);
        self.path_in(place.folder, &name)
    }

    pub(super) fn path_in(&mut self, folder: FolderId, name: &str) -> String {
        format!("{}/{name}", self.folder_path(folder).trim_end_matches('/'))
    }

    pub(super) fn folder_path(&mut self, mut id: FolderId) -> String {
        let (mut names, mut length) = (Vec::new(), 0);
        let top = loop {
            let place = match self.folder(id).home {
                _ if length > MAX_SHOWN => break "...".to_owned(),
                Home::Root => break String::new(),
                Home::Entry(place) => place,
                Home::Lost { .. } => {
                    let first = self.folder(id).chain.first().map_or(0, |first| first.0);
                    break format!("(lost directory {first})");
                }
            };
            let name = self.names.get(&id).cloned().unwrap_or_else(|| self.name(place));
            length += name.len() + 1;
            names.push(self.names.entry(id).or_insert(name).clone());
            id = place.folder;
        };
        let path = names.iter().rev().fold(top, |path, name| path + "/" + name);
        if path.is_empty() { "/".to_owned() } else { path }
    }
}

fn storage(volume: &Volume, folder: &Folder) -> Vec<Range<u64>> {
    volume.storage(folder.chain.first().map_or(Start::Root, Start::Cluster), &folder.chain.extents)
}

/// The bytes that hold a volume's structure.
pub(super) fn metadata(volume: &Volume, folders: &[Folder]) -> Vec<Range<u64>> {
    let layout = volume.layout();
    let directories = folders.iter().flat_map(|folder| &folder.chain.extents);
    let system = 0..layout.offset(layout.data_start());
    [system].into_iter().chain(directories.map(|extent| layout.bytes_of(*extent))).collect()
}
