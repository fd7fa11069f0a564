//! Setting the label and the serial number.

use std::sync::Arc;

use super::Job;
use crate::device::{Journal, Staged};
use crate::error::{Error, Result};
use crate::format::boot_edit;
use crate::format::directory::end_of;
use crate::format::fat::Link;
use crate::format::label::Label;
use crate::format::short_name::Case;
use crate::format::slot::{Attributes, MAX_SLOTS, Role, SLOT_SIZE, Slot};
use crate::relocate::{Atlas, ROOT, edit_boot_sector, patch_fats, update_fs_info};
use crate::table::Patch;
use crate::units::Extent;
use crate::volume::Volume;

pub(super) fn set(Job { volume, mut atlas, options, .. }: Job) -> Result<()> {
    if options.serial.is_some() && volume.boot.extended.is_none() {
        let why = "this boot sector is older than DOS 4, and has no place for a serial number";
        return Err(Error::Invalid(why.to_owned()));
    }
    let device = match options.dry_run {
        true => Arc::new(Staged::new(volume.device.clone())),
        false => volume.device.clone(),
    };
    Journal::all_or_nothing(&device, |device| {
        let volume = Volume::open(device.clone(), volume.settings.clone())?;
        let fat_type = volume.layout().fat_type;
        if volume.boot.extended.is_some() {
            edit_boot_sector(&volume, &**device, |sector| {
                options.label.inspect(|label| boot_edit::set_label(sector, fat_type, *label));
                options.serial.inspect(|serial| boot_edit::set_serial(sector, fat_type, *serial));
            })?;
        }
        options.label.map_or(Ok(()), |label| set_in_root(&volume, &mut atlas, label))?;
        device.flush()
    })
}

fn set_in_root(volume: &Volume, atlas: &mut Atlas, label: Option<Label>) -> Result<()> {
    let mut old = atlas.read_slots(volume, ROOT)?;
    let end = end_of(&old);
    let labels = Vec::from_iter((0..end).filter(|index| old[*index].role() == Role::Label));
    let place = labels.first().copied().or_else(|| old.iter().position(Slot::is_free));
    if label.is_some() && place.is_none() {
        grow_root(volume, atlas, &mut old)?;
    }
    let mut new = old.clone();
    labels.iter().for_each(|index| new[*index] = old[*index].deleted());
    if let Some(label) = label {
        let (place, now) = (place.unwrap_or(end), volume.settings.clock.encode(None));
        if place == end {
            // What lies behind the end marker must not come to light.
            new[end..].fill(Slot::END);
            atlas.write_slots(volume, ROOT, &old, &new)?;
            volume.device.flush()?;
            old.clone_from(&new);
        }
        let fresh = Slot::new(label.slot_name(), Attributes::LABEL, now);
        new[place] = if labels.is_empty() { fresh } else { old[place] };
        new[place].set_name(label.slot_name(), Case::UPPER);
    }
    atlas.write_slots(volume, ROOT, &old, &new)
}

/// Adds an empty cluster to FAT32's root.
fn grow_root(volume: &Volume, atlas: &mut Atlas, slots: &mut Vec<Slot>) -> Result<()> {
    let (device, size) = (&*volume.device, atlas.layout.cluster_size());
    let Some(&last) = atlas.items[ROOT].clusters.last().filter(|_| slots.len() < MAX_SLOTS) else {
        return Err(Error::RootFull {
            needed: slots.len() as u64 + 1,
            capacity: slots.len() as u32,
        });
    };
    let new = atlas.vacancies().find(|it| *it != atlas.very_last());
    let new = new.ok_or(Error::NoFreeCluster { missing: 1 })?;
    device.write_zeros(atlas.offset(new), size.into())?;
    for (cluster, link) in [(new, Link::End), (last, Link::Next(new))] {
        let mut patch = Patch::default();
        patch.set(Extent::single(cluster), link);
        device.flush()?;
        patch_fats(volume, device, &patch)?;
    }
    atlas.items[ROOT].clusters.push(new);
    slots.resize(slots.len() + size as usize / SLOT_SIZE, Slot::END);
    update_fs_info(volume, atlas.free_count - 1, atlas.vacancies().nth(1))
}
