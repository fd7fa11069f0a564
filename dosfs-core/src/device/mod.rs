//! Where a volume's bytes live: one positional trait, its implementations and wrappers.

mod faulty;
mod file;
mod journal;
mod lock;
mod memory;
mod pending;
mod scan;
mod staged;
mod stream;
pub mod trace;
mod unflushed;
mod window;

pub use faulty::{Fault, Faulty, Traffic};
pub use file::ImageFile;
pub(crate) use journal::Journal;
pub use lock::Access;
pub use lock::on_long_wait;
pub use memory::Memory;
pub use pending::PendingFile;
pub use scan::scan;
pub(crate) use staged::Staged;
pub(crate) use stream::Stream;
pub(crate) use unflushed::Unflushed;
pub use window::Window;

use std::ops::Range;

use crate::error::{Error, Result};

/// The unit that reaches the medium whole or not at all.
pub(crate) const BLOCK: usize = 512;

/// The most that is read or written in one call, where we have the choice.
pub(crate) const CHUNK: usize = 1 << 20;

/// An array of bytes.
///
/// Crash safety rests on two assumptions only: an aligned block of 512 bytes is written whole or
/// not at all, and everything written before a [`flush`](Device::flush) is durable after it.
/// Between flushes, blocks may land in any order.
pub trait Device: Send + Sync {
    /// The size in bytes.
    fn size(&self) -> u64;

    /// Fills `buffer` from `offset`.
    fn read_at(&self, offset: u64, buffer: &mut [u8]) -> Result<()>;

    /// Writes all of `bytes` at `offset`.
    fn write_at(&self, offset: u64, bytes: &[u8]) -> Result<()>;

    /// Makes every earlier write durable.
    fn flush(&self) -> Result<()>;

    /// Makes `count` bytes from `offset` read as zeros.
    fn write_zeros(&self, offset: u64, count: u64) -> Result<()> {
        write_zeros_plainly(self, offset, count)
    }

    /// Whether [`resize`](Device::resize) can work, as it does on an image file.
    fn is_resizable(&self) -> bool {
        false
    }

    /// Cuts the device short, or pads it with zeros, durably.
    fn resize(&self, _size: u64) -> Result<()> {
        Err(Error::Invalid("only an image file can change its size".to_owned()))
    }

    /// Reads `count` bytes from `offset` into a new buffer.
    fn read_vec(&self, offset: u64, count: usize) -> Result<Vec<u8>> {
        check_range(self.size(), offset, count as u64)?;
        let mut buffer = vec![0; count];
        self.read_at(offset, &mut buffer)?;
        Ok(buffer)
    }
}

fn write_zeros_plainly(device: &(impl Device + ?Sized), offset: u64, count: u64) -> Result<()> {
    let zeros = vec![0; count.min(CHUNK as u64) as usize];
    chunks(offset, count).try_for_each(|(offset, count)| device.write_at(offset, &zeros[..count]))
}

/// Splits a byte range into `(offset, count)` pieces of at most [`CHUNK`] bytes.
pub(crate) fn chunks(offset: u64, count: u64) -> impl Iterator<Item = (u64, usize)> {
    let end = offset + count;
    (offset..end).step_by(CHUNK).map(move |at| (at, (end - at).min(CHUNK as u64) as usize))
}

/// Turns `old`, which is at `offset`, into `new` by writing only the runs of blocks that differ.
pub(crate) fn write_changes(
    device: &dyn Device,
    offset: u64,
    old: &[u8],
    new: &[u8],
) -> Result<()> {
    let differs: Vec<bool> =
        old.chunks(BLOCK).zip(new.chunks(BLOCK)).map(|(a, b)| a != b).collect();
    let mut start = 0;
    for run in differs.chunk_by(|a, b| a == b) {
        let end = new.len().min(start + run.len() * BLOCK);
        if run[0] {
            device.write_at(offset + start as u64, &new[start..end])?;
        }
        start = end;
    }
    Ok(())
}

/// Fills `buffer` with what can be read and zeros for the rest. Returns the ranges of the buffer
/// that could not be read, each with its error.
pub(crate) fn read_around(
    device: &dyn Device,
    offset: u64,
    buffer: &mut [u8],
) -> Vec<(Range<usize>, Error)> {
    let mut failures: Vec<(Range<usize>, Error)> = Vec::new();
    if device.read_at(offset, buffer).is_ok() {
        return failures;
    }
    for (start, block) in (0..).step_by(BLOCK).zip(buffer.chunks_mut(BLOCK)) {
        let Err(error) = device.read_at(offset + start as u64, block) else { continue };
        block.fill(0);
        match failures.last_mut() {
            Some((range, _)) if range.end == start => range.end += block.len(),
            _ => failures.push((start..start + block.len(), error)),
        }
    }
    failures
}

/// Refuses a range that does not lie within `size` bytes.
pub(crate) fn check_range(size: u64, offset: u64, count: u64) -> Result<()> {
    match offset.saturating_add(count) {
        needed if needed > size => Err(Error::CutShort { size, needed }),
        _ => Ok(()),
    }
}

/// Whether every byte is zero.
pub fn is_zero(bytes: &[u8]) -> bool {
    // Folding a block at a time vectorizes; stopping at the first non-zero byte would not.
    bytes.chunks(256).all(|block| block.iter().fold(0, |any, byte| any | byte) == 0)
}
