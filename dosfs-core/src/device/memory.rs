//! A sparse device in memory.

use std::collections::BTreeMap;
use std::sync::{Arc, PoisonError, RwLock};

use super::{Device, check_range, is_zero};
use crate::error::Result;

const PAGE: usize = 4096;

/// A device in memory. Zeros take no room, and a clone shares pages until they are written.
#[derive(Debug)]
pub struct Memory {
    size: u64,
    pages: RwLock<BTreeMap<u64, Arc<[u8; PAGE]>>>,
}

impl Memory {
    /// A device of `size` zeros.
    pub fn new(size: u64) -> Self {
        Self { size, pages: RwLock::default() }
    }

    fn store(&self, offset: u64, bytes: &[u8]) {
        let mut pages = self.pages.write().unwrap_or_else(PoisonError::into_inner);
        for (page, within, part) in split(offset, bytes.len()) {
            let part = &bytes[part];
            if pages.contains_key(&page) || !is_zero(part) {
                let page = pages.entry(page).or_insert_with(|| Arc::new([0; PAGE]));
                Arc::make_mut(page)[within..][..part.len()].copy_from_slice(part);
            }
        }
    }
}

/// For each page that a range touches: its number, the offset in it, and the part of the range.
fn split(offset: u64, count: usize) -> impl Iterator<Item = (u64, usize, std::ops::Range<usize>)> {
    let mut done = 0;
    std::iter::from_fn(move || {
        let at = offset + done as u64;
        let within = (at % PAGE as u64) as usize;
        let part = done..count.min(done + PAGE - within);
        done = part.end;
        (!part.is_empty()).then_some((at / PAGE as u64, within, part))
    })
}

impl From<&[u8]> for Memory {
    fn from(bytes: &[u8]) -> Self {
        let memory = Self::new(bytes.len() as u64);
        memory.store(0, bytes);
        memory
    }
}

impl Clone for Memory {
    fn clone(&self) -> Self {
        let pages = self.pages.read().unwrap_or_else(PoisonError::into_inner);
        Self { size: self.size, pages: RwLock::new(pages.clone()) }
    }
}

impl Device for Memory {
    fn size(&self) -> u64 {
        self.size
    }

    fn read_at(&self, offset: u64, buffer: &mut [u8]) -> Result<()> {
        check_range(self.size, offset, buffer.len() as u64)?;
        let pages = self.pages.read().unwrap_or_else(PoisonError::into_inner);
        for (page, within, part) in split(offset, buffer.len()) {
            let part = &mut buffer[part];
            match pages.get(&page) {
                Some(page) => part.copy_from_slice(&page[within..][..part.len()]),
                None => part.fill(0),
            }
        }
        Ok(())
    }

    fn write_at(&self, offset: u64, bytes: &[u8]) -> Result<()> {
        check_range(self.size, offset, bytes.len() as u64)?;
        self.store(offset, bytes);
        Ok(())
    }

    fn flush(&self) -> Result<()> {
        Ok(())
    }
}
