//! The order of writes that moves a batch of clusters.
//!
//! | | Written | A cut here can leave |
//! |---|---|---|
//! | 1 | The content, into free clusters | Nothing that shows |
//! | 2 | The FAT entries of the copies, which lead on into the rest of their files | Lost chains |
//! | 3 | The links and entries that led to the originals | Lost chains |
//! | 4 | The freeing of the originals, and the dot entries | Lost chains; wrong dot entries |
//!
//! During step 3 both an original and its copy lead on to the rest of the file, so whichever of
//! those writes land, and in whichever FAT, every chain is whole. A flush follows each step, but
//! step 4 shares the flush of the next batch's step 1.

use std::collections::BTreeMap;
use std::ops::Range;

use super::Move;
use super::atlas::{Atlas, ItemId, ROOT, extents};
use super::writes::{Pointer, edit_boot_sector, patch_fats, point, set_clean_flag, update_fs_info};
use crate::device::{BLOCK, CHUNK, Journal, read_around};
use crate::error::{Error, Result};
use crate::format::boot_edit;
use crate::format::fat::Link;
use crate::format::layout::Layout;
use crate::format::slot::{DELETED, SLOT_SIZE, Slot};
use crate::progress::{Progress, Silent};
use crate::table::{ExtentSet, Patch};
use crate::units::{Cluster, Extent};
use crate::volume::Volume;

/// The most that one batch copies, and so the most work that an interruption wastes.
const BATCH_BYTES: u32 = 256 << 20;

/// The fewest repeated links in one block of a FAT that a checker may take for garbage.
const SUSPICIOUS_REPEATS: usize = 8;

/// The most clusters that one batch moves. A cut can leave that many lost, and a checker saves them
/// as files. There must then be room for their directory, and a cluster left to carry on with.
pub(crate) fn batch_limit(layout: &Layout, free: u32) -> usize {
    let reserve = 3 + free / (layout.cluster_size() / SLOT_SIZE as u32);
    free.saturating_sub(reserve).clamp(1, layout.clusters_for(BATCH_BYTES)) as usize
}

pub(crate) struct Mover<'a> {
    pub atlas: &'a mut Atlas,
    pub(super) volume: &'a Volume,
    progress: &'a dyn Progress,
    /// Clusters that are marked bad once they are left, and need not be readable.
    pub(super) condemned: ExtentSet,
    /// The bytes of files and directories that could not be read.
    pub unread: Vec<(ItemId, Range<u64>)>,
    /// Step 4 of the latest batch.
    due: Due,
    /// The new `..` of each directory that starts in a condemned cluster. It is written only if the
    /// work ends before that directory has moved too.
    postponed: BTreeMap<Cluster, Pointer>,
    has_written: bool,
    is_flagged: bool,
}

#[derive(Default)]
struct Due {
    entries: Patch,
    dots: Vec<Pointer>,
}

/// What a batch changes, apart from content.
#[derive(Default)]
struct Switch {
    copies: Patch,
    /// The `.` of each directory that is left. Once it names another cluster, no checker takes the
    /// stale copy for a lost directory; nor the new copy, whose `.` is put right only in step 4.
    disowned: Vec<Pointer>,
    links: Patch,
    entries: Vec<Pointer>,
    root: Option<Cluster>,
    /// For step 4, each with the cluster that it is in.
    dots: Vec<(Cluster, Pointer)>,
}

impl<'a> Mover<'a> {
    /// Lends a mover to `work`. However that ends, the volume is then left clean, with each batch
    /// done or not. Only the atlas knows the result: the volume has to be opened afresh.
    pub(crate) fn run<T>(
        volume: &'a Volume,
        atlas: &'a mut Atlas,
        progress: &'a dyn Progress,
        work: impl FnOnce(&mut Self) -> Result<T>,
    ) -> Result<T> {
        let mut mover = Self {
            atlas,
            volume,
            progress,
            condemned: ExtentSet::default(),
            unread: Vec::new(),
            due: Due::default(),
            postponed: BTreeMap::new(),
            has_written: false,
            is_flagged: false,
        };
        let mut outcome = work(&mut mover);
        if mover.has_written && matches!(outcome, Ok(_) | Err(Error::Interrupted)) {
            outcome = mover.leave_very_last().and(outcome);
        }
        if matches!(outcome, Err(Error::NotUndone { .. })) {
            return outcome;
        }
        let Err(failure) = mover.finish() else { return outcome };
        let cause = outcome.err().unwrap_or(failure);
        Err(if mover.finish().is_ok() {
            cause
        } else {
            Error::NotUndone { cause: Box::new(cause) }
        })
    }

