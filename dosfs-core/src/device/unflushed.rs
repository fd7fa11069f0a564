//! A wrapper that drops flushes, for a volume that nobody can open until it is complete.

use std::sync::Arc;

use super::Device;
use crate::error::Result;

pub(crate) struct Unflushed(pub Arc<dyn Device>);

impl Device for Unflushed {
    fn size(&self) -> u64 {
        self.0.size()
    }

    fn read_at(&self, offset: u64, buffer: &mut [u8]) -> Result<()> {
        self.0.read_at(offset, buffer)
    }

    fn write_at(&self, offset: u64, bytes: &[u8]) -> Result<()> {
        self.0.write_at(offset, bytes)
    }

    fn flush(&self) -> Result<()> {
        Ok(())
    }

    fn write_zeros(&self, offset: u64, count: u64) -> Result<()> {
        self.0.write_zeros(offset, count)
    }
}
