//! Gathering entries into a tree, later ones overlaying earlier ones.

use std::collections::BTreeMap;
use std::collections::btree_map::Entry::{Occupied, Vacant};

use super::{Entry, Kind, MAX_ENTRIES, MAX_HOPS, MAX_PATH, Misfit, Reason, components};
use crate::error::{Error, Result};
use crate::format::name::NameFault;
use crate::text::printable;

/// An index into [`Tree::nodes`].
pub(super) type NodeId = usize;
pub(super) const TOP: NodeId = 0;

/// The most directories that are made only to hold a path. One short path can imply thousands.
const MAX_IMPLIED: usize = 500_000;

#[derive(Debug)]
pub(super) struct Node {
    /// Its path is emptied: the tree's shape says it.
    pub entry: Entry,
    pub parent: NodeId,
    /// Sorted by name, so that nothing depends on the order in which entries came.
    pub children: BTreeMap<Vec<u8>, NodeId>,
}

/// Everything that is to go onto a volume.
#[derive(Debug)]
pub struct Tree {
    pub(super) nodes: Vec<Node>,
    pub(super) misfits: Vec<Misfit>,
    /// The path of the directory that was last added to, since the next entry is likely there too.
    recent: Option<(Vec<u8>, NodeId)>,
    implied: usize,
}

impl Default for Tree {
    fn default() -> Self {
        Self::new()
    }
}

impl Tree {
    /// A tree with nothing in it.
    pub fn new() -> Self {
        let entry = Entry::new("", Kind::Directory);
        let top = Node { entry, parent: TOP, children: BTreeMap::new() };
        Self { nodes: vec![top], misfits: Vec::new(), recent: None, implied: 0 }
    }

    /// Adds an entry, and any directories that are missing above it. Two directories at one path
    /// merge; otherwise the later entry replaces the earlier.
    ///
    /// It fails only past a limit. What FAT cannot hold is reported, all at once, by [`Self::plan`].
    pub fn add(&mut self, mut entry: Entry) -> Result<()> {
        let path = std::mem::take(&mut entry.path);
        check_path_length(path.len(), &path)?;
        if components(&path).any(|name| name == b"..") {
            self.misfits.push(Misfit { path, reason: Reason::Escapes });
            return Ok(());
        }
        let is_directory = matches!(entry.kind, Kind::Directory);
        let Some(name) = components(&path).next_back() else {
            match is_directory {
                true => self.nodes[TOP].entry = entry,
                false => self.misfits.push(Misfit { path, reason: Reason::Name(NameFault::Empty) }),
            }
            return Ok(());
        };
        let above = &path[..name.as_ptr().addr() - path.as_ptr().addr()];
        let Some(parent) = self.directory_at(above)? else {
            self.misfits.push(Misfit { path, reason: Reason::BelowFile });
            return Ok(());
        };
        let known = self.nodes.len();
        let id = self.child(parent, name)?;
        if id < known {
            // The way to the recent directory may have led through what is replaced.
            self.recent = None;
        }
        if !is_directory {
            self.nodes[id].children.clear();
        }
        self.nodes[id].entry = entry;
        Ok(())
    }

    /// The directory at `path`, which is empty or ends in a slash. It is made if need be, unless
    /// something else is in the way.
    fn directory_at(&mut self, path: &[u8]) -> Result<Option<NodeId>> {
        let recent = self.recent.as_ref().filter(|(recent, _)| path.starts_with(recent));
        let (done, mut id) = recent.map_or((0, TOP), |(recent, id)| (recent.len(), *id));
        if done == path.len() {
            return Ok(Some(id));
        }
        for name in components(&path[done..]) {
            let known = self.nodes.len();
            let child = self.child(id, name)?;
            self.implied += self.nodes.len() - known;
            if self.implied > MAX_IMPLIED {
                let excess =
                    format!("the paths imply more than {MAX_IMPLIED} unlisted directories");
                return Err(Error::Limit(excess));
            }
            let Some(directory) = self.as_directory(child) else { return Ok(None) };
            id = directory;
        }
        self.recent = Some((path.to_vec(), id));
        Ok(Some(id))
    }

    /// The child called `name`, which starts as a directory if it is new.
    fn child(&mut self, parent: NodeId, name: &[u8]) -> Result<NodeId> {
        let id = self.nodes.len();
        match self.nodes[parent].children.entry(name.to_vec()) {
            Occupied(known) => return Ok(*known.get()),
            Vacant(place) => check_entry_count(id).map(|()| place.insert(id))?,
        };
        let entry = Entry::new("", Kind::Directory);
        self.nodes.push(Node { entry, parent, children: BTreeMap::new() });
        Ok(id)
    }

    fn as_directory(&self, id: NodeId) -> Option<NodeId> {
        self.follow(id).ok().filter(|id| matches!(self.nodes[*id].entry.kind, Kind::Directory))
    }

    /// What a node stands for: itself, or the end of its links. Links never leave the tree, and an
    /// absolute one starts from its top.
    pub(super) fn follow(&self, link: NodeId) -> Result<NodeId, Reason> {
        let Kind::Symlink(first_target) = &self.nodes[link].entry.kind else { return Ok(link) };
        let dangling = || Reason::Dangling(first_target.clone());
        let mut ahead: Vec<&[u8]> = Vec::new();
        let (mut id, mut hops) = (link, 0);
        loop {
            let node = &self.nodes[id];
            if let Kind::Symlink(target) = &node.entry.kind {
                hops += 1;
                if hops > MAX_HOPS {
                    return Err(Reason::Loop);
                }
                if target.is_empty() || target.len() > MAX_PATH {
                    return Err(dangling());
                }
                ahead.extend(components(target).rev());
                id = if target.starts_with(b"/") { TOP } else { node.parent };
                continue;
            }
            id = match ahead.pop() {
                None => return Ok(id),
                Some(b"..") if id != TOP && matches!(node.entry.kind, Kind::Directory) => {
                    node.parent
                }
                Some(name) => *node.children.get(name).ok_or_else(dangling)?,
            };
        }
    }
}

pub(crate) fn check_path_length(length: usize, start: &[u8]) -> Result<()> {
    if length <= MAX_PATH {
        return Ok(());
    }
    let start = printable(&start[..start.len().min(60)]);
    Err(Error::Limit(format!("{start}...: the path is longer than {MAX_PATH} bytes")))
}

pub(super) fn check_entry_count(count: usize) -> Result<()> {
    if count <= MAX_ENTRIES {
        return Ok(());
    }
    Err(Error::Limit(format!("there are more than {MAX_ENTRIES} files and directories")))
}
