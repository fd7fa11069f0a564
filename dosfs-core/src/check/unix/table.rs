//! Finding, rewriting and removing the attribute table's file.

use super::Marked;
use crate::check::catalogue as kind;
use crate::check::ledger::Problem;
use crate::check::workshop::Site;
use crate::device::Device;
use crate::error::{Error, Result};
use crate::format::boot::BOOT_SIZE;
use crate::format::directory::{end_of, records};
use crate::format::fat::Link;
use crate::format::short_name::{Case, ShortName};
use crate::format::slot::{MAX_SLOTS, Slot};
use crate::format::unix::record::{self, CELL, Number};
use crate::format::unix::root::{self, RootStamp};
use crate::format::unix::stamp::{Form, Stamp};
use crate::infer::{FolderId, Place};
use crate::table::Patch;
use crate::text::counted;
use crate::units::Extent;
use crate::unix::{TABLE_ATTRIBUTES, table_entry, table_in, table_names};

const ROOT: FolderId = 0;

/// Gives the table its stamp back, if stamps need a table and one has lost nothing else. Returns
/// whether that was the problem. A user's file has neither its name nor its attributes by chance.
pub(super) fn find_unmarked(site: &mut Site, marked: &[Marked]) -> Result<bool> {
    let volume = &site.shop.volume;
    let is_needed = marked.iter().any(|entry| entry.stamp.form.number().is_some());
    if volume.anchors().table.is_some() || !is_needed {
        return Ok(false);
    }
    let (layout, codepage) = (*volume.layout(), volume.settings.codepage);
    let name = table_names().next().and_then(|name| ShortName::exact(&name, codepage));
    let mut slots = site.slots(ROOT).to_vec();
    let has_header = |slot: &Slot| {
        let first =
            slot.cluster(layout.fat_type).map(|it| layout.bytes_of(Extent::single(it)).start);
        let cell = first.and_then(|offset| site.shop.staged.read_vec(offset, CELL).ok());
        cell.is_some_and(|cell| record::version(&cell).is_some())
    };
    let found = records(&slots).map(|record| record.index).find(|index| {
        let slot = &slots[*index];
        Some(slot.name()) == name
            && slot.attributes().contains(TABLE_ATTRIBUTES)
            && has_header(slot)
    });
    let Some(index) = found else { return Ok(false) };
    let message = "it is the table of UNIX attributes, and is not marked so";
    let problem = Problem::new(kind::UNIX_TABLE_UNMARKED, message, "mark it");
    let problem = problem.at(site.path(Place { folder: ROOT, index: index as u32 }));
    if site.shop.report(problem) {
        slots[index].set_stamp(Stamp { form: Form::of_table(None), is_odd: false });
        site.write(ROOT, &slots)?;
    }
    Ok(true)
}

/// Drops the records that no stamp refers to, and returns whether it did.
pub(in crate::check) fn reclaim(site: &mut Site) -> Result<bool> {
    let volume = &site.shop.volume;
    let unused = volume.attribute_table().numbers().filter(|it| !volume.census().is_held(*it));
    let unused: foldhash::HashSet<Number> = unused.collect();
    let message = format!(
        "the table of UNIX attributes has {}",
        counted(unused.len() as u64, "unused record")
    );
    if unused.is_empty() || !site.shop.report(Problem::new(kind::UNIX_UNUSED, message, "drop them"))
    {
        return Ok(false);
    }
    keep_only(site, |number| !unused.contains(&number)).map(|()| true)
}

/// Leaves nothing in the table but the records that are wanted.
pub(super) fn keep_only(site: &mut Site, is_wanted: impl Fn(Number) -> bool) -> Result<()> {
    let table = site.shop.volume.attribute_table();
    let (compacted, in_place) = (table.compacted(&is_wanted), table.cleared(&is_wanted));
    let Some(slot) = site.shop.volume.anchors().table else { return Ok(()) };
    if compacted.is_empty() && slot.stamp().and_then(|stamp| stamp.form.of_root()).is_none() {
        remove(site)
    } else if has_room(site, &compacted) {
        replace(site, &compacted)
    } else {
        // No record moves, so this is as safe against a power cut. It only gives no room back.
        write(site, &site.shop.volume.file_chain(&slot).extents, &in_place)
    }
}

