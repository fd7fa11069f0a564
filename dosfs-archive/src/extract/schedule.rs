//! Making the directories, and sharing out the rest so that the result is as if done in order.

use std::collections::BTreeMap;
use std::io;
use std::os::fd::{AsFd, OwnedFd};
use std::sync::Arc;

use dosfs_core::text::printable;
use dosfs_core::tree::{Entry, Kind, LinkGroup, components};
use foldhash::HashSet;
use rustix::fs::{self, AtFlags, FileType, Mode, OFlags};
use rustix::io::Errno;

use super::attributes::{self, Handle};
use super::destination::{Destination, enter, explain, file_type};
use super::node::{Maker, first_mode};
use super::workers::{Job, Workers};
use crate::error::Error;
use crate::host::{join, normalize, objection, split};
use crate::origins::Origins;
use crate::system::SEARCH;

/// A job is handed over once it has this many entries or bytes.
const JOB_ENTRIES: usize = 64;
const JOB_BYTES: u64 = 1 << 20;

pub(super) struct Schedule<'a> {
    destination: &'a Destination<'a>,
    workers: Workers,
    report: &'a mut dyn FnMut(Error),
    /// For hard links, which must know at once whether their origin was written.
    maker: Maker<'a>,
    origins: Origins,
    /// The latest parent, which the next entry most likely shares.
    parent: Option<(Vec<u8>, Arc<OwnedFd>)>,
    /// The job that is being gathered, with the size of its files.
    gathering: Option<(Job, u64)>,
    /// The paths in jobs that are not known to be finished.
    busy: HashSet<Vec<u8>>,
    /// The directories that are ours to give attributes to, once they are filled.
    directories: BTreeMap<Vec<u8>, Option<Entry>>,
}

impl<'a> Schedule<'a> {
    pub(super) fn new(
        destination: &'a Destination<'a>,
        workers: Workers,
        report: &'a mut dyn FnMut(Error),
    ) -> Self {
        Self {
            destination,
            workers,
            report,
            maker: Maker::new(destination),
            origins: Origins::default(),
            parent: None,
            gathering: None,
            busy: HashSet::default(),
            directories: destination.is_new.then_some((Vec::new(), None)).into_iter().collect(),
        }
    }

    pub(super) fn add(&mut self, mut entry: Entry) {
        let path = normalize(&entry.path);
        let is_directory = matches!(entry.kind, Kind::Directory);
        if let Some(reason) = objection(&path, is_directory) {
            return (self.report)(Error::Refused { name: printable(&entry.path), reason });
        }
        self.wait_for(&path);
        entry.path.clone_from(&path);
        let outcome = self.open_parent(split(&path).0).and_then(|parent| {
            match entry.link_group {
                _ if is_directory => self.make_directory(&parent, entry)?,
                Some(group) => self.make_link(&parent, &entry, group),
                None => self.gather(parent, entry),
            }
            Ok(())
        });
        if let Err(cause) = outcome {
            (self.report)(Error::host(self.destination.show(&path), cause));
        }
    }

    /// Waits for the workers, then sets the attributes of directories: children first, because a
    /// parent's permissions may shut us out.
    pub(super) fn finish(mut self) {
        self.hand_over();
        while self.collect() {}
        let mut notes = Vec::new();
        for entry in self.directories.into_values().rev().flatten() {
            match self.destination.open(&entry.path, OFlags::RDONLY) {
                Ok(directory) => {
                    let handle = Handle::Open(directory.as_fd());
                    attributes::apply(self.destination, handle, &entry, &mut notes);
                }
                Err(cause) => notes.push(Error::host(self.destination.show(&entry.path), cause)),
            }
            notes.drain(..).for_each(&mut *self.report);
        }
    }

    fn open_parent(&mut self, path: &[u8]) -> io::Result<Arc<OwnedFd>> {
        if let Some((_, directory)) = self.parent.as_ref().filter(|(latest, _)| latest == path) {
            return Ok(directory.clone());
        }
        let directory = match self.destination.open(path, SEARCH) {
            Ok(directory) => Arc::new(directory),
            Err(_) => Arc::new(self.make_implied(path)?),
        };
        self.parent = Some((path.to_vec(), directory.clone()));
        Ok(directory)
    }

