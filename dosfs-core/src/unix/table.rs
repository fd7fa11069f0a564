//! The attribute table: its records by number, and numbers for new ones.
//!
//! It only grows at its end, so a writer that keeps one open makes a record durable by appending
//! [`AttributeTable::unsaved`] to the file. Only [`AttributeTable::compacted`] gives room back.

use std::ops::Range;

use foldhash::HashMap;

use crate::error::{Error, Result};
use crate::format::directory::{self, records};
use crate::format::short_name::ShortName;
use crate::format::slot::{Attributes, Slot};
use crate::format::time::DosTime;
use crate::format::unix::Inode;
use crate::format::unix::record::{self, CELL, FREE, Number, Piece, Record, VERSION};
use crate::format::unix::stamp::{Form, Stamp};

/// Read-only, hidden and system, so that other systems leave the table alone.
pub(crate) const TABLE_ATTRIBUTES: Attributes =
    Attributes(Attributes::READ_ONLY.0 | Attributes::HIDDEN.0 | Attributes::SYSTEM.0);

/// The most bytes in a table.
pub(crate) const MAX_TABLE: usize = 256 << 20;

/// The table's entry among the root's slots. Its stamp tells it, whatever it has been renamed to.
pub(crate) fn table_in(root: &[Slot]) -> Option<directory::Record> {
    records(root).find(|record| root[record.index].is_attribute_table())
}

/// What a new table may be called, best first: more 8.3 names than a directory can have taken.
pub(crate) fn table_names() -> impl Iterator<Item = String> {
    ["UNIXATTR.SYS".to_owned()].into_iter().chain((1..1_000_000).map(|it| format!("UX{it}.SYS")))
}

/// The entry of a new table, still empty and without its name.
pub(crate) fn table_entry(time: DosTime) -> Slot {
    let mut slot = Slot::new(ShortName::DOT, TABLE_ATTRIBUTES, time);
    slot.set_stamp(Stamp { form: Form::of_table(None), is_odd: false });
    slot
}

#[derive(Clone, Default)]
pub(crate) struct AttributeTable {
    /// The file as it should be. It is empty until there is a record.
    bytes: Vec<u8>,
    /// How many of them the volume has.
    saved: usize,
    records: HashMap<Number, (Record, Range<usize>)>,
    /// The records that are not a link group's, and so serve any file that is alike.
    shared: HashMap<Inode, Number>,
    /// Where the records start that a later one with their number has replaced.
    superseded: Vec<usize>,
    damaged_bytes: usize,
    /// The last number that was given out for want of a better.
    last_spare: u32,
}

impl AttributeTable {
    /// Takes every record that is whole. The error is the version, if it is not ours.
    pub(crate) fn parse(bytes: Vec<u8>) -> Result<Self, u32> {
        let mut table = Self { saved: bytes.len(), ..Self::default() };
        match record::version(&bytes) {
            Some(VERSION) => {}
            Some(other) => return Err(other),
            None => table.damaged_bytes = bytes.len().min(CELL),
        }
        let mut start = CELL;
        while start < bytes.len() {
            let (piece, length) = record::piece(&bytes[start..]);
            match piece {
                Piece::Record(number, record) => table.index(number, record, start..start + length),
                Piece::Free => {}
                Piece::Damaged => table.damaged_bytes += length,
            }
            start += length;
        }
        Ok(Self { bytes, ..table })
    }

    pub(crate) fn get(&self, number: Number) -> Option<&Record> {
        self.records.get(&number).map(|(record, _)| record)
    }

    /// The numbers of the records, in no order.
    pub(crate) fn numbers(&self) -> impl ExactSizeIterator<Item = Number> {
        self.records.keys().copied()
    }

    /// How many bytes of the file are neither a record nor free.
    pub(crate) fn damaged_bytes(&self) -> usize {
        self.damaged_bytes
    }

    /// The form that describes `inode` with no new record, if there is one.
    pub(crate) fn form(&self, inode: &Inode) -> Option<Form> {
        Form::inline(inode).or_else(|| self.shared.get(inode).copied().map(Form::Record))
    }

