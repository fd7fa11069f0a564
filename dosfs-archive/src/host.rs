//! Paths as bytes, and the host's ways of naming a file.

use std::ffi::OsStr;
use std::os::unix::ffi::OsStrExt;
use std::path::{Path, PathBuf};

use dosfs_core::text::printable;
use dosfs_core::tree::components;

/// `path` with single slashes between its names and no `.`.
pub(crate) fn normalize(path: &[u8]) -> Vec<u8> {
    let mut normal = Vec::with_capacity(path.len());
    for name in components(path) {
        if !normal.is_empty() {
            normal.push(b'/');
        }
        normal.extend_from_slice(name);
    }
    normal
}

/// `path` below `parent`. Either may be empty.
pub(crate) fn join(parent: &[u8], path: &[u8]) -> Vec<u8> {
    let separator: &[u8] = if parent.is_empty() || path.is_empty() { b"" } else { b"/" };
    [parent, separator, path].concat()
}

/// The parent and the last name of a normalized path.
pub(crate) fn split(path: &[u8]) -> (&[u8], &[u8]) {
    match path.iter().rposition(|byte| *byte == b'/') {
        Some(slash) => (&path[..slash], &path[slash + 1..]),
        None => (b"", path),
    }
}

/// Whether `path` has a `..` in it.
pub(crate) fn climbs(path: &[u8]) -> bool {
    components(path).any(|name| name == b"..")
}

/// Why an entry at the normalized `path` may not be written to a folder or an archive.
pub(crate) fn objection(path: &[u8], is_directory: bool) -> Option<&'static str> {
    if climbs(path) {
        Some("its path contains `..`")
    } else if path.contains(&0) {
        Some("its path contains a NUL byte")
    } else if path.is_empty() && !is_directory {
        Some("it has no name")
    } else {
        None
    }
}

/// The host's path for `path` in `folder`.
pub(crate) fn below(folder: &Path, path: &[u8]) -> PathBuf {
    if path.is_empty() { folder.to_owned() } else { folder.join(OsStr::from_bytes(path)) }
}

/// A host path as a message shows it.
pub(crate) fn show(path: &Path) -> String {
    printable(path.as_os_str().as_bytes())
}
