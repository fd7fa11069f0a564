//! Choosing clusters for everything that a transaction has staged, before any of it is written.

use std::sync::Arc;

use super::copy::Load;
use super::draft::{Draft, DraftId, Pending};
use super::{Start, Transaction};
use crate::error::{Error, Result};
use crate::format::directory::parent_entry;
use crate::format::fat::Link;
use crate::format::slot::{MAX_SLOTS, SLOT_SIZE, Slot};
use crate::table::{Allocator, Chain, ExtentSet, Patch};
use crate::units::{Cluster, Extent};

/// What a transaction is written onto.
pub(crate) enum Ground {
    InUse,
    /// A volume that is being formatted. If it `is_blank`, its free clusters hold only zeros.
    New {
        free: ExtentSet,
        is_blank: bool,
    },
}

/// Where everything new goes.
#[derive(Default)]
pub(super) struct Allotment {
    pub loads: Vec<Load>,
    /// The new chains, which nothing on the disk points to yet.
    pub chains: Patch,
    /// For each existing directory that grows: its last cluster, and the one to follow it.
    pub growth: Vec<(Cluster, Cluster)>,
    pub clusters: u32,
    pub lowest_free: Option<Cluster>,
}

/// Something that needs clusters. The order of the variants is the order on the disk.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Need {
    Growth(DraftId),
    FirstFile { rank: u32, draft: DraftId, index: usize },
    Directory(DraftId),
    File { draft: DraftId, index: usize },
}

