//! Listing a tarball, with its hard links made whole.

use std::sync::Arc;

use dosfs_core::text::printable;
use dosfs_core::tree::{Entry, Kind, LinkGroup};
use foldhash::HashMap;

use super::members::{Member, Members};
use crate::error::{Error, Result};
use crate::host::normalize;
use crate::options::ReadOptions;
use crate::select::destination;
use crate::store::Store;

/// After so many members, the rest are looked over before any more are kept. An archive that is
/// past a limit is then refused in little memory, and one of the usual size is read only once.
const MANY: usize = 500_000;

/// Reads every header before it returns any entry, since only a later member shows that an
/// earlier one has hard links.
pub(crate) fn read(store: Arc<Store>, options: &ReadOptions) -> Result<Vec<Entry>> {
    let mut members = Members::new(store.clone());
    let mut listing = Listing::default();
    while let Some(Member { mut entry, is_hard_link }) = members.next()? {
        if let (true, Kind::Symlink(target)) = (is_hard_link, &entry.kind) {
            if let Some(mut link) = listing.link_to(target) {
                link.path = entry.path;
                members.charge_for(&link)?;
                entry = link;
            } else if options.unix && destination(&entry.path, options).is_some() {
                // A dangling link would be stored as one, and the loss would go unnoticed.
                let (link, target) = (printable(&entry.path), printable(target));
                return Err(Error::LinkTargetAbsent { name: store.name.clone(), link, target });
            } else {
                // The remark explains the report, and keeps a later member from standing in.
                entry.kind = Kind::Symlink([target, &b" (not in the archive)"[..]].concat());
            }
        }
        listing.entries.push(entry);
        if listing.entries.len() == MANY {
            let mut rest = members.clone();
            while rest.next()?.is_some() {}
        }
    }
    Ok(listing.entries)
}

#[derive(Default)]
struct Listing {
    entries: Vec<Entry>,
    /// The latest of the first `indexed` entries at each path. Most archives never need it.
    latest: HashMap<Vec<u8>, usize>,
    indexed: usize,
}

impl Listing {
    /// Another link to the file that is at `path` so far.
    fn link_to(&mut self, path: &[u8]) -> Option<Entry> {
        for (index, entry) in self.entries.iter().enumerate().skip(self.indexed) {
            self.latest.insert(normalize(&entry.path), index);
        }
        self.indexed = self.entries.len();
        let target = &mut self.entries[*self.latest.get(&normalize(path))?];
        if matches!(target.kind, Kind::Directory) {
            return None;
        }
        target.link_group.get_or_insert_with(LinkGroup::unique);
        Some(target.clone())
    }
}