    /// Has these clusters marked bad: the free ones at once, and the others when they are left.
    pub(crate) fn condemn(&mut self, clusters: &ExtentSet) -> Result<()> {
        self.condemned = clusters.clone();
        let mut free = clusters.clone();
        clusters.iter().flat_map(|run| self.atlas.free.gaps_in(run)).for_each(|it| free.remove(it));
        let mut marks = Patch::default();
        free.iter().for_each(|run| marks.set(run, Link::Bad));
        let volume = self.volume;
        Journal::all_or_nothing(&volume.device, |device| patch_fats(volume, &**device, &marks))?;
        free.iter().for_each(|run| self.atlas.withdraw(run));
        self.has_written |= !marks.is_empty();
        Ok(())
    }

    /// Makes moves, no two of which have a cluster in common. A condemned cluster that has to step
    /// aside for another never steps back, and any move that this overtakes is dropped.
    pub(crate) fn relocate(&mut self, mut moves: Vec<Move>) -> Result<()> {
        moves.sort_unstable_by_key(|it| it.to);
        let limit = batch_limit(&self.atlas.layout, self.atlas.free_count);
        let mut waiting: Vec<Vec<Move>> = moves.chunks(limit).rev().map(Vec::from).collect();
        while let Some(mut batch) = waiting.pop() {
            batch.retain(|it| self.is_possible(*it));
            if let Some(halves) = self.split_generations(&batch) {
                waiting.extend(halves);
                continue;
            }
            let (mut direct, held_back) = self.set_aside_straddlers(batch);
            if self.would_look_like_garbage(&direct) {
                waiting.extend([held_back, direct.split_off(direct.len() / 2), direct]);
                continue;
            }
            self.carry(&direct)?;
            for wanted in held_back {
                if self.is_possible(wanted) {
                    self.carry_past_straddlers(wanted)?;
                }
            }
        }
        Ok(())
    }

    fn is_possible(&self, Move { from, to }: Move) -> bool {
        self.atlas.tenant(from).is_some() && self.atlas.tenant(to).is_none()
    }

    /// Replaces the slots of directories, none of which holds another, each at a stroke. The new
    /// slots fill whole free clusters, of which there must be enough. Returns the way back.
    pub(crate) fn rewrite(&mut self, directories: &[(ItemId, Vec<Slot>)]) -> Result<Vec<Move>> {
        self.settle()?;
        let size = self.atlas.layout.cluster_size() as usize;
        let (mut moves, mut vacancies) = (Vec::new(), self.atlas.vacancies());
        for (id, slots) in directories {
            let (bytes, clusters) = (Slot::join(slots), &self.atlas.items[*id].clusters);
            for ((part, &from), to) in bytes.chunks(size).zip(clusters).zip(&mut vacancies) {
                self.volume.device.write_at(self.atlas.offset(to), part)?;
                moves.push(Move { from, to });
            }
        }
        drop(vacancies);
        let mut surplus = Vec::new();
        for (id, slots) in directories {
            surplus.extend(self.atlas.truncate(*id, slots.len() * SLOT_SIZE / size));
        }
        self.switch(&moves)?;
        self.vacate(surplus);
        Ok(moves.iter().map(|it| Move { from: it.to, to: it.from }).collect())
    }

    /// An entry must not change while its directory has two copies. So where a batch moves
    /// directories, the even depths go apart from the odd.
    fn split_generations(&self, batch: &[Move]) -> Option<[Vec<Move>; 2]> {
        let item = |it: &Move| self.atlas.tenant(it.from).map(|(id, _)| &self.atlas.items[id]);
        batch.iter().filter_map(item).find(|item| item.is_directory)?;
        let (odd, even): (Vec<Move>, Vec<Move>) =
            batch.iter().partition(|it| item(it).is_some_and(|item| item.depth % 2 == 1));
        (!odd.is_empty() && !even.is_empty()).then_some([odd, even])
    }

