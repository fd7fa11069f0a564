//! One directory in memory: its slots as they should be, their names, and room for more.

use std::collections::BTreeMap;
use std::ops::Range;

use foldhash::HashMap;

use super::clusters::Clusters;
use super::holes::Holes;
use crate::device::{BLOCK, Device, is_zero, read_around};
use crate::error::{ChainFault, Error, Result};
use crate::format::alias::Aliases;
use crate::format::codepage::Codepage;
use crate::format::directory::{Record, end_of, looks_like_directory, records, short_component};
use crate::format::layout::Layout;
use crate::format::long_name;
use crate::format::name::{Name, fold};
use crate::format::short_name::{Case, ShortName};
use crate::format::slot::{DELETED, Role, SLOT_SIZE, Slot};
use crate::format::unix::escape::unescape;
use crate::table::Chain;
use crate::volume::{Names, Start};

pub(super) const BLOCK_SLOTS: usize = BLOCK / SLOT_SIZE;

/// The most that is read at once, after the first sector.
const READ_STEP: u64 = 64 << 10;

pub(super) struct Directory {
    pub start: Start,
    pub layout: Layout,
    codepage: Codepage,
    /// None for the fixed root of FAT12 and FAT16.
    pub clusters: Clusters,
    /// Up to the end marker.
    pub slots: Vec<Slot>,
    /// What follows in the marker's block, until all that is behind the marker is known to be zero.
    pub litter: Option<Vec<Slot>>,
    /// What the device has in the slots that have changed.
    pub on_disk: BTreeMap<usize, Slot>,
    pub files: u32,
    pub subdirectories: u32,
    /// Whether entries may be missing, because of damage.
    pub is_partial: bool,
    names: Option<Names>,
    vacancies: Option<Vacancies>,
    /// Entries that are gone from memory and not from the device, by their short entry's index.
    departed: BTreeMap<usize, Departed>,
    /// The same by name, by UNIX name and by alias, without regard to case.
    departed_names: HashMap<String, usize>,
}

/// What only an insertion needs.
struct Vacancies {
    holes: Holes,
    aliases: Aliases,
    /// Aliases are never given back, so the set is made anew when most of it may be stale.
    insertions: usize,
}

struct Departed {
    record: Record,
    name: String,
    /// Whether another entry relies on this one until that has been written.
    is_needed: bool,
}

/// Where a new name can go.
pub(super) enum Room {
    /// In these slots. They may lie past the directory's clusters.
    Vacant(Range<usize>),
    /// Over a deleted entry of that very name, which turns old into new in one write.
    Revival(Record),
    /// Nowhere yet: the device has an entry that FAT or UNIX would take for the same.
    AfterSync,
}

impl Directory {
    /// A new directory, whose clusters have yet to be written.
    pub(super) fn new(
        start: Start,
        layout: Layout,
        codepage: Codepage,
        clusters: Clusters,
    ) -> Self {
        Self {
            start,
            layout,
            codepage,
            clusters,
            slots: Vec::new(),
            litter: None,
            on_disk: BTreeMap::new(),
            files: 0,
            subdirectories: 0,
            is_partial: false,
            names: None,
            vacancies: None,
            departed: BTreeMap::new(),
            departed_names: HashMap::default(),
        }
    }

    /// Reads as much as can be read, and says why if that is not all. The first sector comes
    /// alone, because most directories end in it.
    pub(super) fn read(&mut self, device: &dyn Device, chain: &Chain) -> Option<Error> {
        let broken = |fault| Error::Broken { path: String::new(), fault };
        let mut damage = chain.fault.map(broken);
        let (size, mut done) = ((self.capacity() * SLOT_SIZE) as u64, 0);
        self.litter = Some(Vec::new());
        while done < size {
            let step = if done == 0 { self.layout.sector_size.into() } else { READ_STEP };
            let range = self.storage(done..size.min(done + step)).swap_remove(0);
            let mut bytes = vec![0; (range.end - range.start) as usize];
            for (gap, error) in read_around(device, range.start, &mut bytes) {
                bytes[gap].fill(DELETED);
                damage.get_or_insert(error);
            }
            done += bytes.len() as u64;
            let slots = Vec::from_iter(Slot::split(&bytes));
            let (used, rest) = slots.split_at(end_of(&slots));
            self.slots.extend(used);
            if !rest.is_empty() {
                let is_blank = done == size && rest.iter().all(|slot| *slot == Slot::END);
                let in_block = rest.len().min(BLOCK_SLOTS - self.slots.len() % BLOCK_SLOTS);
                self.litter = (!is_blank).then(|| rest[..in_block].to_vec());
                break;
            }
        }
        if self.start != Start::Root && !looks_like_directory(&self.slots) {
            self.slots.clear();
            damage = Some(broken(ChainFault::NotDirectory));
        }
        for index in Vec::from_iter(records(&self.slots).map(|record| record.index)) {
            *self.tally(self.slots[index]) += 1;
        }
        self.is_partial = damage.is_some();
        damage
    }

