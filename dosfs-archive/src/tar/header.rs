//! The block that starts each member, and its fields.

use std::ops::Range;

use super::Fault;

/// The unit of everything in a tarball.
pub(crate) const BLOCK: usize = 512;

pub(super) type Field = Range<usize>;

pub(super) const NAME: Field = 0..100;
pub(super) const MODE: Field = 100..108;
pub(super) const UID: Field = 108..116;
pub(super) const GID: Field = 116..124;
pub(super) const SIZE: Field = 124..136;
pub(super) const MODIFIED: Field = 136..148;
const CHECKSUM: Field = 148..156;
const TYPE: usize = 156;
pub(super) const LINK: Field = 157..257;
const MAGIC: Field = 257..265;
pub(super) const MAJOR: Field = 329..337;
pub(super) const MINOR: Field = 337..345;
const PREFIX: Field = 345..500;

/// What a header announces.
pub(super) mod flag {
    pub(in crate::tar) const V7_FILE: u8 = 0;
    pub(in crate::tar) const FILE: u8 = b'0';
    pub(in crate::tar) const HARD_LINK: u8 = b'1';
    pub(in crate::tar) const SYMLINK: u8 = b'2';
    pub(in crate::tar) const CHARACTER_DEVICE: u8 = b'3';
    pub(in crate::tar) const BLOCK_DEVICE: u8 = b'4';
    pub(in crate::tar) const DIRECTORY: u8 = b'5';
    pub(in crate::tar) const FIFO: u8 = b'6';
    pub(in crate::tar) const PAX_GLOBAL: u8 = b'g';
    pub(in crate::tar) const PAX_LOCAL: u8 = b'x';
    pub(in crate::tar) const SOLARIS_LOCAL: u8 = b'X';
    pub(in crate::tar) const GNU_DIRECTORY_LISTING: u8 = b'D';
    pub(in crate::tar) const GNU_LONG_LINK: u8 = b'K';
    pub(in crate::tar) const GNU_LONG_NAME: u8 = b'L';
    pub(in crate::tar) const GNU_CONTINUATION: u8 = b'M';
    pub(in crate::tar) const GNU_SPARSE: u8 = b'S';
    pub(in crate::tar) const GNU_VOLUME_LABEL: u8 = b'V';
}

pub(super) struct Header(pub [u8; BLOCK]);

/// Whether `bytes` start with a header whose checksum is right.
pub(crate) fn starts_with_header(bytes: &[u8]) -> bool {
    bytes.first_chunk().is_some_and(|block| Header(*block).is_intact())
}

impl Header {
    /// A ustar header with every number zero.
    pub(super) fn new(flag: u8) -> Self {
        let mut header = Self([0; BLOCK]);
        header.0[TYPE] = flag;
        header.0[MAGIC].copy_from_slice(b"ustar\x0000");
        for field in [MODE, UID, GID, SIZE, MODIFIED, MAJOR, MINOR] {
            header.set_number(field, 0);
        }
        header
    }

    pub(super) fn flag(&self) -> u8 {
        self.0[TYPE]
    }

    pub(super) fn is_intact(&self) -> bool {
        // Some old writers added the bytes up as signed.
        self.number(CHECKSUM).is_ok_and(|stored: i32| {
            stored == self.sum(i32::from) || stored == self.sum(|byte| byte.cast_signed().into())
        })
    }

    /// The sum of the bytes, with spaces in place of the checksum.
    fn sum(&self, value: impl Fn(u8) -> i32) -> i32 {
        let sum = |bytes: &[u8]| bytes.iter().map(|byte| value(*byte)).sum::<i32>();
        sum(&self.0) - sum(&self.0[CHECKSUM]) + sum(&[b' '; 8])
    }

    pub(super) fn text(&self, field: Field) -> &[u8] {
        until_nul(&self.0[field])
    }

    pub(super) fn number<T: TryFrom<i128>>(&self, field: Field) -> Result<T, Fault> {
        number(&self.0[field])
    }

    pub(super) fn path(&self) -> Vec<u8> {
        // GNU's own format has another magic, and keeps other things where ustar has the prefix.
        match self.text(PREFIX) {
            prefix if !prefix.is_empty() && self.0[MAGIC].starts_with(b"ustar\0") => {
                [prefix, b"/", self.text(NAME)].concat()
            }
            _ => self.text(NAME).to_vec(),
        }
    }

    /// Stores as much of `text` as fits, and returns whether that was all.
    pub(super) fn set_text(&mut self, field: Field, text: &[u8]) -> bool {
        let length = text.len().min(field.len());
        self.0[field][..length].copy_from_slice(&text[..length]);
        length == text.len()
    }

    /// Stores `path`, split at a slash if need be, and returns whether it fitted.
    pub(super) fn set_path(&mut self, path: &[u8]) -> bool {
        if path.len() > NAME.len() {
            let mut splits = path.len() - NAME.len() - 1..(path.len() - 1).min(PREFIX.len() + 1);
            if let Some(slash) = splits.find(|index| path[*index] == b'/') {
                return self.set_text(PREFIX, &path[..slash])
                    && self.set_text(NAME, &path[slash + 1..]);
            }
        }
        self.set_text(NAME, path)
    }

    /// Stores `value` in octal and returns true, or else in GNU's base 256 and returns false.
    pub(super) fn set_number(&mut self, field: Field, value: i128) -> bool {
        let bytes = &mut self.0[field];
        let digits = bytes.len() - 1;
        let fits = value >> (3 * digits) == 0;
        if fits {
            for (place, digit) in bytes[..digits].iter_mut().rev().enumerate() {
                *digit = b'0' + ((value >> (3 * place)) & 7) as u8;
            }
        } else {
            bytes.copy_from_slice(&value.to_be_bytes()[size_of::<i128>() - bytes.len()..]);
            bytes[0] |= 0x80;
        }
        fits
    }

    /// The finished block, with its checksum.
    pub(super) fn seal(mut self) -> [u8; BLOCK] {
        self.set_number(CHECKSUM.start..CHECKSUM.end - 1, self.sum(i32::from).into());
        self.0[CHECKSUM.end - 1] = b' ';
        self.0
    }
}

pub(super) fn until_nul(bytes: &[u8]) -> &[u8] {
    bytes.split(|byte| *byte == 0).next().unwrap_or_default()
}

/// A numeric field of up to 12 bytes: octal, blank for zero, or base 256 if its top bit is set.
pub(super) fn number<T: TryFrom<i128>>(field: &[u8]) -> Result<T, Fault> {
    let value = match field {
        [first @ 0x80..=0xFF, rest @ ..] => {
            // The bit below the marker is the sign.
            let top = i128::from((first << 1).cast_signed() >> 1);
            rest.iter().fold(top, |value, byte| value << 8 | i128::from(*byte))
        }
        _ => until_nul(field).trim_ascii().iter().try_fold(0, |value, digit| match digit {
            b'0'..=b'7' => Ok(value << 3 | i128::from(digit - b'0')),
            _ => Err("a header has a malformed number"),
        })?,
    };
    T::try_from(value).map_err(|_| "a header has a number that is out of range")
}
