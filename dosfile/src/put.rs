//! `put`: files into the image.

use std::collections::HashSet;
use std::os::unix::ffi::OsStrExt;
use std::path::Path;

use anyhow::{Result, bail};
use dosfs_cli::{Gatherer, is_same_file, usage};
use dosfs_core::device::Access;
use dosfs_core::text::printable;
use dosfs_core::tree::{Entry, Kind};
use dosfs_core::{Error, Node};

use crate::arguments::Put;
use crate::{Context, last_name, names_directory};

/// One source as it was read, with its own name at the start of every path.
struct Source<'a> {
    /// Empty for a folder's contents.
    name: &'a [u8],
    entries: Vec<Entry>,
}

pub(crate) fn put(context: &Context, command: &Put) -> Result<()> {
    let codepage = context.options.volume.settings()?.codepage;
    let mut gatherer = Gatherer::new(&command.selection, &context.image.path, codepage)?;
    // The sources come before the lock, because a pipe may be reading this very image.
    let mut sources = Vec::new();
    let mut names = HashSet::new();
    for path in &command.sources {
        let (name, mut entries) = (name_of(path), Vec::new());
        if !name.is_empty() && !names.insert(name) {
            bail!("{}: another source has the same name", path.display());
        }
        dosfs_archive::read_path(path, name, &gatherer.reading, &mut |entry| {
            entries.push(entry);
            Ok(())
        })?;
        if entries.is_empty() && is_same_file(path, &context.image.path) {
            bail!("{}: the image cannot be put into itself", path.display());
        }
        sources.push(Source { name, entries });
    }

    let mut volume = context.open(Access::Write)?;
    let existing = context.destination(&volume, &command.destination, command.selection.unix)?;
    let (directory, new_name) = context.image.blame(placement(existing, command, &sources))?;
    if new_name.is_none() && names.contains(&b"-"[..]) {
        return Err(usage("standard input has no name; give DEST as the path of a file"));
    }
    for Source { name, entries } in sources {
        for mut entry in entries {
            if let Some(new_name) = &new_name {
                entry.path = [new_name, &b"/"[..], &entry.path[name.len()..]].concat();
            }
            gatherer.add(entry)?;
        }
    }
    let unix = command.selection.directory_attributes();
    let plan = gatherer.plan(context.console)?;
    context.change(&mut volume, |transaction| {
        if command.parents {
            transaction.make_directory_with(&directory, true, unix.as_ref())?;
        }
        transaction.add(&directory, &plan)
    })?;
    context.console.note_paths(&plan);
    Ok(())
}

fn name_of(path: &Path) -> &[u8] {
    Some(last_name(path.as_os_str())).filter(|it| !matches!(*it, b"." | b"..")).unwrap_or_default()
}

/// The directory to add to, and the name for a single source that is not to keep its own.
fn placement(
    existing: Option<Node>,
    command: &Put,
    sources: &[Source],
) -> dosfs_core::Result<(Vec<u8>, Option<Vec<u8>>)> {
    let path = command.destination.as_bytes();
    let wants_directory = names_directory(&command.destination);
    let is_folder = |source: &Source| {
        source.entries.first().is_some_and(|it| matches!(it.kind, Kind::Directory))
    };
    match (existing, sources) {
        (Some(node), _) if node.is_directory() => Ok((node.path(), None)),
        // By its own name, since it may have been given by its alias.
        (Some(node), [_]) => Ok((node.directory_path().to_vec(), Some(node.name().to_vec()))),
        (Some(_), _) => Err(Error::NotDirectory(printable(path))),
        (None, _) if command.parents && (wants_directory || sources.len() > 1) => {
            Ok((path.to_vec(), None))
        }
        (None, [only]) if is_folder(only) || !wants_directory => {
            let (directory, name) = dosfs_core::split_path(path);
            Ok((directory, Some(name.to_vec())))
        }
        (None, _) => Err(Error::NotFound(printable(path))),
    }
}
