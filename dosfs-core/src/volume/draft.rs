//! A directory as a transaction wants it to be, and the safe order of getting its slots there.

use std::collections::{BTreeMap, BTreeSet};
use std::ops::Range;
use std::sync::Arc;

use super::names::{Names, unescaped};
use super::{Directory, Start};
use crate::device::BLOCK;
use crate::format::alias::Aliases;
use crate::format::codepage::Codepage;
use crate::format::directory::{Record, end_of, records};
use crate::format::long_name::{self, MAX_LONG_SLOTS};
use crate::format::name::Name;
use crate::format::short_name::{Case, ShortName};
use crate::format::slot::{Attributes, Role, SLOT_SIZE, Slot};
use crate::format::time::DosTime;
use crate::format::unix::stamp::Form;
use crate::table::Chain;
use crate::tree::Content;
use crate::units::Cluster;

/// An entry in a draft.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) struct Place {
    pub draft: DraftId,
    pub record: Record,
}

/// An index into a transaction's drafts.
pub(super) type DraftId = usize;

/// What an entry will point to, once clusters have been chosen.
pub(super) enum Pending {
    File { content: Arc<dyn Content>, rank: Option<u32> },
    Directory(DraftId),
}

/// The rounds in which the slots of an existing directory change, with a flush after each. Whichever
/// of a round's blocks land, each file is whole and under its own name.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Round {
    /// Zero what lies behind the end marker, before that marker moves and shows it.
    Scrub,
    /// Write new long names, with their short entries still marked deleted.
    Names,
    /// Write what the next round relies on: the attribute table's entry, for the stamps that refer
    /// to it, and the interim entries of hard links whose holder is about to go.
    Groundwork,
    /// Bring new entries to life and point changed ones at their new content: one slot each.
    Entries,
    /// Do the same for hard links, now that their holders are there.
    Links,
    /// Point the `..` of a moved directory at its new parent.
    Parents,
    /// Delete short entries.
    Unlink,
    /// Delete their long names. Any sooner, and a file would be left under its alias.
    Tidy,
}

pub(super) struct Draft {
    /// `None` for a directory that the transaction makes.
    pub start: Option<Start>,
    pub parent: Option<DraftId>,
    pub name: Vec<u8>,
    pub chain: Chain,
    pub on_disk: Vec<Slot>,
    /// Up to the end marker.
    pub slots: Vec<Slot>,
    /// By the index of the short entry.
    pub pending: BTreeMap<usize, Pending>,
    /// What some slots are from [`Round::Groundwork`] until their own round.
    pub interim: BTreeMap<usize, Slot>,
    pub is_removed: bool,
    codepage: Codepage,
    /// Made on first use: a new directory that is filled from a plan never needs its names.
    names: Option<Names>,
    aliases: Option<Aliases>,
    /// Runs of slots that were free before the transaction, and for each length of entry, the first
    /// run that may still be long enough.
    holes: Vec<Range<usize>>,
    first_hole: [usize; MAX_LONG_SLOTS + 2],
    /// Slots that change together, because they share a block.
    rewritten: BTreeSet<usize>,
}

impl Draft {
    pub(super) fn existing(start: Start, directory: Directory, codepage: Codepage) -> Self {
        let mut draft = Self::empty(codepage);
        let used = &directory.slots[..end_of(&directory.slots)];
        // Slots 0 and 1 of a subdirectory are for its dot entries, even if those are missing.
        let first_usable = if start == Start::Root { 0 } else { 2 };
        for (index, _) in used.iter().enumerate().skip(first_usable).filter(|it| it.1.is_free()) {
            match draft.holes.last_mut() {
                Some(hole) if hole.end == index => hole.end += 1,
                _ => draft.holes.push(index..index + 1),
            }
        }
        draft.slots = used.to_vec();
        Self { start: Some(start), chain: directory.chain, on_disk: directory.slots, ..draft }
    }

