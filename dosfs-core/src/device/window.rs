//! A part of a device, such as a partition, as a device of its own.

use std::sync::Arc;

use super::{Device, check_range};
use crate::error::{Error, Result};

/// A range of another device. Nothing outside it can be reached.
#[derive(Clone)]
pub struct Window {
    inner: Arc<dyn Device>,
    start: u64,
    limit: u64,
}

impl Window {
    /// Up to `size` bytes of `inner` from `start`: fewer if `inner` ends first. With `u64::MAX` it
    /// is all the rest, and can be resized if `inner` can.
    pub fn new(inner: Arc<dyn Device>, start: u64, size: u64) -> Self {
        Self { inner, start, limit: size }
    }

    /// Where the window begins in the device beneath it.
    pub fn start(&self) -> u64 {
        self.start
    }

    fn translate(&self, offset: u64, count: u64) -> Result<u64> {
        check_range(self.size(), offset, count).map(|()| self.start + offset)
    }
}

impl Device for Window {
    fn size(&self) -> u64 {
        self.limit.min(self.inner.size().saturating_sub(self.start))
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

    fn is_resizable(&self) -> bool {
        self.limit == u64::MAX && self.inner.is_resizable()
    }

    fn resize(&self, size: u64) -> Result<()> {
        match self.limit {
            u64::MAX => self.inner.resize(self.start.saturating_add(size)),
            _ => Err(Error::Invalid("a partition cannot change its size".to_owned())),
        }
    }

    fn write_zeros(&self, offset: u64, count: u64) -> Result<()> {
        self.inner.write_zeros(self.translate(offset, count)?, count)
    }
}
