//! The System Use Sharing Protocol: tagged entries at the end of a record, which may go on in a
//! chain of continuation areas.

use super::image::Image;
use super::record::Record;
use super::{Fault, number};
use crate::error::Result;

/// Two letters, a length and a version.
const HEADER: usize = 4;

/// Room for the longest link several times over. A chain that loops ends here too.
const MAX_AREAS: usize = 256;

/// How many bytes of each system use area precede its entries, if the root says that it has any.
pub(super) fn announced_skip(root: &Record) -> Option<usize> {
    match root.system_use[..] {
        [b'S', b'P', 7, 1, 0xBE, 0xEF, skip, ..] => Some(skip.into()),
        _ => None,
    }
}

/// Gives `visit` the tag and the body of each of a record's entries.
pub(super) fn for_each_entry(
    image: &mut Image,
    record: &Record,
    skip: usize,
    mut visit: impl FnMut(&[u8; 2], &[u8]) -> Result<(), Fault>,
) -> Result<()> {
    let (mut at, mut area) =
        (record.at, record.system_use.get(skip..).unwrap_or_default().to_vec());
    for _ in 0..MAX_AREAS {
        let Some([block, offset, size]) = image.locate(at, scan(&area, &mut visit))? else {
            return Ok(());
        };
        at = image.offset_of(block) + u64::from(offset);
        area = image.read(at, size.into())?;
        if area.len() < size as usize {
            return Err(image.corrupt(at, "a continuation area runs past its sector"));
        }
    }
    Err(image.corrupt(record.at, "a record's continuation areas do not end"))
}

/// Visits one area, and returns the block, offset and size of the next.
fn scan(
    mut area: &[u8],
    visit: &mut impl FnMut(&[u8; 2], &[u8]) -> Result<(), Fault>,
) -> Result<Option<[u32; 3]>, Fault> {
    let mut next = None;
    // Padding is too short for a header, or has a length of zero.
    while let [first, second, length @ 1..=u8::MAX, _version, ..] = *area {
        let length = usize::from(length);
        let body = area.get(HEADER..length).ok_or("a Rock Ridge entry has an impossible length")?;
        match &[first, second] {
            b"ST" => break,
            b"CE" => next = Some([number(body, 0)?, number(body, 8)?, number(body, 16)?]),
            tag => visit(tag, body)?,
        }
        area = &area[length..];
    }
    Ok(next)
}
