//! Reaching paths below a folder at a cost that does not grow with their depth.
//!
//! The system resolves a path name by name, and takes none of over a few KiB. So on the way to a
//! long path a directory is kept open, from which the next one is likely to be near.

use std::os::fd::{AsFd, BorrowedFd, OwnedFd};
use std::sync::{Arc, Mutex, PoisonError};

/// The most bytes of a path that go to one system call, unless a single name has more.
const STRIDE: usize = 512;

#[derive(Default)]
pub(crate) struct Descent {
    latest: Mutex<Option<Arc<Waypoint>>>,
}

struct Waypoint {
    /// With a slash at its end.
    path: Vec<u8>,
    directory: OwnedFd,
}

impl Descent {
    /// Calls `arrive` with a directory at or below `top`, and the short rest of `path` from there.
    /// `step` opens a directory in the same way.
    pub(crate) fn reach<T, E>(
        &self,
        top: BorrowedFd,
        path: &[u8],
        step: impl Fn(BorrowedFd, &[u8]) -> Result<OwnedFd, E>,
        arrive: impl FnOnce(BorrowedFd, &[u8]) -> Result<T, E>,
    ) -> Result<T, E> {
        if path.len() <= STRIDE {
            return arrive(top, path);
        }
        let latest = || self.latest.lock().unwrap_or_else(PoisonError::into_inner);
        let mut reached = latest().clone().filter(|it| path.starts_with(&it.path));
        loop {
            let (start, done) =
                reached.as_ref().map_or((top, 0), |it| (it.directory.as_fd(), it.path.len()));
            let rest = &path[done..];
            let Some(length) = stride(rest) else { return arrive(start, rest) };
            let directory = step(start, &rest[..length])?;
            reached = Some(Arc::new(Waypoint { path: path[..=done + length].to_vec(), directory }));
            latest().clone_from(&reached);
        }
    }
}

/// Where the slash is that ends the next step, if `path` needs another.
fn stride(path: &[u8]) -> Option<usize> {
    let is_boundary = |at: &usize| path[*at] == b'/' && path[*at + 1] != b'/';
    let far = STRIDE..path.len().checked_sub(1).filter(|last| *last >= STRIDE)?;
    (1..STRIDE).rev().chain(far).find(is_boundary)
}
