//! Pass 3: which entries are alive, and the clusters of each.
//!
//! The [census](crate::infer::Census) has worked out what each entry and chain should be. This pass
//! puts that into words, and then onto the disk in an order that loses no evidence to a power cut:
//!
//! 1. copies of clusters, into free space;
//! 2. the new parts of chains, which nothing leads to yet;
//! 3. the links that attach them, first those that let go of clusters which others may get;
//! 4. the entries.

use super::catalogue::{self as kind, Kind};
use super::entries::{self, Edit, Edits};
use super::ledger::Problem;
use super::workshop::Site;
use crate::device::{Device, read_around};
use crate::error::{ChainFault, Result};
use crate::format::fat::Link;
use crate::format::unix::stamp::Form;
use crate::infer::{Mend, Owner, Place, Remedy, Verdict};
use crate::table::{Chain, Patch};
use crate::text::{Bytes, counted};
use crate::units::{Cluster, Extent};

#[derive(Default)]
struct Changes {
    new_parts: Patch,
    letting_go: Patch,
    attaching: Patch,
    edits: Edits,
}

/// Returns whether every cluster now has one owner, which the later passes rely on.
pub(super) fn check(
    site: &mut Site,
    verdicts: &[(Place, Verdict)],
    mends: &[Mend],
) -> Result<bool> {
    let mut changes = Changes::default();
    entries::check(site, verdicts, false, &mut changes.edits);
    mends.iter().try_for_each(|mend| mend_chain(site, mend, &mut changes))?;
    entries::check(site, verdicts, true, &mut changes.edits);
    for patch in [&changes.new_parts, &changes.letting_go, &changes.attaching] {
        site.shop.patch(patch)?;
    }
    changes.edits.write(site)?;
    Ok(!site.shop.ledger.has_left_any())
}

fn mend_chain(site: &mut Site, mend: &Mend, changes: &mut Changes) -> Result<()> {
    let mut problem = describe(site, mend);
    let Owner::File(place) = mend.owner else {
        if site.shop.report(problem) {
            relink(site, mend.first, &mend.chain, changes);
        }
        return Ok(());
    };
    let layout = site.shop.layout();
    let (from, borrowed) = match mend.remedy {
        Remedy::Borrowed { from, count } => (Some(from), count),
        Remedy::Twin { .. } => (mend.first, layout.clusters_for(mend.size)),
        _ => (None, 0),
    };
    let has_room = borrowed == 0 || borrowed <= site.space().clusters();
    let is_namesake =
        |site: &mut Site, of: Place| of.folder == place.folder && site.name(of) == site.name(place);
    match mend.remedy {
        Remedy::Twin { of } if !is_namesake(site, of) && are_both_holders(site, of, place) => {
            (problem.kind, problem.repair) =
                (kind::UNIX_LINK_TWIN, "make it a link to that again".into());
            let link = site.slots(place.folder)[place.index as usize].into_link(layout.fat_type);
            if site.shop.report(problem) {
                changes.edits.add(place, [Edit::Become(link)]);
            }
            return Ok(());
        }
        Remedy::Twin { of } if !has_room || is_namesake(site, of) => {
            problem.repair = format!("delete this entry; the data stays in {}", site.path(of));
            if site.shop.report(problem) {
                changes.edits.add(place, [Edit::Delete]);
            }
            return Ok(());
        }
        _ if !has_room => {
            problem.repair = "there is no room for its own copy; delete one of the two with -d, or save both with dosrescue".to_owned();
            site.shop.ledger.leave(problem);
            return Ok(());
        }
        _ if !site.shop.report(problem) => return Ok(()),
        _ => {}
    }
    let mut chain = Chain::default();
    let source =
        from.map(|from| site.shop.volume.tables[0].follow(from, borrowed)).unwrap_or_default();
    let copies = copy(site, &source.extents)?;
    for cluster in mend.chain.extents.iter().flat_map(|extent| extent.clusters()) {
        chain.push(move_if_bad(site, cluster)?);
    }
    copies.into_iter().for_each(|extent| chain.push(extent));
    relink(site, mend.first, &chain, changes);
    let size = mend.size.min(chain.clusters().saturating_mul(layout.cluster_size()));
    changes.edits.add(place, [Edit::Start(chain.first()), Edit::Size(size)]);
    Ok(())
}

