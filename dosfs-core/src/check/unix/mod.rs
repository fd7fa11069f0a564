//! Pass 6: the UNIX extension. Every stamp can be true of its entry and has its record, every link
//! group has one holder, and the table holds nothing but whole records.
//!
//! The pass believes the directories and chains, so it waits for a round in which nothing else was
//! repaired. On a volume with no table it looks only where [`is_tidy`] had a doubt, so that one
//! with no stamps is not read again.

mod stamps;
mod strip;
mod table;

use super::Options;
use super::catalogue as kind;
use super::ledger::Problem;
use super::workshop::Site;
use crate::error::{Error, Result};
use crate::format::directory::records;
use crate::format::slot::{Role, Slot};
use crate::format::unix::stamp::Stamp;
use crate::infer::{FolderId, Home, Place};
use crate::unix::{Position, meaning};
use crate::volume::{Start, TableFault, Volume};

pub(super) use table::reclaim;

/// An entry with a stamp.
struct Marked {
    place: Place,
    position: Position,
    slot: Slot,
    stamp: Stamp,
}

/// Whether these slots can be trusted to need this pass only if the volume has a table.
pub(super) fn is_tidy(slots: &[Slot], volume: &Volume) -> bool {
    slots.iter().all(|slot| match slot.stamp().filter(|_| slot.role() == Role::Entry) {
        None => true,
        Some(Stamp { form, .. }) if form.number().is_some() || form.is_table() => {
            volume.anchors().table.is_some()
        }
        Some(Stamp { form, .. }) => meaning(form, slot, || volume.attribute_table()).is_ok(),
    })
}

pub(super) fn check(site: &mut Site, options: &Options) -> Result<()> {
    let volume = &site.shop.volume;
    if let Some(TableFault::Version(version)) = volume.table_fault() {
        let message = format!("the table of UNIX attributes has version {version}");
        site.shop.ledger.leave(Problem::new(kind::UNIX_VERSION, message, "use a newer dosfsck"));
        return Ok(());
    }
    if volume.table_fault().is_some() {
        return Err(Error::Limit(
            "the table of UNIX attributes cannot be read; use dosrescue".into(),
        ));
    }
    let reads_all = options.strip_unix || volume.anchors().table.is_some();
    let mut marked = marked(site, |is_untidy| is_untidy || reads_all);
    if !reads_all && !marked.is_empty() {
        marked = self::marked(site, |_| true);
    }
    let before = site.shop.ledger.repairs();
    if !table::find_unmarked(site, &marked)? {
        stamps::check(site, &marked)?;
    }
    if options.strip_unix
        && site.shop.ledger.repairs() == before
        && !site.shop.ledger.has_left_any()
    {
        strip::strip(site, &marked)?;
    }
    Ok(())
}

fn marked(site: &mut Site, is_wanted: impl Fn(bool) -> bool) -> Vec<Marked> {
    let mut marked = Vec::new();
    for folder in 0..site.folders.len() as FolderId {
        if !is_wanted(site.folder(folder).is_untidy) {
            continue;
        }
        let first =
            site.folder(folder).chain.first().filter(|_| site.folder(folder).home != Home::Root);
        let (directory, slots) = (first.map_or(Start::Root, Start::Cluster), site.slots(folder));
        marked.extend(records(&slots).filter_map(|record| {
            let (index, slot) = (record.index, slots[record.index]);
            let place = Place { folder, index: index as u32 };
            Some(Marked {
                place,
                position: Position { directory, index },
                slot,
                stamp: slot.stamp()?,
            })
        }));
    }
    marked
}
