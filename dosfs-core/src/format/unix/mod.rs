//! The bytes of the UNIX extension, as `docs/unix-format.md` specifies them.

pub(crate) mod escape;
mod inode;
pub(crate) mod record;
pub(crate) mod root;
pub(crate) mod stamp;
pub(crate) mod time;

#[cfg(test)]
mod vectors;

pub(crate) use inode::Inode;
pub use inode::{DeviceNumber, FileType, Unix, Xattrs};
