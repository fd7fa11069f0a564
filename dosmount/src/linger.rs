//! Staying awake for the next request.
//!
//! A program that works through many files sends a dozen requests for each, one after the other.
//! Waking a sleeping core for a request costs many times what answering it does, above all in a
//! virtual machine. So for as long as that pays, the server polls for a moment before it sleeps.

use std::os::fd::{BorrowedFd, OwnedFd};
use std::sync::{Mutex, OnceLock};
use std::thread;
use std::time::{Duration, Instant};

use rustix::event::{PollFd, PollFlags, Timespec, poll};

/// The longest that the server polls. It has to outlast the wake-up of the caller's own core.
const PATIENCE: Duration = Duration::from_micros(200);

/// The most answers that go by between two tries.
const LONGEST_REST: u32 = 63;

#[derive(Default)]
pub(crate) struct Linger {
    /// Not set on a machine with one core, which a caller has no need to wake.
    channel: OnceLock<OwnedFd>,
    backoff: Mutex<Backoff>,
}

/// Polling is in vain when requests are rare, or when it takes the processor from the caller.
#[derive(Default)]
struct Backoff {
    rest: u32,
    left: u32,
}

impl Backoff {
    /// Calls `attempt`, unless it has failed of late.
    fn run(&mut self, attempt: impl FnOnce() -> bool) {
        if self.left > 0 {
            self.left -= 1;
        } else {
            self.rest = if attempt() { self.rest / 2 } else { LONGEST_REST.min(2 * self.rest + 1) };
            // One miss among hits is no reason to rest.
            self.left = self.rest.saturating_sub(1);
        }
    }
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
        if let (Some(channel), Ok(mut backoff)) = (self.channel.get(), self.backoff.lock()) {
            backoff.run(|| is_ready_soon(channel));
        }
    }
}

fn is_ready_soon(channel: &OwnedFd) -> bool {
    let (start, mut watched) = (Instant::now(), [PollFd::new(channel, PollFlags::IN)]);
    while poll(&mut watched, Some(&Timespec::default())) == Ok(0) {
        if start.elapsed() > PATIENCE {
            return false;
        }
        // The caller may be waiting for this very core.
        thread::yield_now();
    }
    start.elapsed() <= PATIENCE
}

#[cfg(test)]
mod tests {
    use super::*;

    fn attempts(backoff: &mut Backoff, succeeds: bool) -> usize {
        let mut count = 0;
        for _ in 0..1000 {
            backoff.run(|| {
                count += 1;
                succeeds
            });
        }
        count
    }

    #[test]
    fn polling_all_but_stops_while_it_fails_and_resumes_when_it_pays() {
        let mut backoff = Backoff::default();
        assert_eq!(attempts(&mut backoff, true), 1000);
        assert!(attempts(&mut backoff, false) < 25);
        assert!(attempts(&mut backoff, true) > 850);
    }
}
