//! Checking and mapping a volume in which some sectors of directories cannot be read.

use std::ops::Range;
use std::sync::{Arc, Mutex, PoisonError};

use crate::check::{Options, Policy, Problem, check};
use crate::device::{Device, read_around};
use crate::error::{Error, Result};
use crate::format::slot::{DELETED, SLOT_SIZE};
use crate::progress::Silent;
use crate::relocate::Atlas;
use crate::volume::Volume;

/// What missing entries look like to the checker. None makes it unsafe to move a cluster.
const CONSEQUENCES: [&str; 7] = [
    "dot-entry",
    "fs-info",
    "long-name-detached",
    "long-name-orphan",
    "lost-chain",
    "lost-directory",
    "lost-zeros",
];

/// Returns the atlas of a volume that has no other errors, and the bytes that could not be read.
pub(super) fn map(volume: &Volume) -> Result<(Atlas, Vec<Range<u64>>)> {
    let data_start = volume.layout().offset(volume.layout().data_start());
    let muffled =
        Arc::new(Muffled { inner: volume.device.clone(), data_start, gaps: Mutex::default() });
    let checkup =
        check(muffled.clone(), &volume.settings, &Options::default(), Policy::Report, &Silent)?;
    let has_gaps = !muffled.gaps().is_empty();
    let is_excused = |problem: &Problem| has_gaps && CONSEQUENCES.contains(&problem.kind.code);
    if let Some(problem) = checkup.problems().find(|problem| !is_excused(problem)) {
        return Err(Error::Damaged(problem.to_string()));
    }
    let atlas = Atlas::of(&Volume::open(muffled.clone(), volume.settings.clone())?)?;
    Ok((atlas, muffled.gaps()))
}

/// A device on which what cannot be read of the clusters reads as deleted slots.
struct Muffled {
    inner: Arc<dyn Device>,
    data_start: u64,
    gaps: Mutex<Vec<Range<u64>>>,
}

impl Muffled {
    fn gaps(&self) -> Vec<Range<u64>> {
        self.gaps.lock().unwrap_or_else(PoisonError::into_inner).clone()
    }
}

impl Device for Muffled {
    fn size(&self) -> u64 {
        self.inner.size()
    }

    fn read_at(&self, offset: u64, buffer: &mut [u8]) -> Result<()> {
        for (gap, error) in read_around(&*self.inner, offset, buffer) {
            let bytes = offset + gap.start as u64..offset + gap.end as u64;
            if bytes.start < self.data_start || !matches!(error, Error::Read { .. }) {
                return Err(error);
            }
            buffer[gap].chunks_mut(SLOT_SIZE).for_each(|slot| slot[0] = DELETED);
            self.gaps.lock().unwrap_or_else(PoisonError::into_inner).push(bytes);
        }
        Ok(())
    }

    fn write_at(&self, offset: u64, bytes: &[u8]) -> Result<()> {
        self.inner.write_at(offset, bytes)
    }

    fn flush(&self) -> Result<()> {
        self.inner.flush()
    }
}
