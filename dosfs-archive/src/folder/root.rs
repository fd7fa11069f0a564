//! The one descriptor that a folder keeps open, and the files that are read through it.

use std::fs::File;
use std::io::{self, Read};
use std::os::fd::{AsFd, OwnedFd};
use std::os::unix::fs::FileExt;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use dosfs_core::text::Bytes;
use dosfs_core::tree::Content;
use rustix::fs::{Mode, OFlags, openat};
use rustix::io::Errno;

use super::status::{Status, Version};
use crate::error::{Error, Result};
use crate::host::{MAX_HOST_PATH, below, show};
use crate::store::end_of_read;

/// The most that is taken of a file that the kernel makes up as it is read. Some have no end.
const MAX_GENERATED: u64 = 64 << 20;

/// A FIFO that has taken a file's place must not block the open.
const TO_READ: OFlags = OFlags::RDONLY.union(OFlags::NONBLOCK).union(OFlags::NOCTTY);

/// Where relative paths start.
pub(super) struct Root {
    pub path: PathBuf,
    /// Absent for the working directory, so that naming many single files opens nothing.
    directory: Option<OwnedFd>,
}

impl Root {
    pub(super) fn new(path: &Path) -> Result<Self> {
        let flags = OFlags::PATH | OFlags::DIRECTORY | OFlags::CLOEXEC;
        let opened = rustix::fs::open(path, flags, Mode::empty());
        let directory = opened.map_err(|cause| Error::host(show(path), cause))?;
        Ok(Self { path: path.to_owned(), directory: Some(directory) })
    }

    pub(super) fn working_directory() -> Self {
        Self { path: PathBuf::new(), directory: None }
    }

    /// Opens `path`, in several steps if it is too long for one.
    pub(super) fn open(&self, mut path: &[u8], flags: OFlags) -> Result<OwnedFd, Errno> {
        let root = self.directory.as_ref().map_or(rustix::fs::CWD, AsFd::as_fd);
        let open = |start: &Option<OwnedFd>, path: &[u8], flags: OFlags| {
            let start = start.as_ref().map_or(root, AsFd::as_fd);
            openat(start, path, flags | OFlags::CLOEXEC, Mode::empty())
        };
        let mut reached = None;
        while path.len() > MAX_HOST_PATH {
            let slash = path[..MAX_HOST_PATH].iter().rposition(|byte| *byte == b'/');
            let slash = slash.ok_or(Errno::NAMETOOLONG)?;
            reached = Some(open(&reached, &path[..slash], OFlags::PATH | OFlags::DIRECTORY)?);
            path = &path[slash + 1..];
        }
        open(&reached, if path.is_empty() { b"." } else { path }, flags)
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