impl Transaction<'_> {
    pub(super) fn allot(&mut self, ground: &Ground) -> Result<Allotment> {
        let needs = self.needs()?;
        let volume = &*self.volume;
        // mtools 4.0 refuses a whole volume if a chain jumps to its last cluster. So that cluster is
        // held back until no other is left, and then starts a chain unless it continues a run.
        let very_last = Cluster(volume.layout().end().0 - 1);
        let mut held_back = None;
        let mut allocator = match ground {
            Ground::New { free, .. } => {
                Allocator::keeping_files_whole(&volume.tables[0], free.clone())
            }
            Ground::InUse => {
                let hint = volume.fs_info().and_then(|(_, _, info)| info.next_free);
                let end = volume.end_of_image();
                held_back = Some(very_last).filter(|it| (Cluster::FIRST..end).contains(it));
                Allocator::new(&volume.tables[0], held_back.unwrap_or(end), hint)
            }
        };
        let mut allotment = Allotment::default();
        for &(need, count) in &needs {
            let chain = match need {
                _ if count == 0 => Chain::default(),
                Need::Growth(id) => {
                    let last = self.drafts[id].chain.last().unwrap_or(Cluster::FIRST);
                    let chain = allocator.extend(last, count);
                    allotment.growth.extend(chain.first().map(|next| (last, next)));
                    chain
                }
                _ => {
                    let mut chain = allocator.allocate(count);
                    if chain.clusters() < count
                        && held_back
                            .take()
                            .is_some_and(|it| volume.tables[0].link(it) == Link::Free)
                    {
                        chain.push(Extent::single(very_last));
                    }
                    if chain.extents.last() == Some(&Extent::single(very_last)) {
                        chain.extents.rotate_right(1);
                    }
                    chain
                }
            };
            allotment.clusters += chain.clusters();
            if chain.clusters() < count {
                // Damage can look like a lack of space, and is then the better thing to report.
                volume.check_writable()?;
                let bytes = |clusters: u64| clusters * u64::from(volume.layout().cluster_size());
                return Err(Error::NoSpace {
                    needed: bytes(needs.iter().map(|(_, count)| u64::from(*count)).sum()),
                    free: bytes(allotment.clusters.into()),
                    replaced: bytes(self.released.iter().map(|run| u64::from(run.count)).sum()),
                });
            }
            allotment.chains.link(&chain.extents);
            match need {
                Need::Directory(id) => self.drafts[id].chain = chain,
                Need::Growth(id) => {
                    let draft = &mut self.drafts[id];
                    let added =
                        count as usize * volume.layout().cluster_size() as usize / SLOT_SIZE;
                    draft.on_disk.resize(draft.on_disk.len() + added, Slot::END);
                    draft.chain.extents.extend(&chain.extents);
                    allotment.load(Vec::new(), chain.extents);
                }
                Need::FirstFile { draft, index, .. } | Need::File { draft, index } => {
                    let draft = &mut self.drafts[draft];
                    draft.slots[index].set_cluster(volume.layout().fat_type, chain.first());
                    if let Some(Pending::File { content, .. }) = draft.pending.remove(&index) {
                        allotment.loads.push(Load { content, extents: chain.extents });
                    }
                }
            }
        }
        allotment.lowest_free = allocator.lowest_free();
        self.link_directories();
        let cluster_slots = self.volume.layout().cluster_size() as usize / SLOT_SIZE;
        for draft in self.drafts.iter_mut().filter(|it| it.start.is_none() && !it.is_removed) {
            let mut slots = match ground {
                Ground::InUse => draft.without_links(),
                Ground::New { .. } => std::mem::take(&mut draft.slots),
            };
            allotment.load(Slot::join(&slots), draft.chain.extents.clone());
            if matches!(ground, Ground::InUse) && slots != draft.slots {
                // From here on it is a directory on the disk, which has yet to get its links.
                slots.resize(draft.chain.clusters() as usize * cluster_slots, Slot::END);
                (draft.start, draft.on_disk) = (draft.chain.first().map(Start::Cluster), slots);
            }
        }
        Ok(allotment)
    }

    /// What needs how many clusters, in the order in which it gets them.
    fn needs(&self) -> Result<Vec<(Need, u32)>> {
        let layout = self.volume.layout();
        let mut needs = Vec::new();
        for (id, draft) in self.drafts.iter().enumerate().filter(|(_, draft)| !draft.is_removed) {
            self.check_room(id, draft)?;
            let missing = draft.slots.len().saturating_sub(draft.on_disk.len());
            let clusters = layout.clusters_for((missing * SLOT_SIZE) as u32);
            if clusters > 0 {
                let need = if draft.start.is_some() { Need::Growth } else { Need::Directory };
                needs.push((need(id), clusters));
            }
            for (&index, pending) in &draft.pending {
                let need = match *pending {
                    Pending::File { rank: Some(rank), .. } => {
                        Need::FirstFile { rank, draft: id, index }
                    }
                    Pending::File { rank: None, .. } => Need::File { draft: id, index },
                    Pending::Directory(_) => continue,
                };
                needs.push((need, layout.clusters_for(draft.slots[index].size())));
            }
        }
        needs.sort();
        Ok(needs)
    }

    fn check_room(&self, id: DraftId, draft: &Draft) -> Result<()> {
        let needed = draft.slots.len() as u64;
        let is_fixed = draft.start.is_some() && draft.chain.extents.is_empty();
        if is_fixed && draft.slots.len() > draft.on_disk.len() {
            Err(Error::RootFull { needed, capacity: self.volume.layout().root_entries })
        } else if draft.slots.len() > MAX_SLOTS {
            Err(Error::DirectoryFull { path: self.path(id, b""), needed })
        } else if draft.would_bury_entries() {
            Err(Error::Damaged(format!("{}: a false end marker hides entries", self.path(id, b""))))
        } else {
            Ok(())
        }
    }

    /// Fills in the entries that point to new directories, and the dot entries of new and moved ones.
    fn link_directories(&mut self) {
        let fat_type = self.volume.layout().fat_type;
        for id in 0..self.drafts.len() {
            for (index, pending) in std::mem::take(&mut self.drafts[id].pending) {
                if let Pending::Directory(inner) = pending {
                    let first = self.drafts[inner].chain.first();
                    self.drafts[id].slots[index].set_cluster(fat_type, first);
                    self.drafts[inner].slots[0].set_cluster(fat_type, first);
                }
            }
            let draft = &self.drafts[id];
            if let Some((parent, at)) = draft.parent.zip(parent_entry(&draft.slots)) {
                let parent = self.drafts[parent].as_parent();
                if draft.slots[at].cluster(fat_type) != parent {
                    self.drafts[id].slots[at].set_cluster(fat_type, parent);
                }
            }
        }
    }
}

impl Allotment {
    fn load(&mut self, bytes: Vec<u8>, extents: Vec<Extent>) {
        self.loads.push(Load { content: Arc::new(bytes), extents });
    }
}
