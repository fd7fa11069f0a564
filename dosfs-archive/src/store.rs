//! An open archive that can be read at any offset, and the files that lie in it.

use std::fs::File;
use std::io::{self, Seek};
use std::os::unix::fs::FileExt;
use std::sync::Arc;

use dosfs_core::tree::Content;

use crate::error::{Error, Result};

/// How much of an input tells what it is.
pub(crate) const SAMPLE_SIZE: usize = 256 << 10;

/// The most memory for the paths, extended attributes and sparse maps of one archive. They
/// compress so well that the archive's size is no bound.
pub(crate) const MAX_METADATA: usize = 512 << 20;

/// A regular file or a spool. All its members share the one descriptor.
pub(crate) struct Store {
    /// The input as messages name it.
    pub name: String,
    pub size: u64,
    file: File,
    start: u64,
}

impl Store {
    /// The rest of a regular file. Standard input need not be at its start.
    pub(crate) fn new(name: &str, mut file: File) -> Result<Self> {
        let failed = |cause| Error::host(name, cause);
        let start = file.stream_position().map_err(failed)?;
        let size = file.metadata().map_err(failed)?.len().saturating_sub(start);
        Ok(Self { name: name.to_owned(), size, file, start })
    }

    pub(crate) fn into_file(self) -> File {
        self.file
    }

    pub(crate) fn sample(&self) -> Result<Vec<u8>> {
        let mut sample = vec![0; self.size.min(SAMPLE_SIZE as u64) as usize];
        self.read_at(0, &mut sample).map_err(|cause| Error::host(&self.name, cause))?;
        Ok(sample)
    }

    pub(crate) fn read_at(&self, offset: u64, buffer: &mut [u8]) -> io::Result<()> {
        self.file.read_exact_at(buffer, self.start + offset).map_err(|cause| match cause.kind() {
            io::ErrorKind::UnexpectedEof => io::Error::other("it shrank after it was listed"),
            _ => cause,
        })
    }

    fn read_content(&self, offset: u64, buffer: &mut [u8]) -> dosfs_core::Result<()> {
        self.read_at(offset, buffer).map_err(|cause| self.unreadable(cause))
    }

    fn unreadable(&self, cause: io::Error) -> dosfs_core::Error {
        dosfs_core::Error::Source { name: self.name.clone(), cause }
    }
}

/// The end of a read of `count` bytes, if it stays within a file of `size`.
pub(crate) fn end_of_read(size: u64, offset: u64, count: usize) -> io::Result<u64> {
    let end = offset.checked_add(count as u64).filter(|end| *end <= size);
    end.ok_or_else(|| io::Error::other("the read goes past the end of the file"))
}

/// A file that is stored in one piece.
pub(crate) struct Span {
    pub store: Arc<Store>,
    pub start: u64,
    pub size: u64,
}

impl Content for Span {
    fn size(&self) -> u64 {
        self.size
    }

    fn read_at(&self, offset: u64, buffer: &mut [u8]) -> dosfs_core::Result<()> {
        end_of_read(self.size, offset, buffer.len())
            .map_err(|cause| self.store.unreadable(cause))?;
        self.store.read_content(self.start + offset, buffer)
    }
}

/// A stretch of a file that is stored in one piece.
pub(crate) struct Run {
    pub start: u64,
    pub end: u64,
    pub stored_at: u64,
}

/// A file that is stored in runs, with holes wherever they do not meet.
pub(crate) struct Sparse {
    pub store: Arc<Store>,
    /// In order, and without overlap.
    pub runs: Vec<Run>,
    pub size: u64,
}

impl Content for Sparse {
    fn size(&self) -> u64 {
        self.size
    }

    fn read_at(&self, offset: u64, buffer: &mut [u8]) -> dosfs_core::Result<()> {
        let end = end_of_read(self.size, offset, buffer.len())
            .map_err(|cause| self.store.unreadable(cause))?;
        buffer.fill(0);
        let first = self.runs.partition_point(|run| run.end <= offset);
        for run in self.runs[first..].iter().take_while(|run| run.start < end) {
            let (from, to) = (run.start.max(offset), run.end.min(end));
            let part = &mut buffer[(from - offset) as usize..(to - offset) as usize];
            self.store.read_content(run.stored_at + (from - run.start), part)?;
        }
        Ok(())
    }
}
