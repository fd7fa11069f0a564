//! What the host says about one file.

use std::os::fd::AsFd;
use std::path::Path;

use dosfs_core::tree::{DeviceNumber, Unix, Xattrs};
use rustix::fs::{AtFlags, FileType, StatxFlags};
use rustix::io::{Errno, Result};

/// What tells one file from every other, whatever its name.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(super) struct Identity {
    device: (u32, u32),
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
        Self::read(directory, name, AtFlags::SYMLINK_NOFOLLOW)
    }

    /// The status of what `name` leads to.
    pub(super) fn of_target(directory: impl AsFd, name: &[u8]) -> Result<Self> {
        Self::read(directory, name, AtFlags::empty())
    }

    pub(super) fn of_open(file: impl AsFd) -> Result<Self> {
        Self::read(file, b"", AtFlags::EMPTY_PATH)
    }

    fn read(directory: impl AsFd, name: &[u8], flags: AtFlags) -> Result<Self> {
        let raw = rustix::fs::statx(directory, name, flags, StatxFlags::BASIC_STATS)?;
        let device = (raw.stx_dev_major, raw.stx_dev_minor);
        Ok(Self {
            file_type: FileType::from_raw_mode(raw.stx_mode.into()),
            version: Version {
                identity: Identity { device, inode: raw.stx_ino },
                size: raw.stx_size,
                modified: raw.stx_mtime.tv_sec,
                nanoseconds: raw.stx_mtime.tv_nsec,
            },
            unix: Unix::new(raw.stx_mode.into(), raw.stx_uid, raw.stx_gid),
            links: raw.stx_nlink,
            device: DeviceNumber { major: raw.stx_rdev_major, minor: raw.stx_rdev_minor },
            may_be_generated: device.0 == 0
                && raw.stx_blocks == 0
                && [0, raw.stx_blksize.into()].contains(&raw.stx_size),
        })
    }
}

/// The extended attributes of `path` itself.
pub(super) fn xattrs(path: &Path) -> Result<Xattrs> {
    let names = match fetch(|buffer| rustix::fs::llistxattr(path, buffer)) {
        Err(Errno::NOTSUP) => Vec::new(),
        names => names?,
    };
    let names = names.split(|byte| *byte == 0).filter(|name| !name.is_empty());
    let value = |name: &[u8]| fetch(|buffer| rustix::fs::lgetxattr(path, name, buffer));
    names.map(|name| Ok((name.to_vec(), value(name)?))).collect()
}

/// The answer of a call, which is nearly always short and on Linux never over 64 KiB.
fn fetch(call: impl Fn(&mut [u8]) -> Result<usize>) -> Result<Vec<u8>> {
    let with_room = |buffer: &mut [u8]| call(buffer).map(|length| buffer[..length].to_vec());
    match with_room(&mut [0; 256]) {
        Err(Errno::RANGE) => with_room(&mut vec![0; 64 << 10]),
        answer => answer,
    }
}