    pub(super) fn new(time: DosTime, codepage: Codepage) -> Self {
        let dot = |name| Slot::new(name, Attributes::DIRECTORY, time);
        Self { slots: vec![dot(ShortName::DOT), dot(ShortName::DOT_DOT)], ..Self::empty(codepage) }
    }

    fn empty(codepage: Codepage) -> Self {
        Self {
            start: None,
            parent: None,
            name: Vec::new(),
            chain: Chain::default(),
            on_disk: Vec::new(),
            slots: Vec::new(),
            pending: BTreeMap::new(),
            interim: BTreeMap::new(),
            is_removed: false,
            codepage,
            names: None,
            aliases: None,
            holes: Vec::new(),
            first_hole: Default::default(),
            rewritten: BTreeSet::new(),
        }
    }

    /// What the `..` of a subdirectory holds: nothing for the root, on FAT32 too.
    pub(super) fn as_parent(&self) -> Option<Cluster> {
        self.chain.first().filter(|_| self.start != Some(Start::Root))
    }

    pub(super) fn names(&mut self) -> &Names {
        self.names.get_or_insert_with(|| Names::of(&self.slots, self.codepage))
    }

    pub(super) fn name_of(&self, record: Record) -> Vec<u8> {
        match &self.names {
            Some(names) => names.name_of(&self.slots, record, self.codepage),
            // Nothing has been looked up, so the entry is one that a plan has spelled.
            None => {
                let stored = || record.name(&self.slots, self.codepage).into_bytes();
                unescaped(&self.slots, record).unwrap_or_else(stored)
            }
        }
    }

    /// Takes an 8.3 name, and returns whether no entry has it or had it.
    pub(super) fn claim(&mut self, name: &Name) -> bool {
        name.exact().is_some_and(|exact| self.aliases().reserve(exact))
    }

    /// Keeps a name that is yet to be inserted from being made the alias of another.
    pub(super) fn reserve(&mut self, name: &Name) {
        if let Some(exact) = name.exact() {
            self.aliases().reserve(exact);
        }
    }

    /// Adds `slot` under a name that the directory does not have.
    pub(super) fn insert(&mut self, name: &Name, slot: Slot) -> Record {
        let first = self.make_room(name.slots());
        self.place(first, name, slot)
    }

    pub(super) fn insert_label(&mut self, slot: Slot) {
        let index = self.make_room(1);
        self.slots[index] = slot;
        // Not a real collision, but one that some systems would take for it.
        self.aliases().reserve(slot.name());
    }

    pub(super) fn remove(&mut self, record: Record) -> Option<Pending> {
        if let Some(names) = &mut self.names {
            names.remove(&self.slots, record, self.codepage);
        }
        self.slots[record.span()].iter_mut().for_each(|slot| *slot = slot.deleted());
        self.pending.remove(&record.index)
    }

    /// Whether `name` can take the slots of `record` in one atomic write.
    pub(super) fn can_rename_in_place(&self, record: Record, name: &Name) -> bool {
        let block = |index: usize| index * SLOT_SIZE / BLOCK;
        name.slots() <= record.span().len() && block(record.first) == block(record.index)
    }

    pub(super) fn rename_in_place(&mut self, record: Record, name: &Name) {
        let slot = self.slots[record.index];
        let pending = self.remove(record);
        self.place(record.index + 1 - name.slots(), name, slot);
        self.pending.extend(pending.map(|pending| (record.index, pending)));
        self.rewritten.extend(record.span());
    }

    /// Whether this is a directory on the disk that has to be written to.
    pub(super) fn is_changed(&self) -> bool {
        let differs = !self.is_removed && !self.on_disk.starts_with(&self.slots);
        self.start.is_some() && (differs || !self.interim.is_empty())
    }

    /// The slots of a new directory without its hard links, which must wait for their holders.
    pub(super) fn without_links(&self) -> Vec<Slot> {
        self.slots.iter().map(|slot| if is_link(slot) { slot.deleted() } else { *slot }).collect()
    }

