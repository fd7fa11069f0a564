//! Pass 5: what belongs to nothing.
//!
//! Lost directories and chains get entries in `FOUND.000`. Where the root has no room for that, it
//! goes in a subdirectory. Where the volume has no room for it, the entries go in whatever slots
//! are free, and the chains for which there is none share one file.

use std::sync::Arc;

use super::Lost;
use super::catalogue as kind;
use super::ledger::Problem;
use super::workshop::Site;
use crate::error::Result;
use crate::format::directory::{end_of, records};
use crate::format::fat::Link;
use crate::format::short_name::{Case, ShortName};
use crate::format::slot::{Attributes, MAX_SLOTS, Role, SLOT_SIZE, Slot};
use crate::infer::{Folder, FolderId, Home, Place, Reader};
use crate::table::{Chain, Patch};
use crate::text::{Bytes, counted};
use crate::tree::{Entry, Kind};
use crate::units::Cluster;
use crate::volume::{Scattered, Volume};

/// Something that needs an entry.
enum Orphan {
    Folder(FolderId),
    Chain(Chain),
}

/// Returns the chains that the caller is to save elsewhere.
pub(super) fn check(
    site: &mut Site,
    chains: Vec<Chain>,
    deleted: &[Cluster],
    fate: Lost,
) -> Result<Vec<Entry>> {
    let is_deleted = |chain: &Chain| chain.first().is_some_and(|first| deleted.contains(&first));
    let (mut freed, mut chains): (Vec<Chain>, Vec<Chain>) =
        chains.into_iter().partition(is_deleted);
    let mut exported = Vec::new();
    if fate != Lost::Save {
        // A later round may stage something else in the clusters that this one frees.
        let (volume, beneath) = (&site.shop.volume, site.shop.staged.beneath().clone());
        let unrepaired = Volume::with_boot_sector(
            beneath,
            volume.boot.clone(),
            volume.origin,
            volume.settings.clone(),
        );
        for chain in std::mem::take(&mut chains) {
            let name = format!("CLUSTER{}.CHK", chain.first().unwrap_or(Cluster::FIRST));
            let repair = if fate == Lost::Free {
                "free it".to_owned()
            } else {
                format!("save it outside as {name}, and free it")
            };
            if site.shop.report(Problem::new(kind::LOST_CHAIN, describe(site, &chain), repair)) {
                let content = Scattered::new(&unrepaired, &chain.extents, u64::MAX);
                exported.push(Entry::new(name, Kind::File(Arc::new(content))));
                freed.push(chain);
            }
        }
    }
    // What is exported is read after this pass, so its clusters cannot be used here.
    free(site, &freed, fate != Lost::Export)?;
    drop_zeros_if_cramped(site, &mut chains)?;

    let is_lost = |id: &FolderId| matches!(site.folder(*id).home, Home::Lost { .. });
    let folders = (0..site.folders.len() as FolderId).filter(is_lost).map(Orphan::Folder);
    let mut orphans: Vec<Orphan> = folders.chain(chains.into_iter().map(Orphan::Chain)).collect();
    orphans.reverse();
    while !orphans.is_empty() {
        let Some(home) = found_directory(site)? else { break };
        if !shelter(site, home, &mut orphans, false)? {
            break;
        }
    }
    squeeze_in(site, &mut orphans)?;
    for orphan in orphans.iter().rev() {
        let repair = "no directory has a free slot; delete a file with -d, or use --lost-to DIR or --free-lost";
        let problem = problem(site, orphan, repair.to_owned());
        site.shop.ledger.leave(problem);
    }
    Ok(if fate == Lost::Export { exported } else { Vec::new() })
}

fn describe(site: &Site, chain: &Chain) -> String {
    let bytes = Bytes(u64::from(chain.clusters()) * u64::from(site.shop.layout().cluster_size()));
    format!("no file leads to {bytes} from cluster {}", chain.first().unwrap_or(Cluster::FIRST))
}

fn problem(site: &mut Site, orphan: &Orphan, repair: String) -> Problem {
    match orphan {
        Orphan::Chain(chain) => Problem::new(kind::LOST_CHAIN, describe(site, chain), repair),
        Orphan::Folder(id) => Problem::new(kind::LOST_DIRECTORY, "no entry leads to it", repair)
            .at(site.folder_path(*id)),
    }
}

fn free(site: &mut Site, chains: &[Chain], may_reuse: bool) -> Result<()> {
    let mut patch = Patch::default();
    for extent in chains.iter().flat_map(|chain| &chain.extents) {
        patch.set(*extent, Link::Free);
        if may_reuse {
            site.space().give(*extent);
        }
    }
    site.shop.patch(&patch)
}

