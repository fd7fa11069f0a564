//! Any UNIX name as a long name: a byte that FAT cannot hold becomes U+F000 plus that byte.

use crate::format::directory::is_component;
use crate::format::name::is_forbidden;

const BASE: u32 = 0xF000;

/// How much of a name is escaped, beyond what must be.
#[derive(Clone, Copy, PartialEq)]
enum Extra {
    Nothing,
    FirstCharacter,
    Everything,
}

/// The ways to store a name, best first. The later ones are for a name that FAT would take for
/// another in its directory. No other name has the last, whatever the case.
pub(crate) fn spellings(name: &[u8]) -> impl Iterator<Item = String> {
    [Extra::Nothing, Extra::FirstCharacter, Extra::Everything].into_iter().map(|it| spell(name, it))
}

/// The way to store a name that has no such neighbour.
pub(crate) fn escape(name: &[u8]) -> String {
    spell(name, Extra::Nothing)
}

fn spell(name: &[u8], extra: Extra) -> String {
    let escaped = |byte: &u8| match byte {
        // These have no escape, and are left for the check of the name to refuse.
        0 | b'/' => char::from(*byte),
        _ => char::from_u32(BASE + u32::from(*byte)).unwrap_or_default(),
    };
    let (mut text, mut start) = (String::with_capacity(name.len()), 0);
    for chunk in name.utf8_chunks() {
        for character in chunk.valid().chars() {
            let end = start + character.len_utf8();
            let must = is_forbidden(character)
                || byte_of(character).is_some()
                || (end == name.len() && matches!(character, '.' | ' '));
            if must || extra == Extra::Everything || (extra == Extra::FirstCharacter && start == 0)
            {
                text.extend(name[start..end].iter().map(escaped));
            } else {
                text.push(character);
            }
            start = end;
        }
        text.extend(chunk.invalid().iter().map(escaped));
        start += chunk.invalid().len();
    }
    text
}

/// The UNIX name that a stored one spells, if it has escapes and they make a harmless name.
pub(crate) fn unescape(stored: &str) -> Option<Vec<u8>> {
    if stored.is_ascii() || stored.chars().all(|character| byte_of(character).is_none()) {
        return None;
    }
    let mut name = Vec::with_capacity(stored.len());
    for character in stored.chars() {
        match byte_of(character) {
            Some(byte) => name.push(byte),
            None => name.extend(character.encode_utf8(&mut [0; 4]).as_bytes()),
        }
    }
    is_component(&name).then_some(name)
}

fn byte_of(character: char) -> Option<u8> {
    let byte = u8::try_from(u32::from(character).checked_sub(BASE)?).ok();
    byte.filter(|byte| !matches!(byte, 0 | b'/'))
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::format::codepage::Codepage;
    use crate::format::name::Name;

    #[test]
    fn every_spelling_of_every_name_is_legal_and_comes_back() {
        let mut rng = fastrand::Rng::with_seed(1);
        let parts = ["a", "B", ".", " ", ":", "\n", "é", "😀", "\u{F03A}", "\u{F02F}", "\u{FFFF}"];
        for _ in 0..3000 {
            let mut name = Vec::new();
            for _ in 0..rng.choice([1, 2, 3, 9, 300]).unwrap() {
                match rng.u8(1..) {
                    byte @ 200.. => name.push(byte - rng.u8(..128)),
                    _ => name.extend(rng.choice(parts).unwrap().as_bytes()),
                }
            }
            name.truncate(255);
            for stored in spellings(&name).filter(|_| is_component(&name)) {
                Name::new(stored.as_bytes(), Codepage::default()).unwrap();
                assert_eq!(unescape(&stored).unwrap_or(stored.into_bytes()), name);
            }
        }
    }

    #[test]
    fn no_escape_leads_out_of_a_directory() {
        for stored in ["\u{F02E}", ".\u{F02E}", "..\u{F02F}a", "a\u{F000}"] {
            assert_eq!(unescape(stored), None);
        }
    }
}
