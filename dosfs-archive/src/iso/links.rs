//! Finding hard links, which an image does not mark as such.

use dosfs_core::tree::{Entry, LinkGroup};
use foldhash::HashMap;

/// What the names of one file have in common.
#[derive(PartialEq, Eq, Hash)]
pub(super) enum Identity {
    /// Where each extent starts, and its size.
    Extents(Vec<(u64, u64)>),
    /// For a file with no data, whose extent means nothing.
    Inode(u32),
}

/// Writers also let separate files share equal data, so the attributes must agree as well.
type Key = (Identity, Option<(u16, u32, u32)>, Option<i64>);

/// The index of the first entry of each file.
#[derive(Default)]
pub(super) struct Links(HashMap<Key, usize>);

impl Links {
    /// Links `entry`, which is about to be added to `entries`, to any of them that is the same file.
    pub(super) fn join(&mut self, identity: Identity, entry: &mut Entry, entries: &mut [Entry]) {
        let access = entry.unix.as_ref().map(|unix| (unix.permissions, unix.uid, unix.gid));
        let first = *self.0.entry((identity, access, entry.modified)).or_insert(entries.len());
        if let Some(first) = entries.get_mut(first) {
            entry.link_group = Some(*first.link_group.get_or_insert_with(LinkGroup::unique));
        }
    }
}
