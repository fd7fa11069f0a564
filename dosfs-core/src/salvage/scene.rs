//! The volume as it is found: its layout, one FAT, a census, and which bytes are bad.

use std::ops::Range;
use std::sync::Arc;

use super::Options;
use super::flaws::Flaws;
use crate::device::{Device, Staged, Window, chunks, read_around};
use crate::dump::Disk;
use crate::error::{ChainFault, Error, Result};
use crate::format::fat::Link;
use crate::format::geometry::Geometry;
use crate::format::slot::{DELETED, Role, Slot};
use crate::infer::shape::{self, Shape, Source};
use crate::infer::{Census, Folder, Reader, Scope, consensus, is_sane};
use crate::partition::Selector;
use crate::probe::Origin;
use crate::table::{ExtentSet, Table};
use crate::text::{Bytes, counted};
use crate::volume::{Start, Volume};

pub(super) struct Scene {
    /// With one FAT, which is the consensus.
    pub volume: Volume,
    pub census: Census,
    pub flaws: Flaws,
    /// The clusters whose FAT entry no copy has.
    pub unknown: ExtentSet,
    /// Whether the FAT calls clusters free that are not, as after a quick format.
    pub is_fat_wiped: bool,
    /// Whether the root shows no sign of ever having held a file.
    pub is_root_unused: bool,
    /// Whether there is next to no evidence for the layout.
    pub is_guess: bool,
    pub geometry: Geometry,
    pub offset: u64,
    pub notes: Vec<String>,
}

impl Scene {
    pub(super) fn survey(disk: Arc<Disk>, options: &Options) -> Result<Self> {
        let (window, shape) = find_volume(&disk, options.selector)?;
        let scene = Self::with_shape(&disk, window.clone(), shape, options)?;
        let device: Arc<dyn Device> = Arc::new(window.clone());
        let is_formatted = scene.is_fat_wiped && scene.is_root_unused;
        let Some(boot) = is_formatted.then(|| shape::former(&device, &scene.volume.boot)).flatten()
        else {
            return Ok(scene);
        };
        let mut scene =
            Self::with_shape(&disk, window, Shape { boot, source: Source::BootSector }, options)?;
        scene.notes =
            vec!["it was formatted with another layout, so the old one was worked out".to_owned()];
        (scene.is_fat_wiped, scene.is_root_unused) = (true, true);
        Ok(scene)
    }

    fn with_shape(
        disk: &Disk,
        window: Window,
        Shape { boot, source }: Shape,
        options: &Options,
    ) -> Result<Self> {
        let (layout, offset, present) = (boot.layout, window.start(), window.size());
        let needed = layout.offset(layout.root_start());
        if present < needed {
            return Err(Error::CutShort { size: present, needed });
        }
        let mut notes = Vec::from_iter(match source {
            Source::BootSector | Source::EarlyFloppy => None,
            Source::Backup => Some("the boot sector is gone, so its spare was read".to_owned()),
            Source::Inferred => Some(
                "the boot sector is gone, so the layout was worked out from the disk".to_owned(),
            ),
            Source::Guessed => {
                Some("the boot sector is gone, and the layout is a guess".to_owned())
            }
        });
        if let Some(missing @ 1..) = layout.size().checked_sub(present) {
            notes.push(format!("the dump lacks the last {} of the volume", Bytes(missing)));
        }
        let from_tracks = disk
            .geometry()
            .map(|it| Geometry { heads: it.heads, sectors_per_track: it.sectors_per_track });
        let geometry = from_tracks.unwrap_or(boot.geometry());

        let staged = Arc::new(Staged::new(Arc::new(window)));
        let settings = options.settings.clone();
        let mut volume =
            Volume::with_boot_sector(staged.clone(), boot, Origin::BootSector, settings);
        let unknown = agree_on_fat(&mut volume, &mut notes)?;

        let mut scope = Scope {
            former_end: layout.end(),
            searches_free_space: options.deleted,
            is_tidy: |_, _, _| false,
        };
        let mut census = Census::of(&volume, scope);
        let is_wiped = |fault| matches!(fault, ChainFault::Free(it) if unknown.first_in(crate::Extent::single(it)).is_none());
        let in_use =
            volume.tables[0].runs().filter(|(_, link)| matches!(link, Link::Next(_) | Link::End));
        let is_blank =
            in_use.map(|(run, _)| run.count).sum::<u32>() <= census.folders[0].chain.clusters();
        let root = slots_of(&volume, &census.folders[0]);
        let is_root_unused =
            !root.iter().any(|it| it.role() == Role::Entry && is_sane(it) || is_deleted_entry(it));
        let is_fat_wiped =
            is_blank && is_root_unused || census.mends.iter().any(|mend| is_wiped(mend.fault));
        if (is_fat_wiped || unknown.clusters() > 0) && !scope.searches_free_space {
            scope.searches_free_space = true;
            census = Census::of(&volume, scope);
        }
        if is_fat_wiped && !is_root_unused {
            notes.push("the FAT calls clusters free that files use, so their chains were rebuilt from their sizes".to_owned());
        }
        let flaws = Flaws::new(disk, offset, present);
        Ok(Self {
            volume,
            census,
            flaws,
            unknown,
            is_fat_wiped,
            is_root_unused,
            is_guess: source == Source::Guessed,
            geometry,
            offset,
            notes,
        })
    }

