//! Saving the files of a damaged disk, with the truth about each. Nothing here writes to the disk.
//!
//! The layout, the FAT and the owner of each cluster are [inferred](crate::check) as the checker
//! infers them. A reader can go further than a repair, because a wrong guess costs nothing: it
//! also looks through free space, and for deleted entries.

mod carve;
mod deleted;
mod flaws;
mod hollows;
mod image;
mod kinds;
mod live;
mod naming;
mod reread;
mod scene;

use std::ops::Range;
use std::sync::Arc;

pub use reread::{Reread, Worth};
use scene::Scene;

use crate::dump::Disk;
use crate::error::{Error, Result};
use crate::format::geometry::Geometry;
use crate::format::label::Label;
use crate::format::layout::Layout;
use crate::partition::Selector;
use crate::tree::Entry;
use crate::units::Extent;
use crate::volume::Settings;

/// What to look for, and where.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Options {
    /// The code page and the zone.
    pub settings: Settings,
    /// Which volume of the disk.
    pub selector: Selector,
    /// Whether to bring back deleted files and directories too.
    pub deleted: bool,
}

/// How far a saved file can be trusted.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
#[non_exhaustive]
pub enum Status {
    /// Its entry and its chain agree, and every sector of it was read.
    Intact,
    /// Its chain or its length was inferred, or dumps disagree on it.
    Guessed,
    /// Some of its bytes are missing, and are zeros.
    Damaged,
}

impl Status {
    /// `intact`, `guessed` or `damaged`.
    pub fn word(self) -> &'static str {
        match self {
            Self::Intact => "intact",
            Self::Guessed => "guessed",
            Self::Damaged => "damaged",
        }
    }
}

/// A file that was saved.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Saved {
    /// Its path, time and content. The path is UTF-8, and valid both on FAT and on the host.
    pub entry: Entry,
    /// Its size in bytes.
    pub size: u64,
    /// How far it can be trusted.
    pub status: Status,
    /// The bytes of it that are missing.
    pub bad_ranges: Vec<Range<u64>>,
    /// What was inferred about it, if anything was.
    pub doubt: Option<&'static str>,
    /// Whether it had been deleted.
    pub is_deleted: bool,
    /// Whether another file has had some of its clusters since.
    pub is_reused: bool,
    /// The clusters that it comes from.
    pub extents: Vec<Extent>,
}

/// All that could be saved.
#[non_exhaustive]
pub struct Salvage {
    /// The directories, each before those in it.
    pub directories: Vec<Entry>,
    /// The files, by path.
    pub files: Vec<Saved>,
    /// What was wrong with the volume as a whole, and what was done about it.
    pub notes: Vec<String>,
    /// The bytes that are bad, or that dumps disagree on, the most worth reading again first.
    pub rereads: Vec<Reread>,
    /// Whether every directory was read, so that no file can be missing.
    pub is_complete: bool,
    /// The shape of the volume.
    pub layout: Layout,
    /// Its heads and sectors per track.
    pub geometry: Geometry,
    /// Where it starts on the disk.
    pub offset: u64,
    /// The clusters of its directories.
    pub directory_extents: Vec<Extent>,
    label: Option<Label>,
    serial: Option<u32>,
    settings: Settings,
}

impl Salvage {
    /// Works out what can be saved. The contents are read only when they are asked for.
    pub fn of(disk: Arc<Disk>, options: &Options) -> Result<Self> {
        let is_flawless = disk.bad().is_empty() && disk.geometry().is_none();
        let scene = Scene::survey(disk, options)?;
        let mut haul = live::gather(&scene);
        if options.deleted {
            deleted::gather(&scene, &mut haul);
        }
        carve::gather(&scene, &mut haul);
        if scene.is_guess && scene.is_root_unused && haul.files.is_empty() {
            return Err(Error::NotFat(
                "what can be read of it is zeros, or as it was formatted".to_owned(),
            ));
        }
        haul.files.sort_by(|a, b| a.entry.path.cmp(&b.entry.path));

        let mut notes = scene.notes.clone();
        notes.extend(haul.torn.iter().map(|path| {
            format!("/{path} cannot be read whole, so files in it may be missing or nameless")
        }));
        if haul.files.is_empty() && !options.deleted && scene.has_deleted_entries() {
            notes.push("there are deleted entries; --deleted brings them back".to_owned());
        }
        if haul.has_unix {
            notes.push("it has UNIX attributes, and the files are saved without; to keep them, repair a copy with dosfsck".to_owned());
        }
        let volume = &scene.volume;
        if is_flawless && volume.layout().size() <= hollows::LARGEST_VOLUME {
            notes.extend(hollows::notes(&haul.files));
        }
        let folders = scene.census.folders.iter();
        Ok(Self {
            rereads: reread::rank(&scene, &haul),
            is_complete: haul.torn.is_empty(),
            directories: haul.names.into_directories(),
            files: haul.files,
            notes,
            layout: *volume.layout(),
            geometry: scene.geometry,
            offset: scene.offset,
            directory_extents: folders.flat_map(|it| &it.chain.extents).copied().collect(),
            label: volume.label(),
            serial: volume.serial(),
            settings: options.settings.clone(),
        })
    }

    /// The directories and then the files, for a sink.
    pub fn entries(&self) -> impl Iterator<Item = Entry> {
        self.directories.iter().chain(self.files.iter().map(|file| &file.entry)).cloned()
    }

    /// Whether the disk gave all that it held.
    pub fn is_perfect(&self) -> bool {
        self.is_complete && self.files.iter().all(|file| file.status == Status::Intact)
    }
}
