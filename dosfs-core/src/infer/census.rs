//! Giving every cluster in use to one owner.
//!
//! Stronger evidence claims first: directories that look like ones, then files whose chains plainly
//! fit their sizes, then entries that are odd or hidden, then the other files, then lost directories.
//! Only when all have had their say are broken chains [settled](super::settle) from what is left.

use std::collections::BTreeMap;

use foldhash::HashMap;

use super::claims::Claims;
use super::looks::Reader;
use super::mend::{Mend, Owner, Remedy};
use super::settle::{Case, settle};
use super::terms::{Folder, FolderId, Item, Place, Scope, Verdict};
use crate::error::Error;
use crate::format::slot::Slot;
use crate::table::{Chain, ClusterSet};
use crate::units::Cluster;
use crate::volume::Volume;

/// What is on a volume.
pub(crate) struct Census {
    /// The root comes first, and each directory before those in it.
    pub folders: Vec<Folder>,
    /// In the order of their places.
    pub verdicts: Vec<(Place, Verdict)>,
    pub mends: Vec<Mend>,
    /// Chains that belong to nothing.
    pub lost: Vec<Chain>,
    /// Every cluster that any of the above holds.
    pub taken: ClusterSet,
    pub files: u64,
    /// The files. Those that have no mend have the chain that the FAT gives them.
    pub items: Vec<Item>,
    /// The first failure to read a directory.
    pub failure: Option<Error>,
}

/// A slot that counts as an entry only if no better one wants its clusters.
pub(super) struct Doubt {
    pub place: Place,
    pub slot: Slot,
    pub why: Why,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Why {
    Odd,
    AmongJunk,
    BehindEnd,
    Beheaded,
    /// A label with a cluster or a size. Data has been hidden so, and is not lost.
    Label,
}

/// A census in the making.
pub(super) struct Taker<'a> {
    pub reader: Reader<'a>,
    pub claims: Claims<'a>,
    pub scope: Scope,
    pub folders: Vec<Folder>,
    pub by_first: HashMap<Cluster, FolderId>,
    pub verdicts: Vec<(Place, Verdict)>,
    pub items: Vec<Item>,
    /// How many of the items have claimed their clusters.
    pub claimed_items: usize,
    pub cases: Vec<Case>,
    /// Entries for directories that have not been judged yet.
    pub ahead: Vec<Item>,
    /// Those whose dot entries are there, and name another parent or cluster.
    pub misplaced: Vec<Item>,
    /// Directories whose next link leads to entries, but into the middle of a run.
    pub intruding: Vec<(FolderId, Cluster)>,
    /// Entries for directories that do not look like one, and wait until the files have claimed.
    pub later: Vec<Item>,
    /// Directories whose next link leads to something else than entries, likewise.
    pub paused: Vec<(FolderId, Cluster)>,
    /// Files whose chain may take what is another's, each with what speaks against it.
    pub suspects: Vec<([bool; 3], Item)>,
    pub doubts: Vec<Doubt>,
    /// Entries that lead to no directory of their own, by the directory that they are in.
    pub homeless: BTreeMap<Place, Item>,
    /// Directories that end without an end marker, by their last cluster.
    pub full: HashMap<Cluster, FolderId>,
    /// Those of them whose chain is broken, by the last cluster that they or their files got.
    pub torn: BTreeMap<Cluster, FolderId>,
}

impl Census {
    /// Takes a census by the volume's first FAT.
    pub(crate) fn of(volume: &Volume, scope: Scope) -> Self {
        let mut taker = Taker {
            reader: Reader::new(volume),
            claims: Claims::new(&volume.tables[0], *volume.layout()),
            scope,
            folders: Vec::new(),
            by_first: HashMap::default(),
            verdicts: Vec::new(),
            items: Vec::new(),
            claimed_items: 0,
            cases: Vec::new(),
            ahead: Vec::new(),
            misplaced: Vec::new(),
            intruding: Vec::new(),
            suspects: Vec::new(),
            later: Vec::new(),
            paused: Vec::new(),
            doubts: Vec::new(),
            homeless: BTreeMap::new(),
            full: HashMap::default(),
            torn: BTreeMap::new(),
        };
        taker.enter_root();
        taker.drain();
        taker.adopt_strays();
        taker.house_the_homeless();
        taker.finish()
    }
}

impl Taker<'_> {
    /// Works off everything that has been found so far, the most convincing first.
    pub(super) fn drain(&mut self) {
        loop {
            if let Some(candidate) = self.ahead.pop() {
                self.judge(candidate);
            } else if let Some((folder, next)) = self.intruding.pop() {
                self.resume(folder, next);
            } else if let Some(candidate) = self.misplaced.pop() {
                self.judge_again(candidate);
            } else if self.claimed_items < self.items.len() {
                self.claim_files();
            } else if let Some((folder, next)) = self.paused.pop() {
                self.resume(folder, next);
            } else if let Some(candidate) = self.later.pop() {
                self.judge_again(candidate);
            } else if let Some(doubt) = self.doubts.pop() {
                self.resolve(doubt);
            } else if !self.suspects.is_empty() {
                self.suspects.sort_by_key(|(weakness, _)| *weakness);
                let suspects = self.suspects.drain(..);
                self.cases
                    .extend(suspects.filter_map(|(_, item)| Case::open(item, &mut self.claims)));
            } else {
                return;
            }
        }
    }

    fn claim_files(&mut self) {
        let claims = &mut self.claims;
        let mut irregular = Vec::new();
        for item in &self.items[self.claimed_items..] {
            let needed = claims.layout.clusters_for(item.size);
            match item.first {
                None if needed == 0 => {}
                Some(first) if claims.take_if_whole(first, needed) => {}
                _ => irregular.push((*item, needed)),
            }
        }
        self.claimed_items = self.items.len();
        for (item, needed) in irregular {
            let tail = item.first.map(|first| claims.tails.from(first)).unwrap_or_default();
            let is_rerouted = tail.fits(needed)
                && item.first.is_some_and(|it| claims.has_shorter_way(it, needed));
            match [!tail.fits(needed), tail.intrudes, is_rerouted] {
                [false, false, false] => self.cases.extend(Case::open(item, claims)),
                weakness => self.suspects.push((weakness, item)),
            }
        }
    }

    fn finish(mut self) -> Census {
        let (mut mends, lost) =
            settle(self.cases, &self.items, &mut self.claims, &self.reader, self.scope);
        for (id, folder) in (0..).zip(&self.folders) {
            let Some((fault, followed)) = folder.broke else { continue };
            let is_longer = folder.chain.clusters() > followed;
            mends.push(Mend {
                owner: Owner::Folder(id),
                fault,
                remedy: if is_longer { Remedy::Joined } else { Remedy::Ended },
                chain: folder.chain.clone(),
                followed,
                first: folder.chain.first(),
                stated_size: 0,
                size: 0,
                is_salvaged: folder.is_salvaged,
            });
        }
        self.verdicts.sort_by_key(|(place, _)| *place);
        Census {
            folders: self.folders,
            verdicts: self.verdicts,
            mends,
            lost,
            taken: self.claims.taken,
            files: self.items.len() as u64,
            items: self.items,
            failure: self.reader.failure.into_inner(),
        }
    }
}
