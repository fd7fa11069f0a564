//! Staging changes to files and directories. Nothing here writes: see [`super::commit`].

use foldhash::HashMap;

use super::draft::{Draft, DraftId, Pending, Place};
use super::resolve::names_in;
use super::{Start, Volume};
use crate::error::{Error, Result};
use crate::format::directory::{Record, records};
use crate::format::name::Name;
use crate::format::slot::{Attributes, Slot};
use crate::format::unix::record::Number;
use crate::format::unix::root::RootStamp;
use crate::table::Chain;
use crate::text::printable;
use crate::tree::{Status, Unix};
use crate::units::Extent;
use crate::unix::AttributeTable;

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
    pub(super) unix: Staged,
}

/// What a transaction has staged of the extension, beside the stamps in its drafts.
#[derive(Default)]
pub(super) struct Staged {
    /// A copy of the volume's table, made for the first new record.
    pub table: Option<AttributeTable>,
    pub root: Option<RootStamp>,
    /// The link groups whose holder has been removed or replaced.
    pub orphans: HashMap<Number, Orphan>,
}

/// The content of a link group whose holder is gone.
pub(super) struct Orphan {
    pub holder: Slot,
    /// The content itself, if it is not on the disk yet.
    pub pending: Option<Pending>,
}

impl Volume {
    /// Starts a set of changes.
    pub fn transaction(&mut self) -> Transaction<'_> {
        let (drafts, opened, released, unix) = Default::default();
        Transaction { volume: self, drafts, opened, released, moves_entries: false, unix }
    }
}

impl Transaction<'_> {
    /// Makes a directory. With `parents`, it also makes those above, and one that exists is fine.
    pub fn make_directory(&mut self, path: impl AsRef<[u8]>, parents: bool) -> Result<()> {
        self.make_directory_with(path, parents, None)
    }

    /// As [`make_directory`](Self::make_directory). With `unix`, the new directories get those
    /// attributes, and their names may be any, and match only exactly.
    pub fn make_directory_with(
        &mut self,
        path: impl AsRef<[u8]>,
        parents: bool,
        unix: Option<&Unix>,
    ) -> Result<()> {
        let status = unix.cloned().map(Status::directory);
        let exists = || Error::Exists(printable(&path));
        let mut names = names_in(path.as_ref()).peekable();
        let (mut draft, mut is_new) = (self.directory(b"")?, false);
        while let Some(name) = names.next() {
            let is_last = names.peek().is_none();
            let may_make = parents || is_last;
            let existing = match unix {
                Some(_) if may_make => self.lookup_exactly(draft, name),
                _ => self.lookup(draft, name),
            };
            is_new = existing.is_none() && name != b"..";
            draft = match existing {
                _ if name == b".." => self.drafts[draft].parent.unwrap_or(draft),
                Some(place) if is_last && !self.slot(place).is_directory() => {
                    self.enter_through(place).map_err(|_| exists())?
                }
                Some(place) => self.enter_through(place)?,
                None if may_make => {
                    let name = self.new_name(draft, name, unix.is_some(), None)?;
                    self.new_directory(draft, &name, status.as_ref(), None)?
                }
                None => return Err(Error::NotFound(self.path(draft, name))),
            };
        }
        if is_new || parents { Ok(()) } else { Err(exists()) }
    }

    /// Removes a file or an empty directory; with `recursive`, a directory and all that it holds.
    pub fn remove(&mut self, path: impl AsRef<[u8]>, recursive: bool) -> Result<()> {
        let place = self.find(path.as_ref())?;
        self.release(place, recursive)?;
        self.drafts[place.draft].remove(place.record);
        Ok(())
    }

    /// Renames as UNIX does: a file at `to` is replaced, and so is an empty directory. What has UNIX
    /// attributes can take any name, and replaces only what has exactly that name.
    pub fn rename(&mut self, from: impl AsRef<[u8]>, to: impl AsRef<[u8]>) -> Result<()> {
        let source = self.find(from.as_ref())?;
        let (draft, new_name) = self.parent_of(to.as_ref())?;
        let slot = self.slot(source);
        if slot.is_directory() {
            let moved = self.enter(source)?;
            if self.ancestry(draft).any(|above| above == moved) {
                let path = printable(from);
                return Err(Error::Invalid(format!("{path}: cannot move a directory into itself")));
            }
            (self.drafts[moved].parent, self.drafts[moved].name) = (Some(draft), new_name.into());
        }
        let is_unix = slot.stamp().is_some();
        let target = if is_unix {
            self.lookup_exactly(draft, new_name)
        } else {
            self.lookup(draft, new_name)
        };
        if let Some(target) = target.filter(|target| *target != source) {
            self.check_same_kind(target, slot.is_directory())?;
            self.release(target, false)?;
            let pending = self.drafts[source.draft].remove(source.record);
            let index = self.overwrite(target, slot)?.record.index;
            self.drafts[draft].pending.extend(pending.map(|pending| (index, pending)));
            self.moves_entries = true;
            return Ok(());
        }
        let own = Some(source.record).filter(|_| draft == source.draft);
        let name = self.new_name(draft, new_name, is_unix, own)?;
        match own.filter(|own| self.drafts[draft].can_rename_in_place(*own, &name)) {
            Some(own) => self.drafts[draft].rename_in_place(own, &name),
            None => drop(self.relocate(source, draft, &name, slot)),
        }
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

    fn new_name(
        &mut self,
        draft: DraftId,
        name: &[u8],
        is_unix: bool,
        own: Option<Record>,
    ) -> Result<Name> {
        if is_unix {
            return self.unix_name(draft, name, own);
        }
        self.check_not_reserved(draft, name)?;
        self.name(draft, name)
    }

    /// Moves the entry at `place` to a new name, where it becomes `slot`.
    pub(super) fn relocate(
        &mut self,
        place: Place,
        draft: DraftId,
        name: &Name,
        slot: Slot,
    ) -> Place {
        let pending = self.drafts[place.draft].remove(place.record);
        let record = self.drafts[draft].insert(name, slot);
        self.drafts[draft].pending.extend(pending.map(|pending| (record.index, pending)));
        self.moves_entries = true;
        Place { draft, record }
    }

    /// Gives up the clusters of an entry and of everything below it. Its slots stay.
    pub(super) fn release(&mut self, top: Place, recursive: bool) -> Result<()> {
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
                self.drafts[place.draft].pending.remove(&place.record.index);
            } else {
                self.release_content(place)?;
            }
        }
        Ok(())
    }

    /// Gives up the content of a file: to its other names, or else for good.
    pub(super) fn release_content(&mut self, place: Place) -> Result<()> {
        let mut chain = Chain::default();
        if !self.drafts[place.draft].pending.contains_key(&place.record.index) {
            chain = self.volume.file_chain(&self.slot(place));
        }
        if let Some(fault) = chain.fault {
            return Err(Error::Damaged(format!("{}: {fault}", self.path_of(place))));
        }
        if !self.bequeath(place)? {
            self.drafts[place.draft].pending.remove(&place.record.index);
            self.released.extend(chain.extents);
        }
        Ok(())
    }

    pub(super) fn check_same_kind(&self, place: Place, is_directory: bool) -> Result<()> {
        match (self.slot(place).is_directory(), is_directory) {
            (true, false) => Err(Error::IsDirectory(self.path_of(place))),
            (false, true) => Err(Error::NotDirectory(self.path_of(place))),
            _ => Ok(()),
        }
    }
}
