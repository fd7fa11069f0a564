//! Reading a directory.

use std::ops::Range;
use std::sync::{Arc, PoisonError};

use foldhash::HashMap;

use super::names::Names;
use super::{Start, Volume};
use crate::device::read_around;
use crate::error::{ChainFault, Error};
use crate::format::directory::looks_like_directory;
use crate::format::slot::{DELETED, SLOT_SIZE, Slot};
use crate::table::{Chain, ExtentSet};
use crate::units::{Cluster, Extent};

/// How many directories keep their names indexed between lookups.
const CACHED_DIRECTORIES: usize = 32;

/// As much of a directory as could be read.
#[derive(Default)]
pub(crate) struct Directory {
    /// Those that could not be read are here as deleted ones.
    pub slots: Vec<Slot>,
    pub chain: Chain,
    unreadable: Option<Error>,
}

impl Directory {
    pub(crate) fn is_damaged(&self) -> bool {
        self.chain.fault.is_some() || self.unreadable.is_some()
    }

    /// Why entries may be missing.
    pub(crate) fn take_damage(&mut self, path: impl FnOnce() -> String) -> Option<Error> {
        match (self.chain.fault, self.unreadable.take()) {
            (_, Some(cause)) => Some(Error::Unreadable { path: path(), cause: Box::new(cause) }),
            (fault, None) => fault.map(|fault| Error::Broken { path: path(), fault }),
        }
    }
}

pub(super) type NameCache = HashMap<Start, Arc<(Directory, Names)>>;

impl Volume {
    pub(crate) fn first_cluster(&self, start: Start) -> Option<Cluster> {
        match start {
            Start::Root => self.boot.fat32.map(|fields| fields.root),
            Start::Cluster(cluster) => Some(cluster),
        }
    }

    /// The bytes that hold a directory with these clusters.
    pub(crate) fn storage(&self, start: Start, extents: &[Extent]) -> Vec<Range<u64>> {
        let layout = self.layout();
        let root = layout.offset(layout.root_start());
        let fixed = root..root + u64::from(layout.root_entries) * SLOT_SIZE as u64;
        match self.first_cluster(start) {
            None => Vec::from([fixed]),
            Some(_) => extents.iter().map(|extent| layout.bytes_of(*extent)).collect(),
        }
    }

    pub(crate) fn read_directory(&self, start: Start) -> Directory {
        self.load(start, self.directory_chain(start), &mut ExtentSet::default())
    }

    /// Reads a directory up to the first cluster that is in `listed`, and adds its own to that.
    /// However directories are linked, a walk thus reads no cluster twice.
    pub(super) fn load(&self, start: Start, whole: Chain, listed: &mut ExtentSet) -> Directory {
        let (extents, shared) = listed.claim(&whole.extents);
        let clash = if extents.is_empty() { ChainFault::Revisited } else { ChainFault::Shared };
        let mut chain = Chain { extents, fault: shared.map(clash).or(whole.fault) };

        let mut directory = Directory::default();
        for range in self.storage(start, &chain.extents) {
            let present = self.device.size().clamp(range.start, range.end);
            // One slot past the end of the image is enough to raise the error.
            let length = (range.end.min(present + SLOT_SIZE as u64) - range.start) as usize;
            let mut bytes = vec![0; length];
            for (gap, error) in read_around(&*self.device, range.start, &mut bytes) {
                bytes[gap].fill(DELETED);
                directory.unreadable.get_or_insert(error);
            }
            directory.slots.extend(Slot::split(&bytes));
        }
        if start != Start::Root && !looks_like_directory(&directory.slots) {
            directory.slots.clear();
            chain.fault = Some(ChainFault::NotDirectory);
        }
        Directory { chain, ..directory }
    }

    /// A directory with its names indexed, so that many lookups cost little more than one.
    pub(super) fn indexed(&self, start: Start) -> Arc<(Directory, Names)> {
        let mut cache = self.names.lock().unwrap_or_else(PoisonError::into_inner);
        if cache.len() >= CACHED_DIRECTORIES && !cache.contains_key(&start) {
            cache.clear();
        }
        let index = || {
            let directory = self.read_directory(start);
            let names = Names::of(&directory.slots, self.settings.codepage);
            Arc::new((directory, names))
        };
        cache.entry(start).or_insert_with(index).clone()
    }
}
