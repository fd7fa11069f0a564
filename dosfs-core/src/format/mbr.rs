//! The four partition entries of a master or extended boot record.

use super::boot::{BOOT_SIZE, SIGNATURE, SIGNATURE_OFFSET};
use super::fat::FatType;
use super::geometry::Geometry;
use super::{put, u32_at};

/// Where the disk's identifier starts, and so where code must end.
pub(crate) const DISK_ID_OFFSET: usize = 440;
const TABLE_OFFSET: usize = 446;
const ENTRY_SIZE: usize = 16;
/// The C/H/S address of a sector that has none.
const OUT_OF_REACH: [u8; 3] = [0xFE, 0xFF, 0xFF];

pub(crate) const TYPE_EFI_SYSTEM: u8 = 0xEF;
pub(crate) const TYPE_GPT_PROTECTIVE: u8 = 0xEE;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct MbrEntry {
    pub kind: u8,
    pub start: u32,
    pub sectors: u32,
}

impl MbrEntry {
    /// The entry for a FAT volume, with the type that DOS and Windows expect of it.
    pub(crate) fn for_volume(
        fat_type: FatType,
        start: u32,
        sectors: u32,
        geometry: Geometry,
    ) -> Self {
        let within_reach = geometry.address(start + (sectors - 1)).is_some();
        let kind = match fat_type {
            FatType::Fat32 => 0x0C,
            _ if !within_reach => 0x0E,
            _ if start + sectors > 0xFFFF => 0x06,
            FatType::Fat16 => 0x04,
            FatType::Fat12 => 0x01,
        };
        Self { kind, start, sectors }
    }

    /// Besides DOS's two types and Linux's: those that boot managers hide, and DR-DOS secures.
    pub(crate) fn is_extended(&self) -> bool {
        matches!(self.kind, 0x05 | 0x0F | 0x85 | 0x15 | 0x1F | 0xC5 | 0xCF)
    }

    /// The entries in use, or `None` if the sector cannot be a partition table.
    pub(crate) fn parse_table(sector: &[u8; BOOT_SIZE]) -> Option<[Option<Self>; 4]> {
        let entries: [&[u8]; 4] =
            std::array::from_fn(|index| &sector[TABLE_OFFSET + index * ENTRY_SIZE..]);
        let is_table = sector[SIGNATURE_OFFSET..] == SIGNATURE
            && entries.iter().all(|entry| matches!(entry[0], 0 | 0x80));
        is_table.then(|| {
            entries.map(|entry| {
                Some(Self { kind: entry[4], start: u32_at(entry, 8), sectors: u32_at(entry, 12) })
                    .filter(|entry| entry.kind != 0 && entry.sectors != 0)
            })
        })
    }

    /// Stores a table whose only partition is this one.
    pub(crate) fn encode_table(&self, sector: &mut [u8], disk_id: u32, geometry: Geometry) {
        sector[DISK_ID_OFFSET..SIGNATURE_OFFSET].fill(0);
        put(sector, DISK_ID_OFFSET, disk_id.to_le_bytes());
        put(sector, SIGNATURE_OFFSET, SIGNATURE);
        let entry = &mut sector[TABLE_OFFSET..];
        // Several boot ROMs look only at an active partition.
        entry[0] = 0x80;
        put(entry, 1, geometry.address(self.start).unwrap_or(OUT_OF_REACH));
        put(entry, 8, self.start.to_le_bytes());
        self.encode_end(sector, 0, 0, geometry);
    }

    /// Stores the type and the end in one of a table's entries, whose start counts from `base`.
    pub(crate) fn encode_end(
        &self,
        sector: &mut [u8],
        index: usize,
        base: u32,
        geometry: Geometry,
    ) {
        let entry = &mut sector[TABLE_OFFSET + index * ENTRY_SIZE..];
        let last = base.saturating_add(self.start).saturating_add(self.sectors - 1);
        entry[4] = self.kind;
        put(entry, 5, geometry.address(last).unwrap_or(OUT_OF_REACH));
        put(entry, 12, self.sectors.to_le_bytes());
    }

    /// Whether the type is one of those that [`for_volume`](Self::for_volume) chooses among.
    pub(crate) fn is_plain_fat(&self) -> bool {
        matches!(self.kind, 0x01 | 0x04 | 0x06 | 0x0B | 0x0C | 0x0E)
    }
}