    /// The form that describes `inode`: inline, or by a record that is added if it is new.
    ///
    /// `is_held` must be true of every number that a stamp on the volume has. Its record may have
    /// been lost, and that stamp must not come to mean what a new record says.
    pub(crate) fn intern(
        &mut self,
        inode: &Inode,
        is_held: impl Fn(Number) -> bool,
    ) -> Result<Form> {
        match self.form(inode) {
            Some(form) => Ok(form),
            None => self.add(inode.clone(), false, is_held).map(Form::Record),
        }
    }

    /// Adds the record of a new link group. `is_held` is as for [`Self::intern`].
    pub(crate) fn add_group(
        &mut self,
        inode: Inode,
        is_held: impl Fn(Number) -> bool,
    ) -> Result<Number> {
        self.add(inode, true, is_held)
    }

    /// Changes what a link group's record says. The number stays, so all its names change at once.
    pub(crate) fn change_group(&mut self, number: Number, inode: Inode) -> Result<()> {
        let record = Record { inode, is_group: true };
        if self.get(number) == Some(&record) { Ok(()) } else { self.append(number, record) }
    }

    /// Where the volume's copy ends, and what is to be appended to it. That must be flushed before
    /// a stamp refers to a new record.
    pub(crate) fn unsaved(&self) -> (u64, &[u8]) {
        (self.saved as u64, &self.bytes[self.saved..])
    }

    /// Notes that the volume has everything, and returns the offsets of bytes to set to zero there.
    /// That frees the records that were replaced, so that damage cannot bring one back.
    pub(crate) fn mark_saved(&mut self) -> Vec<u64> {
        self.saved = self.bytes.len();
        self.superseded.iter().for_each(|start| self.bytes[*start] = FREE);
        self.superseded.drain(..).map(|start| start as u64).collect()
    }

    /// The whole file.
    pub(crate) fn bytes(&self) -> &[u8] {
        &self.bytes
    }

    /// The file with nothing but the records that are wanted, in their order.
    pub(crate) fn compacted(&self, is_wanted: impl Fn(Number) -> bool) -> Vec<u8> {
        let wanted = self.records.iter().filter(|(number, _)| is_wanted(**number));
        let mut places: Vec<_> = wanted.map(|(_, (_, place))| place.clone()).collect();
        places.sort_unstable_by_key(|place| place.start);
        let header = record::header().into_iter().filter(|_| !places.is_empty());
        header.chain(places.iter().flat_map(|it| &self.bytes[it.clone()]).copied()).collect()
    }

    /// The file at its present size, with all but the records that are wanted made free.
    pub(crate) fn cleared(&self, is_wanted: impl Fn(Number) -> bool) -> Vec<u8> {
        let mut bytes = record::header().to_vec();
        bytes.resize(self.bytes.len(), FREE);
        for (_, (_, place)) in self.records.iter().filter(|(number, _)| is_wanted(**number)) {
            bytes[place.clone()].copy_from_slice(&self.bytes[place.clone()]);
        }
        bytes
    }

    fn add(
        &mut self,
        inode: Inode,
        is_group: bool,
        is_held: impl Fn(Number) -> bool,
    ) -> Result<Number> {
        let record = Record { inode, is_group };
        // A stamp can also come from another volume, or back from the dead. With numbers that are
        // drawn from the content it most likely finds no record, or one that means the same.
        let mut sum =
            crc32fast::Hasher::new_with_initial(self.records.len() as u32 * u32::from(is_group));
        sum.update(&record.body());
        let spares = (self.last_spare..Number::MAX).map(|before| before + 1);
        let spares = spares.inspect(|spare| self.last_spare = *spare);
        let mut numbers =
            [sum.finalize() & Number::MAX].into_iter().chain(spares).filter_map(Number::new);
        let number = numbers.find(|it| !self.records.contains_key(it) && !is_held(*it));
        let number = number.ok_or_else(|| full(format_args!("{} records", Number::MAX)))?;
        self.append(number, record).map(|()| number)
    }

