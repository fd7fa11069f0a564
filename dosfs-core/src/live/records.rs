//! Storing UNIX attributes: stamps, the attribute table behind them, and the root's own.
//!
//! The table is a file like any other, which no path leads to. A new record is appended to it at
//! once, so that a lack of space fails the operation that needs the record.

use super::identity::{Id, Place};
use super::nodes::Node;
use super::{Error, FileSystem, Result};
use crate::device::{Device, write_changes};
use crate::format::boot::BOOT_SIZE;
use crate::format::name::Name;
use crate::format::slot::Slot;
use crate::format::unix::Inode;
use crate::format::unix::record::{CELL, FREE, Number, Record, holds_xattrs};
use crate::format::unix::root::{self, RootStamp};
use crate::format::unix::stamp::{Form, Stamp};
use crate::unix::{AttributeTable, Census, MAX_TABLE, table_entry, table_in, table_names};
use crate::volume::Start;

#[derive(Default)]
pub(super) struct Records {
    pub table: AttributeTable,
    file: Option<Id>,
    /// Where the records start that are to be freed, once those that replace them are durable.
    superseded: Vec<u64>,
    is_root_in_boot_sector: bool,
    pub is_root_changed: bool,
}

impl FileSystem {
    /// Whether any file can have extended attributes, now or later in this mount.
    pub fn may_have_xattrs(&self) -> bool {
        self.options.unix || self.records.file.is_some()
    }

    /// Loads the attribute table, and the root's node.
    pub(super) fn load_root(&mut self) -> Result<()> {
        let boot = self.device.read_vec(0, BOOT_SIZE).unwrap_or_default();
        self.records.is_root_in_boot_sector = root::has_room(&boot, self.layout.fat_type);
        let mut stamp = RootStamp::decode(&boot);
        if let Some(record) = table_in(&self.directory(Start::Root)?.slots) {
            let slot = self.adopt_table(record.index)?;
            stamp = stamp.or_else(|| {
                let stamp = slot.stamp()?;
                let stamp = Stamp { form: stamp.form.of_root()?, ..stamp };
                Some(RootStamp { stamp, modified: slot.modified() })
            });
            self.records.table = self.read_table().unwrap_or_else(|why| {
                self.damaged(why);
                self.volume.attribute_table().clone()
            });
        }
        let mut slot = Slot::ROOT;
        if let Some(RootStamp { stamp, modified }) = stamp {
            slot.set_stamp(stamp);
            slot.set_modified(modified);
        }
        self.nodes.cached.insert(Id::ROOT, Node { references: 1, ..self.decode(slot) });
        Ok(())
    }

    /// Stores a file's attributes, under all its names.
    pub(super) fn restamp(&mut self, id: Id, inode: Inode) -> Result<()> {
        if id == Id::ROOT && !self.records.is_root_in_boot_sector {
            self.table_file()?;
        }
        self.respell(id)?;
        let form = match self.node(id)?.group {
            Some(number) => self.change_group(number, &inode).map(|()| Form::Record(number))?,
            None => self.intern(&inode)?,
        };
        self.set_stamp(id, form, inode)
    }

    pub(super) fn set_stamp(&mut self, id: Id, form: Form, inode: Inode) -> Result<()> {
        let node = self.node(id)?;
        let is_odd = node.slot.stamp().is_some_and(|stamp| stamp.is_odd);
        node.slot.set_stamp(Stamp { form, is_odd });
        node.inode = Some(inode);
        self.store(id)
    }

    /// The form that describes `inode`, with a new record if it takes one.
    pub(super) fn intern(&mut self, inode: &Inode) -> Result<Form> {
        match self.records.table.form(inode) {
            Some(form) => Ok(form),
            None => {
                self.append(inode, |table, census| table.intern(inode, |it| census.is_held(it)))
            }
        }
    }

    pub(super) fn add_group(&mut self, inode: &Inode) -> Result<Number> {
        self.append(inode, |table, census| table.add_group(inode.clone(), |it| census.is_held(it)))
    }

    pub(super) fn change_group(&mut self, number: Number, inode: &Inode) -> Result<()> {
        if self.records.table.get(number).is_some_and(|record| record.inode == *inode) {
            return Ok(());
        }
        self.append(inode, |table, _| table.change_group(number, inode.clone()))
    }

