//! The outcome of a call, as an answer to the kernel.

use dosfs_core::live::Status;
use fuser::{
    Errno, FileHandle, FopenFlags, Generation, ReplyAttr, ReplyCreate, ReplyData, ReplyDirectory,
    ReplyEmpty, ReplyEntry, ReplyOpen, ReplyStatfs, ReplyWrite, ReplyXattr,
};

use crate::convert::{ABSENT, attributes};
use crate::linger::Linger;
use crate::names::{FOR_EVER, Names};

/// Nothing is kept for each open file, and nothing but the kernel changes one.
const HANDLE: FileHandle = FileHandle(0);
const OPEN_FLAGS: FopenFlags = FopenFlags::FOPEN_KEEP_CACHE;

pub(crate) type Outcome<T> = Result<T, Errno>;

/// What fuser's replies all can do, though they share no trait for it.
pub(crate) trait Refuse {
    fn refuse(self, errno: Errno);
}

macro_rules! refuse {
    ($($reply:ty)*) => {
        $(impl Refuse for $reply {
            fn refuse(self, errno: Errno) {
                self.error(errno);
            }
        })*
    };
}

refuse!(ReplyAttr ReplyCreate ReplyData ReplyDirectory ReplyEmpty);
refuse!(ReplyEntry ReplyOpen ReplyStatfs ReplyWrite ReplyXattr);

pub(crate) struct Replies {
    pub names: Names,
    pub linger: Linger,
    pub block_size: u32,
}

impl Replies {
    /// Every answer goes through here.
    pub(crate) fn send<R: Refuse, T>(&self, reply: R, outcome: Outcome<T>, ok: impl FnOnce(R, T)) {
        match outcome {
            Ok(value) => ok(reply, value),
            Err(errno) => reply.refuse(errno),
        }
        self.linger.wait();
    }

    pub(crate) fn entry(&self, reply: ReplyEntry, outcome: Outcome<Status>) {
        self.send(reply, outcome, |reply, status| {
            let attributes = attributes(&status, self.block_size);
            let generation = Generation(status.generation.into());
            reply.entry_with_ttls(&FOR_EVER, &self.names.lifetime(), &attributes, generation);
        });
    }

    /// Like [`Self::entry`], but lets the kernel remember that a name does not exist.
    pub(crate) fn found(&self, reply: ReplyEntry, outcome: Outcome<Status>) {
        match outcome {
            Err(errno) if errno == Errno::ENOENT && self.names.are_exact => {
                self.send(reply, Ok(()), |reply, ()| {
                    reply.entry(&FOR_EVER, &ABSENT, Generation(0))
                });
            }
            outcome => self.entry(reply, outcome),
        }
    }

    pub(crate) fn status(&self, reply: ReplyAttr, outcome: Outcome<Status>) {
        self.send(reply, outcome, |reply, status| {
            reply.attr(&FOR_EVER, &attributes(&status, self.block_size));
        });
    }

    pub(crate) fn created(&self, reply: ReplyCreate, outcome: Outcome<Status>) {
        self.send(reply, outcome, |reply, status| {
            let attributes = attributes(&status, self.block_size);
            let generation = Generation(status.generation.into());
            reply.created(&self.names.lifetime(), &attributes, generation, HANDLE, OPEN_FLAGS);
        });
    }

    pub(crate) fn opened(&self, reply: ReplyOpen, outcome: Outcome<()>) {
        self.send(reply, outcome, |reply, ()| reply.opened(HANDLE, OPEN_FLAGS));
    }

    /// Answers with the bytes if the caller has `room`, or with their number if it asks for that.
    pub(crate) fn xattr(&self, reply: ReplyXattr, room: u32, outcome: Outcome<Vec<u8>>) {
        self.send(reply, outcome, |reply, bytes| match room as usize {
            0 => reply.size(bytes.len() as u32),
            room if bytes.len() <= room => reply.data(&bytes),
            _ => reply.error(Errno::ERANGE),
        });
    }
}
