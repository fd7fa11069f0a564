//! Listing an image: a walk of one of its directory trees, breadth first.

use std::collections::VecDeque;
use std::sync::Arc;

use dosfs_core::text::printable;
use dosfs_core::tree::{Entry, Kind, MAX_ENTRIES, MAX_PATH};
use foldhash::HashSet;

use super::descriptors::{self, Dialect};
use super::image::Image;
use super::links::{Identity, Links};
use super::names;
use super::record::{Record, Records};
use super::rock_ridge::RockRidge;
use crate::error::{Error, Result};
use crate::exclude::Excludes;
use crate::host::join;
use crate::store::{Run, Sparse, Store};

/// Every entry, each directory before what it holds.
pub(crate) fn read(store: Arc<Store>, excludes: &Excludes) -> Result<Vec<Entry>> {
    // A first walk keeps nothing, so that an image past a limit is refused in little memory.
    walk(store.clone(), excludes, false)?;
    walk(store, excludes, true)
}

fn walk(store: Arc<Store>, excludes: &Excludes, keeps_files: bool) -> Result<Vec<Entry>> {
    let mut image = Image::new(store);
    let (dialect, root) = descriptors::choose_tree(&mut image)?;
    let mut walk = Walk {
        image,
        dialect,
        waiting: VecDeque::new(),
        claimed: HashSet::default(),
        found: 0,
        keeps_files,
        excludes,
        links: Links::default(),
        entries: Vec::new(),
    };
    let root = Record::first_of(&mut walk.image, root)?;
    // The announcement of the bytes to skip is the one entry that does not follow them.
    let extras = match dialect {
        Dialect::RockRidge { .. } => RockRidge::read(&mut walk.image, &root, 0)?,
        _ => RockRidge::default(),
    };
    walk.put_off(Vec::new(), root, &extras)?;
    while let Some((directory, record)) = walk.waiting.pop_front() {
        walk.list(directory, &record)?;
    }
    Ok(walk.entries)
}

struct Walk<'a> {
    image: Image,
    dialect: Dialect,
    waiting: VecDeque<(Entry, Record)>,
    /// The blocks of the directories so far. None is read twice, so the walk is linear.
    claimed: HashSet<u64>,
    found: usize,
    keeps_files: bool,
    excludes: &'a Excludes,
    links: Links,
    entries: Vec<Entry>,
}

