//! Files and directories in memory: loading one by its place or number, and letting it go.

use std::collections::BTreeSet;
use std::time::SystemTime;

use foldhash::{HashMap, HashSet};

use super::clusters::Clusters;
use super::identity::{Id, Place};
use super::{Error, FileSystem, Result, time_of};
use crate::error::ChainFault;
use crate::format::directory::{parent_entry, records};
use crate::format::slot::{SLOT_SIZE, Slot};
use crate::format::unix::record::Number;
use crate::format::unix::time::{ExactTime, Timing};
use crate::format::unix::{FileType, Inode};
use crate::tree::MAX_PATH;
use crate::units::Cluster;
use crate::unix::meaning;
use crate::volume::Start;

/// What is known of a file that has been read or written.
#[derive(Default)]
pub(super) struct Content {
    /// They may be more than the size needs: set aside, or cut off since the last sync.
    pub clusters: Clusters,
    /// The size that the device has for this chain.
    pub stored_size: u32,
    /// Whether the last cluster may hold something other than zeros behind the end of the file.
    pub has_slack: bool,
    /// Where a reader that goes on from its last read will start.
    pub next_read: u64,
}

/// How many nodes that nothing refers to may gather, beyond as many as are in use.
const MAX_IDLE: usize = 4096;

/// At least this many files that have left the cache keep the times that FAT cannot store.
const REMEMBERED: usize = 1 << 18;

pub(super) struct Node {
    /// The entry that holds its content. The root has none, and neither has a deleted file.
    pub place: Option<Place>,
    /// Where the device has that entry.
    pub stored_at: Option<Place>,
    /// The entry as it should be, but for its name.
    pub slot: Slot,
    /// What its stamp says, if it has one that can be believed.
    pub inode: Option<Inode>,
    pub group: Option<Number>,
    pub times: Times,
    /// Loaded when it is first needed.
    pub content: Option<Content>,
    pub references: u64,
    pub opens: u32,
    /// Whether it was made with no name, and has yet to get one.
    pub is_unnamed: bool,
}

#[derive(Clone, Copy)]
pub(super) struct Times {
    pub accessed: SystemTime,
    pub modified: SystemTime,
    pub changed: SystemTime,
    /// Whether they say more than the entry does.
    pub are_fine: bool,
}

impl Node {
    pub(super) fn new(slot: Slot, inode: Option<Inode>, time: SystemTime) -> Self {
        Self {
            place: None,
            stored_at: None,
            slot,
            inode,
            group: None,
            times: Times { accessed: time, modified: time, changed: time, are_fine: false },
            content: None,
            references: 0,
            opens: 0,
            is_unnamed: false,
        }
    }

    pub(super) fn file_type(&self) -> FileType {
        let plain = if self.slot.is_directory() { FileType::Directory } else { FileType::File };
        self.inode.as_ref().map_or(plain, |inode| inode.file_type)
    }
}

#[derive(Default)]
pub(super) struct Nodes {
    pub cached: HashMap<Id, Node>,
    /// Those whose place or content the next sync must look at.
    pub changed: BTreeSet<Id>,
    /// Those that may have clusters that they can do without.
    pub roomy: HashSet<Id>,
    /// The newer and the older half.
    remembered: [HashMap<Id, Times>; 2],
    in_use: usize,
}

impl Nodes {
    /// Drops the nodes that nothing refers to, once there are enough to pay for the search.
    pub(super) fn shrink(&mut self) {
        if self.cached.len() < 2 * self.in_use + MAX_IDLE {
            return;
        }
        let is_idle = |id: &Id, node: &mut Node| {
            let is_busy = self.changed.contains(id) || self.roomy.contains(id);
            node.references == 0 && node.opens == 0 && !is_busy
        };
        for (id, node) in self.cached.extract_if(is_idle).filter(|(_, it)| it.times.are_fine) {
            if self.remembered[0].len() >= REMEMBERED {
                self.remembered = [HashMap::default(), std::mem::take(&mut self.remembered[0])];
            }
            self.remembered[0].insert(id, node.times);
        }
        self.in_use = self.cached.len();
    }
}

impl FileSystem {
    /// Gives back references that lookups and creations have counted.
    pub fn forget(&mut self, id: Id, references: u64) {
        if let Some(node) = self.nodes.cached.get_mut(&id).filter(|_| id != Id::ROOT) {
            node.references = node.references.saturating_sub(references);
            self.nodes.in_use = self.nodes.in_use.saturating_sub((node.references == 0).into());
            self.bury(id);
        }
    }

    /// Frees a file if it has no name and nothing refers to it.
    pub(super) fn bury(&mut self, id: Id) {
        let is_dead = |node: &Node| node.place.is_none() && node.references == 0 && node.opens == 0;
        if self.nodes.cached.get(&id).is_some_and(is_dead) {
            self.trim(id);
            self.nodes.cached.remove(&id);
            self.nodes.changed.remove(&id);
        }
    }

