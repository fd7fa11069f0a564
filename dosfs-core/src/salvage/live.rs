//! The files and directories that a census found, each with a path and with what is in doubt.

use std::ops::Range;

use foldhash::{HashMap, HashSet};

use super::flaws::Find;
use super::naming::Names;
use super::scene::{Scene, is_deleted_entry};
use super::{Saved, Status};
use crate::error::ChainFault;
use crate::format::directory::{Record, end_of};
use crate::format::slot::{Role, SLOT_SIZE, Slot};
use crate::format::unix::record::Number;
use crate::format::unix::stamp::Form;
use crate::infer::deleted::revive;
use crate::infer::{Folder, FolderId, Home, Item, Mend, Owner, Place, Reader, Remedy, Verdict};
use crate::table::{ClusterSet, ExtentSet};
use crate::units::{Cluster, Extent};

/// A program such as BusyBox has hundreds of names, so their copies count for less.
const LINKS_PER_BYTE: u64 = 256;

/// What has been saved so far.
pub(super) struct Haul {
    pub names: Names,
    pub files: Vec<Saved>,
    /// The path of each of the census's folders, and whether it had been deleted.
    pub paths: Vec<(String, bool)>,
    /// The directories that cannot be read whole.
    pub torn: Vec<String>,
    /// The bad bytes of directories that may hold entries, with the path of each.
    pub gaps: Vec<(Range<u64>, String)>,
    /// The clusters that deleted files and directories have been given.
    pub revived: ClusterSet,
    /// How many more bytes may be made up or repeated. Entries can claim any size.
    pub budget: u64,
    /// Whether any file has UNIX attributes.
    pub has_unix: bool,
}

struct Gatherer<'a> {
    scene: &'a Scene,
    haul: Haul,
    mends: HashMap<Place, &'a Mend>,
    verdicts: HashMap<Place, Verdict>,
    /// The clusters that some other file's chain runs into, with nothing to tell whose they are.
    contested: ExtentSet,
    /// The directories that have a path, by their first cluster.
    by_first: HashMap<Cluster, String>,
    /// The clusters that the `..` of lost directories name.
    named_as_parent: HashSet<Cluster>,
    /// The names of deleted directories, by their first cluster.
    former_names: HashMap<Cluster, String>,
    /// The file that holds the content of each group of hard links, and the other names.
    holders: HashMap<Number, usize>,
    links: Vec<(usize, Number)>,
}

pub(super) fn gather(scene: &Scene) -> Haul {
    let (census, layout) = (&scene.census, scene.volume.layout());
    let haul = Haul {
        names: Names::default(),
        files: Vec::new(),
        paths: vec![(String::new(), false); census.folders.len()],
        torn: Vec::new(),
        gaps: Vec::new(),
        revived: ClusterSet::new(layout.end()),
        has_unix: false,
        budget: 2 * scene.volume.device.size().max(layout.size().min(64 << 20)),
    };
    let file_mends = census.mends.iter().filter_map(|mend| match mend.owner {
        Owner::File(place) => Some((place, mend)),
        Owner::Folder(_) => None,
    });
    let contested = census.mends.iter().filter_map(|mend| match mend.remedy {
        Remedy::Borrowed { from, .. } => Some(from),
        Remedy::Twin { .. } => mend.first,
        Remedy::Ended => match (mend.owner, mend.fault) {
            (Owner::Folder(id), ChainFault::Shared(met))
                if !census.folders[id as usize].is_ended =>
            {
                Some(met)
            }
            _ => None,
        },
        _ => None,
    });
    let parents = census.folders.iter().filter_map(|folder| match folder.home {
        Home::Lost { parent } => parent,
        _ => None,
    });
    let mut gatherer = Gatherer {
        scene,
        haul,
        mends: file_mends.collect(),
        verdicts: census.verdicts.iter().copied().collect(),
        contested: contested.map(Extent::single).collect(),
        by_first: HashMap::default(),
        named_as_parent: parents.collect(),
        former_names: HashMap::default(),
        holders: HashMap::default(),
        links: Vec::new(),
    };
    gatherer.walk();
    gatherer.fill_links();
    gatherer.haul
}

