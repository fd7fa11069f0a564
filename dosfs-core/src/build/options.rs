//! What the user asks of a new volume, and the refusal of what cannot be had.

use std::ops::Range;

use crate::error::{Error, Result};
use crate::format::fat::FatType;
use crate::format::floppy::Floppy;
use crate::format::geometry::Geometry;
use crate::format::label::Label;
use crate::format::slot::SLOT_SIZE;
use crate::partition::Scheme;
use crate::volume::Settings;

/// How large the image is to be.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Size {
    /// This many bytes, any partition table included.
    Exact(u64),
    /// A standard floppy, with the layout that DOS gives it.
    Floppy(Floppy),
    /// The smallest that holds the content and this much more.
    Fit(Slack),
}

/// Free space beyond the content.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Slack {
    /// In bytes.
    Bytes(u64),
    /// In hundredths of the space that the content takes.
    Percent(u32),
}

/// Who must be able to read the volume.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Profile {
    /// UEFI firmware: FAT32, in a partition of the EFI system type.
    Efi,
    /// MS-DOS: FAT12 or FAT16, two FATs, sectors of 512 bytes and clusters of up to 32 KiB.
    Dos,
}

/// What the boot sector runs.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub enum BootCode {
    /// Code that says that the disk has no system.
    #[default]
    Standard,
    /// Code that shows this text.
    Message(Vec<u8>),
    /// Whole boot sectors, whose parameter block is replaced, or bare code to follow ours.
    Custom(Vec<u8>),
}

/// The options of a new volume. One that is set is obeyed or refused, never adjusted; the others are
/// chosen to suit the size and the content.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Options {
    /// The code page and the clock.
    pub settings: Settings,
    /// Who must be able to read it.
    pub profile: Option<Profile>,
    /// The width of the FAT.
    pub fat_type: Option<FatType>,
    /// Bytes in a sector.
    pub sector_size: Option<u32>,
    /// Sectors in a cluster.
    pub sectors_per_cluster: Option<u32>,
    /// Sectors before the first FAT.
    pub reserved_sectors: Option<u32>,
    /// Copies of the FAT.
    pub fats: Option<u32>,
    /// Slots in the root directory of FAT12 or FAT16.
    pub root_entries: Option<u32>,
    /// Do not pad the system area so that clusters start at a multiple of their size.
    pub unaligned: bool,
    /// The media byte.
    pub media: Option<u8>,
    /// Heads and sectors per track.
    pub geometry: Option<Geometry>,
    /// Sectors before the volume on its disk.
    pub hidden_sectors: Option<u32>,
    /// The BIOS drive number.
    pub drive: Option<u8>,
    /// The sector of FAT32's spare boot sector; 0 for none.
    pub backup_sector: Option<u32>,
    /// The label.
    pub label: Option<Label>,
    /// The serial number.
    pub serial: Option<u32>,
    /// What the boot sector runs.
    pub boot_code: BootCode,
    /// Wrap the volume in a disk with this partition table.
    pub table: Option<Scheme>,
    /// Put a table in the boot sector whose one partition is the volume itself.
    pub own_mbr: bool,
    /// Bytes of the image that must not be used.
    pub bad: Vec<Range<u64>>,
}

pub(super) fn refuse<T>(why: impl Into<String>) -> Result<T> {
    Err(Error::Invalid(why.into()))
}

impl Options {
    /// Refuses options that are out of range or at odds with one another, whatever the content.
    pub fn check(&self, size: Size) -> Result<()> {
        self.clone().resolve(size).map(drop)
    }

    pub(super) fn sector_size(&self) -> u32 {
        self.sector_size.unwrap_or(512)
    }

    pub(super) fn fats(&self) -> u32 {
        self.fats.unwrap_or(2)
    }

