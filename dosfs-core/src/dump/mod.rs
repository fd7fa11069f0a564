//! Imperfect dumps of a disk, and the best disk that can be made of them.
//!
//! A [`Dump`] is a raw image, a drive or a floppy [`Container`]. [`Disk::merge`] joins any number
//! of them into one device, on which a sector that none of them has is an error and never zeros.
//!
//! ```
//! use std::sync::Arc;
//!
//! use dosfs_core::Silent;
//! use dosfs_core::device::{Device, Memory};
//! use dosfs_core::dump::{Disk, Dump};
//!
//! let image = Arc::new(Memory::from(&[7; 2048][..]));
//! let first = Dump::image("first", image.clone())?.without([0..512, 1024..1536]);
//! let second = Dump::image("second", image)?.without([512..1536]);
//!
//! let disk = Disk::merge(vec![first, second], &Silent)?;
//! assert_eq!(disk.bad(), [1024..1536]);
//! assert_eq!(disk.read_vec(0, 1024)?, [7; 1024]);
//! # Ok::<(), dosfs_core::Error>(())
//! ```

mod container;
mod direct;
mod disk;
mod filler;
mod geometry;
mod imagedisk;
mod kinship;
mod lzhuf;
mod ranges;
mod reading;
mod record;
mod source;
mod teledisk;
mod vote;

pub use container::Container;
pub(crate) use direct::Direct;
pub use disk::Disk;
pub use geometry::Geometry;
pub(crate) use ranges::Ranges;
pub use source::Dump;

use crate::error::Error;

/// What every device of this module answers to a write.
fn read_only(offset: u64) -> Error {
    Error::Write { offset, cause: rustix::io::Errno::ROFS.into() }
}
