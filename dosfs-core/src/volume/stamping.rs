//! Staging UNIX attributes: the stamps of entries, the records behind them, and the root's own.

use std::sync::Arc;

use super::draft::{DraftId, Pending, Place};
use super::{Start, Transaction, Volume};
use crate::error::{Error, Result};
use crate::format::name::Name;
use crate::format::slot::Slot;
use crate::format::unix::escape::unescape;
use crate::format::unix::record::Number;
use crate::format::unix::root::RootStamp;
use crate::format::unix::stamp::{Form, Stamp};
use crate::format::unix::time::{ExactTime, Timing};
use crate::format::unix::{FileType, Inode, Unix};
use crate::unix::{AttributeTable, Census, meaning, table_entry, table_in, table_names};

impl Volume {
    /// The census, if it can be relied on to know every stamp.
    pub(super) fn whole_census(&self) -> Result<&Census> {
        let census = self.census();
        if census.is_partial {
            self.check_sound()?;
            return Err(Error::Damaged("a directory cannot be read".to_owned()));
        }
        Ok(census)
    }
}

impl Transaction<'_> {
    /// Changes the permissions, owners or extended attributes of a file under all its names, or of
    /// a directory. A plain one starts from the defaults. A symbolic link is not followed.
    pub fn change_unix(
        &mut self,
        path: impl AsRef<[u8]>,
        change: impl FnOnce(&mut Unix),
    ) -> Result<()> {
        let Some(place) = self.find_or_root(path.as_ref())? else {
            let root = self.volume.root();
            let mut unix = root.unix_or_default();
            let mut modified = root.modified();
            if let Some(staged) = self.unix.root {
                let inode = meaning(staged.stamp.form, &Slot::ROOT, || self.table());
                let inode = inode.unwrap_or_else(|_| Inode::plain(FileType::Directory, false));
                let (dos, is_odd, timing) = (staged.modified, staged.stamp.is_odd, inode.timing);
                modified = ExactTime { dos, is_odd, timing }.seconds(&self.volume.settings.clock);
                unix = inode.unix;
            }
            change(&mut unix);
            return self.stamp_root(unix, modified);
        };
        let mut inode = self.inode(place)?;
        change(&mut inode.unix);
        match self.group_of(place)? {
            Some(number) => self.table_mut()?.0.change_group(number, inode),
            None => {
                let form = self.intern(&inode)?;
                self.restamp(place, form).map(drop)
            }
        }
    }

    pub(super) fn table(&self) -> &AttributeTable {
        self.unix.table.as_ref().unwrap_or_else(|| self.volume.attribute_table())
    }

    /// The table to add to, and what says which numbers are not to be had.
    pub(super) fn table_mut(&mut self) -> Result<(&mut AttributeTable, impl Fn(Number) -> bool)> {
        self.volume.check_table_writable()?;
        let census = self.volume.whole_census()?;
        let table = self.unix.table.get_or_insert_with(|| self.volume.attribute_table().clone());
        Ok((table, |number| census.is_held(number)))
    }

    pub(super) fn intern(&mut self, inode: &Inode) -> Result<Form> {
        if let Some(form) = Form::inline(inode).or_else(|| self.table().form(inode)) {
            return Ok(form);
        }
        let (table, is_held) = self.table_mut()?;
        table.intern(inode, is_held)
    }

    /// The inode and the stored time of something last changed at `modified`, or now.
    pub(super) fn dated(
        &self,
        file_type: FileType,
        unix: Unix,
        modified: Option<i64>,
    ) -> (Inode, ExactTime) {
        let time = ExactTime::new(modified, &self.volume.settings.clock);
        (Inode { file_type, unix, timing: time.timing }, time)
    }

    /// What the entry at `place` is by now: as its stamp says, or else a plain file or directory.
    pub(super) fn inode(&self, place: Place) -> Result<Inode> {
        let slot = self.slot(place);
        let plain = || slot.plain_inode();
        let Some(stamp) = slot.stamp() else { return Ok(plain()) };
        if stamp.form.number().is_some() {
            self.volume.check_table_writable()?;
        }
        Ok(meaning(stamp.form, &self.holder(place).0, || self.table()).unwrap_or_else(|_| plain()))
    }

    /// Gives an entry another form, with its name and time as they were.
    pub(super) fn restamp(&mut self, place: Place, form: Form) -> Result<Place> {
        let is_odd = self.slot(place).stamp().is_some_and(|stamp| stamp.is_odd);
        let mut slot = self.slot(place);
        slot.set_stamp(Stamp { form, is_odd });
        self.overwrite(place, slot)
    }

    /// Puts `slot` in the place of an entry, under that entry's name, and says where that now is.
    ///
    /// A stamp decides whether escapes count. So a plain entry that takes over a name with escapes
    /// gets a stamp, and a name that only looks like escapes is spelled anew when it gets one.
    pub(super) fn overwrite(&mut self, place: Place, mut slot: Slot) -> Result<Place> {
        let (old, draft) = (self.slot(place), &mut self.drafts[place.draft]);
        match (old.stamp(), slot.stamp()) {
            (Some(_), None) if draft.names().is_escaped(place.record) => {
                let inode = slot.plain_inode();
                slot.set_stamp(Stamp { form: self.intern(&inode)?, is_odd: false });
            }
            (None, Some(_))
                if place
                    .record
                    .long_name(&draft.slots)
                    .is_some_and(|it| unescape(&it).is_some()) =>
            {
                let name = draft.name_of(place.record);
                let name = self.unix_name(place.draft, &name, None)?;
                return Ok(self.relocate(place, place.draft, &name, slot));
            }
            _ => {}
        }
        *self.slot_mut(place) = slot.named_as(&old);
        Ok(place)
    }

    /// The stamp that a plain file gets when it is written over the entry at `place`. As with `cp`,
    /// a file keeps its owner and permissions; but nothing that lends privilege to the new content.
    pub(super) fn stamp_after_plain_write(&mut self, place: Place) -> Result<Option<Stamp>> {
        let Some(stamp) = self.slot(place).stamp() else { return Ok(None) };
        match meaning(stamp.form, &self.holder(place).0, || self.table()) {
            Ok(Inode { file_type: FileType::File, unix, .. }) => {
                let unix = Unix::new((unix.permissions & 0o777).into(), unix.uid, unix.gid);
                let inode = Inode { file_type: FileType::File, unix, timing: Timing::Ordinary };
                Ok(Some(Stamp { form: self.intern(&inode)?, is_odd: false }))
            }
            _ => Ok(None),
        }
    }

    pub(super) fn stamp_root(&mut self, unix: Unix, modified: Option<i64>) -> Result<()> {
        let (inode, time) = self.dated(FileType::Directory, unix, modified);
        let stamp = Stamp { form: self.intern(&inode)?, is_odd: time.is_odd };
        self.unix.root = Some(RootStamp { stamp, modified: time.dos });
        Ok(())
    }

    /// Stages the table's file, if it has changed, and the root's stamp if that goes in its entry.
    pub(super) fn stage_table(&mut self) -> Result<()> {
        let table = self.unix.table.take().filter(|table| !table.unsaved().1.is_empty());
        let root_stamp = self.unix.root.take_if(|_| !self.volume.anchors().root_is_in_boot_sector);
        if table.is_none() && root_stamp.is_none() {
            return Ok(());
        }
        let draft = self.draft_at(Start::Root)?;
        let record = match table_in(&self.drafts[draft].slots) {
            Some(record) => record,
            None => {
                let name = self.table_name(draft)?;
                let entry = table_entry(self.volume.settings.clock.encode(None));
                self.drafts[draft].insert(&name, entry)
            }
        };
        let place = Place { draft, record };
        if let Some(mut table) = table {
            // The file is replaced like any other, which is atomic, and it is seldom a cluster long.
            self.release_content(place)?;
            table.mark_saved();
            let content = Arc::new(table.bytes().to_vec());
            self.slot_mut(place).set_size(content.len() as u32);
            self.drafts[draft].pending.insert(record.index, Pending::File { content, rank: None });
        }
        if let Some(RootStamp { stamp, modified }) = root_stamp {
            self.slot_mut(place).set_modified(modified);
            self.slot_mut(place)
                .set_stamp(Stamp { form: Form::of_table(Some(stamp.form)), ..stamp });
        }
        Ok(())
    }

    /// A name of one slot that no file in the root has, or had when the transaction began.
    fn table_name(&mut self, root: DraftId) -> Result<Name> {
        for text in table_names() {
            let name = self.name(root, text.as_bytes())?;
            if self.drafts[root].claim(&name) {
                return Ok(name);
            }
        }
        Err(Error::Limit("the root has no name left for the table of UNIX attributes".to_owned()))
    }
}
