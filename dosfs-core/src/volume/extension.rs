//! What a volume has of the UNIX extension. Each part is read when it is first needed, so a volume
//! with no stamps pays nothing.

use std::sync::OnceLock;

use super::{Start, Volume};
use crate::device::read_around;
use crate::error::{Error, Result};
use crate::format::boot::BOOT_SIZE;
use crate::format::directory::records;
use crate::format::slot::Slot;
use crate::format::unix::Inode;
use crate::format::unix::record::Number;
use crate::format::unix::root::{self, RootStamp};
use crate::format::unix::stamp::{Form, Stamp};
use crate::table::ExtentSet;
use crate::tree::LinkGroup;
use crate::unix::{AttributeTable, Census, Flaw, MAX_TABLE, Position, meaning, table_in};

#[derive(Default)]
pub(super) struct Extension {
    anchors: OnceLock<Anchors>,
    table: OnceLock<(AttributeTable, Option<TableFault>)>,
    census: OnceLock<Census>,
}

/// What lies in fixed places.
pub(crate) struct Anchors {
    /// The entry of the attribute table.
    pub table: Option<Slot>,
    pub root: Option<RootStamp>,
    /// Whether the root's stamp belongs in the boot sector, and not in the table's entry.
    pub root_is_in_boot_sector: bool,
}

/// Why the table may have records that cannot be seen, and so must not be changed.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum TableFault {
    Version(u32),
    Unreadable,
}

/// What a stamped entry is.
#[derive(Clone, Debug)]
pub(crate) struct Stamped {
    pub inode: Result<Inode, Flaw>,
    /// The entry with its content and time: its own, unless it is a further name of a link group.
    pub holder: Slot,
    /// The link group, if it has several names, and how many.
    pub group: Option<(LinkGroup, u32)>,
}

impl Volume {
    pub(crate) fn anchors(&self) -> &Anchors {
        self.extension.anchors.get_or_init(|| {
            let slots = self.read_directory(Start::Root).slots;
            let table = table_in(&slots).map(|record| slots[record.index]);
            let in_table = table.and_then(|slot| {
                let stamp = slot.stamp()?;
                let stamp = Stamp { form: stamp.form.of_root()?, ..stamp };
                Some(RootStamp { stamp, modified: slot.modified() })
            });
            let boot = self.device.read_vec(0, BOOT_SIZE).unwrap_or_default();
            let root_is_in_boot_sector = root::has_room(&boot, self.layout().fat_type);
            Anchors { table, root: RootStamp::decode(&boot).or(in_table), root_is_in_boot_sector }
        })
    }

    /// As much of the attribute table as can be read. It is empty if the volume has none.
    pub(crate) fn attribute_table(&self) -> &AttributeTable {
        &self.extension.table.get_or_init(|| self.read_table()).0
    }

    pub(crate) fn table_fault(&self) -> Option<TableFault> {
        self.extension.table.get_or_init(|| self.read_table()).1
    }

    /// Refuses a table that a change could do harm to.
    pub(crate) fn check_table_writable(&self) -> Result<()> {
        match self.table_fault() {
            None => Ok(()),
            Some(TableFault::Version(version)) => Err(Error::Invalid(format!(
                "the table of UNIX attributes has version {version}, which needs a newer DosFs"
            ))),
            Some(TableFault::Unreadable) => {
                Err(Error::Damaged("the table of UNIX attributes cannot be read".to_owned()))
            }
        }
    }

    /// Who refers to which record. The first call reads every directory.
    pub(crate) fn census(&self) -> &Census {
        self.extension.census.get_or_init(|| {
            let (mut census, fat_type) = (Census::default(), self.layout().fat_type);
            if let Some(number) = self.anchors().root.and_then(|root| root.stamp.form.number()) {
                census.hold(number);
            }
            let (mut waiting, mut listed) = (vec![Start::Root], ExtentSet::default());
            while let Some(start) = waiting.pop() {
                let directory = self.load(start, self.directory_chain(start), &mut listed);
                census.is_partial |= directory.is_damaged();
                for index in records(&directory.slots).map(|record| record.index) {
                    let slot = &directory.slots[index];
                    census.add(Position { directory: start, index }, slot, fat_type);
                    waiting.extend(slot.is_directory().then(|| Start::of(slot, fat_type)));
                }
            }
            census
        })
    }

    /// What the entry at `position` is, if it has a stamp.
    pub(crate) fn stamped(&self, position: Position, slot: &Slot) -> Option<Stamped> {
        let form = slot.stamp()?.form;
        let is_link = slot.link(self.layout().fat_type).is_some();
        let number = form.number().filter(|number| self.may_be_group(*number));
        let group = number.and_then(|number| {
            let users = self.census().users(number)?;
            let (place, holder) = users.holder?;
            let is_member = is_link || (place == position && !users.links.is_empty());
            is_member.then(|| (holder, (users.identity, 1 + users.links.len() as u32)))
        });
        let holder = group.map_or(*slot, |(holder, _)| holder);
        let inode = self.meaning(form, &holder);
        Some(Stamped { inode, holder, group: group.map(|(_, group)| group) })
    }

    pub(super) fn meaning(&self, form: Form, holder: &Slot) -> Result<Inode, Flaw> {
        meaning(form, holder, || self.attribute_table())
    }

    /// The stamps alone say who is in a group, so its content outlives its record.
    fn may_be_group(&self, number: Number) -> bool {
        self.attribute_table().get(number).is_none_or(|record| record.is_group)
    }

    fn read_table(&self) -> (AttributeTable, Option<TableFault>) {
        let Some(slot) = self.anchors().table else { return Default::default() };
        let chain = self.file_chain(&slot);
        let extents =
            if chain.fault.is_some() { self.broken_extents(&slot) } else { &chain.extents };
        let wanted = (slot.size() as usize).min(MAX_TABLE);
        let (mut bytes, mut is_whole) = (Vec::new(), chain.fault.is_none());
        for range in extents.iter().map(|extent| self.layout().bytes_of(*extent)) {
            let present = range.end.min(self.device.size()).saturating_sub(range.start);
            let start = bytes.len();
            bytes.resize(wanted.min(start.saturating_add(present as usize)), 0);
            is_whole &= read_around(&*self.device, range.start, &mut bytes[start..]).is_empty();
        }
        is_whole &= bytes.len() == slot.size() as usize || slot.size() == 0;
        match AttributeTable::parse(bytes) {
            Ok(table) => (table, (!is_whole).then_some(TableFault::Unreadable)),
            Err(version) => (AttributeTable::default(), Some(TableFault::Version(version))),
        }
    }
}
