//! Volume labels.

use super::codepage::Codepage;
use super::short_name::{ShortName, trim_padding};
use crate::error::{Error, Result};

/// A volume label: eleven bytes in a code page.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Label([u8; 11]);

impl Label {
    /// What a boot sector holds when there is no label.
    pub(crate) const NONE: Self = Self(*b"NO NAME    ");

    /// Encodes a label, keeping its case. Empty text and `NO NAME` mean no label.
    pub fn new(text: &str, codepage: Codepage) -> Result<Option<Self>> {
        let refuse = |why: String| Error::Invalid(format!("label {text:?}: {why}"));
        let mut bytes = Vec::new();
        for character in text.trim_end_matches(' ').chars() {
            if character.is_control() || r#"*?.,;:/\|+=<>[]""#.contains(character) {
                return Err(refuse(format!("the character {character:?} is not allowed")));
            } else if character.is_ascii() {
                bytes.push(character as u8);
            } else {
                bytes.extend(codepage.encode(character).ok_or_else(|| {
                    refuse(format!("code page {codepage} has no {character:?}; try --codepage"))
                })?);
            }
        }
        if bytes.starts_with(b" ") {
            return Err(refuse("it cannot start with a space".to_owned()));
        }
        let mut padded = [b' '; 11];
        padded
            .get_mut(..bytes.len())
            .ok_or_else(|| refuse("it is longer than 11 characters".to_owned()))?
            .copy_from_slice(&bytes);
        Ok(Self::from_boot_sector(padded))
    }

    /// The label as text, without its padding.
    pub fn display(&self, codepage: Codepage) -> String {
        codepage.decode(trim_padding(&self.0))
    }

    pub(crate) fn from_boot_sector(bytes: [u8; 11]) -> Option<Self> {
        Some(Self(bytes)).filter(|_| !matches!(trim_padding(&bytes), b"" | b"NO NAME"))
    }

    pub(crate) fn from_slot(name: ShortName) -> Self {
        Self(name.unescaped())
    }

    pub(crate) fn slot_name(&self) -> ShortName {
        ShortName::from_unescaped(self.0)
    }

    pub(crate) fn bytes(&self) -> [u8; 11] {
        self.0
    }
}
