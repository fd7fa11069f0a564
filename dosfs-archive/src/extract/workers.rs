//! Threads that make files, a few from one directory at a time.

use std::num::NonZero;
use std::os::fd::{AsFd, OwnedFd};
use std::panic::{AssertUnwindSafe, catch_unwind, resume_unwind};
use std::sync::mpsc::{Receiver, Sender, channel};
use std::sync::{Arc, Mutex};
use std::thread::{self, Scope};

use dosfs_core::tree::Entry;

use super::destination::Destination;
use super::node::Maker;
use crate::error::{Error, Result};

/// More than this only wait for the file system's locks.
const MAX_THREADS: usize = 8;

/// How many jobs may be unfinished. Each holds a descriptor.
const MAX_JOBS: usize = 48;

pub(super) struct Job {
    pub directory: Arc<OwnedFd>,
    pub entries: Vec<Entry>,
}

pub(super) struct Finished {
    pub entries: Vec<Entry>,
    pub notes: Vec<Error>,
}

pub(super) struct Workers {
    jobs: Sender<Job>,
    /// A worker's panic comes back this way too, or the wait for its job would never end.
    finished: Receiver<thread::Result<Finished>>,
    unfinished: usize,
}

impl Workers {
    /// Starts threads that end when this is dropped.
    pub(super) fn start<'scope>(
        scope: &'scope Scope<'scope, '_>,
        destination: &'scope Destination,
    ) -> Result<Self> {
        let ((jobs, queue), (results, finished)) = (channel(), channel());
        let queue = Arc::new(Mutex::new(queue));
        for _ in 0..thread::available_parallelism().map_or(1, NonZero::get).min(MAX_THREADS) {
            let (queue, results) = (queue.clone(), results.clone());
            thread::Builder::new()
                .spawn_scoped(scope, move || work(destination, &queue, &results))
                .map_err(|cause| Error::host(destination.show(b""), cause))?;
        }
        Ok(Self { jobs, finished, unfinished: 0 })
    }

    pub(super) fn is_full(&self) -> bool {
        self.unfinished >= MAX_JOBS
    }

    pub(super) fn send(&mut self, job: Job) {
        self.unfinished += usize::from(self.jobs.send(job).is_ok());
    }

    /// Waits for a job to finish, unless all have.
    pub(super) fn wait(&mut self) -> Option<Finished> {
        self.unfinished = self.unfinished.checked_sub(1)?;
        Some(self.finished.recv().ok()?.unwrap_or_else(|panic| resume_unwind(panic)))
    }
}

fn work(
    destination: &Destination,
    queue: &Mutex<Receiver<Job>>,
    results: &Sender<thread::Result<Finished>>,
) {
    let mut maker = Maker::new(destination);
    let next = || queue.lock().ok()?.recv().ok();
    while let Some(Job { directory, entries }) = next() {
        let finished = catch_unwind(AssertUnwindSafe(|| {
            for entry in &entries {
                maker.make(directory.as_fd(), entry);
            }
            Finished { entries, notes: std::mem::take(&mut maker.notes) }
        }));
        if results.send(finished).is_err() {
            return;
        }
    }
}
