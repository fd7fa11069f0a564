//! Making a new volume. A [`Blueprint`] settles every number before a byte is written, so whatever
//! can be refused is refused while the target is still untouched.

mod demand;
mod disk;
mod geometry;
mod options;
mod reserved;
mod shape;
mod write;

use std::ops::Range;

use demand::Demand;
pub(crate) use geometry::dividing;
use options::refuse;
pub use options::{BootCode, Options, Profile, Size, Slack};
use reserved::Particulars;
use shape::Shaper;

use crate::error::{Error, Result};
use crate::format::boot::BootSector;
use crate::format::fat::FatType;
pub use crate::format::floppy::Floppy;
pub use crate::format::geometry::Geometry;
use crate::format::layout::Layout;
use crate::table::ExtentSet;
use crate::tree::Plan;
use crate::units::{Cluster, Extent, Sector};

/// The last year that GRUB 2.12 accepts in a date.
pub(crate) const GRUB_LAST_YEAR: u16 = 2038;

/// A volume that is ready to be written, with its content.
pub struct Blueprint<'a> {
    options: Options,
    plan: &'a Plan,
    disk_size: u64,
    volume: Range<u64>,
    boot: BootSector,
    reserved: Vec<u8>,
    bad: ExtentSet,
    /// What the serial number, the disk's identifier and GUIDs are drawn from.
    seed: u64,
}

impl<'a> Blueprint<'a> {
    /// Works out a volume of this size that holds `plan`.
    pub fn new(options: Options, size: Size, plan: &'a Plan) -> Result<Self> {
        let resolved = options.clone().resolve(size)?;
        let demand = Demand::of(plan, &resolved)?;
        let blueprint = match size {
            Size::Fit(slack) => {
                return Self::fitted(resolved, demand.with_slack(slack), plan);
            }
            Size::Exact(bytes) => Self::sized(resolved, bytes, demand, plan),
            Size::Floppy(floppy) => Self::sized(resolved, floppy.size(), demand, plan),
        };
        blueprint.map_err(|error| match error {
            Error::DoesNotFit { missing, .. } => {
                let fitted = Self::new(options, Size::Fit(Slack::Bytes(0)), plan);
                let sufficient = fitted.ok().map(|it| it.disk_size.next_multiple_of(1024));
                Error::DoesNotFit { missing, sufficient }
            }
            other => other,
        })
    }

    /// The size of the image in bytes.
    pub fn disk_size(&self) -> u64 {
        self.disk_size
    }

    /// Where the volume starts in the image.
    pub fn volume_start(&self) -> u64 {
        self.volume.start
    }

    /// The shape of the volume.
    pub fn layout(&self) -> &Layout {
        &self.boot.layout
    }

    /// The serial number.
    pub fn serial(&self) -> u32 {
        self.boot.extended.map_or(0, |fields| fields.serial)
    }

    /// What is valid, but may not be what the user expects.
    pub fn warnings(&self) -> Vec<String> {
        let (options, layout) = (&self.options, self.layout());
        let year = options.settings.clock.encode(self.plan.newest()).year();
        let warnings = [
            (
                year > GRUB_LAST_YEAR,
                "GRUB 2.12 rejects dates after 2038; SOURCE_DATE_EPOCH clamps them",
            ),
            (
                options.label.is_some_and(|label| !label.bytes().is_ascii()),
                "the label is not ASCII: its look depends on the reader's code page, \
                 and fsck.fat 4.2 removes it",
            ),
            (layout.fats > 2, "fsck.fat cannot check a volume with more than two FATs"),
            (
                self.boot.fat32.is_some_and(|fields| fields.backup.is_none()),
                "there is no spare boot sector, which fsck.fat reports as damage",
            ),
            (
                layout.cluster_size() > shape::PORTABLE_CLUSTER,
                "many systems cannot read clusters of over 32 KiB",
            ),
            (
                layout.fat_type == FatType::Fat32 && options.root_entries.is_some(),
                "-r has no effect on FAT32, whose root directory grows as needed",
            ),
            (
                !layout.total_sectors.is_multiple_of(self.boot.sectors_per_track.into()),
                "the size is not a whole number of tracks, which older mtools wants",
            ),
        ];
        warnings
            .iter()
            .filter(|(applies, _)| *applies)
            .map(|(_, text)| (*text).to_owned())
            .collect()
    }

