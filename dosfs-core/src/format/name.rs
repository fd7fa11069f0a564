//! Which names FAT can hold, when two are the same, and how each is stored.

use super::codepage::Codepage;
use super::long_name::{MAX_UNITS, UNITS_PER_SLOT};
use super::short_name::{Case, ShortName, upper_case};

/// Why FAT cannot hold a name.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
#[allow(missing_docs, reason = "each message documents its variant")]
pub enum NameFault {
    #[error("the name has the forbidden character {0:?}")]
    Forbidden(char),
    #[error("the name ends in a dot or a space")]
    TrailingDotOrSpace,
    #[error("the name is not valid UTF-8")]
    NotUtf8,
    #[error("the name is empty")]
    Empty,
    #[error("the name is longer than 255 characters")]
    TooLong,
    #[error("the name is not 8.3")]
    NotShort,
    #[error("DOS takes the name for a device")]
    Device,
    #[error("every way to spell the name is taken by another file")]
    Taken,
}

/// A name that FAT can hold, with the way that it will be stored.
#[derive(Clone, Debug)]
pub(crate) struct Name {
    text: String,
    /// The name itself in upper case, if it is 8.3. Otherwise it needs an alias.
    exact: Option<ShortName>,
    /// The flags that make `exact` enough. Otherwise it needs long-name slots.
    case: Option<Case>,
}

impl Name {
    pub(crate) fn new(bytes: &[u8], codepage: Codepage) -> Result<Self, NameFault> {
        let text = str::from_utf8(bytes).map_err(|_| NameFault::NotUtf8)?;
        if let Some(forbidden) = text.chars().find(|character| is_forbidden(*character)) {
            return Err(NameFault::Forbidden(forbidden));
        }
        if text.is_empty() {
            return Err(NameFault::Empty);
        }
        if text.ends_with(['.', ' ']) {
            return Err(NameFault::TrailingDotOrSpace);
        }
        if text.len() > MAX_UNITS && text.encode_utf16().count() > MAX_UNITS {
            return Err(NameFault::TooLong);
        }
        let exact = ShortName::exact(text, codepage);
        // Other names get a long form too, so that they read the same under every code page.
        let case = exact.filter(|_| text.is_ascii()).and_then(|_| Case::of(text));
        Ok(Self { text: text.to_owned(), exact, case })
    }

    /// The name as MS-DOS stores it: 8.3, with no long form.
    pub(crate) fn shortened(self) -> Result<Self, NameFault> {
        let exact = self.exact.ok_or(NameFault::NotShort)?;
        match exact.0[..8].trim_ascii_end() {
            b"CON" | b"PRN" | b"AUX" | b"NUL" | b"CLOCK$" => Err(NameFault::Device),
            [b'C', b'O', b'M', b'1'..=b'4'] | [b'L', b'P', b'T', b'1'..=b'3'] => {
                Err(NameFault::Device)
            }
            _ => Ok(Self { case: self.case.or(Some(Case::UPPER)), ..self }),
        }
    }

    pub(crate) fn as_str(&self) -> &str {
        &self.text
    }

    pub(crate) fn exact(&self) -> Option<ShortName> {
        self.exact
    }

    /// The case flags, for a name that needs no long form.
    pub(crate) fn case(&self) -> Option<Case> {
        self.case
    }

    /// The directory slots that the name takes, its short entry included.
    pub(crate) fn slots(&self) -> usize {
        match self.case {
            Some(_) => 1,
            None if self.text.is_ascii() => 1 + self.text.len().div_ceil(UNITS_PER_SLOT),
            None => 1 + self.text.encode_utf16().count().div_ceil(UNITS_PER_SLOT),
        }
    }
}

pub(crate) fn is_forbidden(character: char) -> bool {
    // U+FFFF pads long names, so it cannot be part of one.
    matches!(character, ..' ' | '"' | '*' | '/' | ':' | '<' | '>' | '?' | '\\' | '|' | '\u{FFFF}')
}

/// The key under which names that differ only in case are equal.
pub(crate) fn fold(name: &str) -> String {
    if name.is_ascii() { name.to_ascii_uppercase() } else { name.chars().map(upper_case).collect() }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn name(text: &str) -> Result<Name, NameFault> {
        Name::new(text.as_bytes(), Codepage::default())
    }

    #[test]
    fn slots_are_counted_in_utf16_units() {
        for (text, slots) in
            [("a.txt", 1), ("A.txt", 1), ("Ab.txt", 2), ("É", 2), ("😀😀😀😀😀😀😀", 3)]
        {
            assert_eq!(name(text).unwrap().slots(), slots, "{text}");
        }
    }

    #[test]
    fn refuses_what_windows_refuses() {
        assert_eq!(name("a:b").unwrap_err(), NameFault::Forbidden(':'));
        assert_eq!(name("a\nb").unwrap_err(), NameFault::Forbidden('\n'));
        assert_eq!(name("a.").unwrap_err(), NameFault::TrailingDotOrSpace);
        assert_eq!(name(&"a".repeat(256)).unwrap_err(), NameFault::TooLong);
        assert!(name(&"漢".repeat(255)).is_ok());
    }

    #[test]
    fn folding_is_one_character_for_one() {
        assert_eq!(fold("straße-é"), "STRAßE-É");
        assert_ne!(fold("ı"), fold("i"));
    }
}
