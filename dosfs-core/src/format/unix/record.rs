//! The attribute table's bytes: a header and records, in cells of 32 bytes.
//!
//! The first two bytes of a cell say whether a record starts there. So damage costs only the records
//! that it touches, and no damaged byte lets the value of an extended attribute pass for a record.

use std::num::NonZeroU32;

use super::time::Timing;
use super::{DeviceNumber, FileType, Inode, Unix};
use crate::format::{put, u32_at};

pub(crate) const CELL: usize = 32;
pub(crate) const VERSION: u32 = 1;

/// The most bytes that a file's extended attributes may take in its record.
pub(crate) const MAX_XATTRS: usize = 1 << 20;

const MAGIC: &[u8; 16] = b"DosFs UNIX attr\n";

/// How a cell starts.
const FIRST: &[u8] = b"RE";
const FURTHER: &[u8] = b"++";
const TAG: usize = 2;
/// The first byte of a cell that holds nothing.
pub(crate) const FREE: u8 = 0;

/// The bytes of a record that say how long it is, and how it should add up.
const FRAME: usize = 7;

const IS_GROUP: u8 = 1;
const IS_REPEATED: u8 = 2;
const HAS_ERA: u8 = 4;

/// What a stamp knows a record by.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub(crate) struct Number(NonZeroU32);

impl Number {
    pub(crate) const MAX: u32 = (1 << 21) - 1;

    pub(crate) fn new(number: u32) -> Option<Self> {
        NonZeroU32::new(number).filter(|_| number <= Self::MAX).map(Self)
    }

    pub(crate) fn get(self) -> u32 {
        self.0.get()
    }
}

/// What does not fit in a stamp.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(crate) struct Record {
    pub inode: Inode,
    /// Whether it belongs to one file with hard links, instead of to any files that are alike.
    pub is_group: bool,
}

/// What lies at some place in the table, behind the header.
#[derive(Debug, PartialEq, Eq)]
pub(crate) enum Piece {
    Record(Number, Record),
    Free,
    Damaged,
}

pub(crate) fn header() -> [u8; CELL] {
    let mut cell = [0; CELL];
    put(&mut cell, 0, MAGIC);
    put(&mut cell, 16, VERSION.to_le_bytes());
    let sum = crc32fast::hash(&cell[..28]);
    put(&mut cell, 28, sum.to_le_bytes());
    cell
}

/// The version of a table, unless its header is damaged.
pub(crate) fn version(table: &[u8]) -> Option<u32> {
    let cell = table.get(..CELL)?;
    let is_sound = cell.starts_with(MAGIC) && crc32fast::hash(&cell[..28]) == u32_at(cell, 28);
    is_sound.then(|| u32_at(cell, 16))
}

/// The piece that `cells` start with, and how many bytes it takes. They must not be empty.
pub(crate) fn piece(cells: &[u8]) -> (Piece, usize) {
    let further = cells.chunks(CELL).skip(1).take_while(|cell| cell.starts_with(FURTHER)).count();
    let run = &cells[..cells.len().min((1 + further) * CELL)];
    let record = || {
        let bytes: Vec<u8> =
            run.chunks_exact(CELL).flat_map(|cell| &cell[TAG..]).copied().collect();
        let mut reader = Reader(&bytes);
        let (sum, length) = (reader.u32()?, FRAME + reader.u24()? as usize);
        let bytes = bytes.get(..length).filter(|bytes| crc32fast::hash(&bytes[4..]) == sum)?;
        let (number, record) = Record::decode(Reader(&bytes[FRAME..]))?;
        Some((Piece::Record(number, record), length.div_ceil(CELL - TAG) * CELL))
    };
    match run[0] {
        _ if run.starts_with(FIRST) => record().unwrap_or((Piece::Damaged, run.len())),
        FREE => (Piece::Free, run.len()),
        _ => (Piece::Damaged, run.len()),
    }
}

/// Whether a record can hold these extended attributes.
pub(crate) fn holds_xattrs(unix: &Unix) -> bool {
    let sizes = unix.xattrs.iter().map(|(name, value)| 4 + name.len() + value.len());
    unix.xattrs.keys().all(|name| is_xattr_name(name)) && sizes.sum::<usize>() <= MAX_XATTRS
}

fn is_xattr_name(name: &[u8]) -> bool {
    (1..=255).contains(&name.len()) && !name.contains(&0)
}

