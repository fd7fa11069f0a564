//! Changing single fields of a boot sector, and leaving every other byte as it is.

use super::boot::{BOOT_SIZE, BootSector, extended_offset, label_offset};
use super::fat::FatType;
use super::label::Label;
use super::layout::Layout;
use super::mbr::MbrEntry;
use super::put;
use crate::units::Cluster;

type Bytes = [u8; BOOT_SIZE];

/// FAT32's first cluster of the root directory.
pub(crate) fn set_root(sector: &mut Bytes, root: Cluster) {
    put(sector, 44, root.0.to_le_bytes());
}

/// The sector must have the extended fields.
pub(crate) fn set_serial(sector: &mut Bytes, fat_type: FatType, serial: u32) {
    put(sector, extended_offset(fat_type) + 3, serial.to_le_bytes());
}

/// The sector must have the extended fields. Their short form ends before the label.
pub(crate) fn set_label(sector: &mut Bytes, fat_type: FatType, label: Option<Label>) {
    if let Some(offset) = label_offset(sector, fat_type) {
        put(sector, offset, label.unwrap_or(Label::NONE).bytes());
    }
}

/// Everything that says how large the volume is. The parameter block must keep its length.
pub(crate) fn set_shape(sector: &mut Bytes, old: &Layout, boot: &BootSector) {
    let fat_type = boot.layout.fat_type;
    boot.encode_layout(sector);
    put(sector, 24, boot.sectors_per_track.to_le_bytes());
    put(sector, 26, boot.heads.to_le_bytes());
    if fat_type != old.fat_type
        && boot.extended.is_some()
        && label_offset(sector, fat_type).is_some()
    {
        put(sector, extended_offset(fat_type) + 18, format!("{:<8}", fat_type.to_string()));
    }
    if let Some((index, entry)) = own_partition(sector, old) {
        let sectors = boot.layout.total_sectors as u32;
        let kind = MbrEntry::for_volume(fat_type, 0, sectors, boot.geometry()).kind;
        let kind = if entry.is_plain_fat() { kind } else { entry.kind };
        MbrEntry { kind, sectors, ..entry }.encode_end(sector, index, 0, boot.geometry());
    }
}

/// The entry for the volume itself, where a boot sector is a partition table too.
pub(crate) fn own_partition(sector: &Bytes, layout: &Layout) -> Option<(usize, MbrEntry)> {
    let is_own =
        |entry: &MbrEntry| entry.start == 0 && layout.total_sectors == entry.sectors.into();
    let mut entries = MbrEntry::parse_table(sector)?.into_iter().enumerate();
    entries.find_map(|(index, entry)| Some((index, entry.filter(is_own)?)))
}
