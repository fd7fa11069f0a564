//! Small changes to a volume's structure, each of which keeps every bit that it does not mean.

use crate::device::{BLOCK, Device, write_changes};
use crate::error::Result;
use crate::format::boot::BOOT_SIZE;
use crate::format::fat::FatType;
use crate::format::fs_info::FsInfo;
use crate::format::slot::{SLOT_SIZE, Slot};
use crate::format::{bytes_at, put};
use crate::probe::block_at;
use crate::table::{Patch, Table};
use crate::units::{Cluster, Sector};
use crate::volume::Volume;

/// The copies of the FAT that are kept up. Some early systems never wrote the second.
fn live_tables(volume: &Volume) -> Result<Vec<&Table>> {
    let [media, _] = volume.tables[0].header()?;
    let mut tables = Vec::new();
    for table in &volume.tables {
        tables.extend((table.header()?[0] == media).then_some(table));
    }
    Ok(tables)
}

/// Applies a patch to every copy of the FAT.
pub(crate) fn patch_fats(volume: &Volume, device: &dyn Device, patch: &Patch) -> Result<()> {
    live_tables(volume)?.iter().try_for_each(|table| table.apply(device, patch))
}

/// Tells other systems whether the volume needs a check, on the widths that have a flag for it.
pub(super) fn set_clean_flag(volume: &Volume, is_clean: bool) -> Result<()> {
    let Some(bit) = volume.layout().fat_type.clean_bit() else { return Ok(()) };
    live_tables(volume)?.iter().try_for_each(|table| {
        let [media, flags] = table.header()?;
        let flags = if is_clean { flags | bit } else { flags & !bit };
        table.write_header(&*volume.device, [media, flags])
    })
}

/// Changes the boot sector, and FAT32's spare with it.
pub(crate) fn edit_boot_sector(
    volume: &Volume,
    device: &dyn Device,
    change: impl Fn(&mut [u8; BOOT_SIZE]),
) -> Result<()> {
    let spare = volume.boot.fat32.and_then(|it| it.backup.filter(|at| Some(*at) != it.fs_info));
    [Sector(0)].into_iter().chain(spare).try_for_each(|sector| {
        let offset = volume.layout().offset(sector);
        let old = block_at(device, offset)?;
        let mut new = old;
        change(&mut new);
        write_changes(device, offset, &old, &new)
    })
}

/// Stores FAT32's count of free clusters, and the lowest of them.
pub(crate) fn update_fs_info(volume: &Volume, free: u32, lowest: Option<Cluster>) -> Result<()> {
    let Some((offset, old, _)) = volume.fs_info() else { return Ok(()) };
    let mut new = old.clone();
    FsInfo { free_clusters: Some(free), next_free: lowest }.encode(&mut new);
    write_changes(&*volume.device, offset, &old, &new)
}

/// A new first cluster for the slot at a byte of the volume.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Pointer {
    pub slot: u64,
    pub target: Option<Cluster>,
}

/// Stores pointers, with one write for each block that has any.
pub(super) fn point(
    device: &dyn Device,
    fat_type: FatType,
    pointers: &mut [Pointer],
) -> Result<()> {
    let block_of = |pointer: &Pointer| pointer.slot - pointer.slot % BLOCK as u64;
    pointers.sort_unstable();
    pointers.chunk_by(|a, b| block_of(a) == block_of(b)).try_for_each(|group| {
        let offset = block_of(&group[0]);
        let old = device.read_vec(offset, BLOCK.min((device.size() - offset) as usize))?;
        let mut new = old.clone();
        for pointer in group {
            let at = (pointer.slot - offset) as usize;
            let mut slot = Slot(bytes_at::<SLOT_SIZE>(&new, at));
            slot.set_cluster(fat_type, pointer.target);
            put(&mut new, at, slot.0);
        }
        write_changes(device, offset, &old, &new)
    })
}