    /// Fills in what a floppy format and a profile decide, and checks the whole.
    pub(super) fn resolve(mut self, size: Size) -> Result<Self> {
        if let Size::Floppy(floppy) = size {
            if self.table.is_some() {
                return refuse("a floppy format has no partition table; use --size");
            }
            if self.fat_type == Some(FatType::Fat32) || self.profile == Some(Profile::Efi) {
                return refuse("a floppy is too small for FAT32, which needs 33M; use --size");
            }
            self.sector_size.get_or_insert(floppy.sector_size);
            self.sectors_per_cluster.get_or_insert(floppy.sectors_per_cluster);
            let per_sector = self.sector_size().max(512) / SLOT_SIZE as u32;
            self.root_entries.get_or_insert(floppy.root_entries.next_multiple_of(per_sector));
            self.unaligned = true;
        }
        match self.profile {
            Some(Profile::Efi)
                if *self.fat_type.get_or_insert(FatType::Fat32) != FatType::Fat32 =>
            {
                return refuse("--profile efi needs FAT32; leave out -F");
            }
            Some(Profile::Dos) => self.check_dos()?,
            _ => {}
        }
        self.check_ranges()?;
        if self.own_mbr && self.table.is_some() {
            return refuse("--mbr is for a disk with no partition table; leave it out");
        }
        if matches!(size, Size::Fit(_)) && !self.bad.is_empty() {
            return refuse("a list of bad blocks needs a fixed size; give --size");
        }
        Ok(self)
    }

    fn check_dos(&mut self) -> Result<()> {
        let needs = [
            (self.fat_type != Some(FatType::Fat32), "FAT12 or FAT16"),
            (self.sector_size() == 512, "sectors of 512 bytes"),
            (self.fats() == 2, "two FATs"),
            (self.sectors_per_cluster.is_none_or(|count| count <= 64), "clusters of at most 32K"),
            (self.table != Some(Scheme::Gpt), "an MBR, not a GPT"),
        ];
        if let Some((_, need)) = needs.iter().find(|(is_met, _)| !is_met) {
            return refuse(format!("--profile dos needs {need}"));
        }
        // Versions of DOS before 4 assume one reserved sector and the FAT right after it.
        self.unaligned = true;
        Ok(())
    }

    fn check_ranges(&self) -> Result<()> {
        let sector_size = self.sector_size();
        if !matches!(sector_size, 512 | 1024 | 2048 | 4096) {
            return refuse(format!(
                "a sector cannot have {sector_size} bytes; use 512, 1024, 2048 or 4096"
            ));
        }
        if let Some(count) =
            self.sectors_per_cluster.filter(|it| !it.is_power_of_two() || *it > 128)
        {
            return refuse(format!(
                "a cluster cannot have {count} sectors; use 1, 2, 4, ... or 128"
            ));
        }
        if let Some(count @ (0 | 256..)) = self.fats {
            return refuse(format!("there cannot be {count} FATs; use 1 to 255"));
        }
        let least = if self.fat_type == Some(FatType::Fat32) { 2 } else { 1 };
        if let Some(count) = self.reserved_sectors.filter(|count| !(least..=0xFFFF).contains(count))
        {
            return refuse(format!(
                "there cannot be {count} reserved sectors; use {least} to 65535"
            ));
        }
        let per_sector = sector_size / SLOT_SIZE as u32;
        let most = 0x10000 - per_sector;
        if let Some(count) = self.root_entries
            && self.fat_type != Some(FatType::Fat32)
            && (count == 0 || count > most || !count.is_multiple_of(per_sector))
        {
            let nearest = count.clamp(1, most).next_multiple_of(per_sector);
            return refuse(format!(
                "the root directory cannot have {count} entries: it fills whole sectors of \
                 {per_sector}, up to {most}; use -r {nearest}"
            ));
        }
        if let Some(media) = self.media.filter(|media| !matches!(media, 0xF0 | 0xF8..)) {
            return refuse(format!("{media:#04x} is not a media byte; use 0xf0, or 0xf8 to 0xff"));
        }
        if self.geometry.is_some_and(|it| it.heads == 0 || it.sectors_per_track == 0) {
            return refuse("a geometry needs at least one head and one sector");
        }
        Ok(())
    }
}
