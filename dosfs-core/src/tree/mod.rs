//! Files outside a volume: the stream of [`Entry`] that joins every source to every sink, the
//! [`Tree`] that gathers it, and the [`Plan`] that says how FAT will hold it.

mod entry;
mod gather;
mod misfit;
mod plan;
mod planner;

pub use crate::format::unix::{DeviceNumber, FileType, Unix, Xattrs};
pub use entry::{Content, Entry, Kind, LinkGroup};
pub use gather::Tree;
pub(crate) use gather::check_path_length;
pub use misfit::{Misfit, Reason};
pub(crate) use plan::{Body, Item, Status};
pub use plan::{Plan, Rules};

/// The longest path, in bytes, in a tree or a volume. It is Windows' limit too.
pub const MAX_PATH: usize = 32_767;

/// The most files and directories in a tree, copies made for links included.
pub const MAX_ENTRIES: usize = 4_000_000;

/// How many symbolic links one path may lead through, as on Linux.
pub const MAX_HOPS: u32 = 40;

/// The names in a path, without empty ones and `.`.
pub fn components(path: &[u8]) -> impl DoubleEndedIterator<Item = &[u8]> + Clone {
    path.split(|byte| *byte == b'/').filter(|name| !matches!(*name, b"" | b"."))
}
