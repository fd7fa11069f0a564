//! Where each sector of a container belongs on the disk.
//!
//! A container says what a drive met, and that is evidence, not law. First the tracks are put in
//! their places, by what most of their sectors claim. Then the boot sector or the FAT names the
//! format, if the tracks bear it out; failing that, the majority of tracks does.

use std::collections::{BTreeMap, BTreeSet};

use super::filler::is_uniform;
use super::record::{MAX_SIZE, Record, Track};
use crate::format::boot::{BOOT_SIZE, BootSector};
use crate::format::floppy::Floppy;

/// No drive steps further.
const MAX_CYLINDERS: u64 = 86;

/// The same for a drive of 40 tracks.
const MAX_WIDE_CYLINDERS: u64 = MAX_CYLINDERS / 2;

/// The shape of a floppy.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Geometry {
    /// Heads, or sides.
    pub heads: u16,
    /// Sectors in a track.
    pub sectors_per_track: u16,
    /// Bytes in a sector.
    pub sector_size: u32,
}

impl Geometry {
    /// The cylinder, head and sector that hold a byte. Sectors count from 1.
    pub(super) fn address(&self, offset: u64) -> [u64; 3] {
        let (heads, per_track) = (u64::from(self.heads), u64::from(self.sectors_per_track));
        let sector = offset / u64::from(self.sector_size);
        [sector / per_track / heads, sector / per_track % heads, sector % per_track + 1]
    }

    fn sectors_per_cylinder(&self) -> u64 {
        u64::from(self.heads) * u64::from(self.sectors_per_track)
    }
}

/// A geometry and a length.
#[derive(Clone, Copy, Debug)]
struct Format {
    geometry: Geometry,
    sectors: u64,
}

impl Format {
    fn of(boot: &BootSector) -> Self {
        let BootSector { heads, sectors_per_track, layout, .. } = *boot;
        let geometry = Geometry { heads, sectors_per_track, sector_size: layout.sector_size };
        Self { geometry, sectors: layout.total_sectors }
    }

    fn cylinders(&self) -> u64 {
        self.sectors.div_ceil(self.geometry.sectors_per_cylinder().max(1))
    }

    /// Whether a disk whose tracks look like `seen` can have this format.
    fn agrees_with(&self, seen: &Self) -> bool {
        let (ours, theirs) = (self.geometry, seen.geometry);
        // Tracks may have spare sectors, or all have lost their last; a side may be unused or lost.
        let is_possible = ours.sector_size == theirs.sector_size
            && (1..=2).contains(&ours.heads)
            && (1..=theirs.sectors_per_track + 2).contains(&ours.sectors_per_track)
            && self.cylinders() <= MAX_CYLINDERS;
        // But a volume that fills the tracks exactly as they are was written to all of them.
        ours == theirs || (is_possible && self.sectors != seen.sectors)
    }
}

/// The geometry of the disk and its sectors in order, each with its data if that is known.
pub(super) fn arrange(mut records: Vec<Record>) -> Option<(Geometry, Vec<Option<Vec<u8>>>)> {
    let size = commonest(records.iter().map(|record| record.size))?.0;
    records.retain(|record| record.size == size && size >= 128 && size.is_power_of_two());
    settle_cylinders(&mut records);
    settle_heads(&mut records);
    let first = first_number(&records)?;
    records.retain(|record| record.number >= first);
    records.iter_mut().for_each(|record| record.number -= first);
    let boot = boot_sector(&records, 0).map(|boot| Format::of(&boot));
    if boot.is_none_or(|boot| boot.cylinders() <= MAX_WIDE_CYLINDERS) {
        close_up_cylinders(&mut records);
    }
    let seen = format_of_tracks(&records)?;
    let format = (boot.filter(|boot| boot.agrees_with(&seen)))
        .or_else(|| format_by_fat(&records, &seen))
        .unwrap_or_else(|| nearest_standard(&records, seen));
    let sectors = format.sectors.min((MAX_SIZE / size) as u64);
    Some((format.geometry, lay_out(records, format.geometry, sectors as usize)))
}

/// Makes `claim` the cylinder to which each sector belongs, and `track` the one that the drive
/// meant to read.
fn settle_cylinders(records: &mut Vec<Record>) {
    // A drive of 80 tracks takes two steps for each cylinder of a disk of 40.
    let [single, double] = [1, 2].map(|step| {
        let skew = |it: &Record| i16::from(it.claim.cylinder) - i16::from(it.track.cylinder / step);
        let (skew, votes) = commonest(records.iter().map(skew)).unwrap_or_default();
        (step, skew, votes)
    });
    let (step, skew, votes) = if double.2 > single.2 { double } else { single };
    if 3 * votes < records.len() {
        return records.iter_mut().for_each(|it| it.claim.cylinder = it.track.cylinder);
    }
    records.retain_mut(|record| {
        let meant = i16::from(record.track.cylinder / step) + skew;
        record.track.cylinder = meant as u8;
        // A head may stray to the next cylinder. A claim from further off is copy protection.
        meant.abs_diff(record.claim.cylinder.into()) <= 1
    });
}

/// The side that was read counts, because some formatters write one head number on both. Only if
/// the numbers are the wrong way round, and the boot sector does not object, were the sides swapped.
fn settle_heads(records: &mut [Record]) {
    let opposed = records.iter().filter(|it| it.claim.head == it.track.head ^ 1).count();
    let is_mostly_opposed = 4 * opposed > 3 * records.len();
    records.iter_mut().for_each(|it| it.claim.head = it.track.head);
    if is_mostly_opposed && boot_sector(records, 1).is_none() {
        for record in records {
            record.track.head ^= 1;
            record.claim.head ^= 1;
        }
    }
}

