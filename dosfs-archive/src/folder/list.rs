//! Describing what one directory holds. Many directories are listed at once.

use std::os::fd::{AsFd, BorrowedFd};
use std::os::unix::ffi::OsStrExt;
use std::sync::Arc;

use dosfs_core::tree::{Entry, Kind};
use rayon::prelude::*;
use rustix::fs::{CWD, FileType, OFlags, readlinkat};
use rustix::io::Errno;

use super::links::resolves_inside;
use super::root::{HostFile, Root};
use super::status::{Identity, Status};
use crate::error::{Error, Result};
use crate::host::{below, join};
use crate::options::ReadOptions;
use crate::system::{self, SEARCH};

/// A directory with more names than this is shared between threads.
const NAMES_PER_TASK: usize = 256;

/// An entry, with its path still relative to the root, and what the walk needs to know of it.
pub(super) struct Found {
    pub entry: Entry,
    pub identity: Identity,
    pub has_hard_links: bool,
    /// Whether it was reached through a link that leaves the folder.
    pub is_outside: bool,
}

pub(super) struct Lister<'a> {
    pub root: Arc<Root>,
    /// The path that the root gets among the entries.
    pub prefix: &'a [u8],
    options: &'a ReadOptions,
    ignored: Vec<Identity>,
}

impl<'a> Lister<'a> {
    pub(super) fn new(root: Root, prefix: &'a [u8], options: &'a ReadOptions) -> Self {
        // A file to ignore need not exist yet.
        let ignored = (options.ignore.iter())
            .filter_map(|path| Status::of_target(CWD, path.as_os_str().as_bytes()).ok())
            .map(|status| status.version.identity);
        Self { root: Arc::new(root), prefix, options, ignored: ignored.collect() }
    }

    /// The root itself.
    pub(super) fn top(&self) -> Result<Option<Found>> {
        let top = self.root.open(b"", SEARCH).map_err(|cause| self.error(b"", cause))?;
        self.describe(top.as_fd(), b".", b"", false)
    }

    /// What the directory at `path` holds, in order of name.
    pub(super) fn list(&self, path: &[u8], is_outside: bool) -> Result<Vec<Found>> {
        let failed = |cause| self.error(path, cause);
        let directory = self.root.open(path, OFlags::RDONLY | OFlags::DIRECTORY).map_err(failed)?;
        let names = sorted_names(directory.as_fd()).map_err(failed)?;
        let describe = |name: &Vec<u8>| match join(path, name) {
            path if self.options.excludes.matches(&path) => None,
            path => self.describe(directory.as_fd(), name, &path, is_outside).transpose(),
        };
        if names.len() <= NAMES_PER_TASK {
            return names.iter().filter_map(describe).collect();
        }
        // Gathered in order first, so that the error that wins does not depend on timing.
        let all: Vec<_> =
            names.par_iter().with_min_len(NAMES_PER_TASK / 2).filter_map(describe).collect();
        all.into_iter().collect()
    }

    /// Describes `name` in `directory`, which is at `path` from the root, unless it is ignored.
    pub(super) fn describe(
        &self,
        directory: BorrowedFd,
        name: &[u8],
        path: &[u8],
        mut is_outside: bool,
    ) -> Result<Option<Found>> {
        let failed = |cause| self.error(path, cause);
        let mut status = Status::of_name(directory, name).map_err(failed)?;
        let mut is_internal_link = false;
        if status.file_type == FileType::Symlink && !self.options.unix {
            // Once outside, `..` and `/` no longer mean what they would among the entries.
            is_internal_link = !is_outside && resolves_inside(&self.root, path);
            if !is_internal_link && let Ok(target) = Status::of_target(directory, name) {
                (status, is_outside) = (target, true);
            }
        }
        let Status { file_type, version, mut unix, links, device, may_be_generated } = status;
        if self.ignored.contains(&version.identity) {
            return Ok(None);
        }
        let kind = match file_type {
            FileType::Directory => Kind::Directory,
            FileType::Symlink => {
                let target = readlinkat(directory, name, Vec::new()).map_err(failed)?.into_bytes();
                Kind::Symlink(if is_internal_link { self.rebase(target) } else { target })
            }
            FileType::CharacterDevice => Kind::CharacterDevice(device),
            FileType::BlockDevice => Kind::BlockDevice(device),
            FileType::Fifo => Kind::Fifo,
            FileType::Socket => Kind::Socket,
            FileType::RegularFile | FileType::Unknown => {
                let file = HostFile { root: self.root.clone(), path: path.into(), version };
                Kind::File(if may_be_generated { file.or_generated()? } else { Arc::new(file) })
            }
        };
        if self.options.unix {
            // The `.` is for the top, which may be named through a link.
            let host_path = below(&self.root.path, if path.is_empty() { b"." } else { path });
            unix.xattrs = system::xattrs(directory, name, &host_path).map_err(failed)?;
        }
        let mut entry = Entry::new(path, kind);
        (entry.modified, entry.unix) = (Some(version.modified), Some(unix));
        let has_hard_links = self.options.unix && links > 1 && file_type != FileType::Directory;
        Ok(Some(Found { entry, identity: version.identity, has_hard_links, is_outside }))
    }

    /// Keeps an absolute target pointing at the same file when the folder gets a prefix.
    fn rebase(&self, target: Vec<u8>) -> Vec<u8> {
        if self.prefix.is_empty() || !target.starts_with(b"/") {
            return target;
        }
        [b"/", self.prefix, &target].concat()
    }

    fn error(&self, path: &[u8], cause: Errno) -> Error {
        Error::host(self.root.show(path), cause)
    }
}

fn sorted_names(directory: BorrowedFd) -> Result<Vec<Vec<u8>>, Errno> {
    let mut names = Vec::new();
    system::for_each_name(directory, |name| {
        names.extend((!matches!(name, b"." | b"..")).then(|| name.to_vec()));
    })?;
    names.sort_unstable();
    Ok(names)
}
