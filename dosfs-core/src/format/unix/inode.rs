//! What UNIX knows about a file, and FAT has no field for.

use std::collections::BTreeMap;
use std::ops::{Deref, DerefMut};
use std::sync::Arc;

use super::time::Timing;

/// The number of a character or block device.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub struct DeviceNumber {
    /// The driver.
    pub major: u32,
    /// The unit.
    pub minor: u32,
}

/// The types of file that UNIX has.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[allow(missing_docs, reason = "the names say it")]
pub enum FileType {
    File,
    Directory,
    Symlink,
    CharacterDevice(DeviceNumber),
    BlockDevice(DeviceNumber),
    Fifo,
    Socket,
}

impl FileType {
    /// What people call this type: `symbolic link`.
    pub fn noun(self) -> &'static str {
        match self {
            Self::File => "file",
            Self::Directory => "directory",
            Self::Symlink => "symbolic link",
            Self::CharacterDevice(_) => "character device",
            Self::BlockDevice(_) => "block device",
            Self::Fifo => "FIFO",
            Self::Socket => "socket",
        }
    }

    /// The number of a device.
    pub fn device(self) -> Option<DeviceNumber> {
        match self {
            Self::CharacterDevice(number) | Self::BlockDevice(number) => Some(number),
            _ => None,
        }
    }

    /// The permissions of a file of this type for which none are stored.
    pub(crate) fn default_permissions(self, is_read_only: bool) -> u16 {
        match self {
            Self::Directory => 0o755,
            Self::Symlink => 0o777,
            _ if is_read_only => 0o444,
            _ => 0o644,
        }
    }
}

/// Extended attributes, by name. Clones share them, since one record can serve a million files.
#[derive(Clone, Debug, Default)]
pub struct Xattrs(Option<Arc<BTreeMap<Vec<u8>, Vec<u8>>>>);

impl Deref for Xattrs {
    type Target = BTreeMap<Vec<u8>, Vec<u8>>;

    fn deref(&self) -> &Self::Target {
        static NONE: BTreeMap<Vec<u8>, Vec<u8>> = BTreeMap::new();
        self.0.as_deref().unwrap_or(&NONE)
    }
}

impl DerefMut for Xattrs {
    fn deref_mut(&mut self) -> &mut Self::Target {
        Arc::make_mut(self.0.get_or_insert_default())
    }
}

impl FromIterator<(Vec<u8>, Vec<u8>)> for Xattrs {
    fn from_iter<I: IntoIterator<Item = (Vec<u8>, Vec<u8>)>>(pairs: I) -> Self {
        Self(Some(BTreeMap::from_iter(pairs)).filter(|map| !map.is_empty()).map(Arc::new))
    }
}

impl<'a> IntoIterator for &'a Xattrs {
    type Item = (&'a Vec<u8>, &'a Vec<u8>);
    type IntoIter = std::collections::btree_map::Iter<'a, Vec<u8>, Vec<u8>>;

    fn into_iter(self) -> Self::IntoIter {
        self.iter()
    }
}

impl PartialEq for Xattrs {
    fn eq(&self, other: &Self) -> bool {
        **self == **other
    }
}

impl Eq for Xattrs {}

impl std::hash::Hash for Xattrs {
    fn hash<H: std::hash::Hasher>(&self, state: &mut H) {
        (**self).hash(state);
    }
}

/// A file's permissions, owners and extended attributes.
#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub struct Unix {
    /// The twelve permission bits, with setuid, setgid and sticky.
    pub permissions: u16,
    /// The owner.
    pub uid: u32,
    /// The group.
    pub gid: u32,
    /// Extended attributes, by name.
    pub xattrs: Xattrs,
}

impl Unix {
    /// Permissions and owners, with no extended attributes. Higher bits of `mode` are dropped.
    pub fn new(mode: u32, uid: u32, gid: u32) -> Self {
        Self { permissions: (mode & 0o7777) as u16, uid, gid, xattrs: Xattrs::default() }
    }
}

/// Everything that a stamp says of a file, by itself or through a record.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(crate) struct Inode {
    pub file_type: FileType,
    pub unix: Unix,
    pub timing: Timing,
}

impl Inode {
    /// What a file with no stamp is taken for.
    pub(crate) fn plain(file_type: FileType, is_read_only: bool) -> Self {
        let unix = Unix::new(file_type.default_permissions(is_read_only).into(), 0, 0);
        Self { file_type, unix, timing: Timing::Ordinary }
    }
}
