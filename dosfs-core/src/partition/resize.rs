//! Changing where a partition ends. Every other byte of its table is kept.

use std::sync::Arc;

use super::gpt::MAX_ENTRIES;
use super::mbr::MAX_RECORDS;
use super::{Partition, Scheme, list};
use crate::device::{Device, write_changes};
use crate::error::{Error, Result};
use crate::format::boot::{BOOT_SIZE, BootSector};
use crate::format::mbr::{MbrEntry, TYPE_GPT_PROTECTIVE};
use crate::format::{bytes_at, put, u32_at};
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
        let gpt =
            (partition.scheme == Scheme::Gpt).then(|| Gpt::read(&**disk, partition.sector_size));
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

// The fields of a GPT's header.
const HEADER_SIZE: usize = 12;
const HEADER_SUM: usize = 16;
const OWN_SECTOR: usize = 24;
const OTHER_SECTOR: usize = 32;
const LAST_USABLE: usize = 48;
const ENTRIES_SECTOR: usize = 72;
const ENTRY_COUNT: usize = 80;
const ENTRY_SIZE: usize = 84;
const ENTRIES_SUM: usize = 88;
const SHORTEST_HEADER: usize = 92;
/// The field of an entry that gives its last sector.
const ENTRY_LAST: usize = 40;

/// One sound copy of a GPT, as its bytes.
struct Gpt {
    sector_size: u64,
    header: [u8; BOOT_SIZE],
    entries: Vec<u8>,
}

fn u64_at(bytes: &[u8], offset: usize) -> u64 {
    u64::from_le_bytes(bytes_at(bytes, offset))
}

fn sealed(mut header: [u8; BOOT_SIZE]) -> [u8; BOOT_SIZE] {
    let size = (u32_at(&header, HEADER_SIZE) as usize).clamp(SHORTEST_HEADER, BOOT_SIZE);
    put(&mut header, HEADER_SUM, [0; 4]);
    let sum = crc32fast::hash(&header[..size]);
    put(&mut header, HEADER_SUM, sum.to_le_bytes());
    header
}

impl Gpt {
    fn read(disk: &dyn Device, sector_size: u64) -> Result<Self> {
        let copy = |sector: u64| {
            let header =
                block_at(disk, sector * sector_size).ok().filter(|it| sealed(*it) == *it)?;
            let (count, size) = (u32_at(&header, ENTRY_COUNT), u32_at(&header, ENTRY_SIZE));
            let is_sane = count <= MAX_ENTRIES && (128..=4096).contains(&size);
            let start =
                u64_at(&header, ENTRIES_SECTOR).checked_mul(sector_size).filter(|_| is_sane)?;
            let entries = disk.read_vec(start, (count * size) as usize).ok()?;
            let is_sound = crc32fast::hash(&entries) == u32_at(&header, ENTRIES_SUM);
            is_sound.then_some(Self { sector_size, header, entries })
        };
        let damaged =
            || Error::Invalid("both copies of the GPT are damaged; repair it first".to_owned());
        copy(1).or_else(|| copy(disk.size() / sector_size - 1)).ok_or_else(damaged)
    }

    fn spare_sectors(&self) -> u64 {
        1 + (self.entries.len() as u64).div_ceil(self.sector_size)
    }

    /// Writes one copy and then the other, so that at any moment one of them is sound.
    fn write(&self, disk: &dyn Device, number: u32, end: u64, disk_sectors: u64) -> Result<()> {
        let mut entries = self.entries.clone();
        let field = (number as usize - 1) * u32_at(&self.header, ENTRY_SIZE) as usize + ENTRY_LAST;
        let missing = || Error::Invalid("the copies of the GPT differ; repair it first".to_owned());
        entries
            .get_mut(field..field + 8)
            .ok_or_else(missing)?
            .copy_from_slice(&(end - 1).to_le_bytes());

        let (last, spare_entries) = (disk_sectors - 1, disk_sectors - self.spare_sectors());
        let is_first = u64_at(&self.header, OWN_SECTOR) == 1;
        let first_entries = if is_first { u64_at(&self.header, ENTRIES_SECTOR) } else { 2 };
        let mut copies = [(last, 1, spare_entries), (1, last, first_entries)];
        if !is_first {
            copies.reverse();
        }
        for (own, other, at) in copies {
            let mut header = self.header;
            let fields = [OWN_SECTOR, OTHER_SECTOR, ENTRIES_SECTOR, LAST_USABLE];
            for (field, sector) in fields.into_iter().zip([own, other, at, spare_entries - 1]) {
                put(&mut header, field, sector.to_le_bytes());
            }
            put(&mut header, ENTRIES_SUM, crc32fast::hash(&entries).to_le_bytes());
            for (sector, bytes) in [(at, &entries[..]), (own, &sealed(header))] {
                let offset = sector * self.sector_size;
                write_changes(disk, offset, &disk.read_vec(offset, bytes.len())?, bytes)?;
            }
            disk.flush()?;
        }
        Ok(())
    }
}
