//! Pass 7: what sums the volume up. Its size, its label and the count of free clusters are written,
//! and last of all the dirty flags are cleared and the spare boot sector is brought up to date.

use super::catalogue as kind;
use super::ledger::Problem;
use super::workshop::Workshop;
use crate::device::Device;
use crate::error::Result;
use crate::format::boot::{BOOT_SIZE, differ_in_spelling, dirty_offset, label_offset};
use crate::format::directory::end_of;
use crate::format::fat::Link;
use crate::format::fs_info::{FS_INFO_SIZE, FsInfo};
use crate::format::slot::{Attributes, Slot};
use crate::infer::is_fat_header;
use crate::probe::{Origin, block_at};
use crate::volume::Start;

pub(super) fn check(shop: &mut Workshop) -> Result<()> {
    shop.barrier()?;
    if shop.ledger.repairs() > 0 {
        shop.reload();
    }
    restore_root_label(shop)?;
    fs_info(shop, Workshop::report)?;
    shop.barrier()?;
    dirty_in_fat(shop)?;
    boot_sector(shop)
}

/// The part that needs nothing but the reserved sectors.
pub(super) fn boot_sector(shop: &mut Workshop) -> Result<()> {
    if shop.volume.origin != Origin::BootSector {
        return Ok(());
    }
    let layout = shop.layout();
    let (flag, before) = (dirty_offset(layout.fat_type), block_at(shop.staged, 0)?);
    super::boot::write_size(&shop.volume)?;
    let problem = Problem::new(
        kind::DIRTY,
        "the boot sector says that the volume was not cleanly unmounted",
        "clear that flag",
    );
    if shop.volume.boot.extended.is_some_and(|fields| fields.dirty) && shop.report(problem) {
        shop.edit(0, BOOT_SIZE, |sector| sector[flag] &= !1)?;
    }
    copy_root_label(shop)?;
    let fields = shop.volume.boot.fat32;
    let Some(spare) = fields.and_then(|it| it.backup.filter(|spare| Some(*spare) != it.fs_info))
    else {
        return Ok(());
    };
    let (first, old) = (block_at(shop.staged, 0)?, block_at(shop.staged, layout.offset(spare))?);
    // A spare that only lacks this pass's changes has no problem of its own.
    let problem = Problem::new(
        kind::BACKUP_DIFFERS,
        "the spare boot sector differs from the first",
        "copy the first over it",
    );
    let is_dirty_alone =
        (0..BOOT_SIZE).all(|at| at == flag || old[at] == first[at]) && before[flag] != first[flag];
    let is_same = old == first || differ_in_spelling(&old, &first);
    if !is_same && (old == before || is_dirty_alone || shop.report(problem)) {
        shop.barrier()?;
        shop.staged.write_at(layout.offset(spare), &first)?;
    }
    Ok(())
}

/// Readers trust the root's label, and other checkers want the boot sector to agree.
fn copy_root_label(shop: &mut Workshop) -> Result<()> {
    let (fields, codepage) = (shop.volume.boot.extended, shop.volume.settings.codepage);
    let at = label_offset(&block_at(shop.staged, 0)?, shop.layout().fat_type);
    let Some(((fields, at), label)) = fields.zip(at).zip(shop.volume.root_label()) else {
        return Ok(());
    };
    let message = match fields.label {
        _ if shop.staged.read_vec(at as u64, 11)? == label.bytes() => return Ok(()),
        Some(other) => {
            format!("the boot sector has another label, \"{}\"", other.display(codepage))
        }
        None => "the label is in the root directory only".to_owned(),
    };
    let repair = format!("write \"{}\" to the boot sector", label.display(codepage));
    match shop.report(Problem::new(kind::LABEL, message, repair)) {
        true => {
            shop.edit(0, BOOT_SIZE, |sector| sector[at..][..11].copy_from_slice(&label.bytes()))
        }
        false => Ok(()),
    }
}

/// Other checkers would remove a label that the root lacks, as it does once its first sector dies.
fn restore_root_label(shop: &mut Workshop) -> Result<()> {
    let label = shop.volume.boot.extended.and_then(|fields| fields.label);
    let Some(label) = label.filter(|_| shop.volume.root_label().is_none()) else { return Ok(()) };
    let mut root = shop.volume.read_directory(Start::Root);
    let slot =
        Slot::new(label.slot_name(), Attributes::LABEL, shop.volume.settings.clock.encode(None));
    let end = end_of(&root.slots);
    let is_usable = |index: &usize| {
        root.slots[*index].is_free()
            && (*index < end || root.slots[end..].iter().all(Slot::is_free))
    };
    let problem = Problem::new(
        kind::LABEL,
        "the label is in the boot sector only",
        "write it to the root directory too",
    );
    if let Some(index) = (0..root.slots.len().min(end + 1)).find(is_usable)
        && slot.is_plausible()
        && label.bytes().iter().all(|byte| *byte >= b' ')
        && shop.report(problem)
    {
        root.slots[index] = slot;
        shop.write_slots(&shop.volume.storage(Start::Root, &root.chain.extents), &root.slots)?;
    }
    Ok(())
}

/// Brings the count of free clusters up to date after a chore, which is no problem to report.
pub(super) fn recount(shop: &mut Workshop) -> Result<()> {
    shop.reload();
    fs_info(shop, |_, _| true)
}

fn fs_info<'a, 'p>(
    shop: &mut Workshop<'a, 'p>,
    report: impl FnOnce(&mut Workshop<'a, 'p>, Problem) -> bool,
) -> Result<()> {
    let Some(sector) = shop.volume.boot.fat32.and_then(|fields| fields.fs_info) else {
        return Ok(());
    };
    let free_runs = || shop.volume.tables[0].runs().filter(|(_, link)| *link == Link::Free);
    let free: u32 = free_runs().map(|(run, _)| run.count).sum();
    let right = FsInfo {
        free_clusters: Some(free),
        next_free: free_runs().next().map(|(run, _)| run.start),
    };
    let offset = shop.layout().offset(sector);
    let bytes = shop.staged.read_vec(offset, FS_INFO_SIZE)?;
    let repair = format!("write that {free} clusters are free");
    let problem = match FsInfo::parse(&bytes)
        .filter(|_| FsInfo::is_signed(&bytes))
        .map(|info| info.free_clusters)
    {
        Some(Some(said)) if said == free => return Ok(()),
        Some(Some(said)) => {
            Problem::new(kind::FS_INFO, format!("FSInfo counts {said} free clusters"), repair)
        }
        Some(None) => {
            Problem::new(kind::FS_INFO_UNSET, "FSInfo has no count of free clusters", repair)
        }
        None => Problem::new(kind::FS_INFO, "the FSInfo sector is destroyed", repair),
    };
    if report(shop, problem) {
        shop.edit(offset, FS_INFO_SIZE, |bytes| right.encode(bytes))?;
    }
    Ok(())
}

fn dirty_in_fat(shop: &mut Workshop) -> Result<()> {
    let fat_type = shop.layout().fat_type;
    let Some(clean) = fat_type.clean_bit().filter(|_| shop.volume.is_dirty_in_fat()) else {
        return Ok(());
    };
    let message = "the FAT says that the volume was not cleanly unmounted";
    if shop.report(Problem::new(kind::DIRTY, message, "clear that flag")) {
        let [media, flags] = shop.volume.tables[0].header()?;
        let flags =
            if is_fat_header([media, flags], fat_type) { flags | clean } else { fat_type.mask() };
        shop.volume
            .tables
            .iter()
            .try_for_each(|table| table.write_header(shop.staged, [media, flags]))?;
    }
    Ok(())
}
