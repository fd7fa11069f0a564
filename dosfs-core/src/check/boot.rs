//! Pass 1: the layout.
//!
//! A boot sector that is destroyed, or that gives a layout which the disk contradicts, is taken from
//! its spare or rebuilt. A volume that is larger than its device or its FAT is checked at the size
//! that it can have. That size is written only by the last pass: until then it is the evidence of
//! which clusters were cut off.

use std::sync::Arc;

use super::catalogue as kind;
use super::ledger::{Ledger, Problem};
use crate::device::{Device, Staged, write_changes};
use crate::error::{Error, Result};
use crate::format::boot::{
    BOOT_SIZE, BootSector, ExtendedFields, SIGNATURE, SIGNATURE_OFFSET, code_offset, jump_target,
};
use crate::format::fat::{FatType, Link};
use crate::format::{boot_code, bytes_at};
use crate::infer::shape::{self, Shape, Source};
use crate::probe::{Origin, USUAL_BACKUP, block_at};
use crate::text::Bytes;
use crate::units::{Cluster, Sector};
use crate::volume::{Settings, Volume};

/// Returns the volume and where it used to end, unless a problem was left that bars going on.
pub(super) fn check(
    staged: &Arc<Staged>,
    settings: &Settings,
    ledger: &mut Ledger,
) -> Result<Option<(Volume, Cluster)>> {
    let device: Arc<dyn Device> = staged.clone();
    let open =
        |boot, origin| Volume::with_boot_sector(device.clone(), boot, origin, settings.clone());
    let Shape { mut boot, source } = shape::find(&device)?;
    let needed = boot.layout.offset(boot.layout.sector_of(Cluster::FIRST.plus(1)));
    if device.size() < needed {
        return Err(Error::CutShort { size: device.size(), needed });
    }
    let old = block_at(&*device, 0).unwrap_or([0; BOOT_SIZE]);
    let mut origin =
        if source == Source::EarlyFloppy { Origin::FloppyFormat } else { Origin::BootSector };
    let is_blank = source == Source::EarlyFloppy && shape::is_pattern(&old);
    if is_blank || !matches!(source, Source::BootSector | Source::EarlyFloppy) {
        let (problem, new) = replacement(&open(boot.clone(), Origin::BootSector), &old, source)?;
        if ledger.report(problem) {
            device.write_at(0, &new)?;
            device.flush()?;
            boot = BootSector { layout: boot.layout, ..BootSector::parse(&new).unwrap_or(boot) };
            origin = Origin::BootSector;
        } else if !is_blank {
            return Ok(None);
        }
    }
    let former_end = boot.layout.end();
    Ok(fit(&open(boot, origin), ledger)?.map(|boot| (open(boot, origin), former_end)))
}

fn replacement(
    volume: &Volume,
    old: &[u8; BOOT_SIZE],
    source: Source,
) -> Result<(Problem, [u8; BOOT_SIZE])> {
    let layout = volume.layout();
    let message = match BootSector::parse(old) {
        Ok(_) => "the boot sector gives a layout that the disk does not have".to_owned(),
        Err(why) => format!("the boot sector is destroyed: it gives {why}"),
    };
    if source == Source::Backup {
        let problem = Problem::new(kind::BOOT_FROM_BACKUP, message, "restore it from its spare");
        return Ok((problem, block_at(&*volume.device, layout.offset(USUAL_BACKUP))?));
    }
    let repair = format!(
        "write the layout that the disk shows: {}, {}, clusters of {}",
        layout.fat_type,
        Bytes(layout.size()),
        Bytes(layout.cluster_size().into())
    );
    let problem = match source {
        Source::EarlyFloppy => {
            Problem::new(kind::BOOT_BLANK, "the boot sector was never written", repair)
        }
        Source::Guessed => Problem::new(
            kind::BOOT_REBUILT,
            message,
            repair + "; no file confirms it, so check them",
        ),
        _ => Problem::new(kind::BOOT_REBUILT, message, repair),
    };
    Ok((problem, rebuild(volume, old)?))
}

