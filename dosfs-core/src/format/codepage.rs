//! The DOS code pages, in which short names and labels are stored.

use std::fmt;

use encoding_rs::Encoding;
use oem_cp::code_table::{DECODING_TABLE_CP_MAP, ENCODING_TABLE_CP_MAP};

use crate::error::{Error, Result};

/// Pages that `oem_cp` lacks: the double-byte ones, and Windows' that some devices use on disk.
const WEB_ENCODINGS: &[(u16, &Encoding)] = &[
    (932, encoding_rs::SHIFT_JIS),
    (936, encoding_rs::GBK),
    (949, encoding_rs::EUC_KR),
    (950, encoding_rs::BIG5),
    (1250, encoding_rs::WINDOWS_1250),
    (1251, encoding_rs::WINDOWS_1251),
    (1252, encoding_rs::WINDOWS_1252),
    (1253, encoding_rs::WINDOWS_1253),
    (1254, encoding_rs::WINDOWS_1254),
    (1255, encoding_rs::WINDOWS_1255),
    (1256, encoding_rs::WINDOWS_1256),
    (1257, encoding_rs::WINDOWS_1257),
    (1258, encoding_rs::WINDOWS_1258),
];

/// A code page. The default is 437, that of the IBM PC.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Codepage(u16);

impl Default for Codepage {
    fn default() -> Self {
        Self(437)
    }
}

impl Codepage {
    /// The code page with this number.
    pub fn new(number: u16) -> Result<Self> {
        let known = || DECODING_TABLE_CP_MAP.keys().chain(WEB_ENCODINGS.iter().map(|page| &page.0));
        if known().any(|known| *known == number) {
            return Ok(Self(number));
        }
        let mut known: Vec<u16> = known().copied().collect();
        known.sort_unstable();
        let known: Vec<String> = known.iter().map(u16::to_string).collect();
        Err(Error::Invalid(format!("unknown code page {number}; use one of {}", known.join(", "))))
    }

    fn web_encoding(self) -> Option<&'static Encoding> {
        WEB_ENCODINGS.iter().find(|(number, _)| *number == self.0).map(|(_, encoding)| *encoding)
    }

    /// Decodes a name. A byte with no meaning becomes `%XX`, so that distinct names stay distinct.
    pub(crate) fn decode(self, bytes: &[u8]) -> String {
        let mut text = String::with_capacity(bytes.len());
        let mut rest = bytes;
        while let [first, ..] = *rest {
            let decode = |width: usize| Some((self.decode_one(rest.get(..width)?)?, width));
            let decoded = decode(1).or_else(|| decode(2));
            match decoded {
                Some((character, _)) => text.push(character),
                None => text.push_str(&format!("%{first:02X}")),
            }
            rest = &rest[decoded.map_or(1, |(_, width)| width)..];
        }
        text
    }

    /// The single character that `bytes` stand for.
    fn decode_one(self, bytes: &[u8]) -> Option<char> {
        if let [byte @ ..0x80] = *bytes {
            return Some(byte.into());
        }
        if let (Some(table), [byte]) = (DECODING_TABLE_CP_MAP.get(&self.0), bytes) {
            return table.decode_char_checked(*byte);
        }
        let text =
            self.web_encoding()?.decode_without_bom_handling_and_without_replacement(bytes)?;
        let mut characters = text.chars();
        characters.next().filter(|_| characters.next().is_none())
    }

    /// The one or two bytes of a character that is not ASCII, if they decode to it again.
    pub(crate) fn encode(self, character: char) -> Option<Vec<u8>> {
        let bytes = match self.web_encoding() {
            None => vec![*ENCODING_TABLE_CP_MAP.get(&self.0)?.get(&character)?],
            // A character that the page lacks comes out as `&#N;`, which fails the test below.
            Some(encoding) => encoding.encode(character.encode_utf8(&mut [0; 4])).0.into_owned(),
        };
        (self.decode_one(&bytes) == Some(character)).then_some(bytes)
    }
}

impl fmt::Display for Codepage {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.fmt(f)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn decodes_single_and_double_byte_pages() {
        let cases: [(u16, &[u8], &str); 8] = [
            (437, b"\x90T\xE5", "ÉTσ"),
            (850, b"\xE5", "Õ"),
            (852, b"\x9D", "Ł"),
            (866, b"\x8F\x90", "ПР"),
            (932, b"\x95\x5CA\xB1", "表Aｱ"),
            (936, b"\xD6\xD0", "中"),
            (949, b"\xC7\xD1", "한"),
            (950, b"\xA4\xA4", "中"),
        ];
        for (number, bytes, text) in cases {
            assert_eq!(Codepage::new(number).unwrap().decode(bytes), text);
        }
    }

    #[test]
    fn half_a_character_is_kept_as_an_escape() {
        assert_eq!(Codepage::new(932).unwrap().decode(b"A\x95"), "A%95");
    }

    #[test]
    fn encodes_only_what_comes_back() {
        let japanese = Codepage::new(932).unwrap();
        assert_eq!(japanese.encode('表'), Some(vec![0x95, 0x5C]));
        assert_eq!(japanese.encode('¥'), None);
        assert_eq!(japanese.encode('한'), None);
        assert_eq!(Codepage::default().encode('Õ'), None);
    }
}
