//! FUSE's requests, each as a call of the file system. The kernel has checked the permissions.
//!
//! The kernel's write-back cache stays off: with it, a lack of space would show only after the
//! write had succeeded.

use std::ffi::OsStr;
use std::io;
use std::os::unix::ffi::OsStrExt;
use std::path::Path;
use std::sync::{Arc, Mutex};
use std::time::SystemTime;

use dosfs_core::live::{self, Change, Error, FileSystem, Id, Options, Presence};
use dosfs_core::tree::{FileType, Unix};
use fuser::{
    BsdFileFlags, Errno, FileHandle, INodeNo, InitFlags, KernelConfig, LockOwner, OpenAccMode,
    OpenFlags, Owner, RenameFlags, ReplyAttr, ReplyCreate, ReplyData, ReplyDirectory, ReplyEmpty,
    ReplyEntry, ReplyOpen, ReplyStatfs, ReplyWrite, ReplyXattr, Request, TimeOrNow, WriteFlags,
};
use rustix::fs::{FallocateFlags, XattrFlags};

use crate::convert::{errno, file_type, kind};
use crate::linger::Linger;
use crate::names::Names;
use crate::replies::{Outcome, Replies};

/// The least that the kernel moves at once.
const PAGE: u32 = 4096;

pub(crate) struct Bridge {
    file_system: Arc<Mutex<FileSystem>>,
    replies: Arc<Replies>,
    /// For reads, so that each need not allocate and clear its own.
    buffer: Mutex<Vec<u8>>,
}

impl Bridge {
    pub(crate) fn new(file_system: Arc<Mutex<FileSystem>>, options: &Options) -> Self {
        let replies = Arc::new(Replies {
            names: Names::new(options.matches_exactly()),
            linger: Linger::default(),
            block_size: options.block_size.max(PAGE),
        });
        Self { file_system, replies, buffer: Mutex::default() }
    }

    pub(crate) fn replies(&self) -> Arc<Replies> {
        self.replies.clone()
    }

    fn call<T>(&self, call: impl FnOnce(&mut FileSystem) -> live::Result<T>) -> Outcome<T> {
        call(&mut *self.file_system.lock().map_err(|_| Errno::EIO)?).map_err(errno)
    }

    fn empty(&self, reply: ReplyEmpty, call: impl FnOnce(&mut FileSystem) -> live::Result<()>) {
        self.replies.send(reply, self.call(call), |reply, ()| reply.ok());
    }

    /// For a call that takes a name away.
    fn unname(&self, reply: ReplyEmpty, call: impl FnOnce(&mut FileSystem) -> live::Result<()>) {
        self.empty(reply, |it| {
            call(it)?;
            if it.has_matched_loosely() {
                self.replies.names.forget_all();
            }
            Ok(())
        });
    }

    fn xattr(
        &self,
        reply: ReplyXattr,
        room: u32,
        call: impl FnOnce(&mut FileSystem) -> live::Result<Vec<u8>>,
    ) {
        let outcome = self.call(|it| it.may_have_xattrs().then(|| call(it)).transpose());
        // The kernel then stops asking, which it otherwise does before every write.
        self.replies.xattr(reply, room, outcome.and_then(|bytes| bytes.ok_or(Errno::ENOSYS)));
    }
}

fn id(inode: INodeNo) -> Id {
    Id(inode.0)
}

fn owned(mode: u32, owner: Owner) -> Unix {
    Unix::new(mode, owner.uid, owner.gid)
}

impl fuser::Filesystem for Bridge {
    fn init(&mut self, _: &Request, config: &mut KernelConfig) -> io::Result<()> {
        // Each of these is an improvement, which an older kernel may refuse or cut down.
        for wish in [InitFlags::FUSE_EXPORT_SUPPORT, InitFlags::FUSE_CACHE_SYMLINKS] {
            let _ = config.add_capabilities(wish);
        }
        let _ = config.set_max_write(self.replies.block_size);
        let _ = config.set_max_readahead(self.replies.block_size);
        Ok(())
    }