impl Gatherer<'_> {
    fn walk(&mut self) {
        let census = &self.scene.census;
        let mut files = vec![Vec::new(); census.folders.len()];
        census.items.iter().for_each(|item| files[item.place.folder as usize].push(item));
        let mut inner = vec![Vec::new(); census.folders.len()];
        let mut tops = Vec::new();
        for (id, folder) in (0..).zip(&census.folders) {
            match folder.home {
                Home::Entry(place) => inner[place.folder as usize].push((place, id)),
                Home::Root | Home::Lost { .. } => tops.push(id),
            }
        }
        for top in tops {
            self.place_top(top);
            let mut waiting = vec![top];
            while let Some(id) = waiting.pop() {
                let folder = &census.folders[id as usize];
                let (slots, (path, is_deleted)) =
                    (self.scene.slots(folder), self.haul.paths[id as usize].clone());
                self.note_directory(id, folder, &slots, &path);
                for (place, child) in &inner[id as usize] {
                    let modified = self
                        .scene
                        .volume
                        .settings
                        .clock
                        .decode(slots[place.index as usize].modified());
                    let name = self.name(&slots, *place);
                    self.haul.paths[*child as usize] =
                        (self.haul.names.directory(&path, &name, modified), is_deleted);
                    waiting.push(*child);
                }
                files[id as usize].sort_by_key(|item| item.place);
                files[id as usize]
                    .iter()
                    .for_each(|item| self.save(item, &slots, &path, is_deleted));
            }
        }
    }

    /// A lost directory goes back into its parent if that is known, and under its old name if it
    /// was deleted.
    fn place_top(&mut self, id: FolderId) {
        let folder = &self.scene.census.folders[id as usize];
        let (Home::Lost { parent }, Some(first)) = (folder.home, folder.chain.first()) else {
            return;
        };
        let has_dots = Reader::new(&self.scene.volume).looks(first).is_head_at(first);
        let known = parent.map_or(has_dots.then(String::new), |it| self.by_first.get(&it).cloned());
        let parent = known.unwrap_or_else(|| self.haul.names.lost_and_found());
        let former = self.former_names.get(&first);
        let name = former.cloned().unwrap_or_else(|| format!("directory-{first}"));
        self.haul.paths[id as usize] =
            (self.haul.names.directory(&parent, &name, None), former.is_some());
    }

    fn note_directory(&mut self, id: FolderId, folder: &Folder, slots: &[Slot], path: &str) {
        let (scene, fat_type) = (self.scene, self.scene.volume.layout().fat_type);
        self.by_first.extend(folder.chain.first().map(|first| (first, path.to_owned())));
        for index in
            (0..slots.len()).filter(|at| slots[*at].is_directory() && is_deleted_entry(&slots[*at]))
        {
            self.former_names
                .extend(slots[index].cluster(fat_type).zip(revived_name(scene, slots, index)));
        }
        // What lies behind the end marker is not missed.
        let mut left = ((end_of(slots) + 1) * SLOT_SIZE) as u64;
        let before = self.haul.gaps.len();
        let mut has_conflict = false;
        for bytes in scene.storage(folder) {
            let used = bytes.start..bytes.end.min(bytes.start + left);
            left -= used.end - used.start;
            self.haul
                .gaps
                .extend(scene.flaws.bad.within(used.clone()).map(|gap| (gap, path.to_owned())));
            has_conflict |= scene.flaws.conflicts.touches(used);
        }
        let verdicts = &scene.census.verdicts;
        let own = verdicts[verdicts.partition_point(|(it, _)| it.folder < id)..].iter();
        let mut own = own.take_while(|(it, _)| it.folder == id);
        let is_overwritten = own.any(|(_, it)| matches!(it, Verdict::Junk | Verdict::Hidden))
            || id != 0 && slots.first().is_none_or(|slot| slot.role() != Role::Dot);
        let is_cut = folder.broke.is_some() && end_of(slots) == slots.len();
        if self.haul.gaps.len() > before || has_conflict || is_overwritten || is_cut {
            self.haul.torn.push(path.to_owned());
        }
    }

    fn name(&self, slots: &[Slot], place: Place) -> String {
        let index = place.index as usize;
        let is_beheaded = slots[index].role() == Role::End;
        let revived = is_beheaded.then(|| revived_name(self.scene, slots, index)).flatten();
        revived.unwrap_or_else(|| {
            Record::at(slots, index).name(slots, self.scene.volume.settings.codepage)
        })
    }

    fn save(&mut self, item: &Item, slots: &[Slot], directory: &str, is_deleted: bool) {
        let (scene, slot) = (self.scene, slots[item.place.index as usize]);
        self.haul.has_unix |= slot.stamp().is_some();
        if item.place.folder == 0 && slot.is_attribute_table() {
            return;
        }
        let name = self.name(slots, item.place);
        if self.verdicts.get(&item.place) == Some(&Verdict::NotDirectory) && item.size == 0 {
            // It is a directory after all, whose first cluster is overwritten.
            if let Some(first) = item.first.filter(|first| self.named_as_parent.contains(first)) {
                let path = self.haul.names.directory(directory, &name, None);
                self.haul.torn.push(path.clone());
                self.by_first.insert(first, path);
                return;
            }
        }
        let mut find = Find::new(
            self.haul.names.file(directory, &name),
            Some(slot),
            Vec::new(),
            item.size.into(),
        );
        match (self.mends.get(&item.place), item.first) {
            (Some(mend), _) => self.follow_mend(mend, &mut find),
            (None, Some(first)) => {
                find.extents = scene.volume.tables[0].follow(first, u32::MAX).extents
            }
            (None, None) => {}
        }
        let folder = &scene.census.folders[item.place.folder as usize];
        let is_contested = find.extents.iter().any(|it| self.contested.first_in(*it).is_some());
        let is_disputed = entry_bytes(scene, folder, item.place)
            .is_some_and(|it| scene.flaws.conflicts.touches(it));
        find.is_deleted = is_deleted;
        find.doubt = [
            (find.doubt.is_some(), find.doubt.unwrap_or_default()),
            (scene.is_guess && item.size > 0, "nothing confirms the layout that it was read by"),
            (is_contested, "another file leads to some of its clusters too"),
            (is_disputed, "the dumps disagree on its directory entry"),
            (is_deleted, "it was deleted"),
            (slot.is_directory(), "it is marked as a directory"),
        ]
        .into_iter()
        .find_map(|(applies, doubt)| applies.then_some(doubt));
        let index = self.haul.files.len();
        self.haul.files.push(scene.flaws.judge(&scene.volume, find));
        match (slot.link(scene.volume.layout().fat_type), slot.stamp().map(|it| it.form)) {
            (Some(number), _) => self.links.push((index, number)),
            (None, Some(Form::Record(number))) => self.holders.extend([(number, index)]),
            _ => {}
        }
    }

    /// A further name of a hard link is an empty file on the volume, and is saved as a copy.
    fn fill_links(&mut self) {
        let (files, budget) = (&mut self.haul.files, &mut self.haul.budget);
        for (index, number) in &self.links {
            let holder = self.holders.get(number).map(|at| files[*at].clone());
            match holder.filter(|it| {
                budget
                    .checked_sub(it.size.div_ceil(LINKS_PER_BYTE))
                    .map(|left| *budget = left)
                    .is_some()
            }) {
                Some(mut copy) => {
                    copy.entry.path = std::mem::take(&mut files[*index].entry.path);
                    files[*index] = copy;
                }
                None => {
                    files[*index].status = Status::Guessed;
                    files[*index].doubt =
                        Some("it is a hard link, and its content was not saved under this name");
                }
            }
        }
    }

    fn follow_mend(&mut self, mend: &Mend, find: &mut Find) {
        let (volume, layout) = (&self.scene.volume, self.scene.volume.layout());
        find.extents = mend.chain.extents.clone();
        find.size = mend.size.into();
        let mut afford = |bytes: u64| {
            self.haul.budget.checked_sub(bytes).map(|left| self.haul.budget = left).is_some()
        };
        let borrowed = match mend.remedy {
            Remedy::Borrowed { from, count } => Some((from, count)),
            Remedy::Twin { .. } => mend.first.zip(Some(layout.clusters_for(mend.size))),
            _ => None,
        };
        if let Some((from, count)) = borrowed {
            match afford(u64::from(count) * u64::from(layout.cluster_size())) {
                true => find.extents.extend(volume.tables[0].follow(from, count).extents),
                false => find.size = u64::from(mend.chain.clusters() * layout.cluster_size()),
            }
        }
        // The part that is not found stays in the file as zeros, unless the size is plainly wrong.
        let missing = u64::from(mend.stated_size).saturating_sub(find.size);
        if u64::from(mend.stated_size) <= layout.size() && afford(missing) {
            find.size += missing;
        }
        // A file of one cluster needs no FAT, if the FAT has nothing to say against it.
        let is_unknown = |it| self.scene.unknown.first_in(Extent::single(it)).is_some();
        let is_plain = match mend.fault {
            ChainFault::Free(only) if mend.first == Some(only) && !mend.is_salvaged => {
                is_unknown(only) || Reader::new(volume).ends_file(only, mend.size)
            }
            _ => false,
        };
        find.doubt = match mend.remedy {
            Remedy::Ended if is_plain => None,
            Remedy::Ended => Some("its chain does not end where its size does"),
            Remedy::Joined => Some("its chain was broken, and a lost chain was joined on"),
            Remedy::Filled => {
                Some("its chain was lost, so the clusters that follow its first were taken")
            }
            Remedy::Guessed => {
                Some("its chain was lost, so free clusters were taken around other files")
            }
            Remedy::Borrowed { .. } | Remedy::Twin { .. } => {
                Some("its chain runs into another file's")
            }
            Remedy::Cut => Some("its chain ends before its size does"),
            Remedy::Grown | Remedy::Trimmed => Some("its chain is longer than its size"),
        };
    }
}

/// Where an entry is on the volume.
fn entry_bytes(scene: &Scene, folder: &Folder, place: Place) -> Option<Range<u64>> {
    scene.flaws.conflicts.iter().next()?;
    let mut at = u64::from(place.index) * SLOT_SIZE as u64;
    scene.storage(folder).into_iter().find_map(|bytes| {
        match at.checked_sub(bytes.end - bytes.start) {
            Some(further) => {
                at = further;
                None
            }
            None => Some(bytes.start + at..bytes.start + at + SLOT_SIZE as u64),
        }
    })
}

/// The name of an entry whose first byte is lost.
pub(super) fn revived_name(scene: &Scene, slots: &[Slot], index: usize) -> Option<String> {
    let codepage = scene.volume.settings.codepage;
    let slots = revive(slots, index, codepage)?;
    Some(Record::at(&slots, slots.len() - 1).name(&slots, codepage))
}
