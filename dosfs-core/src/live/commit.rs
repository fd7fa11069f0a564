//! Writing what has changed, in an order that is safe against a power cut.
//!
//! | | Written, then flushed | A cut here can leave |
//! |---|---|---|
//! | 1 | Content, new clusters of directories, and the dirty flag | Nothing that shows |
//! | 2 | [`Round::Names`], and then the new chains | Orphaned long names; lost chains |
//! | 3 | The links from growing files to their new chains | Chains longer than their size |
//! | 4 | The other [`Round`]s, one by one | Two entries for one file |
//! | 5 | Among those, as soon as a size is durable, the end of its truncated chain | Lost chains |
//! | 6 | The freeing of clusters | The same |
//!
//! A step that has nothing to write costs nothing.

use foldhash::HashMap;

use super::clusters::Clusters;
use super::identity::Id;
use super::nodes::Node;
use super::rounds::{Moves, Round, Schedule};
use super::{Error, FileSystem, Result};
use crate::device::{Device, write_changes};
use crate::format::boot::{BOOT_SIZE, dirty_offset};
use crate::format::fs_info::FsInfo;
use crate::format::unix::root::RootStamp;
use crate::units::{Cluster, Extent};
use crate::volume::Start;

/// What one sync writes, apart from content.
#[derive(Default)]
struct Plan {
    chains: Vec<Vec<Extent>>,
    /// The last cluster of each file that grows, and the one to follow it.
    file_growth: Vec<(Cluster, Cluster)>,
    directory_growth: Vec<(Cluster, Cluster)>,
    shrunk: Shrunk,
    /// Those that move too. Two entries pass for twins only if their chain fits them.
    shrunk_and_moved: Shrunk,
    moves: HashMap<Start, Moves>,
    schedules: Vec<(Start, Schedule)>,
    root: Option<RootStamp>,
}

/// Files that have become shorter. What they lose is the old file's until the entry is written.
#[derive(Default)]
struct Shrunk {
    files: Vec<Id>,
    /// The new last clusters of those that lose whole clusters.
    ends: Vec<Cluster>,
}

impl FileSystem {
    /// Makes every change so far durable. If a write has ever failed, so does this.
    pub fn sync(&mut self) -> Result<()> {
        self.commit()?;
        if self.is_read_only() { Ok(()) } else { self.dissolve_groups() }
    }

    /// Syncs, and leaves the volume as an unmount does: the spare FATs and FSInfo up to date, and
    /// the dirty flag down. It can still be used afterwards.
    pub fn settle(&mut self) -> Result<()> {
        self.sync()?;
        self.commit()?;
        // On a damaged volume the spares are evidence, and the flag calls for a check.
        if !self.health.has_raised_flag || self.health.is_damaged {
            return Ok(());
        }
        self.device.clone().attempt(|| {
            self.fat.mirror()?;
            self.write_fs_info()?;
            self.device.flush()?;
            self.set_dirty_flag(false)?;
            self.device.flush()
        })?;
        Ok(())
    }

    pub(super) fn commit(&mut self) -> Result<()> {
        self.synced_operations = self.operations;
        let outcome = self.device.clone().attempt(|| match self.write_changes() {
            Ok(()) => Ok(()),
            Err(Error::Volume(error)) => Err(error),
            Err(other) => Err(crate::Error::Invalid(other.to_string())),
        });
        Ok(outcome?)
    }

    fn write_changes(&mut self) -> Result<()> {
        let plan = self.plan()?;
        self.cache.drain()?;
        if !plan.schedules.is_empty() {
            self.set_dirty_flag(true)?;
        }
        self.device.flush()?;
        // A checker may join a directory's new clusters on as soon as the FAT has them.
        self.write_round(&plan, Round::Names)?;
        self.fat.store(&plan.chains)?;
        self.device.flush()?;
        self.fat.attach(&plan.file_growth)?;
        self.device.flush()?;
        self.write_round(&plan, Round::Table)?;
        self.write_round(&plan, Round::Twins)?;
        self.cut(&plan.shrunk_and_moved)?;
        self.fat.attach(&plan.directory_growth)?;
        plan.root.map_or(Ok(()), |stamp| self.write_root(stamp))?;
        self.write_round(&plan, Round::Entries)?;
        self.free_superseded()?;
        self.cut(&plan.shrunk)?;
        for round in [Round::Links, Round::Parents, Round::Unlink, Round::Tidy] {
            self.write_round(&plan, round)?;
        }
        self.fat.free(&self.space.leaving)?;
        self.device.flush()?;

        self.space.end_quarantine();
        self.directories.mark_stored();
        self.nodes.changed.clear();
        Ok(())
    }