    /// How many slots it has room for.
    pub(super) fn capacity(&self) -> usize {
        self.slots_in(self.clusters.count())
    }

    /// How many slots it has with so many clusters.
    pub(super) fn slots_in(&self, clusters: u32) -> usize {
        match self.is_fixed() {
            true => self.layout.root_entries as usize,
            false => clusters as usize * self.layout.cluster_size() as usize / SLOT_SIZE,
        }
    }

    pub(super) fn is_fixed(&self) -> bool {
        self.start == Start::Root && self.layout.root_entries > 0 && self.clusters.count() == 0
    }

    /// Where a range of its bytes is on the device.
    pub(super) fn storage(&self, bytes: Range<u64>) -> Vec<Range<u64>> {
        let root = self.layout.offset(self.layout.root_start());
        let fixed = root + bytes.start..root + bytes.end;
        match self.is_fixed() {
            true => Vec::from([fixed]),
            false => self.clusters.pieces(&self.layout, bytes).map(|piece| piece.bytes).collect(),
        }
    }

    pub(super) fn names(&mut self) -> &Names {
        self.names.get_or_insert_with(|| Names::of(&self.slots, self.codepage))
    }

    pub(super) fn name_of(&mut self, record: Record) -> Vec<u8> {
        let names = self.names.get_or_insert_with(|| Names::of(&self.slots, self.codepage));
        names.name_of(&self.slots, record, self.codepage)
    }

    /// The entry at `index`, if there is one that a path can lead to.
    pub(super) fn record(&self, index: usize) -> Option<Record> {
        let slot = self.slots.get(index)?;
        let is_shown = slot.role() == Role::Entry && !self.start.hides(slot);
        is_shown.then(|| Record::at(&self.slots, index))
    }

    /// Zeros what lies behind the end marker, before that moves and shows it. Returns false, and
    /// writes nothing, if the marker is a false one that hides entries.
    pub(super) fn scrub(&mut self, device: &dyn Device) -> Result<bool> {
        if self.litter.is_none() {
            return Ok(true);
        }
        let bytes = |slots: usize| (slots * SLOT_SIZE) as u64;
        let mut littered = Vec::new();
        for range in self.storage(bytes(self.slots.len())..bytes(self.capacity())) {
            let behind = device.read_vec(range.start, (range.end - range.start) as usize)?;
            if Slot::split(&behind).any(|slot| slot.role() == Role::Entry && slot.is_plausible()) {
                return Ok(false);
            }
            littered.extend((!is_zero(&behind)).then_some(range));
        }
        littered.iter().try_for_each(|it| device.write_zeros(it.start, it.end - it.start))?;
        self.litter = None;
        Ok(true)
    }

    pub(super) fn room_for(&mut self, name: &Name) -> Room {
        let alias = name.exact().map(|short| self.alias_key(short));
        let mut keys = keys(name.as_str()).chain(alias);
        let departed = keys.find_map(|key| self.departed.get(self.departed_names.get(&key)?));
        match departed {
            Some(Departed { record, name: old, is_needed: false })
                if old == name.as_str() && record.span().len() == name.slots() =>
            {
                Room::Revival(*record)
            }
            Some(_) => Room::AfterSync,
            None => Room::Vacant(self.vacancy_for(name)),
        }
    }

    /// Adds an entry, for which there must be room.
    pub(super) fn insert(&mut self, name: &Name, mut slot: Slot) -> Record {
        let record = if let Room::Revival(record) = self.room_for(name) {
            self.departed.remove(&record.index);
            record.span().for_each(|index| self.slots[index] = self.on_disk[&index]);
            self.slots[record.index] = slot.named_as(&self.slots[record.index]);
            record
        } else {
            let (span, codepage) = (self.vacancy_for(name), self.codepage);
            let Vacancies { holes, aliases, insertions } = self.vacancies();
            holes.take(span.clone());
            *insertions += 1;
            let short = name.exact().unwrap_or_else(|| aliases.generate(name.as_str(), codepage));
            aliases.reserve(short);
            slot.set_name(short, name.case().unwrap_or(Case::UPPER));
            let long = long_name::encode(name.as_str(), short).take(span.len() - 1);
            span.clone().zip(long.chain([slot])).for_each(|(index, slot)| self.set(index, slot));
            Record { first: span.start, index: span.end - 1 }
        };
        *self.tally(slot) += 1;
        if let Some(names) = &mut self.names {
            names.insert(&self.slots, record, self.codepage);
        }
        record
    }

