//! The reserved sectors of a new volume: the boot sector, FSInfo, and their spares.

use super::disk::encode_mbr;
use super::geometry;
use super::options::{BootCode, Options, Profile, refuse};
use crate::device::is_zero;
use crate::error::Result;
use crate::format::boot::{
    BOOT_SIZE, BootSector, ExtendedFields, Fat32Fields, SIGNATURE_OFFSET, code_offset,
};
use crate::format::boot_code;
use crate::format::fat::FatType;
use crate::format::floppy::Floppy;
use crate::format::fs_info::FsInfo;
use crate::format::geometry::Geometry;
use crate::format::layout::Layout;
use crate::format::mbr::DISK_ID_OFFSET;
use crate::format::unix::root;
use crate::partition::Scheme;
use crate::probe::USUAL_BACKUP;
use crate::units::{Cluster, Sector};

const FS_INFO: Sector = Sector(1);
const FIXED_DISK: u8 = 0xF8;

/// What the boot sector of a new volume says, apart from its layout.
pub(super) struct Particulars {
    pub floppy: Option<Floppy>,
    pub root: Cluster,
    /// Where the volume starts on its disk.
    pub start: Sector,
    pub serial: u32,
}

pub(super) fn boot_sector(
    options: &Options,
    layout: Layout,
    given: Particulars,
) -> Result<BootSector> {
    let (has_mbr, end) = (options.table == Some(Scheme::Mbr), given.start.0 + layout.total_sectors);
    let geometry = options.geometry.unwrap_or_else(|| match given.floppy {
        Some(Floppy { heads, sectors_per_track, .. }) => Geometry { heads, sectors_per_track },
        None if has_mbr => geometry::for_partition(layout.total_sectors, end),
        None => geometry::dividing(layout.total_sectors),
    });
    if has_mbr && options.profile == Some(Profile::Dos) && !geometry::reaches(geometry, end) {
        return refuse(
            "MS-DOS cannot reach all of this partition by cylinder, head and sector; \
             use a whole number of MiB, and leave out -g",
        );
    }
    let media = options.media.or(given.floppy.map(|floppy| floppy.media)).unwrap_or(FIXED_DISK);
    let backup = backup_sector(options, &layout)?;
    Ok(BootSector {
        layout,
        // Some drivers trust the parameter block only under the names that they know.
        oem_name: if options.profile == Some(Profile::Dos) { *b"MSDOS5.0" } else { *b"MSWIN4.1" },
        media,
        sectors_per_track: geometry.sectors_per_track,
        heads: geometry.heads,
        hidden_sectors: options.hidden_sectors.unwrap_or(given.start.0 as u32),
        fat32: (layout.fat_type == FatType::Fat32).then_some(Fat32Fields {
            active_fat: None,
            version: 0,
            root: given.root,
            fs_info: Some(FS_INFO),
            backup,
        }),
        extended: Some(ExtendedFields {
            drive: options.drive.unwrap_or(if media == FIXED_DISK { 0x80 } else { 0 }),
            dirty: false,
            serial: given.serial,
            label: options.label,
        }),
    })
}

fn backup_sector(options: &Options, layout: &Layout) -> Result<Option<Sector>> {
    let reserved = u64::from(layout.reserved_sectors);
    let possible = FS_INFO.0 + 1..reserved;
    match options.backup_sector.map(u64::from) {
        Some(0) => Ok(None),
        Some(_) if layout.fat_type != FatType::Fat32 => refuse(format!(
            "{} has no spare boot sector; leave out -b, or use -F 32",
            layout.fat_type
        )),
        Some(sector) if possible.contains(&sector) => Ok(Some(Sector(sector))),
        Some(sector) => refuse(format!(
            "the spare boot sector cannot be sector {sector}: it must come after sector {FS_INFO} \
             and among the {reserved} reserved sectors"
        )),
        None => {
            let choices = [USUAL_BACKUP.0, reserved.saturating_sub(2), reserved - 1];
            Ok(choices.into_iter().find(|sector| possible.contains(sector)).map(Sector))
        }
    }
}

