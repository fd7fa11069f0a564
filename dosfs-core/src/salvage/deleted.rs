//! Deleted files and directories. An entry keeps its first cluster and its size, and no chain.
//!
//! The newest are placed first, since of two that want a cluster the newer wrote it last. One that
//! finds its clusters in a row takes them. For the others, a cluster that is in the way either was
//! there first, and the file went around it, or has overwritten the file since.

use std::cmp::Reverse;
use std::collections::BTreeMap;

use super::flaws::Find;
use super::live::{Haul, revived_name};
use super::scene::{Scene, is_deleted_entry};
use crate::format::directory::{Record, end_of};
use crate::format::fat::Link;
use crate::format::slot::{MAX_SLOTS, Role, Slot};
use crate::infer::{Looks, Reader, is_sane};
use crate::table::{Chain, ClusterSet};
use crate::units::{Cluster, Extent};

/// How many clusters are searched for the rest of a file or directory.
const NEAR: u32 = 256;

struct Ghost {
    path: String,
    slot: Slot,
    first: Option<Cluster>,
    needed: u32,
}

struct Medium<'a> {
    scene: &'a Scene,
    reader: Reader<'a>,
    /// The clusters that some file or directory has, whether live or placed here.
    used: ClusterSet,
    /// When each run of a file was written, by its last cluster.
    written: BTreeMap<Cluster, Option<i64>>,
}

pub(super) fn gather(scene: &Scene, haul: &mut Haul) {
    let layout = scene.volume.layout();
    let written = haul
        .files
        .iter()
        .flat_map(|file| file.extents.iter().map(|it| (it.last(), file.entry.modified)));
    let (reader, used) = (Reader::new(&scene.volume), scene.census.taken.clone());
    let mut medium = Medium { scene, reader, used, written: written.collect() };
    let mut ghosts = medium.summon(haul);
    ghosts.sort_by_key(|ghost| Reverse(ghost.slot.modified()));

    // First clusters are certain, so no file may spread over another's.
    let mut chains: Vec<Chain> = ghosts.iter().map(|ghost| medium.claim_first(ghost)).collect();
    ghosts.iter().zip(&mut chains).for_each(|(ghost, chain)| medium.claim_row(ghost, chain, true));
    let lasts: Vec<_> =
        ghosts.iter().zip(&chains).map(|(ghost, chain)| medium.claim_last(ghost, chain)).collect();
    for ((ghost, chain), _) in
        ghosts.iter().zip(&mut chains).zip(&lasts).filter(|it| it.1.is_none())
    {
        medium.claim_row(ghost, chain, false);
    }
    for ((ghost, mut chain), last) in ghosts.into_iter().zip(chains).zip(lasts) {
        let size = u64::from(ghost.slot.size());
        let Some(left) = haul.budget.checked_sub(size) else { continue };
        haul.budget = left;
        let mut find = Find::new(ghost.path.clone(), Some(ghost.slot), Vec::new(), size);
        (find.is_deleted, find.doubt) =
            (true, Some("it was deleted, so the clusters that follow its first were taken"));
        if chain.clusters() < ghost.needed
            && last.is_none()
            && medium.was_overwritten(&ghost, &chain)
        {
            find.doubt = Some("it was deleted, and its clusters were reused");
            let row = ghost.first.and_then(|first| {
                Extent::between(first, first.plus(ghost.needed).min(layout.end()))
            });
            for (index, cluster) in (0..).zip(row.into_iter().flat_map(Extent::clusters)) {
                let bytes = |index: u64| size.min(index * u64::from(layout.cluster_size()));
                if index >= chain.clusters().into() && medium.used.contains(cluster) {
                    find.reused.push(bytes(index)..bytes(index + 1));
                }
            }
            chain.extents = Vec::from_iter(row);
        } else if chain.clusters() < ghost.needed {
            find.doubt = Some("it was deleted, so free clusters were taken around other files");
            medium.go_around(&ghost, &mut chain, last);
        }
        chain.extents.iter().for_each(|extent| haul.revived.insert(*extent));
        find.extents = chain.extents;
        haul.files.push(scene.flaws.judge(&scene.volume, find));
    }
}