/// A FAT that reads as all ones makes every free cluster a lost chain.
fn drop_zeros_if_cramped(site: &mut Site, chains: &mut Vec<Chain>) -> Result<()> {
    let needed =
        site.shop.layout().clusters_for(((chains.len() + 2).min(MAX_SLOTS) * SLOT_SIZE) as u32);
    if chains.is_empty() || chains.len() < MAX_SLOTS && needed < site.space().clusters() {
        return Ok(());
    }
    let reader = Reader::new(&site.shop.volume);
    let is_blank = |chain: &Chain| {
        chain.extents.iter().flat_map(|it| it.clusters()).all(|it| reader.filled(it) == 0)
    };
    let (blank, rest): (Vec<Chain>, Vec<Chain>) =
        std::mem::take(chains).into_iter().partition(is_blank);
    *chains = rest;
    let message = format!(
        "there is only zeros in {}, and little room",
        counted(blank.len() as u64, "lost chain")
    );
    if !blank.is_empty() && site.shop.report(Problem::new(kind::LOST_ZEROS, message, "free them")) {
        free(site, &blank, true)?;
    }
    Ok(())
}

/// The folders that can be reached from the root.
fn reachable(site: &Site) -> Vec<FolderId> {
    let mut is_reachable = Vec::with_capacity(site.folders.len());
    for folder in &site.folders {
        is_reachable.push(match folder.home {
            Home::Root => true,
            Home::Entry(place) => is_reachable.get(place.folder as usize) == Some(&true),
            Home::Lost { .. } => false,
        });
    }
    (0..).zip(is_reachable).filter_map(|(id, is_reachable)| is_reachable.then_some(id)).collect()
}

/// A directory's slots, and which of them are free. Junk behind its end is cleared, lest it show.
fn vacancies(site: &mut Site, id: FolderId) -> (Vec<Slot>, Vec<usize>) {
    let mut slots = site.slots(id).to_vec();
    let end = end_of(&slots);
    slots[end..].iter_mut().for_each(|slot| slot.0[0] = 0);
    let first = if id == 0 { 0 } else { 2 };
    let free = (first..slots.len()).filter(|index| slots[*index].is_free()).collect();
    (slots, free)
}

/// A `FOUND.nnn` with room in it, made if need be.
fn found_directory(site: &mut Site) -> Result<Option<FolderId>> {
    let fat_type = site.shop.layout().fat_type;
    for parent in reachable(site) {
        let (mut slots, free) = vacancies(site, parent);
        let mut names = Names::of(&slots, site);
        let is_found = |index: &usize| {
            slots[*index].is_directory() && slots[*index].name().0.starts_with(b"FOUND   0")
        };
        for index in records(&slots).map(|record| record.index).filter(is_found) {
            let home = Home::Entry(Place { folder: parent, index: index as u32 });
            let Some(id) = site.folders.iter().position(|it| it.home == home) else { continue };
            let (inside, free) = vacancies(site, id as FolderId);
            if !free.is_empty() || inside.len() < MAX_SLOTS && site.space().clusters() > 0 {
                return Ok(Some(id as FolderId));
            }
        }
        let index = free.first().copied().unwrap_or(slots.len());
        if site.space().clusters() < 1 + u32::from(free.is_empty())
            || !site.grow(parent, &mut slots, index + 1)?
        {
            continue;
        }
        let Some(extents) = site.new_clusters(1)? else { continue };
        let time = site.shop.volume.settings.clock.encode(None);
        let entry = |name, cluster| {
            let mut slot = Slot::new(name, Attributes::DIRECTORY, time);
            slot.set_cluster(fat_type, cluster);
            slot
        };
        let (own, above) = (Some(extents[0].start), as_parent(site, parent));
        let home = Home::Entry(Place { folder: parent, index: index as u32 });
        site.folders.push(Folder::new(home, Chain { extents, fault: None }, false));
        let id = site.folders.len() as FolderId - 1;
        site.write(id, &[entry(ShortName::DOT, own), entry(ShortName::DOT_DOT, above)])?;
        site.shop.barrier()?;
        slots[index] =
            entry(names.next(|number| (b"FOUND".to_vec(), format!("{:03}", number % 1000))), own);
        site.write(parent, &slots)?;
        return Ok(Some(id));
    }
    Ok(None)
}

fn as_parent(site: &Site, id: FolderId) -> Option<Cluster> {
    site.folder(id).chain.first().filter(|_| id != 0)
}

