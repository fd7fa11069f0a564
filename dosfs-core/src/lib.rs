//! The FAT12, FAT16 and FAT32 formats, and everything done to a volume.
//!
//! Content is first gathered in a [`Tree`](tree::Tree) and vetted into a [`Plan`](tree::Plan).
//! A plan then becomes a new volume through a [`Blueprint`](build::Blueprint), or is added to an
//! existing [`Volume`]. The library prints nothing and never exits.
//!
//! ```
//! use std::sync::Arc;
//!
//! use dosfs_core::build::{Blueprint, Options, Size};
//! use dosfs_core::device::Memory;
//! use dosfs_core::tree::{Content, Entry, Kind, Rules, Tree};
//! use dosfs_core::{Settings, Silent, Volume};
//!
//! let mut tree = Tree::new();
//! tree.add(Entry::new("docs/Read me.txt", Kind::File(Arc::new(b"Hello".to_vec()))))?;
//! let plan = tree.plan(&Rules::default())?;
//!
//! let blueprint = Blueprint::new(Options::default(), Size::Exact(1440 * 1024), &plan)?;
//! let disk = Arc::new(Memory::new(blueprint.disk_size()));
//! blueprint.write(disk.clone(), &Silent)?;
//!
//! let volume = Volume::open(disk, Settings::default())?;
//! let file = volume.open_file(&volume.find("/DOCS/read me.txt")?)?;
//! assert_eq!(file.to_vec()?, b"Hello");
//! # Ok::<(), dosfs_core::Error>(())
//! ```
//!
//! A volume is changed through a [`Transaction`], which is all or nothing:
//!
//! ```no_run
//! use std::sync::Arc;
//!
//! use dosfs_core::device::{Access, ImageFile};
//! use dosfs_core::partition::{Selector, locate};
//! use dosfs_core::{Settings, Silent, Volume};
//!
//! let disk = Arc::new(ImageFile::open("sd.img".as_ref(), Access::Write)?);
//! let window = locate(disk, Selector::Only)?.window;
//! let mut volume = Volume::open(Arc::new(window), Settings::default())?;
//!
//! let mut transaction = volume.transaction();
//! transaction.make_directory("old", true)?;
//! transaction.rename("kernel8.img", "old/kernel8.img")?;
//! transaction.commit(&Silent)?;
//! # Ok::<(), dosfs_core::Error>(())
//! ```
//!
//! [`check`] finds and repairs damage, [`salvage`] saves files without writing, [`tune`] compacts
//! and resizes, and [`live`] keeps a volume open as a file system.

pub mod badsect;
pub mod build;
pub mod check;
pub mod device;
pub mod dump;
mod error;
mod format;
mod infer;
pub mod inspect;
pub mod live;
pub mod partition;
mod probe;
mod progress;
mod relocate;
pub mod salvage;
mod table;
pub mod text;
pub mod tree;
pub mod tune;
mod units;
mod unix;
mod volume;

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
pub use volume::{FileReader, Node, Settings, Transaction, Volume, Walk, split_path};
