//! The standard floppy formats, with the layouts that DOS gives them.

use super::boot::BootSector;
use super::fat::FatType;
use super::layout::Layout;
use crate::units::Sector;

/// A standard floppy format.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Floppy {
    pub(crate) cylinders: u16,
    pub(crate) heads: u16,
    pub(crate) sectors_per_track: u16,
    pub(crate) sector_size: u32,
    pub(crate) sectors_per_cluster: u32,
    pub(crate) root_entries: u32,
    pub(crate) fat_sectors: u32,
    pub(crate) media: u8,
}

const fn floppy(
    [cylinders, heads, sectors_per_track]: [u16; 3],
    [sector_size, sectors_per_cluster, root_entries, fat_sectors]: [u32; 4],
    media: u8,
) -> Floppy {
    Floppy {
        cylinders,
        heads,
        sectors_per_track,
        sector_size,
        sectors_per_cluster,
        root_entries,
        fat_sectors,
        media,
    }
}

impl Floppy {
    /// Microsoft's distribution format, whose tiny root suits nothing else of its size.
    pub(crate) const DMF: Self = floppy([80, 2, 21], [512, 4, 16, 3], 0xF0);

    /// The formats that can be asked for by size.
    pub const STANDARD: &[Self] = &[
        floppy([40, 1, 8], [512, 1, 64, 1], 0xFE),
        floppy([40, 1, 9], [512, 1, 64, 2], 0xFC),
        floppy([40, 2, 8], [512, 2, 112, 1], 0xFF),
        floppy([40, 2, 9], [512, 2, 112, 2], 0xFD),
        floppy([80, 2, 9], [512, 2, 112, 3], 0xF9),
        floppy([80, 2, 15], [512, 1, 224, 7], 0xF9),
        floppy([77, 2, 8], [1024, 1, 192, 2], 0xFE),
        floppy([80, 2, 18], [512, 1, 224, 9], 0xF0),
        Self::DMF,
        floppy([80, 2, 36], [512, 2, 240, 9], 0xF0),
    ];

    /// Formats that are only read: MSX's, and the single-density 8-inch disk.
    const RARE: &[Self] = &[
        floppy([80, 1, 8], [512, 2, 112, 1], 0xFA),
        floppy([80, 1, 9], [512, 2, 112, 2], 0xF8),
        floppy([80, 2, 8], [512, 2, 112, 2], 0xFB),
        floppy([77, 1, 26], [128, 4, 68, 6], 0xFE),
    ];

    pub(crate) fn all() -> impl Iterator<Item = &'static Self> {
        Self::STANDARD.iter().chain(Self::RARE)
    }

    /// The size in bytes.
    pub fn size(&self) -> u64 {
        self.total_sectors() * u64::from(self.sector_size)
    }

    /// Bytes in a sector.
    pub fn sector_size(&self) -> u32 {
        self.sector_size
    }

    fn total_sectors(&self) -> u64 {
        u64::from(self.cylinders) * u64::from(self.heads) * u64::from(self.sectors_per_track)
    }

    /// What the boot sector would say, for a disk that has no parameter block.
    pub(crate) fn boot_sector(&self) -> BootSector {
        let mut layout = Layout {
            fat_type: FatType::Fat12,
            sector_size: self.sector_size,
            sectors_per_cluster: self.sectors_per_cluster,
            reserved_sectors: 1,
            fats: 2,
            fat_sectors: self.fat_sectors,
            root_entries: self.root_entries,
            total_sectors: self.total_sectors(),
            clusters: 0,
        };
        layout.clusters = layout.clusters_before(Sector(layout.total_sectors)) as u32;
        BootSector {
            layout,
            oem_name: [b' '; 8],
            media: self.media,
            sectors_per_track: self.sectors_per_track,
            heads: self.heads,
            hidden_sectors: 0,
            fat32: None,
            extended: None,
        }
    }
}