/// A boot sector for `volume` that keeps as much of `old` as has survived.
fn rebuild(volume: &Volume, old: &[u8; BOOT_SIZE]) -> Result<[u8; BOOT_SIZE]> {
    let (mut boot, mut new) = (volume.boot.clone(), *old);
    let fat_type = boot.layout.fat_type;
    if shape::has_remains_of(old, &boot) {
        boot.encode_layout(&mut new);
        return Ok(new);
    }
    let has_code = old[SIGNATURE_OFFSET..] == SIGNATURE
        && jump_target(old).is_some_and(|target| target >= code_offset(fat_type));
    if !has_code {
        new = bytes_at(&boot_code::with_message(fat_type, None, SIGNATURE_OFFSET)?, 0);
    }
    // The serial is gone. One that follows from the disk keeps the repair reproducible.
    let start = volume.device.read_vec(boot.layout.offset(boot.layout.root_start()), BOOT_SIZE)?;
    boot.oem_name = *b"MSWIN4.1";
    boot.extended = Some(ExtendedFields {
        drive: if boot.media == 0xF8 { 0x80 } else { 0 },
        dirty: false,
        serial: crc32fast::hash(&start),
        label: volume.root_label(),
    });
    boot.encode(&mut new);
    Ok(new)
}

/// The boot sector with a size that both the device and the FAT can hold.
fn fit(volume: &Volume, ledger: &mut Ledger) -> Result<Option<BootSector>> {
    let (mut boot, device) = (volume.boot.clone(), &volume.device);
    let layout = boot.layout;
    let end_of = |end: Cluster| layout.offset(layout.sector_of(end));
    let present = volume.end_of_image();
    let mut end = present;
    let problem = if present < layout.end() {
        // The width follows from the number of clusters. Most systems forgive FAT32 for too few.
        let least = *layout.fat_type.cluster_counts().start();
        if layout.fat_type == FatType::Fat16 || layout.clusters >= least && device.is_resizable() {
            end = end.max(Cluster::FIRST.plus(least));
        }
        let is_used =
            volume.tables.iter().any(|it| matches!(it.link(present), Link::Next(_) | Link::End));
        if is_used && device.size() > end_of(present) {
            end = end.max(present.plus(1));
        }
        end = if volume.origin == Origin::FloppyFormat {
            layout.end()
        } else {
            end.min(layout.end())
        };
        let message = format!(
            "the volume has {}, and its device only {}",
            Bytes(layout.size()),
            Bytes(device.size())
        );
        if end > present && !device.is_resizable() {
            let advice = "it cannot be shrunk safely; copy it to an image file, and check that";
            ledger.leave(Problem::new(kind::VOLUME_PAST_DEVICE, message, advice));
            return Ok(None);
        }
        let repair = match end > present {
            true => format!(
                "pad the image with zeros to {}, and end the volume there",
                Bytes(end_of(end))
            ),
            false => "shrink the volume to fit; files lose what lay past the end".to_owned(),
        };
        Problem::new(kind::VOLUME_PAST_DEVICE, message, repair)
    } else if layout.clusters_before(Sector(layout.total_sectors)) > layout.clusters.into() {
        let message =
            format!("the FAT covers only {} of {}", Bytes(end_of(end)), Bytes(layout.size()));
        Problem::new(kind::VOLUME_PAST_FAT, message, "shrink the volume to that; no file changes")
    } else if layout.size() > device.size() && volume.origin == Origin::BootSector {
        let message = format!(
            "the last {} of the volume are missing, and hold no cluster",
            Bytes(layout.size() - device.size())
        );
        Problem::new(kind::SLACK_PAST_DEVICE, message, "shrink the volume to fit")
    } else {
        return Ok(Some(boot));
    };
    if !ledger.report(problem) {
        return Ok(Some(boot).filter(|_| !ledger.has_left_any()));
    }
    if end > present {
        device.resize(end_of(end))?;
    }
    (boot.layout.clusters, boot.layout.total_sectors) =
        (end.0 - Cluster::FIRST.0, layout.sector_of(end).0);
    Ok(Some(boot))
}

/// Writes the size that [`fit`] arrived at.
pub(super) fn write_size(volume: &Volume) -> Result<()> {
    let old = block_at(&*volume.device, 0)?;
    let mut new = old;
    if BootSector::parse(&old)
        .is_ok_and(|it| it.layout.total_sectors != volume.layout().total_sectors)
    {
        volume.boot.encode_layout(&mut new);
    }
    write_changes(&*volume.device, 0, &old, &new)
}
