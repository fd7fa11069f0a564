//! The stamp: 25 bits and their check, written as a valid creation date in the 1980s.

use super::record::Number;
use super::time::Timing;
use super::{FileType, Inode, Unix};

pub(crate) const STAMP_SIZE: usize = 5;

const FIRST_YEAR: u64 = 2;
/// Of the hundredths, the seconds, the minute, the hour, the day, the month and the year.
const RADICES: [u64; 7] = [198, 30, 60, 24, 28, 12, 8];

/// The date's number is `payload * MODULUS + RESIDUE`. This is the largest modulus that leaves room
/// for the payload and catches any change to one byte, and any two flipped bits.
const MODULUS: u64 = 677;
const RESIDUE: u64 = 400;
const PAYLOAD_BITS: u32 = 25;

const VALUE_BITS: u32 = 21;
const PERMISSION_BITS: u32 = 12;

/// What an entry's creation date says, if it is a stamp.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Stamp {
    pub form: Form,
    /// Whether the entry was modified a second later than its DOS timestamp can say.
    pub is_odd: bool,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Form {
    /// A file or a directory, whichever the entry says.
    Ordinary(Inline),
    Symlink(Inline),
    Fifo(Inline),
    Socket(Inline),
    /// A record describes the entry. If that is a link group's, this entry holds the content.
    Record(Number),
    /// A further name of a link group, with no content of its own.
    Link(Number),
    /// The entry is the attribute table, and these attributes are the root directory's.
    Table(Inline),
    /// The entry is the attribute table, and this record, if any, describes the root directory.
    TableAndRecord(Option<Number>),
}

/// Permissions, with a code for one of the common owners or for root with an uncommon time.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Inline(u32);

impl Inline {
    fn new(inode: &Inode) -> Option<Self> {
        let Unix { permissions, uid, gid, ref xattrs } = inode.unix;
        let code = match (uid, gid, inode.timing) {
            _ if !xattrs.is_empty() => return None,
            (0, 0..=127, Timing::Ordinary) => gid,
            (1..=62, _, Timing::Ordinary) if gid == uid => 127 + uid,
            (1000..=1063, _, Timing::Ordinary) if gid == uid => 190 + (uid - 1000),
            (65534, 65534, Timing::Ordinary) => 254,
            (0, 0, Timing::Repeated) => 255,
            (0, 0, Timing::Era(era @ -128..=127)) => (384 + era) as u32,
            _ => return None,
        };
        Some(Self(code << PERMISSION_BITS | u32::from(permissions & 0o7777)))
    }

    pub(crate) fn inode(self, file_type: FileType) -> Inode {
        let same = |id| (id, id, Timing::Ordinary);
        let (uid, gid, timing) = match self.0 >> PERMISSION_BITS {
            code @ 0..=127 => (0, code, Timing::Ordinary),
            code @ 128..=189 => same(code - 127),
            code @ 190..=253 => same(code - 190 + 1000),
            254 => same(65534),
            255 => (0, 0, Timing::Repeated),
            code => (0, 0, Timing::Era(i64::from(code) - 384)),
        };
        Inode { file_type, unix: Unix::new(self.0, uid, gid), timing }
    }
}

impl Form {
    /// The form that says all of `inode` with no record, if one does.
    pub(crate) fn inline(inode: &Inode) -> Option<Self> {
        let form = match inode.file_type {
            FileType::File | FileType::Directory => Self::Ordinary,
            FileType::Symlink => Self::Symlink,
            FileType::Fifo => Self::Fifo,
            FileType::Socket => Self::Socket,
            FileType::CharacterDevice(_) | FileType::BlockDevice(_) => return None,
        };
        Inline::new(inode).map(form)
    }

    /// The record that it refers to.
    pub(crate) fn number(self) -> Option<Number> {
        match self {
            Self::Record(number) | Self::Link(number) => Some(number),
            Self::TableAndRecord(number) => number,
            _ => None,
        }
    }

    pub(crate) fn is_table(self) -> bool {
        matches!(self, Self::Table(_) | Self::TableAndRecord(_))
    }

    /// The form of the table's entry, when it keeps the root's form too.
    pub(crate) fn of_table(root: Option<Self>) -> Self {
        match root {
            Some(Self::Ordinary(inline)) => Self::Table(inline),
            root => Self::TableAndRecord(root.and_then(Self::number)),
        }
    }

    /// The root's form, as the table's entry keeps it.
    pub(crate) fn of_root(self) -> Option<Self> {
        match self {
            Self::Table(inline) => Some(Self::Ordinary(inline)),
            Self::TableAndRecord(number) => number.map(Self::Record),
            _ => None,
        }
    }
}