    fn fitted(options: Options, demand: Demand, plan: &'a Plan) -> Result<Self> {
        let least = shaper(&options, demand, &[]).smallest()? * u64::from(options.sector_size());
        // Rounding up to a whole partition can land between two widths; a little more gets past.
        let mut attempts = disk::sizes_around(&options, least)
            .take(64)
            .map(|size| Self::sized(options.clone(), size, demand, plan));
        let first = attempts.next().unwrap_or_else(|| refuse("no size holds the content"));
        first.or_else(|error| attempts.find_map(Result::ok).ok_or(error))
    }

    fn sized(options: Options, disk_size: u64, demand: Demand, plan: &'a Plan) -> Result<Self> {
        let volume = disk::volume_range(&options, disk_size)?;
        let inside = |byte: u64| byte.saturating_sub(volume.start);
        let bad: Vec<_> = options.bad.iter().map(|it| inside(it.start)..inside(it.end)).collect();
        let shaper = shaper(&options, demand, &bad);
        let sector_size = u64::from(options.sector_size());
        let layout = shaper.layout((volume.end - volume.start) / sector_size)?;
        check_bad_blocks(
            &options.bad,
            volume.start + layout.offset(layout.data_start()),
            disk_size,
        )?;

        let bad = shaper.bad_clusters(&layout);
        let seed = seed(&options, &layout);
        let particulars = Particulars {
            floppy: shaper.floppy(disk_size),
            root: usable(&layout, &bad).iter().next().map_or(Cluster::FIRST, |run| run.start),
            start: Sector(volume.start / sector_size),
            serial: options.serial.unwrap_or(seed as u32),
        };
        let boot = reserved::boot_sector(&options, layout, particulars)?;
        let reserved = reserved::encode(&options, &boot)?;
        Ok(Self { options, plan, disk_size, volume, boot, reserved, bad, seed })
    }
}

fn shaper<'a>(options: &'a Options, demand: Demand, bad: &'a [Range<u64>]) -> Shaper<'a> {
    let boot_sectors = match &options.boot_code {
        BootCode::Custom(code) => code.len().div_ceil(options.sector_size() as usize).min(0x10000),
        _ => 1,
    };
    Shaper { options, demand, boot_sectors: boot_sectors as u32, bad }
}

fn usable(layout: &Layout, bad: &ExtentSet) -> ExtentSet {
    let mut usable: ExtentSet = Extent::between(Cluster::FIRST, layout.end()).into_iter().collect();
    bad.iter().for_each(|extent| usable.remove(extent));
    usable
}

fn check_bad_blocks(bad: &[Range<u64>], data_start: u64, disk_size: u64) -> Result<()> {
    match bad.iter().map(|bytes| bytes.start).find(|byte| !(data_start..disk_size).contains(byte)) {
        None => Ok(()),
        Some(byte) if byte < data_start => refuse(format!(
            "block {} is bad, and FAT cannot do without the system area that it lies in",
            byte / 1024
        )),
        Some(byte) => {
            refuse(format!("bad block {} lies past the end (a block is 1 KiB)", byte / 1024))
        }
    }
}

/// Reproducible images differ in it if they differ in time, size, label or serial number.
fn seed(options: &Options, layout: &Layout) -> u64 {
    let clock = &options.settings.clock;
    if !clock.reproducible {
        return fastrand::u64(..);
    }
    let mut sum = crc32fast::Hasher::new();
    sum.update(&clock.now.to_le_bytes());
    sum.update(&layout.size().to_le_bytes());
    sum.update(&options.label.map_or([0; 11], |label| label.bytes()));
    u64::from(options.serial.unwrap_or(0)) << 32 | u64::from(sum.finalize())
}