impl Medium<'_> {
    /// Makes the deleted directories, and returns the deleted files of all directories.
    fn summon(&mut self, haul: &mut Haul) -> Vec<Ghost> {
        let (scene, layout) = (self.scene, self.scene.volume.layout());
        let (codepage, clock) = (scene.volume.settings.codepage, &scene.volume.settings.clock);
        let adopted: foldhash::HashSet<_> = scene
            .census
            .folders
            .iter()
            .filter(|it| it.is_salvaged)
            .filter_map(|it| it.chain.first())
            .collect();
        let mut ghosts = Vec::new();
        for (folder, (path, _)) in scene.census.folders.iter().zip(haul.paths.clone()) {
            let mut waiting = vec![(scene.slots(folder), path, false)];
            while let Some((slots, directory, is_gone)) = waiting.pop() {
                for (index, slot) in slots.iter().enumerate() {
                    let name = match slot.role() {
                        Role::Entry if is_gone && is_sane(slot) => {
                            Some(Record::at(&slots, index).name(&slots, codepage))
                        }
                        _ => is_deleted_entry(slot)
                            .then(|| revived_name(scene, &slots, index))
                            .flatten(),
                    };
                    let first =
                        slot.cluster(layout.fat_type).filter(|first| layout.contains(*first));
                    let Some(name) = name.filter(|_| {
                        !first.is_some_and(|it| adopted.contains(&it) && slot.is_directory())
                    }) else {
                        continue;
                    };
                    if slot.is_directory() {
                        if let Some(inside) =
                            first.and_then(|first| self.read_directory(first, haul))
                        {
                            let path = haul.names.directory(
                                &directory,
                                &name,
                                clock.decode(slot.modified()),
                            );
                            waiting.push((inside, path, true));
                        }
                    } else if u64::from(slot.size()) <= layout.size() {
                        let (path, needed) =
                            (haul.names.file(&directory, &name), layout.clusters_for(slot.size()));
                        ghosts.push(Ghost { path, slot: *slot, first, needed });
                    }
                }
            }
        }
        ghosts
    }

    /// The slots of a deleted directory, if its first cluster still holds it.
    fn read_directory(&mut self, first: Cluster, haul: &mut Haul) -> Option<Vec<Slot>> {
        (self.is_free(first) && self.reader.looks(first).is_head_at(first)).then_some(())?;
        let (mut slots, mut next) = (Vec::new(), Some(first));
        while let Some(cluster) = next {
            self.used.insert(Extent::single(cluster));
            haul.revived.insert(Extent::single(cluster));
            slots.extend(self.reader.peek(Extent::single(cluster)));
            let is_full = end_of(&slots) == slots.len() && slots.len() < MAX_SLOTS;
            next = is_full.then(|| self.continuation(cluster, &slots)).flatten();
        }
        Some(slots)
    }

    /// A full directory goes on in the next cluster, or in one near the file that filled it.
    fn continuation(&self, last: Cluster, slots: &[Slot]) -> Option<Cluster> {
        let layout = self.scene.volume.layout();
        let newest = slots.iter().rev().find(|slot| is_deleted_entry(slot));
        let after_newest = newest.and_then(|it| it.cluster(layout.fat_type)).into_iter();
        let near = after_newest.flat_map(|start| {
            let before = (start.0.saturating_sub(NEAR)..start.0).rev().map(Cluster);
            Extent { start, count: NEAR }.clusters().chain(before)
        });
        [last.plus(1)].into_iter().chain(near).filter(|it| self.is_free(*it)).find(|cluster| {
            let slots = self.reader.peek(Extent::single(*cluster));
            let is_deleted = Looks::of(&slots, layout.fat_type) == Looks::Vacant;
            is_deleted && slots.iter().any(is_deleted_entry)
        })
    }

    fn is_free(&self, cluster: Cluster) -> bool {
        self.scene.volume.layout().contains(cluster)
            && !self.used.contains(cluster)
            && self.scene.volume.tables[0].link(cluster) != Link::Bad
    }

    fn take(&mut self, ghost: &Ghost, chain: &mut Chain, extent: Extent) {
        self.used.insert(extent);
        self.written.insert(extent.last(), self.modified(ghost));
        chain.push(extent);
    }

    fn modified(&self, ghost: &Ghost) -> Option<i64> {
        self.scene.volume.settings.clock.decode(ghost.slot.modified())
    }

    fn claim_first(&mut self, ghost: &Ghost) -> Chain {
        let mut chain = Chain::default();
        if let Some(first) = ghost.first.filter(|first| ghost.needed > 0 && self.is_free(*first)) {
            self.take(ghost, &mut chain, Extent::single(first));
        }
        chain
    }

    /// Claims the rest of a file if it is free and in a row.
    fn claim_row(&mut self, ghost: &Ghost, chain: &mut Chain, needs_proof: bool) {
        let rest = chain
            .first()
            .zip(chain.last())
            .and_then(|(first, last)| Extent::between(last.plus(1), first.plus(ghost.needed)));
        if let Some(rest) = rest.filter(|rest| rest.end() <= self.scene.volume.layout().end())
            && self.used.first_in(rest).is_none()
            && (!needs_proof || self.reader.ends_file(rest.last(), ghost.slot.size()))
        {
            self.take(ghost, chain, rest);
        }
    }

    /// Claims the cluster in which a file that is not in a row ends, if its data shows which.
    fn claim_last(&mut self, ghost: &Ghost, chain: &Chain) -> Option<Cluster> {
        let first = chain.first().filter(|_| chain.clusters() < ghost.needed)?;
        let ends_it =
            |it: &Cluster| self.is_free(*it) && self.reader.ends_file(*it, ghost.slot.size());
        let last_of_row = first.plus(ghost.needed - 1);
        let last = Extent { start: last_of_row, count: NEAR }.clusters().find(ends_it)?;
        (last != last_of_row).then(|| self.used.insert(Extent::single(last)))?;
        Some(last)
    }

    fn was_overwritten(&self, ghost: &Ghost, chain: &Chain) -> bool {
        let (Some(first), end) = (chain.first(), self.scene.volume.layout().end()) else {
            return ghost.first.is_some();
        };
        let last = first.plus(ghost.needed - 1);
        let obstacle = Extent::between(first.plus(1), last.plus(1).min(end))
            .and_then(|it| self.used.first_in(it));
        let written = obstacle.and_then(|it| *self.written.range(it..).next()?.1);
        let is_newer = obstacle.is_some_and(|it| self.scene.census.taken.contains(it))
            && written > self.modified(ghost);
        is_newer || self.is_free(last) && self.reader.ends_file(last, ghost.slot.size())
    }

    fn go_around(&mut self, ghost: &Ghost, chain: &mut Chain, last: Option<Cluster>) {
        let end = self.scene.volume.layout().end();
        let mut missing = ghost.needed - chain.clusters() - u32::from(last.is_some());
        while let Some(ahead) =
            chain.last().filter(|_| missing > 0).and_then(|it| Extent::between(it, end))
        {
            let Some(gap) = self.used.gaps_in(ahead).next().map(|gap| gap.head(missing)) else {
                break;
            };
            self.take(ghost, chain, gap);
            missing -= gap.count;
        }
        last.filter(|_| missing == 0)
            .inspect(|last| self.take(ghost, chain, Extent::single(*last)));
    }
}
