//! Sorting a directory within its own slots.
//!
//! An entry moves as in a rename: its long name appears in free slots, then the entry, and only then
//! is the old one deleted. A cut can leave orphaned long names, and entries that are there twice.

use std::ops::Range;

use super::order::Sorted;
use crate::device::Journal;
use crate::error::Result;
use crate::format::directory::end_of;
use crate::format::slot::Slot;
use crate::relocate::{Atlas, ItemId};
use crate::volume::Volume;

/// Each round looks at every slot, so this bounds the time that a cramped directory takes.
const MAX_ROUNDS: usize = 4096;

/// Rounds of moves, each from some slots to the first of as many that are free.
pub(super) type Plan = Vec<Vec<(Range<usize>, usize)>>;

/// The moves that sort a directory, unless it has too few free slots in a row.
pub(super) fn plan(sorted: &Sorted) -> Option<Plan> {
    let mut is_taken = vec![false; sorted.old.len()];
    // Where each entry is, and where it belongs; the earliest home first.
    let mut astray = Vec::from_iter(sorted.placed());
    astray.iter().for_each(|(place, _)| is_taken[place.clone()].fill(true));
    let mut plan = Plan::new();
    loop {
        astray.retain(|(place, home)| place != home);
        let Some((_, next_home)) = astray.first().cloned() else { return Some(plan) };
        let mut round = Vec::new();
        for (place, home) in &mut astray {
            if !is_taken[home.clone()].contains(&true) {
                round.push(shift(place, home.start, &mut is_taken));
            }
        }
        // With no home vacant, entries make way: best to where nothing belongs, and failing that
        // just out of the next home.
        for area in [0..sorted.used(), next_home] {
            if round.is_empty() {
                round = make_way(&mut astray, area, &mut is_taken);
            }
        }
        if round.is_empty() || plan.len() == MAX_ROUNDS {
            return None;
        }
        round.iter().for_each(|(from, _)| is_taken[from.clone()].fill(false));
        plan.push(round);
    }
}

fn shift(place: &mut Range<usize>, to: usize, is_taken: &mut [bool]) -> (Range<usize>, usize) {
    let new = to..to + place.len();
    is_taken[new.clone()].fill(true);
    (std::mem::replace(place, new), to)
}

/// Moves the entries that are astray in `area` to free slots after it, as far as there are any.
fn make_way(
    astray: &mut [(Range<usize>, Range<usize>)],
    area: Range<usize>,
    is_taken: &mut [bool],
) -> Vec<(Range<usize>, usize)> {
    let mut places = Vec::from_iter(astray.iter_mut().map(|(place, _)| place));
    places.retain(|place| place.start < area.end && area.start < place.end);
    places.sort_unstable_by_key(|place| place.start);
    let (mut moves, mut next) = (Vec::new(), area.end);
    for place in places {
        let mut runs = is_taken[next..].windows(place.len());
        let Some(found) = runs.position(|run| !run.contains(&true)) else { break };
        next += found;
        moves.push(shift(place, next, is_taken));
    }
    moves
}

pub(super) fn carry_out(
    volume: &Volume,
    atlas: &Atlas,
    id: ItemId,
    sorted: &Sorted,
    plan: &Plan,
) -> Result<()> {
    Journal::all_or_nothing(&volume.device, |device| {
        let volume = Volume::open(device.clone(), volume.settings.clone())?;
        let (mut slots, mut on_disk) = (sorted.old.clone(), sorted.old.clone());
        let mut commit = |slots: &[Slot]| {
            if on_disk == slots {
                return Ok(());
            }
            atlas.write_slots(&volume, id, &on_disk, slots)?;
            on_disk.copy_from_slice(slots);
            device.flush()
        };
        // No end marker may hide an entry, and nothing that one hides now may come to light.
        slots[end_of(&sorted.old)..].fill(Slot::END);
        commit(&slots)?;
        let reach = plan.iter().flatten().map(|(from, to)| to + from.len()).max().unwrap_or(0);
        slots[..reach.max(end_of(&sorted.old))].fill(Slot::END.deleted());
        sorted.placed().for_each(|(old, _)| slots[old.clone()].copy_from_slice(&sorted.old[old]));
        commit(&slots)?;

        for round in plan {
            for (from, to) in round {
                slots.copy_within(from.start..from.end - 1, *to);
            }
            commit(&slots)?;
            round.iter().for_each(|(from, to)| slots[to + from.len() - 1] = slots[from.end - 1]);
            commit(&slots)?;
            round.iter().for_each(|(from, _)| slots[from.end - 1] = Slot::END.deleted());
            commit(&slots)?;
            // The old long names go with the next round's first write.
            round.iter().for_each(|(from, _)| slots[from.clone()].fill(Slot::END.deleted()));
        }
        commit(&slots)?;
        commit(&sorted.padded(slots.len()))
    })
}
