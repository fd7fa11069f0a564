//! Clusters as content, for when no entry can be trusted to lead to them.

use std::ops::Range;
use std::sync::Arc;

use super::Volume;
use crate::device::{Device, check_range, read_around};
use crate::error::Result;
use crate::tree::Content;
use crate::units::Extent;

/// What cannot be read of them comes as zeros.
pub(crate) struct Scattered {
    device: Arc<dyn Device>,
    /// For each run: where it is in the content, and where it starts on the device.
    runs: Vec<(Range<u64>, u64)>,
}

impl Scattered {
    /// Up to `size` bytes from these clusters.
    pub(crate) fn new(volume: &Volume, extents: &[Extent], size: u64) -> Self {
        let mut end = 0;
        let runs = extents.iter().map(|extent| volume.layout().bytes_of(*extent)).map(|bytes| {
            let start = end;
            end = size.min(start + (bytes.end - bytes.start));
            (start..end, bytes.start)
        });
        Self {
            device: volume.device.clone(),
            runs: runs.filter(|(part, _)| !part.is_empty()).collect(),
        }
    }
}

impl Content for Scattered {
    fn size(&self) -> u64 {
        self.runs.last().map_or(0, |(part, _)| part.end)
    }

    fn read_at(&self, offset: u64, buffer: &mut [u8]) -> Result<()> {
        check_range(self.size(), offset, buffer.len() as u64)?;
        let end = offset + buffer.len() as u64;
        let first = self.runs.partition_point(|(part, _)| part.end <= offset);
        for (part, start) in self.runs[first..].iter().take_while(|(part, _)| part.start < end) {
            let (from, to) = (part.start.max(offset), part.end.min(end));
            let piece = &mut buffer[(from - offset) as usize..(to - offset) as usize];
            read_around(&*self.device, start + (from - part.start), piece);
        }
        Ok(())
    }
}