    /// Whether a new entry would overwrite a file that a false end marker hides.
    pub(super) fn would_bury_entries(&self) -> bool {
        let end = end_of(&self.on_disk);
        let mut covered = self.on_disk.iter().take(self.slots.len() + 1).skip(end);
        self.slots.len() > end && covered.any(|it| it.role() == Role::Entry && it.is_plausible())
    }

    /// The slots on disk once `round` is done. `on_disk` must be long enough for the new ones.
    pub(super) fn after(&self, round: Round) -> Vec<Slot> {
        let end = end_of(&self.on_disk);
        let mut slots = self.on_disk.clone();
        for (index, interim) in self.interim.iter().filter(|_| round >= Round::Groundwork) {
            slots[*index] = *interim;
        }
        if self.is_removed {
            return slots;
        }
        if self.slots.len() > end {
            let exposed = slots.iter_mut().take(self.slots.len() + 1).skip(end);
            exposed.filter(|slot| slot.role() != Role::End).for_each(|slot| *slot = Slot::END);
        }
        for (index, (slot, new)) in slots.iter_mut().zip(&self.slots).enumerate() {
            let was_free = slot.is_free();
            let due = match (slot.role(), new.role()) {
                _ if self.rewritten.contains(&index) => Round::Entries,
                (_, Role::LongName | Role::Free) if was_free => Round::Names,
                (Role::Dot, _) => Round::Parents,
                (Role::LongName, Role::Free) => Round::Tidy,
                (_, Role::Free) => Round::Unlink,
                _ if is_link(new) => Round::Links,
                _ if self.start.is_some_and(|start| start.hides(new)) => Round::Groundwork,
                _ => Round::Entries,
            };
            if round >= due {
                *slot = *new;
            } else if was_free && round >= Round::Names {
                *slot = new.deleted();
            }
        }
        slots
    }

    fn place(&mut self, first: usize, name: &Name, mut slot: Slot) -> Record {
        let codepage = self.codepage;
        self.reserve(name);
        let short =
            name.exact().unwrap_or_else(|| self.aliases().generate(name.as_str(), codepage));
        slot.set_name(short, name.case().unwrap_or(Case::UPPER));
        let record = Record { first, index: first + name.slots() - 1 };
        if name.case().is_none() {
            let places = self.slots[first..].iter_mut();
            places.zip(long_name::encode(name.as_str(), short)).for_each(|(to, long)| *to = long);
        }
        self.slots[record.index] = slot;
        if let Some(names) = &mut self.names {
            names.insert(&self.slots, record, codepage);
        }
        record
    }

    /// Finds `count` free slots in a row. Slots that this transaction frees are not among them:
    /// they are in use until its last rounds.
    fn make_room(&mut self, count: usize) -> usize {
        let at = &mut self.first_hole[count];
        while let Some(hole) = self.holes.get_mut(*at) {
            if hole.len() >= count || (hole.end == self.slots.len() && hole.start < hole.end) {
                let first = hole.start;
                hole.start = hole.end.min(first + count);
                self.slots.resize(self.slots.len().max(first + count), Slot::END);
                return first;
            }
            *at += 1;
        }
        self.slots.resize(self.slots.len() + count, Slot::END.deleted());
        self.slots.len() - count
    }

    /// Names that were on the disk stay taken even if they are removed, since for a while the old
    /// and the new entries are both there.
    fn aliases(&mut self) -> &mut Aliases {
        self.aliases.get_or_insert_with(|| {
            let mut aliases = Aliases::default();
            for record in records(&self.on_disk) {
                let long_name = record.long_name(&self.on_disk);
                let as_short = long_name.and_then(|name| ShortName::exact(&name, self.codepage));
                for name in as_short.into_iter().chain([self.on_disk[record.index].name()]) {
                    aliases.reserve(name);
                }
            }
            aliases
        })
    }
}

fn is_link(slot: &Slot) -> bool {
    slot.role() == Role::Entry && slot.stamp().is_some_and(|it| matches!(it.form, Form::Link(_)))
}
