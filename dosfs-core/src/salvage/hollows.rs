//! Sectors of zeros that an imager may have made up. A file can hold zeros of its own, so these
//! change no status; but its own seldom start exactly where a sector does.

use super::{Saved, Status};
use crate::device::{BLOCK, is_zero};
use crate::tree::Kind;

/// Looking means reading every file once more, which is nothing for a floppy.
pub(super) const LARGEST_VOLUME: u64 = 16 << 20;

/// A note on each intact file in which data runs right up to a sector of zeros.
pub(super) fn notes(files: &[Saved]) -> impl Iterator<Item = String> {
    files.iter().filter(|file| file.status == Status::Intact).filter_map(|file| {
        let Kind::File(content) = &file.entry.kind else { return None };
        let bytes = content.to_vec().ok()?;
        let is_abrupt = |at: &usize| {
            let (before, after) = bytes.split_at(*at);
            !before[at - 8..].contains(&0) && after.len() >= 32 && is_zero(&after[..BLOCK.min(after.len())])
        };
        let start = (BLOCK..bytes.len()).step_by(BLOCK).find(is_abrupt)?;
        Some(format!(
            "{} has a sector of zeros from byte {start}; with no mapfile, nothing tells whether it could be read",
            String::from_utf8_lossy(&file.entry.path)
        ))
    })
}
