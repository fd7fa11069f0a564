//! A wrapper that holds writes back: reads see them, and the device beneath does not until they
//! are replayed, in the same order and with the same flushes.

use std::collections::BTreeMap;
use std::ops::Range;
use std::sync::{Arc, PoisonError, RwLock, RwLockReadGuard, RwLockWriteGuard};

use super::{Device, check_range, chunks};
use crate::error::Result;

/// Where staged bytes come from.
#[derive(Clone)]
enum Source {
    Bytes(Arc<[u8]>),
    /// The device beneath, from this offset. A copy of any size thus takes no memory.
    Beneath(u64),
}

/// One write, as it will be replayed.
#[derive(Clone)]
pub(crate) struct Write {
    pub range: Range<u64>,
    source: Source,
}

#[derive(Default)]
struct State {
    size: u64,
    /// The writes between one flush and the next.
    batches: Vec<Vec<Write>>,
    is_flushed: bool,
    /// By their ends, the ranges that are staged: the start of each, and its latest write.
    latest: BTreeMap<u64, (u64, Write)>,
}

pub(crate) struct Staged {
    beneath: Arc<dyn Device>,
    state: RwLock<State>,
}

impl Staged {
    pub(crate) fn new(beneath: Arc<dyn Device>) -> Self {
        let state = State { size: beneath.size(), is_flushed: true, ..State::default() };
        Self { beneath, state: RwLock::new(state) }
    }

    pub(crate) fn beneath(&self) -> &Arc<dyn Device> {
        &self.beneath
    }

    /// Stages a copy of bytes that no earlier write has touched.
    pub(crate) fn copy(&self, from: Range<u64>, to: u64) -> Result<()> {
        let range = to..to + (from.end - from.start);
        let is_staged = self.state().overlapping(from.clone()).next().is_some();
        if is_staged {
            return chunks(from.start, from.end - from.start).try_for_each(|(offset, count)| {
                self.write_at(to + (offset - from.start), &self.read_vec(offset, count)?)
            });
        }
        self.stage(Write { range, source: Source::Beneath(from.start) })
    }

    /// The staged writes, in batches that a flush separates.
    pub(crate) fn batches(&self) -> Vec<Vec<Write>> {
        self.state().batches.clone()
    }

    /// Makes the staged writes on `device`, which holds what the device beneath does.
    pub(crate) fn replay(&self, device: &dyn Device) -> Result<()> {
        let mut buffer = Vec::new();
        for batch in self.batches() {
            for write in batch {
                let Range { start, end } = write.range;
                for (offset, count) in chunks(start, end - start) {
                    buffer.resize(count, 0);
                    self.read_from(&write, offset, &mut buffer)?;
                    device.write_at(offset, &buffer)?;
                }
            }
            device.flush()?;
        }
        Ok(())
    }

    pub(crate) fn stage(&self, write: Write) -> Result<()> {
        let Range { start, end } = write.range;
        check_range(self.size(), start, end - start)?;
        if start == end {
            return Ok(());
        }
        let mut state = self.state_mut();
        let covered: Vec<u64> = state.overlapping(start..end).map(|(end, _)| *end).collect();
        for old_end in covered {
            let Some((old_start, old)) = state.latest.remove(&old_end) else { continue };
            if old_start < start {
                state.latest.insert(start, (old_start, old.clone()));
            }
            if old_end > end {
                state.latest.insert(old_end, (end, old));
            }
        }
        state.latest.insert(end, (start, write.clone()));
        let starts_batch = std::mem::take(&mut state.is_flushed);
        match state.batches.last_mut() {
            Some(batch) if !starts_batch => batch.push(write),
            _ => state.batches.push(vec![write]),
        }
        Ok(())
    }

    fn read_from(&self, write: &Write, offset: u64, buffer: &mut [u8]) -> Result<()> {
        let within = offset - write.range.start;
        match &write.source {
            Source::Bytes(bytes) => {
                buffer.copy_from_slice(&bytes[within as usize..][..buffer.len()])
            }
            Source::Beneath(start) => self.read_beneath(start + within, buffer)?,
        }
        Ok(())
    }

    /// What a staged resize has added reads as zeros.
    fn read_beneath(&self, offset: u64, buffer: &mut [u8]) -> Result<()> {
        let present = self.beneath.size().saturating_sub(offset).min(buffer.len() as u64);
        let (present, added) = buffer.split_at_mut(present as usize);
        added.fill(0);
        if present.is_empty() { Ok(()) } else { self.beneath.read_at(offset, present) }
    }

    fn state(&self) -> RwLockReadGuard<'_, State> {
        self.state.read().unwrap_or_else(PoisonError::into_inner)
    }

    fn state_mut(&self) -> RwLockWriteGuard<'_, State> {
        self.state.write().unwrap_or_else(PoisonError::into_inner)
    }
}

impl State {
    fn overlapping(&self, range: Range<u64>) -> impl Iterator<Item = (&u64, &(u64, Write))> {
        self.latest.range(range.start + 1..).take_while(move |(_, (start, _))| *start < range.end)
    }
}

impl Device for Staged {
    fn size(&self) -> u64 {
        self.state().size
    }

    fn read_at(&self, offset: u64, buffer: &mut [u8]) -> Result<()> {
        let state = self.state();
        check_range(state.size, offset, buffer.len() as u64)?;
        let (mut done, end) = (offset, offset + buffer.len() as u64);
        let part = |from: u64, to: u64| (from - offset) as usize..(to - offset) as usize;
        for (staged_end, (staged_start, write)) in state.overlapping(offset..end) {
            let (from, to) = (done.max(*staged_start), end.min(*staged_end));
            self.read_beneath(done, &mut buffer[part(done, from)])?;
            self.read_from(write, from, &mut buffer[part(from, to)])?;
            done = to;
        }
        self.read_beneath(done, &mut buffer[part(done, end)])
    }

    fn write_at(&self, offset: u64, bytes: &[u8]) -> Result<()> {
        let range = offset..offset.saturating_add(bytes.len() as u64);
        self.stage(Write { range, source: Source::Bytes(bytes.into()) })
    }

    fn flush(&self) -> Result<()> {
        self.state_mut().is_flushed = true;
        Ok(())
    }

    fn is_resizable(&self) -> bool {
        self.beneath.is_resizable()
    }

    fn resize(&self, size: u64) -> Result<()> {
        self.state_mut().size = size;
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::device::Memory;

    #[test]
    fn reads_see_what_a_replay_leaves_and_the_device_beneath_sees_nothing() {
        let mut random = fastrand::Rng::with_seed(1);
        let original: Vec<u8> = (0..200).collect();
        let beneath = Arc::new(Memory::from(&original[..]));
        let (staged, mut model) = (Staged::new(beneath.clone()), original.clone());
        staged.copy(10..30, 100).unwrap();
        model.copy_within(10..30, 100);
        for value in 0..100 {
            let (at, count) = (random.usize(..170), random.usize(..30));
            staged.write_at(at as u64, &vec![value; count]).unwrap();
            model[at..at + count].fill(value);
            let from = random.usize(..100);
            assert_eq!(staged.read_vec(from as u64, 100).unwrap(), model[from..from + 100]);
        }
        assert_eq!(beneath.read_vec(0, 200).unwrap(), original);
        staged.replay(&*beneath).unwrap();
        assert_eq!(beneath.read_vec(0, 200).unwrap(), model);
    }
}