    fn lookup(&self, _: &Request, parent: INodeNo, name: &OsStr, reply: ReplyEntry) {
        self.replies.found(reply, self.call(|it| it.lookup(id(parent), name.as_bytes())));
    }

    fn forget(&self, _: &Request, inode: INodeNo, references: u64) {
        if let Ok(mut file_system) = self.file_system.lock() {
            file_system.forget(id(inode), references);
        }
    }

    fn getattr(&self, _: &Request, inode: INodeNo, _: Option<FileHandle>, reply: ReplyAttr) {
        self.replies.status(reply, self.call(|it| it.status(id(inode))));
    }

    fn setattr(
        &self,
        _: &Request,
        inode: INodeNo,
        mode: Option<u32>,
        uid: Option<u32>,
        gid: Option<u32>,
        size: Option<u64>,
        accessed: Option<TimeOrNow>,
        modified: Option<TimeOrNow>,
        _changed: Option<SystemTime>,
        _: Option<FileHandle>,
        _created: Option<SystemTime>,
        _changed_on_macos: Option<SystemTime>,
        _backed_up: Option<SystemTime>,
        _: Option<BsdFileFlags>,
        _kills_set_ids: bool,
        reply: ReplyAttr,
    ) {
        let outcome = self.call(|it| {
            let (mut change, now) = (Change::default(), it.now());
            let time = |time| if let TimeOrNow::SpecificTime(time) = time { time } else { now };
            change.permissions = mode.map(|mode| mode as u16);
            (change.uid, change.gid, change.size) = (uid, gid, size);
            (change.accessed, change.modified) = (accessed.map(time), modified.map(time));
            it.set_status(id(inode), &change)
        });
        self.replies.status(reply, outcome);
    }

    fn readlink(&self, _: &Request, inode: INodeNo, reply: ReplyData) {
        let outcome = self.call(|it| it.read_link(id(inode)));
        // The kernel has one page for it.
        self.replies.send(reply, outcome, |reply, target| match target.len() < PAGE as usize {
            true => reply.data(&target),
            false => reply.error(Errno::ENAMETOOLONG),
        });
    }

    fn mknod(
        &self,
        _: &Request,
        parent: INodeNo,
        name: &OsStr,
        mode: u32,
        _umask: u32,
        rdev: u32,
        owner: Owner,
        reply: ReplyEntry,
    ) {
        let (name, unix) = (name.as_bytes(), owned(mode, owner));
        self.replies.entry(
            reply,
            self.call(|it| it.create(id(parent), name, file_type(mode, rdev)?, unix)),
        );
    }

    fn mkdir(
        &self,
        _: &Request,
        parent: INodeNo,
        name: &OsStr,
        mode: u32,
        _umask: u32,
        owner: Owner,
        reply: ReplyEntry,
    ) {
        let (name, unix) = (name.as_bytes(), owned(mode, owner));
        self.replies
            .entry(reply, self.call(|it| it.create(id(parent), name, FileType::Directory, unix)));
    }

    fn symlink(
        &self,
        _: &Request,
        parent: INodeNo,
        name: &OsStr,
        target: &Path,
        owner: Owner,
        reply: ReplyEntry,
    ) {
        let (target, unix) = (target.as_os_str().as_bytes(), owned(0o777, owner));
        self.replies
            .entry(reply, self.call(|it| it.symlink(id(parent), name.as_bytes(), target, unix)));
    }

    fn link(&self, _: &Request, inode: INodeNo, parent: INodeNo, name: &OsStr, reply: ReplyEntry) {
        self.replies.entry(reply, self.call(|it| it.link(id(inode), id(parent), name.as_bytes())));
    }

    fn create(
        &self,
        _: &Request,
        parent: INodeNo,
        name: &OsStr,
        mode: u32,
        _umask: u32,
        _flags: i32,
        _kills_set_ids: bool,
        owner: Owner,
        reply: ReplyCreate,
    ) {
        let outcome = self.call(|it| {
            let status =
                it.create(id(parent), name.as_bytes(), FileType::File, owned(mode, owner))?;
            it.open(status.id, true).map(|()| status)
        });
        self.replies.created(reply, outcome);
    }

