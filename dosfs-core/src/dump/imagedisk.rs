//! ImageDisk files (.imd): a comment, then each track with its maps and sectors.

use super::record::{Input, Record, Records, Track, sector_size};

pub(super) const SIGNATURE: &[u8] = b"IMD ";
const END_OF_COMMENT: u8 = 0x1A;

/// ImageDisk has six modes, for data rate and density. Other writers add some for 2.88 MB disks.
const LAST_MODE: u8 = 9;

// Flags in a track's head byte.
const HAS_CYLINDER_MAP: u8 = 0x80;
const HAS_HEAD_MAP: u8 = 0x40;

/// In place of a size code: a table gives the size of each sector.
const HAS_SIZE_TABLE: u8 = 0xFF;

// Flags in a sector's type, once 1 is taken from it. The one between them is the deleted-data
// mark, which leaves the data as good as any.
const IS_ONE_BYTE_REPEATED: u8 = 1;
const HAS_DATA_ERROR: u8 = 4;

/// The sectors of a file, up to its end or the first thing that makes no sense.
pub(super) fn parse(file: &[u8]) -> Vec<Record> {
    let mut records = Records::default();
    if let Some(end) = file.iter().position(|byte| *byte == END_OF_COMMENT) {
        let mut input = Input(&file[end + 1..]);
        while track(&mut input, &mut records).is_some() {}
    }
    records.list
}

fn track(input: &mut Input, records: &mut Records) -> Option<()> {
    let [mode, cylinder, flags, count, size_code] = input.array()?;
    let (head, count) = (flags & !(HAS_CYLINDER_MAP | HAS_HEAD_MAP), usize::from(count));
    if mode > LAST_MODE || head > 1 {
        return None;
    }
    let numbers = input.take(count)?;
    let mut map = |flag: u8| input.take(if flags & flag == 0 { 0 } else { count });
    let (cylinders, heads) = (map(HAS_CYLINDER_MAP)?, map(HAS_HEAD_MAP)?);
    let sizes = (0..count).map(|_| match size_code {
        HAS_SIZE_TABLE => input.word().map(usize::from),
        code => sector_size(code),
    });
    for (index, size) in sizes.collect::<Option<Vec<_>>>()?.into_iter().enumerate() {
        let data = match input.byte()?.checked_sub(1) {
            None => None,
            Some(8..) => return None,
            Some(kind) => {
                let data = match kind & IS_ONE_BYTE_REPEATED {
                    0 => input.take(size)?.to_vec(),
                    _ => vec![input.byte()?; size],
                };
                (kind & HAS_DATA_ERROR == 0).then_some(data)
            }
        };
        let claim = Track {
            cylinder: cylinders.get(index).copied().unwrap_or(cylinder),
            head: heads.get(index).copied().unwrap_or(head),
        };
        let track = Track { cylinder, head };
        records.push(Record { track, claim, number: numbers[index], size, data })?;
    }
    Some(())
}
