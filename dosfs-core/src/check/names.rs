//! The names in one directory: long-name slots belong to an entry, no name has a forbidden
//! character, and no two are the same, whether long or short.
//!
//! Every repair here stays within the slots that an entry has, so none needs room.

use foldhash::{HashMap, HashSet, HashSetExt};

use super::catalogue::{self as kind, Kind};
use super::ledger::Problem;
use super::workshop::Site;
use crate::format::alias::Aliases;
use crate::format::codepage::Codepage;
use crate::format::directory::{Record, end_of, records, short_component};
use crate::format::long_name::{self, MAX_LONG_SLOTS, MAX_UNITS, UNITS_PER_SLOT};
use crate::format::name::is_forbidden;
use crate::format::short_name::{BASE, Case, ShortName};
use crate::format::slot::{Attributes, Role, Slot};
use crate::infer::FolderId;

/// The byte of an entry that has its case flags, and the bit in it that Windows sets on encrypted
/// files. Those always have a long name, and fsck.fat renames any entry that has the bit without.
const FLAGS: usize = 12;
const NEEDS_LONG_NAME: u8 = 0x20;

/// Whether [`check`] would find nothing. This sees every directory of every volume, so it makes no
/// strings, and takes equal hashes for equal names.
pub(super) fn are_in_order(slots: &[Slot]) -> bool {
    let mut seen = HashSet::with_capacity(slots.len());
    let mut parts = 0;
    for (index, slot) in slots.iter().enumerate() {
        match slot.role() {
            Role::LongName if long_name::has_clean_fields(slot) => parts += 1,
            Role::Entry if is_good_short(slot.name()) && slot.attributes().0 < 0x40 => {
                let long = long_name::slots_of(&slots[..index], slot.name());
                let short = spelling(slot.name()).fold(0, mix);
                let is_good = long.len() == std::mem::take(&mut parts)
                    && seen.insert(short)
                    && !(long.is_empty() && slot.0[FLAGS] & NEEDS_LONG_NAME != 0)
                    && (long.is_empty()
                        || good_long(long).is_some_and(|it| it == short || seen.insert(it)));
                if !is_good {
                    return false;
                }
            }
            Role::Free | Role::Dot if parts == 0 => {}
            Role::Label if parts == 0 && slot.is_plausible() => {}
            Role::End if parts == 0 => return slots[index..].iter().all(Slot::is_free),
            _ => return false,
        }
    }
    parts == 0
}

/// Adds a unit to the hash of a name. A collision costs only a closer look.
fn mix(hash: u64, unit: u16) -> u64 {
    (hash.rotate_left(5) ^ u64::from(fold(unit))).wrapping_mul(0x9E37_79B9_7F4A_7C15)
}

/// Case is ignored in ASCII only: Linux lets `é` and `É` share a directory, and both are files.
fn fold(unit: u16) -> u16 {
    if (0x61..=0x7A).contains(&unit) { unit - 0x20 } else { unit }
}

/// A short name as a long one would spell it.
fn spelling(name: ShortName) -> impl Iterator<Item = u16> {
    let length = |field: &[u8]| field.trim_ascii_end().len();
    let (base, extension) = (length(&name.0[..BASE]), length(&name.0[BASE..]));
    let dot = (extension > 0).then_some(b'.');
    let extension = name.0.into_iter().skip(BASE).take(extension);
    name.0.into_iter().take(base).chain(dot).chain(extension).map(u16::from)
}

fn is_good_short(name: ShortName) -> bool {
    (0..name.0.len()).all(|at| is_good_byte(&name.0, at))
}

fn is_good_byte(name: &[u8], at: usize) -> bool {
    match name[at] {
        0x05 => at == 0,
        b' ' => at > 0,
        // These can be the second half of a double-byte character.
        b'\\' | b'|' => at > 0 && name[at - 1] > 0x80,
        ..b' ' | 0x7F | b'"' | b'*' | b'.' | b'/' | b':' | b'<' | b'>' | b'?' => false,
        _ => true,
    }
}

fn is_good_long(slots: &[Slot]) -> bool {
    good_long(slots).is_some()
}

/// The hash of a long name, unless FAT forbids it.
fn good_long(slots: &[Slot]) -> Option<u64> {
    let (mut hash, mut length, mut dots) = (0, 0, 0);
    let is_allowed = long_name::units(slots).all(|unit| {
        (hash, length, dots) =
            (mix(hash, unit), length + 1, dots + usize::from(unit == u16::from(b'.')));
        unit >= 0x80 || !is_forbidden(char::from(unit as u8))
    });
    (is_allowed && length <= MAX_UNITS && (dots < length || length > 2)).then_some(hash)
}

