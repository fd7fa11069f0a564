//! Pass 4: the slots of each directory.
//!
//! No end marker may come before a live entry. A subdirectory starts with `.` and `..`, which name
//! itself and its parent, and no other slot is a dot entry. Then the [names](super::names) are
//! checked. Only the directories that [`is_tidy`] turned down during the census are read again.

use std::collections::BTreeMap;

use super::catalogue as kind;
use super::ledger::Problem;
use super::workshop::Site;
use super::{names, unix};
use crate::error::Result;
use crate::format::directory::{Record, end_of};
use crate::format::fat::FatType;
use crate::format::short_name::ShortName;
use crate::format::slot::{Attributes, Role, Slot};
use crate::infer::{Dots, FolderId, Home, Place, Verdict};
use crate::volume::Volume;

const DOT_NAMES: [ShortName; 2] = [ShortName::DOT, ShortName::DOT_DOT];

/// Whether this pass and that of the UNIX extension would find nothing in these slots, and all of them are sane.
pub(super) fn is_tidy(slots: &[Slot], dots: Option<Dots>, volume: &Volume) -> bool {
    wrong_dots(slots, dots, volume.layout().fat_type).next().is_none()
        && names::are_in_order(slots)
        && unix::is_tidy(slots, volume)
}

/// The slots that should be dot entries and are not right, or that are and should not be.
fn wrong_dots(
    slots: &[Slot],
    dots: Option<Dots>,
    fat_type: FatType,
) -> impl Iterator<Item = usize> {
    let clusters = dots.map(|dots| [Some(dots.own), dots.parent]);
    (0..slots.len().max(2)).filter(move |index| {
        let slot = slots.get(*index).unwrap_or(&Slot::END);
        match clusters.and_then(|clusters| clusters.get(*index).copied()) {
            Some(cluster) => {
                let is_dot = slot.role() == Role::Dot && slot.name() == DOT_NAMES[*index];
                !(is_dot
                    && slot.is_directory()
                    && slot.cluster(fat_type) == cluster
                    && slot.size() == 0)
            }
            None => slot.0[0] == b'.' && slot.role() == Role::Dot,
        }
    })
}

pub(super) fn check(site: &mut Site, verdicts: &[(Place, Verdict)]) -> Result<()> {
    let is_revealed = |verdict: &Verdict| matches!(verdict, Verdict::Hidden | Verdict::Beheaded);
    let revealed = verdicts.iter().filter(|(_, verdict)| is_revealed(verdict));
    let last_revealed: BTreeMap<FolderId, u32> =
        revealed.map(|(it, _)| (it.folder, it.index)).collect();
    for id in 0..site.folders.len() as FolderId {
        let revealed = last_revealed.get(&id).map_or(0, |index| *index as usize);
        if site.folder(id).is_untidy || revealed > 0 {
            let mut slots = site.slots(id).to_vec();
            let markers = slots[..revealed].iter_mut().filter(|slot| slot.role() == Role::End);
            markers.for_each(|slot| *slot = names::unmarked(*slot));
            check_dots(site, id, &mut slots)?;
            names::check(site, id, &mut slots);
            site.write(id, &slots)?;
        }
    }
    site.shop.barrier()
}

