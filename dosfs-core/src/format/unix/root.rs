//! The root directory's stamp and time. The root has no entry, so they go in the boot sector.

use std::ops::Range;

use super::stamp::Stamp;
use crate::format::boot_code::is_ours;
use crate::format::fat::FatType;
use crate::format::time::DosTime;
use crate::format::{bytes_at, put, u16_at};

const SIZE: usize = 13;
/// Behind any ordinary message, and before the disk identifier of a partition table.
pub(crate) const FIELD: Range<usize> = 424..424 + SIZE;
const TAG: &[u8; 4] = b"UNIX";

/// The field with no stamp in it yet.
pub(crate) const VACANT: [u8; SIZE] = *b"UNIX\0\0\0\0\0\0\0\0\0";

/// What the root's entry would say, if it had one.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct RootStamp {
    pub stamp: Stamp,
    pub modified: DosTime,
}

impl RootStamp {
    pub(crate) fn decode(boot: &[u8]) -> Option<Self> {
        let field = boot.get(FIELD).filter(|field| field.starts_with(TAG))?;
        let modified = DosTime { time: u16_at(field, 9), date: u16_at(field, 11) };
        Some(Self { stamp: Stamp::decode(bytes_at(field, 4))?, modified })
    }

    pub(crate) fn encode(self) -> [u8; SIZE] {
        let mut field = VACANT;
        put(&mut field, 4, self.stamp.encode());
        put(&mut field, 9, self.modified.time.to_le_bytes());
        put(&mut field, 11, self.modified.date.to_le_bytes());
        field
    }
}

/// Whether the field may be written. In another's boot code even zeros can have a meaning.
pub(crate) fn has_room(boot: &[u8], fat_type: FatType) -> bool {
    // The byte before the field shows that the message has ended.
    let is_unused = || boot[FIELD.start - 1..FIELD.end].iter().all(|byte| *byte == 0);
    boot.len() >= FIELD.end
        && (boot[FIELD] == VACANT
            || RootStamp::decode(boot).is_some()
            || (is_ours(boot, fat_type) && (is_unused() || is_ours_but_damaged(boot))))
}

fn is_ours_but_damaged(boot: &[u8]) -> bool {
    boot[FIELD.start - 1] == 0 && boot[FIELD].starts_with(TAG)
}
