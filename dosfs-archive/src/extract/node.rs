//! Making one file, link or special file in an open directory: whole, or not at all.

use std::fs::File;
use std::io;
use std::os::fd::{AsFd, BorrowedFd};

use dosfs_core::tree::{Content, DeviceNumber, Entry, Kind};
use rustix::fs::{self, AtFlags, FileType, Mode, OFlags};
use rustix::io::Errno;

use super::attributes::{self, Handle};
use super::destination::Destination;
use crate::error::{Error, Result};
use crate::holes::Appender;
use crate::host::split;
use crate::system::{self, SEARCH};

/// How much of a file is copied at a time.
const CHUNK: u64 = 256 << 10;

/// One thread's means of writing.
pub(super) struct Maker<'a> {
    destination: &'a Destination<'a>,
    buffer: Vec<u8>,
    /// What has failed or been withheld, and is yet to be reported.
    pub notes: Vec<Error>,
}

impl<'a> Maker<'a> {
    pub(super) fn new(destination: &'a Destination<'a>) -> Self {
        Self { destination, buffer: vec![0; CHUNK as usize], notes: Vec::new() }
    }

    /// Makes `entry` in `directory`, which is its parent, and returns whether it is now there.
    pub(super) fn make(&mut self, directory: BorrowedFd, entry: &Entry) -> bool {
        if self.destination.is_stopped() {
            return false;
        }
        let outcome = match &entry.kind {
            Kind::File(content) => self.file(directory, entry, content.as_ref()),
            Kind::Symlink(target) => {
                self.special(directory, entry, |name| fs::symlinkat(&target[..], directory, name))
            }
            Kind::CharacterDevice(number) => {
                self.device(directory, entry, FileType::CharacterDevice, *number)
            }
            Kind::BlockDevice(number) => {
                self.device(directory, entry, FileType::BlockDevice, *number)
            }
            Kind::Fifo => self.node(directory, entry, FileType::Fifo, 0),
            Kind::Socket => self.node(directory, entry, FileType::Socket, 0),
            _ => Err(self.error(entry, Errno::NOTSUP)),
        };
        match outcome {
            Ok(()) => return true,
            Err(Error::Core(cause @ dosfs_core::Error::Interrupted)) => {
                self.destination.stop(cause)
            }
            Err(error) => self.notes.push(error),
        }
        false
    }

    /// Makes `entry` a hard link to the file at `origin`, and returns whether the host could.
    pub(super) fn link(&self, directory: BorrowedFd, entry: &Entry, origin: &[u8]) -> bool {
        let (parent, origin) = split(origin);
        let Ok(parent) = self.destination.open(parent, SEARCH) else { return false };
        let link = |name: &[u8]| fs::linkat(&parent, origin, directory, name, AtFlags::empty());
        self.create(directory, entry, link).is_ok_and(|((), draft)| draft.keep().is_ok())
    }

    fn file(&mut self, directory: BorrowedFd, entry: &Entry, content: &dyn Content) -> Result<()> {
        let flags = OFlags::WRONLY | OFlags::CREATE | OFlags::EXCL | OFlags::CLOEXEC;
        let open = |name: &[u8]| fs::openat(directory, name, flags, first_mode(entry));
        let (file, draft) = self.create(directory, entry, open)?;
        let file = File::from(file);
        let mut output = Appender::new(&file);
        while output.size() < content.size() {
            let count = (content.size() - output.size()).min(CHUNK);
            let chunk = &mut self.buffer[..count as usize];
            content.read_at(output.size(), chunk)?;
            output.append(chunk).map_err(|cause| self.error(entry, cause))?;
            if !self.destination.advance(count) {
                return Err(dosfs_core::Error::Interrupted.into());
            }
        }
        output.finish().map_err(|cause| self.error(entry, cause))?;
        attributes::apply(self.destination, Handle::Open(file.as_fd()), entry, &mut self.notes);
        draft.keep().map_err(|cause| self.error(entry, cause))
    }

    fn device(
        &mut self,
        directory: BorrowedFd,
        entry: &Entry,
        file_type: FileType,
        number: DeviceNumber,
    ) -> Result<()> {
        if !self.destination.options.privileges {
            let name = self.destination.show(&entry.path);
            return Err(Error::Withheld { name, what: entry.kind.noun().to_owned() });
        }
        let device = system::device(number).ok_or_else(|| self.error(entry, Errno::OVERFLOW))?;
        self.node(directory, entry, file_type, device)
    }

    fn node(
        &mut self,
        directory: BorrowedFd,
        entry: &Entry,
        file_type: FileType,
        device: fs::Dev,
    ) -> Result<()> {
        let mode = first_mode(entry);
        self.special(directory, entry, |name| {
            system::make_node(directory, name, (file_type, device), mode)
        })
    }

    fn special(
        &mut self,
        directory: BorrowedFd,
        entry: &Entry,
        make: impl Fn(&[u8]) -> Result<(), Errno>,
    ) -> Result<()> {
        let ((), draft) = self.create(directory, entry, make)?;
        let handle = Handle::Named(directory, draft.name());
        attributes::apply(self.destination, handle, entry, &mut self.notes);
        draft.keep().map_err(|cause| self.error(entry, cause))
    }

    /// Calls `make`, which fails if its name is taken. Most names are free, and need no rename.
    fn create<'d, T>(
        &self,
        directory: BorrowedFd<'d>,
        entry: &'d Entry,
        make: impl Fn(&[u8]) -> Result<T, Errno>,
    ) -> Result<(T, Draft<'d>)> {
        let (_, name) = split(&entry.path);
        let mut temporary = None;
        let made = match make(name) {
            Err(Errno::EXIST) if self.destination.options.overwrite => {
                make(temporary.insert(format!(".dosfs-{:016x}", fastrand::u64(..))).as_bytes())
            }
            made => made,
        };
        let made = made.map_err(|cause| self.error(entry, cause))?;
        Ok((made, Draft { directory, final_name: name, temporary, is_kept: false }))
    }

    fn error(&self, entry: &Entry, cause: impl Into<io::Error>) -> Error {
        Error::host(self.destination.show(&entry.path), cause)
    }
}

/// The mode to create with. What has permissions of its own stays private until it gets them.
pub(super) fn first_mode(entry: &Entry) -> Mode {
    match (&entry.unix, &entry.kind) {
        (None, _) => Mode::from_raw_mode(entry.permissions().into()),
        (Some(_), Kind::Directory) => Mode::RWXU,
        (Some(_), _) => Mode::RUSR | Mode::WUSR,
    }
}

/// Something newly made, which is removed again unless it is kept.
struct Draft<'a> {
    directory: BorrowedFd<'a>,
    final_name: &'a [u8],
    /// Its name while an old file has the final one.
    temporary: Option<String>,
    is_kept: bool,
}

impl Draft<'_> {
    fn name(&self) -> &[u8] {
        self.temporary.as_ref().map_or(self.final_name, String::as_bytes)
    }

    fn keep(mut self) -> Result<(), Errno> {
        // A temporary name is removed even so: renaming one link to a file onto another leaves both.
        self.is_kept = self.temporary.is_none();
        match &self.temporary {
            Some(name) => fs::renameat(self.directory, name, self.directory, self.final_name),
            None => Ok(()),
        }
    }
}

impl Drop for Draft<'_> {
    fn drop(&mut self) {
        if !self.is_kept {
            // The failure that led here is the one to report.
            let _ = fs::unlinkat(self.directory, self.name(), AtFlags::empty());
        }
    }
}
