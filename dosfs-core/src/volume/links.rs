//! Staging hard links: making one, and handing a file's content on when its holder goes.
//!
//! A link is an empty entry that reads its holder's content, so no link may be on the disk while
//! its holder is not. New links are therefore written after their holder. Before a holder goes,
//! its heir and every link that goes with it get the content's clusters: whichever of those entries
//! a power cut leaves, each is whole.

use foldhash::HashMap;

use super::Transaction;
use super::draft::{Pending, Place};
use super::resolve::wants_directory;
use super::transaction::Orphan;
use crate::error::{Error, Result};
use crate::format::directory::{Record, records};
use crate::format::slot::Slot;
use crate::format::unix::record::Number;
use crate::format::unix::stamp::Form;
use crate::text::printable;

impl Transaction<'_> {
    /// Gives the file at `from` the further name `to`, where there may be a file only if it
    /// `replaces`. A symbolic link is not followed.
    pub fn link(
        &mut self,
        from: impl AsRef<[u8]>,
        to: impl AsRef<[u8]>,
        replaces: bool,
    ) -> Result<()> {
        let source = self.find_or_root(from.as_ref())?.filter(|it| !self.slot(*it).is_directory());
        let mut source = source.ok_or_else(|| Error::IsDirectory(printable(&from)))?;
        let (draft, name) = self.parent_of(to.as_ref())?;
        let existing = self.lookup_exactly(draft, name);
        if existing.is_some_and(|existing| !replaces || existing == source) {
            return Err(Error::Exists(printable(&to)));
        } else if wants_directory(to.as_ref()) {
            return Err(Error::NotFound(printable(&to)));
        }
        if self.group_of(source)?.is_none() {
            let inode = self.inode(source)?;
            let number =
                self.table_mut().and_then(|(table, is_held)| table.add_group(inode, is_held))?;
            source = self.restamp(source, Form::Record(number))?;
        }
        let slot = self.slot(source).into_link(self.volume.layout().fat_type);
        if let Some(place) = existing {
            self.check_same_kind(place, false)?;
            self.release(place, false)?;
            return self.overwrite(place, slot).map(drop);
        }
        let name = self.unix_name(draft, name, None)?;
        self.drafts[draft].insert(&name, slot);
        Ok(())
    }

    /// The link group that the entry at `place` is a name of.
    pub(super) fn group_of(&self, place: Place) -> Result<Option<Number>> {
        let (slot, fat_type) = (self.slot(place), self.volume.layout().fat_type);
        let form = slot.stamp().filter(|_| !slot.is_directory()).map(|stamp| stamp.form);
        let Some(Form::Record(number) | Form::Link(number)) = form else { return Ok(None) };
        let is_group = self.table().get(number).map(|record| record.is_group);
        if is_group == Some(false) {
            return Ok(None);
        }
        let is_member = match self.volume.whole_census()?.users(number) {
            // This transaction has made the group.
            None => true,
            Some(users) if is_group.is_none() && users.links.is_empty() => false,
            Some(users) => users.holder.is_some_and(|(_, holder)| {
                let holds = slot.cluster(fat_type) == holder.cluster(fat_type);
                slot.link(fat_type).is_some() || (holds && form == Some(Form::Record(number)))
            }),
        };
        Ok(is_member.then_some(number))
    }

    /// The entry that holds the content of the one at `place`, and that content if it is new.
    pub(super) fn holder(&self, place: Place) -> (Slot, Option<&Pending>) {
        let at = |place: Place| {
            (self.slot(place), self.drafts[place.draft].pending.get(&place.record.index))
        };
        let Some(number) = self.slot(place).link(self.volume.layout().fat_type) else {
            return at(place);
        };
        if let Some(orphan) = self.unix.orphans.get(&number) {
            return (orphan.holder, orphan.pending.as_ref());
        }
        if let Some(users) = self.volume.census().users(number) {
            return users.holder.map_or(at(place), |(_, holder)| (holder, None));
        }
        let holds =
            |it: &Place| self.slot(*it).stamp().is_some_and(|it| it.form == Form::Record(number));
        at(self.places().find(holds).unwrap_or(place))
    }

    /// Keeps the content at `place` for its other names, and returns whether it may have any.
    pub(super) fn bequeath(&mut self, place: Place) -> Result<bool> {
        let holder = self.slot(place);
        let is_link = holder.link(self.volume.layout().fat_type).is_some();
        let Some(number) = self.group_of(place)?.filter(|_| !is_link) else { return Ok(false) };
        let pending = self.drafts[place.draft].pending.remove(&place.record.index);
        self.unix.orphans.insert(number, Orphan { holder, pending });
        Ok(true)
    }

    /// Gives each orphaned content to a name that is left, or frees it.
    pub(super) fn settle_orphans(&mut self) -> Result<()> {
        let mut orphans = Vec::from_iter(std::mem::take(&mut self.unix.orphans));
        if orphans.is_empty() {
            return Ok(());
        }
        orphans.sort_unstable_by_key(|(number, _)| *number);
        let fat_type = self.volume.layout().fat_type;
        let mut on_disk = Vec::new();
        for (number, _) in &orphans {
            let users = self.volume.whole_census()?.users(*number);
            let mut places = Vec::new();
            for link in users.map_or(Vec::new(), |users| users.links.clone()) {
                let draft = self.draft_at(link.directory)?;
                places.push(Place {
                    draft,
                    record: Record::at(&self.drafts[draft].on_disk, link.index),
                });
            }
            on_disk.push(places);
        }
        let links =
            self.places().filter_map(|place| Some((self.slot(place).link(fat_type)?, place)));
        let any_link: HashMap<Number, Place> = links.collect();

        for ((number, Orphan { holder, pending }), on_disk) in orphans.into_iter().zip(on_disk) {
            let (staying, going): (Vec<Place>, Vec<Place>) =
                on_disk.into_iter().partition(|place| {
                    let draft = &self.drafts[place.draft];
                    let slot = draft.slots[place.record.index];
                    !draft.is_removed && !slot.is_free() && slot.link(fat_type) == Some(number)
                });
            for place in going.iter().chain(staying.first()) {
                let draft = &mut self.drafts[place.draft];
                let slot = draft.on_disk[place.record.index].holding(&holder, fat_type);
                draft.interim.insert(place.record.index, slot);
                self.moves_entries = true;
            }
            match staying.first().or(any_link.get(&number)) {
                Some(&heir) => {
                    *self.slot_mut(heir) = self.slot(heir).holding(&holder, fat_type);
                    self.drafts[heir.draft]
                        .pending
                        .extend(pending.map(|it| (heir.record.index, it)));
                    self.moves_entries = true;
                }
                None if pending.is_none() => {
                    self.released.extend(self.volume.file_chain(&holder).extents)
                }
                None => {}
            }
        }
        Ok(())
    }

    /// Every entry that the drafts have by now.
    fn places(&self) -> impl Iterator<Item = Place> {
        let drafts = self.drafts.iter().enumerate().filter(|(_, draft)| !draft.is_removed);
        drafts.flat_map(|(draft, it)| records(&it.slots).map(move |record| Place { draft, record }))
    }
}
