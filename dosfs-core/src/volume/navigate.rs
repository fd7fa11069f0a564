//! Finding the way through a transaction's drafts, and opening those that it does not have yet.

use super::draft::{Draft, DraftId, Pending};
use super::node::names_in;
use super::{Start, Transaction};
use crate::error::{ChainFault, Error, Result};
use crate::format::directory::{Record, parent_entry};
use crate::format::name::Name;
use crate::format::slot::Slot;
use crate::text::printable;

/// An entry in a draft.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) struct Place {
    pub draft: DraftId,
    pub record: Record,
}

impl Transaction<'_> {
    pub(super) fn find(&mut self, path: &[u8]) -> Result<Place> {
        let (draft, name) = self.parent_of(path)?;
        let place = self.lookup(draft, name).ok_or_else(|| Error::NotFound(printable(path)))?;
        match path.ends_with(b"/") && !self.slot(place).is_directory() {
            true => Err(Error::NotDirectory(self.path_of(place))),
            false => Ok(place),
        }
    }

    pub(super) fn parent_of<'p>(&mut self, path: &'p [u8]) -> Result<(DraftId, &'p [u8])> {
        let mut names = names_in(path);
        let is_root = || Error::Invalid("/: the root directory has no entry to change".to_owned());
        let name = names.pop().ok_or_else(is_root)?;
        Ok((self.directory(&names)?, name))
    }

    pub(super) fn directory(&mut self, names: &[&[u8]]) -> Result<DraftId> {
        let mut draft = self.open(Start::Root, None)?;
        for name in names {
            let place = self.lookup(draft, name);
            draft = self.enter(place.ok_or_else(|| Error::NotFound(self.path(draft, name)))?)?;
        }
        Ok(draft)
    }

    pub(super) fn lookup(&mut self, draft: DraftId, name: &[u8]) -> Option<Place> {
        Some(Place { draft, record: self.drafts[draft].find(str::from_utf8(name).ok()?)? })
    }

    pub(super) fn enter(&mut self, place: Place) -> Result<DraftId> {
        let slot = self.slot(place);
        match self.drafts[place.draft].pending.get(&place.record.index) {
            Some(Pending::Directory(id)) => Ok(*id),
            _ if !slot.is_directory() => Err(Error::NotDirectory(self.path_of(place))),
            _ => self.open(Start::of(&slot, self.volume.layout().fat_type), Some(place)),
        }
    }

    /// The draft of a directory that is on the disk, and whose entry is at `place`.
    fn open(&mut self, start: Start, place: Option<Place>) -> Result<DraftId> {
        let path = |this: &Self| place.map_or("/".to_owned(), |place| this.path_of(place));
        let damaged = |this: &Self, fault| Error::Damaged(format!("{}: {fault}", path(this)));
        let parent = place.map(|place| place.draft);
        if let Some(&id) = self.opened.get(&start) {
            let first = self.drafts[id]
                .chain
                .first()
                .filter(|_| self.drafts[id].is_removed || self.drafts[id].parent != parent);
            return first.map_or(Ok(id), |first| Err(damaged(self, ChainFault::Revisited(first))));
        }
        let mut directory = self.volume.read_directory(start);
        match directory.take_damage(|| path(self)) {
            Some(Error::Broken { fault, .. }) => return Err(damaged(self, fault)),
            Some(unreadable) => return Err(unreadable),
            None => {}
        }
        let draft = Draft::existing(start, directory, self.volume.settings.codepage);
        let id = match place {
            Some(place) => {
                // A directory that names another parent may be reachable twice.
                let fat_type = self.volume.layout().fat_type;
                let named = parent_entry(&draft.slots).map(|at| draft.slots[at].cluster(fat_type));
                if named != Some(self.drafts[place.draft].as_parent()) {
                    self.volume.check_sound()?;
                }
                self.adopt(draft, place.draft, &self.drafts[place.draft].name_of(place.record))
            }
            None => {
                self.drafts.push(draft);
                self.drafts.len() - 1
            }
        };
        self.opened.insert(start, id);
        Ok(id)
    }

    pub(super) fn adopt(&mut self, mut draft: Draft, parent: DraftId, name: &str) -> DraftId {
        (draft.parent, draft.name) = (Some(parent), name.to_owned());
        self.drafts.push(draft);
        self.drafts.len() - 1
    }

    pub(super) fn name(&self, draft: DraftId, name: &[u8]) -> Result<Name> {
        Name::new(name, self.volume.settings.codepage)
            .map_err(|fault| Error::BadName { path: self.path(draft, name), fault })
    }

    pub(super) fn slot(&self, place: Place) -> Slot {
        self.drafts[place.draft].slots[place.record.index]
    }

    pub(super) fn slot_mut(&mut self, place: Place) -> &mut Slot {
        &mut self.drafts[place.draft].slots[place.record.index]
    }

    pub(super) fn ancestry(&self, draft: DraftId) -> impl Iterator<Item = DraftId> {
        std::iter::successors(Some(draft), |id| self.drafts[*id].parent)
    }

    pub(super) fn path_of(&self, place: Place) -> String {
        self.path(place.draft, self.drafts[place.draft].name_of(place.record).as_bytes())
    }

    /// The path of a name in a draft, for a message.
    pub(super) fn path(&self, draft: DraftId, name: &[u8]) -> String {
        let above = self.ancestry(draft).map(|id| self.drafts[id].name.as_bytes());
        let mut names: Vec<&[u8]> = [name].into_iter().chain(above).collect();
        names.reverse();
        printable(names.join(&b'/'))
    }
}
