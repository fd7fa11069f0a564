//! The functions of `linux.rs`, as far as every UNIX has them. Extended attributes are not among
//! those: none are read, and setting one fails.

use std::os::fd::{BorrowedFd, OwnedFd};
use std::path::Path;

use dosfs_core::tree::{DeviceNumber, Xattrs};
use rustix::fs::{self, AtFlags, Dev, Dir, FileType, Mode, OFlags};
use rustix::io::{Errno, Result};

pub(crate) const SEARCH: OFlags = OFlags::RDONLY;

pub(crate) fn for_each_name(directory: BorrowedFd, mut each: impl FnMut(&[u8])) -> Result<()> {
    Dir::read_from(directory)?.try_for_each(|entry| entry.map(|it| each(it.file_name().to_bytes())))
}

pub(crate) fn open_beneath(_top: BorrowedFd, _path: &[u8], _flags: OFlags) -> Option<OwnedFd> {
    None
}

pub(crate) fn xattrs(_directory: BorrowedFd, _name: &[u8], _path: &Path) -> Result<Xattrs> {
    Ok(Xattrs::default())
}

pub(crate) fn set_xattr(_: BorrowedFd, _name: Option<&[u8]>, _key: &[u8], _: &[u8]) -> Result<()> {
    Err(Errno::NOTSUP)
}

pub(crate) fn set_permissions(directory: BorrowedFd, name: &[u8], mode: Mode) -> Result<()> {
    fs::chmodat(directory, name, mode, AtFlags::SYMLINK_NOFOLLOW)
}

pub(crate) fn device(DeviceNumber { major, minor }: DeviceNumber) -> Option<Dev> {
    Some(fs::makedev(major, minor)).filter(|it| (fs::major(*it), fs::minor(*it)) == (major, minor))
}

#[cfg(not(target_vendor = "apple"))]
pub(crate) fn make_node(
    directory: BorrowedFd,
    name: &[u8],
    (file_type, device): (FileType, Dev),
    mode: Mode,
) -> Result<()> {
    fs::mknodat(directory, name, file_type, mode, device)
}

/// rustix offers no `mknodat` there.
#[cfg(target_vendor = "apple")]
pub(crate) fn make_node(_: BorrowedFd, _name: &[u8], _: (FileType, Dev), _: Mode) -> Result<()> {
    Err(Errno::NOTSUP)
}
