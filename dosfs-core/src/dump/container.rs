//! Floppy containers, told by their content and read as the disks that they hold.

use std::io;

use super::geometry::{Geometry, arrange};
use super::ranges::Ranges;
use super::record::MAX_SIZE;
use super::{imagedisk, read_only, teledisk};
use crate::device::{Device, Memory, check_range};
use crate::error::{Error, Result};
use crate::format::boot::BootSector;
use crate::probe::block_at;

#[derive(Clone, Copy, Debug)]
enum Kind {
    ImageDisk,
    TeleDisk,
}

impl Kind {
    fn of(file: &dyn Device) -> Option<Self> {
        let start = file.read_vec(0, 4).ok()?;
        let kind = match &start[..3] {
            teledisk::SIGNATURE | teledisk::ADVANCED_SIGNATURE => Self::TeleDisk,
            _ if start == imagedisk::SIGNATURE => Self::ImageDisk,
            _ => return None,
        };
        // A boot sector may start with anything. One that describes this very file is no accident.
        let boot = block_at(file, 0).ok().and_then(|block| BootSector::parse(&block).ok());
        boot.is_none_or(|boot| boot.layout.size() != file.size()).then_some(kind)
    }

    fn name(self) -> &'static str {
        match self {
            Self::ImageDisk => "ImageDisk",
            Self::TeleDisk => "TeleDisk",
        }
    }
}

/// The disk in an ImageDisk or TeleDisk file, as a read-only device.
///
/// A sector that the file lacks, or records with an error, cannot be read.
#[derive(Debug)]
pub struct Container {
    kind: Kind,
    geometry: Geometry,
    sectors: Memory,
    pub(super) bad: Ranges,
}

impl Container {
    /// Decodes `file` if it is a container. One that is cut short or corrupt gives the sectors
    /// before the damage, and is an error only if there are none.
    pub fn open(file: &dyn Device) -> Result<Option<Self>> {
        let Some(kind) = Kind::of(file) else { return Ok(None) };
        let refuse = |why| Error::BadContainer { format: kind.name(), why };
        let bytes = file.read_vec(0, file.size().min(MAX_SIZE as u64) as usize)?;
        let records = match kind {
            Kind::ImageDisk => imagedisk::parse(&bytes),
            Kind::TeleDisk => teledisk::parse(&bytes).map_err(refuse)?,
        };
        let (geometry, list) =
            arrange(records).ok_or_else(|| refuse("it holds no usable track"))?;
        let size = u64::from(geometry.sector_size);
        let (sectors, mut bad) = (Memory::new(list.len() as u64 * size), Ranges::default());
        for (offset, data) in (0..).step_by(size as usize).zip(list) {
            match data {
                Some(data) => sectors.write_at(offset, &data)?,
                None => bad.push(offset..offset + size),
            }
        }
        Ok(Some(Self { kind, geometry, sectors, bad }))
    }

    /// Refuses a file that is a container, because writing to it as to a raw image would ruin it.
    pub fn refuse_writing(file: &dyn Device) -> Result<()> {
        Kind::of(file).map_or(Ok(()), |kind| Err(Error::ReadOnlyContainer { format: kind.name() }))
    }

    /// The shape of the disk.
    pub fn geometry(&self) -> Geometry {
        self.geometry
    }
}

impl Device for Container {
    fn size(&self) -> u64 {
        self.sectors.size()
    }

    fn read_at(&self, offset: u64, buffer: &mut [u8]) -> Result<()> {
        check_range(self.size(), offset, buffer.len() as u64)?;
        let Some(bad) = self.bad.within(offset..offset + buffer.len() as u64).next() else {
            return self.sectors.read_at(offset, buffer);
        };
        let [cylinder, head, sector] = self.geometry.address(bad.start);
        let cause = io::Error::other(format!(
            "the {} file has no good copy of cylinder {cylinder}, head {head}, sector {sector}",
            self.kind.name()
        ));
        Err(Error::Read { offset: bad.start, cause })
    }

    fn write_at(&self, offset: u64, _: &[u8]) -> Result<()> {
        Err(read_only(offset))
    }

    fn flush(&self) -> Result<()> {
        Ok(())
    }
}
