//! The disk around a new volume: nothing, or a table with one partition.

use std::ops::Range;

use super::options::{Options, Profile, refuse};
use crate::device::Device;
use crate::error::Result;
use crate::format::boot::{BOOT_SIZE, BootSector};
use crate::format::boot_code::START_FIRST_PARTITION;
use crate::format::mbr::{MbrEntry, TYPE_EFI_SYSTEM};
use crate::format::{put, u64_at};
use crate::partition::{GPT_TAIL, Scheme, write_gpt};
use crate::text::Bytes;

/// What partitions are aligned to: a multiple of every erase block and RAID stripe in use.
const ALIGNMENT: u64 = 1 << 20;

/// Where a GPT's header gives the sector of its spare.
const GPT_SPARE_FIELD: usize = 32;

/// The bytes of a disk of `size` that are the volume's.
pub(super) fn volume_range(options: &Options, size: u64) -> Result<Range<u64>> {
    let round_down = |bytes: u64, unit: u64| bytes - bytes % unit;
    let sector_size = options.sector_size().into();
    let range = match options.table {
        None => return Ok(0..round_down(size, sector_size)),
        Some(Scheme::Mbr) => ALIGNMENT..round_down(size, sector_size),
        Some(Scheme::Gpt) => ALIGNMENT..round_down(size.saturating_sub(GPT_TAIL), ALIGNMENT),
    };
    if range.is_empty() {
        return refuse(format!(
            "{} is too small for a partition table; use at least 3M",
            Bytes(size)
        ));
    }
    if options.table == Some(Scheme::Mbr) && range.end / sector_size > u32::MAX.into() {
        return refuse(format!("{} is too large for an MBR; use --table gpt", Bytes(size)));
    }
    Ok(range)
}

/// The sizes of disk that have room for a volume of `volume_size`, smallest first.
pub(super) fn sizes_around(
    options: &Options,
    volume_size: u64,
) -> impl Iterator<Item = u64> + use<> {
    let (overhead, step) = match options.table {
        None => (0, options.sector_size().into()),
        Some(Scheme::Mbr) => (ALIGNMENT, ALIGNMENT),
        Some(Scheme::Gpt) => (2 * ALIGNMENT, ALIGNMENT),
    };
    (volume_size.next_multiple_of(step) + overhead..).step_by(step as usize)
}

/// Stores in `sector` an MBR table whose one partition is the volume, starting at sector `start`.
pub(super) fn encode_mbr(
    sector: &mut [u8],
    options: &Options,
    boot: &BootSector,
    start: u32,
    id: u32,
) {
    let geometry = boot.geometry();
    let sectors = boot.layout.total_sectors as u32;
    let mut entry = MbrEntry::for_volume(boot.layout.fat_type, start, sectors, geometry);
    if options.profile == Some(Profile::Efi) {
        entry.kind = TYPE_EFI_SYSTEM;
    }
    entry.encode_table(sector, id, geometry);
}

/// Erases the spare header of a GPT that is about to be overwritten. Firmware that found it would
/// repair the table from it, over the new volume's FAT.
pub(super) fn erase_spare_gpt(disk: &dyn Device) -> Result<()> {
    for sector_size in [512, 1024, 2048, 4096] {
        let header = |sector: u64| {
            let offset = sector.checked_mul(sector_size)?;
            let bytes = disk.read_vec(offset, BOOT_SIZE).ok()?;
            bytes.starts_with(b"EFI PART").then_some((offset, bytes))
        };
        let spare = header(1).map(|(_, bytes)| u64_at(&bytes, GPT_SPARE_FIELD));
        if let Some((offset, _)) = spare.and_then(header) {
            disk.write_zeros(offset, BOOT_SIZE as u64)?;
        }
    }
    Ok(())
}

pub(super) fn write_table(
    disk: &dyn Device,
    options: &Options,
    boot: &BootSector,
    volume: &Range<u64>,
    seed: u64,
) -> Result<()> {
    let sector_size = u64::from(boot.layout.sector_size);
    let sectors = volume.start / sector_size..volume.end / sector_size;
    let mut random = fastrand::Rng::with_seed(seed);
    match options.table {
        None => Ok(()),
        Some(Scheme::Gpt) => write_gpt(
            disk,
            sector_size,
            sectors,
            options.profile == Some(Profile::Efi),
            &mut random,
        ),
        Some(Scheme::Mbr) => {
            let mut sector = [0; BOOT_SIZE];
            put(&mut sector, 0, START_FIRST_PARTITION);
            encode_mbr(&mut sector, options, boot, sectors.start as u32, random.u32(1..));
            disk.write_at(0, &sector)
        }
    }
}
