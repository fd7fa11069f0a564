//! Files outside a volume: the stream of [`Entry`] that joins every source to every sink, the
//! [`Tree`] that gathers it, and the [`Plan`] that says how FAT will hold it.

mod entry;
mod gather;
mod misfit;
mod plan;

pub use entry::{Content, DeviceNumber, Entry, Kind, LinkGroup, Unix};
pub use gather::Tree;
pub(crate) use gather::check_path_length;
pub use misfit::{Misfit, Reason};
pub(crate) use plan::{Body, Item};
pub use plan::{Plan, Rules};

/// The longest path, in bytes, in a tree or a volume. It is Windows' limit too.
pub const MAX_PATH: usize = 32_767;

/// The most files and directories in a tree, copies made for links included.
pub const MAX_ENTRIES: usize = 4_000_000;

/// The names in a path, without empty ones and `.`.
pub fn components(path: &[u8]) -> impl DoubleEndedIterator<Item = &[u8]> + Clone {
    path.split(|byte| *byte == b'/').filter(|name| !matches!(*name, b"" | b"."))
}
