//! dostar: unpacks a tarball onto a FAT volume, or packs its files into one.

mod arguments;
mod create;
mod member;

use std::os::unix::ffi::OsStrExt;
use std::process::ExitCode;

use anyhow::Result;
use arguments::Arguments;
use dosfs_cli::{Console, Gatherer};
use dosfs_core::device::Access;

/// Reading an archive's headers and planning are serial, and a tenth faster with this allocator.
#[global_allocator]
static ALLOCATOR: mimalloc::MiMalloc = mimalloc::MiMalloc;

fn main() -> ExitCode {
    dosfs_cli::run(|arguments: Arguments, console| {
        let console = console.set_verbosity(arguments.verbosity);
        if arguments.extract {
            extract(&arguments, console)
        } else {
            create::create(&arguments, console)
        }
    })
}

fn extract(arguments: &Arguments, console: &Console) -> Result<()> {
    let image = &arguments.image;
    // A wrong image should show before a long archive is read. The writer's lock comes only after,
    // because the archive may be piped from this very image.
    let volume = arguments.options.open(image, Access::Read)?;
    let mut gatherer = Gatherer::new(&arguments.sources, &image.path, volume.settings().codepage)?;
    gatherer.reading.room = Some(volume.layout().size());
    drop(volume);
    gatherer.reading.strip_components = arguments.strip_components.unwrap_or(0);
    gatherer.read(|reading, sink| dosfs_archive::read_archive(&arguments.file, reading, sink))?;
    let plan = gatherer.plan(console)?;

    let mut volume = arguments.options.open(image, Access::Write)?;
    let mut transaction = volume.transaction();
    let directory = arguments.directory.as_bytes();
    let unix = arguments.sources.directory_attributes();
    image.blame(transaction.make_directory_with(directory, true, unix.as_ref()))?;
    image.blame(transaction.add(directory, &plan))?;
    image.blame(transaction.commit(&console.progress()))?;
    console.mark_committed();
    console.note_paths(&plan);
    Ok(())
}
