//! Putting the entries of directories in order, and dropping dead slots.
//!
//! A directory changes in the first of three ways that is open to it:
//!
//! 1. with one write, if the whole change lies within a block;
//! 2. as a sorted copy that takes its place at a stroke, if there are free clusters for that;
//! 3. by a [`shuffle`] of its entries through its free slots, as the fixed root has to.

mod order;
mod shuffle;

pub use order::Order;
use order::Sorted;

use super::Job;
use crate::device::BLOCK;
use crate::error::{Error, Result};
use crate::format::slot::{SLOT_SIZE, Slot};
use crate::relocate::{Atlas, ItemId, Mover, ROOT, batch_limit};
use crate::volume::Volume;

enum Way {
    Overwrite,
    Copy { clusters: usize },
    Shuffle(shuffle::Plan),
}

/// Returns the paths of the directories that change. In a file that `is_private`, any write is safe.
pub(super) fn sort(job: Job, order: Order, is_private: bool) -> Result<Vec<String>> {
    let Job { volume, mut atlas, options, progress } = job;
    let sorter = Sorter { volume: &volume, order };
    let mut work = Vec::new();
    for id in (0..atlas.items.len()).filter(|id| atlas.items[*id].is_directory) {
        let sorted = sorter.read(&atlas, id)?;
        if sorted.is_change() {
            work.push((id, if is_private { Way::Overwrite } else { choose(&atlas, id, &sorted)? }));
        }
    }
    let paths = work.iter().map(|(id, _)| atlas.path(*id)).collect();
    if options.dry_run || work.is_empty() {
        return Ok(paths);
    }

    let size = u64::from(atlas.layout.cluster_size());
    let copied =
        work.iter().map(|(_, way)| if let Way::Copy { clusters } = way { *clusters } else { 0 });
    progress.start(copied.sum::<usize>() as u64 * size);
    Mover::run(&volume, &mut atlas, progress, |mover| {
        let (mut batch, mut room) = (Vec::<ItemId>::new(), 0);
        for (id, way) in &work {
            progress.advance(0)?;
            let Way::Copy { clusters } = *way else {
                sorter.in_place(mover, *id, way)?;
                continue;
            };
            let depth = |id: &ItemId| mover.atlas.items[*id].depth;
            if clusters > room || batch.last().map(depth) != Some(depth(id)) {
                sorter.by_copying(mover, &std::mem::take(&mut batch))?;
                room = batch_limit(&mover.atlas.layout, mover.atlas.free_count);
            }
            room = room.saturating_sub(clusters);
            batch.push(*id);
        }
        sorter.by_copying(mover, &batch)
    })?;
    volume.device.flush().map(|()| paths)
}

fn choose(atlas: &Atlas, id: ItemId, sorted: &Sorted) -> Result<Way> {
    let slots = sorted.padded(sorted.old.len());
    let changed = (0..slots.len()).filter(|index| slots[*index] != sorted.old[*index]);
    let mut blocks = changed.map(|index| atlas.slot_offset(id, index) / BLOCK as u64);
    let (first_block, clusters) = (blocks.next(), clusters_for(atlas, sorted));
    if blocks.all(|block| Some(block) == first_block) {
        Ok(Way::Overwrite)
    } else if !atlas.items[id].clusters.is_empty() && clusters <= atlas.free_count as usize {
        Ok(Way::Copy { clusters })
    } else {
        shuffle::plan(sorted).map(Way::Shuffle).ok_or_else(|| Error::NoRoomToSort(atlas.path(id)))
    }
}

fn clusters_for(atlas: &Atlas, sorted: &Sorted) -> usize {
    atlas.layout.clusters_for((sorted.used().max(1) * SLOT_SIZE) as u32) as usize
}

struct Sorter<'a> {
    volume: &'a Volume,
    order: Order,
}

impl Sorter<'_> {
    fn read(&self, atlas: &Atlas, id: ItemId) -> Result<Sorted> {
        let slots = atlas.read_slots(self.volume, id)?;
        Ok(Sorted::new(slots, id == ROOT, self.order, self.volume.settings.codepage))
    }

    fn in_place(&self, mover: &mut Mover, id: ItemId, way: &Way) -> Result<()> {
        mover.settle()?;
        let (atlas, sorted) = (&*mover.atlas, self.read(mover.atlas, id)?);
        match way {
            Way::Shuffle(plan) => shuffle::carry_out(self.volume, atlas, id, &sorted, plan)?,
            _ => {
                atlas.write_slots(self.volume, id, &sorted.old, &sorted.padded(sorted.old.len()))?
            }
        }
        renumber(mover.atlas, id, &sorted);
        Ok(())
    }

    /// Each directory ends up in the clusters that it had, less any that it no longer needs.
    fn by_copying(&self, mover: &mut Mover, ids: &[ItemId]) -> Result<()> {
        if ids.is_empty() {
            return Ok(());
        }
        mover.settle()?;
        let atlas = &*mover.atlas;
        let sorted = ids.iter().map(|id| self.read(atlas, *id)).collect::<Result<Vec<_>>>()?;
        let per_cluster = atlas.layout.cluster_size() as usize / SLOT_SIZE;
        let copies = sorted.iter().map(|it| it.padded(clusters_for(atlas, it) * per_cluster));
        let copies: Vec<(ItemId, Vec<Slot>)> = ids.iter().copied().zip(copies).collect();
        let way_back = mover.rewrite(&copies)?;
        ids.iter().zip(&sorted).for_each(|(id, sorted)| renumber(mover.atlas, *id, sorted));
        mover.relocate(way_back)
    }
}

/// Tells the atlas where the entries of a directory now are.
fn renumber(atlas: &mut Atlas, id: ItemId, sorted: &Sorted) {
    let mut new_index = vec![0; sorted.old.len()];
    sorted.placed().for_each(|(old, new)| new_index[old.end - 1] = new.end - 1);
    let children = atlas.items[id].children.clone();
    atlas.items[children].iter_mut().for_each(|child| child.index = new_index[child.index]);
}
