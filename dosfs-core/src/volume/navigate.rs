//! Finding the way through a transaction's drafts, and opening those that it does not have yet.

use super::draft::{Draft, DraftId, Pending, Place};
use super::resolve::{Trail, names_in, split_path, wants_directory};
use super::{Start, Transaction};
use crate::error::{ChainFault, Error, Result};
use crate::format::directory::{Record, parent_entry};
use crate::format::name::Name;
use crate::format::slot::Slot;
use crate::format::unix::FileType;
use crate::text::printable;
use crate::tree::Content;
use crate::unix::meaning;

impl Transaction<'_> {
    pub(super) fn find(&mut self, path: &[u8]) -> Result<Place> {
        let (draft, name) = self.parent_of(path)?;
        let place = self.lookup(draft, name).ok_or_else(|| Error::NotFound(printable(path)))?;
        match path.ends_with(b"/") && !self.slot(place).is_directory() {
            true => Err(Error::NotDirectory(self.path_of(place))),
            false => Ok(place),
        }
    }

    /// The entry at `path`, or `None` if that is the root.
    pub(super) fn find_or_root(&mut self, path: &[u8]) -> Result<Option<Place>> {
        match wants_directory(path) || matches!(names_in(path).next_back(), None | Some(b"..")) {
            true => self.directory(path).map(|draft| self.entry_of(draft)),
            false => self.find(path).map(Some),
        }
    }

    pub(super) fn parent_of<'p>(&mut self, path: &'p [u8]) -> Result<(DraftId, &'p [u8])> {
        let (directory, name) = split_path(path);
        let draft = self.directory(&directory)?;
        match name {
            b"" => Err(Error::Invalid("/: the root directory has no entry to change".to_owned())),
            b".." => Err(Error::Invalid(format!("{}: name the directory itself", printable(path)))),
            _ => Ok((draft, name)),
        }
    }

    pub(super) fn directory(&mut self, path: &[u8]) -> Result<DraftId> {
        let root = self.open(Start::Root, None)?;
        self.descend(root, Trail::new(path))
    }

    /// The directory that the entry at `place` is, or is a symbolic link to.
    pub(super) fn enter_through(&mut self, place: Place) -> Result<DraftId> {
        let mut trail = Trail::new(b"");
        let start = self.step(place, &mut trail)?;
        self.descend(start, trail)
    }

    fn descend(&mut self, mut draft: DraftId, mut trail: Trail) -> Result<DraftId> {
        while let Some(name) = trail.next() {
            draft = match self.lookup(draft, &name) {
                _ if name == b".." => self.drafts[draft].parent.unwrap_or(draft),
                Some(place) => self.step(place, &mut trail)?,
                None => return Err(Error::NotFound(self.path(draft, &name))),
            };
        }
        Ok(draft)
    }

    /// Where a path goes on from, once it has come to `place`.
    fn step(&mut self, place: Place, trail: &mut Trail) -> Result<DraftId> {
        match self.link_target(place)? {
            None => self.enter(place),
            Some(target) if trail.divert(&target, || self.path_of(place))? => {
                self.open(Start::Root, None)
            }
            Some(_) => Ok(place.draft),
        }
    }

    /// The target of the entry at `place`, if that is a symbolic link.
    fn link_target(&self, place: Place) -> Result<Option<Vec<u8>>> {
        let slot = self.slot(place);
        let Some(stamp) = slot.stamp().filter(|_| !slot.is_directory()) else { return Ok(None) };
        let (holder, pending) = self.holder(place);
        let inode = meaning(stamp.form, &holder, || self.table());
        match (inode.map(|inode| inode.file_type), pending) {
            (Ok(FileType::Symlink), Some(Pending::File { content, .. })) => {
                content.to_vec().map(Some)
            }
            (Ok(FileType::Symlink), _) => {
                self.volume.open_content(&holder, self.path_of(place))?.to_vec().map(Some)
            }
            _ => Ok(None),
        }
    }

    /// The entry of a directory that a path has led to; `None` for the root.
    pub(super) fn entry_of(&mut self, draft: DraftId) -> Option<Place> {
        let (parent, name) = (self.drafts[draft].parent?, self.drafts[draft].name.clone());
        self.lookup(parent, &name)
    }

    /// The entry with this name, or else one that has it but for case, or as its alias.
    pub(super) fn lookup(&mut self, draft: DraftId, name: &[u8]) -> Option<Place> {
        let place = Place { draft, record: self.drafts[draft].names().get(name)? };
        let is_hidden = self.drafts[draft].start.is_some_and(|it| it.hides(&self.slot(place)));
        (!is_hidden).then_some(place)
    }

    pub(super) fn lookup_exactly(&mut self, draft: DraftId, name: &[u8]) -> Option<Place> {
        self.lookup(draft, name).filter(|place| self.drafts[draft].name_of(place.record) == name)
    }

    pub(super) fn enter(&mut self, place: Place) -> Result<DraftId> {
        let slot = self.slot(place);
        match self.drafts[place.draft].pending.get(&place.record.index) {
            Some(Pending::Directory(id)) => Ok(*id),
            _ if !slot.is_directory() => Err(Error::NotDirectory(self.path_of(place))),
            _ => self.open(Start::of(&slot, self.volume.layout().fat_type), Some(place)),
        }
    }

    /// The draft of a directory that is on the disk, with no regard to its path. No path may be
    /// followed afterwards.
    pub(super) fn draft_at(&mut self, start: Start) -> Result<DraftId> {
        self.opened.get(&start).copied().map_or_else(|| self.open(start, None), Ok)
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
                self.adopt(draft, place)
            }
            None => {
                self.drafts.push(draft);
                self.drafts.len() - 1
            }
        };
        self.opened.insert(start, id);
        Ok(id)
    }

    /// Takes in the draft of the directory whose entry is at `place`.
    pub(super) fn adopt(&mut self, mut draft: Draft, place: Place) -> DraftId {
        (draft.parent, draft.name) =
            (Some(place.draft), self.drafts[place.draft].name_of(place.record));
        self.drafts.push(draft);
        self.drafts.len() - 1
    }

    /// How a plain entry stores a new name.
    pub(super) fn name(&self, draft: DraftId, name: &[u8]) -> Result<Name> {
        Name::new(name, self.volume.settings.codepage)
            .map_err(|fault| Error::BadName { path: self.path(draft, name), fault })
    }

    /// How a stamped entry stores a new name. `own` is the entry, if it is there under another.
    pub(super) fn unix_name(
        &mut self,
        draft: DraftId,
        name: &[u8],
        own: Option<Record>,
    ) -> Result<Name> {
        let spelled = self.drafts[draft].names().spell(name, own, self.volume.settings.codepage);
        spelled.map_err(|fault| Error::BadName { path: self.path(draft, name), fault })
    }

    /// Refuses the name of the attribute table, which a plain entry has no way to spell otherwise.
    pub(super) fn check_not_reserved(&mut self, draft: DraftId, name: &[u8]) -> Result<()> {
        match self.drafts[draft].names().get(name).is_some() && self.lookup(draft, name).is_none() {
            true => Err(Error::Reserved(self.path(draft, name))),
            false => Ok(()),
        }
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
        self.path(place.draft, &self.drafts[place.draft].name_of(place.record))
    }

    /// The path of a name in a draft, for a message.
    pub(super) fn path(&self, draft: DraftId, name: &[u8]) -> String {
        let above = self.ancestry(draft).map(|id| &self.drafts[id].name[..]);
        let mut names: Vec<&[u8]> = [name].into_iter().chain(above).collect();
        names.reverse();
        printable(names.join(&b'/'))
    }
}
