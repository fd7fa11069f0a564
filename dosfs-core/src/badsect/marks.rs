//! Listing and removing the marks of bad clusters.

use std::ops::Range;

use super::clusters_of;
use crate::check::require_sound;
use crate::device::Journal;
use crate::error::Result;
use crate::format::fat::Link;
use crate::relocate::{patch_fats, update_fs_info};
use crate::table::{ExtentSet, Patch};
use crate::units::Extent;
use crate::volume::Volume;

fn runs_of(volume: &Volume, link: Link) -> ExtentSet {
    volume.tables[0].runs().filter(|(_, it)| *it == link).map(|(run, _)| run).collect()
}

/// The clusters that are marked bad: all, or only those that have any of the given bytes.
pub fn marked(volume: &Volume, within: Option<&[Range<u64>]>) -> Vec<Extent> {
    let marked = runs_of(volume, Link::Bad);
    let Some(bytes) = within else { return marked.iter().collect() };
    let named = clusters_of(volume.layout(), bytes.iter().cloned());
    let others: ExtentSet = marked.iter().flat_map(|run| named.gaps_in(run)).collect();
    marked.iter().flat_map(|run| others.gaps_in(run)).collect()
}

/// The bytes of the clusters that any copy of the FAT marks bad, however damaged the volume is.
pub fn marked_bytes(volume: &Volume) -> Vec<Range<u64>> {
    let runs = volume.tables.iter().flat_map(|table| table.runs());
    let marked: ExtentSet =
        runs.filter(|(_, link)| *link == Link::Bad).map(|(run, _)| run).collect();
    marked.iter().map(|run| volume.layout().bytes_of(run)).collect()
}

/// Frees the clusters that [`marked`] lists, and returns them.
pub fn clear_marks(volume: Volume, within: Option<&[Range<u64>]>) -> Result<Vec<Extent>> {
    require_sound(&volume)?;
    let cleared = marked(&volume, within);
    if cleared.is_empty() {
        return Ok(cleared);
    }
    let (mut free, mut patch) = (runs_of(&volume, Link::Free), Patch::default());
    for run in &cleared {
        free.insert(*run);
        patch.set(*run, Link::Free);
    }
    Journal::all_or_nothing(&volume.device, |device| {
        let volume = Volume::open(device.clone(), volume.settings.clone())?;
        patch_fats(&volume, &**device, &patch)?;
        update_fs_info(&volume, free.clusters(), free.iter().next().map(|run| run.start))?;
        device.flush()
    })?;
    Ok(cleared)
}
