//! The top of a folder, held open, and the files that are read through it.

use std::fs::File;
use std::io::{self, Read};
use std::os::fd::{AsFd, BorrowedFd, OwnedFd};
use std::os::unix::fs::FileExt;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use dosfs_core::text::Bytes;
use dosfs_core::tree::Content;
use rustix::fs::{Mode, OFlags, openat};
use rustix::io::Errno;

use super::status::{Status, Version};
use crate::descent::Descent;
use crate::error::{Error, Result};
use crate::host::{below, show};
use crate::store::end_of_read;
use crate::system::SEARCH;

/// The most that is taken of a file that the kernel makes up as it is read. Some have no end.
const MAX_GENERATED: u64 = 64 << 20;

/// A FIFO that has taken a file's place must not block the open.
const TO_READ: OFlags = OFlags::RDONLY.union(OFlags::NONBLOCK).union(OFlags::NOCTTY);

const TO_ENTER: OFlags = SEARCH.union(OFlags::DIRECTORY).union(OFlags::CLOEXEC);

/// Where relative paths start.
pub(super) struct Root {
    pub path: PathBuf,
    /// Absent for the working directory, so that naming many single files opens nothing.
    directory: Option<OwnedFd>,
    descent: Descent,
}

impl Root {
    pub(super) fn new(path: &Path) -> Result<Self> {
        let opened = rustix::fs::open(path, TO_ENTER, Mode::empty());
        let directory = opened.map_err(|cause| Error::host(show(path), cause))?;
        Ok(Self { path: path.to_owned(), directory: Some(directory), descent: Descent::default() })
    }

    pub(super) fn working_directory() -> Self {
        Self { path: PathBuf::new(), directory: None, descent: Descent::default() }
    }

    pub(super) fn open(&self, path: &[u8], flags: OFlags) -> Result<OwnedFd, Errno> {
        self.at(path, |start, rest| openat(start, rest, flags | OFlags::CLOEXEC, Mode::empty()))
    }

    /// Makes a system call on `path`, however long that is.
    pub(super) fn at<T>(
        &self,
        path: &[u8],
        call: impl FnOnce(BorrowedFd, &[u8]) -> Result<T, Errno>,
    ) -> Result<T, Errno> {
        let top = self.directory.as_ref().map_or(rustix::fs::CWD, AsFd::as_fd);
        let step = |start: BorrowedFd, path: &[u8]| openat(start, path, TO_ENTER, Mode::empty());
        self.descent.reach(top, if path.is_empty() { b"." } else { path }, step, call)
    }

    /// How messages name `path`.
    pub(super) fn show(&self, path: &[u8]) -> String {
        show(&below(&self.path, path))
    }
}

/// A file as it was when it was listed. Each read opens it anew.
pub(super) struct HostFile {
    pub root: Arc<Root>,
    pub path: Box<[u8]>,
    pub version: Version,
}

impl HostFile {
    /// The file, or what reading it gives now if that is not as long as it claims to be.
    pub(super) fn or_generated(self) -> Result<Arc<dyn Content>> {
        // An empty file needs no permission to be read.
        let Ok(file) = self.root.open(&self.path, TO_READ) else { return Ok(Arc::new(self)) };
        let (name, mut bytes) = (|| self.root.show(&self.path), Vec::new());
        let length = File::from(file).take(MAX_GENERATED + 1).read_to_end(&mut bytes);
        match length.map_err(|cause| Error::host(name(), cause))? as u64 {
            length if length == self.version.size => Ok(Arc::new(self)),
            ..=MAX_GENERATED => Ok(Arc::new(bytes)),
            _ => {
                let excess = format!("it has no size, and gives over {}", Bytes(MAX_GENERATED));
                Err(Error::Limit { name: name(), excess })
            }
        }
    }

    fn read(&self, offset: u64, buffer: &mut [u8]) -> io::Result<()> {
        end_of_read(self.version.size, offset, buffer.len())?;
        let file = File::from(self.root.open(&self.path, TO_READ)?);
        let outcome = file.read_exact_at(buffer, offset);
        // Looking afterwards also catches a change during the read.
        match Status::of_open(&file)?.version {
            now if now == self.version => outcome,
            now if now.identity == self.version.identity => {
                Err(io::Error::other("it changed after it was listed"))
            }
            _ => Err(io::Error::other("it was replaced after it was listed")),
        }
    }
}

impl Content for HostFile {
    fn size(&self) -> u64 {
        self.version.size
    }

    fn read_at(&self, offset: u64, buffer: &mut [u8]) -> dosfs_core::Result<()> {
        self.read(offset, buffer)
            .map_err(|cause| dosfs_core::Error::Source { name: self.root.show(&self.path), cause })
    }
}
