//! Clusters that hold directory entries and that nothing leads to: the rest of a directory whose
//! chain broke, or a directory that was lost whole.

use foldhash::HashSet;

use super::census::Taker;
use super::looks::{Looks, is_sane};
use super::terms::{FolderId, Home, Place, Verdict};
use crate::device::CHUNK;
use crate::error::ChainFault;
use crate::format::fat::Link;
use crate::format::slot::{MAX_SLOTS, Role, SLOT_SIZE, Slot};
use crate::units::{Cluster, Extent};

/// How much free space is searched for the rest of directories whose FAT entries were wiped.
const SEARCHED_BYTES: u32 = 256 << 20;

struct Stray {
    cluster: Cluster,
    looks: Looks,
    /// Whether there is reason enough to make a directory of it alone.
    is_vouched_for: bool,
    /// Where its subdirectories start.
    children: Vec<Cluster>,
}

impl Taker<'_> {
    pub(super) fn adopt_strays(&mut self) {
        let strays = self.find_strays();
        // What another stray leads to will come with that one, under its own name.
        let mut led_to: HashSet<Cluster> = HashSet::default();
        for stray in &strays {
            led_to.extend(&stray.children);
            if let Link::Next(next) = self.claims.table.link(stray.cluster) {
                led_to.insert(next);
            }
        }
        let tops = || strays.iter().filter(|stray| !led_to.contains(&stray.cluster));
        let is_head = |stray: &&Stray| matches!(stray.looks, Looks::Head { .. });
        tops().for_each(|stray| self.continue_with(stray));
        tops().filter(is_head).for_each(|stray| self.adopt(stray));
        for stray in tops().chain(&strays) {
            self.continue_with(stray);
            self.adopt(stray);
        }
    }

    fn find_strays(&mut self) -> Vec<Stray> {
        let layout = self.claims.layout;
        let mut runs = self.claims.lost_runs();
        let wiped = self.full.values().map(|id| &self.folders[*id as usize]);
        let wiped = wiped.filter(|it| matches!(it.broke, Some((ChainFault::Free(_), _))));
        let search = match self.scope.searches_free_space {
            true => Some((Cluster::FIRST, self.reader.volume.end_of_image().0)),
            false => wiped
                .filter_map(|it| it.chain.last())
                .min()
                .zip(Some(layout.clusters_for(SEARCHED_BYTES))),
        };
        if let Some((from, mut budget)) = search {
            let free = self.claims.table.runs().filter(|(_, link)| *link == Link::Free);
            let free = free.filter_map(|(run, _)| Extent::between(run.start.max(from), run.end()));
            runs.extend(free.flat_map(|run| self.claims.taken.gaps_in(run)).map_while(|run| {
                let run = (budget > 0).then(|| run.head(budget))?;
                budget -= run.count;
                Some(run)
            }));
        }
        runs.sort_unstable_by_key(|run| run.start);

        let mut strays = Vec::new();
        let largest = layout.clusters_for((MAX_SLOTS * SLOT_SIZE) as u32);
        let step = layout.clusters_for(CHUNK as u32);
        for mut run in runs {
            if self.claims.tails.from(run.start).length > largest {
                run = run.head(1);
            }
            for start in run.clusters().step_by(step as usize) {
                let part = Extent { start, count: step.min(run.end().0 - start.0) };
                let slots = self.reader.peek(part);
                let clusters = part.clusters().zip(slots.chunks(slots.len() / part.count as usize));
                strays.extend(clusters.filter_map(|(cluster, slots)| self.examine(cluster, slots)));
            }
        }
        strays
    }

    fn examine(&mut self, cluster: Cluster, slots: &[Slot]) -> Option<Stray> {
        let fat_type = self.claims.layout.fat_type;
        let looks = Looks::of(slots, fat_type);
        let is_head = looks.is_head_at(cluster);
        if !is_head && looks != Looks::Entries {
            return None;
        }
        let entries = || slots.iter().filter(|slot| slot.role() == Role::Entry && is_sane(slot));
        let starts = || entries().filter_map(|slot| slot.cluster(fat_type));
        // A copy of a directory, or a disk image in a file, names clusters that are not to be had.
        if !is_head
            && starts().filter(|first| self.claims.is_open(*first)).count() * 2 < starts().count()
        {
            return None;
        }
        let directories = entries().filter(|slot| slot.is_directory());
        let children = directories.filter_map(|slot| slot.cluster(fat_type)).collect();
        let is_vouched_for = match self.claims.is_lost(cluster) {
            true => is_head || entries().any(|slot| self.is_vouched_for(slot)),
            // A directory that was deleted has no live entries.
            false => self.scope.searches_free_space && starts().any(|it| self.claims.is_open(it)),
        };
        Some(Stray { cluster, looks, is_vouched_for, children })
    }

    /// Adds a stray to the directory that it continues, if that can be told.
    fn continue_with(&mut self, stray: &Stray) {
        if stray.looks != Looks::Entries || !self.claims.is_open(stray.cluster) {
            return;
        }
        let Some(id) = self.directory_before(stray) else { return };
        let folder = &mut self.folders[id as usize];
        let found = folder.chain.clusters();
        folder.broke.get_or_insert((ChainFault::Short { found, needed: found + 1 }, found));
        folder.chain.last().map(|last| self.full.remove(&last));
        self.read_on(id, stray.cluster, true);
        self.drain();
    }

    fn directory_before(&mut self, stray: &Stray) -> Option<FolderId> {
        let is_in_use = self.claims.is_lost(stray.cluster);
        let is_waiting = |id: &FolderId| {
            let folder = &self.folders[*id as usize];
            let is_full = folder.chain.last().is_some_and(|last| self.full.contains_key(&last));
            is_full && (is_in_use || folder.broke.is_some())
        };
        let mut children = stray.children.iter().filter(|child| self.claims.is_open(**child));
        if let Some(parent) = children.find_map(|child| self.parent_named_by(*child)) {
            return self.folder_named(parent).filter(is_waiting);
        }
        // A crash leaves clusters that were about to join a directory, beside any other.
        let is_suspect = |id: &FolderId| {
            self.folders[*id as usize].broke.is_some() || !self.reader.volume.is_dirty()
        };
        let adjacent = self.full.get(&Cluster(stray.cluster.0 - 1)).copied();
        let adjacent = adjacent.filter(is_waiting).filter(is_suspect);
        // A directory grows when a file is added to it, so its next cluster lies near that file's.
        let nearest = self.torn.range(..stray.cluster).next_back().or(self.torn.first_key_value());
        let nearest = nearest.map(|(key, id)| (*key, *id));
        let sole = self.full.values().next().filter(|_| self.full.len() == 1).copied();
        let id = adjacent
            .or(nearest.map(|(_, id)| id).filter(is_waiting))
            .or(sole.filter(|id| is_waiting(id) && is_in_use && stray.is_vouched_for))?;
        if let Some((key, _)) = nearest.filter(|(_, nearest)| *nearest == id) {
            self.torn.remove(&key);
        }
        Some(id)
    }

    /// What the `..` of the directory at `cluster` says, if there is one.
    fn parent_named_by(&self, cluster: Cluster) -> Option<Option<Cluster>> {
        match self.reader.looks(cluster) {
            Looks::Head { own, parent } if own == Some(cluster) => Some(parent),
            _ => None,
        }
    }

    fn folder_named(&self, parent: Option<Cluster>) -> Option<FolderId> {
        parent.map_or(Some(0), |first| self.by_first.get(&first).copied())
    }

    /// Makes a stray a directory: that of an entry in its parent that has none, or else a lost one.
    fn adopt(&mut self, stray: &Stray) {
        if !stray.is_vouched_for || !self.claims.is_open(stray.cluster) {
            return;
        }
        let parent = self.parent_named_by(stray.cluster);
        let entry = parent.and_then(|parent| self.folder_named(parent)).and_then(|folder| {
            let places = Place { folder, index: 0 }..Place { folder: folder + 1, index: 0 };
            let mut waiting = self.homeless.range(places).map(|(place, _)| *place);
            waiting.next().filter(|_| waiting.next().is_none())
        });
        match entry.and_then(|place| self.homeless.remove(&place)) {
            Some(item) => {
                self.verdicts.push((item.place, Verdict::Rejoined(stray.cluster)));
                self.enter(Home::Entry(item.place), stray.cluster, true);
            }
            None => self.enter(Home::Lost { parent: parent.flatten() }, stray.cluster, true),
        }
        self.drain();
    }

    /// Decides on the entries that claim to be directories and have found none.
    pub(super) fn house_the_homeless(&mut self) {
        while let Some((place, item)) = self.homeless.pop_first() {
            let is_vacant =
                |first| self.claims.is_open(first) && self.reader.looks(first) == Looks::Vacant;
            match item.first.and_then(|first| self.by_first.get(&first)) {
                Some(folder) => self.verdicts.push((place, Verdict::Second(*folder))),
                None if item.first.is_some_and(is_vacant) => self.judge_again(item),
                None => self.take_for_file(item),
            }
            self.drain();
        }
    }
}
