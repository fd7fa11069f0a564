//! Reading and writing GUID partition tables.
//!
//! gptman only makes new ones. Its reader panics on some tables, such as one with larger entries.

use std::io;
use std::ops::Range;

use gptman::{GPT, GPTPartitionEntry};

use super::{Partition, Scheme};
use crate::device::{Device, Stream, write_changes};
use crate::error::{Error, Result};
use crate::format::boot::BOOT_SIZE;
use crate::format::{bytes_at, put, u16_at, u32_at, u64_at};
use crate::probe::block_at;

/// Room enough for the spare table at the end of a disk, whatever the sector size.
pub(crate) const GPT_TAIL: u64 = 20 << 10;

/// Eight times what any partitioner makes by default.
const MAX_ENTRIES: u32 = 1024;

const EFI_SYSTEM: [u8; 16] = guid(0xC12A7328, 0xF81F, 0x11D2, 0xBA4B_00A0C93EC93B);
const BASIC_DATA: [u8; 16] = guid(0xEBD0A0A2, 0xB9E5, 0x4433, 0x87C0_68B6B72699C7);

/// A GUID as it is on disk, with its first three fields little-endian.
const fn guid(first: u32, second: u16, third: u16, rest: u64) -> [u8; 16] {
    let front = first as u128 | (second as u128) << 32 | (third as u128) << 48;
    (front | (rest.swap_bytes() as u128) << 64).to_le_bytes()
}

fn display(guid: &[u8; 16]) -> String {
    let hex = |bytes: &[u8]| bytes.iter().map(|byte| format!("{byte:02X}")).collect::<String>();
    let (first, second, third) = (u32_at(guid, 0), u16_at(guid, 4), u16_at(guid, 6));
    format!("{first:08X}-{second:04X}-{third:04X}-{}-{}", hex(&guid[8..10]), hex(&guid[10..]))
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
// The fields of an entry that give its first and last sectors.
const ENTRY_FIRST: usize = 32;
const ENTRY_LAST: usize = 40;

/// One sound copy of a GPT, as its bytes.
pub(super) struct Gpt {
    pub sector_size: u64,
    header: [u8; BOOT_SIZE],
    entries: Vec<u8>,
}

fn sealed(mut header: [u8; BOOT_SIZE]) -> [u8; BOOT_SIZE] {
    let size = (u32_at(&header, HEADER_SIZE) as usize).clamp(SHORTEST_HEADER, BOOT_SIZE);
    put(&mut header, HEADER_SUM, [0; 4]);
    let sum = crc32fast::hash(&header[..size]);
    put(&mut header, HEADER_SUM, sum.to_le_bytes());
    header
}

impl Gpt {
    /// The first copy, or else the spare.
    pub(super) fn read(disk: &dyn Device, sector_size: u64) -> Option<Self> {
        let copy = |sector: u64| {
            let header =
                block_at(disk, sector * sector_size).ok().filter(|it| sealed(*it) == *it)?;
            let (count, size) = (u32_at(&header, ENTRY_COUNT), u32_at(&header, ENTRY_SIZE));
            let is_sane = header.starts_with(b"EFI PART")
                && (SHORTEST_HEADER..=BOOT_SIZE).contains(&(u32_at(&header, HEADER_SIZE) as usize))
                && count <= MAX_ENTRIES
                && (128..=4096).contains(&size);
            let start =
                u64_at(&header, ENTRIES_SECTOR).checked_mul(sector_size).filter(|_| is_sane)?;
            let entries = disk.read_vec(start, (count * size) as usize).ok()?;
            let is_sound = crc32fast::hash(&entries) == u32_at(&header, ENTRIES_SUM);
            is_sound.then_some(Self { sector_size, header, entries })
        };
        let spare = (disk.size() / sector_size).checked_sub(1)?;
        copy(1).or_else(|| copy(spare))
    }

    pub(super) fn spare_sectors(&self) -> u64 {
        1 + (self.entries.len() as u64).div_ceil(self.sector_size)
    }

    /// Writes one copy and then the other, so that at any moment one of them is sound.
    pub(super) fn write(
        &self,
        disk: &dyn Device,
        number: u32,
        end: u64,
        disk_sectors: u64,
    ) -> Result<()> {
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

pub(super) fn read(disk: &dyn Device, sector_size: u64) -> Option<Vec<Partition>> {
    let Gpt { header, entries, .. } = Gpt::read(disk, sector_size)?;
    let partition = |(number, entry): (u32, &[u8])| {
        let kind = Some(bytes_at(entry, 0)).filter(|kind| *kind != [0; 16])?;
        let (first, last) = (u64_at(entry, ENTRY_FIRST), u64_at(entry, ENTRY_LAST));
        Some(Partition {
            scheme: Scheme::Gpt,
            number,
            start: first.checked_mul(sector_size)?,
            size: last.checked_sub(first)?.checked_add(1)?.checked_mul(sector_size)?,
            kind: display(&kind),
            is_efi_system: kind == EFI_SYSTEM,
            fat_type: None,
            foreign: None,
            sector_size,
        })
    };
    let entries = entries.chunks(u32_at(&header, ENTRY_SIZE) as usize);
    Some((1..).zip(entries).filter_map(partition).collect())
}

/// Writes a table whose only partition has these sectors. `random` supplies the two GUIDs.
pub(crate) fn write_gpt(
    disk: &dyn Device,
    sector_size: u64,
    sectors: Range<u64>,
    is_efi_system: bool,
    random: &mut fastrand::Rng,
) -> Result<()> {
    let mut new_guid = || {
        let (version, variant) = (0x4000, 0x8000 << 48);
        let rest = random.u64(..) >> 2 | variant;
        guid(random.u32(..), random.u16(..), random.u16(..) >> 4 | version, rest)
    };
    let mut stream = Stream::new(disk, 0);
    let mut write = || {
        let mut table = GPT::new_from(&mut stream, sector_size, new_guid())?;
        table[1] = GPTPartitionEntry {
            partition_type_guid: if is_efi_system { EFI_SYSTEM } else { BASIC_DATA },
            unique_partition_guid: new_guid(),
            starting_lba: sectors.start,
            ending_lba: sectors.end - 1,
            attribute_bits: 0,
            partition_name: if is_efi_system { "EFI system partition" } else { "" }.into(),
        };
        table.write_into(&mut stream)?;
        GPT::write_protective_mbr_into(&mut stream, sector_size)
    };
    write().map_err(|failure| {
        let cause = match failure {
            gptman::Error::Io(cause) => cause,
            other => io::Error::other(other),
        };
        cause.downcast().unwrap_or_else(|cause| Error::Write { offset: sector_size, cause })
    })
}