    pub(super) fn slots(&self, folder: &Folder) -> Vec<Slot> {
        slots_of(&self.volume, folder)
    }

    pub(super) fn storage(&self, folder: &Folder) -> Vec<Range<u64>> {
        storage(&self.volume, folder)
    }

    pub(super) fn has_deleted_entries(&self) -> bool {
        self.census.folders.iter().any(|folder| self.slots(folder).iter().any(is_deleted_entry))
    }
}

fn storage(volume: &Volume, folder: &Folder) -> Vec<Range<u64>> {
    volume.storage(folder.chain.first().map_or(Start::Root, Start::Cluster), &folder.chain.extents)
}

fn slots_of(volume: &Volume, folder: &Folder) -> Vec<Slot> {
    let reader = Reader::new(volume);
    storage(volume, folder).into_iter().flat_map(|range| reader.slots(range)).collect()
}

pub(super) fn is_deleted_entry(slot: &Slot) -> bool {
    let mut named = *slot;
    named.0[0] = b'_';
    slot.0[0] == DELETED && named.role() == Role::Entry && is_sane(&named)
}

fn find_volume(disk: &Arc<Disk>, selector: Selector) -> Result<(Window, Shape)> {
    let open = |selector| {
        let window = shape::locate_damaged(disk.clone(), selector)?.window;
        let device: Arc<dyn Device> = Arc::new(window.clone());
        Ok((window, shape::find_or_guess(&device)?))
    };
    open(selector).or_else(|error| match error {
        Error::NotFat(_) | Error::Read { .. } if selector == Selector::Only => {
            shape::inner_volume(&**disk).map_or(Err(error), |start| open(Selector::Offset(start)))
        }
        _ => Err(error),
    })
}

/// Leaves the volume, whose device is staged, with one FAT that can be read. Returns the clusters
/// of which no copy says anything.
fn agree_on_fat(volume: &mut Volume, notes: &mut Vec<String>) -> Result<ExtentSet> {
    let (layout, device) = (*volume.layout(), volume.device.clone());
    let are_equal = volume.tables.iter().all(|table| table.runs().eq(volume.tables[0].runs()));
    let consensus = consensus::reach(volume, are_equal);
    let copy = volume.tables[consensus.base].copy();
    let start = layout.offset(layout.fat_start(copy));
    for (offset, count) in chunks(start, layout.offset(layout.fat_start(copy + 1)) - start) {
        for (gap, _) in read_around(&*device, offset, &mut vec![0; count]) {
            device.write_zeros(offset + gap.start as u64, gap.len() as u64)?;
        }
    }
    volume.tables[consensus.base].apply(&*device, &consensus.changes)?;
    volume.tables = vec![Table::new(device, layout, copy)];
    volume.forget();
    if !are_equal {
        notes.push("the copies of the FAT differ, so each entry was taken from the one that the directories bear out".to_owned());
    }
    if let unknown @ 1.. = consensus.unknown.clusters() {
        notes.push(format!(
            "no copy of the FAT can be read for {}",
            counted(unknown.into(), "cluster")
        ));
    }
    Ok(consensus.unknown)
}
