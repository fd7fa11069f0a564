//! The open folder, safe ways into it, and the signal to stop: what all threads share.

use std::io;
use std::os::fd::{AsFd, BorrowedFd, OwnedFd};
use std::path::Path;
use std::sync::OnceLock;

use dosfs_core::Progress;
use dosfs_core::tree::components;
use rustix::fs::{AtFlags, FileType, Mode, OFlags, openat, statat};
use rustix::io::Errno;

use super::WriteOptions;
use crate::descent::Descent;
use crate::error::{Error, Result};
use crate::host::{below, show};
use crate::system::{self, SEARCH};

const DIRECTORY: OFlags = OFlags::DIRECTORY.union(OFlags::CLOEXEC);

pub(super) struct Destination<'a> {
    pub options: &'a WriteOptions,
    /// Whether the folder did not exist before.
    pub is_new: bool,
    path: &'a Path,
    top: OwnedFd,
    descent: Descent,
    progress: &'a dyn Progress,
    stopped_by: OnceLock<dosfs_core::Error>,
}

impl<'a> Destination<'a> {
    pub(super) fn create(
        path: &'a Path,
        options: &'a WriteOptions,
        progress: &'a dyn Progress,
    ) -> Result<Self> {
        let is_new = !path.exists();
        if is_new {
            std::fs::create_dir_all(path).map_err(|cause| Error::host(show(path), cause))?;
        }
        let top = rustix::fs::open(path, DIRECTORY | SEARCH, Mode::empty())
            .map_err(|cause| Error::host(show(path), cause))?;
        Ok(Self {
            options,
            is_new,
            path,
            top,
            descent: Descent::default(),
            progress,
            stopped_by: OnceLock::new(),
        })
    }

    /// Opens the directory at `path`, which has no `..`, without following any link.
    pub(super) fn open(&self, path: &[u8], access: OFlags) -> io::Result<OwnedFd> {
        let step = |start: BorrowedFd, path: &[u8]| open_beneath(start, path, SEARCH);
        let arrive = |start: BorrowedFd, path: &[u8]| open_beneath(start, path, access);
        self.descent.reach(self.top.as_fd(), path, step, arrive)
    }

    /// How messages name `path`.
    pub(super) fn show(&self, path: &[u8]) -> String {
        show(&below(self.path, path))
    }

    /// Counts `bytes` as done, and returns whether the work should go on.
    pub(super) fn advance(&self, bytes: u64) -> bool {
        if !self.is_stopped()
            && let Err(cause) = self.progress.advance(bytes)
        {
            self.stop(cause);
        }
        !self.is_stopped()
    }

    pub(super) fn stop(&self, cause: dosfs_core::Error) {
        self.stopped_by.get_or_init(|| cause);
    }

    pub(super) fn is_stopped(&self) -> bool {
        self.stopped_by.get().is_some()
    }

    pub(super) fn into_outcome(self) -> Result<()> {
        self.stopped_by.into_inner().map_or(Ok(()), |cause| Err(cause.into()))
    }
}

fn open_beneath(top: BorrowedFd, path: &[u8], access: OFlags) -> io::Result<OwnedFd> {
    if let Some(directory) = system::open_beneath(top, path, DIRECTORY | access) {
        return Ok(directory);
    }
    // Name by name works on any system, and finds what is in the way.
    let mut reached = top.try_clone_to_owned()?;
    for name in components(path) {
        reached = enter(reached.as_fd(), name)?;
    }
    Ok(openat(&reached, c".", DIRECTORY | access, Mode::empty())?)
}

/// Opens the directory `name`, unless that is a link.
pub(super) fn enter(directory: BorrowedFd, name: &[u8]) -> io::Result<OwnedFd> {
    openat(directory, name, DIRECTORY | SEARCH | OFlags::NOFOLLOW, Mode::empty())
        .map_err(|cause| explain(directory, name, cause))
}

/// The type of `name` itself, even if it is a symbolic link.
pub(super) fn file_type(directory: BorrowedFd, name: &[u8]) -> Result<FileType, Errno> {
    Ok(FileType::from_raw_mode(statat(directory, name, AtFlags::SYMLINK_NOFOLLOW)?.st_mode))
}

/// "Not a directory" would puzzle someone who can `cd` through the link.
pub(super) fn explain(directory: BorrowedFd, name: &[u8], cause: Errno) -> io::Error {
    match file_type(directory, name) {
        Ok(FileType::Symlink) => io::Error::other("a symbolic link is in the way"),
        _ => cause.into(),
    }
}
