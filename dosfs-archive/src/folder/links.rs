//! Whether a folder's symbolic link would still lead somewhere if the folder were all there is.

use dosfs_core::tree::{MAX_HOPS, components};
use rustix::fs::{FileType, readlinkat};

use super::root::Root;
use super::status::Status;
use crate::host::{join, split};

/// Follows the link at `path` by the rules of [`Tree`](dosfs_core::tree::Tree): an absolute target
/// starts from the top, and nothing is above the top.
pub(super) fn resolves_inside(root: &Root, path: &[u8]) -> bool {
    resolve(root, path).is_some()
}

fn resolve(root: &Root, link: &[u8]) -> Option<Vec<u8>> {
    let (parent, name) = split(link);
    let (mut reached, mut ahead) = (parent.to_vec(), vec![name.to_vec()]);
    let mut hops = 0;
    while let Some(name) = ahead.pop() {
        if name == b".." {
            if reached.is_empty() {
                return None;
            }
            reached.truncate(split(&reached).0.len());
            continue;
        }
        let next = join(&reached, &name);
        match root.at(&next, |start, rest| Status::of_name(start, rest)).ok()?.file_type {
            FileType::Symlink if hops < MAX_HOPS => {
                hops += 1;
                let target = root.at(&next, |start, rest| readlinkat(start, rest, Vec::new()));
                let target = target.ok()?.into_bytes();
                ahead.extend(components(&target).rev().map(<[u8]>::to_vec));
                if target.starts_with(b"/") {
                    reached.clear();
                }
            }
            FileType::Symlink => return None,
            FileType::Directory => reached = next,
            _ => return ahead.is_empty().then_some(next),
        }
    }
    Some(reached)
}
