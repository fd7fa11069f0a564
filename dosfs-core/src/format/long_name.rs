//! Long names: UTF-16, thirteen units to a slot, stored last part first before the short entry.

use super::short_name::ShortName;
use super::slot::{Attributes, Role, Slot};
use super::{put, u16_at};

pub(crate) const MAX_UNITS: usize = 255;
pub(crate) const UNITS_PER_SLOT: usize = 13;
pub(crate) const MAX_LONG_SLOTS: usize = MAX_UNITS.div_ceil(UNITS_PER_SLOT);

const UNIT_OFFSETS: [usize; UNITS_PER_SLOT] = [1, 3, 5, 7, 9, 14, 16, 18, 20, 22, 24, 28, 30];
const TYPE: usize = 12;
const CHECKSUM: usize = 13;
const CLUSTER: usize = 26;
const LAST_PART: u8 = 0x40;

/// The slots that give `owner` the long name `name`, in disk order.
pub(crate) fn encode(name: &str, owner: ShortName) -> impl Iterator<Item = Slot> + use<> {
    let mut units = [0xFFFF; MAX_LONG_SLOTS * UNITS_PER_SLOT];
    let length = units.iter_mut().zip(name.encode_utf16()).map(|(to, unit)| *to = unit).count();
    // After a name that fills its last slot, this falls in a slot that is not written.
    if let Some(terminator) = units.get_mut(length) {
        *terminator = 0;
    }
    let parts = length.div_ceil(UNITS_PER_SLOT);
    let checksum = owner.checksum();
    (1..=parts).rev().map(move |part| {
        let mut slot = Slot::END;
        slot.0[0] = part as u8 | if part == parts { LAST_PART } else { 0 };
        slot.set_attributes(Attributes::LONG_NAME);
        slot.0[CHECKSUM] = checksum;
        for (offset, unit) in UNIT_OFFSETS.into_iter().zip(&units[(part - 1) * UNITS_PER_SLOT..]) {
            put(&mut slot.0, offset, unit.to_le_bytes());
        }
        slot
    })
}

/// The slots at the end of `before` that are a whole long name for `owner`; none if any is amiss.
pub(crate) fn slots_of(before: &[Slot], owner: ShortName) -> &[Slot] {
    let checksum = owner.checksum();
    for (part, slot) in (1..=MAX_LONG_SLOTS).zip(before.iter().rev()) {
        let in_sequence = slot.role() == Role::LongName
            && usize::from(slot.0[0] & !LAST_PART) == part
            && slot.0[CHECKSUM] == checksum;
        if !in_sequence {
            break;
        }
        if slot.0[0] & LAST_PART != 0 {
            return &before[before.len() - part..];
        }
    }
    &[]
}

/// Whether a slot with a long name's attributes has the rest of one too.
pub(crate) fn is_plausible(slot: &Slot) -> bool {
    (1..=MAX_LONG_SLOTS).contains(&usize::from(slot.0[0] & !LAST_PART))
        && u16_at(&slot.0, CLUSTER) == 0
}

/// Whether a slot is part of a long name, or was before it was deleted.
pub(crate) fn is_part(slot: &Slot) -> bool {
    slot.attributes() == Attributes::LONG_NAME && has_clean_fields(slot)
}

/// Whether the type and the cluster of a long-name slot are 0, as they must be.
pub(crate) fn has_clean_fields(slot: &Slot) -> bool {
    slot.0[TYPE] == 0 && u16_at(&slot.0, CLUSTER) == 0
}

/// The checksum of the short name that a slot claims to belong to.
pub(crate) fn checksum(slot: &Slot) -> u8 {
    slot.0[CHECKSUM]
}

/// How many of the last of these long-name slots make up one name, if their numbers or checksums
/// cannot be trusted: back to the one in which the name ends.
pub(crate) fn likely_parts(slots: &[Slot]) -> usize {
    let is_last = |slot: &Slot| {
        slot.0[0] & LAST_PART != 0 || units(std::slice::from_ref(slot)).count() < UNITS_PER_SLOT
    };
    slots.iter().rev().take(MAX_LONG_SLOTS).position(is_last).map_or(0, |parts| parts + 1)
}

/// Makes `slots`, in disk order, the long name of `owner`, and leaves their characters.
pub(crate) fn bind(slots: &mut [Slot], owner: ShortName) {
    let parts = slots.len();
    for (part, slot) in (1..).zip(slots.iter_mut().rev()) {
        slot.0[0] = part as u8 | if part == parts { LAST_PART } else { 0 };
        (slot.0[TYPE], slot.0[CHECKSUM]) = (0, owner.checksum());
        put(&mut slot.0, CLUSTER, [0, 0]);
    }
}

/// The UTF-16 of the name that `slots`, in disk order, spell.
pub(crate) fn units(slots: &[Slot]) -> impl Iterator<Item = u16> {
    let units =
        slots.iter().rev().flat_map(|slot| UNIT_OFFSETS.iter().map(|at| u16_at(&slot.0, *at)));
    units.take_while(|unit| !matches!(unit, 0 | 0xFFFF))
}

/// The name that `slots`, in disk order, spell.
pub(crate) fn decode(slots: &[Slot]) -> String {
    let mut name = String::with_capacity(slots.len() * UNITS_PER_SLOT);
    name.extend(
        char::decode_utf16(units(slots))
            .map(|character| character.unwrap_or(char::REPLACEMENT_CHARACTER)),
    );
    name
}

#[cfg(test)]
mod tests {
    use super::*;

    const OWNER: ShortName = ShortName(*b"ABCDEF~1   ");

    #[test]
    fn a_name_ends_in_nul_then_ffff_unless_it_fills_its_slot() {
        let full: Vec<Slot> = encode("thirteen-long", OWNER).collect();
        assert_eq!((full.len(), &full[0].0[30..]), (1, &b"g\0"[..]));
        let short: Vec<Slot> = encode("eleven-long", OWNER).collect();
        assert_eq!(short[0].0[26..], [0, 0, 0, 0, 0xFF, 0xFF]);
    }

    #[test]
    fn every_length_comes_back() {
        for length in 1..=MAX_UNITS {
            let name = "é".repeat(length);
            let slots: Vec<Slot> = encode(&name, OWNER).collect();
            assert_eq!(decode(slots_of(&slots, OWNER)), name);
        }
    }

    #[test]
    fn a_missing_part_or_another_owner_voids_the_name() {
        let slots: Vec<Slot> = encode("more than thirteen units", OWNER).collect();
        assert!(slots_of(&slots[1..], OWNER).is_empty());
        assert!(slots_of(&slots, ShortName(*b"ABCDEF~2   ")).is_empty());
    }
}