/// A false end marker as something else: the part of a long name that it was, or a free slot.
pub(super) fn unmarked(mut slot: Slot) -> Slot {
    slot.0[0] = 1;
    if slot.attributes() == Attributes::LONG_NAME { slot } else { slot.deleted() }
}

pub(super) fn check(site: &mut Site, folder: FolderId, slots: &mut [Slot]) {
    let codepage = site.shop.volume.settings.codepage;
    let mut sheet = Sheet { site, folder, slots, codepage };
    sheet.attach_long_names();
    sheet.rename();
}

struct Sheet<'s, 'a, 'p> {
    site: &'s mut Site<'a, 'p>,
    folder: FolderId,
    slots: &'s mut [Slot],
    codepage: Codepage,
}

impl Sheet<'_, '_, '_> {
    fn report(&mut self, kind: &'static Kind, name: &str, message: &str, repair: String) -> bool {
        let path = self.site.path_in(self.folder, name);
        self.site.shop.report(Problem::new(kind, message, repair).at(path))
    }

    fn attach_long_names(&mut self) {
        let end = end_of(self.slots);
        let mut start = 0;
        for index in 0..=self.slots.len() {
            let slot = self.slots.get(index).copied().unwrap_or(Slot::END);
            if slot.role() == Role::LongName && (index < end || long_name::is_plausible(&slot)) {
                continue;
            }
            let is_entry = slot.role() == Role::Entry && index < end;
            let first = if is_entry && start < index { self.attach(start, index) } else { index };
            if start < first {
                let name = long_name::decode(&self.slots[start..first.min(start + MAX_LONG_SLOTS)]);
                let message = "this long name, or part of one, belongs to no entry";
                if self.report(
                    kind::LONG_NAME_ORPHAN,
                    &name,
                    message,
                    "delete it; no file changes".to_owned(),
                ) {
                    self.slots[start..first].iter_mut().for_each(|slot| *slot = slot.deleted());
                }
            }
            start = index + 1;
        }
    }

    /// Returns where the long name of the entry at `index` starts, among the slots from `start`.
    fn attach(&mut self, start: usize, index: usize) -> usize {
        let short = self.slots[index].name();
        let record = Record::at(self.slots, index);
        if record.first < index {
            let parts = record.first..index;
            if !self.slots[parts.clone()].iter().all(long_name::has_clean_fields) {
                let (name, message) = (
                    record.name(self.slots, self.codepage),
                    "its long name has a cluster or a type",
                );
                if self.report(kind::LONG_NAME_FIELDS, &name, message, "clear those".to_owned()) {
                    long_name::bind(&mut self.slots[parts], short);
                }
            }
            return record.first;
        }
        let first = index - long_name::likely_parts(&self.slots[start..index]);
        let parts = &self.slots[first..index];
        let name = long_name::decode(parts);
        let has_checksum = parts.iter().all(|slot| long_name::checksum(slot) == short.checksum());
        if parts.is_empty()
            || !is_good_long(parts)
            || !(has_checksum || resembles(&name, short, self.codepage))
        {
            return index;
        }
        let repair = format!("attach it to {}", short_component(short, Case::UPPER, self.codepage));
        if self.report(
            kind::LONG_NAME_DETACHED,
            &name,
            "this long name has come loose from its entry",
            repair,
        ) {
            long_name::bind(&mut self.slots[first..index], short);
        }
        first
    }

    fn rename(&mut self) {
        let records: Vec<Record> = records(self.slots).collect();
        let key = |units: &mut dyn Iterator<Item = u16>| units.map(fold).collect::<Vec<u16>>();
        let long_key =
            |slots: &[Slot], it: Record| key(&mut long_name::units(&slots[it.first..it.index]));
        let mut aliases = Aliases::default();
        // Who may keep each name: an entry that is known by it, before one that has it as an alias.
        let mut owners: HashMap<Vec<u16>, usize> = HashMap::default();
        for record in &records {
            let short = self.slots[record.index].name();
            let name = record.long_name(self.slots);
            let as_short = name.as_ref().and_then(|name| ShortName::exact(name, self.codepage));
            for name in as_short.into_iter().chain([short]) {
                aliases.reserve(name);
            }
            let known_by = if name.is_some() {
                long_key(self.slots, *record)
            } else {
                key(&mut spelling(short))
            };
            owners.entry(known_by).or_insert(record.index);
        }
        let mut number = 0;
        for record in records {
            let (name, short) =
                (record.name(self.slots, self.codepage), self.slots[record.index].name());
            if let Some(long) = record.long_name(self.slots) {
                let is_bad = !is_good_long(&self.slots[record.first..record.index]);
                if is_bad || owners.get(&long_key(self.slots, record)) != Some(&record.index) {
                    let room = ((record.index - record.first) * UNITS_PER_SLOT).min(MAX_UNITS);
                    let mut new = fitted(&long, None, room);
                    while owners.contains_key(&key(&mut new.encode_utf16())) {
                        number += 1;
                        new = fitted(&long, Some(number), room);
                    }
                    if self.report_name(is_bad, "long name", &name, &new) {
                        owners.insert(key(&mut new.encode_utf16()), record.index);
                        ShortName::exact(&new, self.codepage).map(|name| aliases.reserve(name));
                        self.set_long_name(record, &new);
                    }
                }
            }
            if record.first == record.index
                && self.slots[record.index].0[FLAGS] & NEEDS_LONG_NAME != 0
            {
                let message = "it is flagged as having a long name, and has none";
                if self.report(kind::NAME_FLAG, &name, message, "clear the flag".to_owned()) {
                    self.slots[record.index].0[FLAGS] &= !NEEDS_LONG_NAME;
                }
            }
            let is_bad = !is_good_short(short);
            if is_bad
                || *owners.entry(key(&mut spelling(short))).or_insert(record.index) != record.index
            {
                let mut new = ShortName(std::array::from_fn(|at| match short.0[at] {
                    0 => b' ',
                    byte if is_good_byte(&short.0, at) => byte,
                    _ => b'_',
                }));
                let is_taken = |new| owners.contains_key(&key(&mut spelling(new)));
                while !is_good_short(new) || is_taken(new) {
                    new = aliases.generate(&name, self.codepage);
                }
                let shown = short_component(new, Case::UPPER, self.codepage);
                if self.report_name(is_bad, "short name", &name, &shown) {
                    owners.insert(key(&mut spelling(new)), record.index);
                    aliases.reserve(new);
                    self.set_short_name(record.index, new);
                }
            }
        }
    }

    fn report_name(&mut self, is_bad: bool, which: &str, name: &str, new: &str) -> bool {
        let (kind, message) = match is_bad {
            true => (kind::BAD_NAME, format!("its {which} is one that FAT forbids")),
            false => (kind::DUPLICATE_NAME, format!("another entry has its {which}")),
        };
        self.report(kind, name, &message, format!("change that to {new}"))
    }

    fn set_long_name(&mut self, record: Record, name: &str) {
        let parts: Vec<Slot> = long_name::encode(name, self.slots[record.index].name()).collect();
        self.slots[record.first..record.index].iter_mut().for_each(|slot| *slot = slot.deleted());
        self.slots[record.index - parts.len()..record.index].copy_from_slice(&parts);
    }

    fn set_short_name(&mut self, index: usize, name: ShortName) {
        let (first, case) = (Record::at(self.slots, index).first, self.slots[index].case());
        self.slots[index].set_name(name, case);
        long_name::bind(&mut self.slots[first..index], name);
    }
}

