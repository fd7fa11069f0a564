//! Reading a drive past the kernel's cache.
//!
//! The cache reads whole pages and reads ahead, so through it one bad sector takes seven good ones
//! with it, and is tried again whenever a neighbour is read.

use std::fs::File;
use std::os::unix::fs::FileExt;
use std::path::Path;

use super::read_only;
use crate::device::trace::{self, Event};
use crate::device::{Device, ImageFile, check_range};
use crate::error::{Error, Result};

/// An alignment in memory that suits every drive.
const ALIGNMENT: usize = 4096;

/// A block device that is read without the cache.
pub(crate) struct Direct {
    file: File,
    sector_size: u64,
    /// Holds the lock.
    pub cached: ImageFile,
}

impl Direct {
    /// Opens `path` again; gives `cached` back where the system cannot do that.
    pub(crate) fn open(path: &Path, cached: ImageFile) -> Result<Self, ImageFile> {
        match (open_uncached(path), cached.sector_size()) {
            (Some(file), Some(size)) => Ok(Self { file, sector_size: size.into(), cached }),
            _ => Err(cached),
        }
    }
}

#[cfg(target_os = "linux")]
fn open_uncached(path: &Path) -> Option<File> {
    use rustix::fs::{Mode, OFlags, open};
    open(path, OFlags::RDONLY | OFlags::DIRECT | OFlags::CLOEXEC, Mode::empty())
        .ok()
        .map(File::from)
}

#[cfg(not(target_os = "linux"))]
fn open_uncached(_: &Path) -> Option<File> {
    None
}

impl Device for Direct {
    fn size(&self) -> u64 {
        self.cached.size()
    }

    fn read_at(&self, offset: u64, buffer: &mut [u8]) -> Result<()> {
        check_range(self.size(), offset, buffer.len() as u64)?;
        let before = (offset % self.sector_size) as usize;
        let count = (before + buffer.len()).next_multiple_of(self.sector_size as usize);
        let mut room = vec![0; count + ALIGNMENT];
        let padding = room.as_ptr().addr().wrapping_neg() % ALIGNMENT;
        let sectors = &mut room[padding..][..count];
        trace::note(Event::Read { offset: offset - before as u64, count: count as u64 });
        let outcome = self.file.read_exact_at(sectors, offset - before as u64);
        outcome.map_err(|cause| Error::Read { offset, cause })?;
        buffer.copy_from_slice(&sectors[before..][..buffer.len()]);
        Ok(())
    }

    fn write_at(&self, offset: u64, _: &[u8]) -> Result<()> {
        Err(read_only(offset))
    }

    fn flush(&self) -> Result<()> {
        Ok(())
    }
}