    /// Deletes an entry. Its slots are not free until the device has lost it too. If it
    /// `is_needed`, they are not even revived before then.
    pub(super) fn remove(&mut self, record: Record, is_needed: bool) {
        let slot = self.slots[record.index];
        *self.tally(slot) -= 1;
        if let Some(names) = &mut self.names {
            names.remove(&self.slots, record, self.codepage);
        }
        if self.is_stored(record.index) {
            let name = record.name(&self.slots, self.codepage);
            let keys = keys(&name).chain([self.alias_key(slot.name())]);
            self.departed_names.extend(keys.map(|key| (key, record.index)));
            self.departed.insert(record.index, Departed { record, name, is_needed });
        } else {
            self.vacancies().holes.insert(record.span());
        }
        record.span().for_each(|index| self.set(index, self.slots[index].deleted()));
    }

    /// Gives an entry a name that needs no more slots than it has. No other change may be waiting.
    pub(super) fn rename_in_place(&mut self, record: Record, name: &Name) {
        let mut slot = self.slots[record.index];
        let short = name.exact().unwrap_or(slot.name());
        slot.set_name(short, name.case().unwrap_or(Case::UPPER));
        let first = record.index + 1 - name.slots();
        if let Some(names) = &mut self.names {
            names.remove(&self.slots, record, self.codepage);
        }
        (record.first..first).for_each(|index| self.set(index, self.slots[index].deleted()));
        let long = long_name::encode(name.as_str(), short).take(name.slots() - 1);
        (first..).zip(long.chain([slot])).for_each(|(index, slot)| self.set(index, slot));
        if let Some(names) = &mut self.names {
            names.insert(&self.slots, Record { first, ..record }, self.codepage);
        }
        if let Some(vacancies) = self.vacancies.as_mut().filter(|_| record.first < first) {
            vacancies.holes.insert(record.first..first);
        }
    }

    /// Changes all of an entry but its name, and whether it is a directory.
    pub(super) fn update(&mut self, index: usize, slot: Slot) {
        let slot = slot.named_as(&self.slots[index]);
        if slot != self.slots[index] {
            self.set(index, slot);
        }
    }

    /// Changes a slot, or adds one at the end.
    pub(super) fn set(&mut self, index: usize, slot: Slot) {
        self.slots.resize(self.slots.len().max(index + 1), Slot::END);
        self.on_disk.entry(index).or_insert(std::mem::replace(&mut self.slots[index], slot));
    }

    /// What the device has in a slot.
    pub(super) fn stored(&self, index: usize) -> Slot {
        self.on_disk.get(&index).copied().unwrap_or(self.slots[index])
    }

    pub(super) fn is_stored(&self, index: usize) -> bool {
        !self.stored(index).is_free()
    }

    /// Whether the device has an entry here that one elsewhere relies on.
    pub(super) fn is_needed(&self) -> bool {
        self.departed.values().any(|departed| departed.is_needed)
    }

    /// Notes that the device has caught up.
    pub(super) fn mark_stored(&mut self) {
        self.on_disk.clear();
        self.departed_names = HashMap::default();
        self.vacancies.take_if(|vacancies| vacancies.insertions > self.slots.len() + 1024);
        for departed in std::mem::take(&mut self.departed).values() {
            self.vacancies.iter_mut().for_each(|it| it.holes.insert(departed.record.span()));
        }
    }

    fn vacancy_for(&mut self, name: &Name) -> Range<usize> {
        let end = self.slots.len();
        let first = self.vacancies().holes.find(name.slots(), end);
        first..first + name.slots()
    }

    fn vacancies(&mut self) -> &mut Vacancies {
        let vacancies = self.vacancies.take().unwrap_or_else(|| {
            let (mut holes, mut aliases) = (Holes::default(), Aliases::default());
            // Slots 0 and 1 of a subdirectory are for its dot entries, even if those are missing.
            let first_usable = if self.start == Start::Root { 0 } else { 2 };
            for (index, slot) in self.slots.iter().enumerate() {
                if slot.is_free() && !self.is_stored(index) && index >= first_usable {
                    holes.insert(index..index + 1);
                }
                for short in [*slot, self.stored(index)] {
                    if matches!(short.role(), Role::Entry | Role::Label) {
                        aliases.reserve(short.name());
                    }
                }
            }
            let long_names = records(&self.slots).filter_map(|it| it.long_name(&self.slots));
            for name in long_names.chain(self.departed.values().map(|it| it.name.clone())) {
                ShortName::exact(&name, self.codepage).map(|short| aliases.reserve(short));
            }
            Vacancies { holes, aliases, insertions: 0 }
        });
        self.vacancies.insert(vacancies)
    }

    fn alias_key(&self, short: ShortName) -> String {
        fold(&short_component(short, Case::UPPER, self.codepage))
    }

    fn tally(&mut self, slot: Slot) -> &mut u32 {
        if slot.is_directory() { &mut self.subdirectories } else { &mut self.files }
    }
}

/// What a stored name is compared by: itself, and the UNIX name that it may spell.
fn keys(stored: &str) -> impl Iterator<Item = String> + use<> {
    let spelled = unescape(stored).map(|name| fold(&String::from_utf8_lossy(&name)));
    [fold(stored)].into_iter().chain(spelled)
}
