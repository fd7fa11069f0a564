//! Opening what a command line names, and handing it to the reader for its kind.

use std::fs::File;
use std::io;
use std::os::fd::AsFd;
use std::os::unix::fs::FileTypeExt;
use std::path::Path;
use std::sync::Arc;

use dosfs_core::tree::{Entry, Kind, Unix};
use rustix::process::{getegid, geteuid};

use crate::compression::Compression;
use crate::error::{Error, Result};
use crate::host::{normalize, show};
use crate::options::{ReadOptions, Sink};
use crate::recognize::{self, Format};
use crate::spool::Spool;
use crate::store::{Span, Store};
use crate::{folder, iso, select, tar};

/// Lists the contents of a folder, a tarball or an ISO image. `-` is standard input.
///
/// A folder's top comes first, with the empty path, and every directory before what it holds.
pub fn read_source(path: &Path, options: &ReadOptions, sink: Sink) -> Result<()> {
    if !is_standard_input(path) && path.is_dir() {
        folder::read_tree(path, b"", options, sink)
    } else {
        read_archive(path, options, sink)
    }
}

/// Lists the members of a tarball or an ISO image, in order. `-` is standard input.
///
/// The whole archive is checked before `sink` gets any of it.
pub fn read_archive(path: &Path, options: &ReadOptions, sink: Sink) -> Result<()> {
    let store = open_archive(path, options)?;
    let members = match recognize::format(&store.name, &store.sample()?)? {
        Format::Tar => tar::read(Arc::new(store), options)?,
        Format::Iso => iso::read(Arc::new(store), &options.excludes)?,
    };
    select::pass_on(members, options, sink)
}

/// Lists one host file, or a folder with all that it holds, as `name`.
///
/// `-` or a pipe is read to its end and becomes a file. With [`ReadOptions::unix`], a symbolic link
/// or a named FIFO is taken as it is.
pub fn read_path(path: &Path, name: &[u8], options: &ReadOptions, sink: Sink) -> Result<()> {
    let name = normalize(name);
    if !is_standard_input(path) && !path.starts_with("/dev/fd") && path != Path::new("/dev/stdin") {
        let metadata = if options.unix { path.symlink_metadata() } else { path.metadata() };
        let kind = metadata.map_err(|cause| Error::host(show(path), cause))?.file_type();
        if kind.is_dir() {
            return folder::read_tree(path, &name, options, sink);
        } else if options.unix || !kind.is_fifo() {
            return folder::read_one(path, &name, options, sink);
        }
    }
    let (shown, file) = open(path)?;
    let store = Arc::new(Spool::new(&shown, options.spool_folder.as_deref())?.copy(file)?);
    let content = Span { start: 0, size: store.size, store };
    let mut entry = Entry::new(name, Kind::File(Arc::new(content)));
    entry.unix = Some(Unix::new(0o644, geteuid().as_raw(), getegid().as_raw()));
    Ok(sink(entry)?)
}

/// Makes an archive readable at any offset: in place if it can be, and otherwise as a copy.
fn open_archive(path: &Path, options: &ReadOptions) -> Result<Store> {
    let (name, mut file) = open(path)?;
    let metadata = file.metadata().map_err(|cause| Error::host(&name, cause))?;
    if metadata.is_dir() {
        return Err(Error::NotTar { name, what: "it is a folder" });
    }
    if metadata.is_file() {
        let store = Store::new(&name, file)?;
        if recognize::compression(&store.sample()?) == Compression::None {
            return Ok(store);
        }
        file = store.into_file();
    }
    Spool::new(&name, options.spool_folder.as_deref())?.decompress(file, options.room)
}

/// An input, with its name for messages.
fn open(path: &Path) -> Result<(String, File)> {
    let (name, file) = if is_standard_input(path) {
        ("standard input".to_owned(), io::stdin().as_fd().try_clone_to_owned().map(File::from))
    } else {
        (show(path), File::open(path))
    };
    let file = file.map_err(|cause| Error::host(&name, cause))?;
    Ok((name, file))
}

fn is_standard_input(path: &Path) -> bool {
    path.as_os_str() == "-"
}
