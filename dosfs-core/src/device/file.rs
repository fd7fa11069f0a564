//! An image file or block device, locked for as long as it is open.

use std::fs::{self, File, Metadata};
use std::io::{self, Seek, SeekFrom};
use std::os::unix::fs::{FileExt, FileTypeExt, MetadataExt};
use std::path::{Path, PathBuf};
use std::sync::atomic::{AtomicU64, Ordering};

use rustix::fs::{Mode, OFlags};
use rustix::io::Errno;

use super::lock::lock;
use super::trace::{self, Event};
use super::{Access, Device, check_range, write_zeros_plainly};
use crate::error::{Error, Result};

/// An image file or a block device.
#[derive(Debug)]
pub struct ImageFile {
    pub(super) file: File,
    pub(super) size: AtomicU64,
    pub(super) is_block_device: bool,
    pub(super) is_traced: bool,
}

impl ImageFile {
    /// Opens `path` and waits for its lock. A writer refuses a block device that is mounted.
    pub fn open(path: &Path, access: Access) -> Result<Self> {
        let (mut file, metadata) = open_locked(path, access).map_err(Error::Open)?;
        let is_block_device = metadata.file_type().is_block_device();
        let size = file.seek(SeekFrom::End(0)).map_err(Error::Open)?;
        let image = Self { file, size: size.into(), is_block_device, is_traced: true };
        if access == Access::Write {
            image.claim(path, &metadata)?;
        }
        Ok(image)
    }

    /// Keeps a scratch file out of the trace.
    pub(crate) fn untraced(self) -> Self {
        Self { is_traced: false, ..self }
    }

    fn note(&self, event: Event) {
        if self.is_traced {
            trace::note(event);
        }
    }

    /// Whether this is a block device and not a regular file.
    pub fn is_block_device(&self) -> bool {
        self.is_block_device
    }

    /// The logical sector size of a block device.
    pub fn sector_size(&self) -> Option<u32> {
        #[cfg(target_os = "linux")]
        if self.is_block_device {
            return rustix::fs::ioctl_blksszget(&self.file).ok();
        }
        None
    }

    /// Where a block device that is a partition starts on its disk, in bytes.
    pub fn partition_start(&self) -> Option<u64> {
        self.kernel_fact("start")?.parse::<u64>().ok()?.checked_mul(512)
    }

    /// Whether this is the whole of a real disk that cannot be removed.
    pub fn is_fixed_disk(&self) -> bool {
        self.kernel_fact("removable").as_deref() == Some("0")
            && self.kernel_fact("device/uevent").is_some()
    }

    /// Whether a new file could take this one's place unnoticed: it has one name, and no loop
    /// device holds it open.
    pub fn is_replaceable(&self) -> bool {
        self.file.metadata().is_ok_and(|metadata| {
            metadata.is_file() && metadata.nlink() == 1 && loop_devices(&metadata).next().is_none()
        })
    }

    /// What Linux says of a block device in one of its files under /sys.
    fn kernel_fact(&self, name: &str) -> Option<String> {
        let device = self.file.metadata().ok().filter(|_| self.is_block_device)?.rdev();
        let (major, minor) = (rustix::fs::major(device as _), rustix::fs::minor(device as _));
        let text = fs::read_to_string(format!("/sys/dev/block/{major}:{minor}/{name}")).ok()?;
        Some(text.trim().to_owned())
    }

    /// Makes sure that the kernel has no file system mounted on the image.
    fn claim(&self, path: &Path, metadata: &Metadata) -> Result<()> {
        if self.is_block_device {
            // This comes after the lock, so that writers queue instead of finding each other busy.
            return open_exclusively(path);
        }
        loop_devices(metadata).try_for_each(|device| open_exclusively(&device))
    }
}

/// The loop devices that a file backs.
fn loop_devices(file: &Metadata) -> impl Iterator<Item = PathBuf> {
    fs::read_dir("/sys/block").into_iter().flatten().flatten().filter_map(move |device| {
        let backing = fs::read_to_string(device.path().join("loop/backing_file")).ok()?;
        let backing = fs::metadata(backing.trim_end_matches('\n')).ok()?;
        is_same_file(&backing, file).then(|| Path::new("/dev").join(device.file_name()))
    })
}

/// Linux refuses `O_EXCL` on a block device that is mounted, or has a partition that is.
fn open_exclusively(device: &Path) -> Result<()> {
    match rustix::fs::open(device, OFlags::RDONLY | OFlags::EXCL | OFlags::CLOEXEC, Mode::empty()) {
        Err(Errno::BUSY) => Err(Error::Busy),
        _ => Ok(()),
    }
}

fn is_same_file(a: &Metadata, b: &Metadata) -> bool {
    (a.dev(), a.ino()) == (b.dev(), b.ino())
}

fn open_locked(path: &Path, access: Access) -> io::Result<(File, Metadata)> {
    loop {
        // Opening a FIFO would block, so look first.
        let kind = fs::metadata(path)?.file_type();
        if kind.is_dir() {
            return Err(Errno::ISDIR.into());
        }
        if !kind.is_file() && !kind.is_block_device() {
            return Err(io::Error::other("not a regular file or a block device"));
        }
        let file = File::options().read(true).write(access == Access::Write).open(path)?;
        lock(&file, path, access)?;
        // While we waited, the holder of the lock may have renamed a new image into place.
        let metadata = file.metadata()?;
        if is_same_file(&metadata, &fs::metadata(path)?) {
            return Ok((file, metadata));
        }
    }
}

impl Device for ImageFile {
    fn size(&self) -> u64 {
        self.size.load(Ordering::Relaxed)
    }

    fn read_at(&self, offset: u64, buffer: &mut [u8]) -> Result<()> {
        check_range(self.size(), offset, buffer.len() as u64)?;
        self.note(Event::Read { offset, count: buffer.len() as u64 });
        self.file.read_exact_at(buffer, offset).map_err(|cause| Error::Read { offset, cause })
    }

    fn write_at(&self, offset: u64, bytes: &[u8]) -> Result<()> {
        check_range(self.size(), offset, bytes.len() as u64)?;
        self.note(Event::Write { offset, count: bytes.len() as u64 });
        self.file.write_all_at(bytes, offset).map_err(|cause| Error::Write { offset, cause })
    }

    fn flush(&self) -> Result<()> {
        self.note(Event::Flush);
        self.file.sync_data().map_err(Error::Flush)
    }

    fn is_resizable(&self) -> bool {
        !self.is_block_device
    }

    fn resize(&self, size: u64) -> Result<()> {
        self.file.set_len(size).map_err(|cause| Error::Write { offset: size, cause })?;
        self.size.store(size, Ordering::Relaxed);
        self.flush()
    }

    fn write_zeros(&self, offset: u64, count: u64) -> Result<()> {
        check_range(self.size(), offset, count)?;
        #[cfg(target_os = "linux")]
        if !self.is_block_device {
            use rustix::fs::{FallocateFlags, fallocate};
            let punch = FallocateFlags::PUNCH_HOLE | FallocateFlags::KEEP_SIZE;
            if fallocate(&self.file, punch, offset, count).is_ok() {
                // Any other medium would have had to write them.
                self.note(Event::Write { offset, count });
                return Ok(());
            }
        }
        write_zeros_plainly(self, offset, count)
    }
}
