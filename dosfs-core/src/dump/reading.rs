//! Reading a dump once through, to learn which of its sectors are bad.
//!
//! A failing disk gets worse as it is read, so what matters most comes first, and what is easy comes
//! before what is hard: the system area before the rest, and in each, large reads, then the single
//! sectors of those that failed, then retries.

use std::io;
use std::ops::Range;
use std::sync::Arc;

use super::filler::is_filler;
use super::ranges::{Ranges, length, pieces};
use super::source::Dump;
use crate::device::{Access, BLOCK, Device, ImageFile, Memory, is_zero};
use crate::error::{Error, Result};
use crate::progress::Progress;

/// A few tracks of a floppy: little is lost when one such read fails.
const LARGE_READ: u64 = 64 << 10;

/// How often a single sector is tried again.
const RETRIES: usize = 2;

/// The largest drive that is copied into memory.
const MAX_IN_MEMORY: u64 = 64 << 20;

/// Reads all of `dump`. What it returns knows every bad sector, and no longer needs a drive.
pub(super) fn read_through(dump: Dump, progress: &dyn Progress) -> Result<Dump> {
    let size = dump.size();
    let copy = dump.is_drive.then(|| room_for(size)).transpose()?;
    let mut reader = Reader { dump: &dump, copy, bad: dump.bad.iter().collect(), buffer: vec![] };
    let skipped = Ranges::from_iter(dump.bad.iter().chain(dump.holes.iter()));
    progress.advance(skipped.iter().map(|range| length(&range)).sum())?;

    // The boot sector may be lost, but even with the smallest clusters the FATs end about here.
    let system_end = (size / 64).next_multiple_of(LARGE_READ).min(size);
    for area in [0..system_end, system_end..size] {
        let mut failed = Vec::new();
        for piece in skipped.outside(area).flat_map(|range| pieces(range, LARGE_READ)) {
            if !reader.try_read(&piece)? {
                failed.push(piece.clone());
            }
            progress.advance(length(&piece))?;
        }
        for _ in 0..=RETRIES {
            let mut still_failed = Ranges::default();
            for sector in failed.into_iter().flat_map(|range| pieces(range, dump.sector_size)) {
                if !reader.try_read(&sector)? {
                    still_failed.push(sector);
                }
                // This is the slow part, in which the user must be able to stop.
                progress.advance(0)?;
            }
            failed = still_failed.iter().collect();
        }
        reader.bad.extend(failed);
    }
    let Reader { copy, bad, .. } = reader;
    let device = copy.unwrap_or(dump.device);
    Ok(Dump { device, is_drive: false, bad: bad.into_iter().collect(), ..dump })
}

struct Reader<'a> {
    dump: &'a Dump,
    copy: Option<Arc<dyn Device>>,
    bad: Vec<Range<u64>>,
    buffer: Vec<u8>,
}

impl Reader<'_> {
    /// Whether `range` could be read. If so, it is copied and its fillers are noted.
    fn try_read(&mut self, range: &Range<u64>) -> Result<bool> {
        self.buffer.resize(length(range) as usize, 0);
        if self.dump.device.read_at(range.start, &mut self.buffer).is_err() {
            return Ok(false);
        }
        if is_zero(&self.buffer) {
            return Ok(true);
        }
        let unit = self.dump.sector_size.min(BLOCK as u64);
        for (sector, bytes) in pieces(range.clone(), unit).zip(self.buffer.chunks(unit as usize)) {
            if is_filler(bytes) {
                self.bad.push(sector);
            }
        }
        if let Some(copy) = &self.copy {
            copy.write_at(range.start, &self.buffer).map_err(|error| match error {
                Error::Write { cause, .. } => Error::NoRoomForCopy(cause),
                other => other,
            })?;
        }
        Ok(true)
    }
}

/// A device of `size` zeros, which takes room only as it is written.
fn room_for(size: u64) -> Result<Arc<dyn Device>> {
    if size <= MAX_IN_MEMORY {
        return Ok(Arc::new(Memory::new(size)));
    }
    let create = || -> io::Result<_> {
        let file = tempfile::NamedTempFile::new()?;
        file.as_file().set_len(size)?;
        Ok(file)
    };
    // The name goes at once, and the file when the device is dropped.
    Ok(Arc::new(
        ImageFile::open(create().map_err(Error::NoRoomForCopy)?.path(), Access::Write)?.untraced(),
    ))
}
