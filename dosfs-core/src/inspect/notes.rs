//! What is unusual about a volume, and what of that some firmware or loader rejects.

use super::{Inspection, Placement, Use};
use crate::build::GRUB_LAST_YEAR;
use crate::format::boot::{SIGNATURE, SIGNATURE_OFFSET, jump_target};
use crate::format::fat::FatType;
use crate::format::mbr::MbrEntry;
use crate::format::slot::SLOT_SIZE;
use crate::partition::Partition;
use crate::probe::{Origin, block_at};
use crate::text::{Bytes, counted, printable};
use crate::units::Sector;
use crate::volume::Volume;

/// Something unusual.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Note {
    /// A name for its kind, which does not change between releases.
    pub code: &'static str,
    /// What it is.
    pub message: String,
    /// The firmware or loaders that are known to reject it.
    pub rejected_by: Option<&'static str>,
}

#[derive(Default)]
struct Notes(Vec<Note>);

impl Notes {
    fn unusual(&mut self, applies: bool, code: &'static str, message: impl Into<String>) {
        self.0.extend(applies.then(|| Note { code, message: message.into(), rejected_by: None }));
    }

    fn rejected(
        &mut self,
        applies: bool,
        code: &'static str,
        message: impl Into<String>,
        by: &'static str,
    ) {
        self.0.extend(applies.then(|| Note {
            code,
            message: message.into(),
            rejected_by: Some(by),
        }));
    }
}

pub(super) fn collect(inspection: &Inspection, partition: Option<&Partition>) -> Vec<Note> {
    let mut notes = Notes::default();
    damage(inspection, &mut notes);
    extent(inspection.volume, partition, &mut notes);
    boot_sector(inspection.volume, &mut notes);
    shape(inspection.volume, &mut notes);
    content(inspection, &mut notes);
    unix(inspection, &mut notes);
    notes.0
}

fn unix(inspection: &Inspection, notes: &mut Notes) {
    let Some(usage) = inspection.unix() else { return };
    let entries = counted(usage.set_aside, "entry");
    notes.unusual(
        usage.set_aside > 0,
        "unix-attributes-lost",
        format!("the UNIX attributes of {entries} cannot be read, so the defaults apply"),
    );
    notes.unusual(
        usage.damaged_bytes > 0,
        "unix-table-damaged",
        "the table of UNIX attributes is damaged; run dosfsck",
    );
}

fn damage(inspection: &Inspection, notes: &mut Notes) {
    let (volume, usage) = (inspection.volume, &inspection.usage);
    notes.unusual(
        volume.origin == Origin::Backup,
        "boot-sector-destroyed",
        "the boot sector is destroyed, so its spare was read; run dosfsck",
    );
    let files = inspection.placements.iter().filter(|it| !it.node.is_directory());
    let mut broken = files.filter_map(|file| Some((file, file.trouble()?)));
    if let Some((first, fault)) = broken.next() {
        let files = counted(1 + broken.count() as u64, "broken file");
        notes.unusual(true, "broken-files", format!("{files}; {}: {fault}", first.node.shown()));
    }
    if let Some(first) = inspection.damage.first() {
        let places = counted(inspection.damage.len() as u64, "place");
        notes.unusual(
            true,
            "broken-directories",
            format!("the tree is damaged in {places}; {first}"),
        );
    }
    let is_too_long = |it: &&Placement| {
        let clusters: u32 = it.extents.iter().map(|extent| extent.count).sum();
        !it.node.is_directory() && clusters > volume.layout().clusters_for(it.node.slot.size())
    };
    let long = inspection.placements.iter().filter(is_too_long).count() as u64;
    let message = format!("{} with clusters beyond the last byte", counted(long, "file"));
    notes.unusual(long > 0, "long-chains", message);
    let lost = counted(usage.lost_clusters.into(), "cluster");
    notes.unusual(
        usage.lost_clusters > 0,
        "lost-clusters",
        format!("no file leads to {lost} in use; run dosfsck"),
    );
    let unknown = counted(usage.unknown_clusters.into(), "cluster");
    notes.unusual(
        usage.unknown_clusters > 0,
        "fat-unreadable",
        format!("the FAT cannot be read for {unknown}"),
    );
    let best = volume.best_table();
    notes.unusual(
        volume.tables.iter().any(|other| !other.runs().eq(best.runs())),
        "fats-differ",
        format!(
            "the copies of the FAT differ; copy {} agrees best with the directories",
            best.copy() + 1
        ),
    );
    notes.unusual(volume.is_dirty(), "dirty", "it was not cleanly unmounted");
    if let Some(said) = volume.fs_info().and_then(|(_, _, info)| info.free_clusters) {
        let message =
            format!("FSInfo counts {said} free clusters, and there are {}", usage.free_clusters);
        notes.unusual(said != usage.free_clusters, "free-count", message);
    }
}

