//! A directory as a row of slots: which of them make an entry, and what that entry is called.

use std::ops::Range;

use super::codepage::Codepage;
use super::fat::FatType;
use super::long_name;
use super::short_name::{Case, ShortName};
use super::slot::{Role, Slot};
use crate::units::Cluster;

/// What identifies a directory.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Start {
    Root,
    Cluster(Cluster),
}

impl Start {
    /// The directory that an entry names. Cluster 0 means the root only in `..`.
    pub(crate) fn of(slot: &Slot, fat_type: FatType) -> Self {
        Self::Cluster(slot.cluster(fat_type).unwrap_or(Cluster(0)))
    }

    /// Whether an entry of this directory is the attribute table, which no path leads to.
    pub(crate) fn hides(self, slot: &Slot) -> bool {
        self == Self::Root && slot.is_attribute_table()
    }
}

/// The slots of one file or directory: any long-name slots, then its short entry.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Record {
    pub first: usize,
    /// The short entry.
    pub index: usize,
}

impl Record {
    /// The record whose short entry is at `index`.
    pub(crate) fn at(slots: &[Slot], index: usize) -> Self {
        let long = long_name::slots_of(&slots[..index], slots[index].name());
        Self { first: index - long.len(), index }
    }

    pub(crate) fn span(self) -> Range<usize> {
        self.first..self.index + 1
    }

    /// The long name as it is stored, however wrong.
    pub(crate) fn long_name(self, slots: &[Slot]) -> Option<String> {
        (self.first < self.index).then(|| long_name::decode(&slots[self.first..self.index]))
    }

    /// The name, which is always one harmless component of a path, whatever the slots hold.
    pub(crate) fn name(self, slots: &[Slot], codepage: Codepage) -> String {
        let slot = &slots[self.index];
        let long_name = self.long_name(slots).filter(|name| is_component(name.as_bytes()));
        long_name.unwrap_or_else(|| short_component(slot.name(), slot.case(), codepage))
    }
}

/// Whether a name is one harmless component of a path.
pub(crate) fn is_component(name: &[u8]) -> bool {
    !matches!(name, b"" | b"." | b"..") && !name.iter().any(|byte| matches!(byte, b'/' | 0))
}

/// A short name as one component of a path, with `%XX` for whatever would make it something else.
pub(crate) fn short_component(name: ShortName, case: Case, codepage: Codepage) -> String {
    match name.display(case, codepage) {
        text if is_component(text.as_bytes()) => text,
        text if text.is_empty() => "%20".to_owned(),
        text if text.bytes().all(|byte| byte == b'.') => text.replace('.', "%2E"),
        text => text.replace('/', "%2F").replace('\0', "%00"),
    }
}

/// Where the end marker is, or the length if there is none.
pub(crate) fn end_of(slots: &[Slot]) -> usize {
    slots.iter().position(|slot| slot.role() == Role::End).unwrap_or(slots.len())
}

/// The files and directories before the end marker.
pub(crate) fn records(slots: &[Slot]) -> impl Iterator<Item = Record> {
    let roles = slots.iter().map(Slot::role).take_while(|role| *role != Role::End);
    roles.enumerate().filter(|(_, role)| *role == Role::Entry).map(|(at, _)| Record::at(slots, at))
}

/// Where the `..` entry is. It belongs in slot 1, but is not always there.
pub(crate) fn parent_entry(slots: &[Slot]) -> Option<usize> {
    let is_parent = |slot: &Slot| slot.role() == Role::Dot && slot.name() == ShortName::DOT_DOT;
    slots.iter().take_while(|slot| slot.role() != Role::End).position(is_parent)
}

/// Whether slots that are said to be a subdirectory look like one: they start with a dot entry, or
/// else most of what they hold could be entries.
pub(crate) fn looks_like_directory(slots: &[Slot]) -> bool {
    if slots.iter().take(2).any(|slot| slot.role() == Role::Dot) {
        return true;
    }
    let used = slots.iter().take(64).filter(|slot| !slot.is_free());
    let (good, bad): (Vec<&Slot>, Vec<&Slot>) = used.partition(|slot| match slot.role() {
        Role::LongName => long_name::is_plausible(slot),
        _ => slot.is_plausible(),
    });
    bad.len() * 3 <= good.len()
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::format::slot::Attributes;
    use crate::format::time::DosTime;

    fn name(long: Option<&str>, short: &[u8; 11]) -> String {
        let short = ShortName(*short);
        let mut slots: Vec<Slot> =
            long.iter().flat_map(|it| long_name::encode(it, short)).collect();
        slots.push(Slot::new(short, Attributes::ARCHIVE, DosTime { date: 0, time: 0 }));
        records(&slots).next().unwrap().name(&slots, Codepage::default())
    }

    #[test]
    fn no_name_leaves_its_directory() {
        assert_eq!(name(Some("../../etc"), b"SAFE    TXT"), "SAFE.TXT");
        assert_eq!(name(Some(".."), b"SAFE       "), "SAFE");
        assert_eq!(name(None, b"../../A    "), "..%2F..%2FA");
        assert_eq!(name(None, b"        .  "), "%2E%2E");
        assert_eq!(name(None, b"..\0\0\0\0\0\0\0\0\0"), "%2E%2E");
        assert_eq!(name(None, b"           "), "%20");
    }
}
