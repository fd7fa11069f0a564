//! A wrapper that remembers what it overwrites, so that a failed change can be taken back.

use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use super::{Device, chunks, is_zero, write_changes};
use crate::error::{Error, Result};

/// The most that is remembered. Past it, writes go on but can no longer be taken back.
const CAPACITY: u64 = 64 << 20;

enum Record {
    Bytes { offset: u64, old: Vec<u8> },
    Zeros { offset: u64, count: u64 },
    Flush,
}

#[derive(Default)]
struct Log {
    records: Vec<Record>,
    held: u64,
    incomplete: bool,
}

pub(crate) struct Journal {
    inner: Arc<dyn Device>,
    log: Mutex<Log>,
}

impl Journal {
    /// Runs `change` on `device`, and if it fails, puts back everything that it wrote.
    pub(crate) fn all_or_nothing<T>(
        device: &Arc<dyn Device>,
        change: impl FnOnce(&Arc<dyn Device>) -> Result<T>,
    ) -> Result<T> {
        let journal = Arc::new(Self { inner: device.clone(), log: Mutex::default() });
        change(&(journal.clone() as Arc<dyn Device>)).map_err(|cause| match journal.roll_back() {
            true => cause,
            false if matches!(cause, Error::NotUndone { .. }) => cause,
            false => Error::NotUndone { cause: Box::new(cause) },
        })
    }

    /// Undoes the writes in reverse, with the same flushes. The device thus passes only through
    /// states that it could have been in on the way forward, which are safe for a power cut.
    fn roll_back(&self) -> bool {
        let log = self.log();
        let undo = |record: &Record| match record {
            Record::Bytes { offset, old } => self.restore(*offset, old),
            Record::Zeros { offset, count } => self.restore(*offset, &vec![0; *count as usize]),
            Record::Flush => self.inner.flush(),
        };
        !log.incomplete
            && log.records.iter().rev().try_for_each(undo).is_ok()
            && (log.records.is_empty() || self.inner.flush().is_ok())
    }

    /// Writes back only the blocks that changed: the rest may be what the device refused.
    fn restore(&self, offset: u64, old: &[u8]) -> Result<()> {
        write_changes(&*self.inner, offset, &self.inner.read_vec(offset, old.len())?, old)
    }

    fn remember(&self, offset: u64, count: u64) {
        let mut log = self.log();
        for (offset, count) in chunks(offset, count) {
            if log.incomplete {
                return;
            }
            match self.inner.read_vec(offset, count) {
                Ok(old) if is_zero(&old) => {
                    log.records.push(Record::Zeros { offset, count: count as u64 });
                }
                Ok(old) if log.held + count as u64 <= CAPACITY => {
                    log.held += count as u64;
                    log.records.push(Record::Bytes { offset, old });
                }
                // Writing is often what cures an unreadable sector, so that goes ahead too.
                _ => *log = Log { incomplete: true, ..Log::default() },
            }
        }
    }

    fn log(&self) -> MutexGuard<'_, Log> {
        self.log.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

impl Device for Journal {
    fn size(&self) -> u64 {
        self.inner.size()
    }

    fn read_at(&self, offset: u64, buffer: &mut [u8]) -> Result<()> {
        self.inner.read_at(offset, buffer)
    }

    fn write_at(&self, offset: u64, bytes: &[u8]) -> Result<()> {
        self.remember(offset, bytes.len() as u64);
        self.inner.write_at(offset, bytes)
    }

    fn flush(&self) -> Result<()> {
        self.inner.flush()?;
        self.log().records.push(Record::Flush);
        Ok(())
    }

    fn write_zeros(&self, offset: u64, count: u64) -> Result<()> {
        self.remember(offset, count);
        self.inner.write_zeros(offset, count)
    }
}
