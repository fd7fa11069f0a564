//! A new file that takes its name only when it is complete.

use std::fs::{self, File};
use std::io;
use std::os::unix::fs::{MetadataExt, PermissionsExt};
use std::path::{Path, PathBuf};
use std::sync::atomic::{AtomicBool, Ordering};

use tempfile::TempPath;

use super::file::ImageFile;
use super::trace::{self, Event};
use crate::error::{Error, Result};

/// A file under construction, beside the path that it is to have. Dropped, it leaves nothing.
#[derive(Debug)]
pub struct PendingFile {
    file: File,
    target: PathBuf,
    /// Where the system can, the file has no name at all, so that not even a kill leaves it behind.
    temporary_name: Option<TempPath>,
    is_image: AtomicBool,
}

impl PendingFile {
    /// Starts an empty file that will replace `target`, or the file that a link there points to.
    pub fn create(target: &Path) -> Result<Self> {
        let target = follow_links(target);
        let folder = folder_of(&target);
        let (file, temporary_name) = match create_nameless(folder) {
            Some(file) => (file, None),
            None => {
                let mut builder = name_builder();
                builder.permissions(fs::Permissions::from_mode(0o666));
                let (file, name) = builder.tempfile_in(folder).map_err(Error::Open)?.into_parts();
                (file, Some(name))
            }
        };
        Ok(Self { file, target, temporary_name, is_image: AtomicBool::new(false) })
    }

    /// The file, to write to as a stream.
    pub fn file(&self) -> &File {
        &self.file
    }

    /// The file as a sparse device of `size` zeros.
    pub fn device(&self, size: u64) -> Result<ImageFile> {
        self.is_image.store(true, Ordering::Relaxed);
        self.file.set_len(size).map_err(Error::Open)?;
        let file = self.file.try_clone().map_err(Error::Open)?;
        Ok(ImageFile { file, size: size.into(), is_block_device: false, is_traced: true })
    }

    /// Makes the file durable and renames it into place, with the owner and mode of any file there.
    pub fn publish(self) -> Result<()> {
        if let Ok(old) = fs::metadata(&self.target) {
            // Only root may give a file away; for others it stays theirs, as after `cp`.
            let _ = std::os::unix::fs::fchown(&self.file, Some(old.uid()), Some(old.gid()));
            let mode = fs::Permissions::from_mode(old.mode() & 0o777);
            self.file.set_permissions(mode).map_err(Error::Open)?;
        }
        if self.is_image.into_inner() {
            trace::note(Event::Flush);
        }
        self.file.sync_all().map_err(Error::Flush)?;
        let folder = folder_of(&self.target);
        let name = match self.temporary_name {
            Some(name) => name,
            None => give_name(&self.file, folder).map_err(Error::Open)?,
        };
        name.persist(&self.target).map_err(|failure| Error::Open(failure.error))?;
        // The rename has happened, so a folder that cannot be synced is no reason to report failure.
        let _ = File::open(folder).and_then(|folder| folder.sync_all());
        Ok(())
    }
}

fn name_builder() -> tempfile::Builder<'static, 'static> {
    let mut builder = tempfile::Builder::new();
    builder.prefix(".dosfs-");
    builder
}

fn folder_of(path: &Path) -> &Path {
    path.parent().filter(|parent| !parent.as_os_str().is_empty()).unwrap_or(Path::new("."))
}

/// Unlike `fs::canonicalize`, this also follows a link to a file that does not exist yet.
fn follow_links(path: &Path) -> PathBuf {
    let step = |path: &PathBuf| Some(folder_of(path).join(fs::read_link(path).ok()?));
    let chain = std::iter::successors(Some(path.to_owned()), step);
    chain.take(40).last().unwrap_or_else(|| path.to_owned())
}

fn descriptor_path(file: &File) -> PathBuf {
    format!("/proc/self/fd/{}", std::os::fd::AsRawFd::as_raw_fd(file)).into()
}

#[cfg(target_os = "linux")]
fn create_nameless(folder: &Path) -> Option<File> {
    use rustix::fs::{Mode, OFlags};
    let flags = OFlags::TMPFILE | OFlags::RDWR | OFlags::CLOEXEC;
    let file = File::from(rustix::fs::open(folder, flags, Mode::from(0o666)).ok()?);
    // Naming it later needs /proc, which a chroot may lack.
    descriptor_path(&file).exists().then_some(file)
}

#[cfg(not(target_os = "linux"))]
fn create_nameless(_folder: &Path) -> Option<File> {
    None
}

fn give_name(file: &File, folder: &Path) -> io::Result<TempPath> {
    use rustix::fs::{AtFlags, CWD, linkat};
    let link =
        |name: &Path| Ok(linkat(CWD, descriptor_path(file), CWD, name, AtFlags::SYMLINK_FOLLOW)?);
    Ok(name_builder().make_in(folder, link)?.into_temp_path())
}
