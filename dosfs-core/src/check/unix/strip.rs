//! Making a volume a plain one, with no content lost.
//!
//! Links become copies first, then the stamps go, and last the table. So after a power cut every
//! name still has its content, and another run finishes the job.

use super::{Marked, table};
use crate::check::catalogue as kind;
use crate::check::chains::copy;
use crate::check::entries::{Edit, Edits};
use crate::check::ledger::Problem;
use crate::check::workshop::Site;
use crate::error::{Error, Result};
use crate::format::slot::Slot;
use crate::table::{Chain, Patch};
use crate::text::{Bytes, counted};
use crate::volume::Start;

pub(super) fn strip(site: &mut Site, marked: &[Marked]) -> Result<()> {
    let (volume, layout) = (&site.shop.volume, site.shop.layout());
    let has_root_stamp = volume.anchors().root.is_some();
    if marked.is_empty() && !has_root_stamp {
        return Ok(());
    }
    let is_table =
        |it: &Marked| it.position.directory == Start::Root && it.slot.is_attribute_table();
    let (links, others): (Vec<&Marked>, Vec<&Marked>) = marked
        .iter()
        .filter(|it| !is_table(it))
        .partition(|it| it.slot.link(layout.fat_type).is_some());
    let holder = |link: &&Marked| {
        volume.stamped(link.position, &link.slot).map_or(link.slot, |it| it.holder)
    };
    let holders: Vec<Slot> = links.iter().map(holder).collect();

    let needed: u64 = holders.iter().map(|it| u64::from(layout.clusters_for(it.size()))).sum();
    if let Some(missing @ 1..) = needed.checked_sub(site.space().clusters().into()) {
        return Err(Error::Limit(format!(
            "not enough space to make hard links copies: {} more is needed; nothing was changed",
            Bytes(missing * u64::from(layout.cluster_size()))
        )));
    }
    let entries = counted((links.len() + others.len()) as u64 + u64::from(has_root_stamp), "entry");
    let repair = match links.len() as u64 {
        0 => "remove them".to_owned(),
        count => format!("remove them, and copy the content of {}", counted(count, "hard link")),
    };
    let problem =
        Problem::new(kind::STRIP_UNIX, format!("there are UNIX attributes on {entries}"), repair);
    if !site.shop.report(problem) {
        return Ok(());
    }

    let (mut chains, mut edits) = (Patch::default(), Edits::default());
    for (link, holder) in links.iter().zip(holders) {
        let mut chain = Chain::default();
        let source = site.shop.volume.file_chain(&holder).extents;
        copy(site, &source)?.into_iter().for_each(|extent| chain.push(extent));
        chains.link(&chain.extents);
        let mut slot = link.slot.holding(&holder, layout.fat_type);
        slot.set_cluster(layout.fat_type, chain.first());
        edits.add(link.place, [Edit::Become(plain(slot))]);
    }
    site.shop.patch(&chains)?;
    edits.write(site)?;

    let mut edits = Edits::default();
    others.iter().for_each(|entry| edits.add(entry.place, [Edit::Become(plain(entry.slot))]));
    edits.write(site)?;
    table::clear_root_stamp(site)?;
    table::remove(site)
}

fn plain(mut slot: Slot) -> Slot {
    slot.clear_stamp();
    slot
}
