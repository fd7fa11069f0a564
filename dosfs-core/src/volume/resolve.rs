//! Finding a node by its path. Symbolic links resolve inside the volume, as if it were the root.

use super::{Node, Volume};
use crate::error::{Error, Result};
use crate::text::printable;
use crate::tree::{Content, MAX_HOPS, components};

/// The names in a path, `..` among them. It may start with `/` or mtools' `::`.
pub(super) fn names_in(path: &[u8]) -> impl DoubleEndedIterator<Item = &[u8]> {
    components(path.strip_prefix(b"::").unwrap_or(path))
}

/// Whether a path can only be that of a directory, because of how it ends.
pub(super) fn wants_directory(path: &[u8]) -> bool {
    path.ends_with(b"/") || path.ends_with(b"/.")
}

/// Splits a path in a volume into that of a directory and a name, which is empty for the root.
pub fn split_path(path: &[u8]) -> (Vec<u8>, &[u8]) {
    let mut names: Vec<_> = names_in(path).collect();
    let name = names.pop().unwrap_or_default();
    ([&b"/"[..], &names.join(&b'/')].concat(), name)
}

/// What is left of a path that is being resolved.
pub(super) struct Trail {
    /// In reverse, so that the next is last.
    ahead: Vec<Vec<u8>>,
    hops: u32,
}

impl Trail {
    pub(super) fn new(path: &[u8]) -> Self {
        Self { ahead: names_in(path).rev().map(<[u8]>::to_vec).collect(), hops: 0 }
    }

    pub(super) fn next(&mut self) -> Option<Vec<u8>> {
        self.ahead.pop()
    }

    pub(super) fn is_at_end(&self) -> bool {
        self.ahead.is_empty()
    }

    /// Goes on through the target of the link at `link`, and returns whether that is from the root.
    pub(super) fn divert(&mut self, target: &[u8], link: impl FnOnce() -> String) -> Result<bool> {
        self.hops += 1;
        if self.hops > MAX_HOPS {
            return Err(Error::LinkLoop(link()));
        }
        self.ahead.extend(components(target).rev().map(<[u8]>::to_vec));
        Ok(target.starts_with(b"/"))
    }
}

impl Volume {
    /// Finds `/a/b`, `a/b` or `::/a/b`: by exact name, or else by long name or alias without regard
    /// to case. Symbolic links are followed, but one at the end only if the path ends in `/`.
    pub fn find(&self, path: impl AsRef<[u8]>) -> Result<Node> {
        self.resolve(path.as_ref(), wants_directory(path.as_ref()))
    }

    /// What a node stands for: itself, or the end of its symbolic links.
    pub fn follow(&self, node: &Node) -> Result<Node> {
        if node.is_symlink() { self.resolve(&node.path(), true) } else { Ok(node.clone()) }
    }

    /// The target of a symbolic link.
    pub fn read_link(&self, node: &Node) -> Result<Vec<u8>> {
        match node.is_symlink() {
            true => self.open_file(node)?.to_vec(),
            false => Err(Error::Invalid(format!("{}: not a symbolic link", node.shown()))),
        }
    }

    /// Finds a name in a directory.
    pub fn child(&self, directory: &Node, name: &[u8]) -> Result<Option<Node>> {
        let start = directory.start.ok_or_else(|| Error::NotDirectory(directory.shown()))?;
        let (listing, names) = &*self.indexed(start);
        let slots = &listing.slots;
        match names.get(name).filter(|record| !start.hides(&slots[record.index])) {
            Some(record) => {
                let name = names.name_of(slots, record, self.settings.codepage);
                Ok(Some(self.node(&directory.inner_prefix(), name, start, slots, record.index)))
            }
            // The name may be in the part that is lost.
            None if listing.is_damaged() => {
                self.read_directory(start).take_damage(|| directory.shown()).map_or(Ok(None), Err)
            }
            None => Ok(None),
        }
    }

    fn resolve(&self, path: &[u8], follows_last: bool) -> Result<Node> {
        let (mut trail, mut node, mut above) = (Trail::new(path), self.root(), Vec::new());
        // The names that the user typed are the last of those ahead, and the others are links'.
        let mut typed = trail.ahead.len();
        while let Some(name) = trail.next() {
            let is_typed = trail.ahead.len() < typed;
            typed = typed.min(trail.ahead.len());
            if name == b".." && node.is_directory() {
                // As in UNIX, `..` at the root is the root.
                node = above.pop().unwrap_or(node);
                continue;
            }
            // A link that dangles on UNIX must not lead to a file whose name differs in case.
            let is_it = |child: &Node| is_typed || child.unix().is_none() || child.name() == name;
            let child = self
                .child(&node, &name)?
                .filter(is_it)
                .ok_or_else(|| Error::NotFound(printable(path)))?;
            if !child.is_symlink() || (trail.is_at_end() && !follows_last) {
                above.push(std::mem::replace(&mut node, child));
            } else if trail.divert(&self.read_link(&child)?, || printable(path))? {
                (node, above) = (self.root(), Vec::new());
            }
        }
        match wants_directory(path) && !node.is_directory() {
            true => Err(Error::NotDirectory(node.shown())),
            false => Ok(node),
        }
    }
}
