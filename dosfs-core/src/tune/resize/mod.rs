//! Changing the size of a volume, and of the partition and the image file around it.
//!
//! While the FAT and the clusters can stay where they are, that is done [`in_place`]. Anything more
//! changes every cluster's number at once, which no order of writes makes safe: an image file is
//! then [rebuilt](rebuild) beside itself, and a device is refused.

mod in_place;
mod rebuild;
mod shape;
mod site;

use shape::Demand;
use site::Site;

use super::{Image, Job};
use crate::error::{Error, Result};
use crate::format::fat::Link;
use crate::format::layout::Layout;
use crate::text::Bytes;

/// The size that a volume is to have.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum NewSize {
    /// This many bytes.
    Exact(u64),
    /// The least that holds the files and one free cluster.
    Smallest,
    /// All that the device, the partition or the image file has room for now.
    Largest,
}

/// A change of size.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct Resizing {
    /// The shape before.
    pub old: Layout,
    /// The shape after.
    pub new: Layout,
    /// The size of the whole image after.
    pub image_size: u64,
    /// Whether a new file takes the image's place.
    pub is_rebuilt: bool,
}

pub(super) fn resize(
    job: Job,
    image: &mut Image,
    size: NewSize,
    warnings: &mut Vec<String>,
) -> Result<Resizing> {
    let (old, site) = (job.atlas.layout, Site::of(image, &job.volume)?);
    if let Some(cluster) =
        job.atlas.unowned().find(|it| job.volume.tables[0].link(*it) != Link::Bad)
    {
        return refuse(format!("cluster {cluster} holds data that is hidden behind the label"));
    }
    let (new, is_rebuilt) = choose(&job, image.is_replaceable(), &site, size)?;
    site.admit(new.size())?;
    let boot = shape::boot_sector(&job.volume, new, image.partition.is_some());
    let image_size = site.disk_size(new.size());
    if is_rebuilt {
        warnings.extend(rebuild::warnings(&job, &boot));
    }
    warnings.extend(site.warning(new.size()));
    if !job.options.dry_run {
        let write = if is_rebuilt { rebuild::write } else { in_place::write };
        write(job, image, &site, boot)?;
    }
    Ok(Resizing { old, new, image_size, is_rebuilt })
}

/// The new layout, and whether it takes a rebuild.
fn choose(job: &Job, may_rebuild: bool, site: &Site, size: NewSize) -> Result<(Layout, bool)> {
    let old = job.atlas.layout;
    let sector_size = u64::from(old.sector_size);
    let sectors = match size {
        NewSize::Exact(bytes) if !bytes.is_multiple_of(sector_size) => {
            return refuse(format!(
                "{bytes} bytes are not a whole number of sectors of {sector_size}"
            ));
        }
        NewSize::Exact(bytes) => bytes / sector_size,
        NewSize::Largest => site.present_room() / sector_size,
        NewSize::Smallest if may_rebuild => {
            let smaller = Demand::of(job)?.smallest().filter(|it| it.size() < old.size());
            return Ok((smaller.unwrap_or(old), smaller.is_some()));
        }
        NewSize::Smallest => in_place::fewest_sectors(job).min(old.total_sectors),
    };
    site.admit(sectors * sector_size)?;
    if sectors == old.total_sectors {
        return Ok((old, false));
    }
    if sectors > u32::MAX.into() {
        return refuse(format!("{} is over 2^32 sectors", Bytes(sectors * sector_size)));
    }
    match in_place::layout(job, sectors) {
        // A drive expects a floppy of a standard size to have the standard layout.
        Ok(layout) if !may_rebuild || shape::floppy(&old, sectors).is_none() => Ok((layout, false)),
        Err(why) if !may_rebuild => refuse(format!(
            "{why}; more than that cannot be done safely in place, so copy the volume to an image \
             file that has no other link, and resize that"
        )),
        _ => Ok((Demand::of(job)?.layout(sectors)?, true)),
    }
}

fn refuse<T>(why: String) -> Result<T> {
    Err(Error::Invalid(format!("cannot resize: {why}")))
}