/// With no cluster to spare: every free slot is used, and the very last takes all that remains.
fn squeeze_in(site: &mut Site, orphans: &mut Vec<Orphan>) -> Result<()> {
    let mut homes = if orphans.is_empty() { Vec::new() } else { reachable(site) };
    homes.retain(|id| !vacancies(site, *id).1.is_empty());
    for id in &homes {
        shelter(site, *id, orphans, homes.last() == Some(id))?;
    }
    Ok(())
}

/// Gives entries in one directory to the last of `orphans`. Returns whether it took any.
fn shelter(
    site: &mut Site,
    home: FolderId,
    orphans: &mut Vec<Orphan>,
    is_last_hope: bool,
) -> Result<bool> {
    let layout = site.shop.layout();
    let (mut slots, mut free) = vacancies(site, home);
    let spare = site.space().clusters() as usize * layout.cluster_size() as usize / SLOT_SIZE;
    let known = slots.len();
    site.grow(
        home,
        &mut slots,
        MAX_SLOTS.min(known + spare.min(orphans.len().saturating_sub(free.len()))),
    )?;
    free.extend(known..slots.len());
    let (mut names, mut links) = (Names::of(&slots, site), Patch::default());
    let (time, before) = (site.shop.volume.settings.clock.encode(None), orphans.len());
    for index in free.iter().copied() {
        let Some(mut orphan) = orphans.pop() else { break };
        let mut company = 0;
        while let (Orphan::Chain(chain), Some(Orphan::Chain(next))) = (&mut orphan, orphans.last())
            && is_last_hope
            && free.last() == Some(&index)
            && (chain.clusters() + next.clusters()).checked_mul(layout.cluster_size()).is_some()
        {
            next.extents.iter().for_each(|extent| chain.push(*extent));
            company += orphans.pop().map_or(0, |_| 1);
        }
        let prefix = if matches!(orphan, Orphan::Chain(_)) { "FILE" } else { "DIR" };
        let name = names.next(|number| {
            let digits = format!("{number:04}");
            (
                [&prefix[..prefix.len().min(8 - digits.len())], &digits].concat().into_bytes(),
                "CHK".to_owned(),
            )
        });
        let path = site.path_in(home, &name.display(Case::UPPER, Default::default()));
        let repair = match counted(company, "more chain") {
            _ if company == 0 => format!("save it as {path}"),
            others => format!("save it as {path}, which for lack of room holds {others}"),
        };
        let problem = problem(site, &orphan, repair);
        if !site.shop.report(problem) {
            // Nothing may come after an end marker.
            slots[index] = slots[index].deleted();
            continue;
        }
        let slot = &mut slots[index];
        match orphan {
            Orphan::Chain(chain) => {
                *slot = Slot::new(name, Attributes::ARCHIVE, time);
                slot.set_cluster(layout.fat_type, chain.first());
                slot.set_size(chain.clusters() * layout.cluster_size());
                links.link(&chain.extents);
            }
            Orphan::Folder(id) => {
                *slot = Slot::new(name, Attributes::DIRECTORY, time);
                slot.set_cluster(layout.fat_type, site.folder(id).chain.first());
                let mut dots = site.slots(id)[..2].to_vec();
                if dots[1].role() == Role::Dot {
                    dots[1].set_cluster(layout.fat_type, as_parent(site, home));
                    site.write(id, &dots)?;
                }
            }
        }
    }
    site.shop.patch(&links)?;
    site.shop.barrier()?;
    site.write(home, &slots)?;
    Ok(orphans.len() < before)
}

/// Numbered short names that a directory does not have yet.
struct Names {
    taken: foldhash::HashSet<ShortName>,
    number: u32,
}

impl Names {
    fn of(slots: &[Slot], site: &Site) -> Self {
        let codepage = site.shop.volume.settings.codepage;
        let names = records(slots).flat_map(|record| {
            [
                Some(slots[record.index].name()),
                ShortName::exact(&record.name(slots, codepage), codepage),
            ]
        });
        Self { taken: names.flatten().collect(), number: 0 }
    }

    fn next(&mut self, spell: impl Fn(u32) -> (Vec<u8>, String)) -> ShortName {
        loop {
            let (base, extension) = spell(self.number);
            let name = ShortName::from_parts(&base, extension.as_bytes());
            self.number += 1;
            // Should every name be taken, the next round renames the double.
            if self.taken.insert(name) || self.number as usize > MAX_SLOTS {
                return name;
            }
        }
    }
}
