//! The FAT12, FAT16 and FAT32 formats, and everything done to a volume.

pub mod device;
mod error;
mod format;
pub mod partition;
mod probe;
mod progress;
pub mod text;
pub mod tree;
mod units;

pub use error::{ChainFault, Error, Result};
pub use format::codepage::Codepage;
pub use format::fat::FatType;
pub use format::label::Label;
pub use format::layout::Layout;
pub use format::name::NameFault;
pub use format::slot::Attributes;
pub use format::time::{Clock, Zone};
pub use progress::{Progress, Silent};
pub use units::{Cluster, Extent, Sector};
