//! Stepping through an archive's blocks without reading the data of its files.

use std::sync::Arc;

use super::{BLOCK, Fault};
use crate::error::{Error, Result};
use crate::store::Store;

/// Enough for an extended header and the member's own in one read. More would mostly copy content.
const READ_AHEAD: u64 = 3 * BLOCK as u64;
const MAX_READ_AHEAD: u64 = 64 << 10;

/// The most bytes in one extended header.
const MAX_EXTENSION: u64 = 16 << 20;

#[derive(Clone)]
pub(super) struct Cursor {
    pub store: Arc<Store>,
    pub position: u64,
    /// Where the latest header starts, for messages.
    pub header_at: u64,
    window: Vec<u8>,
    window_at: u64,
}

impl Cursor {
    pub(super) fn new(store: Arc<Store>) -> Self {
        Self { store, position: 0, header_at: 0, window: Vec::new(), window_at: 0 }
    }

    /// Passes `size` bytes and their padding, and returns where they start.
    pub(super) fn skip(&mut self, size: u64) -> Result<u64> {
        let start = self.position;
        let padded = size.checked_next_multiple_of(BLOCK as u64);
        match padded.filter(|padded| *padded <= self.store.size - start) {
            Some(padded) => self.position += padded,
            None => return Err(Error::CutShort { name: self.store.name.clone() }),
        }
        Ok(start)
    }

    /// Reads `size` bytes and passes their padding.
    pub(super) fn bytes(&mut self, size: u64) -> Result<&[u8]> {
        if size > MAX_EXTENSION {
            let limit = MAX_EXTENSION >> 20;
            return Err(self.limit(format!("an extended header is larger than {limit} MiB")));
        }
        let start = self.skip(size)?;
        let window_end = self.window_at + self.window.len() as u64;
        if start + size > window_end {
            // Headers that follow one another, with no content between, are read in growing runs.
            let run = if start == window_end { 2 * self.window.len() as u64 } else { 0 };
            let ahead = run.clamp(READ_AHEAD, MAX_READ_AHEAD);
            self.window.resize(size.max(ahead).min(self.store.size - start) as usize, 0);
            self.window_at = start;
            let read = self.store.read_at(start, &mut self.window);
            read.map_err(|cause| Error::host(&self.store.name, cause))?;
        }
        Ok(&self.window[(start - self.window_at) as usize..][..size as usize])
    }

    pub(super) fn block(&mut self) -> Result<[u8; BLOCK]> {
        let mut block = [0; BLOCK];
        block.copy_from_slice(self.bytes(BLOCK as u64)?);
        Ok(block)
    }

    /// Says where in which archive a fault lies.
    pub(super) fn locate<T>(&self, result: Result<T, Fault>) -> Result<T> {
        result.map_err(|fault| self.corrupt(fault))
    }

    pub(super) fn corrupt(&self, fault: Fault) -> Error {
        Error::Corrupt { name: self.store.name.clone(), offset: self.header_at, fault }
    }

    pub(super) fn limit(&self, excess: String) -> Error {
        Error::Limit { name: self.store.name.clone(), excess }
    }
}
