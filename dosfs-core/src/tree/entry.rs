//! One file, directory or link on its way from a source to a sink.

use std::fmt;
use std::sync::Arc;

use super::{DeviceNumber, FileType, Unix};
use crate::device::check_range;
use crate::error::Result;

/// The bytes of a file, which are read only when they are needed.
///
/// Reads come in any order and from several threads. A file of up to 256 KiB is usually read in
/// one call.
pub trait Content: Send + Sync {
    /// The size in bytes.
    fn size(&self) -> u64;

    /// Fills `buffer` from `offset`. A source that has changed since it was listed is an error.
    fn read_at(&self, offset: u64, buffer: &mut [u8]) -> Result<()>;

    /// Reads everything into memory.
    fn to_vec(&self) -> Result<Vec<u8>> {
        let mut bytes = vec![0; self.size() as usize];
        self.read_at(0, &mut bytes)?;
        Ok(bytes)
    }
}

impl Content for Vec<u8> {
    fn size(&self) -> u64 {
        self.len() as u64
    }

    fn read_at(&self, offset: u64, buffer: &mut [u8]) -> Result<()> {
        check_range(self.size(), offset, buffer.len() as u64)?;
        buffer.copy_from_slice(&self[offset as usize..][..buffer.len()]);
        Ok(())
    }
}

impl fmt::Debug for dyn Content {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{} bytes", self.size())
    }
}

/// What an entry is.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub enum Kind {
    /// A directory. What it holds comes as entries of its own.
    Directory,
    /// A regular file.
    File(Arc<dyn Content>),
    /// A symbolic link, with its target.
    Symlink(Vec<u8>),
    /// A character device.
    CharacterDevice(DeviceNumber),
    /// A block device.
    BlockDevice(DeviceNumber),
    /// A named pipe.
    Fifo,
    /// A UNIX socket.
    Socket,
}

impl Kind {
    /// The kind without its content.
    pub fn file_type(&self) -> FileType {
        match self {
            Self::Directory => FileType::Directory,
            Self::File(_) => FileType::File,
            Self::Symlink(_) => FileType::Symlink,
            Self::CharacterDevice(number) => FileType::CharacterDevice(*number),
            Self::BlockDevice(number) => FileType::BlockDevice(*number),
            Self::Fifo => FileType::Fifo,
            Self::Socket => FileType::Socket,
        }
    }

    /// What people call this kind: `symbolic link`.
    pub fn noun(&self) -> &'static str {
        self.file_type().noun()
    }
}

/// What the hard links to one file have in common. Each link is a whole entry with the file's
/// content, so that leaving one out never harms another.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct LinkGroup(u64);

impl LinkGroup {
    /// A group that is equal to no other, whichever source that came from.
    pub fn unique() -> Self {
        use std::sync::atomic::{AtomicU64, Ordering};
        static NEXT: AtomicU64 = AtomicU64::new(0);
        Self(NEXT.fetch_add(1, Ordering::Relaxed))
    }
}

/// A path with what is there.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Entry {
    /// Names joined by `/`, from the top of the tree. The top itself has the empty path.
    pub path: Vec<u8>,
    /// What it is, with its content.
    pub kind: Kind,
    /// When it last changed, in seconds since 1970, if that is known.
    pub modified: Option<i64>,
    /// Permissions and owners, if the source has them.
    pub unix: Option<Unix>,
    /// The hard links that it is one of.
    pub link_group: Option<LinkGroup>,
    /// Whether FAT marks it read-only. This decides the permissions where `unix` is absent.
    pub read_only: bool,
}

impl Entry {
    /// An entry of which nothing more is known.
    pub fn new(path: impl Into<Vec<u8>>, kind: Kind) -> Self {
        let path = path.into();
        Self { path, kind, modified: None, unix: None, link_group: None, read_only: false }
    }

    /// The permissions that it has, or else 755 for a directory, 644 for a file and 444 for a
    /// read-only one.
    pub fn permissions(&self) -> u16 {
        let default = || self.kind.file_type().default_permissions(self.read_only);
        self.unix.as_ref().map_or_else(default, |unix| unix.permissions)
    }
}
