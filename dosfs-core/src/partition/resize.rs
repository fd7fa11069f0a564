//! Changing where a partition ends. Every other byte of its table is kept.

use std::sync::Arc;

use super::gpt::Gpt;
use super::mbr::MAX_RECORDS;
use super::{Partition, Scheme, list};
use crate::device::Device;
use crate::error::{Error, Result};
use crate::format::boot::BootSector;
use crate::format::mbr::{MbrEntry, TYPE_GPT_PROTECTIVE};
use crate::probe::block_at;

/// A partition, with what must be known of its table to change it.
pub(crate) struct Editor {
    pub partition: Partition,
    /// Whether nothing follows it, so that it can change its size.
    pub is_last: bool,
    gpt: Option<Gpt>,
}

impl Editor {
    pub(crate) fn new(disk: &Arc<dyn Device>, partition: Partition) -> Result<Self> {
        let is_before =
            |other: &Partition| other.start.saturating_add(other.size) <= partition.start;
        let is_last = list(disk).iter().all(|it| it.number == partition.number || is_before(it));
        let damaged =
            || Error::Invalid("both copies of the GPT are damaged; repair it first".to_owned());
        let read = || Gpt::read(&**disk, partition.sector_size).ok_or_else(damaged);
        let gpt = (partition.scheme == Scheme::Gpt).then(read);
        Ok(Self { is_last, gpt: gpt.transpose()?, partition })
    }

    /// The size of a disk that ends with this partition, once that holds `size` bytes.
    pub(crate) fn disk_size(&self, size: u64) -> u64 {
        self.partition.start + size.next_multiple_of(self.partition.sector_size) + self.tail()
    }

    /// The bytes at the end of a disk that the table needs for itself.
    pub(crate) fn tail(&self) -> u64 {
        self.gpt.as_ref().map_or(0, |gpt| gpt.spare_sectors() * gpt.sector_size)
    }

    /// The largest partition that the table can describe.
    pub(crate) fn largest(&self) -> u64 {
        let end = self
            .gpt
            .as_ref()
            .map_or(u64::from(u32::MAX) * self.partition.sector_size, |_| u64::MAX);
        end.saturating_sub(self.partition.start)
    }

    /// Makes the table fit a volume, on a disk that is to have `disk_size` bytes. The partition keeps
    /// its size unless it is the last.
    pub(crate) fn write(
        &self,
        disk: &dyn Device,
        disk_size: u64,
        old: &BootSector,
        new: &BootSector,
    ) -> Result<()> {
        let Partition { start, size, sector_size, number, .. } = self.partition;
        let size = if self.is_last { new.layout.size() } else { size };
        let (start, end) = (start / sector_size, (start + size).div_ceil(sector_size));
        if let Some(gpt) = self.gpt.as_ref().filter(|_| self.is_last) {
            gpt.write(disk, number, end, disk_size / sector_size)?;
        }
        let mut edits = Vec::new();
        for (record, index, base, entry) in mbr_entries(disk, sector_size) {
            let first = base + u64::from(entry.start);
            let leads_here = (first..first + u64::from(entry.sectors)).contains(&start);
            let end = match entry.kind {
                TYPE_GPT_PROTECTIVE if self.is_last && leads_here => disk_size / sector_size,
                _ if entry.is_extended() && self.is_last && leads_here || first == start => end,
                _ => continue,
            };
            let sectors = u32::try_from(end - first).unwrap_or(u32::MAX);
            let mut changed = MbrEntry { sectors, ..entry };
            // Old systems go by the type, which for FAT16 also tells the size.
            let (fat_type, is_outgrown) = (new.layout.fat_type, entry.kind == 0x04 && end > 0xFFFF);
            if entry.is_plain_fat()
                && (fat_type != old.layout.fat_type || is_outgrown)
                && end <= u32::MAX.into()
            {
                changed.kind =
                    MbrEntry::for_volume(fat_type, start as u32, sectors, new.geometry()).kind;
            }
            edits.extend((changed != entry).then_some((record, index, base, changed)));
        }
        // A logical partition must never stick out of the extended ones around it.
        if size < self.partition.size {
            edits.reverse();
        }
        edits.into_iter().try_for_each(|(record, index, base, entry)| {
            let mut sector = block_at(disk, record * sector_size)?;
            entry.encode_end(&mut sector, index, base as u32, new.geometry());
            disk.write_at(record * sector_size, &sector)?;
            disk.flush()
        })
    }
}

/// Every entry of the master and extended boot records, outermost first: the sector of its record,
/// its index there, and the sector from which its start counts.
fn mbr_entries(disk: &dyn Device, sector_size: u64) -> Vec<(u64, usize, u64, MbrEntry)> {
    let (mut entries, mut records) = (Vec::new(), vec![(0, 0)]);
    for _ in 0..MAX_RECORDS {
        let Some((record, first_record)) = records.pop() else { break };
        let table =
            block_at(disk, record * sector_size).ok().and_then(|it| MbrEntry::parse_table(&it));
        for (index, entry) in table.unwrap_or_default().into_iter().enumerate() {
            let Some(entry) = entry else { continue };
            let base = if entry.is_extended() { first_record } else { record };
            entries.push((record, index, base, entry));
            if entry.is_extended() {
                let next = base + u64::from(entry.start);
                records.push((next, if record == 0 { next } else { first_record }));
            }
        }
    }
    entries
}