fn extent(volume: &Volume, partition: Option<&Partition>, notes: &mut Notes) {
    let (layout, present) = (volume.layout(), volume.device.size());
    let missing = layout.size().saturating_sub(present);
    notes.unusual(
        missing > 0,
        "cut-short",
        format!("the image lacks the last {} of the volume", Bytes(missing)),
    );
    let beyond = present.saturating_sub(layout.size());
    let Some(partition) = partition else {
        let message = format!("the image goes on for {} after the volume", Bytes(beyond));
        return notes.unusual(beyond >= layout.sector_size.into(), "image-longer", message);
    };
    let message = format!("the volume is {} smaller than its partition", Bytes(beyond));
    notes.rejected(
        beyond >= layout.sector_size.into(),
        "partition-larger",
        message,
        "TI boot ROMs",
    );
    let (hidden, start) =
        (volume.boot.hidden_sectors, partition.start / u64::from(layout.sector_size));
    let message = format!("it says {hidden} hidden sectors, and starts at sector {start}");
    notes.rejected(u64::from(hidden) != start, "hidden-sectors", message, "BIOS boot code");
}

fn boot_sector(volume: &Volume, notes: &mut Notes) {
    let boot = &volume.boot;
    notes.unusual(
        volume.origin == Origin::FloppyFormat,
        "no-parameter-block",
        "there is no parameter block, so the size and the FAT gave the layout",
    );
    if let Some(sector) =
        block_at(&*volume.device, 0).ok().filter(|_| volume.origin == Origin::BootSector)
    {
        let is_unsigned = sector[SIGNATURE_OFFSET..] != SIGNATURE;
        notes.rejected(
            is_unsigned,
            "no-signature",
            "the boot sector does not end in 55 AA",
            "most BIOSes",
        );
        notes.unusual(
            jump_target(&sector).is_none(),
            "no-jump",
            "the boot sector does not start with an x86 jump",
        );
        notes.unusual(
            boot.extended.is_none(),
            "old-boot-sector",
            "the boot sector has no serial number or label, as before DOS 4",
        );
        let own =
            MbrEntry::parse_table(&sector).into_iter().flatten().flatten().any(|it| it.start == 0);
        notes.unusual(own, "own-mbr", "the boot sector is a partition table too");
    }
    if let Ok([first, _]) = volume.best_table().header() {
        let message = format!(
            "the media byte is {:#04x}, and the FAT says {:#04x}",
            boot.media,
            first & 0xFF
        );
        notes.rejected(first as u8 != boot.media, "media-byte", message, "GRUB");
    }
    match u64::from(boot.sectors_per_track) {
        track if track == 0 || boot.heads == 0 => {
            notes.rejected(true, "no-geometry", "heads or sectors per track are 0", "mtools");
        }
        track => {
            let is_partial = !boot.layout.total_sectors.is_multiple_of(track);
            notes.rejected(
                is_partial,
                "partial-track",
                "the size is not a whole number of tracks",
                "older mtools",
            );
        }
    }
    if let Some(fields) = boot.fat32 {
        notes.rejected(
            fields.active_fat.is_some(),
            "no-mirroring",
            "only one FAT is kept up to date",
            "EDK2",
        );
        notes.rejected(fields.version != 0, "fat32-version", "its FAT32 version is not 0", "EDK2");
        notes.unusual(
            fields.backup.is_none(),
            "no-spare-boot-sector",
            "there is no spare boot sector",
        );
    }
    let show = |label: Option<crate::Label>| {
        label.map(|it| printable(it.display(volume.settings.codepage)))
    };
    let message = match (show(volume.root_label()), boot.extended.map(|fields| show(fields.label)))
    {
        (Some(_), Some(None)) => "the label is in the root directory only".to_owned(),
        (None, Some(Some(_))) => "the label is in the boot sector only".to_owned(),
        (Some(root), Some(Some(other))) if root != other => {
            format!("the boot sector has another label, \"{other}\"")
        }
        _ => return,
    };
    notes.unusual(true, "labels-differ", message);
}

