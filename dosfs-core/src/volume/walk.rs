//! Listing a directory, or everything below it, however the volume is linked.

use foldhash::HashSet;

use super::names::unescaped_names;
use super::{Node, Volume};
use crate::error::{ChainFault, Error, Result};
use crate::format::directory::records;
use crate::format::slot::Attributes;
use crate::table::ExtentSet;
use crate::tree::{Entry, FileType, Kind, check_path_length};
use crate::units::Extent;

/// The nodes below a directory, in slot order, each directory before what it holds. Damage comes
/// as an error in its place, and the walk goes on.
pub struct Walk<'a> {
    volume: &'a Volume,
    is_recursive: bool,
    keeps_all: bool,
    /// In reverse, so that the next is last.
    ahead: Vec<Result<Node>>,
    to_enter: Option<Node>,
    listed: ExtentSet,
}

impl Volume {
    /// What a directory holds. A file holds nothing.
    pub fn list(&self, directory: &Node) -> Walk<'_> {
        Walk { is_recursive: false, ..self.walk(directory) }
    }

    /// Everything below a directory.
    pub fn walk(&self, directory: &Node) -> Walk<'_> {
        Walk {
            volume: self,
            is_recursive: true,
            keeps_all: false,
            ahead: Vec::new(),
            to_enter: Some(directory.clone()),
            listed: ExtentSet::default(),
        }
    }

    /// `top` and everything below it that `is_wanted`, as entries for a sink. Their paths start from
    /// `base`, which itself is left out unless it has UNIX attributes. A file that is broken comes
    /// as an error.
    pub fn entries<'a>(
        &'a self,
        top: &Node,
        base: Node,
        is_wanted: impl Fn(&Node) -> bool + 'a,
    ) -> impl Iterator<Item = Result<Entry>> + 'a {
        if top.is_root() {
            // Every directory is about to be read, so looking for cross-links adds little.
            self.surveys();
        }
        let itself = Some(top.clone())
            .filter(|top| top.path() != base.path() || top.unix().is_some())
            .map(Ok);
        let nodes = itself.into_iter().chain(self.walk(top));
        let nodes = nodes.filter(move |node| node.as_ref().map_or(true, &is_wanted));
        nodes.map(move |node| self.entry(&node?, &base))
    }

    /// The bytes in a file, or in all the files below a directory.
    pub fn size_below(&self, top: &Node) -> u64 {
        top.size() + self.walk(top).flatten().map(|node| node.size()).sum::<u64>()
    }

    fn entry(&self, node: &Node, base: &Node) -> Result<Entry> {
        let kind = match node.file_type() {
            FileType::Directory => Kind::Directory,
            FileType::File => Kind::File(std::sync::Arc::new(self.open_file(node)?)),
            FileType::Symlink => Kind::Symlink(self.read_link(node)?),
            FileType::CharacterDevice(number) => Kind::CharacterDevice(number),
            FileType::BlockDevice(number) => Kind::BlockDevice(number),
            FileType::Fifo => Kind::Fifo,
            FileType::Socket => Kind::Socket,
        };
        let mut entry = Entry::new(node.path_from(base), kind);
        (entry.unix, entry.link_group) = (node.unix().cloned(), node.link_group());
        entry.modified = node.modified();
        entry.read_only = node.attributes().contains(Attributes::READ_ONLY);
        Ok(entry)
    }
}

impl Walk<'_> {
    /// Has an entry that repeats an earlier name follow its error, instead of being left out.
    /// The attribute table comes too, so that every entry with clusters is there.
    pub(crate) fn with_duplicates(self) -> Self {
        Self { keeps_all: true, ..self }
    }

    fn enter(&mut self, parent: &Node) -> Result<()> {
        let (volume, Some(start)) = (self.volume, parent.start) else { return Ok(()) };
        let prefix = parent.inner_prefix();
        check_path_length(prefix.len() - 1, &prefix)?;
        let first = volume.first_cluster(start);
        if let Some(cluster) = first.and_then(|first| self.listed.first_in(Extent::single(first))) {
            return Err(Error::Broken {
                path: parent.shown(),
                fault: ChainFault::Revisited(cluster),
            });
        }
        let mut directory = volume.load(start, volume.directory_chain(start), &mut self.listed);
        self.ahead.extend(directory.take_damage(|| parent.shown()).map(Err));

        let (mut seen, first_new) = (HashSet::default(), self.ahead.len());
        let (slots, codepage) = (&directory.slots, volume.settings.codepage);
        let mut unescaped = unescaped_names(slots, codepage);
        for record in records(slots).filter(|it| self.keeps_all || !start.hides(&slots[it.index])) {
            let name = unescaped.remove(&record.index);
            let name = name.unwrap_or_else(|| record.name(slots, codepage).into_bytes());
            let node = volume.node(&prefix, name, start, slots, record.index);
            // A sink would let the second overwrite the first.
            let is_duplicate = !seen.insert(node.name.clone());
            self.ahead.extend(is_duplicate.then(|| Err(Error::Duplicate(node.shown()))));
            self.ahead.extend((!is_duplicate || self.keeps_all).then_some(Ok(node)));
        }
        self.ahead[first_new..].reverse();
        Ok(())
    }
}

impl Iterator for Walk<'_> {
    type Item = Result<Node>;

    fn next(&mut self) -> Option<Result<Node>> {
        if let Some(directory) = self.to_enter.take()
            && let Err(error) = self.enter(&directory)
        {
            return Some(Err(error));
        }
        let next = self.ahead.pop()?;
        if let Ok(node) = &next {
            self.to_enter = (self.is_recursive && node.is_directory()).then(|| node.clone());
        }
        Some(next)
    }
}
