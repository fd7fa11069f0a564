//! A read-only surface test.

use std::ops::Range;

use super::{Device, chunks, read_around};
use crate::error::Result;
use crate::progress::Progress;

/// Reads all of a device, and returns the ranges of bytes that could not be read.
pub fn scan(device: &dyn Device, progress: &dyn Progress) -> Result<Vec<Range<u64>>> {
    progress.start(device.size());
    let mut buffer = Vec::new();
    let mut bad = Vec::new();
    for (offset, count) in chunks(0, device.size()) {
        buffer.resize(count, 0);
        let failures = read_around(device, offset, &mut buffer).into_iter();
        bad.extend(failures.map(|(gap, _)| offset + gap.start as u64..offset + gap.end as u64));
        progress.advance(count as u64)?;
    }
    Ok(bad)
}
