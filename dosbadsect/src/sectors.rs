//! The ways of naming bad sectors, each turned into bytes of the volume.

use std::ops::Range;
use std::str::FromStr;

use anyhow::{Result, anyhow, bail};
use dosfs_cli::{Console, parse};
use dosfs_core::Volume;
use dosfs_core::build::Geometry;
use dosfs_core::text::{Bytes, counted};

/// One argument: a sector, or all from one to another.
#[derive(Clone)]
pub(crate) struct Sectors {
    text: String,
    ends: [Address; 2],
}

#[derive(Clone, Copy)]
enum Address {
    Logical(u32),
    Physical { cylinder: u32, head: u16, sector: u16 },
}

impl FromStr for Sectors {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        let address = |text: &str| match Vec::from_iter(text.trim().split('/'))[..] {
            [number] => parse::number(number).map(Address::Logical),
            [cylinder, head, sector] => Ok(Address::Physical {
                cylinder: parse::number(cylinder)?,
                head: parse::number(head)?,
                sector: parse::number(sector)?,
            }),
            _ => Err("an address has three parts, as in 19/0/17".to_owned()),
        };
        let (first, last) = text.split_once('-').unwrap_or((text, text));
        Ok(Self { text: text.to_owned(), ends: [address(first)?, address(last)?] })
    }
}

/// A volume, and where it lies in an image.
pub(crate) struct Frame<'a> {
    pub volume: &'a Volume,
    pub start: u64,
    pub image_size: u64,
}

impl Frame<'_> {
    /// The bytes of the volume that an argument names.
    pub(crate) fn resolve(&self, sectors: &Sectors) -> Result<Range<u64>> {
        let (layout, text) = (self.volume.layout(), &sectors.text);
        let [first, last] =
            sectors.ends.map(|it| self.offset(it).map_err(|why| anyhow!("{text}: {why}")));
        let (first, last) = (first?, last?);
        if last < first {
            bail!("{text}: the range runs backward");
        }
        if last >= layout.size() {
            bail!("{text}: the volume's last sector is {}", layout.total_sectors - 1);
        }
        Ok(first..last + u64::from(layout.sector_size))
    }

    fn offset(&self, address: Address) -> Result<u64, String> {
        let size = u64::from(self.volume.layout().sector_size);
        let Geometry { heads, sectors_per_track } = self.volume.geometry();
        match address {
            Address::Logical(number) => Ok(u64::from(number) * size),
            Address::Physical { head, sector, .. }
                if head >= heads || !(1..=sectors_per_track).contains(&sector) =>
            {
                Err(format!(
                    "the disk has {}, counted from 0, and {} in a track, counted from 1",
                    counted(heads.into(), "head"),
                    counted(sectors_per_track.into(), "sector")
                ))
            }
            Address::Physical { cylinder, head, sector } => {
                let track = u64::from(cylinder) * u64::from(heads) + u64::from(head);
                let number = track * u64::from(sectors_per_track) + u64::from(sector - 1);
                let offset = number.saturating_mul(size).checked_sub(self.start);
                offset.ok_or_else(|| "it lies before the volume".to_owned())
            }
        }
    }

    /// The parts of these bytes of the image that are in the volume.
    pub(crate) fn clip(&self, listed: &[Range<u64>], console: &Console) -> Result<Vec<Range<u64>>> {
        // The likely cause is a wrong unit, and then the rest of the list is wrong too.
        if let Some(beyond) = listed.iter().find(|bytes| bytes.start >= self.image_size) {
            bail!(
                "byte {} is listed as bad, and the image has only {}; check --block-size",
                beyond.start,
                Bytes(self.image_size)
            );
        }
        let within = |byte: u64| byte.saturating_sub(self.start).min(self.volume.layout().size());
        let clipped = listed.iter().map(|bytes| within(bytes.start)..within(bytes.end));
        let (outside, inside): (Vec<_>, Vec<_>) = clipped.partition(Range::is_empty);
        if !outside.is_empty() {
            let ranges = counted(outside.len() as u64, "range");
            console.warn(format_args!("passing over {ranges} outside the volume"));
        }
        Ok(inside)
    }
}
