//! Where a volume's bytes live: one positional trait, its implementations and wrappers.

mod faulty;
mod file;
mod journal;
mod memory;
mod pending;
mod stream;
mod window;

pub use faulty::{Fault, Faulty, Traffic};
pub use file::{Access, ImageFile};
pub(crate) use journal::Journal;
pub use memory::Memory;
pub use pending::PendingFile;
pub(crate) use stream::Stream;
pub use window::Window;

use crate::error::{Error, Result};

/// The most that is read or written in one call, where we have the choice.
pub(crate) const CHUNK: usize = 1 << 20;

/// A fixed-size array of bytes.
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
