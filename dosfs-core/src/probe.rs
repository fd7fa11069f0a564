//! Finding out whether a device holds a FAT volume, and of what shape.

use crate::device::Device;
use crate::error::{Error, Result};
use crate::format::boot::{BOOT_SIZE, BootSector, jump_target};
use crate::format::floppy::Floppy;
use crate::format::layout::Layout;
use crate::format::slot::{SLOT_SIZE, Slot};
use crate::format::{bytes_at, foreign, width};
use crate::units::Sector;

/// Where nearly every formatter puts FAT32's spare boot sector.
pub(crate) const USUAL_BACKUP: Sector = Sector(6);

/// Where the shape of a volume was learned.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Origin {
    BootSector,
    /// The boot sector is destroyed, and FAT32's spare is not.
    Backup,
    /// There is no parameter block, as before DOS 2: the size and the FAT's first byte decide.
    FloppyFormat,
}

/// The volume at the start of `device`.
pub(crate) fn probe(device: &dyn Device) -> Result<(BootSector, Origin)> {
    let complaint = match block_at(device, 0).map(|block| BootSector::parse(&block)) {
        Ok(Ok(boot)) => {
            let layout = small_fat16(device, &boot).unwrap_or(boot.layout);
            return Ok((BootSector { layout, ..boot }, Origin::BootSector));
        }
        Ok(Err(implausible)) => Ok(format!("its boot sector gives {implausible}")),
        Err(Error::CutShort { size, .. }) => Ok(format!("it has only {size} bytes")),
        Err(unreadable) => Err(unreadable),
    };
    // Another file system may have been made over a FAT volume and left its spare boot sector.
    let foreign = sample(device).as_deref().and_then(foreign::identify);
    if let Some(boot) = standard_floppy(device) {
        return Ok((boot, Origin::FloppyFormat));
    }
    if let Some(what) = foreign {
        return Err(Error::NotFat(what));
    }
    let spare = backup(device).map(|boot| (boot, Origin::Backup));
    match spare.or_else(|| Some((floppy_by_second_fat(device)?, Origin::FloppyFormat))) {
        Some(found) => Ok(found),
        None => Err(Error::NotFat(complaint?)),
    }
}

/// The true layout of a FAT16 volume that has so few clusters that it passes for FAT12.
fn small_fat16(device: &dyn Device, boot: &BootSector) -> Option<Layout> {
    let wide = width::widened(&boot.layout)?;
    let read = |sector, count| device.read_vec(wide.offset(sector), count).ok();
    let table = read(wide.fat_start(0), wide.fat_type.table_bytes(wide.clusters) as usize)?;
    let root = read(wide.root_start(), wide.root_entries as usize * SLOT_SIZE)?;
    // An Atari's hard disk: no PC made it, and no floppy with this media byte is so large.
    let is_likely = boot.extended.is_none()
        && boot.media == 0xF8
        && wide.size() > 1 << 20
        && jump_target(&block_at(device, 0).ok()?).is_none();
    width::is_wide(&wide, &table, &Vec::from_iter(Slot::split(&root)), is_likely).then_some(wide)
}

/// As much of a device's start as tells what else it may be.
pub(crate) fn sample(device: &dyn Device) -> Option<Vec<u8>> {
    device.read_vec(0, device.size().min(foreign::SAMPLE_SIZE) as usize).ok()
}

pub(crate) fn block_at(device: &dyn Device, offset: u64) -> Result<[u8; BOOT_SIZE]> {
    Ok(bytes_at(&device.read_vec(offset, BOOT_SIZE)?, 0))
}

pub(crate) fn backup(device: &dyn Device) -> Option<BootSector> {
    [512, 1024, 2048, 4096].into_iter().find_map(|sector_size| {
        let boot = BootSector::parse(&block_at(device, USUAL_BACKUP.0 * sector_size).ok()?).ok()?;
        let is_in_place = u64::from(boot.layout.sector_size) == sector_size
            && boot.fat32?.backup == Some(USUAL_BACKUP);
        is_in_place.then_some(boot)
    })
}

/// The format whose two FATs are where it would put them. Among several, the nearest in size wins,
/// because images are often cut short or padded.
fn standard_floppy(device: &dyn Device) -> Option<BootSector> {
    let fats_in_place = |floppy: &Floppy| {
        // DOS 1 disks may lack a second FAT. A later disk that does is more likely of another shape.
        let is_early = floppy.sectors_per_track == 8 && floppy.size() == device.size();
        has_fat(device, floppy, 0) && (has_fat(device, floppy, 1) || is_early)
    };
    Floppy::all()
        .filter(|floppy| device.size() <= 2 * floppy.size() && fats_in_place(floppy))
        .min_by_key(|floppy| floppy.size().abs_diff(device.size()))
        .map(Floppy::boot_sector)
}

/// The first track wears most, and the boot sector often dies with the start of the first FAT.
fn floppy_by_second_fat(device: &dyn Device) -> Option<BootSector> {
    Floppy::all()
        .find(|floppy| floppy.size() == device.size() && has_fat(device, floppy, 1))
        .map(Floppy::boot_sector)
}

/// Whether a copy of the FAT starts where `floppy` would have it.
fn has_fat(device: &dyn Device, floppy: &Floppy, copy: u32) -> bool {
    let layout = floppy.boot_sector().layout;
    let header = device.read_vec(layout.offset(layout.fat_start(copy)), 3);
    header.is_ok_and(|bytes| bytes == [floppy.media, 0xFF, 0xFF])
}
