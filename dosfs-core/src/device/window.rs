//! A part of a device, such as a partition, as a device of its own.

use std::sync::Arc;

use super::{Device, check_range};
use crate::error::Result;

/// A range of another device. Nothing outside it can be reached.
#[derive(Clone)]
pub struct Window {
    inner: Arc<dyn Device>,
    start: u64,
    size: u64,
}

impl Window {
    /// Up to `size` bytes of `inner` from `start`: fewer if `inner` ends first.
    pub fn new(inner: Arc<dyn Device>, start: u64, size: u64) -> Self {
        let size = size.min(inner.size().saturating_sub(start));
        Self { inner, start, size }
    }

    /// Where the window begins in the device beneath it.
    pub fn start(&self) -> u64 {
        self.start
    }

    fn translate(&self, offset: u64, count: u64) -> Result<u64> {
        check_range(self.size, offset, count).map(|()| self.start + offset)
    }
}

impl Device for Window {
    fn size(&self) -> u64 {
        self.size
    }

    fn read_at(&self, offset: u64, buffer: &mut [u8]) -> Result<()> {
        self.inner.read_at(self.translate(offset, buffer.len() as u64)?, buffer)
    }

    fn write_at(&self, offset: u64, bytes: &[u8]) -> Result<()> {
        self.inner.write_at(self.translate(offset, bytes.len() as u64)?, bytes)
    }

    fn flush(&self) -> Result<()> {
        self.inner.flush()
    }

    fn write_zeros(&self, offset: u64, count: u64) -> Result<()> {
        self.inner.write_zeros(self.translate(offset, count)?, count)
    }
}
