//! Zeroing whatever no file owns: free clusters, the slack of files, and deleted entries.
//!
//! No write here changes a byte that anything depends on, so they need no order.

use super::Job;
use crate::device::{BLOCK, write_changes};
use crate::error::Result;
use crate::format::directory::end_of;
use crate::format::slot::Slot;
use crate::relocate::{Item, ItemId};

/// How much is zeroed between two looks at the progress.
const STEP: u64 = 64 << 20;

/// Returns the bytes of free clusters.
pub(super) fn zero_free(job: Job) -> Result<u64> {
    let Job { volume, atlas, progress, .. } = &job;
    let free = u64::from(atlas.free_count) * u64::from(atlas.layout.cluster_size());
    if job.options.dry_run {
        return Ok(free);
    }
    progress.start(free);
    for (id, item) in atlas.items.iter().enumerate() {
        progress.advance(0)?;
        if item.is_directory { zero_dead_slots(&job, id) } else { zero_slack(&job, item) }?;
    }
    for bytes in atlas.free.iter().map(|run| atlas.layout.bytes_of(run)) {
        for offset in bytes.clone().step_by(STEP as usize) {
            let count = STEP.min(bytes.end - offset);
            volume.device.write_zeros(offset, count)?;
            progress.advance(count)?;
        }
    }
    volume.device.flush().map(|()| free)
}

fn zero_dead_slots(Job { volume, atlas, .. }: &Job, directory: ItemId) -> Result<()> {
    let old = atlas.read_slots(volume, directory)?;
    let used =
        old[..end_of(&old)].iter().rposition(|slot| !slot.is_free()).map_or(0, |last| last + 1);
    // Before the last entry a slot keeps its mark, because zeros would end the directory.
    let blank = |slot: &Slot| if slot.is_free() { Slot::END.deleted() } else { *slot };
    let mut new = Vec::from_iter(old[..used].iter().map(blank));
    new.resize(old.len(), Slot::END);
    atlas.write_slots(volume, directory, &old, &new)
}

fn zero_slack(Job { volume, atlas, .. }: &Job, file: &Item) -> Result<()> {
    let size = atlas.layout.cluster_size() as usize;
    let used = (file.size % size as u64) as usize;
    let Some(last) = file.clusters.last().filter(|_| used > 0) else { return Ok(()) };
    let skipped = used - used % BLOCK;
    let offset = atlas.offset(*last) + skipped as u64;
    let old = volume.device.read_vec(offset, size - skipped)?;
    let mut new = old.clone();
    new[used - skipped..].fill(0);
    write_changes(&*volume.device, offset, &old, &new)
}
