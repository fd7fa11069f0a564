//! Choosing among an archive's members: some are excluded, and the paths of the rest stripped.

use dosfs_core::tree::Entry;

use crate::error::Result;
use crate::host::{climbs, normalize};
use crate::options::{ReadOptions, Sink};

/// Gives `sink` the members that are wanted, each under the path that it gets.
pub(crate) fn pass_on(members: Vec<Entry>, options: &ReadOptions, sink: Sink) -> Result<()> {
    for mut entry in members {
        if let Some(path) = destination(&entry.path, options) {
            entry.path = path;
            sink(entry)?;
        }
    }
    Ok(())
}

/// The path that a member gets, unless it is left out.
pub(crate) fn destination(path: &[u8], options: &ReadOptions) -> Option<Vec<u8>> {
    if options.excludes.matches(path) {
        return None;
    }
    let mut rest = without_leading_slashes(path);
    // Stripping must not hide a `..` from the tree, which reports it.
    if climbs(rest) {
        return Some(rest.to_vec());
    }
    for _ in 0..options.strip_components {
        let slash = rest.iter().position(|byte| *byte == b'/')?;
        rest = Some(without_leading_slashes(&rest[slash..])).filter(|rest| !rest.is_empty())?;
    }
    Some(normalize(rest))
}

fn without_leading_slashes(path: &[u8]) -> &[u8] {
    &path[path.iter().take_while(|byte| **byte == b'/').count()..]
}
