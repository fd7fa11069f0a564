//! What the user asks for by name: deleting a file, undeleting one, and testing the free clusters.

use super::Options;
use super::catalogue as kind;
use super::ledger::Problem;
use super::workshop::Workshop;
use crate::device::{chunks, read_around};
use crate::error::{Error, Result};
use crate::format::directory::{Record, records, short_component};
use crate::format::fat::Link;
use crate::format::name::fold;
use crate::format::short_name::{Case, ShortName};
use crate::format::slot::{DELETED, Slot};
use crate::format::unix::stamp::Form;
use crate::infer::deleted::revive;
use crate::progress::Progress;
use crate::table::{ExtentSet, Patch};
use crate::text::{counted, printable};
use crate::units::{Cluster, Extent, Sector};
use crate::unix::Position;
use crate::volume::{Directory, Node, Start, split_path};

/// Returns the first clusters of the deleted files. Their chains may be shared with other files,
/// so only the census can tell how much of them is free.
pub(super) fn carry_out(
    shop: &mut Workshop,
    options: &Options,
    progress: &dyn Progress,
) -> Result<Vec<Cluster>> {
    let mut deleted = Vec::new();
    for path in &options.delete {
        deleted.extend(delete(shop, path)?);
    }
    options.undelete.iter().try_for_each(|path| undelete(shop, path))?;
    if options.test_surface {
        test_surface(shop, progress)?;
    }
    Ok(deleted)
}

/// The directory that a path is in, and its last name.
fn open(shop: &Workshop, path: &[u8]) -> Result<(Start, Directory, String)> {
    let (parent, name) = split_path(path);
    let start =
        shop.volume.find(&parent)?.start.ok_or_else(|| Error::NotDirectory(printable(parent)))?;
    Ok((start, shop.volume.read_directory(start), fold(&String::from_utf8_lossy(name))))
}

fn save(shop: &mut Workshop, start: Start, directory: &Directory) -> Result<()> {
    shop.write_slots(&shop.volume.storage(start, &directory.chain.extents), &directory.slots)?;
    shop.reload();
    shop.barrier()
}

fn delete(shop: &mut Workshop, path: &[u8]) -> Result<Option<Cluster>> {
    let node = shop.volume.find(path)?;
    if node.is_directory() {
        return Err(Error::IsDirectory(printable(path)));
    }
    let (start, directory, _) = open(shop, path)?;
    let record =
        records(&directory.slots).find(|record| directory.slots[record.index] == node.slot);
    let problem = Problem::new(kind::DELETE, "it is to be deleted", "delete it").at(node.shown());
    let Some(record) = record.filter(|_| shop.report(problem)) else { return Ok(None) };
    let is_handed_on = hand_on(shop, &node)?;
    let mut directory = if is_handed_on { shop.volume.read_directory(start) } else { directory };
    directory.slots[record.span()].iter_mut().for_each(|slot| *slot = slot.deleted());
    save(shop, start, &directory)?;
    Ok(node.slot.cluster(shop.layout().fat_type).filter(|_| !is_handed_on))
}

/// Gives a file's content to another of its hard links, and returns whether it had to.
fn hand_on(shop: &mut Workshop, node: &Node) -> Result<bool> {
    let heir = match node.slot.stamp().map(|stamp| stamp.form) {
        Some(Form::Record(number)) if node.links() > 1 => {
            shop.volume.census().users(number).and_then(|users| users.links.first().copied())
        }
        _ => None,
    };
    let Some(Position { directory: start, index }) = heir else { return Ok(false) };
    let mut directory = shop.volume.read_directory(start);
    let Some(slot) = directory.slots.get_mut(index) else { return Ok(false) };
    *slot = slot.holding(&node.slot, shop.layout().fat_type);
    save(shop, start, &directory).map(|()| true)
}

