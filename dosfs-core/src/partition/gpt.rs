//! Reading and writing GUID partition tables.
//!
//! gptman only writes them. Its reader panics on some tables, such as one with larger entries.

use std::io;
use std::ops::Range;

use gptman::{GPT, GPTPartitionEntry};

use super::{Partition, Scheme};
use crate::device::{Device, Stream};
use crate::error::{Error, Result};
use crate::format::{bytes_at, u16_at, u32_at};

/// Room enough for the spare table at the end of a disk, whatever the sector size.
pub(crate) const GPT_TAIL: u64 = 20 << 10;

/// Eight times what any partitioner makes by default.
pub(super) const MAX_ENTRIES: u32 = 1024;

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

/// The array of entries that the header in `sector` leads to, and the size of one, if both are sound.
fn entries(disk: &dyn Device, sector: u64, sector_size: u64) -> Option<(Vec<u8>, usize)> {
    let mut header = disk.read_vec(sector * sector_size, sector_size as usize).ok()?;
    let [length, sum, count, size, array_sum] = [12, 16, 80, 84, 88].map(|it| u32_at(&header, it));
    header[16..20].fill(0);
    let is_sound = header.starts_with(b"EFI PART")
        && length >= 92
        && crc32fast::hash(header.get(..length as usize)?) == sum
        && count <= MAX_ENTRIES
        && (128..=4096).contains(&size);
    let start = u64_at(&header, 72).checked_mul(sector_size).filter(|_| is_sound)?;
    let array = disk.read_vec(start, (count * size) as usize).ok()?;
    (crc32fast::hash(&array) == array_sum).then_some((array, size as usize))
}

pub(super) fn read(disk: &dyn Device, sector_size: u64) -> Option<Vec<Partition>> {
    let spare = (disk.size() / sector_size).checked_sub(1)?;
    let (array, size) = [1, spare].into_iter().find_map(|it| entries(disk, it, sector_size))?;
    let partition = |(number, entry): (u32, &[u8])| {
        let kind = Some(bytes_at(entry, 0)).filter(|kind| *kind != [0; 16])?;
        let (first, last) = (u64_at(entry, 32), u64_at(entry, 40));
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
    Some((1..).zip(array.chunks(size)).filter_map(partition).collect())
}

fn u64_at(bytes: &[u8], offset: usize) -> u64 {
    u64::from_le_bytes(bytes_at(bytes, offset))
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
