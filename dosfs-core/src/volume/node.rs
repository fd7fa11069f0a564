//! A file or directory that was found on a volume, and finding one by its path.

use std::sync::Arc;

use super::{Start, Volume};
use crate::error::{Error, Result};
use crate::format::codepage::Codepage;
use crate::format::directory::{Record, short_component};
use crate::format::name::fold;
use crate::format::short_name::Case;
use crate::format::slot::{Attributes, Slot};
use crate::tree::components;

/// A file or directory, as it was when it was found.
#[derive(Clone, Debug)]
pub struct Node {
    /// The path of its directory, ending in `/`. Shared, so that deep paths cost little.
    pub(super) prefix: Arc<[u8]>,
    pub(super) name: Vec<u8>,
    pub(crate) slot: Slot,
    /// The directory that it is, if it is one.
    pub(crate) start: Option<Start>,
    modified: Option<i64>,
    codepage: Codepage,
}

impl Node {
    /// The long name, or else the short one. It is one component of a path, never `.` or `..`,
    /// whatever the volume holds. The root's is empty.
    pub fn name(&self) -> &[u8] {
        &self.name
    }

    /// The path, starting with `/`.
    pub fn path(&self) -> Vec<u8> {
        [&self.prefix, self.name()].concat()
    }

    /// The path of the directory that holds it.
    pub fn directory_path(&self) -> &[u8] {
        &self.prefix[..(self.prefix.len() - 1).max(1)]
    }

    /// Whether `name` is its name, but for case. Its alias is not.
    pub fn is_called(&self, name: &[u8]) -> bool {
        let key = |name| fold(&String::from_utf8_lossy(name));
        key(self.name()) == key(name)
    }

    /// The path from a directory above it, or else from the root, with no `/` in front.
    pub fn path_from(&self, base: &Self) -> Vec<u8> {
        let prefix = self.prefix.strip_prefix(&*base.inner_prefix()).unwrap_or(&self.prefix[1..]);
        [prefix, self.name()].concat()
    }

    /// The short name, in upper case.
    pub fn alias(&self) -> String {
        match self.is_root() {
            true => String::new(),
            false => short_component(self.slot.name(), Case::UPPER, self.codepage),
        }
    }

    /// Whether it is a directory.
    pub fn is_directory(&self) -> bool {
        self.start.is_some()
    }

    /// Whether it is the root directory.
    pub fn is_root(&self) -> bool {
        self.start == Some(Start::Root)
    }

    /// The size in bytes; 0 for a directory.
    pub fn size(&self) -> u64 {
        if self.is_directory() { 0 } else { self.slot.size().into() }
    }

    /// When it last changed, in seconds since 1970, unless its date is zero or impossible.
    pub fn modified(&self) -> Option<i64> {
        self.modified
    }

    /// Its attribute bits.
    pub fn attributes(&self) -> Attributes {
        self.slot.attributes()
    }

    /// The path for a message.
    pub(crate) fn shown(&self) -> String {
        crate::text::printable(self.path())
    }

    /// The prefix of the paths in this directory.
    pub(super) fn inner_prefix(&self) -> Arc<[u8]> {
        let separator: &[u8] = if self.is_root() { b"" } else { b"/" };
        [&self.prefix, self.name(), separator].concat().into()
    }
}

/// The names that a path leads through from the root. It may start with `/` or mtools' `::`.
/// As in UNIX, `..` at the root is the root.
pub(super) fn names_in(path: &[u8]) -> Vec<&[u8]> {
    let mut names = Vec::new();
    for name in components(path.strip_prefix(b"::").unwrap_or(path)) {
        match name {
            b".." => drop(names.pop()),
            _ => names.push(name),
        }
    }
    names
}

/// The parts of a path that come before a `..`. As in UNIX, each has to be a directory.
pub(super) fn detours(path: &[u8]) -> impl Iterator<Item = &[u8]> {
    let is_parent = |rest: &[u8]| rest == b".." || rest.starts_with(b"../");
    let parts = (1..path.len()).map(|at| path.split_at(at));
    parts.filter(move |(before, rest)| before.ends_with(b"/") && is_parent(rest)).map(|it| it.0)
}

/// Splits a path in a volume into that of a directory and a name, which is empty for the root.
pub fn split_path(path: &[u8]) -> (Vec<u8>, &[u8]) {
    let mut names = names_in(path);
    let name = names.pop().unwrap_or_default();
    ([&b"/"[..], &names.join(&b'/')].concat(), name)
}

impl Volume {
    /// The root directory.
    pub fn root(&self) -> Node {
        Node {
            prefix: Arc::new(*b"/"),
            name: Vec::new(),
            slot: Slot::END,
            start: Some(Start::Root),
            modified: None,
            codepage: self.settings.codepage,
        }
    }

    /// Finds `/a/b`, `a/b` or `::/a/b`, by long name or alias, without regard to case.
    pub fn find(&self, path: impl AsRef<[u8]>) -> Result<Node> {
        detours(path.as_ref()).try_for_each(|detour| self.descend(detour).map(drop))?;
        self.descend(path.as_ref())
    }

    fn descend(&self, path: &[u8]) -> Result<Node> {
        let mut node = self.root();
        for name in names_in(path) {
            let missing = || Error::NotFound(crate::text::printable(path));
            node = self.child(&node, name)?.ok_or_else(missing)?;
        }
        match (path.ends_with(b"/") || path.ends_with(b"/.")) && !node.is_directory() {
            true => Err(Error::NotDirectory(node.shown())),
            false => Ok(node),
        }
    }

    /// Finds a name in a directory.
    pub fn child(&self, directory: &Node, name: &[u8]) -> Result<Option<Node>> {
        let start = directory.start.ok_or_else(|| Error::NotDirectory(directory.shown()))?;
        let (listing, names) = &*self.indexed(start);
        match str::from_utf8(name).ok().and_then(|name| names.get(name)) {
            Some(record) => Ok(Some(self.node(&directory.inner_prefix(), &listing.slots, record))),
            // The name may be in the part that is lost.
            None if listing.is_damaged() => {
                self.read_directory(start).take_damage(|| directory.shown()).map_or(Ok(None), Err)
            }
            None => Ok(None),
        }
    }

    pub(super) fn node(&self, prefix: &Arc<[u8]>, slots: &[Slot], record: Record) -> Node {
        let slot = slots[record.index];
        Node {
            prefix: prefix.clone(),
            name: record.name(slots, self.settings.codepage).into_bytes(),
            slot,
            start: slot.is_directory().then(|| Start::of(&slot, self.layout().fat_type)),
            modified: self.settings.clock.decode(slot.modified()),
            codepage: self.settings.codepage,
        }
    }
}
