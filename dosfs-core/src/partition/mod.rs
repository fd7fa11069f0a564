//! Partitioned disks: listing their partitions, and finding the volume that the user means.

mod gpt;
mod mbr;
mod resize;

use std::fmt;
use std::sync::Arc;

pub(crate) use gpt::{GPT_TAIL, write_gpt};
pub(crate) use resize::Editor;

use crate::device::{Device, Window};
use crate::error::{Error, Result};
use crate::format::fat::FatType;
use crate::format::foreign;
use crate::format::mbr::{MbrEntry, TYPE_GPT_PROTECTIVE};
use crate::probe::{block_at, probe, sample};
use crate::text::Bytes;

/// A table counts in sectors without saying how large they are, so each size is tried.
const SECTOR_SIZES: [u64; 4] = [512, 4096, 2048, 1024];

/// A kind of partition table.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Scheme {
    /// The PC's master boot record.
    Mbr,
    /// UEFI's GUID partition table.
    Gpt,
}

impl fmt::Display for Scheme {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(match self {
            Self::Mbr => "MBR",
            Self::Gpt => "GPT",
        })
    }
}

/// One partition of a disk.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Partition {
    /// The table that lists it.
    pub scheme: Scheme,
    /// Its number as Linux counts: from 1, and logical partitions from 5.
    pub number: u32,
    /// Its first byte on the disk.
    pub start: u64,
    /// Its size in bytes.
    pub size: u64,
    /// Its type: `0x0c` in an MBR, a GUID in a GPT.
    pub kind: String,
    /// Whether the type is that of an EFI system partition.
    pub is_efi_system: bool,
    /// The width of the FAT volume in it, if it holds one. The type has no say in this.
    pub fat_type: Option<FatType>,
    /// What else it holds, where that can be told: `exFAT`.
    pub foreign: Option<&'static str>,
    /// The unit in which its table counts.
    sector_size: u64,
}

impl Partition {
    /// What it holds: `FAT16`, `NTFS`, or just `not FAT`.
    pub fn content(&self) -> String {
        self.fat_type.map_or(self.foreign.unwrap_or("not FAT").to_owned(), |it| it.to_string())
    }

    fn window(&self, disk: &Arc<dyn Device>) -> Window {
        Window::new(disk.clone(), self.start, self.size)
    }
}

impl fmt::Display for Partition {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let (number, size, start) = (self.number, Bytes(self.size), self.start);
        write!(f, "{number}: {}, {size} at byte {start}", self.content())
    }
}

/// The partitions of a disk; none if it has no table.
pub fn list(disk: &Arc<dyn Device>) -> Vec<Partition> {
    let Some(primary) = block_at(&**disk, 0).ok().and_then(|block| MbrEntry::parse_table(&block))
    else {
        return Vec::new();
    };
    let examine = |mut partitions: Vec<Partition>| {
        for partition in &mut partitions {
            let window = partition.window(disk);
            match probe(&window) {
                Ok((boot, _)) => partition.fat_type = Some(boot.layout.fat_type),
                Err(_) => partition.foreign = sample(&window).and_then(|it| foreign::content(&it)),
            }
        }
        partitions
    };
    // Where both copies of a GPT are destroyed, a hybrid MBR may still lead to the volume.
    if primary.iter().flatten().any(|entry| entry.kind == TYPE_GPT_PROTECTIVE)
        && let Some(table) = SECTOR_SIZES.into_iter().find_map(|size| gpt::read(&**disk, size))
    {
        return examine(table);
    }
    let mut readings =
        SECTOR_SIZES.into_iter().map(|size| examine(mbr::read(&**disk, &primary, size)));
    // Another size is tried only while nothing is recognised, lest a chance hit overrule the table.
    let is_known = |it: &Partition| it.fat_type.is_some() || it.foreign.is_some();
    match readings.next().unwrap_or_default() {
        usual if usual.iter().any(is_known) => usual,
        usual => readings.find(|other| other.iter().any(is_known)).unwrap_or(usual),
    }
}

/// Whether formatting the whole of `disk` would destroy partitions. A table whose only partition
/// is the disk itself does not count, nor does boot code that happens to look like a table.
pub fn is_partitioned(disk: &Arc<dyn Device>) -> bool {
    list(disk).iter().any(|partition| {
        let is_inside = partition.start.saturating_add(partition.size) <= disk.size();
        partition.start > 0 && (is_inside || partition.fat_type.is_some())
    })
}

/// Which volume of a disk is meant.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Selector {
    /// The only one.
    #[default]
    Only,
    /// The one that starts at this byte.
    Offset(u64),
    /// The one in the partition with this number.
    Partition(u32),
}

/// The part of a disk that holds a volume.
#[non_exhaustive]
pub struct Location {
    /// The volume's bytes.
    pub window: Window,
    /// The partition, if it is one.
    pub partition: Option<Partition>,
}

/// Finds a volume. Whether the place that it returns does hold one shows when that is opened.
pub fn locate(disk: Arc<dyn Device>, selector: Selector) -> Result<Location> {
    let present = list(&disk);
    let partition = match selector {
        Selector::Offset(start) if start > disk.size() => {
            return Err(Error::CutShort { size: disk.size(), needed: start });
        }
        Selector::Offset(start) => match present.into_iter().find(|it| it.start == start) {
            Some(partition) if start > 0 => Some(partition),
            _ => {
                return Ok(Location {
                    window: Window::new(disk, start, u64::MAX),
                    partition: None,
                });
            }
        },
        Selector::Partition(number) => match present.iter().find(|it| it.number == number) {
            Some(partition) => Some(partition.clone()),
            None => return Err(Error::NoSuchPartition { number, present }),
        },
        Selector::Only => only_volume(&disk, present)?,
    };
    let window = match &partition {
        Some(partition) => partition.window(&disk),
        None => Window::new(disk, 0, u64::MAX),
    };
    Ok(Location { window, partition })
}

/// Partitioning a disk leaves its old boot sector in place, so volumes in partitions come first.
fn only_volume(disk: &Arc<dyn Device>, present: Vec<Partition>) -> Result<Option<Partition>> {
    let mut volumes = present.iter().filter(|partition| partition.fat_type.is_some());
    match (volumes.next(), volumes.next()) {
        (Some(_), Some(_)) => Err(Error::SeveralVolumes(present)),
        (Some(only), None) => Ok(Some(only.clone()).filter(|only| only.start > 0)),
        _ if probe(&**disk).is_err() && is_partitioned(disk) => Err(Error::NoVolume(present)),
        _ => Ok(None),
    }
}
