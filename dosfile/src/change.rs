//! `mkdir`, `rm` and `mv`.

use std::collections::{BTreeSet, HashSet};
use std::ffi::OsString;
use std::os::unix::ffi::OsStrExt;

use anyhow::{Result, bail};
use dosfs_core::device::Access;
use dosfs_core::text::printable;
use dosfs_core::tree::Unix;
use dosfs_core::{Error, Node, Volume};

use crate::arguments::{Mkdir, Mv, Rm};
use crate::{Context, join, last_name, names_directory};

pub(crate) fn mkdir(context: &Context, command: &Mkdir) -> Result<()> {
    if command.paths.iter().any(|path| path.is_empty()) {
        bail!("{}: a directory needs a name", context.image);
    }
    let (uid, gid) = command.owner.unwrap_or_default();
    let mode = command.mode.as_ref().map_or(0o755, |mode| mode.apply(0o777, true));
    let unix = command.unix.then(|| Unix::new(mode.into(), uid, gid));
    context.change(&mut context.open(Access::Write)?, |transaction| {
        command.paths.iter().try_for_each(|path| {
            transaction.make_directory_with(path.as_bytes(), command.parents, unix.as_ref())
        })
    })?;
    command.paths.iter().for_each(|path| context.console.note(path.display()));
    Ok(())
}

pub(crate) fn rm(context: &Context, command: &Rm) -> Result<()> {
    refuse_dots(context, &command.paths)?;
    let mut volume = context.open(Access::Write)?;
    refuse_links_as_directories(context, &volume, &command.paths)?;
    let mut nodes = Vec::new();
    for path in &command.paths {
        match volume.glob(path.as_bytes()) {
            Err(Error::NotFound(_) | Error::NotDirectory(_)) if command.force => {}
            found => nodes.extend(context.image.blame(found)?),
        }
    }
    if nodes.iter().any(Node::is_root) {
        bail!("{}: /: the root cannot be removed; '/*' is all that it holds", context.image);
    }
    if let Some(directory) =
        nodes.iter().find(|it| it.is_directory() && !command.recursive && !command.dir)
    {
        bail!("{}: {}: is a directory; use -r", context.image, printable(directory.path()));
    }
    // In reverse order, what lies in a directory goes before the directory does.
    let paths: BTreeSet<Vec<u8>> = nodes.iter().map(Node::path).collect();
    context.change(&mut volume, |transaction| {
        paths.iter().rev().try_for_each(|path| transaction.remove(path, command.recursive))
    })?;
    paths.iter().for_each(|path| context.console.note(printable(path)));
    Ok(())
}

pub(crate) fn mv(context: &Context, command: &Mv) -> Result<()> {
    refuse_dots(context, &command.sources)?;
    let mut volume = context.open(Access::Write)?;
    refuse_links_as_directories(context, &volume, &command.sources)?;
    let sources = context.expand(&volume, &command.sources)?;
    let is_unix = sources.iter().all(|source| source.unix().is_some());
    let itself = volume.find(command.destination.as_bytes()).ok();
    let itself = itself.filter(|it| matches!(&sources[..], [only] if only.path() == it.path()));
    let existing = itself.or(context.destination(&volume, &command.destination, is_unix)?);
    let targets = context.image.blame(targets(&volume, &sources, existing, command))?;
    let mut taken = HashSet::new();
    let key = |path: &[u8]| match is_unix {
        true => path.to_vec(),
        false => String::from_utf8_lossy(path).to_uppercase().into_bytes(),
    };
    if let Some(twice) = targets.iter().find(|target| !taken.insert(key(target))) {
        bail!("{}: {}: two of the paths would both go there", context.image, printable(twice));
    }
    let moves = || sources.iter().map(Node::path).zip(&targets);
    context.change(&mut volume, |transaction| {
        moves().try_for_each(|(from, to)| transaction.rename(from, to))
    })?;
    moves().for_each(|(from, to)| {
        context.console.note(format_args!("{} -> {}", printable(from), printable(to)))
    });
    Ok(())
}

/// `dir/.` and `dir/..` are no names to remove or move, and UNIX refuses them too.
fn refuse_dots(context: &Context, paths: &[OsString]) -> Result<()> {
    match paths.iter().find(|path| matches!(last_name(path), b"." | b"..")) {
        Some(path) => {
            bail!("{}: {}: name the directory itself, not . or ..", context.image, path.display())
        }
        None => Ok(()),
    }
}

/// `link/` names the directory behind a symbolic link, which is surely not what is to go.
fn refuse_links_as_directories(
    context: &Context,
    volume: &Volume,
    paths: &[OsString],
) -> Result<()> {
    for path in paths.iter().map(|path| path.as_bytes()).filter(|path| path.ends_with(b"/")) {
        let (directory, name) = dosfs_core::split_path(path);
        let named = volume.glob(join(&directory, name)).unwrap_or_default();
        if let Some(link) = named.iter().find(|node| node.is_symlink()) {
            bail!(
                "{}: {}: is a symbolic link; name it with no /",
                context.image,
                printable(link.path())
            );
        }
    }
    Ok(())
}

/// The new path of each source, given what is at the destination.
fn targets(
    volume: &Volume,
    sources: &[Node],
    existing: Option<Node>,
    command: &Mv,
) -> dosfs_core::Result<Vec<Vec<u8>>> {
    let to = command.destination.as_bytes();
    match (existing, sources) {
        // A change of case names the source itself.
        (Some(same), [only]) if same.path() == only.path() => {
            Ok(vec![join(only.directory_path(), dosfs_core::split_path(to).1)])
        }
        (Some(directory), _) if directory.is_directory() => {
            let inside = |source: &Node| {
                let path = join(&directory.path(), source.name());
                match volume.child(&directory, source.name())? {
                    // The user named neither this file nor its alias, so it must not be replaced.
                    Some(other) if source.unix().is_none() && !other.is_called(source.name()) => {
                        Err(Error::AliasTaken {
                            path: printable(path),
                            owner: printable(other.path()),
                        })
                    }
                    _ => Ok(path),
                }
            };
            sources.iter().map(inside).collect()
        }
        (Some(file), [_]) => Ok(vec![file.path()]),
        (Some(_), _) => Err(Error::NotDirectory(printable(to))),
        (None, [only]) if only.is_directory() || !names_directory(&command.destination) => {
            Ok(vec![to.to_vec()])
        }
        (None, _) => Err(Error::NotFound(printable(to))),
    }
}