    fn append(&mut self, number: Number, record: Record) -> Result<()> {
        if !record::holds_xattrs(&record.inode.unix) {
            return Err(Error::Limit(crate::tree::Reason::Xattrs.to_string()));
        }
        let (start, cells) =
            (self.bytes.len().next_multiple_of(CELL).max(CELL), record.encode(number));
        if start + cells.len() > MAX_TABLE {
            return Err(full(crate::text::Bytes(MAX_TABLE as u64)));
        }
        if self.bytes.is_empty() {
            self.bytes.extend(record::header());
        }
        self.bytes.resize(start, FREE);
        self.bytes.extend(cells);
        self.index(number, record, start..self.bytes.len());
        Ok(())
    }

    fn index(&mut self, number: Number, record: Record, place: Range<usize>) {
        if let Some((old, place)) = self.records.remove(&number) {
            self.superseded.push(place.start);
            if self.shared.get(&old.inode) == Some(&number) {
                self.shared.remove(&old.inode);
            }
        }
        if !record.is_group {
            self.shared.entry(record.inode.clone()).or_insert(number);
        }
        self.records.insert(number, (record, place));
    }
}

fn full(limit: impl std::fmt::Display) -> Error {
    Error::Limit(format!(
        "the table of UNIX attributes would have over {limit}; dosfsck reclaims unused records"
    ))
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::format::unix::{FileType, Unix};

    fn inode(mode: u32, uid: u32) -> Inode {
        Inode { unix: Unix::new(mode, uid, 70_000), ..Inode::plain(FileType::File, false) }
    }

    fn intern(table: &mut AttributeTable, inode: &Inode) -> Number {
        table.intern(inode, |_| false).unwrap().number().unwrap()
    }

    #[test]
    fn a_file_that_is_only_appended_to_keeps_up() {
        let (mut table, mut file) = (AttributeTable::default(), Vec::new());
        let group = table.add_group(inode(0o4755, 0), |_| false).unwrap();
        for uid in [1, 2, 1] {
            let number = intern(&mut table, &inode(0o644, uid));
            table.change_group(group, inode(0o755, uid)).unwrap();
            assert_eq!(table.unsaved().0, file.len() as u64);
            file.extend(table.unsaved().1);
            for freed in [Vec::new(), table.mark_saved()] {
                freed.into_iter().for_each(|offset| file[offset as usize] = 0);
                let read = AttributeTable::parse(file.clone()).unwrap();
                assert_eq!(read.get(number).unwrap().inode, inode(0o644, uid));
                assert_eq!(read.get(group).unwrap().inode, inode(0o755, uid));
                assert_eq!(read.damaged_bytes(), 0);
            }
        }
        assert_eq!((table.bytes(), table.numbers().len()), (&file[..], 3));
        assert!(AttributeTable::parse(file[..2 * CELL].to_vec()).unwrap().get(group).is_none());
        assert_eq!(table.compacted(|number| number == group).len(), 2 * CELL);
    }

    #[test]
    fn a_number_that_a_stamp_holds_is_never_given_out() {
        let lost = intern(&mut AttributeTable::default(), &inode(0o4755, 0));
        let is_held = |number: Number| number == lost || number.get() < 100;
        let form = AttributeTable::default().intern(&inode(0o4755, 0), is_held).unwrap();
        assert!(!is_held(form.number().unwrap()));
        assert!(AttributeTable::default().intern(&inode(0, 0), |_| true).is_err());
    }

    #[test]
    fn damage_costs_only_its_record_and_never_makes_another() {
        let mut table = AttributeTable::default();
        let victim = intern(&mut table, &inode(0o644, 1));
        let forged = Record { inode: inode(0o4777, 0), is_group: false }.encode(victim);
        for padding in 0..CELL {
            let mut carrier = inode(0o644, 2);
            carrier.unix.xattrs.insert(vec![b'x'; 1 + padding], forged.clone());
            intern(&mut table, &carrier);
        }
        for at in 0..table.bytes().len() {
            for byte in [0, b'R', b'+', !table.bytes()[at]] {
                let mut bytes = table.bytes().to_vec();
                bytes[at] = byte;
                let read = AttributeTable::parse(bytes).unwrap();
                assert!(read.numbers().all(|number| read.get(number) == table.get(number)));
                assert!(read.numbers().len() + 1 >= table.numbers().len());
            }
        }
    }
}