    pub(super) fn node(&mut self, id: Id) -> Result<&mut Node> {
        if !self.nodes.cached.contains_key(&id) {
            let place = self.identities.place(id).ok_or(Error::Stale)?;
            self.find_home(place.directory())?;
            self.directory(place.directory())?.record(place.index()).ok_or(Error::Stale)?;
            self.load(place)?;
        }
        self.nodes.cached.get_mut(&id).ok_or(Error::Stale)
    }

    /// Loads the file that has a name at `place`.
    pub(super) fn load(&mut self, place: Place) -> Result<Id> {
        let (place, group) = self.holder_of(place)?;
        let id = self.identities.id(place);
        if !self.nodes.cached.contains_key(&id) {
            let slot = self.slot_at(place)?;
            let mut node =
                Node { place: Some(place), stored_at: Some(place), group, ..self.decode(slot) };
            if let Some(times) = self.nodes.remembered.iter_mut().find_map(|it| it.remove(&id)) {
                node.times = times;
            }
            self.nodes.cached.insert(id, node);
        }
        Ok(id)
    }

    /// The node that an entry describes.
    pub(super) fn decode(&self, slot: Slot) -> Node {
        let stamp = slot.stamp();
        let inode = stamp.and_then(|it| meaning(it.form, &slot, || &self.records.table).ok());
        let timing = inode.as_ref().map_or(Timing::Ordinary, |inode| inode.timing);
        let time =
            ExactTime { dos: slot.modified(), is_odd: stamp.is_some_and(|it| it.is_odd), timing };
        Node::new(slot, inode, time_of(time.seconds(self.clock()).unwrap_or(0)))
    }

    pub(super) fn slot_at(&mut self, place: Place) -> Result<Slot> {
        self.directory(place.directory())?.slots.get(place.index()).copied().ok_or(Error::Stale)
    }

    /// Copies a node's entry to its directory.
    pub(super) fn store(&mut self, id: Id) -> Result<()> {
        self.records.is_root_changed |= id == Id::ROOT && self.node(id)?.slot.stamp().is_some();
        if let Node { place: Some(place), slot, .. } = *self.node(id)? {
            self.edit(place.directory())?.update(place.index(), slot);
        }
        Ok(())
    }

    /// The directory that a node is. It must have one entry only, or the tree could be endless.
    pub(super) fn enter(&mut self, id: Id) -> Result<Start> {
        let Node { place, slot, .. } = *self.node(id)?;
        if id == Id::ROOT {
            return Ok(Start::Root);
        } else if !slot.is_directory() {
            return Err(Error::NotDirectory);
        }
        let place = place.ok_or(Error::NotFound)?;
        let first = slot.cluster(self.layout.fat_type).unwrap_or(Cluster(0));
        let start = Start::Cluster(first);
        let fault = if !self.layout.contains(first) {
            ChainFault::Outside(first)
        } else if self.volume.first_cluster(Start::Root) == Some(first)
            || *self.identities.homes.entry(start).or_insert(place) != place
        {
            ChainFault::Revisited(first)
        } else {
            return Ok(start);
        };
        let path = self.path_of(Some(place));
        Err(self.damaged(crate::Error::Broken { path, fault }))
    }

    /// The number of a directory that has been entered.
    pub(super) fn id_of(&self, directory: Start) -> Id {
        self.identities.homes.get(&directory).map_or(Id::ROOT, |home| self.identities.id(*home))
    }

    /// Connects a directory to the root, if no path has led there in this mount. Dot entries
    /// show the way up, and only the entries on the way down prove that it is a directory at all.
    pub(super) fn find_home(&mut self, mut start: Start) -> Result<()> {
        let (fat_type, mut below) = (self.layout.fat_type, Vec::new());
        while let Start::Cluster(first) = start
            && !self.identities.homes.contains_key(&start)
        {
            if !self.layout.contains(first) || below.len() > MAX_PATH {
                return Err(Error::Stale);
            }
            let offset = self.layout.offset(self.layout.sector_of(first));
            let dots =
                Vec::from_iter(Slot::split(&self.volume.device.read_vec(offset, 2 * SLOT_SIZE)?));
            let parent = dots[parent_entry(&dots).ok_or(Error::Stale)?].cluster(fat_type);
            let parent = parent.filter(|it| Some(*it) != self.volume.first_cluster(Start::Root));
            below.push(first);
            start = parent.map_or(Start::Root, Start::Cluster);
        }
        for first in below.into_iter().rev() {
            let slots = &self.directory(start)?.slots;
            let leads_there = |index: &usize| {
                slots[*index].is_directory() && slots[*index].cluster(fat_type) == Some(first)
            };
            let index = records(slots).map(|it| it.index).find(leads_there).ok_or(Error::Stale)?;
            let id = self.load(Place::new(start, index))?;
            start = self.enter(id)?;
        }
        Ok(())
    }
}