impl Walk<'_> {
    fn list(&mut self, directory: Entry, own: &Record) -> Result<()> {
        let (parent, found_before) = (directory.path.clone(), self.found);
        self.entries.push(directory);
        let (mut records, mut previous) = (Records::of(own), Vec::new());
        let mut holds_relocated = false;
        while let Some(record) = records.next(&mut self.image)? {
            let extents = self.extents(&record, &mut records)?;
            if !record.is_child() {
                continue;
            }
            let mut extras = self.extras(&record)?;
            if extras.is_relocated {
                holds_relocated = true;
                continue;
            }
            let name = self.name(&record, &mut extras)?;
            // The versions of a file are adjacent, and the newest comes first.
            if name != previous {
                self.add(join(&parent, &name), record, &extras, extents)?;
                previous = name;
            }
        }
        // This is `rr_moved`, which the writer made only to hold what was too deep.
        if holds_relocated && self.found == found_before && !parent.is_empty() {
            self.entries.pop();
        }
        Ok(())
    }

    /// Claims a directory's blocks, and leaves it to be listed later.
    fn put_off(&mut self, path: Vec<u8>, directory: Record, extras: &RockRidge) -> Result<()> {
        self.image.expect_to_hold(directory.start, directory.size)?;
        let blocks = directory.start..directory.start + directory.size;
        if !blocks.step_by(self.image.block_size as usize).all(|at| self.claimed.insert(at)) {
            return Err(self.image.corrupt(directory.at, "directories overlap or form a loop"));
        }
        self.waiting.push_back((entry(path, Kind::Directory, &directory, extras), directory));
        Ok(())
    }

    /// The start and size of each extent that has data, taking the file's further records.
    fn extents(&mut self, first: &Record, records: &mut Records) -> Result<Vec<(u64, u64)>> {
        let (mut extents, mut continues) = (vec![(first.start, first.size)], first.continues());
        while continues {
            let next = records.next(&mut self.image)?;
            let Some(next) = next.filter(|next| next.identifier == first.identifier) else {
                return Err(self.image.corrupt(first.at, "a file lacks its last extent"));
            };
            extents.push((next.start, next.size));
            continues = next.continues();
        }
        extents.retain(|(_, size)| *size > 0);
        Ok(extents)
    }

    fn extras(&mut self, record: &Record) -> Result<RockRidge> {
        match self.dialect {
            Dialect::RockRidge { skip } => RockRidge::read(&mut self.image, record, skip),
            _ => Ok(RockRidge::default()),
        }
    }

    fn name(&self, record: &Record, extras: &mut RockRidge) -> Result<Vec<u8>> {
        let name = extras.name.take().unwrap_or_else(|| match self.dialect {
            Dialect::Joliet => names::joliet(&record.identifier),
            _ => names::plain(&record.identifier),
        });
        if !names::is_one_step(&name) {
            return Err(self
                .image
                .corrupt(record.at, "a name is empty, only dots, or has / or NUL"));
        }
        Ok(name)
    }

    fn add(
        &mut self,
        path: Vec<u8>,
        record: Record,
        extras: &RockRidge,
        extents: Vec<(u64, u64)>,
    ) -> Result<()> {
        let special = extras.special_kind();
        self.count(&path, special.as_ref())?;
        if let Some(block) = extras.moved_to {
            let start = self.image.offset_of(block);
            let own = Record::first_of(&mut self.image, start)?;
            let extras = self.extras(&own)?;
            self.put_off(path, own, &extras)?;
        } else if record.is_directory() {
            self.put_off(path, record, extras)?;
        } else if self.keeps_files {
            if let Some(how) = extras.encoding.or(record.is_interleaved.then_some("interleaved")) {
                if self.excludes.matches(&path) {
                    return Ok(());
                }
                let (name, path) = (self.image.store.name.clone(), printable(&path));
                return Err(Error::Encoded { name, path, how });
            }
            let has_data = special.is_none() && !extents.is_empty();
            let kind = special.map_or_else(|| self.file(&extents), Ok)?;
            let mut entry = entry(path, kind, &record, extras);
            let identity = has_data.then_some(Identity::Extents(extents));
            if let Some(identity) = identity.or(extras.shared_inode.map(Identity::Inode)) {
                self.links.join(identity, &mut entry, &mut self.entries);
            }
            self.entries.push(entry);
        }
        Ok(())
    }

    /// Counts one more entry towards the limits.
    fn count(&mut self, path: &[u8], special: Option<&Kind>) -> Result<()> {
        let target = if let Some(Kind::Symlink(target)) = special { target.len() } else { 0 };
        self.found += 1;
        if self.found > MAX_ENTRIES {
            Err(self.image.limit(format!("it has more than {MAX_ENTRIES} files and directories")))
        } else if path.len().max(target) > MAX_PATH {
            Err(self.image.limit(format!("a path is longer than {MAX_PATH} bytes")))
        } else {
            self.image.charge(path.len() + target)
        }
    }

    fn file(&self, extents: &[(u64, u64)]) -> Result<Kind> {
        let (mut runs, mut end) = (Vec::with_capacity(extents.len()), 0);
        for &(stored_at, size) in extents {
            self.image.expect_to_hold(stored_at, size)?;
            runs.push(Run { start: end, end: end + size, stored_at });
            end += size;
        }
        Ok(Kind::File(Arc::new(Sparse { store: self.image.store.clone(), runs, size: end })))
    }
}

fn entry(path: Vec<u8>, kind: Kind, record: &Record, extras: &RockRidge) -> Entry {
    let mut entry = Entry::new(path, kind);
    entry.modified = extras.modified.or(record.recorded);
    entry.unix.clone_from(&extras.unix);
    entry
}
