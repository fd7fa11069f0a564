//! The boot sector's parameter block, in all the lengths that it has had.

use super::fat::FatType;
use super::geometry::Geometry;
use super::label::Label;
use super::layout::Layout;
use super::{bytes_at, put, u16_at, u32_at, u64_at};
use crate::units::{Cluster, Sector};

/// The part of sector 0 that has a meaning, whatever the sector size.
pub(crate) const BOOT_SIZE: usize = 512;
pub(crate) const MEDIA_OFFSET: usize = 21;
pub(crate) const SIGNATURE: [u8; 2] = [0x55, 0xAA];
pub(crate) const SIGNATURE_OFFSET: usize = 510;

/// Everything that a boot sector says about its volume.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct BootSector {
    pub layout: Layout,
    pub oem_name: [u8; 8],
    pub media: u8,
    pub sectors_per_track: u16,
    pub heads: u16,
    pub hidden_sectors: u32,
    pub fat32: Option<Fat32Fields>,
    /// Absent before DOS 4, and on MSX and Atari disks, where these bytes are boot code.
    pub extended: Option<ExtendedFields>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Fat32Fields {
    /// The only FAT in use, when mirroring is off.
    pub active_fat: Option<u32>,
    pub version: u16,
    pub root: Cluster,
    pub fs_info: Option<Sector>,
    pub backup: Option<Sector>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct ExtendedFields {
    pub drive: u8,
    pub dirty: bool,
    pub serial: u32,
    pub label: Option<Label>,
}

/// Why some bytes are not a parameter block.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
pub(crate) enum Implausible {
    #[error("a sector size of {0}")]
    SectorSize(u32),
    #[error("{0} sectors to a cluster")]
    ClusterSize(u32),
    #[error("no reserved sectors")]
    NoReservedSectors,
    #[error("no FAT")]
    NoFat,
    #[error("no root directory")]
    NoRoot,
    #[error("no room for data")]
    NoData,
}

/// Where the drive number starts the extended fields.
pub(crate) const fn extended_offset(fat_type: FatType) -> usize {
    match fat_type {
        FatType::Fat32 => 64,
        _ => 36,
    }
}

/// The byte whose lowest bit is the dirty flag, if there are extended fields.
pub(crate) const fn dirty_offset(fat_type: FatType) -> usize {
    extended_offset(fat_type) + 1
}

/// Where the label is, if the extended fields are long enough to have one.
pub(crate) fn label_offset(bytes: &[u8; BOOT_SIZE], fat_type: FatType) -> Option<usize> {
    (bytes[extended_offset(fat_type) + 2] == 0x29).then_some(extended_offset(fat_type) + 7)
}

/// Where the parameter block ends and boot code may start.
pub(crate) const fn code_offset(fat_type: FatType) -> usize {
    extended_offset(fat_type) + 26
}

impl BootSector {
    /// Reads the numbers alone. The jump, the signature, the media byte and the type string are
    /// each missing or wrong on some healthy disks, so they decide nothing.
    pub(crate) fn parse(bytes: &[u8; BOOT_SIZE]) -> Result<Self, Implausible> {
        let layout = parse_layout(bytes)?;
        let extended = &bytes[extended_offset(layout.fat_type)..];
        let reserved_sector = |offset| {
            let sector = u32::from(u16_at(bytes, offset));
            (1..layout.reserved_sectors).contains(&sector).then_some(Sector(sector.into()))
        };
        let fat32 = (layout.fat_type == FatType::Fat32).then(|| Fat32Fields {
            active_fat: Some(u32::from(bytes[40] & 0x0F))
                .filter(|active| bytes[40] & 0x80 != 0 && *active < layout.fats),
            version: u16_at(bytes, 42),
            root: Cluster(u32_at(bytes, 44) & FatType::Fat32.mask()),
            fs_info: reserved_sector(48),
            backup: reserved_sector(50),
        });
        if fat32.is_some_and(|fields| !layout.contains(fields.root)) {
            return Err(Implausible::NoRoot);
        }
        // Old boot code can have the signature's value by chance; a jump into the fields betrays it.
        let fields_start = extended_offset(layout.fat_type);
        let is_code = jump_target(bytes).is_some_and(|to| (11..fields_start + 7).contains(&to));
        let has_extended = matches!(extended[2], 0x28 | 0x29) && (fat32.is_some() || !is_code);
        Ok(Self {
            layout,
            oem_name: bytes_at(bytes, 3),
            media: bytes[MEDIA_OFFSET],
            sectors_per_track: u16_at(bytes, 24),
            heads: u16_at(bytes, 26),
            hidden_sectors: match has_extended || fat32.is_some() {
                true => u32_at(bytes, 28),
                false => u16_at(bytes, 28).into(),
            },
            fat32,
            extended: has_extended.then(|| ExtendedFields {
                drive: extended[0],
                dirty: extended[1] & 1 != 0,
                serial: u32_at(extended, 3),
                label: Label::from_boot_sector(bytes_at(extended, 7))
                    .filter(|_| extended[2] == 0x29),
            }),
        })
    }

    pub(crate) fn geometry(&self) -> Geometry {
        Geometry { heads: self.heads, sectors_per_track: self.sectors_per_track }
    }

    /// Stores the layout and the media byte alone. On old disks the other fields may be code.
    pub(crate) fn encode_layout(&self, bytes: &mut [u8; BOOT_SIZE]) {
        let mut whole = *bytes;
        self.encode(&mut whole);
        let has_long_total = u16_at(&whole, 19) == 0 || u16_at(bytes, 19) == 0;
        let fat32 = self.fat32.is_some();
        for (field, applies) in
            [(11..24, true), (32..36, has_long_total), (36..40, fat32), (44..48, fat32)]
        {
            if applies {
                put(bytes, field.start, &whole[field]);
            }
        }
    }

    /// Stores the parameter block in `bytes`, and leaves the jump and the code around it.
    pub(crate) fn encode(&self, bytes: &mut [u8]) {
        let layout = &self.layout;
        let short_total = u16::try_from(layout.total_sectors).ok().filter(|_| self.fat32.is_none());
        let long_total = if short_total.is_some() { 0 } else { layout.total_sectors as u32 };
        let short_fat = if self.fat32.is_some() { 0 } else { layout.fat_sectors as u16 };
        put(bytes, 3, self.oem_name);
        put(bytes, 11, (layout.sector_size as u16).to_le_bytes());
        bytes[13] = layout.sectors_per_cluster as u8;
        put(bytes, 14, (layout.reserved_sectors as u16).to_le_bytes());
        bytes[16] = layout.fats as u8;
        put(bytes, 17, (layout.root_entries as u16).to_le_bytes());
        put(bytes, 19, short_total.unwrap_or(0).to_le_bytes());
        bytes[MEDIA_OFFSET] = self.media;
        put(bytes, 22, short_fat.to_le_bytes());
        put(bytes, 24, self.sectors_per_track.to_le_bytes());
        put(bytes, 26, self.heads.to_le_bytes());
        put(bytes, 28, self.hidden_sectors.to_le_bytes());
        put(bytes, 32, long_total.to_le_bytes());
        if let Some(fat32) = &self.fat32 {
            let number = |sector: Option<Sector>| sector.map_or(0, |sector| sector.0 as u16);
            let flags = fat32.active_fat.map_or(0, |active| 0x80 | active as u16);
            put(bytes, 36, layout.fat_sectors.to_le_bytes());
            put(bytes, 40, flags.to_le_bytes());
            put(bytes, 42, fat32.version.to_le_bytes());
            put(bytes, 44, fat32.root.0.to_le_bytes());
            put(bytes, 48, number(fat32.fs_info).to_le_bytes());
            put(bytes, 50, number(fat32.backup).to_le_bytes());
            put(bytes, 52, [0; 12]);
        }
        if let Some(extended) = &self.extended {
            let fields = &mut bytes[extended_offset(layout.fat_type)..];
            put(fields, 0, [extended.drive, extended.dirty.into(), 0x29]);
            put(fields, 3, extended.serial.to_le_bytes());
            put(fields, 7, extended.label.unwrap_or(Label::NONE).bytes());
            put(fields, 18, format!("{:<8}", layout.fat_type.to_string()));
        }
    }
}

/// Whether two boot sectors differ only in which field gives the same number of sectors.
pub(crate) fn differ_in_spelling(a: &[u8; BOOT_SIZE], b: &[u8; BOOT_SIZE]) -> bool {
    a[..32] == b[..32] && a[36..] == b[36..] && BootSector::parse(a) == BootSector::parse(b)
}

/// Where the x86 jump at the start of a boot sector leads, if there is one.
pub(crate) fn jump_target(bytes: &[u8]) -> Option<usize> {
    match *bytes {
        [0xEB, distance, ..] => 2usize.checked_add_signed((distance as i8).into()),
        [0xE9, low, high, ..] => Some(3 + usize::from(u16::from_le_bytes([low, high]))),
        _ => None,
    }
}

fn parse_layout(bytes: &[u8; BOOT_SIZE]) -> Result<Layout, Implausible> {
    let short_fat = u32::from(u16_at(bytes, 22));
    let is_fat32 = short_fat == 0;
    let mut layout = Layout {
        fat_type: if is_fat32 { FatType::Fat32 } else { FatType::Fat16 },
        sector_size: u16_at(bytes, 11).into(),
        sectors_per_cluster: bytes[13].into(),
        reserved_sectors: u16_at(bytes, 14).into(),
        fats: bytes[16].into(),
        fat_sectors: if is_fat32 { u32_at(bytes, 36) } else { short_fat },
        root_entries: u16_at(bytes, 17).into(),
        total_sectors: match (u16_at(bytes, 19), u32_at(bytes, 32)) {
            // DR-DOS keeps a 64-bit count where the type string would be.
            (0, 0) if is_fat32 => u64_at(bytes, 82),
            (0, long) => long.into(),
            (short, _) => short.into(),
        },
        clusters: 0,
    };
    if !layout.sector_size.is_power_of_two() || layout.sector_size < 128 {
        return Err(Implausible::SectorSize(layout.sector_size));
    }
    if !layout.sectors_per_cluster.is_power_of_two() {
        return Err(Implausible::ClusterSize(layout.sectors_per_cluster));
    }
    if layout.reserved_sectors == 0 {
        return Err(Implausible::NoReservedSectors);
    }
    if layout.fats == 0 || layout.fat_sectors == 0 {
        return Err(Implausible::NoFat);
    }
    if layout.root_entries == 0 && !is_fat32 {
        return Err(Implausible::NoRoot);
    }
    let clusters = layout.clusters_before(Sector(layout.total_sectors));
    // At 4085 and 4086 clusters formatters disagree, and the size of the FAT tells which this was.
    let is_fat12 = clusters <= 4084 || (clusters <= 4086 && layout.fat_capacity() < clusters);
    if is_fat12 && !is_fat32 {
        layout.fat_type = FatType::Fat12;
    }
    let addressable = u64::from(layout.fat_type.encode(super::fat::Link::Bad)) - 2;
    layout.clusters = clusters.min(layout.fat_capacity()).min(addressable) as u32;
    if layout.clusters == 0 {
        return Err(Implausible::NoData);
    }
    Ok(layout)
}
