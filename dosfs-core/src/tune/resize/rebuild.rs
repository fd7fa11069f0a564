//! Writing a volume afresh in another shape, into a new file.
//!
//! Slots are carried over as bytes, in their order, and only their cluster numbers change. So
//! aliases, times, attributes and whatever else lives in them survive, understood or not.

use std::sync::Arc;

use super::shape::{Demand, keeps_boot_code, live_slots};
use super::site::Site;
use crate::device::{Device, Window};
use crate::error::Result;
use crate::format::boot::{BOOT_SIZE, BootSector, SIGNATURE_OFFSET};
use crate::format::fs_info::FsInfo;
use crate::format::layout::Layout;
use crate::format::mbr::DISK_ID_OFFSET;
use crate::format::short_name::ShortName;
use crate::format::slot::{Role, Slot};
use crate::format::unix::root::{self, RootStamp};
use crate::format::{boot_code, boot_edit, bytes_at};
use crate::probe::{Origin, block_at};
use crate::relocate::{ItemId, ROOT, edit_boot_sector, extents, update_fs_info};
use crate::table::{Patch, Table};
use crate::text::counted;
use crate::tune::image::copy_onto_zeros;
use crate::tune::{Image, Job};
use crate::units::{Cluster, Extent, Sector};
use crate::volume::Volume;

/// What a rebuild does not keep.
pub(super) fn warnings(Job { volume, atlas, .. }: &Job, boot: &BootSector) -> Vec<String> {
    let (old, new) = (atlas.layout.fat_type, boot.layout.fat_type);
    let mut warnings = Vec::new();
    // Our own code only prints a message, and does that on any volume.
    let has_code = !block_at(&*volume.device, 0).is_ok_and(|it| boot_code::is_ours(&it, old));
    if has_code && !keeps_boot_code(volume, &boot.layout) {
        warnings
            .push(format!("the boot code is replaced: it has no room for these {new} parameters"));
    } else if has_code && old != new {
        warnings
            .push(format!("the boot code is kept, but was made for {old} and may not read {new}"));
    }
    let boot_files = (0..atlas.items.len()).filter(|id| atlas.items[*id].is_boot_file);
    warnings.extend(boot_files.map(|id| {
        format!("{}: a boot loader that knows its sectors must be installed again", atlas.shown(id))
    }));
    if let count @ 1.. = atlas.unowned().count() {
        warnings.push(format!("the marks of {} are dropped", counted(count as u64, "bad cluster")));
    }
    warnings
}

pub(super) fn write(job: Job, image: &mut Image, site: &Site, mut boot: BootSector) -> Result<()> {
    let (layout, demand) = (boot.layout, Demand::of(&job)?);
    let places = places(&job, &demand, &layout);
    if let Some((fields, root)) = boot.fat32.as_mut().zip(places[ROOT]) {
        fields.root = root.start;
    }
    let old_disk = image.begin_afresh(site.disk_size(layout.size()))?;
    let after = site
        .bound
        .map_or(0..0, |bound| (image.start + bound).min(old_disk.size())..old_disk.size());
    job.progress.start(image.start + (after.end - after.start) + demand.sizes.iter().sum::<u64>());
    for bytes in [0..image.start, after] {
        copy_onto_zeros(&*old_disk, bytes.clone(), &*image.disk, bytes.start, job.progress)?;
    }
    site.write_table(&*image.disk, &job.volume.boot, &boot)?;
    image.limit = layout.size();

    let device = Arc::new(Window::new(image.disk.clone(), image.start, image.limit));
    let new =
        Volume::with_boot_sector(device, boot, Origin::BootSector, job.volume.settings.clone());
    let rebuild = Rebuild { job, new, places };
    rebuild.reserved_sectors()?;
    rebuild.fats()?;
    (0..rebuild.places.len()).try_for_each(|id| match rebuild.job.atlas.items[id].is_directory {
        true => rebuild.directory(id),
        false => rebuild.file(id),
    })
}

/// One extent for each item that has clusters, in the order in which they start now.
fn places(job: &Job, demand: &Demand, layout: &Layout) -> Vec<Option<Extent>> {
    let items = &job.atlas.items;
    let mut order = Vec::from_iter(0..items.len());
    order.sort_by_key(|id| items[*id].clusters.first());
    let (mut places, mut next) = (vec![None; items.len()], Cluster::FIRST);
    for id in order {
        let end = next.plus(demand.clusters_of(id, layout));
        places[id] = Extent::between(std::mem::replace(&mut next, end), end);
    }
    places
}

