//! Compacting, sorting, resizing, relabelling and wiping a volume, safely across a power cut.
//!
//! ```
//! use std::sync::Arc;
//!
//! use dosfs_core::build::{self, Blueprint, Size};
//! use dosfs_core::device::Memory;
//! use dosfs_core::partition::Selector;
//! use dosfs_core::tree::{Rules, Tree};
//! use dosfs_core::tune::{Image, Options, Scope, tune};
//! use dosfs_core::Silent;
//!
//! let (plan, disk) = (Tree::new().plan(&Rules::default())?, Arc::new(Memory::new(720 << 10)));
//! Blueprint::new(build::Options::default(), Size::Exact(720 << 10), &plan)?
//!     .write(disk.clone(), &Silent)?;
//!
//! let mut options = Options::default();
//! options.compact = Some(Scope::Everything);
//! let report = tune(Image::on(disk, Selector::Only)?, &options, &Silent)?;
//! assert_eq!(report.compaction.map(|it| it.after.free_extents), Some(1));
//! # Ok::<(), dosfs_core::Error>(())
//! ```

mod compact;
mod identity;
mod image;
mod resize;
mod sort;
mod zero;

pub use compact::{Compaction, Fragmentation, Scope};
pub use image::Image;
pub use resize::{NewSize, Resizing};
pub use sort::Order;

use crate::check::require_sound;
use crate::error::{Error, Result};
use crate::format::label::Label;
use crate::progress::Progress;
use crate::relocate::Atlas;
use crate::volume::{Settings, Volume};

/// What to do. The jobs are done in the order of the fields.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Options {
    /// The code page and the clock.
    pub settings: Settings,
    /// Work everything out on the volume as it is, and write nothing.
    pub dry_run: bool,
    /// Also move the hidden system files of the root, whose sectors a boot loader may know.
    pub moves_boot_files: bool,
    /// Change the size.
    pub resize: Option<NewSize>,
    /// Set the label, or remove it.
    pub label: Option<Option<Label>>,
    /// Set the serial number.
    pub serial: Option<u32>,
    /// Put the entries of every directory in order, and drop dead slots.
    pub sort: Option<Order>,
    /// Make files and directories contiguous.
    pub compact: Option<Scope>,
    /// Zero free clusters, the slack of files, and deleted entries.
    pub zero_free: bool,
}

/// What was done, or in a dry run would be.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Report {
    /// The change of size.
    pub resizing: Option<Resizing>,
    /// The directories whose slots changed in sorting.
    pub sorted: Option<Vec<String>>,
    /// What moved in compacting.
    pub compaction: Option<Compaction>,
    /// The bytes of free clusters that were zeroed.
    pub zeroed: Option<u64>,
    /// What the user may not expect.
    pub warnings: Vec<String>,
}

/// One job's view of the volume, which the job before it may have changed.
struct Job<'a> {
    volume: Volume,
    atlas: Atlas,
    options: &'a Options,
    progress: &'a dyn Progress,
}

/// Tunes a volume, which must have no errors. If that fails or is stopped, every file is as it was.
pub fn tune(mut image: Image, options: &Options, progress: &dyn Progress) -> Result<Report> {
    let open = |image: &Image| {
        let volume = image.volume(&options.settings)?;
        Atlas::of(&volume).map(|atlas| Job { volume, atlas, options, progress })
    };
    require_sound(&image.volume(&options.settings)?)?;
    progress.start(0);
    let mut report = Report::default();
    if let Some(size) = options.resize {
        report.resizing =
            Some(resize::resize(open(&image)?, &mut image, size, &mut report.warnings)?);
    }
    if options.label.is_some() || options.serial.is_some() {
        identity::set(open(&image)?)?;
    }
    if let Some(order) = options.sort {
        report.sorted = Some(match sort::sort(open(&image)?, order, image.is_private()) {
            Err(Error::NoRoomToSort(_)) if image.is_replaceable() => {
                if !options.dry_run {
                    image.make_private(progress)?;
                }
                sort::sort(open(&image)?, order, true)?
            }
            outcome => outcome?,
        });
    }
    if let Some(scope) = &options.compact {
        report.compaction = Some(compact::compact(open(&image)?, scope, &mut report.warnings)?);
    }
    if options.zero_free {
        report.zeroed = Some(zero::zero_free(open(&image)?)?);
    }
    image.publish().map(|()| report)
}
