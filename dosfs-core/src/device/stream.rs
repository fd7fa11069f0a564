//! A device seen through `Read`, `Write` and `Seek`, for libraries that want those.

use std::io::{self, Read, Seek, SeekFrom, Write};

use super::Device;

pub(crate) struct Stream<'a> {
    device: &'a dyn Device,
    position: u64,
}

impl<'a> Stream<'a> {
    pub(crate) fn new(device: &'a dyn Device, position: u64) -> Self {
        Self { device, position }
    }
}

impl Read for Stream<'_> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        self.device.read_at(self.position, buffer).map_err(io::Error::other)?;
        self.position += buffer.len() as u64;
        Ok(buffer.len())
    }
}

impl Write for Stream<'_> {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.device.write_at(self.position, bytes).map_err(io::Error::other)?;
        self.position += bytes.len() as u64;
        Ok(bytes.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

impl Seek for Stream<'_> {
    fn seek(&mut self, to: SeekFrom) -> io::Result<u64> {
        let position = match to {
            SeekFrom::Start(position) => Some(position),
            SeekFrom::Current(delta) => self.position.checked_add_signed(delta),
            SeekFrom::End(delta) => self.device.size().checked_add_signed(delta),
        };
        self.position = position.ok_or(io::ErrorKind::InvalidInput)?;
        Ok(self.position)
    }
}