    fn tmpfile(
        &self,
        _: &Request,
        parent: INodeNo,
        mode: u32,
        _umask: u32,
        _flags: i32,
        _kills_set_ids: bool,
        owner: Owner,
        reply: ReplyCreate,
    ) {
        let outcome = self.call(|it| it.create_unnamed(id(parent), owned(mode, owner)));
        // The kernel counts one link itself, and takes it away again.
        self.replies.created(
            reply,
            outcome.map(|mut status| {
                status.links = 1;
                status
            }),
        );
    }

    fn unlink(&self, _: &Request, parent: INodeNo, name: &OsStr, reply: ReplyEmpty) {
        self.unname(reply, |it| it.unlink(id(parent), name.as_bytes()));
    }

    fn rmdir(&self, _: &Request, parent: INodeNo, name: &OsStr, reply: ReplyEmpty) {
        self.unname(reply, |it| it.remove_directory(id(parent), name.as_bytes()));
    }

    fn rename(
        &self,
        _: &Request,
        parent: INodeNo,
        name: &OsStr,
        new_parent: INodeNo,
        new_name: &OsStr,
        flags: RenameFlags,
        _: Option<Owner>,
        reply: ReplyEmpty,
    ) {
        let (from, to) = ((id(parent), name.as_bytes()), (id(new_parent), new_name.as_bytes()));
        match flags.difference(RenameFlags::RENAME_NOREPLACE).is_empty() {
            true => self.unname(reply, |it| it.rename(from, to, flags.is_empty())),
            false => reply.error(Errno::EINVAL),
        }
    }

    fn open(&self, _: &Request, inode: INodeNo, flags: OpenFlags, _: bool, reply: ReplyOpen) {
        let writes = flags.acc_mode() != OpenAccMode::O_RDONLY;
        self.replies.opened(reply, self.call(|it| it.open(id(inode), writes)));
    }

    fn opendir(&self, _: &Request, _: INodeNo, _: OpenFlags, reply: ReplyOpen) {
        self.replies.opened(reply, Ok(()));
    }

    fn releasedir(&self, _: &Request, _: INodeNo, _: FileHandle, _: OpenFlags, reply: ReplyEmpty) {
        self.empty(reply, |_| Ok(()));
    }

    fn release(
        &self,
        _: &Request,
        inode: INodeNo,
        _: FileHandle,
        _: OpenFlags,
        _: Option<LockOwner>,
        _flushes: bool,
        reply: ReplyEmpty,
    ) {
        self.empty(reply, |it| it.close(id(inode)));
    }

    fn read(
        &self,
        _: &Request,
        inode: INodeNo,
        _: FileHandle,
        offset: u64,
        size: u32,
        _: OpenFlags,
        _: Option<LockOwner>,
        reply: ReplyData,
    ) {
        let Ok(mut buffer) = self.buffer.lock() else { return reply.error(Errno::EIO) };
        let length = buffer.len().max(size as usize);
        buffer.resize(length, 0);
        let outcome = self.call(|it| it.read(id(inode), offset, &mut buffer[..size as usize]));
        self.replies.send(reply, outcome, |reply, count| reply.data(&buffer[..count]));
    }

    fn write(
        &self,
        _: &Request,
        inode: INodeNo,
        _: FileHandle,
        offset: u64,
        bytes: &[u8],
        _: WriteFlags,
        _: OpenFlags,
        _: Option<LockOwner>,
        reply: ReplyWrite,
    ) {
        let outcome = self.call(|it| it.write(id(inode), offset, bytes));
        self.replies.send(reply, outcome, |reply, count| reply.written(count as u32));
    }

