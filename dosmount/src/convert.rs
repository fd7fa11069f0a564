//! Between the file system's types and those of FUSE.

use std::time::SystemTime;

use dosfs_core::live::{Error, Status};
use dosfs_core::tree::{DeviceNumber, FileType};
use fuser::{Errno, FileAttr, INodeNo};

pub(crate) fn errno(error: Error) -> Errno {
    match error {
        Error::NotFound => Errno::ENOENT,
        Error::Stale => Errno::ESTALE,
        Error::Exists => Errno::EEXIST,
        Error::NotDirectory => Errno::ENOTDIR,
        Error::IsDirectory => Errno::EISDIR,
        Error::NotEmpty => Errno::ENOTEMPTY,
        Error::NameTooLong => Errno::ENAMETOOLONG,
        Error::Invalid => Errno::EINVAL,
        Error::NoSpace => Errno::ENOSPC,
        Error::TooLarge => Errno::EFBIG,
        Error::ReadOnly => Errno::EROFS,
        Error::NotPermitted => Errno::EPERM,
        Error::Unsupported => Errno::EOPNOTSUPP,
        Error::NoAttribute => Errno::NO_XATTR,
        _ => Errno::EIO,
    }
}

pub(crate) fn attributes(status: &Status, block_size: u32) -> FileAttr {
    let DeviceNumber { major, minor } = status.file_type.device().unwrap_or_default();
    FileAttr {
        ino: INodeNo(status.id.0),
        size: status.size,
        blocks: status.allocated / 512,
        atime: status.accessed,
        mtime: status.modified,
        ctime: status.changed,
        kind: kind(status.file_type),
        perm: status.permissions,
        nlink: status.links,
        uid: status.uid,
        gid: status.gid,
        rdev: minor & 0xFF | (major & 0xFFF) << 8 | minor >> 8 << 20,
        blksize: block_size,
        ..ABSENT
    }
}

/// What tells the kernel that a name does not exist, in a way that it may remember.
pub(crate) const ABSENT: FileAttr = FileAttr {
    ino: INodeNo(0),
    size: 0,
    blocks: 0,
    atime: SystemTime::UNIX_EPOCH,
    mtime: SystemTime::UNIX_EPOCH,
    ctime: SystemTime::UNIX_EPOCH,
    crtime: SystemTime::UNIX_EPOCH,
    kind: fuser::FileType::RegularFile,
    perm: 0,
    nlink: 0,
    uid: 0,
    gid: 0,
    rdev: 0,
    blksize: 0,
    flags: 0,
};

pub(crate) fn kind(file_type: FileType) -> fuser::FileType {
    match file_type {
        FileType::File => fuser::FileType::RegularFile,
        FileType::Directory => fuser::FileType::Directory,
        FileType::Symlink => fuser::FileType::Symlink,
        FileType::CharacterDevice(_) => fuser::FileType::CharDevice,
        FileType::BlockDevice(_) => fuser::FileType::BlockDevice,
        FileType::Fifo => fuser::FileType::NamedPipe,
        FileType::Socket => fuser::FileType::Socket,
    }
}

/// What mknod(2) is asked to make.
pub(crate) fn file_type(mode: u32, rdev: u32) -> Result<FileType, Error> {
    use rustix::fs::FileType as Raw;
    let device = DeviceNumber { major: rdev >> 8 & 0xFFF, minor: rdev & 0xFF | rdev >> 20 << 8 };
    match Raw::from_raw_mode(mode as _) {
        Raw::RegularFile => Ok(FileType::File),
        Raw::CharacterDevice => Ok(FileType::CharacterDevice(device)),
        Raw::BlockDevice => Ok(FileType::BlockDevice(device)),
        Raw::Fifo => Ok(FileType::Fifo),
        Raw::Socket => Ok(FileType::Socket),
        _ => Err(Error::Invalid),
    }
}
