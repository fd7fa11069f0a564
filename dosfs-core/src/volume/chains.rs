//! Deciding what an entry's chain is, when the FAT may be damaged and its copies may disagree.
//!
//! A chain that is sound and the same in every copy is taken as it is. Any doubt calls for a
//! [`Survey`] of each copy; the chain then comes from the best copy in which it is sound.

use super::survey::Survey;
use super::{Start, Volume};
use crate::error::{ChainFault, Error, Result};
use crate::format::fat::FatType;
use crate::format::slot::{MAX_SLOTS, SLOT_SIZE, Slot};
use crate::probe::Origin;
use crate::table::{Chain, Table};
use crate::units::Extent;

/// Up to this size a survey costs so little that it is always made, to catch what no single chain
/// shows: a cross-link, or another file's cluster marked free.
const ALWAYS_SURVEYED: u64 = 128 << 20;

/// The most copies of the FAT that reading consults.
const MAX_CONSULTED: usize = 4;

impl Volume {
    /// The chain of a file. A broken one may come without its extents: see [`Self::broken_extents`].
    pub(crate) fn file_chain(&self, slot: &Slot) -> Chain {
        let needed = self.layout().clusters_for(slot.size());
        let Some(start) = slot.cluster(self.layout().fat_type) else {
            let fault = (needed > 0).then_some(ChainFault::Short { found: 0, needed });
            return Chain { extents: Vec::new(), fault };
        };
        let follow = |table: &Table| match table.follow(start, needed) {
            chain if chain.fault.is_some() || chain.clusters() == needed => chain,
            chain => {
                let found = chain.clusters();
                chain.broken(ChainFault::Short { found, needed })
            }
        };
        let unsurveyed = self.surveys.get().is_none() && !self.is_small();
        unsurveyed.then(|| self.agreed(follow)).flatten().unwrap_or_else(|| {
            first_sound(self.surveys().iter().map(|survey| match survey.irregular(start, needed) {
                Some(Chain { fault: Some(fault), .. }) => Chain::default().broken(*fault),
                Some(too_long) => too_long.clone(),
                None => follow(&self.tables[survey.copy]),
            }))
        })
    }

    /// As much as can be followed of a broken file's chain.
    pub(crate) fn broken_extents(&self, slot: &Slot) -> &[Extent] {
        let needed = self.layout().clusters_for(slot.size());
        let first = slot.cluster(self.layout().fat_type);
        let chain = first.and_then(|first| self.surveys()[0].irregular(first, needed));
        chain.map_or(&[], |chain| &chain.extents)
    }

    /// The chain of a directory. The fixed root of FAT12 and FAT16 has an empty one.
    pub(crate) fn directory_chain(&self, start: Start) -> Chain {
        let follow = |table: &Table| self.directory_chain_in(table, start);
        self.agreed(follow).unwrap_or_else(|| {
            first_sound(self.surveys().iter().map(|survey| follow(&self.tables[survey.copy])))
        })
    }

    pub(super) fn directory_chain_in(&self, table: &Table, start: Start) -> Chain {
        let limit = self.layout().clusters_for((MAX_SLOTS * SLOT_SIZE) as u32);
        self.first_cluster(start).map_or_else(Chain::default, |first| table.follow(first, limit))
    }

    /// The copy of the FAT that agrees best with the directories.
    pub(crate) fn best_table(&self) -> &Table {
        &self.tables[self.surveys()[0].copy]
    }

    /// Refuses a volume on which a write could overwrite a file, as far as that is cheap to tell.
    pub(crate) fn check_writable(&self) -> Result<()> {
        if self.origin == Origin::Backup {
            return Err(Error::Damaged("the boot sector is destroyed".to_owned()));
        }
        if let Some(version @ 1..) = self.boot.fat32.map(|fields| fields.version) {
            return Err(Error::Invalid(format!("FAT32 version {version:#06x} cannot be written")));
        }
        // A second FAT may never have been written. Further ones that were not are files' data.
        let start = |table: &Table| table.header().ok().map(|[media, _]| media);
        if self.tables.iter().skip(2).any(|table| start(table) != start(&self.tables[0])) {
            return Err(Error::Damaged(
                "the boot sector counts FATs that are not there".to_owned(),
            ));
        }
        let is_doubtful = self.is_small()
            || self.is_dirty()
            || self.surveys.get().is_some()
            || self.consulted().skip(1).any(|other| self.tables[0].differs_so_far(other));
        if is_doubtful { self.check_sound() } else { Ok(()) }
    }

    /// Refuses a volume whose first FAT is at odds with its directories.
    pub(super) fn check_sound(&self) -> Result<()> {
        let best = &self.surveys()[0];
        if best.copy == 0 && best.faults == 0 {
            return Ok(());
        }
        let root = self.root();
        let first_error = self.entries(&root, root.clone(), |_| true).find_map(Result::err);
        let words = |error: Error| match error {
            Error::Broken { path, fault } => format!("{}: {fault}", crate::text::printable(path)),
            other => other.to_string(),
        };
        Err(Error::Damaged(first_error.map_or("the first FAT is damaged".to_owned(), words)))
    }

    /// A survey of each copy that says something different, best first.
    pub(super) fn surveys(&self) -> &[Survey] {
        self.surveys.get_or_init(|| {
            let mut surveys = vec![Survey::of(self, 0)];
            for (copy, table) in self.consulted().enumerate().skip(1) {
                if self.tables[0].differs_so_far(table) {
                    surveys.push(Survey::of(self, copy));
                }
            }
            surveys.sort_by_key(Survey::demerits);
            surveys
        })
    }

    fn agreed(&self, follow: impl Fn(&Table) -> Chain) -> Option<Chain> {
        let mut chains = self.consulted().map(follow);
        chains.next().filter(|first| first.fault.is_none() && chains.all(|other| other == *first))
    }

    fn consulted(&self) -> impl Iterator<Item = &Table> {
        self.tables.iter().take(MAX_CONSULTED)
    }

    /// FAT12 counts whatever its size, because it has no dirty flag to raise a doubt.
    fn is_small(&self) -> bool {
        self.layout().size() <= ALWAYS_SURVEYED || self.layout().fat_type == FatType::Fat12
    }
}

/// The first chain without a fault, or else the very first.
fn first_sound(mut chains: impl Iterator<Item = Chain>) -> Chain {
    let first = chains.next().unwrap_or_default();
    first.fault.and_then(|_| chains.find(|chain| chain.fault.is_none())).unwrap_or(first)
}
