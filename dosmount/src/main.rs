//! dosmount: mounts a FAT volume through FUSE.

mod arguments;
mod bridge;
mod convert;
mod daemon;
mod linger;
mod names;
mod options;
mod replies;
mod session;

use std::io::ErrorKind;
use std::process::ExitCode;

use anyhow::Result;
use arguments::Arguments;
use dosfs_cli::{Console, ImageName, Statuses};
use dosfs_core::device::Access;
use dosfs_core::live::FileSystem;
use options::Request;

fn main() -> ExitCode {
    dosfs_cli::run_with(Statuses { failure: 1, usage: 2 }, |arguments: Arguments, console| {
        let console = console.set_verbosity(arguments.verbosity);
        let request = Request::new(&arguments)?;
        if arguments.is_fake() {
            return Ok(0);
        }
        session::check_host(&arguments.directory)?;
        if !arguments.foreground && !daemon::is_child() {
            return daemon::spawn();
        }
        request.trace.as_deref().map_or(Ok(()), dosfs_cli::start_trace)?;
        let file_system = open(&arguments.image, &request, console)?;
        session::serve(file_system, &arguments, &request, console).map(|()| 0)
    })
}

/// Like mount(8), this settles for reading if the image cannot be written.
fn open(image: &ImageName, request: &Request, console: &Console) -> Result<FileSystem> {
    let mut options = request.file_system.clone();
    let access = if options.read_only { Access::Read } else { Access::Write };
    let volume = match request.image.open(image, access) {
        Err(error) if access == Access::Write && is_write_protected(&error) => {
            options.read_only = true;
            let volume = request.image.open(image, Access::Read)?;
            console.warn(format_args!("{image}: mounted read-only: it cannot be written"));
            volume
        }
        outcome => outcome?,
    };
    image.blame(FileSystem::mount(volume, options))
}

fn is_write_protected(error: &anyhow::Error) -> bool {
    match error.downcast_ref() {
        Some(dosfs_core::Error::Open(cause)) => {
            matches!(cause.kind(), ErrorKind::PermissionDenied | ErrorKind::ReadOnlyFilesystem)
        }
        other => matches!(other, Some(dosfs_core::Error::ReadOnlyContainer { .. })),
    }
}