    /// Makes the directories along `path` that no entry announced. It replaces nothing.
    fn make_implied(&mut self, path: &[u8]) -> io::Result<OwnedFd> {
        let (mut directory, mut reached) = (self.destination.open(b"", SEARCH)?, Vec::new());
        for name in components(path) {
            reached = join(&reached, name);
            self.wait_for(&reached);
            match fs::mkdirat(&directory, name, Mode::from_raw_mode(0o755)) {
                Ok(()) => drop(self.directories.insert(reached.clone(), None)),
                Err(Errno::EXIST) => {}
                Err(cause) => return Err(cause.into()),
            }
            directory = enter(directory.as_fd(), name)?;
        }
        Ok(directory)
    }

    fn make_directory(&mut self, parent: &OwnedFd, entry: Entry) -> io::Result<()> {
        let overwrite = self.destination.options.overwrite;
        let name: &[u8] = if entry.path.is_empty() { b"." } else { split(&entry.path).1 };
        match fs::mkdirat(parent, name, first_mode(&entry)) {
            Err(Errno::EXIST) if file_type(parent.as_fd(), name)? == FileType::Directory => {
                if !overwrite && !self.directories.contains_key(&entry.path) {
                    return Ok(());
                }
                if entry.unix.is_some() {
                    // If this fails and matters, each child will say so.
                    let _ = self.make_writable(&entry.path);
                }
            }
            Err(Errno::EXIST) if overwrite => {
                fs::unlinkat(parent, name, AtFlags::empty())?;
                self.origins.record(&entry.path, None);
                fs::mkdirat(parent, name, first_mode(&entry))?;
            }
            outcome => outcome.map_err(|cause| explain(parent.as_fd(), name, cause))?,
        }
        self.directories.insert(entry.path.clone(), Some(entry));
        Ok(())
    }

    /// Opens up a read-only directory that an earlier run left, until it gets its permissions.
    fn make_writable(&self, path: &[u8]) -> io::Result<()> {
        let directory = self.destination.open(path, OFlags::RDONLY)?;
        let mode = Mode::from_raw_mode(fs::fstat(&directory)?.st_mode);
        Ok(fs::fchmod(directory, mode | Mode::RWXU)?)
    }

    /// Where the host cannot link, the entry is whole and becomes a copy.
    fn make_link(&mut self, parent: &OwnedFd, entry: &Entry, group: LinkGroup) {
        let origin = self.origins.get(group);
        let is_linked = origin.is_some_and(|origin| self.maker.link(parent.as_fd(), entry, origin));
        if is_linked {
            self.destination.advance(size(entry));
        }
        if is_linked || self.maker.make(parent.as_fd(), entry) {
            self.origins.record(&entry.path, Some(group));
        }
        self.maker.notes.drain(..).for_each(&mut *self.report);
    }

    fn gather(&mut self, directory: Arc<OwnedFd>, entry: Entry) {
        if self.gathering.as_ref().is_some_and(|(job, _)| !Arc::ptr_eq(&job.directory, &directory))
        {
            self.hand_over();
        }
        self.origins.record(&entry.path, None);
        self.busy.insert(entry.path.clone());
        let (job, bytes) =
            self.gathering.get_or_insert((Job { directory, entries: Vec::new() }, 0));
        *bytes = bytes.saturating_add(size(&entry));
        job.entries.push(entry);
        if job.entries.len() >= JOB_ENTRIES || *bytes >= JOB_BYTES {
            self.hand_over();
        }
    }

    fn hand_over(&mut self) {
        if let Some((job, _)) = self.gathering.take() {
            if self.workers.is_full() {
                self.collect();
            }
            self.workers.send(job);
        }
    }

    /// Lets an earlier entry at `path` land first.
    fn wait_for(&mut self, path: &[u8]) {
        if self.busy.contains(path) {
            self.hand_over();
            while self.busy.contains(path) && self.collect() {}
        }
    }

    /// Waits for one job, and returns false if none was left.
    fn collect(&mut self) -> bool {
        let Some(finished) = self.workers.wait() else { return false };
        for entry in &finished.entries {
            self.busy.remove(&entry.path);
        }
        finished.notes.into_iter().for_each(&mut *self.report);
        true
    }
}

fn size(entry: &Entry) -> u64 {
    if let Kind::File(content) = &entry.kind { content.size() } else { 0 }
}
