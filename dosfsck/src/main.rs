//! dosfsck: checks a FAT volume, and repairs it.

mod arguments;
mod keep;
mod report;

use std::io::{self, IsTerminal};
use std::os::unix::ffi::OsStringExt;
use std::path::PathBuf;
use std::process::ExitCode;
use std::sync::Arc;

use anyhow::{Context, Result};
use arguments::Arguments;
use dosfs_cli::{Console, Statuses, defer_signals};
use dosfs_core::check::{self, Checkup, Lost, Options, Policy};
use dosfs_core::device::{Access, Device};
use report::Prompt;

const CLEAN: u8 = 0;
const REPAIRED: u8 = 1;
const ERRORS_REMAIN: u8 = 4;
const FSCK_FAT_FOUND_ERRORS: u8 = 1;
const STATUSES: Statuses = Statuses { failure: 8, usage: 16 };

/// Which of -n, -p, -y and -r applies.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Mode {
    Report,
    Preen,
    Repair,
    Ask,
}

fn main() -> ExitCode {
    dosfs_cli::run_with(STATUSES, |arguments: Arguments, console| {
        let console = console.set_verbosity(arguments.verbosity);
        match &arguments.revert {
            Some(file) => {
                let undo = std::fs::read(file).with_context(|| file.display().to_string())?;
                let device = open(&arguments, Access::Write)?;
                defer_signals();
                let outcome = check::revert(device, &undo);
                keep::blame(&arguments.image, file, outcome)?;
                console.mark_committed();
                Ok(CLEAN)
            }
            None => check(&arguments, console),
        }
    })
}

/// Whether a link such as fsck.vfat led here. Its callers count on fsck.fat's -p and exit status.
fn stands_in_for_fsck_fat() -> bool {
    let called = PathBuf::from(std::env::args_os().next().unwrap_or_default());
    called.file_stem().is_some_and(|stem| stem == "fsck")
}

fn mode(arguments: &Arguments) -> Mode {
    match arguments {
        Arguments { no: true, .. } | Arguments { boot_sector_only: true, .. } => Mode::Report,
        Arguments { preen: true, .. } if stands_in_for_fsck_fat() => Mode::Repair,
        Arguments { preen: true, .. } => Mode::Preen,
        Arguments { yes: true, .. } => Mode::Repair,
        Arguments { strip_unix: true, ask: false, .. } => Mode::Preen,
        _ if io::stdin().is_terminal() && io::stderr().is_terminal() => Mode::Ask,
        _ => Mode::Report,
    }
}

fn options(arguments: &Arguments) -> Options {
    let paths =
        |paths: &[std::ffi::OsString]| paths.iter().cloned().map(OsStringExt::into_vec).collect();
    let mut options = Options::default();
    options.lost = match arguments {
        Arguments { free_lost: true, .. } => Lost::Free,
        Arguments { lost_to: Some(_), .. } => Lost::Export,
        _ => Lost::Save,
    };
    options.trusted_fat = arguments.fat.and_then(|number| number.checked_sub(1));
    options.boot_sector_only = arguments.boot_sector_only;
    options.strip_unix = arguments.strip_unix;
    options.test_surface = arguments.test_surface;
    (options.delete, options.undelete) = (paths(&arguments.delete), paths(&arguments.undelete));
    options
}

fn open(arguments: &Arguments, access: Access) -> Result<Arc<dyn Device>> {
    let image = &arguments.image;
    let selector = arguments.options.selector(image)?;
    let disk = arguments.options.open_disk(image, access)?;
    Ok(Arc::new(image.blame(check::locate_damaged(disk, selector))?.window))
}

fn check(arguments: &Arguments, console: &Console) -> Result<u8> {
    let (image, mode) = (&arguments.image, mode(arguments));
    let mut settings = arguments.options.volume.settings()?;
    settings.codepage = arguments.c.unwrap_or(settings.codepage);
    let device = open(arguments, if mode == Mode::Report { Access::Read } else { Access::Write })?;
    let mut prompt = Prompt::default();
    let mut ask = |problem: &_| prompt.ask(problem);
    let policy = match mode {
        Mode::Report => Policy::Report,
        Mode::Preen => Policy::Preen,
        Mode::Repair => Policy::Repair,
        Mode::Ask => Policy::Ask(&mut ask),
    };
    let checked = check::check(device, &settings, &options(arguments), policy, &console.progress());
    let mut checkup = image.blame(checked)?;

    let written = write(arguments, &mut checkup, console);
    let status = match checkup.problems().find(|problem| !problem.is_repaired) {
        Some(_) if mode == Mode::Report && stands_in_for_fsck_fat() => FSCK_FAT_FOUND_ERRORS,
        Some(_) => ERRORS_REMAIN,
        None if checkup.problems().next().is_some() => REPAIRED,
        None => CLEAN,
    };
    let report = report::Report { arguments, checkup: &checkup, settings, mode };
    let printed = report.print(console).and_then(|()| console.flush());
    written?;
    // The status says what state the volume is in, whether or not anyone reads the words.
    printed.or_else(|error| if dosfs_cli::is_closed_pipe(&error) { Ok(()) } else { Err(error) })?;
    Ok(status)
}

fn write(arguments: &Arguments, checkup: &mut Checkup, console: &Console) -> Result<()> {
    if !checkup.has_repairs() {
        return Ok(());
    }
    defer_signals();
    if let Some(folder) = &arguments.lost_to {
        keep::lost_chains(checkup, folder)?;
    }
    if let Some(file) = &arguments.undo {
        keep::undo_file(checkup, &arguments.image, file)?;
    }
    arguments.image.blame(checkup.repair()).inspect(|()| console.mark_committed())
}
