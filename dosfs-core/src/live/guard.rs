//! The device as a mount uses it: a flush with nothing to flush is free, and the first failed
//! write is the last.
//!
//! What a failed write left is not known, so no later round may build on it. Stopping there leaves
//! the volume as a power cut would.

use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::{Arc, Mutex, PoisonError};

use crate::device::Device;
use crate::error::{Error, Result};

pub(super) struct Guard {
    inner: Arc<dyn Device>,
    is_unflushed: AtomicBool,
    has_failed: AtomicBool,
    /// The cause, until it has been told.
    failure: Mutex<Option<String>>,
}

impl Guard {
    pub(super) fn new(inner: Arc<dyn Device>) -> Self {
        let (is_unflushed, has_failed, failure) = Default::default();
        Self { inner, is_unflushed, has_failed, failure }
    }

    pub(super) fn has_failed(&self) -> bool {
        self.has_failed.load(Relaxed)
    }

    pub(super) fn take_failure(&self) -> Option<String> {
        self.failure.lock().unwrap_or_else(PoisonError::into_inner).take()
    }

    /// Runs a sequence of writes. If it stops half way, for whatever reason, none may follow.
    pub(super) fn attempt(&self, writes: impl FnOnce() -> Result<()>) -> Result<()> {
        if self.has_failed() {
            return Err(Error::Invalid("a write has failed, so changes were lost".to_owned()));
        }
        writes().inspect_err(|error| {
            if !self.has_failed.swap(true, Relaxed) {
                *self.failure.lock().unwrap_or_else(PoisonError::into_inner) =
                    Some(error.to_string());
            }
        })
    }
}

impl Device for Guard {
    fn size(&self) -> u64 {
        self.inner.size()
    }

    fn read_at(&self, offset: u64, buffer: &mut [u8]) -> Result<()> {
        self.inner.read_at(offset, buffer)
    }

    fn write_at(&self, offset: u64, bytes: &[u8]) -> Result<()> {
        self.is_unflushed.store(true, Relaxed);
        self.attempt(|| self.inner.write_at(offset, bytes))
    }

    fn write_zeros(&self, offset: u64, count: u64) -> Result<()> {
        self.is_unflushed.store(true, Relaxed);
        self.attempt(|| self.inner.write_zeros(offset, count))
    }

    fn flush(&self) -> Result<()> {
        let is_needed = self.is_unflushed.swap(false, Relaxed);
        self.attempt(|| if is_needed { self.inner.flush() } else { Ok(()) })
    }
}