impl Stamp {
    /// Reads bytes 13 to 17 of an entry. Nearly every real date fails the first test.
    pub(crate) fn decode(bytes: [u8; STAMP_SIZE]) -> Option<Self> {
        let hundredths = match u64::from(bytes[0]) {
            0 | 100 => return None,
            low @ ..100 => low - 1,
            high => high - 2,
        };
        let time = u64::from(u16::from_le_bytes([bytes[1], bytes[2]]));
        let date = u64::from(u16::from_le_bytes([bytes[3], bytes[4]]));
        let year = (date >> 9).checked_sub(FIRST_YEAR)?;
        let (day, month) = ((date & 31).checked_sub(1)?, (date >> 5 & 15).checked_sub(1)?);
        let digits = [hundredths, time & 31, time >> 5 & 63, time >> 11, day, month, year];
        let number = (digits.into_iter().zip(RADICES).rev())
            .try_fold(0, |number, (digit, radix)| {
                (digit < radix).then_some(number * radix + digit)
            })?;
        let is_valid = number % MODULUS == RESIDUE && number / MODULUS < 1 << PAYLOAD_BITS;
        is_valid.then(|| Self::from_payload((number / MODULUS) as u32))?
    }

    pub(crate) fn encode(self) -> [u8; STAMP_SIZE] {
        let mut number = u64::from(self.payload()) * MODULUS + RESIDUE;
        let [hundredths, seconds, minute, hour, day, month, year] = RADICES.map(|radix| {
            let digit = number % radix;
            number /= radix;
            digit
        });
        let hundredths = hundredths + if hundredths < 99 { 1 } else { 2 };
        let time = hour << 11 | minute << 5 | seconds;
        let date = (year + FIRST_YEAR) << 9 | (month + 1) << 5 | (day + 1);
        [hundredths, time, time >> 8, date, date >> 8].map(|byte| byte as u8)
    }

    fn from_payload(payload: u32) -> Option<Self> {
        let value = payload >> 1 & ((1 << VALUE_BITS) - 1);
        let form = match payload >> (1 + VALUE_BITS) {
            0 => Form::Ordinary(Inline(value)),
            1 => Form::Symlink(Inline(value)),
            2 => Form::Fifo(Inline(value)),
            3 => Form::Socket(Inline(value)),
            4 => Form::Record(Number::new(value)?),
            5 => Form::Link(Number::new(value)?),
            6 => Form::Table(Inline(value)),
            _ => Form::TableAndRecord(Number::new(value)),
        };
        Some(Self { form, is_odd: payload & 1 == 1 })
    }

    fn payload(self) -> u32 {
        let (form, value) = match self.form {
            Form::Ordinary(inline) => (0, inline.0),
            Form::Symlink(inline) => (1, inline.0),
            Form::Fifo(inline) => (2, inline.0),
            Form::Socket(inline) => (3, inline.0),
            Form::Record(number) => (4, number.get()),
            Form::Link(number) => (5, number.get()),
            Form::Table(inline) => (6, inline.0),
            Form::TableAndRecord(number) => (7, number.map_or(0, Number::get)),
        };
        (form << VALUE_BITS | value) << 1 | u32::from(self.is_odd)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::format::time::DosTime;

    fn stamps(count: usize) -> impl Iterator<Item = Stamp> {
        let mut rng = fastrand::Rng::with_seed(1);
        let random = std::iter::repeat_with(move || rng.u32(..1 << PAYLOAD_BITS)).take(count);
        random.chain([0, (1 << PAYLOAD_BITS) - 1]).filter_map(Stamp::from_payload)
    }

    #[test]
    fn every_stamp_is_a_real_date_and_comes_back() {
        for stamp in stamps(50_000) {
            let bytes @ [hundredths, a, b, c, d] = stamp.encode();
            let created =
                DosTime { time: u16::from_le_bytes([a, b]), date: u16::from_le_bytes([c, d]) };
            assert!((1982..=1989).contains(&created.to_civil().unwrap().year()));
            assert!(hundredths < 200 && hundredths % 100 != 0);
            assert_eq!(Stamp::decode(bytes), Some(stamp));
        }
    }

    #[test]
    fn no_change_to_one_byte_or_two_bits_gives_another_stamp() {
        for bytes in stamps(1000).map(Stamp::encode) {
            let one_byte = (0..5).flat_map(|at| (1..=255u64).map(move |mask| mask << (8 * at)));
            let two_bits = (0..40).flat_map(|a| (0..a).map(move |b| 1u64 << a | 1 << b));
            for mask in one_byte.chain(two_bits).map(u64::to_le_bytes) {
                assert_eq!(Stamp::decode(std::array::from_fn(|at| bytes[at] ^ mask[at])), None);
            }
        }
    }

    #[test]
    fn every_code_means_one_thing() {
        for inline in (0..512).map(|code| Inline(code << PERMISSION_BITS | 0o4711)) {
            assert_eq!(Inline::new(&inline.inode(FileType::File)), Some(inline));
        }
    }
}
