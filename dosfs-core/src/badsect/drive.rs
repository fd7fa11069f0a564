//! A failing drive, read past the kernel's cache so that a bad sector takes no neighbours with it.

use std::path::Path;
use std::sync::Arc;

use crate::device::{Device, ImageFile};
use crate::dump::Direct;
use crate::error::Result;

/// The device that was opened from `path`, with uncached reads if it is a drive.
pub fn uncached(path: &Path, file: ImageFile) -> Arc<dyn Device> {
    match Direct::open(path, file) {
        Ok(direct) => Arc::new(Drive(direct)),
        Err(file) => Arc::new(file),
    }
}

/// The kernel writes out what it has cached of a range before it reads that range directly.
struct Drive(Direct);

impl Device for Drive {
    fn size(&self) -> u64 {
        self.0.size()
    }

    fn read_at(&self, offset: u64, buffer: &mut [u8]) -> Result<()> {
        self.0.read_at(offset, buffer)
    }

    fn write_at(&self, offset: u64, bytes: &[u8]) -> Result<()> {
        self.0.cached.write_at(offset, bytes)
    }

    fn flush(&self) -> Result<()> {
        self.0.cached.flush()
    }
}
