//! An open volume: its directories and files, and the transactions that change them.

mod allot;
mod chains;
mod commit;
mod copy;
mod directory;
mod draft;
mod extension;
mod file;
mod glob;
mod links;
mod merge;
mod names;
mod navigate;
mod node;
mod resolve;
mod scattered;
mod stamping;
mod survey;
mod transaction;
mod walk;

use std::sync::{Arc, Mutex, OnceLock};

pub(crate) use allot::Ground;
pub(crate) use directory::Directory;
use directory::NameCache;
use extension::Extension;
pub(crate) use extension::TableFault;
pub use file::FileReader;
pub(crate) use names::{Names, unescaped};
pub use node::Node;
pub use resolve::split_path;
pub(crate) use scattered::Scattered;
use survey::Survey;
pub use transaction::Transaction;
pub use walk::Walk;

use crate::device::Device;
use crate::error::Result;
use crate::format::boot::BootSector;
use crate::format::codepage::Codepage;
pub(crate) use crate::format::directory::Start;
use crate::format::directory::end_of;
use crate::format::fs_info::{FS_INFO_SIZE, FsInfo};
use crate::format::label::Label;
use crate::format::layout::Layout;
use crate::format::slot::Role;
use crate::format::time::Clock;
use crate::probe::{Origin, probe};
use crate::table::Table;
use crate::units::{Cluster, Sector};

/// What a volume does not record about itself.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Settings {
    /// The code page of short names and labels.
    pub codepage: Codepage,
    /// The zone of timestamps, and the time now.
    pub clock: Clock,
}

/// A FAT volume on a device. Only a [`Transaction`] ever writes to it.
pub struct Volume {
    pub(crate) device: Arc<dyn Device>,
    pub(crate) boot: BootSector,
    pub(crate) origin: Origin,
    pub(crate) settings: Settings,
    /// The copies of the FAT that are in use, never none. The first is the one that others read.
    pub(crate) tables: Vec<Table>,
    surveys: OnceLock<Vec<Survey>>,
    names: Mutex<NameCache>,
    extension: Extension,
}

impl Volume {
    /// Opens the volume that starts at the first byte of `device`.
    pub fn open(device: Arc<dyn Device>, settings: Settings) -> Result<Self> {
        let (boot, origin) = probe(&*device)?;
        Ok(Self::with_boot_sector(device, boot, origin, settings))
    }

    pub(crate) fn with_boot_sector(
        device: Arc<dyn Device>,
        boot: BootSector,
        origin: Origin,
        settings: Settings,
    ) -> Self {
        let copies = match boot.fat32.and_then(|fields| fields.active_fat) {
            Some(active) => active..active + 1,
            None => 0..boot.layout.fats,
        };
        // A boot sector can claim vast FATs that the image does not have.
        let is_present =
            |copy: &u32| boot.layout.offset(boot.layout.fat_start(*copy)) < device.size();
        let copies = copies.clone().filter(|copy| *copy == copies.start || is_present(copy));
        let tables = copies.map(|copy| Table::new(device.clone(), boot.layout, copy)).collect();
        let (surveys, names, extension) = Default::default();
        Self { device, boot, origin, settings, tables, surveys, names, extension }
    }

    /// The shape of the volume.
    pub fn layout(&self) -> &Layout {
        &self.boot.layout
    }

    /// The heads and tracks that the boot sector gives. Either may be 0.
    pub fn geometry(&self) -> crate::format::geometry::Geometry {
        self.boot.geometry()
    }

    /// The settings that it was opened with.
    pub fn settings(&self) -> &Settings {
        &self.settings
    }

    /// The label: that of the root directory, which readers trust, or else the boot sector's.
    pub fn label(&self) -> Option<Label> {
        self.root_label().or(self.boot.extended.and_then(|fields| fields.label))
    }

    /// The serial number, which disks older than DOS 4 lack.
    pub fn serial(&self) -> Option<u32> {
        self.boot.extended.map(|fields| fields.serial)
    }

    /// Whether either dirty flag says that the volume was not cleanly unmounted.
    pub fn is_dirty(&self) -> bool {
        self.boot.extended.is_some_and(|fields| fields.dirty) || self.is_dirty_in_fat()
    }

    pub(crate) fn is_dirty_in_fat(&self) -> bool {
        let flags = self.layout().fat_type.clean_bit().zip(self.tables[0].header().ok());
        flags.is_some_and(|(clean, [_, flags])| flags & clean == 0)
    }

    pub(crate) fn root_label(&self) -> Option<Label> {
        let root = self.read_directory(Start::Root);
        let label = root.slots[..end_of(&root.slots)].iter().find(|it| it.role() == Role::Label)?;
        Some(Label::from_slot(label.name()))
    }

    /// Where the boot sector is, and any spare of it.
    pub(crate) fn boot_sector_offsets(&self) -> impl Iterator<Item = u64> + use<> {
        let spare = self.boot.fat32.and_then(|fields| fields.backup);
        [0].into_iter().chain(spare.map(|sector| self.layout().offset(sector)))
    }

    /// FAT32's FSInfo sector: where it is, its bytes, and what they say.
    pub(crate) fn fs_info(&self) -> Option<(u64, Vec<u8>, FsInfo)> {
        let offset = self.layout().offset(self.boot.fat32?.fs_info?);
        let bytes = self.device.read_vec(offset, FS_INFO_SIZE).ok()?;
        FsInfo::parse(&bytes).map(|info| (offset, bytes, info))
    }

    /// The cluster just past the last that the image really holds: many are cut short.
    pub(crate) fn end_of_image(&self) -> Cluster {
        let layout = self.layout();
        let present =
            layout.clusters_before(Sector(self.device.size() / u64::from(layout.sector_size)));
        Cluster::FIRST.plus(present.min(layout.clusters.into()) as u32)
    }

    /// Drops everything that was read, because the device has changed.
    pub(crate) fn forget(&mut self) {
        self.tables.iter_mut().for_each(Table::forget);
        (self.surveys, self.names, self.extension) = Default::default();
    }
}
