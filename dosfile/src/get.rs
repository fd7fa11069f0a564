//! `get` and `cat`: files out of the image.

use std::collections::HashSet;
use std::ffi::{OsStr, OsString};
use std::io::Write;
use std::os::unix::ffi::OsStrExt;
use std::path::{Path, PathBuf};

use anyhow::{Context as _, Result, bail};
use dosfs_archive::{WriteOptions, write_folder};
use dosfs_cli::{OutputFile, names_a_descriptor};
use dosfs_core::device::Access;
use dosfs_core::text::printable;
use dosfs_core::tree::{Content, Entry, FileType, Kind};
use dosfs_core::{FileReader, Node, Progress, Volume};

use crate::arguments::Get;
use crate::{Context, last_name, names_directory};

const BUFFER_SIZE: u64 = 256 << 10;

pub(crate) fn cat(context: &Context, paths: &[OsString]) -> Result<()> {
    stream(context, paths, Path::new("-"))
}

/// Writes files one after another to something that is not a file of its own.
fn stream(context: &Context, paths: &[OsString], to: &Path) -> Result<()> {
    let volume = context.open(Access::Read)?;
    let output = OutputFile::create(to, &[&context.image.path])?;
    let nodes = paths.iter().filter_map(|path| context.or_report(context.search(&volume, path)));
    let mut buffer = Vec::new();
    for file in nodes.flatten().filter_map(|node| context.or_report(open(&volume, &node))) {
        for offset in (0..file.size()).step_by(BUFFER_SIZE as usize) {
            buffer.resize(BUFFER_SIZE.min(file.size() - offset) as usize, 0);
            let Some(()) = context.or_report(file.read_at(offset, &mut buffer)) else { break };
            output.file().write_all(&buffer).with_context(|| output.name().to_owned())?;
        }
    }
    output.finish()
}

/// Opens a regular file, or the one that a symbolic link leads to.
fn open(volume: &Volume, node: &Node) -> dosfs_core::Result<FileReader> {
    let node = volume.follow(node)?;
    match node.file_type() {
        FileType::File | FileType::Directory => volume.open_file(&node),
        special => Err(dosfs_core::Error::Invalid(format!(
            "{}: is a {}, which has no content",
            printable(node.path()),
            special.noun()
        ))),
    }
}

pub(crate) fn get(context: &Context, command: &Get) -> Result<()> {
    let destination = &command.destination;
    let is_special = destination.metadata().is_ok_and(|it| !it.is_file() && !it.is_dir());
    if destination == "-"
        || (names_a_descriptor(destination) && !destination.is_dir())
        || is_special
    {
        return stream(context, &command.paths, destination);
    }
    let volume = context.open(Access::Read)?;
    let (mut tops, mut names) = (Vec::new(), Vec::new());
    for path in &command.paths {
        for top in context.image.blame(context.search(&volume, path))? {
            let is_contents = matches!(last_name(path), b"." | b"..");
            names.push(if is_contents { Vec::new() } else { top.name().to_vec() });
            tops.push(top);
        }
    }
    let folder = placement(&tops, &mut names, destination)?;
    let mut taken = HashSet::new();
    if let Some(twice) = names.iter().find(|name| !name.is_empty() && !taken.insert(*name)) {
        bail!("{}: two of the paths would both go there", folder.join(printable(twice)).display());
    }
    let progress = context.console.progress();
    let measured = tops.iter().filter(|_| progress.is_shown());
    progress.start(measured.map(|top| volume.size_below(top)).sum());
    let mut options = WriteOptions::default();
    options.overwrite = !command.no_clobber;
    (options.owners, options.privileges) = (command.same_owner, command.privileged);
    let mut guard = Guard::new(context, folder);

    let entries =
        tops.iter().zip(&names).flat_map(|(top, name)| entries(context, &volume, top, name));
    let entries =
        entries.filter_map(|entry| context.or_report(entry)).filter(|it| guard.admits(it));
    let entries = entries.inspect(|entry| context.console.note(printable(&entry.path)));
    let mut report = |error| match error {
        dosfs_archive::Error::Core(error) => drop(context.or_report::<()>(Err(error))),
        warning @ dosfs_archive::Error::Withheld { .. } => {
            context.console.warn(format_args!("{warning}; --privileged would restore it"));
        }
        other => context.console.error(other),
    };
    Ok(write_folder(folder, entries, &options, &progress, &mut report)?)
}

/// Keeps from being replaced what cp would not replace either.
struct Guard<'a> {
    context: &'a Context<'a>,
    folder: &'a Path,
    /// The image's path from the folder, if it is inside.
    image: Option<PathBuf>,
    /// The last entry that was refused. What it holds comes straight after it.
    refused: Option<PathBuf>,
}

impl<'a> Guard<'a> {
    fn new(context: &'a Context<'a>, folder: &'a Path) -> Self {
        let real = context.image.path.canonicalize().ok().zip(folder.canonicalize().ok());
        let image = real.and_then(|(image, top)| Some(image.strip_prefix(top).ok()?.to_owned()));
        Self { context, folder, image, refused: None }
    }

    fn admits(&mut self, entry: &Entry) -> bool {
        let path = Path::new(OsStr::from_bytes(&entry.path));
        if self.refused.as_ref().is_some_and(|above| path.starts_with(above)) {
            return false;
        }
        let target = self.folder.join(path);
        let why = match entry.kind {
            _ if self.image.as_deref() == Some(path) => "will not overwrite the image itself",
            Kind::Directory if target.symlink_metadata().is_ok_and(|it| !it.is_dir()) => {
                "will not replace a file or link with a directory"
            }
            _ => return true,
        };
        let shown = printable(target.as_os_str().as_bytes());
        self.context.console.error(format_args!("{shown}: {why}"));
        self.refused = Some(path.to_owned());
        false
    }
}

/// The folder to write in. A single node that is to be `destination` itself gets that name.
fn placement<'a>(tops: &[Node], names: &mut [Vec<u8>], destination: &'a Path) -> Result<&'a Path> {
    let is_folder = destination.is_dir();
    let wants_folder = names_directory(destination.as_os_str());
    match (tops, names, destination.file_name()) {
        ([only], [name], Some(new_name))
            if !is_folder && !name.is_empty() && (only.is_directory() || !wants_folder) =>
        {
            let folder =
                destination.parent().filter(|it| *it != Path::new("")).unwrap_or(Path::new("."));
            folder.metadata().with_context(|| folder.display().to_string())?;
            *name = new_name.as_bytes().to_vec();
            Ok(folder)
        }
        _ if destination.exists() && !is_folder => {
            bail!("{}: not a directory", destination.display())
        }
        _ => Ok(destination),
    }
}

/// A node and everything below it, as entries under `name`. With no name, only what it holds.
fn entries<'a>(
    context: &'a Context,
    volume: &'a Volume,
    top: &'a Node,
    name: &'a [u8],
) -> impl Iterator<Item = dosfs_core::Result<Entry>> + 'a {
    let (base, old_name) =
        if name.is_empty() { (top.clone(), 0) } else { (volume.root(), top.path().len() - 1) };
    let take = |node: &Node| {
        context.console.warn_of_loss(context.image, node);
        true
    };
    volume.entries(top, base, take).map(move |entry| {
        entry.map(|mut entry| {
            entry.path.splice(..old_name, name.iter().copied());
            entry
        })
    })
}
