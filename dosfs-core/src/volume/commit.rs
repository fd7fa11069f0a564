//! Writing a transaction in an order that is safe against a power cut.
//!
//! Content goes to free clusters, then its chains to the FAT, then entries point to it, and only
//! then is anything freed; a flush separates each from the next. A cut can leave lost clusters,
//! orphaned long names, FAT copies that differ and, in a rename, two entries for one chain. It
//! cannot leave a file that is neither old nor new.

use super::allot::{Allotment, Ground};
use super::copy::copy;
use super::draft::{Draft, Round};
use super::{Transaction, Volume};
use crate::device::{Device, Journal, write_changes};
use crate::error::Result;
use crate::format::boot::BOOT_SIZE;
use crate::format::fat::Link;
use crate::format::slot::Slot;
use crate::format::unix::root::{self, RootStamp};
use crate::progress::Progress;
use crate::table::{ExtentSet, Patch};
use crate::units::{Cluster, Extent};

impl Transaction<'_> {
    /// Writes the changes and flushes them. If that fails, or `progress` stops it, every file is
    /// left as it was.
    pub fn commit(self, progress: &dyn Progress) -> Result<()> {
        self.commit_on(&Ground::InUse, progress)
    }

    pub(crate) fn commit_on(mut self, ground: &Ground, progress: &dyn Progress) -> Result<()> {
        self.settle_orphans()?;
        self.stage_table()?;
        let allotment = self.allot(ground)?;
        if matches!(ground, Ground::InUse) {
            self.volume.check_writable()?;
        }
        let volume = &*self.volume;
        let is_blank = matches!(ground, Ground::New { is_blank: true, .. });
        // Free clusters belong to no file, so these writes need no undoing.
        copy(&*volume.device, volume.layout(), &allotment.loads, is_blank, progress)?;
        progress.advance(0)?;
        let outcome = Journal::all_or_nothing(&volume.device, |device| {
            let is_unflushed = !allotment.loads.is_empty();
            let changed = self.drafts.iter().filter(|draft| draft.is_changed());
            let drafts = changed.map(|draft| (draft, draft.on_disk.clone())).collect();
            let writer = Writer { volume, device: &**device, drafts, is_unflushed };
            writer.write(&allotment, &self.released, self.moves_entries, self.unix.root)
        });
        self.volume.forget();
        outcome
    }
}

struct Writer<'a> {
    volume: &'a Volume,
    device: &'a dyn Device,
    /// The existing directories that change, each with what the device holds of it by now.
    drafts: Vec<(&'a Draft, Vec<Slot>)>,
    is_unflushed: bool,
}

