//! Which part of the volume each sector of an image belongs to, as the image is now.

use std::collections::BTreeMap;
use std::ops::Range;
use std::sync::Arc;

use anyhow::Result;
use dosfs_cli::{ImageName, ImageOptions};
use dosfs_core::device::Access;
use dosfs_core::inspect::{Inspection, Region, Use};
use dosfs_core::{Sector, Volume};

/// Bytes in the sectors that a trace counts.
pub(crate) const SECTOR: u64 = 512;

pub(crate) const NAMES: [&str; 5] = ["boot", "fat", "directories", "data", "outside"];
const BOOT: usize = 0;
const FAT: usize = 1;
const DIRECTORIES: usize = 2;
const DATA: usize = 3;
const OUTSIDE: usize = 4;

/// An index into [`NAMES`], by the first sector of each run.
pub(crate) struct Regions(BTreeMap<u64, usize>);

impl Regions {
    pub(crate) fn of(image: &ImageName, options: &ImageOptions) -> Result<Self> {
        let window = options.locate(image, Access::Read)?.window;
        let start = window.start();
        let volume = image.blame(Volume::open(Arc::new(window), options.volume.settings()?))?;
        let (layout, inspection) = (volume.layout(), Inspection::of(&volume));
        let place = |sector: Sector| (start + layout.offset(sector)) / SECTOR;
        let mut starts = BTreeMap::from([(0, OUTSIDE)]);
        starts.extend(inspection.regions().into_iter().map(|(region, sectors)| {
            let region = match region {
                Region::Reserved => BOOT,
                Region::Fat(_) => FAT,
                Region::Root => DIRECTORIES,
                _ => DATA,
            };
            (place(sectors.start), region)
        }));
        starts.extend(inspection.map.iter().map(|(extent, purpose)| {
            let is_directory = matches!(purpose, Use::Placed(at) if inspection.placements[*at].node.is_directory());
            (place(layout.sector_of(extent.start)), if is_directory { DIRECTORIES } else { DATA })
        }));
        starts.insert(place(Sector(layout.total_sectors)), OUTSIDE);
        let mut runs: Vec<_> = starts.into_iter().collect();
        runs.dedup_by_key(|(_, region)| *region);
        Ok(Self(runs.into_iter().collect()))
    }

    /// The regions that some sectors lie in, each with how many do.
    pub(crate) fn split(&self, sectors: Range<u64>) -> impl Iterator<Item = (usize, u64)> {
        let mut end = sectors.end;
        self.0.range(..sectors.end).rev().map_while(move |(start, region)| {
            let start = sectors.start.max(*start);
            let count = std::mem::replace(&mut end, start) - start;
            (count > 0).then_some((*region, count))
        })
    }
}
