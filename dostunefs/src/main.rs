//! dostunefs: compacts, sorts, resizes and relabels a FAT volume, safely across a power cut.

mod arguments;
mod report;

use std::os::unix::ffi::OsStrExt;
use std::process::ExitCode;

use anyhow::Result;
use arguments::{Arguments, Key};
use dosfs_cli::usage;
use dosfs_core::Label;
use dosfs_core::device::Access;
use dosfs_core::tune::{Image, Options, Order, Scope, tune};

fn main() -> ExitCode {
    dosfs_cli::run(|arguments: Arguments, console| {
        let (console, name) = (console.set_verbosity(arguments.verbosity), &arguments.image);
        let options = options(&arguments)?;
        let access = if options.dry_run { Access::Read } else { Access::Write };
        let image =
            name.blame(Image::open(&name.path, arguments.options.selector(name)?, access))?;
        let report = name.blame(tune(image, &options, &console.progress()))?;
        if !options.dry_run {
            console.mark_committed();
        }
        report.warnings.iter().for_each(|warning| console.warn(warning));
        match arguments.json {
            true => console.json(&report::json(&report, &options)),
            false => report::print(&report, &options, console),
        }
    })
}

fn options(arguments: &Arguments) -> Result<Options> {
    let mut options = Options::default();
    options.settings = arguments.options.volume.settings()?;
    options.dry_run = arguments.dry_run;
    options.moves_boot_files = arguments.move_system;
    options.resize = arguments.resize;
    let label = arguments.label.as_ref().map(|text| Label::new(text, options.settings.codepage));
    options.label = label.transpose().map_err(usage)?;
    options.serial = arguments.serial;
    options.sort = arguments.sort.map(|key| match key {
        Key::Name => Order::Name,
        Key::Time => Order::Time,
    });
    options.zero_free = arguments.zero_free;

    let has_other_job = options.resize.is_some()
        || options.label.is_some()
        || options.serial.is_some()
        || options.sort.is_some()
        || options.zero_free;
    let paths = Vec::from_iter(arguments.paths.iter().map(|path| path.as_bytes().to_vec()));
    options.compact = match paths.is_empty() {
        true => (arguments.compact || !has_other_job).then_some(Scope::Everything),
        false => Some(Scope::Paths(paths)),
    };
    Ok(options)
}
