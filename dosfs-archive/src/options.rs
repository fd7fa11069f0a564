//! What a reader of entries is given: what to take, and where to put it.

use std::path::PathBuf;

use dosfs_core::tree::Entry;

use crate::exclude::Excludes;

/// What to take from a source.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct ReadOptions {
    /// What to leave out. It is matched before any names are stripped.
    pub excludes: Excludes,
    /// How many leading names to drop from an archive's paths. As in GNU tar, `.` is one.
    pub strip_components: usize,
    /// Whether a folder's extended attributes and hard links are read, and its symbolic links are
    /// never followed.
    pub unix: bool,
    /// Where compressed or piped input is kept. The default, and the fallback, is `TMPDIR`.
    pub spool_folder: Option<PathBuf>,
    /// Host files to leave out of a folder under any name, such as the image being written.
    pub ignore: Vec<PathBuf>,
    /// The size of the volume that the entries are for, if it is known. It bounds how far a small
    /// compressed archive may expand.
    pub room: Option<u64>,
}

/// What receives the entries of a source. An error stops the reading.
pub type Sink<'a> = &'a mut dyn FnMut(Entry) -> dosfs_core::Result<()>;
