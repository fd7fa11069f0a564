//! A census's way through the directories: what is entered, how far it is followed, and which of
//! its slots count as entries. Content is judged before it is believed.

use super::census::{Doubt, Taker, Why};
use super::claims::collision;
use super::looks::{Looks, SLOTS_PER_BLOCK, is_overwritten, is_sane};
use super::tails::is_inside_run;
use super::terms::{Dots, Folder, FolderId, Home, Item, Place, Verdict};
use crate::error::ChainFault;
use crate::format::directory::Record;
use crate::format::slot::{MAX_SLOTS, Role, SLOT_SIZE, Slot};
use crate::table::Chain;
use crate::units::{Cluster, Extent};
use crate::volume::Start;

impl Taker<'_> {
    pub(super) fn enter_root(&mut self) {
        let volume = self.reader.volume;
        match volume.first_cluster(Start::Root) {
            Some(first) => self.enter(Home::Root, first, false),
            None => {
                let root = self.add_folder(Home::Root, false);
                let slots = volume.storage(Start::Root, &[]).into_iter();
                let slots: Vec<Slot> = slots.flat_map(|range| self.reader.slots(range)).collect();
                self.scan(root, &slots);
            }
        }
    }

    pub(super) fn enter(&mut self, home: Home, first: Cluster, is_salvaged: bool) {
        let id = self.add_folder(home, is_salvaged);
        self.by_first.insert(first, id);
        self.read_on(id, first, false);
    }

    fn add_folder(&mut self, home: Home, is_salvaged: bool) -> FolderId {
        self.folders.push(Folder::new(home, Chain::default(), is_salvaged));
        self.folders.len() as FolderId - 1
    }

    /// What `..` holds in the subdirectories of a folder.
    fn as_parent(&self, id: FolderId) -> Option<Cluster> {
        self.folders[id as usize].chain.first().filter(|_| id != 0)
    }

    /// Enters a directory at once if its dot entries agree with the way that it was reached.
    pub(super) fn judge(&mut self, item: Item) {
        let first = item.first.filter(|first| self.claims.layout.contains(*first));
        let Some((first, looks)) = first.map(|first| (first, self.reader.looks(first))) else {
            return self.turn_away(item);
        };
        let needed = self.claims.layout.clusters_for(item.size);
        let is_file = !looks.is_head_at(first)
            && item.size > 0
            && (looks == Looks::Junk || self.claims.tails.from(first).fits(needed));
        let expected = Looks::Head { own: Some(first), parent: self.as_parent(item.place.folder) };
        match looks {
            _ if is_file => self.take_for_file(item),
            _ if looks == expected => self.judge_again(item),
            Looks::Head { .. } => self.misplaced.push(item),
            Looks::Entries => self.later.push(item),
            Looks::Vacant if self.claims.is_lost(first) => self.later.push(item),
            Looks::Vacant | Looks::Junk => self.turn_away(item),
        }
    }

    /// Enters a directory unless something else has its first cluster by now.
    pub(super) fn judge_again(&mut self, item: Item) {
        let Some(first) = item.first.filter(|first| self.claims.is_open(*first)) else {
            return self.turn_away(item);
        };
        if item.size > 0 {
            self.verdicts.push((item.place, Verdict::DirectoryWithSize));
        }
        self.enter(Home::Entry(item.place), first, item.is_salvaged);
    }

    fn turn_away(&mut self, item: Item) {
        self.homeless.insert(item.place, item);
    }

    pub(super) fn take_for_file(&mut self, item: Item) {
        self.verdicts.push((item.place, Verdict::NotDirectory));
        self.items.push(Item { is_salvaged: true, ..item });
    }

    /// Follows a link that was not convincing, unless something has claimed where it leads by now.
    pub(super) fn resume(&mut self, id: FolderId, next: Cluster) {
        match self.reader.looks(next) {
            _ if !self.claims.is_open(next) => {
                self.stop(id, Some(collision(&self.folders[id as usize].chain, next)), None);
            }
            Looks::Entries | Looks::Vacant => self.read_on(id, next, true),
            Looks::Head { .. } | Looks::Junk => self.stop(id, Some(ChainFault::NotDirectory), None),
        }
    }

    /// Adds `start` to a directory, and the clusters after it for as long as they convince.
    pub(super) fn read_on(&mut self, id: FolderId, start: Cluster, is_lenient: bool) {
        let (table, layout) = (self.claims.table, self.claims.layout);
        let per_cluster = layout.cluster_size() as usize / SLOT_SIZE;
        let known = self.folders[id as usize].slots as usize;
        let mut slots: Vec<Slot> = Vec::new();
        let (mut fault, mut pause) = (None, None);
        'chain: for step in table.extents(start) {
            let extent = match step {
                Ok(extent) => extent,
                Err(ChainFault::Bad(cluster)) => Extent::single(cluster),
                Err(other) => {
                    fault = Some(other);
                    break;
                }
            };
            let previous = self.folders[id as usize].chain.last();
            let is_jump = previous.is_some_and(|last| last.plus(1) != extent.start);
            let intrudes = is_jump && !is_lenient && is_inside_run(table, extent.start);
            let mut read: Vec<Slot> = Vec::new();
            let mut read_from = extent.start;
            for cluster in extent.clusters() {
                let chain = &mut self.folders[id as usize].chain;
                if self.claims.taken.contains(cluster) {
                    fault = Some(collision(chain, cluster));
                    break 'chain;
                }
                if known + slots.len() >= MAX_SLOTS {
                    fault = Some(ChainFault::Endless);
                    break 'chain;
                }
                // Reading ahead doubles, so that a link into a large file costs little.
                let mut at = (cluster.0 - read_from.0) as usize * per_cluster;
                if at == read.len() {
                    let ahead = Extent { start: cluster, count: extent.end().0 - cluster.0 };
                    let ahead = ahead.head(1 + (slots.len() / per_cluster) as u32);
                    (read, read_from, at) = (self.reader.slots(layout.bytes_of(ahead)), cluster, 0);
                }
                let content = &read[at..at + per_cluster];
                let convinces = cluster == start
                    || match Looks::of(content, layout.fat_type) {
                        Looks::Entries => !intrudes,
                        Looks::Vacant => is_lenient,
                        Looks::Head { .. } | Looks::Junk => false,
                    };
                if !convinces {
                    pause = Some(cluster);
                    break 'chain;
                }
                self.claims.take(chain, Extent::single(cluster));
                slots.extend_from_slice(content);
            }
            fault = step.err();
        }
        self.scan(id, &slots);
        match pause {
            Some(next) if self.reader.looks(next) == Looks::Entries => {
                self.intruding.push((id, next))
            }
            Some(next) => self.paused.push((id, next)),
            None => {
                let mut entries = slots.iter().rev().filter(|slot| slot.role() == Role::Entry);
                let newest = fault.and_then(|_| entries.find_map(|it| it.cluster(layout.fat_type)));
                self.stop(id, fault, newest);
            }
        }
    }

    /// Notes where a directory's chain ends, in case the rest of it turns up. Of one that is broken,
    /// `newest_file` is where the last entry starts.
    fn stop(&mut self, id: FolderId, fault: Option<ChainFault>, newest_file: Option<Cluster>) {
        let folder = &mut self.folders[id as usize];
        if let Some(fault) = fault {
            folder.broke.get_or_insert((fault, folder.chain.clusters()));
        }
        let has_room = (folder.slots as usize) < MAX_SLOTS;
        if let Some(last) = folder.chain.last().filter(|_| has_room && !folder.is_ended) {
            self.full.insert(last, id);
            self.torn.extend(newest_file.map(|newest| (newest.max(last), id)));
        }
    }

    /// Finds the entries in the next slots of a directory.
    fn scan(&mut self, id: FolderId, slots: &[Slot]) {
        let folder = &self.folders[id as usize];
        let dots = match (folder.home, folder.chain.first()) {
            (Home::Entry(at), Some(own)) => Some(Dots { own, parent: self.as_parent(at.folder) }),
            _ => None,
        };
        let (base, mut is_ended) = (folder.slots, folder.is_ended);
        // Most of a large cluster is blank, which a whole block at a time shows fastest.
        let is_blank =
            |block: &[Slot]| block.iter().flat_map(|it| it.0).fold(0, |any, it| any | it) == 0;
        let blocks = slots.chunks(SLOTS_PER_BLOCK).rposition(|block| !is_blank(block));
        let written =
            &slots[..slots.len().min(blocks.map_or(0, |last| last + 1) * SLOTS_PER_BLOCK)];
        let used = written.iter().rposition(|slot| *slot != Slot::END).map_or(0, |last| last + 1);
        let is_tidy = match base {
            0 => (self.scope.is_tidy)(&slots[..used], dots, self.reader.volume),
            _ => used == 0,
        };
        let blocks = slots[..used].chunks(SLOTS_PER_BLOCK);
        for (start, block) in (base..).step_by(SLOTS_PER_BLOCK).zip(blocks) {
            let is_junk = !is_tidy && is_overwritten(block);
            for (index, slot) in (start..).zip(block) {
                let place = Place { folder: id, index };
                let has_cluster = slot.cluster(self.claims.layout.fat_type).is_some();
                let why = match slot.role() {
                    Role::End => {
                        is_ended = true;
                        has_cluster.then_some(Why::Beheaded)
                    }
                    Role::Free => None,
                    Role::Entry if is_ended => Some(Why::BehindEnd),
                    Role::Label | Role::LongName if (is_ended || is_junk) && !is_sane(slot) => {
                        let verdict = if is_ended { Verdict::Litter } else { Verdict::Junk };
                        self.verdicts.push((place, verdict));
                        None
                    }
                    Role::Label if !is_ended && has_long_name(slots, (index - base) as usize) => {
                        self.verdicts.push((place, Verdict::NotLabel));
                        self.admit(place, slot, true);
                        None
                    }
                    Role::Label => (has_cluster || slot.size() > 0).then_some(Why::Label),
                    Role::LongName | Role::Dot => None,
                    Role::Entry if is_junk => Some(Why::AmongJunk),
                    Role::Entry if !is_tidy && !is_sane(slot) => Some(Why::Odd),
                    Role::Entry => {
                        self.admit(place, slot, false);
                        None
                    }
                };
                self.doubts.extend(why.map(|why| Doubt { place, slot: *slot, why }));
            }
        }
        let folder = &mut self.folders[id as usize];
        folder.slots += slots.len() as u32;
        folder.is_ended = is_ended || used < slots.len();
        folder.is_untidy |= !is_tidy;
    }

    fn admit(&mut self, place: Place, slot: &Slot, is_salvaged: bool) {
        let is_salvaged = is_salvaged || self.folders[place.folder as usize].is_salvaged;
        let first = slot.cluster(self.claims.layout.fat_type);
        let item = Item { place, first, size: slot.size(), is_salvaged };
        let is_head =
            |first| self.claims.is_open(first) && self.reader.looks(first).is_head_at(first);
        if slot.is_directory() {
            self.ahead.push(item);
        } else if item.size == 0 && first.is_some_and(is_head) {
            self.verdicts.push((place, Verdict::IsDirectory));
            self.misplaced.push(item);
        } else {
            self.items.push(item);
        }
    }

    /// Whether the clusters that an entry names are lost, and are just what it says.
    pub(super) fn is_vouched_for(&mut self, slot: &Slot) -> bool {
        let layout = self.claims.layout;
        match slot.cluster(layout.fat_type).filter(|first| self.claims.is_lost(*first)) {
            Some(first) if slot.is_directory() => self.reader.looks(first).is_head_at(first),
            Some(first) => self.claims.tails.from(first).fits(layout.clusters_for(slot.size())),
            None => false,
        }
    }

    pub(super) fn resolve(&mut self, Doubt { place, slot, why }: Doubt) {
        let first = slot.cluster(self.claims.layout.fat_type);
        let is_harmless = match first {
            Some(first) => self.claims.is_open(first),
            None => slot.size() == 0,
        };
        let mut named = slot;
        named.0[0] = b'_';
        let (is_alive, verdict) = match why {
            Why::Label if self.is_vouched_for(&slot) => (
                true,
                Some(if slot.is_directory() { Verdict::NotLabel } else { Verdict::LabelWithData }),
            ),
            Why::Label if is_sane(&slot) && slot.name().0.is_ascii() && !slot.is_directory() => {
                (false, Some(Verdict::LabelWithSize))
            }
            Why::Beheaded => {
                let is_entry = named.role() == Role::Entry && is_sane(&named);
                let is_alive = is_entry && self.is_vouched_for(&slot);
                (is_alive, is_alive.then_some(Verdict::Beheaded))
            }
            Why::BehindEnd if self.is_vouched_for(&slot) => (true, Some(Verdict::Hidden)),
            Why::BehindEnd if !is_sane(&slot) => (false, Some(Verdict::Litter)),
            Why::BehindEnd if is_harmless => (true, Some(Verdict::Hidden)),
            Why::BehindEnd => (false, Some(Verdict::Stale)),
            Why::Odd if is_harmless => (true, None),
            Why::AmongJunk if self.is_vouched_for(&slot) => (true, None),
            Why::AmongJunk if first.is_none() && is_harmless && is_sane(&slot) => (true, None),
            Why::Odd | Why::AmongJunk | Why::Label => (false, Some(Verdict::Junk)),
        };
        self.verdicts.extend(verdict.map(|verdict| (place, verdict)));
        if is_alive {
            self.admit(place, &slot, true);
        }
    }
}

fn has_long_name(slots: &[Slot], index: usize) -> bool {
    Record::at(slots, index).first < index
}
