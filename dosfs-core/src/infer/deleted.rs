//! Deleted entries, as they were. Deleting overwrites the first byte of each slot and no more.

use crate::format::codepage::Codepage;
use crate::format::long_name::{self, MAX_LONG_SLOTS};
use crate::format::short_name::{ShortName, encode_character};
use crate::format::slot::{DELETED, Role, Slot};

use super::looks::is_sane;

/// What stands in for a first character that nothing tells.
const UNKNOWN: u8 = b'_';

/// The slots that ended at `index` before their first bytes were lost: any long name, and then the
/// short entry. The long name's checksum gives back the first byte of the short one.
pub(crate) fn revive(slots: &[Slot], index: usize, codepage: Codepage) -> Option<Vec<Slot>> {
    let mut entry = slots[index];
    entry.0[0] = UNKNOWN;
    if entry.role() != Role::Entry || !is_sane(&entry) {
        return None;
    }
    let checksum = slots[..index].last().map(long_name::checksum);
    let is_part =
        |slot: &&Slot| long_name::is_part(slot) && Some(long_name::checksum(slot)) == checksum;
    let parts = slots[..index].iter().rev().take(MAX_LONG_SLOTS).take_while(is_part).count();
    let name = long_name::decode(&slots[index - parts..index]);
    let with_first = |byte: u8| {
        let mut short = entry.name();
        short.0[0] = byte;
        short
    };
    // Every checksum is that of some first byte, so the byte must also suit the long name.
    let initial = name.trim_start_matches(['.', ' ']).chars().next();
    let initial =
        initial.map(|it| encode_character(it, codepage).map_or(UNKNOWN, |it| it.bytes()[0]));
    let suits = |byte: u8| initial.is_some_and(|it| it == byte || !name.is_ascii() && byte > b' ');
    let short: Option<ShortName> = (1..=u8::MAX)
        .filter(|byte| *byte != DELETED && suits(*byte))
        .map(with_first)
        .find(|short| Some(short.checksum()) == checksum);
    let Some(short) = short else { return Some(vec![entry]) };
    entry.0[0] = short.0[0];
    Some(long_name::encode(&name, short).chain([entry]).collect())
}
