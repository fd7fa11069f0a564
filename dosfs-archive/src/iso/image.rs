//! Reading an image's structures, within its size and within the limits.

use std::sync::Arc;

use super::{Fault, SECTOR};
use crate::error::{Error, Result};
use crate::store::{MAX_METADATA, Store};

/// The least that a read counts for, so that the limit bounds time as well as memory.
const READ_OVERHEAD: usize = 128;

pub(super) struct Image {
    pub store: Arc<Store>,
    /// The unit in which extents are addressed.
    pub block_size: u64,
    metadata: usize,
}

impl Image {
    pub(super) fn new(store: Arc<Store>) -> Self {
        Self { store, block_size: SECTOR, metadata: 0 }
    }

    pub(super) fn offset_of(&self, block: impl Into<u64>) -> u64 {
        block.into() * self.block_size
    }

    pub(super) fn expect_to_hold(&self, start: u64, size: u64) -> Result<()> {
        if start + size > self.store.size {
            return Err(Error::CutShort { name: self.store.name.clone() });
        }
        Ok(())
    }

    /// Up to `size` bytes from `start`, stopping at the end of that sector.
    pub(super) fn read(&mut self, start: u64, size: u64) -> Result<Vec<u8>> {
        let size = size.min(SECTOR - start % SECTOR);
        self.expect_to_hold(start, size)?;
        let mut bytes = vec![0; size as usize];
        self.charge(bytes.len().max(READ_OVERHEAD))?;
        let read = self.store.read_at(start, &mut bytes);
        read.map_err(|cause| Error::host(&self.store.name, cause))?;
        Ok(bytes)
    }

    pub(super) fn charge(&mut self, bytes: usize) -> Result<()> {
        self.metadata += bytes;
        if self.metadata > MAX_METADATA {
            let limit = MAX_METADATA >> 20;
            return Err(self.limit(format!("its directories and paths exceed {limit} MiB")));
        }
        Ok(())
    }

    /// Says where in which image a fault lies.
    pub(super) fn locate<T>(&self, offset: u64, result: Result<T, Fault>) -> Result<T> {
        result.map_err(|fault| self.corrupt(offset, fault))
    }

    pub(super) fn corrupt(&self, offset: u64, fault: Fault) -> Error {
        Error::Corrupt { name: self.store.name.clone(), offset, fault }
    }

    pub(super) fn limit(&self, excess: String) -> Error {
        Error::Limit { name: self.store.name.clone(), excess }
    }
}