fn undelete(shop: &mut Workshop, path: &[u8]) -> Result<()> {
    let refuse = |why: &str| Error::Invalid(format!("{}: {why}", printable(path)));
    if shop.volume.find(path).is_ok() {
        return Err(Error::Exists(printable(path)));
    }
    let (start, mut directory, name) = open(shop, path)?;
    let (layout, codepage) = (shop.layout(), shop.volume.settings.codepage);
    let named = |index: usize| {
        let mut slots = revive(&directory.slots, index, codepage)?;
        let record = Record::at(&slots, slots.len() - 1);
        // With no long name to tell the first character, it is the one that the user gives.
        if let ([entry], Some(given)) = (&mut slots[..], ShortName::exact(&name, codepage)) {
            entry.0[0] = given.0[0];
        }
        let alias = short_component(slots[record.index].name(), Case::UPPER, codepage);
        let is_it = [record.name(&slots, codepage), alias].iter().any(|it| fold(it) == name);
        (is_it && !slots[record.index].is_directory()).then_some((index, slots))
    };
    let deleted =
        (0..directory.slots.len()).filter(|index| directory.slots[*index].0[0] == DELETED);
    let (index, slots): (usize, Vec<Slot>) = deleted.filter_map(named).next().ok_or_else(|| {
        refuse("no deleted file has that name; dosrescue --deleted finds all there are")
    })?;
    let entry = slots[slots.len() - 1];
    let (first, count) = (entry.cluster(layout.fat_type), layout.clusters_for(entry.size()));
    let extent = first.filter(|_| count > 0).map(|start| Extent { start, count });
    let is_free =
        |cluster| layout.contains(cluster) && shop.volume.tables[0].link(cluster) == Link::Free;
    if !extent.map_or(count == 0, |extent| extent.clusters().all(is_free)) {
        return Err(refuse(
            "its clusters are in use again; dosrescue --deleted saves what is left",
        ));
    }
    let repair = "bring it back, taking its clusters to have been consecutive";
    if shop.report(Problem::new(kind::UNDELETE, "it is deleted", repair).at(printable(path))) {
        let mut chain = Patch::default();
        chain.link(extent.as_slice());
        shop.patch(&chain)?;
        directory.slots[index + 1 - slots.len()..=index].copy_from_slice(&slots);
        directory.slots[index].set_cluster(layout.fat_type, extent.map(|extent| extent.start));
        save(shop, start, &directory)?;
    }
    Ok(())
}

fn test_surface(shop: &mut Workshop, progress: &dyn Progress) -> Result<()> {
    let layout = shop.layout();
    let free = shop.volume.tables[0].runs().filter(|(_, link)| *link == Link::Free);
    let free: ExtentSet = free.map(|(run, _)| run).collect();
    progress.start(u64::from(free.clusters()) * u64::from(layout.cluster_size()));
    let (mut bad, mut buffer) = (ExtentSet::default(), Vec::new());
    let pieces = free.iter().map(|run| layout.bytes_of(run));
    for (offset, count) in pieces.flat_map(|bytes| chunks(bytes.start, bytes.end - bytes.start)) {
        buffer.resize(count, 0);
        let cluster = |at: usize| {
            layout.cluster_of(Sector((offset + at as u64) / u64::from(layout.sector_size)))
        };
        for (gap, _) in read_around(shop.staged, offset, &mut buffer) {
            let ends = cluster(gap.start).zip(cluster(gap.end - 1));
            ends.and_then(|(first, last)| Extent::between(first, last.plus(1)))
                .inspect(|it| bad.insert(*it));
        }
        progress.advance(count as u64)?;
    }
    let message = format!("{} cannot be read", counted(bad.clusters().into(), "free cluster"));
    if bad.clusters() > 0
        && shop.report(Problem::new(kind::UNREADABLE_CLUSTERS, message, "mark them bad"))
    {
        let mut marks = Patch::default();
        bad.iter().for_each(|run| marks.set(run, Link::Bad));
        shop.patch(&marks)?;
        shop.reload();
    }
    Ok(())
}
