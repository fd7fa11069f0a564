//! 8.3 names. They stay raw bytes, because double-byte code pages do not round-trip.

use super::codepage::Codepage;

/// The first byte of the name in a deleted slot.
pub(crate) const DELETED: u8 = 0xE5;

/// Upper case as FAT knows it: one UTF-16 unit for one, so `ß` stays as it is.
pub(crate) fn upper_case(character: char) -> char {
    let mut upper = character.to_uppercase();
    match (upper.next(), upper.next()) {
        // Unicode maps dotless i and long s into ASCII; Windows keeps them apart from I and S.
        (Some(upper), None) if upper.is_ascii() == character.is_ascii() && upper <= '\u{FFFF}' => {
            upper
        }
        _ => character,
    }
}

pub(crate) const BASE: usize = 8;
pub(crate) const EXTENSION: usize = 3;

/// Stands for a first byte of 0xE5, which would mean "deleted".
const ESCAPED_E5: u8 = 0x05;

/// Which halves of a short name Windows NT and its followers show in lower case.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Case(pub u8);

impl Case {
    pub(crate) const UPPER: Self = Self(0);
    pub(crate) const LOWER_BASE: u8 = 0x08;
    pub(crate) const LOWER_EXTENSION: u8 = 0x10;
    pub(crate) const MASK: u8 = Self::LOWER_BASE | Self::LOWER_EXTENSION;

    /// The flags that make an 8.3 name read back as `name`, if any do.
    pub(crate) fn of(name: &str) -> Option<Self> {
        let flag = |part: &str, flag: u8| {
            let has = |class: fn(&u8) -> bool| part.as_bytes().iter().any(class);
            match (has(u8::is_ascii_lowercase), has(u8::is_ascii_uppercase)) {
                (true, true) => None,
                (true, false) => Some(flag),
                (false, _) => Some(0),
            }
        };
        let (base, extension) = name.split_once('.').unwrap_or((name, ""));
        Some(Self(flag(base, Self::LOWER_BASE)? | flag(extension, Self::LOWER_EXTENSION)?))
    }
}

/// The eleven bytes of a name as they are on disk.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) struct ShortName(pub [u8; BASE + EXTENSION]);

impl ShortName {
    pub(crate) const DOT: Self = Self(*b".          ");
    pub(crate) const DOT_DOT: Self = Self(*b"..         ");

    /// Pads the two halves, which must fit.
    pub(crate) fn from_parts(base: &[u8], extension: &[u8]) -> Self {
        let mut bytes = [b' '; BASE + EXTENSION];
        bytes[..base.len()].copy_from_slice(base);
        bytes[BASE..][..extension.len()].copy_from_slice(extension);
        Self::from_unescaped(bytes)
    }

    pub(crate) fn from_unescaped(mut bytes: [u8; BASE + EXTENSION]) -> Self {
        if bytes[0] == DELETED {
            bytes[0] = ESCAPED_E5;
        }
        Self(bytes)
    }

    pub(crate) fn unescaped(mut self) -> [u8; BASE + EXTENSION] {
        if self.0[0] == ESCAPED_E5 {
            self.0[0] = DELETED;
        }
        self.0
    }

    /// The short name that is `name` in upper case, if `name` is 8.3.
    pub(crate) fn exact(name: &str, codepage: Codepage) -> Option<Self> {
        let (base, extension) = name.split_once('.').unwrap_or((name, ""));
        // No character takes more than three bytes of UTF-8 for one of a code page.
        if base.is_empty() || name.ends_with('.') || name.len() > 3 * (BASE + EXTENSION) + 1 {
            return None;
        }
        let mut bytes = [b' '; BASE + EXTENSION];
        let (base_field, extension_field) = bytes.split_at_mut(BASE);
        for (text, mut field) in [(base, base_field), (extension, extension_field)] {
            for character in text.chars() {
                let encoded = encode_character(character, codepage)?;
                field.split_off_mut(..encoded.bytes().len())?.copy_from_slice(encoded.bytes());
            }
        }
        Some(Self::from_unescaped(bytes))
    }

    /// The name as `BASE.EXT`, with the case flags applied.
    pub(crate) fn display(self, case: Case, codepage: Codepage) -> String {
        let bytes = self.unescaped();
        let part = |field: &[u8], lower: u8| {
            let text = codepage.decode(trim_padding(field));
            if case.0 & lower != 0 { text.to_lowercase() } else { text }
        };
        let mut name = part(&bytes[..BASE], Case::LOWER_BASE);
        let extension = part(&bytes[BASE..], Case::LOWER_EXTENSION);
        if !extension.is_empty() {
            name.push('.');
            name.push_str(&extension);
        }
        name
    }

    /// The sum that ties long-name slots to this name.
    pub(crate) fn checksum(self) -> u8 {
        self.0.iter().fold(0, |sum: u8, byte| sum.rotate_right(1).wrapping_add(*byte))
    }
}

/// Drops the spaces at the end of a field, or the NULs that some systems use instead.
pub(crate) fn trim_padding(field: &[u8]) -> &[u8] {
    let length =
        field.iter().rposition(|byte| !matches!(byte, b' ' | 0)).map_or(0, |last| last + 1);
    &field[..length]
}

/// One character of a short name.
#[derive(Clone, Copy)]
pub(crate) enum Encoded {
    Single([u8; 1]),
    Double([u8; 2]),
}

impl Encoded {
    pub(crate) fn bytes(&self) -> &[u8] {
        match self {
            Self::Single(bytes) => bytes,
            Self::Double(bytes) => bytes,
        }
    }
}

/// The upper-case form of a character, if a short name may hold it.
pub(crate) fn encode_character(character: char, codepage: Codepage) -> Option<Encoded> {
    if character.is_ascii() {
        let byte = character as u8;
        let allowed = byte.is_ascii_alphanumeric() || b"!#$%&'()-@^_`{}~".contains(&byte);
        return allowed.then_some(Encoded::Single([byte.to_ascii_uppercase()]));
    }
    match (upper_case(character), codepage) {
        (upper, _) if upper.is_ascii() => None,
        (upper, codepage) => match *codepage.encode(upper)? {
            [byte] => Some(Encoded::Single([byte])),
            // Checkers that know no code page would take these second bytes for punctuation.
            [_, b'\\' | b'|'] => None,
            [lead, trail] => Some(Encoded::Double([lead, trail])),
            _ => None,
        },
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn exact(name: &str) -> Option<[u8; 11]> {
        ShortName::exact(name, Codepage::default()).map(|short| short.0)
    }

    #[test]
    fn only_eight_and_three_is_exact() {
        assert_eq!(exact("Readme.txt"), Some(*b"README  TXT"));
        assert_eq!(exact("é"), Some(*b"\x90          "));
        for name in ["ninechars", "a.long", "a.b.c", ".a", "a b", "a+b", "a.", "漢"] {
            assert_eq!(exact(name), None, "{name}");
        }
    }

    #[test]
    fn a_first_byte_of_e5_is_stored_as_05() {
        let latin = Codepage::new(850).unwrap();
        let name = ShortName::exact("ÕÕ", latin).unwrap();
        assert_eq!(name.0[..2], [0x05, 0xE5]);
        assert_eq!(name.display(Case::UPPER, latin), "ÕÕ");
    }

    #[test]
    fn case_flags_cover_each_half_whole() {
        assert_eq!(Case::of("abc.TXT"), Some(Case(0x08)));
        assert_eq!(Case::of("123.txt"), Some(Case(0x10)));
        assert_eq!(Case::of("Abc.txt"), None);
    }
}
