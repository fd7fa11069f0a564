//! Writing entries into a folder of the host, and never outside it.
//!
//! The calling thread makes the directories and decides the order. Workers make everything else,
//! each given an open directory and names in it, so no path is ever resolved through a link.

mod attributes;
mod destination;
mod node;
mod schedule;
mod workers;

use std::path::Path;

use dosfs_core::Progress;
use dosfs_core::tree::Entry;

use crate::error::{Error, Result};
use destination::Destination;
use schedule::Schedule;
use workers::Workers;

/// What may be done to the folder.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct WriteOptions {
    /// Whether to restore owners and groups.
    pub owners: bool,
    /// Whether to restore setuid and setgid bits, devices, and extended attributes outside `user.`.
    pub privileges: bool,
    /// Whether to replace what is already there, and to set the attributes of directories that are.
    pub overwrite: bool,
}

/// Writes `entries`, which come parents first, into `folder`, creating it if need be.
///
/// An entry that fails goes to `report`, as does each [`Error::Withheld`], and the rest go on.
/// `progress` advances by the size of each file, and an error from it stops the work.
pub fn write_folder(
    folder: &Path,
    mut entries: impl Iterator<Item = Entry>,
    options: &WriteOptions,
    progress: &dyn Progress,
    report: &mut dyn FnMut(Error),
) -> Result<()> {
    let destination = Destination::create(folder, options, progress)?;
    std::thread::scope(|scope| {
        let mut schedule =
            Schedule::new(&destination, Workers::start(scope, &destination)?, report);
        while destination.advance(0)
            && let Some(entry) = entries.next()
        {
            schedule.add(entry);
        }
        schedule.finish();
        Ok::<_, Error>(())
    })?;
    destination.into_outcome()
}
