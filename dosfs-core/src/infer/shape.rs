//! The layout of a volume whose boot sector may be gone, or may be plausible and wrong.
//!
//! The boot sector stands unless another layout explains the device clearly better.

use std::cmp::Reverse;
use std::sync::Arc;

use super::evidence::{Evidence, STRONG};
use super::landmarks::Landmarks;
use crate::device::{Device, is_zero};
use crate::error::{Error, Result};
use crate::format::boot::{BOOT_SIZE, BootSector, jump_target};
use crate::format::fat::Link;
use crate::format::floppy::Floppy;
use crate::format::{foreign, u16_at};
use crate::partition::{Location, Selector, locate};
use crate::probe::{Origin, backup, block_at, probe, sample};
use crate::table::Table;
use crate::units::Sector;

/// How many entries a layout is weighed by.
const SAMPLE: usize = 64;

/// Where a layout comes from.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Source {
    BootSector,
    /// The disk never had a parameter block, and is of a standard format.
    EarlyFloppy,
    Backup,
    Inferred,
    /// Inferred, from too little to write anything by.
    Guessed,
}

pub(crate) struct Shape {
    pub boot: BootSector,
    pub source: Source,
}

/// As [`locate`], for a volume that may have lost its boot sector and so not look like one.
pub fn locate_damaged(disk: Arc<dyn Device>, selector: Selector) -> Result<Location> {
    match locate(disk.clone(), selector) {
        Err(Error::NoVolume(all)) if all.len() == 1 => {
            locate(disk, Selector::Partition(all[0].number))
        }
        location => location,
    }
}

/// Where a volume starts on a disk whose partition table is gone.
pub(crate) fn inner_volume(disk: &dyn Device) -> Option<u64> {
    Landmarks::find(disk).inner_volume
}

/// As [`find`], for a reader, which loses nothing by being wrong: any evidence will do, or the size
/// of a standard floppy alone.
pub(crate) fn find_or_guess(device: &Arc<dyn Device>) -> Result<Shape> {
    find(device).or_else(|error| {
        let is_foreign = sample(&**device).is_some_and(|it| foreign::content(&it).is_some());
        let is_wiped = block_at(&**device, 0).map_or(true, |sector| is_pattern(&sector));
        let is_likely = |(boot, evidence): &(BootSector, Evidence)| {
            let is_it = |it: &Floppy| it.boot_sector() == *boot && it.size() == device.size();
            evidence.hits > STRONG || is_wiped && Floppy::all().any(is_it)
        };
        let best = infer(device, &[0; BOOT_SIZE], Task::Guess)?
            .filter(|best| !is_foreign && is_likely(best));
        best.map(|(boot, _)| Shape { boot, source: Source::Guessed }).ok_or(error)
    })
}

pub(crate) fn find(device: &Arc<dyn Device>) -> Result<Shape> {
    let probed = probe(&**device);
    let sector = block_at(&**device, 0).unwrap_or([0; BOOT_SIZE]);
    match probed {
        Ok((boot, Origin::BootSector)) => Ok(challenge(device, boot, &sector)),
        Ok((boot, Origin::FloppyFormat)) if never_had_parameters(&sector, &boot) => {
            Ok(Shape { boot, source: Source::EarlyFloppy })
        }
        Ok((boot, Origin::Backup)) => Ok(Shape { boot, source: Source::Backup }),
        Ok((boot, Origin::FloppyFormat)) => {
            let boot =
                infer(device, &sector, Task::Rebuild)?.map_or(boot, |(inferred, _)| inferred);
            Ok(Shape { boot, source: Source::Inferred })
        }
        Err(error) if sample(&**device).is_some_and(|it| foreign::content(&it).is_some()) => {
            Err(error)
        }
        Err(error) => match infer(device, &sector, Task::Rebuild)? {
            Some((boot, evidence)) if evidence.hits >= 2 * STRONG => {
                Ok(Shape { boot, source: Source::Inferred })
            }
            _ => Err(error),
        },
    }
}

/// Holds a boot sector that parses against its rivals.
fn challenge(device: &Arc<dyn Device>, boot: BootSector, sector: &[u8; BOOT_SIZE]) -> Shape {
    let own = Evidence::of(device, &boot, SAMPLE);
    let beats = |rival: Evidence, margin: u32| {
        rival.hits >= own.hits + margin && rival.misses <= own.misses
    };
    let root = |boot: &BootSector| boot.fat32.map(|fields| fields.root);
    let differs = |other: &BootSector| other.layout != boot.layout || root(other) != root(&boot);
    if let Some(spare) = backup(&**device).filter(differs)
        && beats(Evidence::of(device, &spare, SAMPLE), 1)
    {
        return Shape { boot: spare, source: Source::Backup };
    }
    let rival = resized(device, &boot, sector).or_else(|| {
        let (rival, evidence) =
            (own.misses > 0).then(|| infer(device, sector, Task::Challenge))?.ok()??;
        // A rival that finds the files in the same places only explains a dead FAT away.
        let places = |it: &BootSector| {
            let layout = it.layout;
            let starts = [layout.root_start(), layout.data_start()].map(|it| layout.offset(it));
            (starts, layout.cluster_size(), layout.fat_type, root(it))
        };
        let is_better = beats(evidence, STRONG) && evidence.misses < own.misses;
        (places(&rival) != places(&boot) && is_better).then_some(rival)
    });
    match rival {
        Some(boot) => Shape { boot, source: Source::Inferred },
        None => Shape { boot, source: Source::BootSector },
    }
}

