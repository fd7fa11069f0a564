//! Trees outside a volume: folders, tarballs and ISO 9660 images, as streams of
//! [`Entry`](dosfs_core::tree::Entry).
//!
//! [`read_source`], [`read_archive`] and [`read_path`] list a source, and leave the contents of its
//! files to be read when they are needed. [`TarWriter`] and [`write_folder`] are the way back out.

mod compression;
mod descent;
mod error;
mod exclude;
mod extract;
mod folder;
mod holes;
mod host;
mod iso;
mod options;
mod origins;
mod recognize;
mod select;
mod source;
mod spool;
mod store;
mod system;
mod tar;

pub use compression::Compression;
pub use error::{Error, Result};
pub use exclude::Excludes;
pub use extract::{WriteOptions, write_folder};
pub use options::{ReadOptions, Sink};
pub use source::{read_archive, read_path, read_source};
pub use tar::TarWriter;
