//! Giving a new file its owner, extended attributes, permissions and time, as far as is allowed.

use std::os::fd::BorrowedFd;

use dosfs_core::text::printable;
use dosfs_core::tree::{Entry, Kind, Unix};
use rustix::fs::{self, AtFlags, Gid, Mode, Timespec, Timestamps, UTIME_OMIT, Uid};
use rustix::io::{Errno, Result};

use super::destination::Destination;
use crate::error::Error;
use crate::system;

const SETUID_AND_SETGID: u16 = 0o6000;

/// A way to reach a file that follows no link.
#[derive(Clone, Copy)]
pub(super) enum Handle<'a> {
    Open(BorrowedFd<'a>),
    /// A name in a directory, for what cannot or must not be opened.
    Named(BorrowedFd<'a>, &'a [u8]),
}

/// Applies what `entry` says. What fails or is withheld goes to `notes`, and the file stays.
pub(super) fn apply(
    destination: &Destination,
    handle: Handle,
    entry: &Entry,
    notes: &mut Vec<Error>,
) {
    let mut setter = Setter { destination, handle, entry, notes };
    if let Some(unix) = &entry.unix {
        setter.set_unix(unix);
    }
    if let Some(modified) = entry.modified {
        setter.check("its time", handle.set_modified(modified));
    }
}

struct Setter<'a> {
    destination: &'a Destination<'a>,
    handle: Handle<'a>,
    entry: &'a Entry,
    notes: &'a mut Vec<Error>,
}

impl Setter<'_> {
    /// The order matters: a new owner clears setuid and capabilities, and the final permissions
    /// may forbid setting attributes.
    fn set_unix(&mut self, unix: &Unix) {
        let options = self.destination.options;
        let mut permissions = unix.permissions;
        if options.owners && !self.check("its owner", self.handle.set_owner(unix.uid, unix.gid)) {
            // They would lend out the rights of the wrong user.
            permissions &= !SETUID_AND_SETGID;
        }
        for (name, value) in &unix.xattrs {
            let what = format!("extended attribute {}", printable(name));
            if options.privileges || name.starts_with(b"user.") {
                self.check(&what, self.handle.set_xattr(name, value));
            } else {
                self.withhold(what);
            }
        }
        if matches!(self.entry.kind, Kind::Symlink(_)) {
            return;
        }
        if !options.privileges && permissions & SETUID_AND_SETGID != 0 {
            permissions &= !SETUID_AND_SETGID;
            self.withhold("setuid or setgid bit".to_owned());
        }
        let mode = Mode::from_raw_mode(permissions.into());
        self.check("its permissions", self.handle.set_permissions(mode));
    }

    fn check(&mut self, what: &str, outcome: Result<()>) -> bool {
        if let Err(cause) = outcome {
            let name = self.destination.show(&self.entry.path);
            self.notes.push(Error::Attribute { name, what: what.to_owned(), cause: cause.into() });
        }
        outcome.is_ok()
    }

    fn withhold(&mut self, what: String) {
        self.notes.push(Error::Withheld { name: self.destination.show(&self.entry.path), what });
    }
}

impl Handle<'_> {
    fn set_owner(self, uid: u32, gid: u32) -> Result<()> {
        // To the kernel this number means "leave it as it is".
        if uid == u32::MAX || gid == u32::MAX {
            return Err(Errno::INVAL);
        }
        let (uid, gid) = (Some(Uid::from_raw(uid)), Some(Gid::from_raw(gid)));
        match self {
            Self::Open(file) => fs::fchown(file, uid, gid),
            Self::Named(directory, name) => {
                fs::chownat(directory, name, uid, gid, AtFlags::SYMLINK_NOFOLLOW)
            }
        }
    }

    fn set_xattr(self, key: &[u8], value: &[u8]) -> Result<()> {
        match self {
            Self::Open(file) => system::set_xattr(file, None, key, value),
            Self::Named(directory, name) => system::set_xattr(directory, Some(name), key, value),
        }
    }

    fn set_permissions(self, mode: Mode) -> Result<()> {
        match self {
            Self::Open(file) => fs::fchmod(file, mode),
            Self::Named(directory, name) => system::set_permissions(directory, name, mode),
        }
    }

    fn set_modified(self, seconds: i64) -> Result<()> {
        let times = Timestamps {
            last_access: Timespec { tv_sec: 0, tv_nsec: UTIME_OMIT },
            last_modification: Timespec { tv_sec: seconds, tv_nsec: 0 },
        };
        match self {
            Self::Open(file) => fs::futimens(file, &times),
            Self::Named(directory, name) => {
                fs::utimensat(directory, name, &times, AtFlags::SYMLINK_NOFOLLOW)
            }
        }
    }
}
