//! The entries of a file allocation table, in its three widths.

use std::fmt;
use std::ops::{Range, RangeInclusive};

use super::{put, u16_at, u32_at};
use crate::units::Cluster;

/// The width of a FAT's entries.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum FatType {
    /// 12 bits.
    Fat12,
    /// 16 bits.
    Fat16,
    /// 28 bits, stored in 32.
    Fat32,
}

/// What a FAT entry says of its cluster.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Link {
    Free,
    /// The chain goes on, though not necessarily inside the volume.
    Next(Cluster),
    Bad,
    End,
    /// The entry's sector cannot be read, or lies past the end of the image.
    Unknown,
}

impl FatType {
    /// The number in the name: 12, 16 or 32.
    pub const fn bits(self) -> u32 {
        match self {
            Self::Fat12 => 12,
            Self::Fat16 => 16,
            Self::Fat32 => 32,
        }
    }

    /// The cluster counts that every system takes for this width. Windows and Linux disagree on
    /// 4085 and 4086, so those belong to none.
    pub(crate) const fn cluster_counts(self) -> RangeInclusive<u32> {
        match self {
            Self::Fat12 => 1..=4084,
            Self::Fat16 => 4087..=65524,
            Self::Fat32 => 65525..=0x0FFF_FFF5,
        }
    }

    /// The bits of an entry that have a meaning.
    pub(crate) const fn mask(self) -> u32 {
        match self {
            Self::Fat12 => 0xFFF,
            Self::Fat16 => 0xFFFF,
            Self::Fat32 => 0x0FFF_FFFF,
        }
    }

    /// The bit of entry 1 that is set while the volume is cleanly unmounted.
    pub(crate) const fn clean_bit(self) -> Option<u32> {
        match self {
            Self::Fat12 => None,
            Self::Fat16 => Some(0x8000),
            Self::Fat32 => Some(0x0800_0000),
        }
    }

    /// The value of entry 0, which repeats the media byte.
    pub(crate) const fn media_entry(self, media: u8) -> u32 {
        self.mask() & !0xFF | media as u32
    }

    /// The size of a table for `clusters` clusters and the two reserved entries.
    pub(crate) const fn table_bytes(self, clusters: u32) -> u64 {
        ((clusters as u64 + 2) * self.bits() as u64).div_ceil(8)
    }

    /// The bytes of the table that hold any part of an entry.
    pub(crate) const fn span(self, index: u32) -> Range<usize> {
        let first_bit = index as u64 * self.bits() as u64;
        (first_bit / 8) as usize..(first_bit + self.bits() as u64).div_ceil(8) as usize
    }

    pub(crate) fn read(self, table: &[u8], index: u32) -> u32 {
        let offset = self.span(index).start;
        match self {
            Self::Fat12 => u32::from(u16_at(table, offset) >> (index % 2 * 4)) & 0xFFF,
            Self::Fat16 => u16_at(table, offset).into(),
            Self::Fat32 => u32_at(table, offset) & self.mask(),
        }
    }

    /// Stores an entry. FAT12's neighbouring nibble and FAT32's top four bits are kept.
    pub(crate) fn write(self, table: &mut [u8], index: u32, value: u32) {
        let offset = self.span(index).start;
        match self {
            Self::Fat12 => {
                let shift = index % 2 * 4;
                let kept = u16_at(table, offset) & !(0xFFF << shift);
                put(table, offset, (kept | (value as u16) << shift).to_le_bytes());
            }
            Self::Fat16 => put(table, offset, (value as u16).to_le_bytes()),
            Self::Fat32 => {
                let kept = u32_at(table, offset) & !self.mask();
                put(table, offset, (kept | value).to_le_bytes());
            }
        }
    }

    pub(crate) const fn decode(self, value: u32) -> Link {
        match self.mask() - value {
            _ if value == 0 => Link::Free,
            0..8 => Link::End,
            8 => Link::Bad,
            _ => Link::Next(Cluster(value)),
        }
    }

    pub(crate) const fn encode(self, link: Link) -> u32 {
        match link {
            Link::Free => 0,
            Link::Next(cluster) => cluster.0,
            Link::Bad => self.mask() - 8,
            Link::End | Link::Unknown => self.mask(),
        }
    }

    /// For a FAT12 entry that straddles two blocks, the bits of it that lie in the first.
    /// Such an entry is the one thing in FAT that a power cut can tear in half.
    pub(crate) const fn bits_before_boundary(self, index: u32) -> Option<u32> {
        match self {
            Self::Fat12 if self.span(index).start % 512 == 511 => {
                Some(if index.is_multiple_of(2) { 0x0FF } else { 0x00F })
            }
            _ => None,
        }
    }
}

impl fmt::Display for FatType {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "FAT{}", self.bits())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn fat12_packs_two_entries_in_three_bytes() {
        let mut table = [0; 3];
        FatType::Fat12.write(&mut table, 0, 0x123);
        FatType::Fat12.write(&mut table, 1, 0xABC);
        assert_eq!(table, [0x23, 0xC1, 0xAB]);
        assert_eq!([0, 1].map(|index| FatType::Fat12.read(&table, index)), [0x123, 0xABC]);
    }

    #[test]
    fn fat32_keeps_and_ignores_its_top_four_bits() {
        let mut table = 0xA000_0005u32.to_le_bytes();
        assert_eq!(FatType::Fat32.read(&table, 0), 5);
        FatType::Fat32.write(&mut table, 0, 0);
        assert_eq!(u32::from_le_bytes(table), 0xA000_0000);
    }

    #[test]
    fn any_value_from_ff8_ends_a_chain() {
        assert_eq!(FatType::Fat32.decode(0x0FFF_FFF8), Link::End);
        assert_eq!(FatType::Fat16.decode(0xFFF7), Link::Bad);
        assert_eq!(FatType::Fat12.decode(0xFF6), Link::Next(Cluster(0xFF6)));
    }

    #[test]
    fn two_entries_in_every_1024_straddle_a_block() {
        let torn = (0..1024).filter_map(|n| Some((n, FatType::Fat12.bits_before_boundary(n)?)));
        assert_eq!(torn.collect::<Vec<_>>(), [(341, 0x00F), (682, 0x0FF)]);
    }
}
