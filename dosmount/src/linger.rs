//! Staying awake for the next request.
//!
//! A program that works through many files sends a dozen requests for each, one after the other.
//! Waking a sleeping core for a request costs many times what answering it does, above all in a
//! virtual machine. So while requests come thick and fast, the server polls for a moment first.

use std::os::fd::{BorrowedFd, OwnedFd};
use std::sync::{Mutex, OnceLock};
use std::thread;
use std::time::{Duration, Instant};

use rustix::event::{PollFd, PollFlags, Timespec, poll};

/// The longest that the server polls. It has to outlast the wake-up of the caller's own core.
const PATIENCE: Duration = Duration::from_micros(200);

/// Requests that are further apart than this are not worth the processor's time.
const BURST: Duration = Duration::from_millis(1);

#[derive(Default)]
pub(crate) struct Linger {
    /// Not set on a machine with one core, which a caller has no need to wake.
    channel: OnceLock<OwnedFd>,
    last_answer: Mutex<Option<Instant>>,
}

impl Linger {
    pub(crate) fn connect(&self, channel: BorrowedFd) {
        if thread::available_parallelism().is_ok_and(|cores| cores.get() > 1)
            && let Ok(channel) = channel.try_clone_to_owned()
        {
            self.channel.get_or_init(|| channel);
        }
    }

    /// Follows an answer. Returns when there is another request, or none is likely to come soon.
    pub(crate) fn wait(&self) {
        let (Some(channel), now) = (self.channel.get(), Instant::now()) else { return };
        let before = self.last_answer.lock().ok().and_then(|mut last| last.replace(now));
        if before.is_none_or(|before| now - before > BURST) {
            return;
        }
        let mut watched = [PollFd::new(channel, PollFlags::IN)];
        while poll(&mut watched, Some(&Timespec::default())) == Ok(0) && now.elapsed() < PATIENCE {
            // The caller may be waiting for this very core.
            thread::yield_now();
        }
    }
}