    /// Where a file goes on in a cluster that stays, an original and its copy have the same link.
    /// Many such pairs in one block look like a FAT that was overwritten with a pattern.
    fn would_look_like_garbage(&self, batch: &[Move]) -> bool {
        let block = |cluster: Cluster| self.atlas.layout.fat_type.span(cluster.0).start / BLOCK;
        let mut sources = Vec::from_iter(batch.iter().map(|it| it.from));
        sources.sort_unstable();
        let stays = |cluster: Cluster| sources.binary_search(&cluster).is_err();
        let repeats = |it: &&Move| {
            block(it.from) == block(it.to) && self.atlas.successor(it.from).is_some_and(stays)
        };
        let mut blocks = batch.chunk_by(|a, b| block(a.to) == block(b.to));
        blocks.any(|moves| moves.iter().filter(repeats).count() >= SUSPICIOUS_REPEATS)
    }

    /// Takes one batch, which is in the order of its targets, through steps 1 to 3.
    pub(super) fn carry(&mut self, batch: &[Move]) -> Result<()> {
        if batch.is_empty() {
            return Ok(());
        }
        self.settle()?;
        self.copy(batch)?;
        self.switch(batch)
    }

    /// Step 1. Neighbouring targets are gathered into one write, however scattered the sources.
    fn copy(&mut self, batch: &[Move]) -> Result<()> {
        let layout = self.atlas.layout;
        let size = layout.cluster_size() as usize;
        let runs = batch.chunk_by(|a, b| a.to.plus(1) == b.to);
        let mut buffer = Vec::new();
        for moves in runs.flat_map(|run| run.chunks(CHUNK.div_ceil(size))) {
            let length = moves.len() * size;
            buffer.resize(buffer.len().max(length), 0);
            let mut done = 0;
            for run in moves.chunk_by(|a, b| a.from.plus(1) == b.from) {
                self.read(run[0].from, &mut buffer[done..][..run.len() * size])?;
                done += run.len() * size;
            }
            self.progress.advance(length as u64)?;
            self.volume.device.write_at(self.atlas.offset(moves[0].to), &buffer[..length])?;
        }
        Ok(())
    }

    /// Reads clusters. What a condemned one does not give becomes zeros, or deleted slots.
    fn read(&mut self, first: Cluster, buffer: &mut [u8]) -> Result<()> {
        let (device, size) = (&*self.volume.device, self.atlas.layout.cluster_size() as usize);
        if device.read_at(self.atlas.offset(first), buffer).is_ok() {
            return Ok(());
        }
        for (cluster, bytes) in (first.0..).map(Cluster).zip(buffer.chunks_mut(size)) {
            let Some((id, place)) = self.atlas.tenant(cluster) else { continue };
            for (gap, cause) in read_around(device, self.atlas.offset(cluster), bytes) {
                if !self.is_condemned(cluster) {
                    return Err(Error::Unreadable {
                        path: self.atlas.path(id),
                        cause: cause.into(),
                    });
                }
                let start = (place * size) as u64;
                self.unread.push((id, start + gap.start as u64..start + gap.end as u64));
                if self.atlas.items[id].is_directory {
                    // Zeros would end the directory, and hide all that follows.
                    bytes[gap].chunks_mut(SLOT_SIZE).for_each(|slot| slot[0] = DELETED);
                }
            }
        }
        Ok(())
    }

    /// Steps 2 and 3, which are taken back if they fail.
    fn switch(&mut self, batch: &[Move]) -> Result<()> {
        let (volume, fat_type) = (self.volume, self.atlas.layout.fat_type);
        self.has_written = true;
        if !std::mem::replace(&mut self.is_flagged, true) {
            set_clean_flag(volume, false)?;
        }
        volume.device.flush()?;

        batch.iter().for_each(|it| self.atlas.record(*it));
        let mut switch = self.plan_switch(batch);
        let outcome = Journal::all_or_nothing(&volume.device, |device| {
            patch_fats(volume, &**device, &switch.copies)?;
            point(&**device, fat_type, &mut switch.disowned)?;
            device.flush()?;
            patch_fats(volume, &**device, &switch.links)?;
            point(&**device, fat_type, &mut switch.entries)?;
            if let Some(root) = switch.root {
                edit_boot_sector(volume, &**device, |sector| boot_edit::set_root(sector, root))?;
            }
            device.flush()
        });
        if outcome.is_ok() {
            for (home, dot) in switch.dots {
                match self.is_condemned(home) {
                    true => _ = self.postponed.insert(home, dot),
                    false => self.due.dots.push(dot),
                }
            }
            self.vacate(batch.iter().map(|it| it.from).collect());
        } else {
            batch.iter().for_each(|it| self.atlas.release(Extent::single(it.to)));
        }
        outcome
    }

