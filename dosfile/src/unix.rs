//! `chmod`, `chown` and `ln`.

use std::collections::HashSet;
use std::os::unix::ffi::OsStrExt;

use anyhow::{Result, bail};
use dosfs_core::device::Access;
use dosfs_core::text::printable;
use dosfs_core::tree::{Entry, Kind, Rules, Tree, Unix, components};
use dosfs_core::{Error, Node, Transaction, Volume, split_path};

use crate::arguments::{Chmod, Chown, Ln, Targets};
use crate::{Context, join, names_directory};

pub(crate) fn chmod(context: &Context, command: &Chmod) -> Result<()> {
    let mut volume = context.open(Access::Write)?;
    let mut nodes = select(context, &volume, &command.targets, true)?;
    // UNIX never looks at the permissions of a symbolic link.
    nodes.retain(|node| !node.is_symlink());
    change(context, &mut volume, &nodes, |node, unix| {
        unix.permissions = command.mode.apply(unix.permissions, node.is_directory());
    })
}

pub(crate) fn chown(context: &Context, command: &Chown) -> Result<()> {
    let mut volume = context.open(Access::Write)?;
    let follows = !command.no_dereference && !command.targets.recursive;
    let nodes = select(context, &volume, &command.targets, follows)?;
    let (uid, gid) = command.owner;
    change(context, &mut volume, &nodes, |node, unix| {
        let old = (unix.uid, unix.gid);
        (unix.uid, unix.gid) = (uid.unwrap_or(unix.uid), gid.unwrap_or(unix.gid));
        // As on Linux: a program must not come to run with the rights of its new owner.
        if (unix.uid, unix.gid) != old && !node.is_directory() {
            let is_group_executable = unix.permissions & 0o010 != 0;
            unix.permissions &= if is_group_executable { !0o6000 } else { !0o4000 };
            unix.xattrs.remove(&b"security.capability"[..]);
        }
    })
}

/// The files that a command names, each once however many names it has.
fn select(
    context: &Context,
    volume: &Volume,
    targets: &Targets,
    follows: bool,
) -> Result<Vec<Node>> {
    let mut nodes = Vec::new();
    for top in context.expand(volume, &targets.paths)? {
        let top = if follows { context.image.blame(volume.follow(&top))? } else { top };
        let below = targets.recursive.then(|| volume.walk(&top)).into_iter().flatten();
        nodes.push(top);
        nodes.extend(context.image.blame(below.collect::<Result<Vec<_>, _>>())?);
    }
    let (mut paths, mut groups) = (HashSet::new(), HashSet::new());
    nodes
        .retain(|it| paths.insert(it.path()) && it.link_group().is_none_or(|it| groups.insert(it)));
    Ok(nodes)
}

fn change(
    context: &Context,
    volume: &mut Volume,
    nodes: &[Node],
    edit: impl Fn(&Node, &mut Unix),
) -> Result<()> {
    context.change(volume, |transaction| {
        nodes.iter().try_for_each(|node| transaction.change_unix(node.path(), |it| edit(node, it)))
    })?;
    nodes.iter().for_each(|node| context.console.note(printable(node.path())));
    Ok(())
}

pub(crate) fn ln(context: &Context, command: &Ln) -> Result<()> {
    let mut volume = context.open(Access::Write)?;
    let targets: Vec<Vec<u8>> = match command.symbolic {
        true => command.targets.iter().map(|target| target.as_bytes().to_vec()).collect(),
        false => context.expand(&volume, &command.targets)?.iter().map(Node::path).collect(),
    };
    let mut links = Vec::new();
    for (target, path) in
        targets.iter().zip(context.image.blame(paths(&volume, &targets, command))?)
    {
        let existing = volume.find(&path).ok().filter(|it| it.name() == split_path(&path).1);
        let aim = match command.symbolic && !target.starts_with(b"/") {
            true => join(&split_path(&path).0, target),
            false => target.clone(),
        };
        let aim = volume.find(&aim).ok().filter(|it| it.name() == split_path(&aim).1);
        match &existing {
            Some(_) if !command.force => {
                return context.image.blame(Err(Error::Exists(printable(path))));
            }
            Some(node) if node.is_directory() => {
                return context.image.blame(Err(Error::IsDirectory(printable(path))));
            }
            Some(node) if aim.is_some_and(|aim| aim.path() == node.path()) => {
                bail!(
                    "{}: {}: a link cannot replace its own target",
                    context.image,
                    printable(path)
                )
            }
            _ => links.push((target, path, existing.is_some())),
        }
    }
    let mut rules = Rules::default();
    (rules.codepage, rules.unix) = (volume.settings().codepage, true);
    context.change(&mut volume, |transaction| {
        links.iter().try_for_each(|(target, path, replaces)| match command.symbolic {
            true => symlink(transaction, target, path, &rules),
            false => transaction.link(target, path, *replaces),
        })
    })?;
    for (target, path, _) in links {
        context.console.note(format_args!("{} -> {}", printable(path), printable(target)));
    }
    Ok(())
}

/// The path of the link to each target.
fn paths(volume: &Volume, targets: &[Vec<u8>], command: &Ln) -> dosfs_core::Result<Vec<Vec<u8>>> {
    let to = command.destination.as_bytes();
    let found = volume.find(to).ok().filter(|it| {
        targets.len() > 1 || names_directory(&command.destination) || it.name() == split_path(to).1
    });
    let found = found
        .and_then(|it| if command.no_dereference { Some(it) } else { volume.follow(&it).ok() });
    match found.filter(Node::is_directory) {
        Some(directory) if !to.is_empty() => {
            let mut names = HashSet::new();
            let inside = |target| {
                let name = components(target).next_back().unwrap_or_default();
                let path = join(&directory.path(), name);
                if names.insert(name) { Ok(path) } else { Err(Error::Exists(printable(path))) }
            };
            targets.iter().map(Vec::as_slice).map(inside).collect()
        }
        _ if targets.len() > 1 || to.is_empty() || names_directory(&command.destination) => {
            Err(Error::NotDirectory(printable(to)))
        }
        _ => Ok(vec![to.to_vec()]),
    }
}

fn symlink(
    transaction: &mut Transaction,
    target: &[u8],
    path: &[u8],
    rules: &Rules,
) -> dosfs_core::Result<()> {
    let ((directory, name), mut tree) = (split_path(path), Tree::new());
    tree.add(Entry::new(name, Kind::Symlink(target.to_vec())))?;
    transaction.add(directory, &tree.plan(rules)?)
}
