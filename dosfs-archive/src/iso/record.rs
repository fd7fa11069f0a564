//! Directory records: one for each name, or for each extent of a file that has several.

use super::image::Image;
use super::{SECTOR, number, time};
use crate::error::Result;

const ATTRIBUTE_BLOCKS: usize = 1;
const FIRST_BLOCK: usize = 2;
const SIZE: usize = 10;
const RECORDED: usize = 18;
const FLAGS: usize = 25;
const INTERLEAVE_GAP: usize = 27;
const IDENTIFIER_LENGTH: usize = 32;
const IDENTIFIER: usize = 33;

const DIRECTORY: u8 = 0x02;
const ASSOCIATED: u8 = 0x04;
const MULTI_EXTENT: u8 = 0x80;

pub(super) struct Record {
    /// Where the record itself lies, for messages.
    pub at: u64,
    /// Where its data starts, in bytes.
    pub start: u64,
    pub size: u64,
    pub recorded: Option<i64>,
    pub is_interleaved: bool,
    pub identifier: Vec<u8>,
    pub system_use: Vec<u8>,
    flags: u8,
}

impl Record {
    /// The record with which `bytes` start. They lie at `at` in the image.
    pub(super) fn parse(image: &Image, at: u64, bytes: &[u8]) -> Result<Self> {
        let misfit = || image.corrupt(at, "a directory record has an impossible length");
        let bytes = bytes.first().and_then(|length| bytes.get(..usize::from(*length)));
        let bytes = bytes.filter(|bytes| bytes.len() > IDENTIFIER).ok_or_else(misfit)?;
        let end = IDENTIFIER + usize::from(bytes[IDENTIFIER_LENGTH]);
        let field = |offset| image.locate(at, number(bytes, offset)).map(u64::from);
        Ok(Self {
            at,
            start: image.offset_of(field(FIRST_BLOCK)? + u64::from(bytes[ATTRIBUTE_BLOCKS])),
            size: field(SIZE)?,
            recorded: time::binary(&bytes[RECORDED..]),
            is_interleaved: bytes[INTERLEAVE_GAP] != 0,
            identifier: bytes.get(IDENTIFIER..end).ok_or_else(misfit)?.to_vec(),
            system_use: bytes.get(end.next_multiple_of(2)..).unwrap_or_default().to_vec(),
            flags: bytes[FLAGS],
        })
    }

    /// The record in which the directory at `start` describes itself.
    pub(super) fn first_of(image: &mut Image, start: u64) -> Result<Self> {
        let bytes = image.read(start, u8::MAX.into())?;
        let record = Self::parse(image, start, &bytes)?;
        if record.identifier != [0] || !record.is_directory() {
            return Err(image.corrupt(start, "a directory does not start with its own record"));
        }
        Ok(Self { start, ..record })
    }

    pub(super) fn is_directory(&self) -> bool {
        self.flags & DIRECTORY != 0
    }

    /// Whether the next record holds more of the same file.
    pub(super) fn continues(&self) -> bool {
        self.flags & MULTI_EXTENT != 0
    }

    /// Whether it is neither `.`, `..` nor an associated file, such as a Macintosh resource fork.
    pub(super) fn is_child(&self) -> bool {
        !matches!(self.identifier[..], [0 | 1]) && self.flags & ASSOCIATED == 0
    }
}

/// The records of one directory, read a sector at a time.
pub(super) struct Records {
    position: u64,
    end: u64,
    /// What is left of the sector, from `position` on.
    ahead: Vec<u8>,
}

impl Records {
    pub(super) fn of(directory: &Record) -> Self {
        Self { position: directory.start, end: directory.start + directory.size, ahead: Vec::new() }
    }

    pub(super) fn next(&mut self, image: &mut Image) -> Result<Option<Record>> {
        while self.position < self.end {
            match self.ahead.first().copied() {
                None => self.ahead = image.read(self.position, SECTOR)?,
                Some(0) => self.pass(self.ahead.len()),
                Some(length) => {
                    let record = Record::parse(image, self.position, &self.ahead)?;
                    self.pass(length.into());
                    return Ok(Some(record));
                }
            }
        }
        Ok(None)
    }

    fn pass(&mut self, count: usize) {
        self.ahead.drain(..count);
        self.position += count as u64;
    }
}