fn describe(site: &mut Site, mend: &Mend) -> Problem {
    let cluster_size = u64::from(site.shop.layout().cluster_size());
    let found = counted((mend.chain.clusters() - mend.followed).into(), "cluster");
    let sure = Bytes(u64::from(mend.followed) * cluster_size);
    let is_file = matches!(mend.owner, Owner::File(_));
    let kind: &Kind = match mend.fault {
        _ if !is_file => kind::DIRECTORY_CHAIN,
        _ if matches!(mend.remedy, Remedy::Twin { .. }) => kind::CHAIN_TWIN,
        _ if mend.is_salvaged => kind::SALVAGED_CHAIN,
        ChainFault::Loop(_) => kind::CHAIN_LOOP,
        ChainFault::Shared(_) => kind::CHAIN_MERGE,
        ChainFault::Outside(_) => kind::CHAIN_OUTSIDE,
        ChainFault::Bad(_) => kind::CHAIN_BAD,
        ChainFault::Short { .. } => kind::CHAIN_SHORT,
        ChainFault::Endless => kind::CHAIN_LONG,
        _ => kind::CHAIN_FREE,
    };
    let message = match (mend.fault, mend.remedy) {
        (_, Remedy::Twin { of }) => format!("it has the very same clusters as {}", site.path(of)),
        (ChainFault::Endless, _) if is_file => {
            format!("its cluster chain is longer than its size of {} bytes needs", mend.stated_size)
        }
        (ChainFault::Short { .. }, _) if !is_file => "its cluster chain ends too soon".to_owned(),
        (ChainFault::NotDirectory, _) => "its cluster chain leads into something else".to_owned(),
        (fault, _) => fault.to_string(),
    };
    let repair = match mend.remedy {
        Remedy::Ended if is_file => "end the chain where the size says; no data changes".to_owned(),
        Remedy::Ended => "end the chain there; no entry changes".to_owned(),
        Remedy::Joined => format!("join on the {found} that it had lost"),
        Remedy::Filled => format!("give it back the next {found}, which no other file claims"),
        Remedy::Guessed => {
            format!("give it the next {found} of free space; check what follows its first {sure}")
        }
        Remedy::Borrowed { count, .. } => format!(
            "give it its own copy of {}; what follows its first {sure} may be the other file's",
            counted(count.into(), "shared cluster")
        ),
        Remedy::Twin { .. } => "give it its own copy".to_owned(),
        Remedy::Cut => {
            format!("shorten it from {} to the {} bytes that it has", mend.stated_size, mend.size)
        }
        Remedy::Grown => format!("lengthen it to {} bytes, since its data goes on", mend.size),
        Remedy::Trimmed => {
            "end the chain where the size says, and treat the rest as a lost chain".to_owned()
        }
    };
    let path = match mend.owner {
        Owner::File(place) => site.path(place),
        Owner::Folder(folder) => site.folder_path(folder),
    };
    Problem::new(kind, message, repair).at(path)
}

/// Whether two entries with the same clusters are what handing a link group's content on leaves.
fn are_both_holders(site: &mut Site, one: Place, other: Place) -> bool {
    let mut form =
        |place: Place| Some(site.slots(place.folder)[place.index as usize].stamp()?.form);
    match (form(one), form(other)) {
        (Some(Form::Record(one)), Some(Form::Record(other))) if one == other => {
            site.shop.volume.attribute_table().get(one).is_some_and(|record| record.is_group)
        }
        _ => false,
    }
}

/// Copies clusters to free ones, for which there must be room.
pub(super) fn copy(site: &mut Site, source: &[Extent]) -> Result<Vec<Extent>> {
    let layout = site.shop.layout();
    let mut copies = Vec::new();
    for mut from in source.iter().copied() {
        for to in site.space().take(from.count).unwrap_or_default() {
            site.shop
                .staged
                .copy(layout.bytes_of(from.head(to.count)), layout.bytes_of(to).start)?;
            from.start = from.start.plus(to.count);
            copies.push(to);
        }
    }
    Ok(copies)
}

/// A good cluster with what can be read of a bad one. On a full volume the mark has to yield.
fn move_if_bad(site: &mut Site, cluster: Cluster) -> Result<Extent> {
    let (layout, old) = (site.shop.layout(), Extent::single(cluster));
    let is_bad = site.shop.volume.tables[0].link(cluster) == Link::Bad;
    let Some(new) = is_bad.then(|| site.space().take(1)).flatten() else { return Ok(old) };
    let mut bytes = vec![0; layout.cluster_size() as usize];
    read_around(site.shop.staged, layout.bytes_of(old).start, &mut bytes);
    site.shop.staged.write_at(layout.bytes_of(new[0]).start, &bytes)?;
    Ok(new[0])
}

/// Plans the FAT entries that turn the chain from `old_first` into `chain`.
fn relink(site: &Site, old_first: Option<Cluster>, chain: &Chain, changes: &mut Changes) {
    if chain.first() != old_first {
        return changes.new_parts.link(&chain.extents);
    }
    let table = &site.shop.volume.tables[0];
    let clusters = || chain.extents.iter().flat_map(|extent| extent.clusters());
    let mut links =
        (1..).zip(clusters().zip(clusters().skip(1).map(Link::Next).chain([Link::End])));
    if let Some((kept, (last, link))) =
        links.find(|(_, (cluster, link))| table.link(*cluster) != *link)
    {
        changes.new_parts.link(&chain.clone().split_off(kept));
        match table.link(last) {
            Link::Next(_) => changes.letting_go.set(Extent::single(last), link),
            _ => changes.attaching.set(Extent::single(last), link),
        }
    }
}
