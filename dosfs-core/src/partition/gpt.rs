//! Reading and writing GUID partition tables.

use std::io;
use std::ops::Range;

use gptman::{GPT, GPTHeader, GPTPartitionEntry};

use super::{Partition, Scheme};
use crate::device::{Device, Stream};
use crate::error::{Error, Result};
use crate::format::{u16_at, u32_at};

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

/// The entries that the header in `sector` leads to, if both are sound.
fn entries(disk: &dyn Device, sector: u64, sector_size: u64) -> Option<Vec<GPTPartitionEntry>> {
    let mut stream = Stream::new(disk, sector * sector_size);
    let header = GPTHeader::read_from(&mut stream).ok()?;
    // The library trusts a header's counts and addresses.
    let is_sane = header.number_of_partition_entries <= MAX_ENTRIES
        && header.size_of_partition_entry <= 4096
        && header.partition_entry_lba < (disk.size() / sector_size).min(1 << 48);
    is_sane.then(|| header.read_partitions(&mut stream, sector_size).ok())?
}

pub(super) fn read(disk: &dyn Device, sector_size: u64) -> Option<Vec<Partition>> {
    // `GPT::read_from` would do this, but panics if every partition starts at sector 0.
    let spare = (disk.size() / sector_size).checked_sub(1)?;
    let table = [1, spare].into_iter().find_map(|sector| entries(disk, sector, sector_size))?;
    let partition = |(number, entry): (u32, &GPTPartitionEntry)| {
        let sectors = entry.ending_lba.checked_sub(entry.starting_lba)?.checked_add(1)?;
        Some(Partition {
            scheme: Scheme::Gpt,
            number,
            start: entry.starting_lba.checked_mul(sector_size)?,
            size: sectors.checked_mul(sector_size)?,
            kind: display(&entry.partition_type_guid),
            is_efi_system: entry.partition_type_guid == EFI_SYSTEM,
            fat_type: None,
            foreign: None,
            sector_size,
        })
    };
    Some((1..).zip(&table).filter(|(_, entry)| entry.is_used()).filter_map(partition).collect())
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