    /// Moves the root's stamp on to the table's entry, if it has changed. If its place is the boot
    /// sector, it is returned instead.
    pub(super) fn stage_root(&mut self) -> Result<Option<RootStamp>> {
        let root = self.node(Id::ROOT)?.slot;
        let is_changed = std::mem::take(&mut self.records.is_root_changed);
        let Some(stamp) = root.stamp().filter(|_| is_changed) else { return Ok(None) };
        if self.records.is_root_in_boot_sector {
            return Ok(Some(RootStamp { stamp, modified: root.modified() }));
        }
        if let Some(file) = self.records.file {
            let slot = &mut self.node(file)?.slot;
            slot.set_stamp(Stamp { form: Form::of_table(Some(stamp.form)), ..stamp });
            slot.set_modified(root.modified());
            self.store(file)?;
        }
        Ok(None)
    }

    pub(super) fn write_root(&self, stamp: RootStamp) -> crate::Result<()> {
        let spare = self.volume.boot.fat32.and_then(|fields| fields.backup);
        for offset in [0].into_iter().chain(spare.map(|sector| self.layout.offset(sector))) {
            let old = self.device.read_vec(offset, BOOT_SIZE)?;
            // A spare that is no copy of the boot sector is not ours to change.
            if root::has_room(&old, self.layout.fat_type) {
                let mut new = old.clone();
                new[root::FIELD].copy_from_slice(&stamp.encode());
                write_changes(&*self.device, offset, &old, &new)?;
            }
        }
        Ok(())
    }

    pub(super) fn free_superseded(&mut self) -> Result<()> {
        let Some(file) = self.records.file else { return Ok(()) };
        let mut offsets = std::mem::take(&mut self.records.superseded).into_iter();
        offsets.try_for_each(|offset| self.overwrite(file, offset, &[FREE]))
    }

    /// Has `add` put a record of `inode` in the table, after making room for it in the file.
    fn append<T>(
        &mut self,
        inode: &Inode,
        add: impl FnOnce(&mut AttributeTable, &Census) -> crate::Result<T>,
    ) -> Result<T> {
        let any_number =
            Number::new(1).filter(|_| holds_xattrs(&inode.unix)).ok_or(Error::NoSpace)?;
        let length = Record { inode: inode.clone(), is_group: false }.encode(any_number).len();
        let end = self.records.table.bytes().len().next_multiple_of(CELL).max(CELL) + length;
        self.census();
        self.check_writable()?;
        let file = self.table_file()?;
        self.provide(file, end.min(MAX_TABLE) as u32)?;
        let table = &mut self.records.table;
        let added = add(table, self.volume.census()).map_err(|_| Error::NoSpace)?;
        let (offset, unsaved) = table.unsaved();
        let unsaved = unsaved.to_vec();
        self.records.superseded.extend(table.mark_saved());
        self.put(file, offset, &unsaved)?;
        self.store(file).map(|()| added)
    }

    /// The table's file. A new one is made durable at once, so that it never waits for a round.
    fn table_file(&mut self) -> Result<Id> {
        if self.records.file.is_none() {
            let codepage = self.volume.settings.codepage;
            let names = self.whole_directory(Start::Root)?.names();
            let text = table_names().find(|text| names.get(text.as_bytes()).is_none());
            let name = text.and_then(|text| Name::new(text.as_bytes(), codepage).ok());
            let name = name.ok_or(Error::NoSpace)?;
            // The name must not be that of a deleted file, which would be revived out of turn.
            self.commit()?;
            self.make_room(Start::Root, &name)?;
            let entry = table_entry(self.clock().encode(None));
            let index = self.edit(Start::Root)?.insert(&name, entry).index;
            self.adopt_table(index)?;
            self.commit()?;
        }
        self.records.file.ok_or(Error::Stale)
    }

    fn adopt_table(&mut self, index: usize) -> Result<Slot> {
        let place = Some(Place::new(Start::Root, index));
        let (slot, id) = (self.directory(Start::Root)?.slots[index], self.identities.issue(None));
        let node = Node { place, stored_at: place, references: 1, ..self.decode(slot) };
        self.nodes.cached.insert(id, node);
        self.records.file = Some(id);
        Ok(slot)
    }

    fn read_table(&mut self) -> crate::Result<AttributeTable> {
        let unreadable =
            || crate::Error::Damaged("the table of UNIX attributes cannot be read".to_owned());
        let bytes = self.records.file.and_then(|file| self.read_whole(file, MAX_TABLE).ok());
        AttributeTable::parse(bytes.ok_or_else(unreadable)?).map_err(|version| {
            crate::Error::Invalid(format!(
                "the table of UNIX attributes has version {version}, which needs a newer DosFs"
            ))
        })
    }
}
