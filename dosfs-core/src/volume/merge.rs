//! Staging the content of a plan, merged with what the volume has.

use std::collections::VecDeque;

use foldhash::HashMap;

use super::Transaction;
use super::draft::{Draft, DraftId, Pending, Place};
use super::node::is_same_but_for_case;
use crate::error::{Error, Result};
use crate::format::directory::records;
use crate::format::name::Name;
use crate::format::short_name::ShortName;
use crate::format::slot::{Attributes, Slot};
use crate::format::time::DosTime;
use crate::format::unix::record::Number;
use crate::format::unix::stamp::{Form, Stamp};
use crate::tree::{Body, Item, LinkGroup, Plan, Status};

/// The record that each of a plan's link groups has been given.
type Groups = HashMap<LinkGroup, Number>;

impl Transaction<'_> {
    /// Adds a plan's content to a directory. Directories merge and files replace files, which keep
    /// their attributes and the case of their names. A file never replaces a directory, nor a
    /// directory a file; but a symbolic link to a directory stands for it.
    ///
    /// In a plan for UNIX, names match only exactly, what is replaced takes the new attributes, and
    /// those of the plan's top go to `directory`.
    pub fn add(&mut self, directory: impl AsRef<[u8]>, plan: &Plan) -> Result<()> {
        let mut top = self.directory(directory.as_ref())?;
        if let Some((status, modified)) = plan.top_status().filter(|it| !it.0.is_implied) {
            match self.entry_of(top) {
                Some(place) => top = self.update_directory(place, Some(status), modified)?,
                None => self.stamp_root(status.unix.clone(), modified)?,
            }
        }
        self.add_items(top, plan, None)
    }

    /// Fills a new volume's root. The label goes after the files that must come first.
    pub(crate) fn populate(&mut self, plan: &Plan, label: Option<Slot>) -> Result<()> {
        let root = self.directory(b"")?;
        if let Some((status, modified)) = plan.top_status() {
            self.stamp_root(status.unix.clone(), modified)?;
        }
        self.add_items(root, plan, label)
    }

    pub(super) fn new_directory(
        &mut self,
        parent: DraftId,
        name: &Name,
        status: Option<&Status>,
        modified: Option<i64>,
    ) -> Result<DraftId> {
        let (time, stamp) = self.marks(status, modified, &mut Groups::default())?;
        let slot = new_slot(Attributes::DIRECTORY, time, stamp);
        let record = self.drafts[parent].insert(name, slot);
        let draft = Draft::new(time, self.volume.settings.codepage);
        let id = self.adopt(draft, Place { draft: parent, record });
        self.drafts[parent].pending.insert(record.index, Pending::Directory(id));
        Ok(id)
    }

    fn add_items(&mut self, top: DraftId, plan: &Plan, mut label: Option<Slot>) -> Result<()> {
        let mut groups = Groups::default();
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
                let respelled = match item.status.is_some() && !is_empty && existing.is_none() {
                    true => Some(self.unix_name(draft, &item.given_name(), None)?),
                    false => None,
                };
                let name = respelled.as_ref().unwrap_or(&item.name);
                match (&item.body, existing) {
                    (Body::File { content, size }, _) => {
                        let (time, stamp) =
                            self.marks(item.status.as_deref(), item.modified, &mut groups)?;
                        let place = match existing {
                            Some(place) => self.replace_file(place, time, stamp)?,
                            None => {
                                let slot = new_slot(Attributes::ARCHIVE, time, stamp);
                                Place { draft, record: self.drafts[draft].insert(name, slot) }
                            }
                        };
                        self.slot_mut(place).set_size(*size as u32);
                        let pending = Pending::File { content: content.clone(), rank: item.rank };
                        self.drafts[draft].pending.insert(place.record.index, pending);
                    }
                    (Body::Directory(children), Some(place)) => {
                        let inner =
                            self.update_directory(place, item.status.as_deref(), item.modified)?;
                        waiting.push_back((inner, plan.items(children)));
                    }
                    (Body::Directory(children), None) => {
                        let inner =
                            self.new_directory(draft, name, item.status.as_deref(), item.modified)?;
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
        let name = item.given_name();
        if item.status.is_some() {
            return Ok(self.lookup_exactly(draft, &name));
        }
        self.check_not_reserved(draft, &name)?;
        let Some(place) = self.lookup(draft, &name) else { return Ok(None) };
        if !is_same_but_for_case(&self.drafts[draft].name_of(place.record), &name) {
            let path = self.path(draft, &name);
            return Err(Error::AliasTaken { path, owner: self.path_of(place) });
        }
        Ok(Some(place))
    }

    /// The timestamp and the stamp of a new entry.
    fn marks(
        &mut self,
        status: Option<&Status>,
        modified: Option<i64>,
        groups: &mut Groups,
    ) -> Result<(DosTime, Option<Stamp>)> {
        let Some(status) = status else {
            return Ok((self.volume.settings.clock.encode(modified), None));
        };
        let (inode, time) = self.dated(status.file_type, status.unix.clone(), modified);
        let form = match status.group {
            None => self.intern(&inode)?,
            Some(group) => {
                let number = match groups.get(&group) {
                    Some(number) => *number,
                    None => self
                        .table_mut()
                        .and_then(|(table, is_held)| table.add_group(inode, is_held))?,
                };
                groups.insert(group, number);
                if status.is_link { Form::Link(number) } else { Form::Record(number) }
            }
        };
        Ok((time.dos, Some(Stamp { form, is_odd: time.is_odd })))
    }

    /// Empties the file at `place` for a new content. Its other names keep the old.
    fn replace_file(&mut self, place: Place, time: DosTime, stamp: Option<Stamp>) -> Result<Place> {
        self.check_same_kind(place, false)?;
        let stamp = if stamp.is_some() { stamp } else { self.stamp_after_plain_write(place)? };
        self.release(place, false)?;
        let mut slot = self.slot(place);
        slot.set_cluster(self.volume.layout().fat_type, None);
        slot.set_modified(time);
        slot.set_attributes(slot.attributes() | Attributes::ARCHIVE);
        slot.clear_stamp();
        stamp.inspect(|stamp| slot.set_stamp(*stamp));
        self.overwrite(place, slot)
    }

    /// Enters the directory at `place`, and gives it what the source knows of it.
    fn update_directory(
        &mut self,
        place: Place,
        status: Option<&Status>,
        modified: Option<i64>,
    ) -> Result<DraftId> {
        let mut slot = self.slot(place);
        if !slot.is_directory() {
            return self.enter_through(place);
        }
        let id = self.enter(place)?;
        let status = match status.filter(|status| !status.is_implied) {
            Some(status) => Some(status.clone()),
            None if modified.is_none() => return Ok(id),
            // The stamp has a part in the time, so it changes too.
            None if slot.stamp().is_some() => Some(Status::directory(self.inode(place)?.unix)),
            None => None,
        };
        let (time, stamp) = self.marks(status.as_ref(), modified, &mut Groups::default())?;
        slot.set_modified(time);
        stamp.inspect(|stamp| slot.set_stamp(*stamp));
        self.overwrite(place, slot).map(|_| id)
    }
}

fn new_slot(attributes: Attributes, time: DosTime, stamp: Option<Stamp>) -> Slot {
    let mut slot = Slot::new(ShortName::DOT, attributes, time);
    stamp.inspect(|stamp| slot.set_stamp(*stamp));
    slot
}