/// Halves the cylinders of a disk that has only even ones: it too was read with single steps.
fn close_up_cylinders(records: &mut [Record]) {
    let cylinders = BTreeSet::from_iter(records.iter().map(|record| record.claim.cylinder));
    if cylinders.len() >= 4 && cylinders.iter().all(|cylinder| cylinder % 2 == 0) {
        for record in records {
            record.track.cylinder /= 2;
            record.claim.cylinder /= 2;
        }
    }
}

/// The number of a track's first sector: 1, but 0 on some machines and 0x41 or 0xC1 on Amstrad's.
fn first_number(records: &[Record]) -> Option<u8> {
    let lowest = numbers_by_track(records).into_values().filter_map(|it| it.first().copied());
    Some(match commonest(lowest)?.0 {
        0 if boot_sector(records, 1).is_none() => 0,
        lowest => (lowest & 0xC0) + 1,
    })
}

/// The format that most tracks have, as far as they go.
fn format_of_tracks(records: &[Record]) -> Option<Format> {
    let tracks = numbers_by_track(records);
    // A number far beyond the others does not make a track longer.
    let length = |numbers: &BTreeSet<u8>| {
        let last = numbers.iter().rfind(|number| usize::from(**number) < 2 * numbers.len())?;
        Some(u16::from(*last) + 1)
    };
    let geometry = Geometry {
        heads: 1 + u16::from(tracks.keys().any(|track| track.head == 1)),
        sectors_per_track: commonest(tracks.values().filter_map(length))?.0,
        sector_size: records.first()?.size as u32,
    };
    let cylinders = u64::from(tracks.keys().last()?.cylinder) + 1;
    Some(Format { geometry, sectors: cylinders * geometry.sectors_per_cylinder() })
}

/// The standard format that the FAT's first byte names, as on a disk from before DOS 2.
fn format_by_fat(records: &[Record], seen: &Format) -> Option<Format> {
    // Formatters were free with that byte, so both FATs must be where the format has them.
    let has_fat = |floppy: &Floppy, sector: u32| {
        data_at(records, sector as u8).is_some_and(|it| it.starts_with(&[floppy.media, 0xFF, 0xFF]))
    };
    Floppy::all()
        .filter(|floppy| has_fat(floppy, 1) && has_fat(floppy, 1 + floppy.fat_sectors))
        .map(|floppy| Format::of(&floppy.boot_sector()))
        .filter(|format| format.agrees_with(seen))
        .filter(|format| seen.geometry.sectors_per_track <= format.geometry.sectors_per_track + 1)
        .find(|format| format.cylinders().abs_diff(seen.cylinders()) <= 4)
}

/// The smallest standard format of this geometry that leaves no data out, if there is one.
fn nearest_standard(records: &[Record], seen: Format) -> Format {
    let has_data = |record: &&Record| record.data.as_ref().is_some_and(|data| !is_uniform(data));
    let last_used = records.iter().filter(has_data).map(|record| record.claim.cylinder).max();
    // A blank disk of 80 cylinders is not one of 40.
    let needed = seen.cylinders().saturating_sub(4).max(last_used.map_or(0, u64::from) + 1);
    Floppy::all()
        .map(|floppy| Format::of(&floppy.boot_sector()))
        .filter(|format| format.geometry == seen.geometry && format.cylinders() >= needed)
        .min_by_key(|format| format.sectors)
        .unwrap_or(seen)
}

/// Of several good copies of a sector, those read on its own track count. If they differ, there is
/// no telling which was meant.
fn lay_out(records: Vec<Record>, geometry: Geometry, count: usize) -> Vec<Option<Vec<u8>>> {
    let [heads, per_track] = [geometry.heads, geometry.sectors_per_track].map(usize::from);
    let mut copies = vec![Vec::new(); count];
    for Record { track, claim, number, data, .. } in records {
        let [cylinder, head, number] = [claim.cylinder, claim.head, number].map(usize::from);
        if head < heads
            && number < per_track
            && let Some(copies) = copies.get_mut((cylinder * heads + head) * per_track + number)
        {
            copies.extend(data.map(|data| (track == claim, data)));
        }
    }
    let choose = |mut copies: Vec<(bool, Vec<u8>)>| {
        let any_is_in_place = copies.iter().any(|(is_in_place, _)| *is_in_place);
        copies.retain(|(is_in_place, _)| *is_in_place == any_is_in_place);
        let chosen = copies.pop()?;
        copies.iter().all(|copy| *copy == chosen).then_some(chosen.1)
    };
    copies.into_iter().map(choose).collect()
}

fn numbers_by_track(records: &[Record]) -> BTreeMap<Track, BTreeSet<u8>> {
    let mut tracks = BTreeMap::<_, BTreeSet<_>>::new();
    for record in records {
        tracks.entry(record.claim).or_default().insert(record.number);
    }
    tracks
}

/// The data of a sector of the first track.
fn data_at(records: &[Record], number: u8) -> Option<&[u8]> {
    let place = (Track { cylinder: 0, head: 0 }, number);
    records.iter().filter(|it| (it.claim, it.number) == place).find_map(|it| it.data.as_deref())
}

fn boot_sector(records: &[Record], number: u8) -> Option<BootSector> {
    let data = data_at(records, number)?;
    let padded: [u8; BOOT_SIZE] = std::array::from_fn(|at| data.get(at).copied().unwrap_or(0));
    BootSector::parse(&padded).ok()
}

/// The value that occurs most, and how often. Of several, the greatest.
fn commonest<T: Ord>(values: impl Iterator<Item = T>) -> Option<(T, usize)> {
    let mut counts = BTreeMap::new();
    values.for_each(|value| *counts.entry(value).or_default() += 1);
    counts.into_iter().max_by_key(|(_, count)| *count)
}
