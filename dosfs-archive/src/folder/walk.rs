//! Walking a folder breadth first: in parallel, in a fixed order, and with no recursion.

use std::collections::VecDeque;
use std::iter::successors;
use std::os::unix::ffi::OsStrExt;
use std::path::Path;

use dosfs_core::tree::{Kind, LinkGroup, MAX_ENTRIES, MAX_PATH};
use foldhash::HashMap;
use rayon::prelude::*;
use rustix::fs::CWD;

use super::list::{Found, Lister};
use super::root::Root;
use super::status::Identity;
use crate::error::{Error, Result};
use crate::host::join;
use crate::options::{ReadOptions, Sink};

/// How many directories are listed while the entries of the previous ones go to the sink.
const BATCH: usize = 128;

/// Lists the file at `path`, which is not a folder, as `name`.
pub(crate) fn read_one(path: &Path, name: &[u8], options: &ReadOptions, sink: Sink) -> Result<()> {
    let path = path.as_os_str().as_bytes();
    let lister = Lister::new(Root::working_directory(), name, options);
    if let Some(Found { mut entry, .. }) = lister.describe(CWD, path, path, true)? {
        entry.path = name.to_vec();
        sink(entry)?;
    }
    Ok(())
}

/// Lists the folder at `path` as `name`, and all that it holds below that.
pub(crate) fn read_tree(path: &Path, name: &[u8], options: &ReadOptions, sink: Sink) -> Result<()> {
    let lister = Lister::new(Root::new(path)?, name, options);
    let mut walk = Walk::default();
    let mut ready = vec![Vec::from_iter(lister.top()?)];
    walk.admit(&lister, None, &mut ready[0])?;
    while !ready.is_empty() {
        let batch: Vec<_> = walk.waiting.drain(..walk.waiting.len().min(BATCH)).collect();
        let mut listings = Vec::new();
        rayon::in_place_scope(|scope| {
            scope.spawn(|_| {
                let list = |next: &Waiting| lister.list(&next.path, next.is_outside);
                listings = batch.par_iter().map(list).collect();
            });
            ready.drain(..).flatten().try_for_each(|Found { mut entry, .. }| {
                if !name.is_empty() {
                    entry.path = join(name, &entry.path);
                }
                sink(entry)
            })
        })?;
        for (directory, listing) in batch.iter().zip(listings) {
            let mut listing = listing?;
            walk.admit(&lister, Some(directory.index), &mut listing)?;
            ready.push(listing);
        }
    }
    Ok(())
}

/// A directory that is yet to be listed.
struct Waiting {
    path: Vec<u8>,
    is_outside: bool,
    /// Its place in [`Walk::directories`].
    index: usize,
}

#[derive(Default)]
struct Walk {
    waiting: VecDeque<Waiting>,
    /// Every directory so far, with the index of its parent.
    directories: Vec<(Identity, Option<usize>)>,
    link_groups: HashMap<Identity, LinkGroup>,
    count: usize,
}

impl Walk {
    /// Does what depends on the rest of the folder: limits, hard links, and loops.
    fn admit(&mut self, lister: &Lister, parent: Option<usize>, all: &mut [Found]) -> Result<()> {
        let limit = |excess| Error::Limit { name: lister.root.show(b""), excess };
        self.count += all.len();
        if self.count > MAX_ENTRIES {
            return Err(limit(format!("it holds more than {MAX_ENTRIES} files and directories")));
        }
        for &mut Found { ref mut entry, identity, has_hard_links, is_outside } in all {
            if entry.path.len() > MAX_PATH {
                return Err(limit(format!("a path in it is longer than {MAX_PATH} bytes")));
            }
            if has_hard_links {
                let group = self.link_groups.entry(identity).or_insert_with(LinkGroup::unique);
                entry.link_group = Some(*group);
            }
            if !matches!(entry.kind, Kind::Directory) {
                continue;
            }
            if is_outside && self.ancestors(parent).any(|ancestor| ancestor == identity) {
                // A link to its own directory is what the tree reports as a loop.
                entry.kind = Kind::Symlink(b".".to_vec());
                continue;
            }
            let index = self.directories.len();
            self.directories.push((identity, parent));
            self.waiting.push_back(Waiting { path: entry.path.clone(), is_outside, index });
        }
        Ok(())
    }

    fn ancestors(&self, nearest: Option<usize>) -> impl Iterator<Item = Identity> {
        successors(nearest, |index| self.directories[*index].1)
            .map(|index| self.directories[index].0)
    }
}