/// Whether `short` could be an alias of `long`: it starts with the same letters, or else has the
/// same extension and all but one of them.
fn resembles(long: &str, short: ShortName, codepage: Codepage) -> bool {
    let alias = Aliases::default().generate(long, codepage).0;
    let stem = |name: &[u8]| name[..BASE].iter().position(|it| b"~ ".contains(it)).unwrap_or(BASE);
    let common = stem(&alias).min(stem(&short.0));
    let wrong = (0..common).filter(|at| alias[*at] != short.0[*at]).count();
    alias[BASE..] == short.0[BASE..] && common > 0 && wrong <= usize::from(common > 3)
}

/// A name with no forbidden character, with `~number` before its extension, in `room` units.
fn fitted(name: &str, number: Option<u32>, room: usize) -> String {
    let is_dots = name.len() <= 2 && name.bytes().all(|byte| byte == b'.');
    let name: String =
        name.chars().map(|it| if is_dots || is_forbidden(it) { '_' } else { it }).collect();
    let dot = name.rfind('.').filter(|dot| *dot > 0 && name.len() - dot <= 5).unwrap_or(name.len());
    let ending = number.map_or(String::new(), |number| format!("~{number}")) + &name[dot..];
    let mut left = room.saturating_sub(ending.encode_utf16().count());
    let stem = name[..dot]
        .chars()
        .take_while(|it| left.checked_sub(it.len_utf16()).map(|rest| left = rest).is_some());
    let fitted = stem.collect::<String>() + &ending;
    if fitted.is_empty() { "_".to_owned() } else { fitted }
}