fn check_dots(site: &mut Site, id: FolderId, slots: &mut Vec<Slot>) -> Result<()> {
    let fat_type = site.shop.layout().fat_type;
    let parent = match site.folder(id).home {
        Home::Root => None,
        Home::Entry(place) => {
            Some(site.folder(place.folder).chain.first().filter(|_| place.folder != 0))
        }
        // The next pass finds it a parent.
        Home::Lost { parent } => Some(parent),
    };
    let dots = site.folder(id).chain.first().zip(parent).map(|(own, parent)| Dots { own, parent });
    let wrong: Vec<usize> = wrong_dots(slots, dots, fat_type).collect();
    let is_due = |index: usize| dots.is_some() && index < DOT_NAMES.len();
    let message = match wrong[..] {
        [] => return Ok(()),
        [0, 1, ..] if is_due(0) => "its `.` and `..` are missing or wrong",
        [0, ..] if is_due(0) => "its `.` is missing or wrong",
        [1, ..] if is_due(1) => "its `..` is missing or wrong",
        _ => "it has a dot entry out of place",
    };
    let problem =
        Problem::new(kind::DOT_ENTRY, message, "put the dot entries right; no file changes");
    let problem = problem.at(site.folder_path(id));
    let movers = if dots.is_some() { in_the_way(slots) } else { Vec::new() };
    let end =
        end_of(slots).max(movers.last().map_or(0, |record| record.index + 1)).max(DOT_NAMES.len());
    let moved: Vec<Slot> =
        movers.iter().flat_map(|record| &slots[record.span()]).copied().collect();
    let is_spare = |slot: &Slot| slot.is_free() || slot.role() == Role::Dot;
    let mut holes =
        (DOT_NAMES.len()..end.saturating_sub(moved.len()) + 1).filter(|_| !moved.is_empty());
    let target = holes.find(|at| slots[*at..][..moved.len()].iter().all(is_spare)).unwrap_or(end);
    if target + moved.len() > slots.len() && site.space().clusters() == 0 {
        let repair =
            "there is no room to move the entries that are in their slots; delete a file with -d";
        site.shop.ledger.leave(Problem { repair: repair.to_owned(), ..problem });
        return Ok(());
    }
    if !site.shop.report(problem) || !site.grow(id, slots, target + moved.len())? {
        return Ok(());
    }
    for index in wrong.iter().copied().filter(|index| !is_due(*index)) {
        slots[index] = if index < end { slots[index].deleted() } else { Slot::END };
    }
    if !moved.is_empty() {
        slots[target..][..moved.len()].copy_from_slice(&moved);
        site.write(id, slots)?;
        site.shop.barrier()?;
        for record in movers {
            slots[record.span()].iter_mut().for_each(|slot| *slot = slot.deleted());
            follow_move(
                site,
                Place { folder: id, index: record.index as u32 },
                slots,
                target,
                &moved,
            );
        }
    }
    let time = slots.iter().find(|slot| slot.role() == Role::Dot).map(Slot::modified);
    let time = time.unwrap_or_else(|| site.shop.volume.settings.clock.encode(None));
    for (index, cluster) in dots.into_iter().flat_map(|it| [Some(it.own), it.parent]).enumerate() {
        let slot = &mut slots[index];
        if slot.role() != Role::Dot {
            *slot = Slot::new(DOT_NAMES[index], Attributes::DIRECTORY, time);
        }
        slot.set_name(DOT_NAMES[index], slot.case());
        slot.set_attributes(slot.attributes() | Attributes::DIRECTORY);
        slot.set_cluster(fat_type, cluster);
        slot.set_size(0);
    }
    Ok(())
}

/// The entries that have a slot among the first two.
fn in_the_way(slots: &[Slot]) -> Vec<Record> {
    let live = slots[..end_of(slots)].iter().enumerate();
    let entries = live.filter(|(_, slot)| matches!(slot.role(), Role::Entry | Role::Label));
    entries
        .map(|(index, _)| Record::at(slots, index))
        .take_while(|it| it.first < DOT_NAMES.len())
        .collect()
}

/// Keeps the path of a subdirectory right when its entry moves from `old`.
fn follow_move(site: &mut Site, old: Place, slots: &[Slot], target: usize, moved: &[Slot]) {
    let is_it = |slot: &Slot| slot.deleted() == slots[old.index as usize];
    let index = (target + moved.iter().position(is_it).unwrap_or(0)) as u32;
    if slots[old.index as usize].is_directory()
        && let Some(folder) =
            site.folders[old.folder as usize..].iter_mut().find(|it| it.home == Home::Entry(old))
    {
        folder.home = Home::Entry(Place { index, ..old });
    }
}