impl Record {
    /// What follows the number. The extended attributes must be such as a record holds.
    pub(crate) fn body(&self) -> Vec<u8> {
        let Inode { file_type, unix, timing } = &self.inode;
        let format: u16 = match file_type {
            FileType::Fifo => 0o01,
            FileType::CharacterDevice(_) => 0o02,
            FileType::Directory => 0o04,
            FileType::BlockDevice(_) => 0o06,
            FileType::File => 0o10,
            FileType::Symlink => 0o12,
            FileType::Socket => 0o14,
        };
        let timing_flag = match timing {
            Timing::Ordinary => 0,
            Timing::Repeated => IS_REPEATED,
            Timing::Era(_) => HAS_ERA,
        };
        let mut bytes = vec![timing_flag | if self.is_group { IS_GROUP } else { 0 }];
        bytes.extend((format << 12 | unix.permissions & 0o7777).to_le_bytes());
        let device = file_type.device().into_iter().flat_map(|it| [it.major, it.minor]);
        bytes.extend([unix.uid, unix.gid].into_iter().chain(device).flat_map(u32::to_le_bytes));
        if let Timing::Era(era) = timing {
            bytes.extend(era.to_le_bytes());
        }
        for (name, value) in &unix.xattrs {
            bytes.push(name.len() as u8);
            bytes.extend(u24(value.len() as u32).iter().chain(name).chain(value));
        }
        bytes
    }

    /// The record as whole cells.
    pub(crate) fn encode(&self, number: Number) -> Vec<u8> {
        let body = self.body();
        let summed = [&u24(3 + body.len() as u32)[..], &u24(number.get()), &body].concat();
        let bytes = [&crc32fast::hash(&summed).to_le_bytes()[..], &summed].concat();
        let mut cells = Vec::new();
        for part in bytes.chunks(CELL - TAG) {
            cells.extend(if cells.is_empty() { FIRST } else { FURTHER });
            cells.extend(part);
        }
        cells.resize(cells.len().next_multiple_of(CELL), 0);
        cells
    }

    fn decode(mut reader: Reader) -> Option<(Number, Self)> {
        let (number, [flags]) = (Number::new(reader.u24()?)?, reader.array()?);
        let mode = u16::from_le_bytes(reader.array()?);
        let mut unix = Unix::new(mode.into(), reader.u32()?, reader.u32()?);
        let mut device = || Some(DeviceNumber { major: reader.u32()?, minor: reader.u32()? });
        let is_group = flags & IS_GROUP != 0;
        let file_type = match mode >> 12 {
            0o01 => FileType::Fifo,
            0o02 => FileType::CharacterDevice(device()?),
            0o04 if !is_group => FileType::Directory,
            0o06 => FileType::BlockDevice(device()?),
            0o10 => FileType::File,
            0o12 => FileType::Symlink,
            0o14 => FileType::Socket,
            _ => return None,
        };
        let timing = match flags & !IS_GROUP {
            0 => Timing::Ordinary,
            IS_REPEATED => Timing::Repeated,
            HAS_ERA => Timing::Era(i64::from_le_bytes(reader.array()?)),
            _ => return None,
        };
        while let Some([name_length]) = reader.array() {
            let value_length = reader.u24()? as usize;
            let (name, value) = (reader.bytes(name_length.into())?, reader.bytes(value_length)?);
            unix.xattrs.insert(name.to_vec(), value.to_vec());
        }
        let is_valid = holds_xattrs(&unix);
        is_valid.then_some((number, Self { inode: Inode { file_type, unix, timing }, is_group }))
    }
}

fn u24(number: u32) -> [u8; 3] {
    let [bytes @ .., _] = number.to_le_bytes();
    bytes
}

struct Reader<'a>(&'a [u8]);

impl<'a> Reader<'a> {
    fn bytes(&mut self, count: usize) -> Option<&'a [u8]> {
        self.0.split_off(..count)
    }

    fn array<const N: usize>(&mut self) -> Option<[u8; N]> {
        self.bytes(N)?.try_into().ok()
    }

    fn u24(&mut self) -> Option<u32> {
        self.array().map(|[low, middle, high]| u32::from_le_bytes([low, middle, high, 0]))
    }

    fn u32(&mut self) -> Option<u32> {
        self.array().map(u32::from_le_bytes)
    }
}
