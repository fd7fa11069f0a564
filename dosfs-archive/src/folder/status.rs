//! What the host says about one file.

use std::os::fd::AsFd;

use dosfs_core::tree::{DeviceNumber, Unix};
use rustix::fs::{AtFlags, FileType, Stat, fstat, major, minor, statat};
use rustix::io::Result;

/// What tells one file from every other, whatever its name.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(super) struct Identity {
    device: u64,
    inode: u64,
}

/// What changes when a file is written or replaced.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) struct Version {
    pub identity: Identity,
    pub size: u64,
    pub modified: i64,
    nanoseconds: u32,
}

pub(super) struct Status {
    pub file_type: FileType,
    pub version: Version,
    pub unix: Unix,
    pub links: u32,
    pub device: DeviceNumber,
    /// Whether it looks like a file of `/proc` or `/sys`, whose size says nothing of its content.
    pub may_be_generated: bool,
}

impl Status {
    /// The status of `name` itself, even if it is a symbolic link.
    pub(super) fn of_name(directory: impl AsFd, name: &[u8]) -> Result<Self> {
        statat(directory, name, AtFlags::SYMLINK_NOFOLLOW).map(Self::from)
    }

    /// The status of what `name` leads to.
    pub(super) fn of_target(directory: impl AsFd, name: &[u8]) -> Result<Self> {
        statat(directory, name, AtFlags::empty()).map(Self::from)
    }

    pub(super) fn of_open(file: impl AsFd) -> Result<Self> {
        fstat(file).map(Self::from)
    }
}

impl From<Stat> for Status {
    /// The fields' types differ from system to system.
    fn from(raw: Stat) -> Self {
        let size = raw.st_size as _;
        Self {
            file_type: FileType::from_raw_mode(raw.st_mode as _),
            version: Version {
                identity: Identity { device: raw.st_dev as _, inode: raw.st_ino as _ },
                size,
                modified: raw.st_mtime as _,
                nanoseconds: raw.st_mtime_nsec as _,
            },
            unix: Unix::new(raw.st_mode as _, raw.st_uid, raw.st_gid),
            links: raw.st_nlink as _,
            device: DeviceNumber { major: major(raw.st_rdev) as _, minor: minor(raw.st_rdev) as _ },
            may_be_generated: major(raw.st_dev) == 0
                && raw.st_blocks == 0
                && [0, raw.st_blksize as _].contains(&size),
        }
    }
}
