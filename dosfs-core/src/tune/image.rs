//! The disk that is being tuned, and the new file that may take its place.

use std::ops::Range;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use crate::device::{Access, Device, ImageFile, PendingFile, Unflushed, Window, chunks, is_zero};
use crate::dump::Container;
use crate::error::{Error, Result};
use crate::partition::{Partition, Selector, locate};
use crate::progress::Progress;
use crate::volume::{Settings, Volume};

/// A disk, and the place of a volume on it.
pub struct Image {
    pub(super) disk: Arc<dyn Device>,
    pub(super) start: u64,
    /// The most that the volume may reach of the disk.
    pub(super) limit: u64,
    pub(super) partition: Option<Partition>,
    /// The name of a file that a new one could replace unnoticed.
    path: Option<PathBuf>,
    /// That new file, which `disk` then is, and the old one, which holds the lock.
    replacement: Option<(PendingFile, Arc<dyn Device>)>,
}

impl Image {
    /// Opens and locks an image file or a block device.
    pub fn open(path: &Path, selector: Selector, access: Access) -> Result<Self> {
        let file = ImageFile::open(path, access)?;
        Container::refuse_writing(&file)?;
        let path = file.is_replaceable().then(|| path.to_owned());
        Ok(Self { path, ..Self::on(Arc::new(file), selector)? })
    }

    /// A disk on which everything has to be done in place.
    pub fn on(disk: Arc<dyn Device>, selector: Selector) -> Result<Self> {
        let location = locate(disk.clone(), selector)?;
        let (start, partition) = (location.window.start(), location.partition);
        let limit = partition.as_ref().map_or(u64::MAX, |partition| partition.size);
        Ok(Self { disk, start, limit, partition, path: None, replacement: None })
    }

    pub(super) fn volume(&self, settings: &Settings) -> Result<Volume> {
        let window = Window::new(self.disk.clone(), self.start, self.limit);
        Volume::open(Arc::new(window), settings.clone())
    }

    pub(super) fn is_replaceable(&self) -> bool {
        self.path.is_some()
    }

    /// Whether the work goes on in a new file, which a power cut would simply take away.
    pub(super) fn is_private(&self) -> bool {
        self.replacement.is_some()
    }

    /// Goes on in a copy of the file.
    pub(super) fn make_private(&mut self, progress: &dyn Progress) -> Result<()> {
        let size = self.disk.size();
        progress.start(size);
        let old = self.begin_afresh(size)?;
        copy_onto_zeros(&*old, 0..size, &*self.disk, 0, progress)
    }

    /// Goes on in a new file of `size` zeros, and returns the old disk.
    pub(super) fn begin_afresh(&mut self, size: u64) -> Result<Arc<dyn Device>> {
        let fixed = || Error::Invalid("only an image file can be rebuilt".to_owned());
        let pending = PendingFile::create(&self.path.take().ok_or_else(fixed)?)?;
        let disk = Arc::new(Unflushed(Arc::new(pending.device(size)?)));
        let old = std::mem::replace(&mut self.disk, disk);
        self.replacement = Some((pending, old.clone()));
        Ok(old)
    }

    /// Gives a new file the old one's name.
    pub(super) fn publish(self) -> Result<()> {
        self.replacement.map_or(Ok(()), |(pending, _lock)| pending.publish())
    }
}

/// Copies bytes to a place that holds only zeros, and leaves holes where it can.
pub(super) fn copy_onto_zeros(
    source: &dyn Device,
    bytes: Range<u64>,
    target: &dyn Device,
    start: u64,
    progress: &dyn Progress,
) -> Result<()> {
    const PIECE: usize = 64 << 10;
    let mut buffer = Vec::new();
    for (offset, count) in chunks(bytes.start, bytes.end - bytes.start) {
        buffer.resize(count, 0);
        source.read_at(offset, &mut buffer)?;
        let pieces = (start + (offset - bytes.start)..).step_by(PIECE).zip(buffer.chunks(PIECE));
        for (offset, piece) in pieces.filter(|(_, piece)| !is_zero(piece)) {
            target.write_at(offset, piece)?;
        }
        progress.advance(count as u64)?;
    }
    Ok(())
}