/// The same volume with the size of its device, if files lie past its stated end, or if the stated
/// size gives the FAT a width that it does not have.
fn resized(
    device: &Arc<dyn Device>,
    boot: &BootSector,
    sector: &[u8; BOOT_SIZE],
) -> Option<BootSector> {
    let (mut bytes, mut whole) = (*sector, boot.clone());
    whole.layout.total_sectors =
        (device.size() / u64::from(boot.layout.sector_size)).min(u32::MAX.into());
    whole.encode(&mut bytes);
    let mut whole = BootSector::parse(&bytes).ok()?;
    let layout = whole.layout;
    if layout.clusters_before(Sector(layout.total_sectors)) > layout.clusters.into() {
        whole.layout.total_sectors = layout.sector_of(layout.end()).0;
    }
    let table = Table::new(device.clone(), layout, 0);
    let is_used = |cluster| matches!(table.link(cluster), Link::Next(_) | Link::End);
    let mut beyond = (boot.layout.end().0..layout.end().0).take(1024).map(crate::Cluster);
    if layout.fat_type == boot.layout.fat_type && !beyond.any(is_used) {
        return None;
    }
    let [stated, other] = [boot, &whole].map(|boot| Evidence::of(device, boot, usize::MAX));
    // An image that is cut short always fits its device better at the device's size.
    let margin = u32::from(boot.layout.size() > device.size());
    (other.hits > stated.hits + margin && other.misses < stated.misses).then_some(whole)
}

/// What a layout is inferred for.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Task {
    /// To be held against the boot sector's, on the same evidence.
    Challenge,
    Rebuild,
    /// To be read by, so that it matters only where the clusters are.
    Guess,
}

/// The layout that explains the device best, without the boot sector's help.
fn infer(
    device: &Arc<dyn Device>,
    sector: &[u8; BOOT_SIZE],
    task: Task,
) -> Result<Option<(BootSector, Evidence)>> {
    let landmarks = Landmarks::find(&**device);
    if let Some(offset) = landmarks.inner_volume {
        return Err(Error::NotFat(format!(
            "one seems to start at byte {offset}; try IMAGE@@{offset}"
        )));
    }
    let size = device.size();
    let stated = u64::from(u16_at(sector, 19)) * u64::from(u16_at(sector, 11));
    let sizes = Some(stated).filter(|stated| (size / 2..size).contains(stated)).into_iter();
    let floppies = Floppy::all().filter(|floppy| (size / 2..size * 4).contains(&floppy.size()));
    let standard = floppies.map(|floppy| (floppy.boot_sector(), floppy.size() == size));
    let found =
        sizes.chain([size]).flat_map(|size| landmarks.layouts(size)).map(|boot| (boot, false));
    let bare =
        landmarks.layouts_of_data(size).filter(|_| task == Task::Guess).map(|it| (it, false));
    let stray = landmarks.head.filter(|_| task != Task::Challenge);
    let weighed = standard.chain(found).chain(bare).map(|(boot, is_standard)| {
        let evidence = Evidence::with_stray(device, &boot, SAMPLE, stray);
        // A formatter makes the FAT no larger than it must be.
        let looseness = boot.layout.fat_capacity() * 4 / u64::from(boot.layout.clusters);
        // Two FATs of which one is dead are likelier than one.
        let balance = evidence.balance() + i64::from(boot.layout.fats == 2);
        ((Reverse(balance), !is_standard, looseness), boot, evidence)
    });
    Ok(weighed.min_by_key(|(rank, ..)| *rank).map(|(_, boot, evidence)| (boot, evidence)))
}

/// Whether a floppy's first sector is as its maker left it: formatting's filler, or boot code of
/// the time before every disk had a parameter block, which a new one would overwrite.
fn never_had_parameters(sector: &[u8; BOOT_SIZE], boot: &BootSector) -> bool {
    // DOS 1, the PC-98 and the X68000 all have eight sectors to a track.
    let is_early = boot.sectors_per_track == 8;
    let branches = jump_target(sector).is_some() || matches!(sector[0], 0x60 | 0xFA);
    let is_code = branches && boot.layout.size() < 1440 << 10 && !is_zero(&sector[11..24]);
    [0xF6, 0xE5].map(|filler| [filler; BOOT_SIZE]).contains(sector)
        || (is_early || is_code) && !is_pattern(sector) && !has_remains_of(sector, boot)
}

fn is_pattern(sector: &[u8; BOOT_SIZE]) -> bool {
    sector[..BOOT_SIZE - 16] == sector[16..]
}

/// Whether a first sector still has most of the parameter block of `boot`.
pub(crate) fn has_remains_of(sector: &[u8; BOOT_SIZE], boot: &BootSector) -> bool {
    let mut bytes = [0; BOOT_SIZE];
    boot.encode(&mut bytes);
    let fields = [11..13, 13..14, 14..16, 16..17, 17..19, 19..21, 21..22, 22..24];
    let agrees = |field: &std::ops::Range<usize>| {
        sector[field.clone()] == bytes[field.clone()] && !is_zero(&bytes[field.clone()])
    };
    fields.into_iter().filter(agrees).count() >= 3
}
