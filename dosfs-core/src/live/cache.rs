//! Read-ahead and delayed writes, by device offset and in units of the mount's block size.
//!
//! Writes that touch are joined, even if they are to different files, so that a tree of small
//! files reaches the device in long runs. Keeping what was read is the business of the kernel.

use std::collections::{BTreeMap, VecDeque};
use std::ops::Range;
use std::sync::Arc;

use crate::device::Device;
use crate::error::Result;

/// The most bytes that wait to be written.
const MAX_DELAYED: usize = 16 << 20;

/// How many readers can be read ahead of at once.
const WINDOWS: usize = 8;

/// More zeros than this are left to the device, which may make a hole of them.
const MAX_ZEROS: u64 = 1 << 19;

pub(super) struct Cache {
    device: Arc<dyn Device>,
    unit: usize,
    /// By offset. The runs do not overlap.
    delayed: BTreeMap<u64, Vec<u8>>,
    delayed_bytes: usize,
    /// What has been read ahead, newest first.
    windows: VecDeque<(u64, Vec<u8>)>,
}

impl Cache {
    pub(super) fn new(device: Arc<dyn Device>, unit: usize) -> Self {
        Self { device, unit, delayed: BTreeMap::new(), delayed_bytes: 0, windows: VecDeque::new() }
    }

    /// Fills `buffer`. The bytes from there up to `horizon` are likely to be wanted next.
    pub(super) fn read(&mut self, offset: u64, buffer: &mut [u8], horizon: u64) -> Result<()> {
        let wanted = span(offset, buffer);
        let delayed = self.delayed.range(..=offset).next_back();
        let mut held = self.windows.iter().map(|(start, bytes)| (start, bytes)).chain(delayed);
        if let Some((start, bytes)) = held.find(|(start, bytes)| {
            **start <= wanted.start && wanted.end <= span(**start, bytes).end
        }) {
            copy_overlap(*start, bytes, offset, buffer);
            return Ok(());
        }
        let length = (horizon.saturating_sub(offset) as usize).min(self.unit);
        if length > buffer.len() {
            let mut window = vec![0; length];
            // A bad sector further on must not fail this read.
            if self.read_through(offset, &mut window).is_ok() {
                copy_overlap(offset, &window, offset, buffer);
                self.windows.truncate(WINDOWS - 1);
                self.windows.push_front((offset, window));
                return Ok(());
            }
        }
        self.read_through(offset, buffer)
    }

    pub(super) fn write(&mut self, offset: u64, bytes: &[u8]) -> Result<()> {
        let range = span(offset, bytes);
        if bytes.len() >= self.unit {
            self.discard(range);
            return self.device.write_at(offset, bytes);
        }
        self.close_windows(&range);
        let touching = self.delayed.range(..=offset).next_back().map(|(at, run)| span(*at, run));
        let known = touching.filter(|run| run.end >= offset).unwrap_or(offset..offset);
        self.discard(known.end..range.end);
        let run = self.delayed.entry(known.start).or_default();
        let (over, beyond) = bytes.split_at(bytes.len().min((known.end - offset) as usize));
        run[(offset - known.start) as usize..][..over.len()].copy_from_slice(over);
        run.extend_from_slice(beyond);
        self.delayed_bytes += beyond.len();
        if run.len() >= self.unit {
            self.write_out(known.start)?;
        }
        if self.delayed_bytes > MAX_DELAYED { self.drain() } else { Ok(()) }
    }

    pub(super) fn write_zeros(&mut self, range: Range<u64>) -> Result<()> {
        let count = range.end - range.start;
        if count <= MAX_ZEROS {
            return self.write(range.start, &vec![0; count as usize]);
        }
        self.discard(range.clone());
        self.device.write_zeros(range.start, count)
    }

    /// Writes all that is delayed, in the order of the device.
    pub(super) fn drain(&mut self) -> Result<()> {
        while let Some((&start, _)) = self.delayed.first_key_value() {
            self.write_out(start)?;
        }
        Ok(())
    }

    /// Forgets a range, whose delayed writes no longer matter.
    pub(super) fn discard(&mut self, range: Range<u64>) {
        self.close_windows(&range);
        while let Some((&start, run)) = self.delayed.range_mut(..range.end).next_back()
            && span(start, run).end.min(range.end) > start.max(range.start)
        {
            let after = run.split_off(run.len().min((range.end - start) as usize));
            let kept = range.start.saturating_sub(start) as usize;
            self.delayed_bytes -= run.len() - kept;
            run.truncate(kept);
            run.shrink_to(2 * kept);
            if kept == 0 {
                self.delayed.remove(&start);
            }
            self.delayed.extend((!after.is_empty()).then_some((range.end, after)));
        }
    }

    fn close_windows(&mut self, range: &Range<u64>) {
        self.windows.retain(|(at, bytes)| range.end <= *at || span(*at, bytes).end <= range.start);
    }

    /// A run that cannot be written stays, so that reads still see it.
    fn write_out(&mut self, start: u64) -> Result<()> {
        self.device.write_at(start, &self.delayed[&start])?;
        self.delayed_bytes -= self.delayed.remove(&start).map_or(0, |run| run.len());
        Ok(())
    }

    fn read_through(&self, offset: u64, buffer: &mut [u8]) -> Result<()> {
        self.device.read_at(offset, buffer)?;
        let before_end = self.delayed.range(..span(offset, buffer).end).rev();
        for (start, run) in before_end.take_while(|(at, run)| span(**at, run).end > offset) {
            copy_overlap(*start, run, offset, buffer);
        }
        Ok(())
    }
}

fn span(offset: u64, bytes: &[u8]) -> Range<u64> {
    offset..offset + bytes.len() as u64
}

/// Copies the part that two overlapping ranges have in common.
fn copy_overlap(from_offset: u64, from: &[u8], to_offset: u64, to: &mut [u8]) {
    let start = from_offset.max(to_offset);
    let (from, to) =
        (&from[(start - from_offset) as usize..], &mut to[(start - to_offset) as usize..]);
    let count = from.len().min(to.len());
    to[..count].copy_from_slice(&from[..count]);
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::device::Memory;

    #[test]
    fn reads_see_every_write_whatever_the_unit() {
        for unit in [1, 16, 100, 4000] {
            let mut random = fastrand::Rng::with_seed(unit as u64);
            let device = Arc::new(Memory::new(1000));
            let (mut cache, mut model) = (Cache::new(device.clone(), unit), vec![0; 1000]);
            for _ in 0..3000 {
                let (start, mut bytes) = (random.usize(..900), vec![0; random.usize(1..60)]);
                let part = &mut model[start..][..bytes.len()];
                if random.bool() {
                    random.fill(part);
                    cache.write(start as u64, part).unwrap();
                } else {
                    cache.read(start as u64, &mut bytes, random.u64(..=1000)).unwrap();
                    assert_eq!(bytes, part);
                }
                assert_eq!(cache.delayed_bytes, cache.delayed.values().map(Vec::len).sum());
            }
            cache.drain().unwrap();
            assert_eq!(device.read_vec(0, 1000).unwrap(), model);
        }
    }
}
