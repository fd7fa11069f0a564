//! dosfile: lists, reads, copies, moves and removes files on a FAT volume.

mod arguments;
mod attrib;
mod change;
mod get;
mod list;
mod mode;
mod put;
mod unix;

use std::ffi::{OsStr, OsString};
use std::os::unix::ffi::OsStrExt;
use std::process::ExitCode;

use anyhow::{Result, bail};
use arguments::{Arguments, Command};
use dosfs_cli::{Console, ImageName, ImageOptions};
use dosfs_core::device::Access;
use dosfs_core::{Error, Node, Transaction, Volume};

/// What every command works with.
struct Context<'a> {
    image: &'a ImageName,
    options: &'a ImageOptions,
    console: &'a Console,
}

impl Context<'_> {
    fn open(&self, access: Access) -> Result<Volume> {
        self.options.open(self.image, access)
    }

    /// Everything that some paths with wildcards name. A path that names nothing is an error.
    fn expand(&self, volume: &Volume, paths: &[OsString]) -> Result<Vec<Node>> {
        let mut nodes = Vec::new();
        for path in paths {
            nodes.extend(self.image.blame(volume.glob(path.as_bytes()))?);
        }
        Ok(nodes)
    }

    /// What a path with wildcards names, for reading: damage on the way is reported and passed by.
    fn search(&self, volume: &Volume, path: &OsStr) -> dosfs_core::Result<Vec<Node>> {
        volume.glob_with(path.as_bytes(), &mut |damage| {
            self.or_report::<()>(Err(damage));
            Ok(())
        })
    }

    /// What a DEST names, if it exists. Wildcards in it have to match exactly one path. A symbolic
    /// link to a directory stands for it.
    ///
    /// For a source that `is_unix`, the last name is taken as it is written: a file whose name only
    /// resembles it is another file. A directory is still gone into.
    fn destination(&self, volume: &Volume, path: &OsStr, is_unix: bool) -> Result<Option<Node>> {
        let mut nodes = match volume.glob(path.as_bytes()) {
            Err(Error::NotFound(_)) if !path.is_empty() => return Ok(None),
            found => self.image.blame(found)?,
        };
        for node in &mut nodes {
            if let Some(directory) = volume.follow(node).ok().filter(Node::is_directory) {
                *node = directory;
            }
        }
        nodes.retain(|node| !is_unix || node.is_directory() || node.name() == last_name(path));
        if nodes.len() > 1 {
            let (image, count) = (self.image, nodes.len());
            bail!("{image}: {}: matches {count} paths; a destination is one", path.display());
        }
        Ok(nodes.pop())
    }

    /// Stages changes and commits them, all or nothing.
    fn change(
        &self,
        volume: &mut Volume,
        stage: impl FnOnce(&mut Transaction) -> dosfs_core::Result<()>,
    ) -> Result<()> {
        let mut transaction = volume.transaction();
        self.image.blame(stage(&mut transaction))?;
        self.image.blame(transaction.commit(&self.console.progress()))?;
        self.console.mark_committed();
        Ok(())
    }

    /// Reports an error in one file, so that the others can go on.
    fn or_report<T>(&self, outcome: dosfs_core::Result<T>) -> Option<T> {
        self.console.or_report(self.image.blame(outcome))
    }
}

/// The last name in a path, as it was typed: it may be `.` or `..`.
fn last_name(path: &OsStr) -> &[u8] {
    path.as_bytes().rsplit(|byte| *byte == b'/').find(|name| !name.is_empty()).unwrap_or_default()
}

/// Whether a path can only be that of a directory.
fn names_directory(path: &OsStr) -> bool {
    path.as_bytes().ends_with(b"/") || matches!(last_name(path), b"." | b"..")
}

fn join(directory: &[u8], name: &[u8]) -> Vec<u8> {
    [directory.strip_suffix(b"/").unwrap_or(directory), name].join(&b'/')
}

fn main() -> ExitCode {
    dosfs_cli::run(|arguments: Arguments, console| {
        let console = console.set_verbosity(arguments.verbosity);
        let on = |image| Context { image, options: &arguments.options, console };
        match &arguments.command {
            Command::Ls(command) => list::ls(&on(&command.image), command),
            Command::Cat(command) => get::cat(&on(&command.image), &command.paths),
            Command::Get(command) => get::get(&on(&command.image), command),
            Command::Put(command) => put::put(&on(&command.image), command),
            Command::Mkdir(command) => change::mkdir(&on(&command.image), command),
            Command::Rm(command) => change::rm(&on(&command.image), command),
            Command::Mv(command) => change::mv(&on(&command.image), command),
            Command::Attrib(command) => attrib::attrib(&on(&command.image), command),
            Command::Chmod(command) => unix::chmod(&on(&command.image), command),
            Command::Chown(command) => unix::chown(&on(&command.image), command),
            Command::Ln(command) => unix::ln(&on(&command.image), command),
        }
    })
}