    fn plan(&mut self) -> Result<Plan> {
        let mut plan = Plan { root: self.stage_root()?, ..Plan::default() };
        for id in self.nodes.changed.clone() {
            let has_moved = self.plan_move(id, &mut plan)?;
            self.plan_chain(id, has_moved, &mut plan)?;
        }
        for start in self.directories.changed() {
            let directory = self.directories.get(start).ok_or(Error::Stale)?;
            let moves = plan.moves.remove(&start).unwrap_or_default();
            directory.write_new_clusters(&moves, &mut self.cache)?;
            plan.schedules.push((start, directory.schedule(&moves)));
            let total = directory.clusters.count();
            let link = plan.lengthen(&directory.clusters, total);
            plan.directory_growth.extend(link);
            self.space.store(&mut directory.clusters, total);
        }
        Ok(plan)
    }

    /// Returns whether the device has the file in another place.
    fn plan_move(&mut self, id: Id, plan: &mut Plan) -> Result<bool> {
        let node = self.node(id)?;
        let (old, slot) = (std::mem::replace(&mut node.stored_at, node.place), node.slot);
        let Some((old, new)) = old.zip(node.place).filter(|(old, new)| old != new) else {
            return Ok(false);
        };
        plan.moves.entry(new.directory()).or_default().arrivals.insert(new.index());
        if !slot.is_directory() {
            let stored = self.edit(old.directory())?.stored(old.index());
            let twin = stored.holding(&slot, self.layout.fat_type);
            plan.moves.entry(old.directory()).or_default().twins.insert(old.index(), twin);
        }
        Ok(true)
    }

    fn plan_chain(&mut self, id: Id, has_moved: bool, plan: &mut Plan) -> Result<()> {
        if self.node(id)?.place.is_none() {
            return Ok(());
        }
        let shrunk = if has_moved { &mut plan.shrunk_and_moved } else { &mut plan.shrunk };
        if self.has_shrunk(id)? {
            shrunk.files.push(id);
        } else {
            self.pad(id)?;
        }
        let Some(Node { content: Some(content), slot, .. }) = self.nodes.cached.get_mut(&id) else {
            return Ok(());
        };
        content.stored_size = slot.size();
        let (clusters, needed) = (&mut content.clusters, self.layout.clusters_for(slot.size()));
        let last = needed.checked_sub(1).map(|index| clusters.run_at(index).start);
        if needed < clusters.stored {
            shrunk.ends.extend(last);
            self.space.shrink(clusters, needed, &mut self.cache);
            return Ok(());
        }
        let link = plan.lengthen(clusters, needed);
        plan.file_growth.extend(link);
        self.space.store(clusters, needed);
        if last.is_some_and(|last| self.layout.fat_type.bits_before_boundary(last.0).is_some()) {
            // The allocator must choose what follows an entry that a power cut can tear.
            self.space.shrink(clusters, needed, &mut self.cache);
        }
        Ok(())
    }

    fn cut(&mut self, shrunk: &Shrunk) -> Result<()> {
        shrunk.files.iter().try_for_each(|id| self.pad(*id))?;
        self.cache.drain()?;
        self.fat.cut(&shrunk.ends)?;
        Ok(self.device.flush()?)
    }

    fn write_round(&mut self, plan: &Plan, round: Round) -> Result<()> {
        for (start, schedule) in &plan.schedules {
            let directory = self.directories.get(*start).ok_or(Error::Stale)?;
            directory.write_round(schedule, round, &*self.device)?;
        }
        Ok(self.device.flush()?)
    }

    /// Uses the flag in the boot sector. Before DOS 4 that byte is code, and the FAT's must do.
    fn set_dirty_flag(&mut self, is_dirty: bool) -> crate::Result<()> {
        let was_raised = std::mem::replace(&mut self.health.has_raised_flag, is_dirty);
        if was_raised == is_dirty || self.health.was_dirty {
            return Ok(());
        } else if self.volume.boot.extended.is_none() {
            return self.fat.set_clean(!is_dirty);
        }
        let mut boot = self.device.read_vec(0, BOOT_SIZE)?;
        let flags = &mut boot[dirty_offset(self.layout.fat_type)];
        *flags = *flags & !1 | u8::from(is_dirty);
        self.device.write_at(0, &boot)
    }

    fn write_fs_info(&mut self) -> crate::Result<()> {
        let Some((offset, old, _)) = self.volume.fs_info() else { return Ok(()) };
        let (free_clusters, next_free) = self.space.summary(&self.fat);
        let mut new = old.clone();
        FsInfo { free_clusters: Some(free_clusters), next_free }.encode(&mut new);
        write_changes(&*self.device, offset, &old, &new)
    }
}

impl Plan {
    /// Plans a chain of the clusters up to `total` that the FAT lacks, and returns the link that
    /// joins it to those that the FAT has.
    fn lengthen(&mut self, clusters: &Clusters, total: u32) -> Option<(Cluster, Cluster)> {
        let chain = clusters.extents(clusters.stored..total);
        let first = chain.first()?.start;
        self.chains.push(chain);
        Some((clusters.run_at(clusters.stored.checked_sub(1)?).start, first))
    }
}
