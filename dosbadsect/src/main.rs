//! dosbadsect: marks the bad sectors of a FAT volume, after moving what they hold.

mod arguments;
mod listed;
mod report;
mod sectors;

use std::ops::Range;
use std::process::ExitCode;
use std::sync::Arc;

use anyhow::Result;
use arguments::Arguments;
use dosfs_cli::Console;
use dosfs_core::Volume;
use dosfs_core::badsect::{self, Retirement};
use dosfs_core::device::{Access, Device, ImageFile, Window, scan};
use dosfs_core::dump::Container;
use dosfs_core::partition::locate;
use report::Reporter;
use sectors::Frame;

fn main() -> ExitCode {
    dosfs_cli::run(|arguments: Arguments, console| {
        let (console, image) = (console.set_verbosity(arguments.verbosity), &arguments.image);
        // The lists come before the lock, because one may be piped from a reader of this image.
        let listed = listed::read_files(&arguments, console)?;
        let (selector, settings) =
            (arguments.options.selector(image)?, arguments.options.volume.settings()?);
        let disk = image.blame(open(&arguments))?;
        let window = Arc::new(image.blame(locate(disk.clone(), selector))?.window);
        let volume = image.blame(Volume::open(window.clone(), settings))?;

        let frame = Frame { volume: &volume, start: window.start(), image_size: disk.size() };
        let mut bad = frame.clip(&listed, console)?;
        for sectors in &arguments.sectors {
            bad.push(frame.resolve(sectors)?);
        }
        if arguments.scan {
            let surface = Window::new(window, 0, volume.layout().size());
            bad.extend(image.blame(scan(&surface, &console.progress()))?);
        }

        let reporter = Reporter { arguments: &arguments, console, layout: *volume.layout() };
        if arguments.list {
            reporter.marks(&badsect::marked(&volume, None))
        } else if arguments.clear {
            clear(volume, &bad, &reporter)
        } else {
            retire(volume, &bad, &reporter, console)
        }
    })
}

fn open(arguments: &Arguments) -> dosfs_core::Result<Arc<dyn Device>> {
    let path = &arguments.image.path;
    let access = if arguments.list || arguments.dry_run { Access::Read } else { Access::Write };
    let file = ImageFile::open(path, access)?;
    if access == Access::Write {
        Container::refuse_writing(&file)?;
    } else if let Some(container) = Container::open(&file)? {
        return Ok(Arc::new(container));
    }
    Ok(badsect::uncached(path, file))
}

fn clear(volume: Volume, bad: &[Range<u64>], reporter: &Reporter) -> Result<()> {
    let Arguments { sectors, lists, mapfiles, image, dry_run, .. } = reporter.arguments;
    let is_all = sectors.is_empty() && lists.is_empty() && mapfiles.is_empty();
    let within = (!is_all).then_some(bad);
    if *dry_run {
        return reporter.cleared(&badsect::marked(&volume, within));
    }
    dosfs_cli::defer_signals();
    let cleared = image.blame(badsect::clear_marks(volume, within))?;
    reporter.console.mark_committed();
    reporter.cleared(&cleared)
}

fn retire(
    volume: Volume,
    bad: &[Range<u64>],
    reporter: &Reporter,
    console: &Console,
) -> Result<()> {
    let Arguments { image, dry_run, .. } = reporter.arguments;
    // This comes first, because a FAT that cannot be read stops all that follows.
    let system = badsect::in_system_area(volume.layout(), bad);
    reporter.advise(&system);
    let mut retirement = image.blame(Retirement::plan(volume, bad))?;
    let outcome = if *dry_run { Ok(()) } else { retirement.carry_out(&console.progress()) };
    if outcome.is_err() {
        console.or_report(reporter.losses(&retirement));
    }
    image.blame(outcome)?;
    if !dry_run {
        console.mark_committed();
    }
    reporter.retirement(&retirement, &system)
}