/// Whether [`replace`] can write these bytes.
pub(super) fn has_room(site: &mut Site, bytes: &[u8]) -> bool {
    let slots = site.slots(ROOT);
    let has_slot = table_in(&slots).is_some() || slots.iter().any(Slot::is_free);
    let can_grow = site.folder(ROOT).chain.first().is_some() && slots.len() < MAX_SLOTS;
    let needed = site.shop.layout().clusters_for(bytes.len() as u32) + u32::from(!has_slot);
    (has_slot || can_grow) && needed <= site.space().clusters()
}

/// Writes a new table beside any old one, and then turns the entry to it.
pub(super) fn replace(site: &mut Site, bytes: &[u8]) -> Result<()> {
    let (layout, mut slots) = (site.shop.layout(), site.slots(ROOT).to_vec());
    let index = match table_in(&slots) {
        Some(record) => record.index,
        None => new_entry(site, &mut slots)?,
    };
    let old = site.shop.volume.file_chain(&slots[index]).extents;
    let extents =
        site.new_clusters(layout.clusters_for(bytes.len() as u32))?.ok_or_else(no_room)?;
    write(site, &extents, bytes)?;
    slots[index].set_cluster(layout.fat_type, extents.first().map(|extent| extent.start));
    slots[index].set_size(bytes.len() as u32);
    site.write(ROOT, &slots)?;
    free(site, &old)
}

pub(super) fn remove(site: &mut Site) -> Result<()> {
    let mut slots = site.slots(ROOT).to_vec();
    let Some(record) = table_in(&slots) else { return Ok(()) };
    let old = site.shop.volume.file_chain(&slots[record.index]).extents;
    slots[record.span()].iter_mut().for_each(|slot| *slot = slot.deleted());
    site.write(ROOT, &slots)?;
    free(site, &old)
}

/// Makes the root a plain directory.
pub(super) fn clear_root_stamp(site: &mut Site) -> Result<()> {
    let mut slots = site.slots(ROOT).to_vec();
    if let Some(record) = table_in(&slots) {
        slots[record.index].set_stamp(Stamp { form: Form::of_table(None), is_odd: false });
        site.write(ROOT, &slots)?;
    }
    for offset in site.shop.volume.boot_sector_offsets() {
        site.shop.edit(offset, BOOT_SIZE, |sector| {
            if RootStamp::decode(sector).is_some() {
                sector[root::FIELD].fill(0);
            }
        })?;
    }
    site.shop.barrier()
}

fn new_entry(site: &mut Site, slots: &mut Vec<Slot>) -> Result<usize> {
    let settings = site.shop.volume.settings.clone();
    let taken: foldhash::HashSet<ShortName> = records(slots)
        .flat_map(|it| {
            [
                Some(slots[it.index].name()),
                ShortName::exact(&it.name(slots, settings.codepage), settings.codepage),
            ]
        })
        .flatten()
        .collect();
    let mut names = table_names().filter_map(|name| ShortName::exact(&name, settings.codepage));
    let name = names.find(|name| !taken.contains(name)).ok_or_else(no_room)?;
    let (index, end) = (slots.iter().position(Slot::is_free).unwrap_or(slots.len()), end_of(slots));
    if !site.grow(ROOT, slots, index + 1)? {
        return Err(no_room());
    }
    // What lies behind the end marker must stay there.
    slots.get_mut(index + 1).filter(|_| index == end).into_iter().for_each(|next| next.0[0] = 0);
    slots[index] = table_entry(settings.clock.encode(None));
    slots[index].set_name(name, Case::UPPER);
    Ok(index)
}

fn write(site: &Site, extents: &[Extent], mut bytes: &[u8]) -> Result<()> {
    for range in extents.iter().map(|extent| site.shop.layout().bytes_of(*extent)) {
        let (part, rest) = bytes.split_at(bytes.len().min((range.end - range.start) as usize));
        site.shop.edit(range.start, part.len(), |old| old.copy_from_slice(part))?;
        bytes = rest;
    }
    site.shop.barrier()
}

fn free(site: &Site, extents: &[Extent]) -> Result<()> {
    let mut patch = Patch::default();
    extents.iter().for_each(|extent| patch.set(*extent, Link::Free));
    site.shop.barrier()?;
    site.shop.patch(&patch)
}

fn no_room() -> Error {
    Error::Limit("there is no room for the table of UNIX attributes".to_owned())
}
