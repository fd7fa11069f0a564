//! What Linux does better than POSIX asks, or alone.

use std::os::fd::{AsFd, AsRawFd, BorrowedFd, OwnedFd};
use std::path::{Path, PathBuf};
use std::sync::LazyLock;

use dosfs_core::tree::{DeviceNumber, Xattrs};
use rustix::fs::{self, Dev, FileType, Mode, OFlags, RawDir, ResolveFlags, XattrFlags};
use rustix::io::{Errno, Result};

use crate::host::below;

/// Opens a directory only to reach what it holds, which needs no permission to read it.
pub(crate) const SEARCH: OFlags = OFlags::PATH;

/// Calls `each` with every name in a directory, the dots included.
pub(crate) fn for_each_name(directory: BorrowedFd, mut each: impl FnMut(&[u8])) -> Result<()> {
    let mut buffer = Vec::with_capacity(32 << 10);
    let mut reader = RawDir::new(directory, buffer.spare_capacity_mut());
    while let Some(entry) = reader.next() {
        each(entry?.file_name().to_bytes());
    }
    Ok(())
}

/// Opens `path` in one call, if that can be done without following any link.
pub(crate) fn open_beneath(top: BorrowedFd, path: &[u8], flags: OFlags) -> Option<OwnedFd> {
    let resolve = ResolveFlags::BENEATH | ResolveFlags::NO_SYMLINKS;
    fs::openat2(top, path, flags, Mode::empty(), resolve).ok()
}

/// The extended attributes of `name` itself in `directory`. `path` leads to the same file.
pub(crate) fn xattrs(directory: BorrowedFd, name: &[u8], path: &Path) -> Result<Xattrs> {
    static HAS_PROC: LazyLock<bool> = LazyLock::new(|| Path::new("/proc/self/fd").exists());
    let is_deep = path.as_os_str().len() > 512 && directory.as_raw_fd() >= 0 && *HAS_PROC;
    let shortcut = is_deep.then(|| below(&descriptor_path(directory), name));
    let path = shortcut.as_deref().unwrap_or(path);
    let names = match fetch(|buffer| fs::llistxattr(path, buffer)) {
        Err(Errno::NOTSUP) => Vec::new(),
        names => names?,
    };
    let names = names.split(|byte| *byte == 0).filter(|name| !name.is_empty());
    let value = |name: &[u8]| fetch(|buffer| fs::lgetxattr(path, name, buffer));
    names.map(|name| Ok((name.to_vec(), value(name)?))).collect()
}

/// Sets an extended attribute of an open file, or of `name` itself in an open directory.
pub(crate) fn set_xattr(
    file: BorrowedFd,
    name: Option<&[u8]>,
    key: &[u8],
    value: &[u8],
) -> Result<()> {
    match name.map(|name| below(&descriptor_path(file), name)) {
        None => fs::fsetxattr(file, key, value, XattrFlags::empty()),
        Some(path) => fs::lsetxattr(path, key, value, XattrFlags::empty()),
    }
}

/// chmod always follows a link, so the file is pinned down and looked at first.
pub(crate) fn set_permissions(directory: BorrowedFd, name: &[u8], mode: Mode) -> Result<()> {
    let flags = OFlags::PATH | OFlags::NOFOLLOW | OFlags::CLOEXEC;
    let node = fs::openat(directory, name, flags, Mode::empty())?;
    if FileType::from_raw_mode(fs::fstat(&node)?.st_mode) == FileType::Symlink {
        return Err(Errno::LOOP);
    }
    fs::chmod(descriptor_path(node.as_fd()), mode)
}

/// Linux has 32 bits for the two numbers, and would drop the rest and make another device.
pub(crate) fn device(DeviceNumber { major, minor }: DeviceNumber) -> Option<Dev> {
    (major >> 12 == 0 && minor >> 20 == 0).then(|| fs::makedev(major, minor))
}

/// Makes a device, a FIFO or a socket.
pub(crate) fn make_node(
    directory: BorrowedFd,
    name: &[u8],
    (file_type, device): (FileType, Dev),
    mode: Mode,
) -> Result<()> {
    fs::mknodat(directory, name, file_type, mode, device)
}

/// A path to an open file, for the system calls that take no descriptor.
fn descriptor_path(descriptor: BorrowedFd) -> PathBuf {
    format!("/proc/self/fd/{}", descriptor.as_raw_fd()).into()
}

/// The answer of a call, which is nearly always short and never over 64 KiB.
fn fetch(call: impl Fn(&mut [u8]) -> Result<usize>) -> Result<Vec<u8>> {
    let with_room = |buffer: &mut [u8]| call(buffer).map(|length| buffer[..length].to_vec());
    match with_room(&mut [0; 256]) {
        Err(Errno::RANGE) => with_room(&mut vec![0; 64 << 10]),
        answer => answer,
    }
}
