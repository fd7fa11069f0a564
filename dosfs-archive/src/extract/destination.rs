//! The open folder, safe ways into it, and the signal to stop: what all threads share.

use std::io;
use std::os::fd::{AsFd, BorrowedFd, OwnedFd};
use std::path::Path;
use std::sync::OnceLock;

use dosfs_core::Progress;
use dosfs_core::tree::components;
use rustix::fs::{AtFlags, FileType, Mode, OFlags, ResolveFlags, openat, openat2, statat};
use rustix::io::Errno;

use super::WriteOptions;
use crate::error::{Error, Result};
use crate::host::{below, show};

const DIRECTORY: OFlags = OFlags::DIRECTORY.union(OFlags::CLOEXEC);

pub(super) struct Destination<'a> {
    pub options: &'a WriteOptions,
    /// Whether the folder did not exist before.
    pub is_new: bool,
    path: &'a Path,
    top: OwnedFd,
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
        let top = rustix::fs::open(path, DIRECTORY | OFlags::PATH, Mode::empty())
            .map_err(|cause| Error::host(show(path), cause))?;
        Ok(Self { options, is_new, path, top, progress, stopped_by: OnceLock::new() })
    }

    /// Opens the directory at `path`, which has no `..`, without following any link.
    pub(super) fn open(&self, path: &[u8], access: OFlags) -> io::Result<OwnedFd> {
        let resolve = ResolveFlags::BENEATH | ResolveFlags::NO_SYMLINKS;
        if let Ok(directory) = openat2(&self.top, path, DIRECTORY | access, Mode::empty(), resolve)
        {
            return Ok(directory);
        }
        // Name by name works at any depth and on any kernel, and finds what is in the way.
        let mut reached = self.top.try_clone()?;
        for name in components(path) {
            let flags = DIRECTORY | OFlags::PATH | OFlags::NOFOLLOW;
            reached = openat(&reached, name, flags, Mode::empty())
                .map_err(|cause| explain(reached.as_fd(), name, cause))?;
        }
        Ok(openat(&reached, c".", DIRECTORY | access, Mode::empty())?)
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
