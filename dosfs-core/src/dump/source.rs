//! One dump of a disk, and what is known about it before it is read.

use std::ops::Range;
use std::path::Path;
use std::sync::Arc;

use super::container::Container;
use super::direct::Direct;
use super::geometry::Geometry;
use super::ranges::Ranges;
use crate::device::{Access, BLOCK, Device, ImageFile};
use crate::error::Result;
use crate::text::printable;

/// One imperfect dump of a disk: a raw image, a container, or the drive itself.
pub struct Dump {
    pub(super) name: String,
    pub(super) device: Arc<dyn Device>,
    /// Whether reading wears it out, so that it is to be read only once.
    pub(super) is_drive: bool,
    /// The least that can be good or bad.
    pub(super) sector_size: u64,
    pub(super) geometry: Option<Geometry>,
    pub(super) bad: Ranges,
    /// Where a sparse file is known to hold zeros.
    pub(super) holes: Ranges,
}

impl Dump {
    /// Opens and locks a file or a block device, for reading only.
    pub fn open(path: &Path) -> Result<Self> {
        let name = printable(path.as_os_str().as_encoded_bytes());
        let file = ImageFile::open(path, Access::Read)?;
        if !file.is_block_device() {
            let dump = Self::image(name, Arc::new(file))?;
            let holes = dump.geometry.is_none().then(|| holes(path, dump.size())).flatten();
            return Ok(Self { holes: holes.unwrap_or_default(), ..dump });
        }
        let sector_size = file.sector_size().map_or(BLOCK as u64, u64::from);
        let device: Arc<dyn Device> = match Direct::open(path, file) {
            Ok(direct) => Arc::new(direct),
            Err(cached) => Arc::new(cached),
        };
        Ok(Self { sector_size, ..Self::drive(name, device) })
    }

    /// A raw image or a container, which is read in place as often as needed. Errors call it `name`.
    pub fn image(name: impl Into<String>, file: Arc<dyn Device>) -> Result<Self> {
        let Some(container) = Container::open(&*file)? else {
            return Ok(Self { is_drive: false, ..Self::drive(name, file) });
        };
        Ok(Self {
            is_drive: false,
            sector_size: container.geometry().sector_size.into(),
            geometry: Some(container.geometry()),
            bad: container.bad.clone(),
            ..Self::drive(name, Arc::new(container))
        })
    }

    /// A device that may be failing. It is read once, into a copy. Errors call it `name`.
    pub fn drive(name: impl Into<String>, device: Arc<dyn Device>) -> Self {
        Self {
            name: name.into(),
            device,
            is_drive: true,
            sector_size: BLOCK as u64,
            geometry: None,
            bad: Ranges::default(),
            holes: Ranges::default(),
        }
    }

    /// Takes every sector that these ranges of bytes touch to be bad, as a mapfile tells. They will
    /// not be read.
    #[must_use]
    pub fn without(mut self, ranges: impl IntoIterator<Item = Range<u64>>) -> Self {
        let (size, unit) = (self.size(), self.sector_size);
        let widen = |range: Range<u64>| {
            range.start / unit * unit..range.end.min(size).next_multiple_of(unit).min(size)
        };
        let inside = ranges.into_iter().filter(|range| range.start < range.end.min(size));
        self.bad = self.bad.iter().chain(inside.map(widen)).collect();
        self
    }

    /// The size in bytes; for a container, that of the disk in it.
    pub fn size(&self) -> u64 {
        self.device.size()
    }

    /// The bytes of a range, if they are all there and good.
    pub(super) fn good(&self, range: Range<u64>) -> Option<Vec<u8>> {
        let count = (range.end - range.start) as usize;
        (!self.bad.touches(range.clone())).then(|| self.device.read_vec(range.start, count).ok())?
    }
}

/// The holes of a file, in whole blocks, where the system can tell.
#[cfg(any(target_os = "linux", target_os = "freebsd", target_vendor = "apple"))]
fn holes(path: &Path, size: u64) -> Option<Ranges> {
    use std::fs::File;

    use rustix::fs::{SeekFrom, seek};

    let (file, mut holes, mut offset) = (File::open(path).ok()?, Ranges::default(), 0);
    while offset < size {
        let start = seek(&file, SeekFrom::Hole(offset)).ok()?;
        let end = match seek(&file, SeekFrom::Data(start)) {
            Err(rustix::io::Errno::NXIO) => size,
            data => data.ok().filter(|data| *data > offset)?,
        };
        holes.push(start.next_multiple_of(BLOCK as u64)..end - end % BLOCK as u64);
        offset = end;
    }
    Some(holes)
}

#[cfg(not(any(target_os = "linux", target_os = "freebsd", target_vendor = "apple")))]
fn holes(_path: &Path, _size: u64) -> Option<Ranges> {
    None
}