impl Writer<'_> {
    fn write(
        mut self,
        allotment: &Allotment,
        released: &[Extent],
        moves_entries: bool,
        root: Option<RootStamp>,
    ) -> Result<()> {
        // Removing one of two entries for a chain would free the other's content, so a cut in that
        // state must make the next writer look.
        let raises_flag = moves_entries && !self.volume.is_dirty_in_fat();

        self.round(Round::Scrub)?;
        self.flush()?;
        self.patch(&allotment.chains)?;
        if raises_flag {
            self.set_clean_flag(false)?;
        }
        if !allotment.growth.is_empty() {
            self.flush()?;
            self.grow(&allotment.growth)?;
        }
        for round in [
            Round::Names,
            Round::Groundwork,
            Round::Entries,
            Round::Links,
            Round::Parents,
            Round::Unlink,
        ] {
            self.round(round)?;
            if let Some(root) = root.filter(|_| round == Round::Entries) {
                self.stamp_root(root)?;
            }
            self.flush()?;
        }
        self.round(Round::Tidy)?;
        let released: ExtentSet = released.iter().copied().collect();
        let mut freeing = Patch::default();
        released.iter().for_each(|extent| freeing.set(extent, Link::Free));
        self.patch(&freeing)?;
        if raises_flag {
            self.set_clean_flag(true)?;
        }
        self.update_fs_info(allotment, &released)?;
        self.flush()
    }

    fn round(&mut self, round: Round) -> Result<()> {
        for (draft, current) in &mut self.drafts {
            let next = draft.after(round);
            let Some(start) = draft.start.filter(|_| next != *current) else { continue };
            let (old, new) = (Slot::join(current), Slot::join(&next));
            let mut done = 0;
            for range in self.volume.storage(start, &draft.chain.extents) {
                let part = done..done + (range.end - range.start) as usize;
                write_changes(self.device, range.start, &old[part.clone()], &new[part.clone()])?;
                done = part.end;
            }
            *current = next;
            self.is_unflushed = true;
        }
        Ok(())
    }

    fn stamp_root(&mut self, stamp: RootStamp) -> Result<()> {
        for offset in self.volume.boot_sector_offsets() {
            let old = self.device.read_vec(offset, BOOT_SIZE)?;
            // A spare that is no copy of the boot sector is not ours to change.
            if root::has_room(&old, self.volume.layout().fat_type) {
                let mut new = old.clone();
                new[root::FIELD].copy_from_slice(&stamp.encode());
                self.is_unflushed |= new != old;
                write_changes(self.device, offset, &old, &new)?;
            }
        }
        Ok(())
    }

    /// Links directories to their new clusters: the only change ever made to a chain in use.
    fn grow(&mut self, growth: &[(Cluster, Cluster)]) -> Result<()> {
        let fat_type = self.volume.layout().fat_type;
        let (mut first_halves, mut links) = (Patch::default(), Patch::default());
        for &(last, next) in growth {
            // The allocator chose `next` so that this half alone does no harm.
            if let Some(low_bits) = fat_type.bits_before_boundary(last.0) {
                let half = Cluster(next.0 & low_bits | fat_type.mask() & !low_bits);
                first_halves.set(Extent::single(last), Link::Next(half));
            }
            links.set(Extent::single(last), Link::Next(next));
        }
        self.patch(&first_halves)?;
        self.flush()?;
        self.patch(&links)
    }

    fn patch(&mut self, patch: &Patch) -> Result<()> {
        self.is_unflushed |= !patch.is_empty();
        self.volume.tables.iter().try_for_each(|table| table.apply(self.device, patch))
    }

    fn set_clean_flag(&mut self, is_clean: bool) -> Result<()> {
        let Some(bit) = self.volume.layout().fat_type.clean_bit() else { return Ok(()) };
        self.is_unflushed = true;
        let [_, wanted] = self.volume.tables[0].header()?;
        for table in &self.volume.tables {
            // A copy with other flags may never have been written, and is left as it is.
            if let [media, flags] = table.header()?
                && flags | bit == wanted | bit
            {
                table.write_header(
                    self.device,
                    [media, if is_clean { flags | bit } else { flags & !bit }],
                )?;
            }
        }
        Ok(())
    }

    fn update_fs_info(&mut self, allotment: &Allotment, released: &ExtentSet) -> Result<()> {
        let changes_space = allotment.clusters > 0 || released.clusters() > 0;
        let Some((offset, old, mut info)) = self.volume.fs_info().filter(|_| changes_space) else {
            return Ok(());
        };
        let clusters = self.volume.layout().clusters;
        info.free_clusters = info
            .free_clusters
            .and_then(|free| free.checked_add(released.clusters())?.checked_sub(allotment.clusters))
            .filter(|free| *free <= clusters);
        let lowest_released = released.iter().next().map(|extent| extent.start);
        info.next_free = allotment.lowest_free.into_iter().chain(lowest_released).min();
        let mut new = old.clone();
        info.encode(&mut new);
        self.is_unflushed = true;
        write_changes(self.device, offset, &old, &new)
    }

    fn flush(&mut self) -> Result<()> {
        if std::mem::take(&mut self.is_unflushed) { self.device.flush() } else { Ok(()) }
    }
}
