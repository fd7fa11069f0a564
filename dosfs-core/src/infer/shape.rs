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
use crate::format::fs_info::FsInfo;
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
    /// Inferred, with nothing to show that the clusters are where it puts them.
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
        best.map(|best| Shape::inferred(device, best)).ok_or(error)
    })
}

/// The layout that an empty volume had before it was formatted, if that was another.
pub(crate) fn former(device: &Arc<dyn Device>, boot: &BootSector) -> Option<BootSector> {
    let heads = Landmarks::find(&**device).heads;
    let anchored = |boot: &BootSector| heads.iter().filter(|it| it.holds_in(&boot.layout)).count();
    (anchored(boot) < heads.len() || heads.len() == 1).then_some(())?;
    let (former, evidence) = infer(device, &[0; BOOT_SIZE], Task::Guess).ok()??;
    let own = Evidence::with_strays(device, boot, SAMPLE, &heads);
    let is_better = anchored(&former) > anchored(boot) || evidence.balance() > own.balance();
    (is_better && places(&former).1 != places(boot).1).then_some(former)
}

impl Shape {
    fn inferred(device: &Arc<dyn Device>, (boot, evidence): (BootSector, Evidence)) -> Self {
        let is_standard =
            Floppy::all().any(|it| it.boot_sector() == boot && it.size() == device.size());
        let is_shown = evidence.places_data || is_standard && evidence.hits > STRONG;
        Self { boot, source: if is_shown { Source::Inferred } else { Source::Guessed } }
    }
}

/// Where a layout finds the root, and where the clusters.
fn places(boot: &BootSector) -> (impl PartialEq + use<>, impl PartialEq + use<>) {
    let layout = boot.layout;
    let root = (layout.offset(layout.root_start()), boot.fat32.map(|it| it.root), layout.fat_type);
    (root, (layout.offset(layout.data_start()), layout.cluster_size()))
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
            let best = infer(device, &sector, Task::Rebuild)?;
            Ok(best
                .map_or(Shape { boot, source: Source::Guessed }, |it| Shape::inferred(device, it)))
        }
        Err(error) if sample(&**device).is_some_and(|it| foreign::content(&it).is_some()) => {
            Err(error)
        }
        Err(error) => match infer(device, &sector, Task::Rebuild)? {
            Some(best) if best.1.hits >= 2 * STRONG => Ok(Shape::inferred(device, best)),
            _ => Err(error),
        },
    }
}

/// Holds a boot sector that parses against its rivals.
fn challenge(device: &Arc<dyn Device>, boot: BootSector, sector: &[u8; BOOT_SIZE]) -> Shape {
    let own = Evidence::of(device, &boot, SAMPLE);
    // A rival cannot win by looking at more entries and being wrong about more. And whatever else it
    // explains, it may not change a cluster size that chains bear out, nor move a subdirectory that
    // is where it says it is.
    let beats = |rival: &BootSector, evidence: &Evidence, margin: u32| {
        evidence.hits >= own.hits + margin
            && evidence.balance() >= own.balance() + i64::from(margin)
            && (evidence.misses < own.misses || own.files == 0)
            && (own.long_files < 2 || rival.layout.cluster_size() == boot.layout.cluster_size())
            && own.anchors.iter().all(|anchor| anchor.holds_in(&rival.layout))
    };
    if let Some(spare) = backup(&**device).filter(|spare| *spare != boot) {
        let is_better = match spare.layout == boot.layout && places(&spare) == places(&boot) {
            true => has_better_pointers(&**device, &spare, &boot),
            false => beats(&spare, &Evidence::of(device, &spare, SAMPLE), 1),
        };
        if is_better {
            return Shape { boot: spare, source: Source::Backup };
        }
    }
    if let Some(boot) = resized(device, &boot, sector) {
        return Shape { boot, source: Source::Inferred };
    }
    let is_in_doubt = own.misses > 0 && own.anchors.iter().all(|it| *it == own.anchors[0]);
    let rival = is_in_doubt.then(|| infer(device, sector, Task::Challenge).ok().flatten());
    let is_right = |(rival, evidence): &(BootSector, Evidence)| {
        // Chains fit their sizes wherever the data is taken to be. They can speak for a cluster
        // size, but a larger root finds more of them merely by taking in other directories.
        let is_plain = evidence.fats >= own.fats.max(2)
            && rival.layout.root_entries <= boot.layout.root_entries;
        // A rival that finds the files in the same places only explains a dead FAT away.
        (evidence.places_data || is_plain)
            && places(rival) != places(&boot)
            && beats(rival, evidence, STRONG)
    };
    match rival.flatten().filter(is_right) {
        Some(rival) => Shape::inferred(device, rival),
        None => Shape { boot, source: Source::BootSector },
    }
}

/// Whether two boot sectors of one volume differ on where FSInfo or the spare is, and `spare` is right.
fn has_better_pointers(device: &dyn Device, spare: &BootSector, boot: &BootSector) -> bool {
    let Some((ours, theirs)) = boot.fat32.zip(spare.fat32) else { return false };
    let is_fs_info = |sector: Option<Sector>| {
        let block = sector.and_then(|sector| block_at(device, boot.layout.offset(sector)).ok());
        block.is_some_and(|block| FsInfo::parse(&block).is_some())
    };
    let serial = |boot: &BootSector| boot.extended.map(|fields| fields.serial);
    let is_astray =
        ours.backup != theirs.backup || ours.fs_info != theirs.fs_info && !is_fs_info(ours.fs_info);
    is_astray && serial(boot) == serial(spare) && is_fs_info(theirs.fs_info)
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
    /// To be held against the boot sector's. Stray directories may be from an earlier format.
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
    let strays = if task == Task::Challenge { &[] } else { &landmarks.heads[..] };
    let weighed = standard.chain(found).chain(bare).map(|(boot, is_standard)| {
        let evidence = Evidence::with_strays(device, &boot, SAMPLE, strays);
        // A formatter makes the FAT no larger than it must be.
        let looseness = boot.layout.fat_capacity() * 4 / u64::from(boot.layout.clusters);
        // Two FATs of which one is dead are likelier than one, and a standard format than another.
        let odds = u32::from(boot.layout.fats == 2) + if is_standard { STRONG - 1 } else { 0 };
        let balance = evidence.balance() + i64::from(odds);
        ((Reverse(balance), !is_standard, looseness), boot, evidence)
    });
    let mut weighed = Vec::from_iter(weighed);
    weighed.sort_by_key(|(rank, ..)| *rank);
    // A standard format yields only to a layout that shows the clusters to be elsewhere, or that
    // finds more FATs. Any other only explains that format's dead sectors away.
    let Some((_, best, shown)) = weighed.first() else { return Ok(None) };
    let standard = weighed.iter().position(|((_, is_other, _), boot, evidence)| {
        let is_shown =
            shown.places_data && shown.balance() >= evidence.balance() + i64::from(3 * STRONG);
        !is_other && (places(boot).1 == places(best).1 || !is_shown && evidence.fats >= shown.fats)
    });
    Ok(weighed.into_iter().nth(standard.unwrap_or(0)).map(|(_, boot, evidence)| (boot, evidence)))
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

pub(crate) fn is_pattern(sector: &[u8; BOOT_SIZE]) -> bool {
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
