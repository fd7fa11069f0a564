//! Bad sectors before the first cluster, for which FAT has no mark.

use std::fmt;
use std::ops::Range;

use crate::dump::Ranges;
use crate::format::layout::Layout;
use crate::units::Sector;

/// A part of the system area.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum SystemPart {
    /// The first sector.
    BootSector,
    /// The others before the first FAT.
    Reserved,
    /// A copy of the FAT, counting from 0.
    Fat(u32),
    /// The root directory of FAT12 and FAT16.
    Root,
}

impl SystemPart {
    /// What can be done about a bad sector there.
    pub fn advice(self) -> &'static str {
        match self {
            Self::BootSector => {
                "no volume can do without it: save the files with dosrescue and retire the medium, \
                 or partition it so that the volume starts later"
            }
            Self::Reserved => {
                "no file depends on it, but booting and FAT32's spare boot sector may; if it is \
                 sector 1, 6 or 7 of FAT32, copy the files off and retire the medium"
            }
            Self::Fat(_) | Self::Root => {
                "save the files with dosrescue, then format with dosmkfs -R and enough reserved \
                 sectors to cover it, or retire the medium"
            }
        }
    }
}

impl fmt::Display for SystemPart {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::BootSector => f.write_str("the boot sector"),
            Self::Reserved => f.write_str("the reserved sectors"),
            Self::Fat(copy) => write!(f, "FAT {}", copy + 1),
            Self::Root => f.write_str("the root directory"),
        }
    }
}

/// The sectors of the system area that have any of these bytes, in order.
pub fn in_system_area(layout: &Layout, bad: &[Range<u64>]) -> Vec<(SystemPart, Range<Sector>)> {
    let size = u64::from(layout.sector_size);
    let bad = bad.iter().filter(|bytes| !bytes.is_empty());
    let sectors: Ranges = bad.map(|bytes| bytes.start / size..bytes.end.div_ceil(size)).collect();
    let fat = |copy| (SystemPart::Fat(copy), layout.fat_start(copy)..layout.fat_start(copy + 1));
    let parts = [
        (SystemPart::BootSector, Sector(0)..Sector(1)),
        (SystemPart::Reserved, Sector(1)..layout.fat_start(0)),
    ];
    let parts = parts.into_iter().chain((0..layout.fats).map(fat));
    let parts = parts.chain([(SystemPart::Root, layout.root_start()..layout.data_start())]);
    let hits = parts.flat_map(|(part, all)| {
        sectors
            .within(all.start.0..all.end.0)
            .map(move |it| (part, Sector(it.start)..Sector(it.end)))
    });
    hits.collect()
}
