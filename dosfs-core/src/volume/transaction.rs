//! Staging changes to files and directories. Nothing here writes: see [`super::commit`].

use std::collections::VecDeque;

use foldhash::HashMap;

use super::draft::{Draft, DraftId, Pending};
use super::navigate::Place;
use super::node::names_in;
use super::{Start, Volume};
use crate::error::{Error, Result};
use crate::format::directory::{Record, records};
use crate::format::name::{Name, fold};
use crate::format::short_name::ShortName;
use crate::format::slot::{Attributes, Slot};
use crate::text::printable;
use crate::tree::{Body, Item, Plan};
use crate::units::Extent;

/// Changes that reach a volume all together in [`commit`](Self::commit), or not at all.
///
/// Paths are as for [`Volume::find`], and see the changes staged so far. After an error the
/// transaction may hold part of the change that failed, and should be dropped.
pub struct Transaction<'a> {
    pub(super) volume: &'a mut Volume,
    pub(super) drafts: Vec<Draft>,
    pub(super) opened: HashMap<Start, DraftId>,
    /// Clusters to free once nothing points to them. Until then they cannot be used again.
    pub(super) released: Vec<Extent>,
    /// Whether some chain will have two entries for a while.
    pub(super) moves_entries: bool,
}

impl Volume {
    /// Starts a set of changes.
    pub fn transaction(&mut self) -> Transaction<'_> {
        let (drafts, opened, released) = Default::default();
        Transaction { volume: self, drafts, opened, released, moves_entries: false }
    }
}

