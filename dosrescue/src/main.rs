//! dosrescue: saves the files of a damaged FAT disk, with the truth about each.

mod arguments;
mod outputs;
mod picture;
mod report;

use std::process::ExitCode;
use std::sync::Arc;

use anyhow::{Context, Result};
use arguments::Arguments;
use dosfs_cli::{Console, Statuses, mapfile, usage};
use dosfs_core::device::Device;
use dosfs_core::dump::{Disk, Dump};
use dosfs_core::salvage::{Options, Salvage};

/// It finished, with less than everything.
const IMPERFECT: u8 = 3;

fn main() -> ExitCode {
    dosfs_cli::run_with(Statuses { failure: 1, usage: 2 }, |arguments: Arguments, console| {
        rescue(&arguments, console.set_verbosity(arguments.verbosity))
    })
}

fn rescue(arguments: &Arguments, console: &Console) -> Result<u8> {
    let name = &arguments.dumps[0];
    let mut options = Options::default();
    options.settings = arguments.options.volume.settings()?;
    options.selector = arguments.options.selector(name)?;
    options.deleted = arguments.deleted;
    outputs::check_names(arguments)?;

    let disk = Arc::new(Disk::merge(open_dumps(arguments)?, &console.progress())?);
    let size = disk.size();
    let mut salvage = name.blame(Salvage::of(disk, &options))?;
    outputs::write(arguments, &salvage, size, console)?;
    if console.has_failed() {
        outputs::strike_unsaved(&mut salvage, &arguments.output);
    }
    let printed = match arguments.json {
        true => console.json(&report::json(&salvage)),
        false => report::print(&salvage, console),
    };
    // The status speaks of the files, whether or not anyone reads the report.
    printed.or_else(|error| if dosfs_cli::is_closed_pipe(&error) { Ok(()) } else { Err(error) })?;
    Ok(if salvage.is_perfect() { 0 } else { IMPERFECT })
}

fn open_dumps(arguments: &Arguments) -> Result<Vec<Dump>> {
    let (dumps, mapfiles) = (&arguments.dumps, &arguments.mapfile);
    if mapfiles.len() > dumps.len() {
        return Err(usage("there are more mapfiles than dumps"));
    }
    let open = |(index, name): (usize, &dosfs_cli::ImageName)| {
        let dump = Dump::open(&name.path).with_context(|| name.path.display().to_string())?;
        Ok(match mapfiles.get(index).filter(|path| *path != "none") {
            Some(path) => {
                let unread = mapfile::read(path)?.unread(dump.size());
                dump.without(unread)
            }
            None => dump,
        })
    };
    dumps.iter().enumerate().map(open).collect()
}