    fn fallocate(
        &self,
        _: &Request,
        inode: INodeNo,
        _: FileHandle,
        offset: u64,
        length: u64,
        mode: i32,
        reply: ReplyEmpty,
    ) {
        let (mode, end) =
            (FallocateFlags::from_bits_retain(mode as u32), offset.saturating_add(length));
        let (keeps_size, action) =
            (mode.contains(FallocateFlags::KEEP_SIZE), mode - FallocateFlags::KEEP_SIZE);
        self.empty(reply, |it| {
            let zeros = [FallocateFlags::PUNCH_HOLE, FallocateFlags::ZERO_RANGE].contains(&action);
            // A chain that is longer than its file is an error to every checker.
            let is_past_end = keeps_size && end > it.status(id(inode))?.allocated;
            if !zeros && (!action.is_empty() || is_past_end) {
                return Err(Error::Unsupported);
            }
            if !keeps_size {
                it.allocate(id(inode), end)?;
            }
            if zeros { it.zero(id(inode), offset..end) } else { Ok(()) }
        });
    }

    fn fsync(&self, _: &Request, _: INodeNo, _: FileHandle, _is_data: bool, reply: ReplyEmpty) {
        self.empty(reply, FileSystem::sync);
    }

    fn fsyncdir(&self, _: &Request, _: INodeNo, _: FileHandle, _is_data: bool, reply: ReplyEmpty) {
        self.empty(reply, FileSystem::sync);
    }

    fn syncfs(&self, _: &Request, _: INodeNo, reply: ReplyEmpty) {
        self.empty(reply, FileSystem::sync);
    }

    fn readdir(
        &self,
        _: &Request,
        inode: INodeNo,
        _: FileHandle,
        from: u64,
        mut reply: ReplyDirectory,
    ) {
        let outcome = self.call(|it| {
            it.list(id(inode), from, |entry| {
                let name = OsStr::from_bytes(&entry.name);
                !reply.add(INodeNo(entry.id.0), entry.next, kind(entry.file_type), name)
            })
        });
        self.replies.send(reply, outcome, |reply, ()| reply.ok());
    }

    fn statfs(&self, _: &Request, _: INodeNo, reply: ReplyStatfs) {
        self.replies.send(reply, self.call(|it| Ok(it.usage())), |reply, usage| {
            let (free, size) = (usage.free.into(), usage.cluster_size);
            reply.statfs(usage.clusters.into(), free, free, 0, 0, size, 255, size);
        });
    }

    fn setxattr(
        &self,
        _: &Request,
        inode: INodeNo,
        name: &OsStr,
        value: &[u8],
        flags: i32,
        _position: u32,
        reply: ReplyEmpty,
    ) {
        let presence = match XattrFlags::from_bits_retain(flags as u32) {
            flags if flags.contains(XattrFlags::CREATE) => Presence::Forbidden,
            flags if flags.contains(XattrFlags::REPLACE) => Presence::Required,
            _ => Presence::Either,
        };
        self.empty(reply, |it| it.set_xattr(id(inode), name.as_bytes(), Some(value), presence));
    }

    fn removexattr(&self, _: &Request, inode: INodeNo, name: &OsStr, reply: ReplyEmpty) {
        self.empty(reply, |it| it.set_xattr(id(inode), name.as_bytes(), None, Presence::Required));
    }

    fn getxattr(&self, _: &Request, inode: INodeNo, name: &OsStr, room: u32, reply: ReplyXattr) {
        self.xattr(reply, room, |it| {
            it.xattrs(id(inode))?.get(name.as_bytes()).cloned().ok_or(Error::NoAttribute)
        });
    }

    fn listxattr(&self, request: &Request, inode: INodeNo, room: u32, reply: ReplyXattr) {
        let is_shown = |name: &&Vec<u8>| !name.starts_with(b"trusted.") || request.uid() == Some(0);
        self.xattr(reply, room, |it| {
            let xattrs = it.xattrs(id(inode))?;
            let names = xattrs.keys().filter(is_shown);
            Ok(names.flat_map(|name| name.iter().copied().chain([0])).collect())
        });
    }
}
