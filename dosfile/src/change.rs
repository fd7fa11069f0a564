//! `mkdir`, `rm` and `mv`.

use std::collections::HashSet;
use std::os::unix::ffi::OsStrExt;

use anyhow::{Result, bail};
use dosfs_core::device::Access;
use dosfs_core::text::printable;
use dosfs_core::{Error, Node, Volume};

use crate::Context;
use crate::arguments::{Mkdir, Mv, Rm};

pub(crate) fn mkdir(context: &Context, command: &Mkdir) -> Result<()> {
    context.change(&mut context.open(Access::Write)?, |transaction| {
        command
            .paths
            .iter()
            .try_for_each(|path| transaction.make_directory(path.as_bytes(), command.parents))
    })?;
    command.paths.iter().for_each(|path| context.console.note(path.display()));
    Ok(())
}

pub(crate) fn rm(context: &Context, command: &Rm) -> Result<()> {
    let mut volume = context.open(Access::Write)?;
    let mut nodes = Vec::new();
    for path in &command.paths {
        match volume.glob(path.as_bytes()) {
            Err(Error::NotFound(_)) if command.force => {}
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
    let paths: std::collections::BTreeSet<Vec<u8>> = nodes.iter().map(Node::path).collect();
    context.change(&mut volume, |transaction| {
        paths.iter().rev().try_for_each(|path| transaction.remove(path, command.recursive))
    })?;
    paths.iter().for_each(|path| context.console.note(printable(path)));
    Ok(())
}

pub(crate) fn mv(context: &Context, command: &Mv) -> Result<()> {
    let mut volume = context.open(Access::Write)?;
    let sources = context.expand(&volume, &command.sources)?;
    let targets =
        context.image.blame(targets(&volume, &sources, command.destination.as_bytes()))?;
    let mut taken = HashSet::new();
    let key = |path: &[u8]| String::from_utf8_lossy(path).to_uppercase();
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

/// The new path of each source.
fn targets(volume: &Volume, sources: &[Node], to: &[u8]) -> dosfs_core::Result<Vec<Vec<u8>>> {
    match (volume.find(to), sources) {
        // A change of case names the source itself.
        (Ok(same), [only]) if same.path() == only.path() => Ok(vec![to.to_vec()]),
        (Ok(directory), _) if directory.is_directory() => {
            let inside = |source: &Node| {
                let path = [&directory.path()[..], source.name()].join(&b'/')
                    [usize::from(directory.is_root())..]
                    .to_vec();
                match volume.child(&directory, source.name())? {
                    // The user named neither this file nor its alias, so it must not be replaced.
                    Some(other) if !other.is_called(source.name()) => Err(Error::AliasTaken {
                        path: printable(path),
                        owner: printable(other.path()),
                    }),
                    _ => Ok(path),
                }
            };
            sources.iter().map(inside).collect()
        }
        (Ok(file), [_]) => Ok(vec![file.path()]),
        (Ok(_), _) => Err(Error::NotDirectory(printable(to))),
        (Err(Error::NotFound(_)), [only]) if only.is_directory() || !to.ends_with(b"/") => {
            Ok(vec![to.to_vec()])
        }
        (Err(error), _) => Err(error),
    }
}
