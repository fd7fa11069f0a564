//! Writing a blueprint: an empty volume, the content as one transaction, and the boot sector last.

use std::sync::Arc;

use super::{Blueprint, disk, reserved, usable};
use crate::device::{Device, Journal, Unflushed, Window, check_range};
use crate::error::Result;
use crate::format::fat::Link;
use crate::format::fs_info::FsInfo;
use crate::format::slot::{Attributes, Slot};
use crate::format::unix::root;
use crate::probe::Origin;
use crate::progress::Progress;
use crate::table::{ExtentSet, Patch};
use crate::units::Extent;
use crate::volume::{Ground, Volume};

impl Blueprint<'_> {
    /// Writes the image to a device that holds only zeros, such as a new sparse file. Runs of zeros
    /// are skipped and nothing is flushed: the caller makes it durable, or throws it away.
    pub fn write(&self, disk: Arc<dyn Device>, progress: &dyn Progress) -> Result<()> {
        check_range(disk.size(), 0, self.disk_size)?;
        self.fill(&disk, true, progress)?;
        self.seal(&disk)
    }

    /// Formats a device that may hold anything. Until the end it holds no valid volume, and if the
    /// work fails, what was overwritten is put back, up to 64 MiB of it. Free clusters keep their
    /// old bytes unless `wipes`.
    pub fn overwrite(
        &self,
        disk: Arc<dyn Device>,
        wipes: bool,
        progress: &dyn Progress,
    ) -> Result<()> {
        check_range(disk.size(), 0, self.disk_size)?;
        progress.start(0);
        let layout = self.layout();
        let volume = Journal::all_or_nothing(&disk, |disk| {
            let fats = self.volume.start + layout.offset(layout.fat_start(0));
            disk::erase_spare_gpt(&**disk)?;
            disk.write_zeros(0, fats)?;
            disk.flush()?;
            disk.write_zeros(fats, self.volume.start + layout.offset(layout.data_start()) - fats)?;
            if self.options.table.is_some() {
                disk.write_zeros(self.volume.end, self.disk_size - self.volume.end)?;
            }
            let volume = self.fill(disk, false, progress)?;
            disk.flush()?;
            self.seal(disk)?;
            disk.flush().map(|()| volume)
        })?;
        if !wipes {
            return Ok(());
        }
        let free = volume.tables[0].runs().filter(|(_, link)| *link == Link::Free);
        let free: ExtentSet = free.map(|(extent, _)| extent).collect();
        let tail = layout.offset(layout.sector_of(layout.end()))..layout.size();
        for bytes in free.iter().map(|extent| layout.bytes_of(extent)).chain([tail]) {
            disk.write_zeros(self.volume.start + bytes.start, bytes.end - bytes.start)?;
        }
        disk.flush()
    }

    /// Writes everything but the boot sectors, onto a system area of zeros.
    fn fill(
        &self,
        disk: &Arc<dyn Device>,
        is_blank: bool,
        progress: &dyn Progress,
    ) -> Result<Volume> {
        let (layout, settings) = (self.layout(), self.options.settings.clone());
        let window = Window::new(disk.clone(), self.volume.start, layout.size());
        let device: Arc<dyn Device> = Arc::new(Unflushed(Arc::new(window)));
        let label = self.options.label.map(|label| {
            Slot::new(label.slot_name(), Attributes::LABEL, settings.clock.encode(None))
        });
        let mut volume = Volume::with_boot_sector(
            device.clone(),
            self.boot.clone(),
            Origin::BootSector,
            settings,
        );

        let mut free = usable(layout, &self.bad);
        let mut marks = Patch::default();
        self.bad.iter().for_each(|extent| marks.set(extent, Link::Bad));
        if let Some(root) = self.boot.fat32.map(|fields| Extent::single(fields.root)) {
            marks.link(&[root]);
            free.remove(root);
            device.write_zeros(layout.bytes_of(root).start, layout.cluster_size().into())?;
        }
        let header = [layout.fat_type.media_entry(self.boot.media), layout.fat_type.mask()];
        for table in &volume.tables {
            table.write_header(&*device, header)?;
            table.apply(&*device, &marks)?;
        }
        if let Some(sector) = self.boot.fat32.and_then(|fields| fields.fs_info) {
            let offset = layout.offset(sector);
            let mut bytes =
                self.reserved[offset as usize..][..layout.sector_size as usize].to_vec();
            let next_free = free.iter().next().map(|run| run.start);
            FsInfo { free_clusters: Some(free.clusters()), next_free }.encode(&mut bytes);
            device.write_at(offset, &bytes)?;
        }

        if self.stamps_boot_sector() {
            device.write_at(root::FIELD.start as u64, &root::VACANT)?;
        }

        let mut transaction = volume.transaction();
        transaction.populate(self.plan, label)?;
        transaction.commit_on(&Ground::New { free, is_blank }, progress)?;
        Ok(volume)
    }

    fn stamps_boot_sector(&self) -> bool {
        self.plan.top_status().is_some() && reserved::has_room_for_root(&self.options)
    }

    /// Writes what makes the volume one: its reserved sectors, and the table that points to it.
    fn seal(&self, disk: &Arc<dyn Device>) -> Result<()> {
        let layout = self.layout();
        let mut reserved = self.reserved.clone();
        if self.stamps_boot_sector() {
            let field =
                disk.read_vec(self.volume.start + root::FIELD.start as u64, root::FIELD.len())?;
            let spare = self.boot.fat32.and_then(|fields| fields.backup);
            for offset in spare.map(|sector| layout.offset(sector) as usize).into_iter().chain([0])
            {
                reserved[offset..][root::FIELD].copy_from_slice(&field);
            }
        }
        if let Some(fields) = self.boot.fat32 {
            let size = layout.sector_size as usize;
            let fs_info = disk.read_vec(self.volume.start + size as u64, size)?;
            let spare = fields.backup.map(|sector| layout.offset(sector) as usize + size);
            for offset in spare.into_iter().chain([size]) {
                if let Some(place) = reserved.get_mut(offset..offset + size) {
                    place.copy_from_slice(&fs_info);
                }
            }
        }
        disk.write_at(self.volume.start, &reserved)?;
        let whole = Window::new(disk.clone(), 0, self.disk_size);
        disk::write_table(&whole, &self.options, &self.boot, &self.volume, self.seed)
    }
}