/// The reserved sectors, as far as they are not zero, with an FSInfo that knows nothing yet.
pub(super) fn encode(options: &Options, boot: &BootSector) -> Result<Vec<u8>> {
    let layout = &boot.layout;
    let code_end = if options.own_mbr { DISK_ID_OFFSET } else { SIGNATURE_OFFSET };
    let mut bytes = match &options.boot_code {
        BootCode::Standard => boot_code::with_message(layout.fat_type, None, code_end)?,
        BootCode::Message(text) => boot_code::with_message(layout.fat_type, Some(text), code_end)?,
        BootCode::Custom(code) => boot_code::from_user(layout.fat_type, code)?,
    };
    let sector_size = layout.sector_size as usize;
    let sectors = bytes.len().div_ceil(sector_size);
    if sectors > layout.reserved_sectors as usize {
        return refuse(format!("the boot code takes {sectors} sectors; use -R {sectors} or more"));
    }
    if !is_zero(&bytes[code_end..SIGNATURE_OFFSET]) {
        return refuse("the boot code leaves no room for the table of --mbr");
    }
    bytes.resize(sectors.max(1 + usize::from(boot.fat32.is_some())) * sector_size, 0);
    if let Some(fields) = boot.fat32 {
        check_fat32_sectors(&bytes, sector_size, fields.backup)?;
    }
    // Sectors saved from another volume must not bring its root's attributes along.
    if root::RootStamp::decode(&bytes).is_some() {
        bytes[root::FIELD].fill(0);
    }
    boot.encode(&mut bytes);
    if options.own_mbr {
        let serial = boot.extended.map_or(1, |fields| fields.serial);
        encode_mbr(&mut bytes, options, boot, 0, serial);
    }
    if let Some(fields) = boot.fat32 {
        FsInfo { free_clusters: None, next_free: None }.encode(&mut bytes[sector_size..]);
        if let Some(backup) = fields.backup.map(|sector| sector.0 as usize) {
            let copied = (layout.reserved_sectors as usize - backup).min(2) * sector_size;
            bytes.resize(bytes.len().max(backup * sector_size + copied), 0);
            bytes.copy_within(..copied, backup * sector_size);
        }
    }
    Ok(bytes)
}

/// Whether the boot sector can keep the root's UNIX attributes, whatever the width of the FAT.
pub(super) fn has_room_for_root(options: &Options) -> bool {
    match &options.boot_code {
        BootCode::Standard => true,
        BootCode::Message(text) => {
            boot_code::with_message(FatType::Fat32, Some(text), root::FIELD.start).is_ok()
        }
        BootCode::Custom(_) => false,
    }
}

/// Refuses boot code that has something of its own where FAT32 puts FSInfo or the spares.
fn check_fat32_sectors(code: &[u8], sector_size: usize, backup: Option<Sector>) -> Result<()> {
    let second = &code[sector_size..][..BOOT_SIZE];
    let mut signed = second.to_vec();
    FsInfo { free_clusters: None, next_free: None }.encode(&mut signed);
    let would_lose = second.iter().zip(&signed).any(|(old, new)| *old != 0 && old != new);
    if would_lose && FsInfo::parse(second).is_none() {
        return refuse(format!(
            "the boot code uses sector {FS_INFO}, which FAT32 needs for FSInfo"
        ));
    }
    let Some(backup) = backup else { return Ok(()) };
    let place = code.get(backup.0 as usize * sector_size..).unwrap_or_default();
    let place = &place[..place.len().min(2 * sector_size)];
    let own_code = code_offset(FatType::Fat32)..SIGNATURE_OFFSET;
    // Sectors saved from another volume hold a spare there already.
    if is_zero(place) || place[own_code.clone()] == code[own_code] {
        return Ok(());
    }
    refuse(format!(
        "the boot code needs the place of the spare boot sector, sector {backup} and the next; \
         use -b {}",
        code.len() / sector_size
    ))
}
