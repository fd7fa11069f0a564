//! Writing a new file without its long runs of zeros.

use std::fs::File;
use std::io;
use std::os::unix::fs::FileExt;

use dosfs_core::device::is_zero;

/// A shorter hole would save less than the extra write and extent cost.
const SHORTEST_HOLE: usize = 32 << 10;

/// The end of a file that started empty.
pub(crate) struct Appender<'a> {
    file: &'a File,
    size: u64,
    /// The size that the host knows of, which lags behind while the file ends in a hole.
    written: u64,
}

impl<'a> Appender<'a> {
    pub(crate) fn new(file: &'a File) -> Self {
        Self { file, size: 0, written: 0 }
    }

    pub(crate) fn size(&self) -> u64 {
        self.size
    }

    pub(crate) fn append(&mut self, bytes: &[u8]) -> io::Result<()> {
        let mut start = 0;
        for (index, block) in bytes.chunks_exact(SHORTEST_HOLE).enumerate() {
            if is_zero(block) {
                self.write(&bytes[start..index * SHORTEST_HOLE])?;
                self.size += SHORTEST_HOLE as u64;
                start = (index + 1) * SHORTEST_HOLE;
            }
        }
        self.write(&bytes[start..])
    }

    fn write(&mut self, bytes: &[u8]) -> io::Result<()> {
        if !bytes.is_empty() {
            self.file.write_all_at(bytes, self.size)?;
            self.size += bytes.len() as u64;
            self.written = self.size;
        }
        Ok(())
    }

    /// Gives the file its whole size, which it returns.
    pub(crate) fn finish(self) -> io::Result<u64> {
        if self.written < self.size {
            self.file.set_len(self.size)?;
        }
        Ok(self.size)
    }
}
