//! Telling whether two dumps are of the same disk, and in step with each other.

use std::collections::VecDeque;
use std::ops::Range;

use super::filler::is_uniform;
use super::ranges::length;
use super::source::Dump;
use crate::error::{Error, Result};
use crate::format::boot::BootSector;
use crate::text::Serial;

/// Fewer differing sectors than this are bad reads, however little the disk holds.
const MIN_DIFFERENCES: u64 = 4;

/// How many sectors are looked for elsewhere, and how many sectors further on.
const SHIFT_SAMPLES: usize = 16;
const MAX_SHIFT: u64 = 256;

/// Refuses two dumps whose boot sectors, where both have one, describe different volumes.
pub(super) fn compare_boot_sectors(
    dumps: &[Dump],
    boot_sector: fn(&Dump) -> Option<BootSector>,
) -> Result<()> {
    let known = Vec::from_iter(dumps.iter().filter_map(|dump| Some((dump, boot_sector(dump)?))));
    for (index, (second, theirs)) in known.iter().enumerate() {
        for (first, ours) in &known[..index] {
            let why = match [ours, theirs].map(|boot| boot.extended.map(|it| it.serial)) {
                [Some(ours), Some(theirs)] if ours != theirs => {
                    format!("their serial numbers are {} and {}", Serial(ours), Serial(theirs))
                }
                _ if ours.layout != theirs.layout => "their volumes differ in layout".to_owned(),
                _ => continue,
            };
            return Err(different(first, second, why));
        }
    }
    Ok(())
}

fn different(first: &Dump, second: &Dump, why: String) -> Error {
    Error::DifferentDisks { first: first.name.clone(), second: second.name.clone(), why }
}

/// How one dump's sectors compare with another's.
#[derive(Clone, Debug, Default)]
pub(super) struct Comparison {
    /// Sectors in which both have data, and those of them that differ.
    shared: u64,
    differing: u64,
    /// The last few sectors in which ours has data that theirs has not.
    strays: VecDeque<Range<u64>>,
    /// The end of the last data on which they agreed before the first stray.
    in_step_until: u64,
}

impl Comparison {
    /// Takes in a sector of which both have a good read. Sectors come in order.
    pub(super) fn add(&mut self, sector: &Range<u64>, ours: &[u8], theirs: &[u8]) {
        if is_uniform(ours) {
            return;
        }
        if !is_uniform(theirs) {
            self.shared += 1;
            self.differing += u64::from(ours != theirs);
        }
        if ours != theirs {
            if self.strays.len() == SHIFT_SAMPLES {
                self.strays.pop_front();
            }
            self.strays.push_back(sector.clone());
        } else if self.strays.is_empty() {
            self.in_step_until = sector.end;
        }
    }

    /// Refuses `ours` if its imager dropped sectors: it is the shorter, and most of the data that
    /// it ends with comes later in `theirs`.
    pub(super) fn refuse_shifted(&self, ours: &Dump, theirs: &Dump) -> Result<()> {
        let missing = theirs.size().saturating_sub(ours.size());
        let comes_later = |sector: &&Range<u64>| {
            let (data, unit) = (ours.good((*sector).clone()), length(sector));
            let near = (1..=MAX_SHIFT).map(|count| count * unit).take_while(|it| *it < missing);
            near.chain([missing]).any(|shift| {
                let later = sector.start + shift..sector.end + shift;
                // What ours has there too, or may have had, is a mere copy, such as the second FAT.
                let is_copy =
                    ours.good(later.clone()).map_or(shift != missing, |it| Some(it) == data);
                !is_copy && data.is_some() && theirs.good(later) == data
            })
        };
        let found = if missing == 0 { 0 } else { self.strays.iter().filter(comes_later).count() };
        if found < 2 || 2 * found <= self.strays.len() {
            return Ok(());
        }
        let (name, witness) = (ours.name.clone(), theirs.name.clone());
        Err(Error::ShiftedDump { name, witness, sound: self.in_step_until })
    }

    /// Refuses two dumps that differ in more than a quarter of the data that both have.
    pub(super) fn refuse_different(&self, ours: &Dump, theirs: &Dump) -> Result<()> {
        let Self { shared, differing, .. } = *self;
        if differing < MIN_DIFFERENCES || 4 * differing <= shared {
            return Ok(());
        }
        let why =
            format!("they differ in {differing} of the {shared} sectors where both have data");
        Err(different(ours, theirs, why))
    }
}
