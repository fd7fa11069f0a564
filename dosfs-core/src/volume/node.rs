//! A file or directory that was found on a volume.

use std::sync::Arc;

use super::extension::Stamped;
use super::{Start, Volume};
use crate::format::codepage::Codepage;
use crate::format::directory::short_component;
use crate::format::name::fold;
use crate::format::short_name::Case;
use crate::format::slot::{Attributes, Slot};
use crate::format::unix::escape::escape;
use crate::format::unix::stamp::Form;
use crate::format::unix::time::{ExactTime, Timing};
use crate::format::unix::{FileType, Inode, Unix};
use crate::tree::LinkGroup;
use crate::unix::Position;

/// A file or directory, as it was when it was found.
#[derive(Clone, Debug)]
pub struct Node {
    /// The path of its directory, ending in `/`. Shared, so that deep paths cost little.
    pub(super) prefix: Arc<[u8]>,
    pub(super) name: Vec<u8>,
    pub(crate) slot: Slot,
    /// The directory that it is, if it is one.
    pub(crate) start: Option<Start>,
    pub(crate) stamped: Option<Box<Stamped>>,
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
        is_same_but_for_case(self.name(), name)
    }

    /// The path from a directory above it, or else from the root, with no `/` in front. From
    /// itself, it is empty.
    pub fn path_from(&self, base: &Self) -> Vec<u8> {
        if (self.name(), &self.prefix) == (base.name(), &base.prefix) {
            return Vec::new();
        }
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
        if self.is_directory() { 0 } else { self.holder().size().into() }
    }

    /// When it last changed, in seconds since 1970, unless its date is zero or impossible.
    pub fn modified(&self) -> Option<i64> {
        self.modified
    }

    /// Its attribute bits.
    pub fn attributes(&self) -> Attributes {
        self.slot.attributes()
    }

    /// What it is. Without a stamp, that is a file or a directory.
    pub fn file_type(&self) -> FileType {
        let plain = if self.is_directory() { FileType::Directory } else { FileType::File };
        self.inode().map_or(plain, |inode| inode.file_type)
    }

    /// Whether it is a symbolic link.
    pub fn is_symlink(&self) -> bool {
        self.file_type() == FileType::Symlink
    }

    /// Its permissions, owners and extended attributes, if the volume has them.
    pub fn unix(&self) -> Option<&Unix> {
        self.inode().map(|inode| &inode.unix)
    }

    /// Those that the volume has, or else root's with 755 for a directory, 644 for a file and 444
    /// for a read-only one.
    pub fn unix_or_default(&self) -> Unix {
        let is_read_only = self.attributes().contains(Attributes::READ_ONLY);
        self.unix().cloned().unwrap_or_else(|| Inode::plain(self.file_type(), is_read_only).unix)
    }

    /// The hard links that it is one of, if it has other names.
    pub fn link_group(&self) -> Option<LinkGroup> {
        Some(self.stamped.as_ref()?.group?.0)
    }

    /// How many names it has.
    pub fn links(&self) -> u32 {
        self.stamped.as_ref().and_then(|stamped| stamped.group).map_or(1, |(_, count)| count)
    }

    /// The entry that has its content.
    pub(super) fn holder(&self) -> &Slot {
        self.stamped.as_ref().map_or(&self.slot, |stamped| &stamped.holder)
    }

    fn inode(&self) -> Option<&Inode> {
        self.stamped.as_ref()?.inode.as_ref().ok()
    }

    /// What of its UNIX attributes or content has been lost, so that it reads as something else.
    pub fn loss(&self) -> Option<&'static str> {
        let stamped = self.stamped.as_ref()?;
        let is_link = matches!(self.slot.stamp().map(|it| it.form), Some(Form::Link(_)));
        match stamped.inode {
            _ if is_link && stamped.group.is_none() && self.slot.size() == 0 => {
                Some("it is empty, because the hard link that held its content is gone")
            }
            Ok(_) => None,
            Err(_) => Some("its UNIX attributes are lost, so it has the defaults"),
        }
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

pub(super) fn is_same_but_for_case(one: &[u8], other: &[u8]) -> bool {
    fold(&escape(one)) == fold(&escape(other))
}

impl Volume {
    /// The root directory.
    pub fn root(&self) -> Node {
        let stamped = self.anchors().root.map(|root| {
            let mut holder = Slot::ROOT;
            holder.set_stamp(root.stamp);
            holder.set_modified(root.modified);
            Box::new(Stamped { inode: self.meaning(root.stamp.form, &holder), holder, group: None })
        });
        Node {
            prefix: Arc::new(*b"/"),
            name: Vec::new(),
            slot: Slot::END,
            start: Some(Start::Root),
            modified: stamped.as_ref().and_then(|stamped| self.exact_time(stamped)),
            stamped,
            codepage: self.settings.codepage,
        }
    }

    /// The entry at `index` among the slots of `directory`.
    pub(super) fn node(
        &self,
        prefix: &Arc<[u8]>,
        name: Vec<u8>,
        directory: Start,
        slots: &[Slot],
        index: usize,
    ) -> Node {
        let slot = slots[index];
        let stamped = self.stamped(Position { directory, index }, &slot).map(Box::new);
        Node {
            prefix: prefix.clone(),
            name,
            slot,
            start: slot.is_directory().then(|| Start::of(&slot, self.layout().fat_type)),
            modified: match &stamped {
                Some(stamped) => self.exact_time(stamped),
                None => self.settings.clock.decode(slot.modified()),
            },
            stamped,
            codepage: self.settings.codepage,
        }
    }

    fn exact_time(&self, Stamped { inode, holder, .. }: &Stamped) -> Option<i64> {
        let timing = inode.as_ref().map_or(Timing::Ordinary, |inode| inode.timing);
        let time = ExactTime { dos: holder.modified(), is_odd: holder.stamp()?.is_odd, timing };
        time.seconds(&self.settings.clock)
    }
}
