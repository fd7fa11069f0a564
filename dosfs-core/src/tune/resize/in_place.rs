//! Resizing with the FAT and the clusters where they are: only the number of clusters changes.
//!
//! One write to the boot sector does that. The file and the partition grow before it and shrink
//! after it, so the volume always lies inside both.

use std::sync::Arc;

use super::site::Site;
use crate::device::{Journal, Window};
use crate::error::Result;
use crate::format::boot::BootSector;
use crate::format::boot_edit;
use crate::format::fat::Link;
use crate::format::layout::Layout;
use crate::probe::Origin;
use crate::relocate::{Atlas, Move, Mover, edit_boot_sector, patch_fats, update_fs_info};
use crate::table::Patch;
use crate::text::SizeArgument;
use crate::tune::{Image, Job};
use crate::units::{Cluster, Extent, Sector};
use crate::volume::Volume;

/// The least that the volume can shrink to, with its last cluster free.
pub(super) fn fewest_sectors(Job { atlas, options, .. }: &Job) -> u64 {
    let used: usize = atlas.items.iter().map(|item| item.clusters.len()).sum();
    let skip_bad = |last: Cluster, bad| last.plus(u32::from(bad < last));
    let last = atlas.unowned().fold(Cluster::FIRST.plus(used as u32), skip_bad);
    let fixed = atlas.items.iter().filter(|item| item.is_boot_file && !options.moves_boot_files);
    let last = fixed.flat_map(|item| &item.clusters).map(|it| it.plus(1)).fold(last, Cluster::max);
    let least = Cluster::FIRST.plus(*atlas.layout.fat_type.cluster_counts().start());
    atlas.layout.sector_of(last.plus(1).max(least)).0
}

/// The layout with so many sectors, or why it cannot be had in place.
pub(super) fn layout(job: &Job, sectors: u64) -> Result<Layout, String> {
    let (old, boot) = (job.atlas.layout, &job.volume.boot);
    let shown = |sectors| SizeArgument(old.offset(Sector(sectors)));
    let most = old.fat_capacity().min((*old.fat_type.cluster_counts().end()).into());
    let clusters = old.clusters_before(Sector(sectors));
    let is_early = boot.extended.is_none() && boot.fat32.is_none();
    if job.volume.origin != Origin::BootSector || is_early && sectors > u16::MAX.into() {
        Err("this boot sector is too old to hold the new size".to_owned())
    } else if clusters > most {
        Err(format!(
            "its FAT has entries for {} only",
            shown(old.sector_of(Cluster::FIRST.plus(most as u32)).0)
        ))
    } else if sectors < fewest_sectors(job).min(old.total_sectors) {
        let least = shown(fewest_sectors(job).min(old.total_sectors));
        Err(format!("as {} with these files and clusters it needs {least}", old.fat_type))
    } else {
        Ok(Layout { clusters: clusters as u32, total_sectors: sectors, ..old })
    }
}

pub(super) fn write(mut job: Job, image: &mut Image, site: &Site, boot: BootSector) -> Result<()> {
    let (old, new) = (job.volume.boot.clone(), boot.layout);
    let (disk, disk_size) = (image.disk.clone(), site.disk_size(new.size()));
    if new.clusters < old.layout.clusters {
        evacuate(&mut job, Cluster(new.end().0 - 1))?;
    }
    if disk_size > disk.size() {
        disk.resize(disk_size)?;
    }
    let grows = new.size() > old.layout.size();
    Journal::all_or_nothing(&disk, |disk| {
        let window = Window::new(disk.clone(), image.start, u64::MAX);
        let volume = Volume::open(Arc::new(window), job.volume.settings.clone())?;
        if grows {
            site.write_table(&**disk, &old, &boot)?;
        }
        if new != old.layout {
            set_size(&volume, &job.atlas, &boot)?;
        }
        if grows { Ok(()) } else { site.write_table(&**disk, &old, &boot) }
    })?;
    if disk_size < disk.size() {
        disk.resize(disk_size)?;
    }
    image.limit = new.size();
    Ok(())
}

/// Empties the clusters from `first` on.
fn evacuate(Job { volume, atlas, progress, .. }: &mut Job, first: Cluster) -> Result<()> {
    let doomed = atlas.items.iter().flat_map(|item| &item.clusters).filter(|it| **it >= first);
    let moves = Vec::from_iter(doomed.zip(atlas.vacancies()).map(|(&from, to)| Move { from, to }));
    progress.start(moves.len() as u64 * u64::from(atlas.layout.cluster_size()));
    Mover::run(volume, atlas, *progress, |mover| mover.relocate(moves))
}

fn set_size(volume: &Volume, atlas: &Atlas, boot: &BootSector) -> Result<()> {
    let (device, old) = (&*volume.device, *volume.layout());
    // FAT32's root may just have moved.
    let boot = BootSector { fat32: volume.boot.fat32, ..boot.clone() };
    let mut free = atlas.free.clone();
    Extent::between(boot.layout.end(), old.end()).inspect(|lost| free.remove(*lost));
    let resized = Volume::with_boot_sector(
        volume.device.clone(),
        boot.clone(),
        volume.origin,
        volume.settings.clone(),
    );
    if let Some(gained) = Extent::between(old.end(), boot.layout.end()) {
        // The unused end of a FAT may hold anything.
        let mut patch = Patch::default();
        patch.set(gained, Link::Free);
        patch_fats(&resized, device, &patch)?;
        device.flush()?;
        free.insert(gained);
    }
    edit_boot_sector(volume, device, |sector| boot_edit::set_shape(sector, &old, &boot))?;
    update_fs_info(&resized, free.clusters(), free.iter().next().map(|run| run.start))?;
    device.flush()
}
