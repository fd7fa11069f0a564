//! A device for tests: it fails, fills up, loses power, and counts its traffic.

use std::collections::{BTreeMap, BTreeSet};
use std::io;
use std::ops::Range;
use std::sync::{Mutex, MutexGuard, PoisonError};

use super::{Device, Memory};
use crate::error::{Error, Result};

const BLOCK: u64 = super::BLOCK as u64;

/// What goes wrong with a [`Faulty`] device. Writes and flushes count as steps, from 0.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub enum Fault {
    /// Nothing does.
    None,
    /// This step fails, after half of a write has landed. Later ones work.
    FailStep(u64),
    /// Like a sparse file on a full disk: only this many blocks of zeros can be written to.
    FullAfter(u64),
    /// Reads that touch these byte ranges fail.
    Unreadable(Vec<Range<u64>>),
}

/// What has been asked of a [`Faulty`] device.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Traffic {
    /// Bytes read.
    pub bytes_read: u64,
    /// Bytes written.
    pub bytes_written: u64,
    /// Calls that wrote.
    pub writes: u64,
    /// Calls that flushed.
    pub flushes: u64,
}

enum Step {
    Write { offset: u64, bytes: Vec<u8> },
    Flush,
}

#[derive(Default)]
struct History {
    steps: Vec<Step>,
    traffic: Traffic,
    filled: BTreeSet<u64>,
}

/// A device in memory that injects a [`Fault`], and can replay its history with a power cut.
pub struct Faulty {
    initial: Memory,
    current: Memory,
    fault: Fault,
    history: Mutex<History>,
}

impl Faulty {
    /// A device that starts as a copy of `initial`.
    pub fn new(initial: &Memory, fault: Fault) -> Self {
        let history = Mutex::default();
        Self { initial: initial.clone(), current: initial.clone(), fault, history }
    }

    /// A copy of what the device holds now.
    pub fn contents(&self) -> Memory {
        self.current.clone()
    }

    /// What has been asked of the device so far.
    pub fn traffic(&self) -> Traffic {
        self.history().traffic
    }

    /// What the medium could hold after a power cut, for a cut after each step so far.
    ///
    /// Each cut gives one state with the writes in order, then `shuffles` states in which each
    /// block holds any of its values since the last flush. The same seed gives the same states.
    pub fn power_cuts(&self, shuffles: u32, seed: u64) -> Result<Vec<Memory>> {
        let mut random = fastrand::Rng::with_seed(seed);
        let ordered = self.initial.clone();
        let mut durable = ordered.clone();
        let mut in_flight: BTreeMap<u64, Vec<&[u8]>> = BTreeMap::new();
        let mut states = vec![ordered.clone()];
        let history = self.history();
        for step in &history.steps {
            let Step::Write { offset, bytes } = step else {
                in_flight.clear();
                durable = ordered.clone();
                continue;
            };
            ordered.write_at(*offset, bytes)?;
            states.push(ordered.clone());
            for (start, part) in blocks(*offset, bytes) {
                in_flight.entry(start).or_default().push(part);
            }
            for _ in 0..shuffles {
                let state = durable.clone();
                for (start, values) in &in_flight {
                    if let Some(value) = values.get(random.usize(..=values.len())) {
                        state.write_at(*start, value)?;
                    }
                }
                states.push(state);
            }
        }
        Ok(states)
    }

    /// How many of `bytes` land before the write fails, if it does.
    fn failure(
        &self,
        history: &mut History,
        offset: u64,
        bytes: &[u8],
    ) -> Option<(usize, io::Error)> {
        match self.fault {
            Fault::FailStep(step) if step == history.steps.len() as u64 => {
                let half = bytes.len() / 2 / BLOCK as usize * BLOCK as usize;
                Some((half, rustix::io::Errno::IO.into()))
            }
            Fault::FullAfter(room) => blocks(offset, bytes).find_map(|(start, part)| {
                let block = start / BLOCK;
                let old = self.initial.read_vec(start, part.len()).ok()?;
                if history.filled.contains(&block) || !super::is_zero(&old) {
                    return None;
                }
                if (history.filled.len() as u64) < room {
                    history.filled.insert(block);
                    return None;
                }
                Some(((start - offset) as usize, rustix::io::Errno::NOSPC.into()))
            }),
            _ => None,
        }
    }

    fn history(&self) -> MutexGuard<'_, History> {
        self.history.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

/// Splits a write at block boundaries.
fn blocks(offset: u64, bytes: &[u8]) -> impl Iterator<Item = (u64, &[u8])> {
    let aligned = offset.next_multiple_of(BLOCK);
    let (head, rest) = bytes.split_at(bytes.len().min((aligned - offset) as usize));
    let rest = (aligned..).step_by(BLOCK as usize).zip(rest.chunks(BLOCK as usize));
    (!head.is_empty()).then_some((offset, head)).into_iter().chain(rest)
}

impl Device for Faulty {
    fn size(&self) -> u64 {
        self.current.size()
    }

    fn read_at(&self, offset: u64, buffer: &mut [u8]) -> Result<()> {
        let end = offset.saturating_add(buffer.len() as u64);
        self.history().traffic.bytes_read += buffer.len() as u64;
        if let Fault::Unreadable(ranges) = &self.fault
            && ranges.iter().any(|range| range.start < end && offset < range.end)
        {
            return Err(Error::Read { offset, cause: rustix::io::Errno::IO.into() });
        }
        self.current.read_at(offset, buffer)
    }

    fn write_at(&self, offset: u64, bytes: &[u8]) -> Result<()> {
        let mut history = self.history();
        let failure = self.failure(&mut history, offset, bytes);
        let landed = &bytes[..failure.as_ref().map_or(bytes.len(), |(count, _)| *count)];
        self.current.write_at(offset, landed)?;
        history.steps.push(Step::Write { offset, bytes: landed.to_vec() });
        history.traffic.writes += 1;
        history.traffic.bytes_written += landed.len() as u64;
        failure.map_or(Ok(()), |(_, cause)| Err(Error::Write { offset, cause }))
    }

    fn flush(&self) -> Result<()> {
        let mut history = self.history();
        history.traffic.flushes += 1;
        if let Some((_, cause)) = self.failure(&mut history, 0, &[]) {
            // It counts as a step, but makes nothing durable.
            history.steps.push(Step::Write { offset: 0, bytes: Vec::new() });
            return Err(Error::Flush(cause));
        }
        history.steps.push(Step::Flush);
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn power_cuts_reorder_between_flushes_and_never_across_them() {
        let device = Faulty::new(&Memory::new(1536), Fault::None);
        device.write_at(0, &[1; 1024]).unwrap();
        device.flush().unwrap();
        device.write_at(1024, &[1; 512]).unwrap();
        let landed = |state: &Memory| [0, 512, 1024].map(|at| state.read_vec(at, 1).unwrap()[0]);
        let seen: BTreeSet<_> = device.power_cuts(32, 1).unwrap().iter().map(landed).collect();
        assert_eq!(seen, [[0, 0, 0], [0, 1, 0], [1, 0, 0], [1, 1, 0], [1, 1, 1]].into());
    }

    #[test]
    fn a_full_device_still_overwrites_what_it_holds() {
        let device = Faulty::new(&Memory::new(2048), Fault::FullAfter(1));
        assert!(device.write_at(0, &[1; 1024]).is_err());
        assert_eq!(device.read_vec(511, 2).unwrap(), [1, 0]);
        device.write_at(0, &[2; 512]).unwrap();
    }
}
