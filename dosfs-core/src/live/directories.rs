//! The directories that are in memory, which are the name cache too, and finding room in one.

use std::collections::BTreeSet;

use foldhash::HashMap;

use super::clusters::Clusters;
use super::directory::{Directory, Room};
use super::identity::Place;
use super::{Error, FileSystem, Result};
use crate::format::name::Name;
use crate::format::slot::{MAX_SLOTS, SLOT_SIZE};
use crate::table::Chain;
use crate::text::printable;
use crate::volume::Start;

/// The size of the cache, in slots. With its names, a slot takes up to 200 bytes.
const MAX_WEIGHT: usize = 6 * MAX_SLOTS;

/// What a directory weighs apart from its slots.
const OVERHEAD: usize = 8;

#[derive(Default)]
pub(super) struct Directories {
    /// Each with the time of its last use.
    cached: HashMap<Start, (Directory, u64)>,
    /// The first place in each that has changed, which sorts them as the device does.
    changed: BTreeSet<Place>,
    clock: u64,
    /// No less than what is cached.
    weight: usize,
}

impl Directories {
    pub(super) fn insert(&mut self, directory: Directory) {
        self.weight += OVERHEAD + directory.slots.len();
        self.cached.insert(directory.start, (directory, self.clock));
    }

    pub(super) fn get(&mut self, start: Start) -> Option<&mut Directory> {
        let (directory, last_use) = self.cached.get_mut(&start)?;
        self.clock += 1;
        *last_use = self.clock;
        Some(directory)
    }

    /// Drops a directory with its unwritten changes.
    pub(super) fn remove(&mut self, start: Start) -> Option<Directory> {
        self.changed.remove(&Place::new(start, 0));
        self.cached.remove(&start).map(|(directory, _)| directory)
    }

    pub(super) fn changed(&self) -> Vec<Start> {
        self.changed.iter().map(|place| place.directory()).collect()
    }

    pub(super) fn mark_stored(&mut self) {
        for place in std::mem::take(&mut self.changed) {
            self.get(place.directory()).map(Directory::mark_stored);
        }
    }

    pub(super) fn is_overfull(&self) -> bool {
        self.weight > MAX_WEIGHT
    }

    /// Drops the unchanged directories that were used longest ago, down to half of the limit.
    pub(super) fn shrink(&mut self) {
        if !self.is_overfull() {
            return;
        }
        let mut by_age = Vec::from_iter(self.cached.drain().map(|(_, cached)| cached));
        by_age.sort_unstable_by_key(|(_, last_use)| std::cmp::Reverse(*last_use));
        self.weight = 0;
        for (directory, last_use) in by_age {
            let weight = OVERHEAD + directory.slots.len();
            let is_changed = self.changed.contains(&Place::new(directory.start, 0));
            if is_changed || self.weight + weight <= MAX_WEIGHT / 2 {
                self.weight = (self.weight + weight).min(MAX_WEIGHT / 2);
                self.cached.insert(directory.start, (directory, last_use));
            }
        }
    }
}

impl FileSystem {
    /// A directory to read. A damaged one has what could be read of it.
    pub(super) fn directory(&mut self, start: Start) -> Result<&mut Directory> {
        if !self.directories.cached.contains_key(&start) {
            let limit = self.layout.clusters_for((MAX_SLOTS * SLOT_SIZE) as u32);
            let chain = match self.volume.first_cluster(start) {
                None => Chain::default(),
                Some(_) if self.options.read_only => self.volume.directory_chain(start),
                Some(first) => self.fat.table.follow(first, limit),
            };
            let (codepage, clusters) =
                (self.volume.settings.codepage, Clusters::stored(&chain.extents));
            let mut directory = Directory::new(start, self.layout, codepage, clusters);
            if let Some(damage) = directory.read(&*self.device, &chain) {
                let path = self.path_of(self.identities.homes.get(&start).copied());
                self.damaged(match damage {
                    crate::Error::Broken { fault, .. } => crate::Error::Broken { path, fault },
                    cause => crate::Error::Unreadable { path, cause: Box::new(cause) },
                });
            }
            self.directories.insert(directory);
        }
        self.directories.get(start).ok_or(Error::Stale)
    }

    /// A directory that is known to lack nothing.
    pub(super) fn whole_directory(&mut self, start: Start) -> Result<&mut Directory> {
        if self.directory(start)?.is_partial {
            let path = self.path_of(self.identities.homes.get(&start).copied());
            return Err(crate::Error::Damaged(format!("{path}: entries are missing")).into());
        }
        self.directory(start)
    }

    /// A directory to change.
    pub(super) fn edit(&mut self, start: Start) -> Result<&mut Directory> {
        self.whole_directory(start)?;
        self.directories.changed.insert(Place::new(start, 0));
        self.directory(start)
    }

    /// Sees to it that a directory can take a name, even after a further sync.
    pub(super) fn make_room(&mut self, start: Start, name: &Name) -> Result<()> {
        let device = self.device.clone();
        if !self.whole_directory(start)?.scrub(&*device)? {
            let path = self.path_of(self.identities.homes.get(&start).copied());
            let what = format!("{path}: a false end marker hides entries");
            return Err(self.damaged(crate::Error::Damaged(what)));
        }
        if matches!(self.directory(start)?.room_for(name), Room::AfterSync) {
            self.commit()?;
        }
        self.directories.weight += name.slots();
        self.with_space(|this| {
            let directory = this.directories.get(start).ok_or(Error::Stale)?;
            let Room::Vacant(slots) = directory.room_for(name) else { return Ok(()) };
            if slots.end <= directory.capacity() {
                return Ok(());
            } else if directory.is_fixed() || slots.end > MAX_SLOTS {
                return Err(Error::NoSpace);
            }
            let before = directory.clusters.count();
            let total = this.layout.clusters_for((slots.end * SLOT_SIZE) as u32);
            if let Err(error) = this.space.grow(&mut directory.clusters, total, &this.fat) {
                this.space.shrink(&mut directory.clusters, before, &mut this.cache);
                return Err(error);
            }
            this.edit(start).map(drop)
        })
    }

    /// A path for a message. It reads nothing, so a name that is not cached is a question mark.
    pub(super) fn path_of(&mut self, mut place: Option<Place>) -> String {
        let mut names = Vec::new();
        while let Some(at) = place {
            let directory = self.directories.get(at.directory());
            let name = directory.and_then(|it| Some((it.record(at.index())?, it)));
            names.push(name.map_or("?".to_owned(), |(record, it)| printable(it.name_of(record))));
            place = self.identities.homes.get(&at.directory()).copied();
        }
        names.reverse();
        format!("/{}", names.join("/"))
    }
}
