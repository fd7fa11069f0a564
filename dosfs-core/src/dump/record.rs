//! What a floppy container records: sectors as the controller met them, in no particular order.

use crate::format::bytes_at;

/// The most that is read of a container, and the most that it may decode to. The largest floppy
/// holds less than a quarter of this.
pub(super) const MAX_SIZE: usize = 16 << 20;

/// One side of one cylinder.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Track {
    pub cylinder: u8,
    pub head: u8,
}

/// One sector of a container.
#[derive(Debug)]
pub(super) struct Record {
    /// Where the drive's head was.
    pub track: Track,
    /// Where the sector's own header says that it is.
    pub claim: Track,
    pub number: u8,
    pub size: usize,
    /// Absent unless it was read without error.
    pub data: Option<Vec<u8>>,
}

/// The records of a container so far.
#[derive(Debug, Default)]
pub(super) struct Records {
    pub list: Vec<Record>,
    size: usize,
}

impl Records {
    /// Adds a record, unless that would pass [`MAX_SIZE`].
    pub(super) fn push(&mut self, record: Record) -> Option<()> {
        self.size += record.size.max(SMALLEST_SECTOR);
        (self.size <= MAX_SIZE).then(|| self.list.push(record))
    }
}

const SMALLEST_SECTOR: usize = 128;

/// The bytes in a sector with this size code, as floppy controllers count: 128 to 16384.
pub(super) fn sector_size(code: u8) -> Option<usize> {
    (code < 8).then(|| SMALLEST_SECTOR << code)
}

/// The bytes that are still to be parsed. Each method gives `None` if they run out.
pub(super) struct Input<'a>(pub &'a [u8]);

impl<'a> Input<'a> {
    pub(super) fn take(&mut self, count: usize) -> Option<&'a [u8]> {
        self.0.split_off(..count)
    }

    pub(super) fn array<const N: usize>(&mut self) -> Option<[u8; N]> {
        Some(bytes_at(self.take(N)?, 0))
    }

    pub(super) fn byte(&mut self) -> Option<u8> {
        self.0.split_off_first().copied()
    }

    pub(super) fn word(&mut self) -> Option<u16> {
        self.array().map(u16::from_le_bytes)
    }
}
