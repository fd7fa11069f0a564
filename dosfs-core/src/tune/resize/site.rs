//! What surrounds a volume: how far it may grow, and what has to change with it.

use super::refuse;
use crate::device::{Device, chunks, is_zero};
use crate::error::Result;
use crate::format::boot::BootSector;
use crate::partition::Editor;
use crate::text::SizeArgument;
use crate::tune::Image;
use crate::volume::Volume;

pub(super) struct Site {
    start: u64,
    old_disk_size: u64,
    table: Option<Editor>,
    /// Where something else starts, counted from the start of the volume.
    pub bound: Option<u64>,
    is_file: bool,
}

impl Site {
    pub(super) fn of(image: &Image, volume: &Volume) -> Result<Self> {
        let (disk, start, size) = (&image.disk, image.start, volume.layout().size());
        // A table in the boot sector that lists the volume itself is the volume's own affair.
        let table = image.partition.clone().filter(|_| start > 0).map(|it| Editor::new(disk, it));
        let table = table.transpose()?;
        let bound = match &table {
            Some(table) => (!table.is_last).then_some(table.partition.size),
            // At a bare offset, nothing says whose the bytes after the volume are.
            None => (start > 0 && !is_blank_from(&**disk, start + size)?).then_some(size),
        };
        Ok(Self { start, old_disk_size: disk.size(), table, bound, is_file: disk.is_resizable() })
    }

    /// The room that there is without making the disk larger.
    pub(super) fn present_room(&self) -> u64 {
        let tail = self.table.as_ref().map_or(0, Editor::tail);
        self.bound.unwrap_or(self.old_disk_size.saturating_sub(self.start + tail))
    }

    /// Refuses a size that there is no room for.
    pub(super) fn admit(&self, size: u64) -> Result<()> {
        let described = self.table.as_ref().map_or(u64::MAX, Editor::largest);
        let (room, why) = match (self.bound, &self.table) {
            (Some(bound), Some(_)) => (bound, "another partition follows this one"),
            (Some(bound), None) => (bound, "other data follows the volume"),
            _ if !self.is_file && self.present_room() < described => {
                (self.present_room(), "the device ends")
            }
            _ => (described, "an MBR reaches no further"),
        };
        match size <= room {
            true => Ok(()),
            false => {
                refuse(format!("there is room for {} only, because {why}", SizeArgument(room)))
            }
        }
    }

    /// The size of the disk around a volume of `size`. A file ends with its last volume.
    pub(super) fn disk_size(&self, size: u64) -> u64 {
        match &self.table {
            _ if !self.is_file || self.bound.is_some() => self.old_disk_size,
            Some(table) => table.disk_size(size),
            None => self.start + size,
        }
    }

    pub(super) fn warning(&self, size: u64) -> Option<String> {
        let table = self.table.as_ref().filter(|it| it.is_last && it.partition.size != size)?;
        let (scheme, advice) = (table.partition.scheme, "partprobe tells the kernel");
        (!self.is_file).then(|| format!("the partition's size changes in the {scheme}; {advice}"))
    }

    pub(super) fn write_table(
        &self,
        disk: &dyn Device,
        old: &BootSector,
        new: &BootSector,
    ) -> Result<()> {
        let disk_size = self.disk_size(new.layout.size());
        self.table.as_ref().map_or(Ok(()), |table| table.write(disk, disk_size, old, new))
    }
}

fn is_blank_from(disk: &dyn Device, start: u64) -> Result<bool> {
    for (offset, count) in chunks(start, disk.size().saturating_sub(start)) {
        if !is_zero(&disk.read_vec(offset, count)?) {
            return Ok(false);
        }
    }
    Ok(true)
}