impl Transaction<'_> {
    /// Adds a plan's content to a directory. Directories merge and files replace files, which keep
    /// their attributes and the case of their names. A file never replaces a directory, nor a
    /// directory a file.
    pub fn add(&mut self, directory: impl AsRef<[u8]>, plan: &Plan) -> Result<()> {
        let top = self.directory(&names_in(directory.as_ref()))?;
        self.add_items(top, plan, None)
    }

    /// Fills a new volume's root. The label goes after the files that must come first.
    pub(crate) fn populate(&mut self, plan: &Plan, label: Option<Slot>) -> Result<()> {
        let root = self.directory(&[])?;
        self.add_items(root, plan, label)
    }

    /// Makes a directory. With `parents`, it also makes those above, and one that exists is fine.
    pub fn make_directory(&mut self, path: impl AsRef<[u8]>, parents: bool) -> Result<()> {
        let names = names_in(path.as_ref());
        let mut draft = self.directory(&[])?;
        let mut is_new = false;
        for (depth, name) in names.iter().enumerate() {
            let is_last = depth + 1 == names.len();
            draft = match self.lookup(draft, name) {
                Some(place) if is_last && !self.slot(place).is_directory() => break,
                Some(place) => self.enter(place)?,
                None if parents || is_last => {
                    is_new = true;
                    self.new_directory(draft, &self.name(draft, name)?, None)
                }
                None => return Err(Error::NotFound(self.path(draft, name))),
            };
            if is_last && (is_new || parents) {
                return Ok(());
            }
        }
        if parents && names.is_empty() { Ok(()) } else { Err(Error::Exists(printable(path))) }
    }

    /// Removes a file or an empty directory; with `recursive`, a directory and all that it holds.
    pub fn remove(&mut self, path: impl AsRef<[u8]>, recursive: bool) -> Result<()> {
        let place = self.find(path.as_ref())?;
        self.release(place, recursive)?;
        self.drafts[place.draft].remove(place.record);
        Ok(())
    }

    /// Renames as UNIX does: a file at `to` is replaced, and so is an empty directory.
    pub fn rename(&mut self, from: impl AsRef<[u8]>, to: impl AsRef<[u8]>) -> Result<()> {
        let source = self.find(from.as_ref())?;
        let (draft, new_name) = self.parent_of(to.as_ref())?;
        let name = self.name(draft, new_name)?;
        let slot = self.slot(source);
        if slot.is_directory() {
            let moved = self.enter(source)?;
            if self.ancestry(draft).any(|above| above == moved) {
                let path = printable(from);
                return Err(Error::Invalid(format!("{path}: cannot move a directory into itself")));
            }
            (self.drafts[moved].parent, self.drafts[moved].name) =
                (Some(draft), name.as_str().into());
        }
        let target = self.lookup(draft, new_name).filter(|target| *target != source);
        if target.is_none()
            && draft == source.draft
            && self.drafts[draft].can_rename_in_place(source.record, &name)
        {
            self.drafts[draft].rename_in_place(source.record, &name);
            return Ok(());
        }
        if let Some(target) = target {
            self.check_same_kind(target, slot.is_directory())?;
            self.release(target, false)?;
        }
        let pending = self.drafts[source.draft].remove(source.record);
        let draft = &mut self.drafts[draft];
        let index = match target {
            Some(Place { record: Record { index, .. }, .. }) => {
                draft.slots[index] = slot.named_as(&draft.slots[index]);
                index
            }
            None => draft.insert(&name, slot).index,
        };
        draft.pending.extend(pending.map(|pending| (index, pending)));
        self.moves_entries = true;
        Ok(())
    }

    /// Sets some attribute bits of a file or directory, and clears others.
    pub fn set_attributes(
        &mut self,
        path: impl AsRef<[u8]>,
        set: Attributes,
        clear: Attributes,
    ) -> Result<()> {
        // Bits that came from another node must not change what this one is.
        let kind = Attributes::DIRECTORY | Attributes::LABEL;
        let place = self.find(path.as_ref())?;
        let slot = self.slot_mut(place);
        slot.set_attributes(slot.attributes().without(clear.without(kind)) | set.without(kind));
        Ok(())
    }

    fn add_items(&mut self, top: DraftId, plan: &Plan, mut label: Option<Slot>) -> Result<()> {
        let mut waiting = VecDeque::from([(top, plan.top())]);
        while let Some((draft, items)) = waiting.pop_front() {
            // A plan has no two names alike, so in an empty directory there is nothing to look up.
            let is_empty = records(&self.drafts[draft].slots).next().is_none();
            items.iter().for_each(|item| self.drafts[draft].reserve(&item.name));
            for item in items {
                if let Some(label) = label.take_if(|_| item.rank.is_none()) {
                    self.drafts[draft].insert_label(label);
                }
                let existing = if is_empty { None } else { self.namesake(draft, item)? };
                match &item.body {
                    Body::File(content) => {
                        let place = self.file_slot(draft, item, existing)?;
                        self.slot_mut(place).set_size(content.size() as u32);
                        let pending = Pending::File { content: content.clone(), rank: item.rank };
                        self.drafts[draft].pending.insert(place.record.index, pending);
                    }
                    Body::Directory(children) => {
                        let inner = self.directory_for(draft, item, existing)?;
                        waiting.push_back((inner, plan.items(children)));
                    }
                }
            }
            label.take().inspect(|label| self.drafts[draft].insert_label(*label));
        }
        Ok(())
    }

    /// The entry that an item merges with or replaces.
    fn namesake(&mut self, draft: DraftId, item: &Item) -> Result<Option<Place>> {
        let name = item.name.as_str();
        let Some(place) = self.lookup(draft, name.as_bytes()) else { return Ok(None) };
        if fold(&self.drafts[draft].name_of(place.record)) != fold(name) {
            let path = self.path(draft, name.as_bytes());
            return Err(Error::AliasTaken { path, owner: self.path_of(place) });
        }
        self.check_same_kind(place, matches!(item.body, Body::Directory(_)))?;
        Ok(Some(place))
    }

    fn file_slot(&mut self, draft: DraftId, item: &Item, existing: Option<Place>) -> Result<Place> {
        let time = self.volume.settings.clock.encode(item.modified);
        let Some(place) = existing else {
            let slot = Slot::new(ShortName::DOT, Attributes::ARCHIVE, time);
            return Ok(Place { draft, record: self.drafts[draft].insert(&item.name, slot) });
        };
        self.release(place, false)?;
        let slot = self.slot_mut(place);
        slot.set_modified(time);
        slot.set_attributes(slot.attributes() | Attributes::ARCHIVE);
        Ok(place)
    }

    fn directory_for(
        &mut self,
        draft: DraftId,
        item: &Item,
        existing: Option<Place>,
    ) -> Result<DraftId> {
        let Some(place) = existing else {
            return Ok(self.new_directory(draft, &item.name, item.modified));
        };
        if item.modified.is_some() {
            let time = self.volume.settings.clock.encode(item.modified);
            self.slot_mut(place).set_modified(time);
        }
        self.enter(place)
    }

    fn new_directory(&mut self, parent: DraftId, name: &Name, modified: Option<i64>) -> DraftId {
        let time = self.volume.settings.clock.encode(modified);
        let id = self.adopt(Draft::new(time, self.volume.settings.codepage), parent, name.as_str());
        let slot = Slot::new(ShortName::DOT, Attributes::DIRECTORY, time);
        let record = self.drafts[parent].insert(name, slot);
        self.drafts[parent].pending.insert(record.index, Pending::Directory(id));
        id
    }

    /// Gives up the clusters of an entry and of everything below it. Its slots stay.
    fn release(&mut self, top: Place, recursive: bool) -> Result<()> {
        let mut waiting = vec![top];
        while let Some(place) = waiting.pop() {
            if self.slot(place).is_directory() {
                let id = self.enter(place)?;
                let draft = &mut self.drafts[id];
                waiting.extend(records(&draft.slots).map(|record| Place { draft: id, record }));
                if !recursive && !waiting.is_empty() {
                    return Err(Error::NotEmpty(self.path_of(place)));
                }
                draft.is_removed = true;
                self.released.extend(&draft.chain.extents);
            } else if !self.drafts[place.draft].pending.contains_key(&place.record.index) {
                let chain = self.volume.file_chain(&self.slot(place));
                if let Some(fault) = chain.fault {
                    return Err(Error::Damaged(format!("{}: {fault}", self.path_of(place))));
                }
                self.released.extend(chain.extents);
            }
            self.drafts[place.draft].pending.remove(&place.record.index);
        }
        Ok(())
    }

    fn check_same_kind(&self, place: Place, is_directory: bool) -> Result<()> {
        match (self.slot(place).is_directory(), is_directory) {
            (true, false) => Err(Error::IsDirectory(self.path_of(place))),
            (false, true) => Err(Error::NotDirectory(self.path_of(place))),
            _ => Ok(()),
        }
    }
}
