//! Reading a file, a whole contiguous run at a time.

use std::sync::Arc;

use super::{Node, Volume};
use crate::device::{Device, check_range};
use crate::error::{Error, Result};
use crate::format::slot::Slot;
use crate::tree::Content;

/// The content of a file on a volume. It is valid until the volume is changed.
pub struct FileReader {
    device: Arc<dyn Device>,
    /// For messages.
    path: String,
    size: u64,
    /// For each run: where it starts in the file, and where on the device.
    runs: Vec<(u64, u64)>,
}

impl Volume {
    /// Opens a file. One whose chain is broken, or that the image does not hold whole, is an error.
    pub fn open_file(&self, node: &Node) -> Result<FileReader> {
        if node.is_directory() {
            return Err(Error::IsDirectory(node.shown()));
        }
        self.open_content(node.holder(), node.shown())
    }

    pub(super) fn open_content(&self, slot: &Slot, path: String) -> Result<FileReader> {
        let (chain, size) = (self.file_chain(slot), u64::from(slot.size()));
        if let Some(fault) = chain.fault.filter(|_| size > 0) {
            return Err(Error::Broken { path, fault });
        }
        let mut reader = FileReader { device: self.device.clone(), path, size, runs: vec![] };
        let mut position = 0;
        for extent in chain.extents {
            let bytes = self.layout().bytes_of(extent);
            let length = (bytes.end - bytes.start).min(size - position);
            if length > 0 {
                check_range(self.device.size(), bytes.start, length)
                    .map_err(|e| reader.blame(e))?;
                reader.runs.push((position, bytes.start));
                position += length;
            }
        }
        Ok(reader)
    }
}

impl FileReader {
    fn blame(&self, cause: Error) -> Error {
        Error::Unreadable { path: self.path.clone(), cause: Box::new(cause) }
    }
}

impl Content for FileReader {
    fn size(&self) -> u64 {
        self.size
    }

    fn read_at(&self, mut offset: u64, mut buffer: &mut [u8]) -> Result<()> {
        check_range(self.size(), offset, buffer.len() as u64)?;
        let mut next = self.runs.partition_point(|(position, _)| *position <= offset);
        while !buffer.is_empty() {
            let (position, start) = self.runs[next - 1];
            let end = self.runs.get(next).map_or(self.size(), |(position, _)| *position);
            let (part, rest) =
                buffer.split_at_mut((end - offset).min(buffer.len() as u64) as usize);
            self.device.read_at(start + (offset - position), part).map_err(|e| self.blame(e))?;
            (offset, buffer, next) = (end, rest, next + 1);
        }
        Ok(())
    }
}