fn shape(volume: &Volume, notes: &mut Notes) {
    let layout = volume.layout();
    let (clusters, is_fat32) = (layout.clusters, layout.fat_type == FatType::Fat32);
    let is_usual_count = layout.fat_type.cluster_counts().contains(&clusters);
    let message = format!("FAT32 with only {clusters} clusters, where 65525 is the least");
    notes.rejected(is_fat32 && clusters < 65525, "small-fat32", message, "OVMF and Syslinux");
    let message = format!("systems disagree on the FAT width of {clusters} clusters");
    notes.unusual(!is_fat32 && !is_usual_count, "ambiguous-width", message);
    notes.unusual(
        layout.sector_size != 512,
        "sector-size",
        format!("sectors have {} bytes", layout.sector_size),
    );
    let message = format!(
        "clusters of {} are more than many systems read",
        Bytes(layout.cluster_size().into())
    );
    notes.unusual(layout.cluster_size() > 32 << 10, "large-clusters", message);
    notes.unusual(
        layout.fats != 2,
        "fat-count",
        format!("it has {}, not 2", counted(layout.fats.into(), "FAT")),
    );
    let room = layout.clusters_before(Sector(layout.total_sectors));
    let message = format!("the FAT covers only {clusters} of {room} clusters");
    notes.unusual(room > clusters.into(), "fat-too-small", message);
    let needed = layout.fat_type.table_bytes(clusters).div_ceil(layout.sector_size.into());
    let message = format!("each FAT has {} sectors, and {needed} would do", layout.fat_sectors);
    let is_oversized =
        u64::from(layout.fat_sectors) > needed + needed / 8 + u64::from(layout.sectors_per_cluster);
    notes.unusual(is_oversized, "fat-oversized", message);
    let is_partial = !(layout.root_entries * SLOT_SIZE as u32).is_multiple_of(layout.sector_size);
    notes.rejected(
        is_partial,
        "partial-root-sector",
        "the root directory ends inside a sector",
        "U-Boot",
    );
}

fn content(inspection: &Inspection, notes: &mut Notes) {
    let nodes = || inspection.placements.iter().skip(1).map(|placement| &placement.node);
    let late = nodes().filter(|node| node.slot.modified().year() > GRUB_LAST_YEAR).count() as u64;
    notes.rejected(
        late > 0,
        "late-dates",
        format!("{} dated after 2038", counted(late, "entry")),
        "GRUB 2.12",
    );
    let undated = nodes().filter(|node| node.modified().is_none()).count() as u64;
    let message = format!("{} with a date that is zero or impossible", counted(undated, "entry"));
    notes.unusual(undated > 0, "invalid-dates", message);
    let is_full = matches!(inspection.map.last(), Some((_, Use::Placed(_))));
    notes.rejected(
        is_full,
        "last-cluster-used",
        "the last cluster is in use",
        "a Raspberry Pi 4's loader",
    );
}
