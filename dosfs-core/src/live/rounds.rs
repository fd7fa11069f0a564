//! The order in which a directory's changed slots reach the device.
//!
//! A flush follows each round. Whichever of a round's blocks land, every file is whole and has at
//! least one name. Changes that share a block need no order, so most blocks are written once.

use std::collections::BTreeSet;
use std::ops::Range;

use foldhash::{HashMap, HashSet};

use super::cache::Cache;
use super::directory::{BLOCK_SLOTS, Directory};
use crate::device::Device;
use crate::error::Result;
use crate::format::slot::{Role, SLOT_SIZE, Slot};

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Round {
    /// Long names whose entry is in another block, and deleted slots in the place of an end marker
    /// that would hide a later block.
    Names,
    /// The attribute table's entry, for the stamps that refer to its new records.
    Table,
    /// The old entries of files that have moved get their new size, so that the two are twins.
    /// Two sizes for one chain would be a cross-link.
    Twins,
    /// New and changed entries. New clusters are attached to their directories along with these.
    Entries,
    /// Hard links, now that their holders are there.
    Links,
    /// The `..` of moved directories, and the deletion of links, ahead of their holders.
    Parents,
    /// The deletion of other entries.
    Unlink,
    /// The deletion of long names whose entry was in another block.
    Tidy,
}

/// The entries of one directory that have moved since the last sync.
#[derive(Default)]
pub(super) struct Moves {
    /// Where files and directories have come to.
    pub arrivals: HashSet<usize>,
    /// Where files were, and what those slots must say from [`Round::Twins`] on.
    pub twins: HashMap<usize, Slot>,
}

/// The writes that one directory has yet to make.
pub(super) struct Schedule(Vec<(Round, usize, Slot)>);

impl Directory {
    /// Writes the clusters that the FAT does not have yet. Nothing leads there, so they can have
    /// their entries at once, except those that rely on an entry elsewhere.
    pub(super) fn write_new_clusters(&mut self, moves: &Moves, cache: &mut Cache) -> Result<()> {
        let new = self.slots_in(self.clusters.stored)..self.capacity();
        for (index, stored) in self.on_disk.range_mut(new.start..) {
            let slot = self.slots[*index];
            let must_wait = moves.arrivals.contains(index) || is_link(&slot, self.layout.fat_type);
            *stored = if must_wait { slot.deleted() } else { slot };
        }
        self.write_slots(new, |offset, bytes| cache.write(offset, bytes))
    }

    pub(super) fn schedule(&self, moves: &Moves) -> Schedule {
        let is_link = |slot| is_link(slot, self.layout.fat_type);
        let twins = moves.twins.iter().map(|(index, twin)| (Round::Twins, *index, *twin));
        let mut steps = Vec::from_iter(twins);
        let last_block = self.slots.len().saturating_sub(1) / BLOCK_SLOTS;
        // Going backward, a short entry comes just before its long name.
        let mut owner = (usize::MAX, Round::Entries);
        for (&index, old) in self.on_disk.iter().rev() {
            let (new, block) = (&self.slots[index], index / BLOCK_SLOTS);
            let beside_owner = |otherwise| if owner.0 == block { owner.1 } else { otherwise };
            let due = match (old.role(), new.role()) {
                (Role::Free, Role::Free) => continue,
                _ if old == new && !moves.twins.contains_key(&index) => {
                    owner.0 = usize::MAX;
                    continue;
                }
                (_, Role::LongName) => beside_owner(Round::Names),
                (Role::LongName, _) => beside_owner(Round::Tidy),
                (Role::Dot, _) => Round::Parents,
                (Role::Entry, Role::Free) if is_link(old) => Round::Parents,
                (Role::Entry, Role::Free) => Round::Unlink,
                _ if is_link(new) => Round::Links,
                _ if self.start.hides(new) => Round::Table,
                _ => Round::Entries,
            };
            if old.role() == Role::Entry || new.role() == Role::Entry {
                owner = (block, due);
            }
            steps.push((due, index, *new));
            if old.role() == Role::End && due > Round::Names && block < last_block {
                steps.push((Round::Names, index, new.deleted()));
            }
        }
        steps.sort_unstable_by_key(|(round, index, _)| (*round, *index));
        Schedule(steps)
    }

    pub(super) fn write_round(
        &mut self,
        schedule: &Schedule,
        round: Round,
        device: &dyn Device,
    ) -> Result<()> {
        let mut blocks = BTreeSet::new();
        for (_, index, slot) in schedule.0.iter().filter(|step| step.0 == round) {
            if self.on_disk.insert(*index, *slot) != Some(*slot) {
                blocks.insert(index / BLOCK_SLOTS);
            }
        }
        for run in Vec::from_iter(blocks).chunk_by(|block, next| block + 1 == *next) {
            let slots = run[0] * BLOCK_SLOTS..(run[run.len() - 1] + 1) * BLOCK_SLOTS;
            // No end marker may stay in front of what is written.
            for (index, stored) in self.on_disk.range_mut(slots.clone()) {
                if stored.role() == Role::End {
                    *stored = self.slots[*index].deleted();
                }
            }
            let slots = slots.start..slots.end.min(self.capacity());
            self.write_slots(slots, |offset, bytes| device.write_at(offset, bytes))?;
        }
        Ok(())
    }

    /// Writes slots as `on_disk` says that they are.
    fn write_slots(
        &self,
        slots: Range<usize>,
        mut write: impl FnMut(u64, &[u8]) -> Result<()>,
    ) -> Result<()> {
        let slot = |index: usize| match index.checked_sub(self.slots.len()) {
            None => self.stored(index),
            Some(behind) => *self.litter.iter().flatten().nth(behind).unwrap_or(&Slot::END),
        };
        let bytes = Vec::from_iter(slots.clone().map(|index| slot(index).0)).into_flattened();
        let (start, mut rest) = ((slots.start * SLOT_SIZE) as u64, &bytes[..]);
        for range in self.storage(start..start + bytes.len() as u64) {
            let (part, after) = rest.split_at((range.end - range.start) as usize);
            write(range.start, part)?;
            rest = after;
        }
        Ok(())
    }
}

fn is_link(slot: &Slot, fat_type: crate::FatType) -> bool {
    slot.role() == Role::Entry && slot.link(fat_type).is_some()
}