struct Rebuild<'a> {
    job: Job<'a>,
    new: Volume,
    places: Vec<Option<Extent>>,
}

impl Rebuild<'_> {
    fn reserved_sectors(&self) -> Result<()> {
        let (old, boot, device) = (&self.job.volume, &self.new.boot, &*self.new.device);
        let layout = &boot.layout;
        if keeps_boot_code(old, layout) {
            let length = layout.offset(layout.fat_start(0)) as usize;
            device.write_at(0, &old.device.read_vec(0, length)?)?;
            return edit_boot_sector(&self.new, device, |it| {
                boot_edit::set_shape(it, old.layout(), boot)
            });
        }
        let code = boot_code::with_message(layout.fat_type, None, DISK_ID_OFFSET)?;
        let (mut sector, former) = (bytes_at::<BOOT_SIZE>(&code, 0), block_at(&*old.device, 0)?);
        if boot_edit::own_partition(&former, old.layout()).is_some() {
            let table = DISK_ID_OFFSET..SIGNATURE_OFFSET;
            sector[table.clone()].copy_from_slice(&former[table]);
        }
        if let Some(stamp) = RootStamp::decode(&former) {
            sector[root::FIELD].copy_from_slice(&stamp.encode());
        }
        boot.encode(&mut sector);
        boot_edit::set_shape(&mut sector, old.layout(), boot);
        edit_boot_sector(&self.new, device, |it| *it = sector)?;
        let mut fs_info = [0; BOOT_SIZE];
        FsInfo { free_clusters: None, next_free: None }.encode(&mut fs_info);
        let pairs = boot.fat32.and_then(|it| it.backup).into_iter().flat_map(|spare| [0, spare.0]);
        pairs
            .map(|first| Sector(first + 1))
            .try_for_each(|it| device.write_at(layout.offset(it), &fs_info))
    }

    fn fats(&self) -> Result<()> {
        let (layout, device) = (*self.new.layout(), &self.new.device);
        let mut chains = Patch::default();
        self.places.iter().flatten().for_each(|place| chains.link(&[*place]));
        let header = [layout.fat_type.media_entry(self.new.boot.media), layout.fat_type.mask()];
        for table in (0..layout.fats).map(|copy| Table::new(device.clone(), layout, copy)) {
            table.write_header(&**device, header)?;
            table.apply(&**device, &chains)?;
        }
        let end = self.places.iter().flatten().map(|place| place.end()).max();
        let free = Extent::between(end.unwrap_or(Cluster::FIRST), layout.end());
        update_fs_info(&self.new, free.map_or(0, |run| run.count), free.map(|run| run.start))
    }

    fn directory(&self, id: ItemId) -> Result<()> {
        let (items, layout) = (&self.job.atlas.items, self.new.layout());
        let first = |id: ItemId| self.places[id].map(|place| place.start).filter(|_| id != ROOT);
        let mut children = items[id].children.clone().peekable();
        let mut slots = Vec::new();
        for (index, mut slot) in live_slots(&self.job, id)? {
            let target = match slot.role() {
                Role::Dot if slot.name() == ShortName::DOT => Some(id),
                Role::Dot => Some(items[id].parent),
                _ => children.next_if(|child| items[*child].index == index),
            };
            if let Some(target) = target {
                // This clears FAT32's high word, which a narrower FAT would leave.
                slot.set_cluster(self.job.atlas.layout.fat_type, None);
                slot.set_cluster(layout.fat_type, first(target));
            }
            slots.push(slot);
        }
        let sector =
            self.places[id].map_or(layout.root_start(), |place| layout.sector_of(place.start));
        let bytes = Slot::join(&slots);
        self.new.device.write_at(layout.offset(sector), &bytes)?;
        self.job.progress.advance(bytes.len() as u64)
    }

    fn file(&self, id: ItemId) -> Result<()> {
        let (Job { volume, atlas, progress, .. }, Some(place)) = (&self.job, self.places[id])
        else {
            return Ok(());
        };
        let (mut next, mut left) = (self.new.layout().bytes_of(place).start, atlas.items[id].size);
        for bytes in extents(&atlas.items[id].clusters).map(|extent| atlas.layout.bytes_of(extent))
        {
            let count = left.min(bytes.end - bytes.start);
            let target: &dyn Device = &*self.new.device;
            copy_onto_zeros(
                &*volume.device,
                bytes.start..bytes.start + count,
                target,
                next,
                *progress,
            )?;
            (next, left) = (next + count, left - count);
        }
        Ok(())
    }
}