    /// The writes of a batch that the atlas already has.
    fn plan_switch(&self, batch: &[Move]) -> Switch {
        let (atlas, mut switch) = (&*self.atlas, Switch::default());
        let is_copy = |cluster| batch.binary_search_by_key(&cluster, |it| it.to).is_ok();
        for &Move { from, to } in batch {
            let Some((id, _)) = atlas.tenant(to) else { continue };
            let item = &atlas.items[id];
            switch
                .copies
                .set(Extent::single(to), atlas.successor(to).map_or(Link::End, Link::Next));
            let pointer = |slot| Pointer { slot, target: Some(to) };
            match atlas.predecessor(to) {
                Some(before) if is_copy(before) => {}
                Some(before) => switch.links.set(Extent::single(before), Link::Next(to)),
                None if id == ROOT => switch.root = Some(to),
                None => {
                    switch.entries.push(pointer(atlas.slot_offset(item.parent, item.index)));
                    if item.is_directory {
                        // A write to a bad sector could fail every flush from then on.
                        let is_writable = !self.is_condemned(from);
                        switch.disowned.extend(is_writable.then(|| pointer(atlas.offset(from))));
                        switch.dots.extend(self.dots_around(id));
                    }
                }
            }
        }
        switch
    }

    /// The dot entries of a subdirectory, and the `..` of those in it.
    fn dots_around(&self, id: ItemId) -> impl Iterator<Item = (Cluster, Pointer)> {
        let (atlas, items) = (&*self.atlas, &self.atlas.items);
        let first = |id: ItemId| items[id].clusters.first().copied().filter(|_| id != ROOT);
        let inner = items[id].children.clone().filter(|child| items[*child].is_directory);
        let dots = inner.map(move |child| (child, 1, id));
        dots.chain([(id, 0, id), (id, 1, items[id].parent)]).filter_map(move |(home, index, to)| {
            Some((
                first(home)?,
                Pointer { slot: atlas.slot_offset(home, index), target: first(to) },
            ))
        })
    }

    /// Gives up clusters that nothing leads to any more. They can be targets from now on.
    fn vacate(&mut self, mut clusters: Vec<Cluster>) {
        clusters.sort_unstable();
        let (bad, good): (Vec<_>, Vec<_>) = clusters.iter().partition(|it| self.is_condemned(**it));
        bad.iter().for_each(|cluster| _ = self.postponed.remove(cluster));
        extents(&bad).for_each(|extent| self.due.entries.set(extent, Link::Bad));
        for extent in extents(&good) {
            self.due.entries.set(extent, Link::Free);
            self.atlas.release(extent);
        }
    }

    /// Step 4, which can be repeated if it fails. It is due before any directory is read.
    pub(crate) fn settle(&mut self) -> Result<()> {
        let device = &*self.volume.device;
        point(device, self.atlas.layout.fat_type, &mut self.due.dots)?;
        patch_fats(self.volume, device, &self.due.entries)?;
        self.due = Due::default();
        Ok(())
    }

    /// Work that stops halfway may have parked something in the last cluster, to mtools' dismay.
    fn leave_very_last(&mut self) -> Result<()> {
        self.progress = &Silent;
        let from = self.atlas.very_last();
        let is_jump = self.atlas.predecessor(from).is_some_and(|before| before.plus(1) != from);
        let vacancy = self.atlas.vacancies().next().filter(|_| is_jump);
        vacancy.map_or(Ok(()), |to| self.relocate(vec![Move { from, to }]))
    }

    fn finish(&mut self) -> Result<()> {
        if !self.has_written {
            return Ok(());
        }
        self.settle()?;
        let mut postponed = Vec::from_iter(self.postponed.values().copied());
        point(&*self.volume.device, self.atlas.layout.fat_type, &mut postponed)?;
        update_fs_info(self.volume, self.atlas.free_count, self.atlas.vacancies().next())?;
        if self.is_flagged && self.atlas.layout.fat_type.clean_bit().is_some() {
            self.volume.device.flush()?;
            set_clean_flag(self.volume, true)?;
        }
        self.volume.device.flush()
    }

    pub(super) fn is_condemned(&self, cluster: Cluster) -> bool {
        self.condemned.first_in(Extent::single(cluster)).is_some()
    }
}
