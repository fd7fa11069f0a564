//! The life of a mount: making it, syncing it as time passes, and ending it.

use std::fs::File;
use std::io::{self, ErrorKind};
use std::os::fd::AsFd;
use std::path::Path;
use std::sync::mpsc::{self, Receiver};
use std::sync::{Arc, Mutex, MutexGuard};
use std::thread;
use std::time::Duration;

use anyhow::{Context, Result, anyhow, bail};
use dosfs_cli::{Console, ImageName};
use dosfs_core::live::FileSystem;
use fuser::Session;
use signal_hook::consts::{SIGHUP, SIGINT, SIGTERM};
use signal_hook::iterator::Signals;

use crate::arguments::Arguments;
use crate::bridge::Bridge;
use crate::daemon;
use crate::options::Request;

/// The longest that a change waits for a sync.
const TICK: Duration = Duration::from_secs(3);

/// After so many ticks with no change, the volume is left as clean as if it had been unmounted.
const TICKS_TO_SETTLE: u32 = 10;

enum End {
    Unmounted(io::Result<()>),
    Signalled,
}

/// Says what this machine lacks for a mount on `directory`.
pub(crate) fn check_host(directory: &Path) -> Result<()> {
    let shown = directory.display();
    match directory.metadata() {
        Ok(found) if found.is_dir() => {}
        Ok(_) => bail!("{shown}: not a directory"),
        Err(error) if error.kind() == ErrorKind::NotConnected => {
            bail!("{shown}: a mount there has lost its server; run fusermount3 -u {shown}")
        }
        Err(error) => return Err(error).context(shown.to_string()),
    }
    match File::options().read(true).write(true).open("/dev/fuse") {
        Ok(_) => Ok(()),
        Err(error) if error.kind() == ErrorKind::PermissionDenied => bail!(
            "/dev/fuse: Permission denied; ask root to give it its usual mode, 666. dosfile reads \
             and writes an image without it"
        ),
        Err(error) => bail!(
            "/dev/fuse: {}; mounting needs FUSE: run modprobe fuse, or give the container that \
             device. dosfile reads and writes an image without it",
            dosfs_core::text::describe(&error)
        ),
    }
}

/// Mounts the file system, and serves it until it is unmounted or a signal comes.
pub(crate) fn serve(
    mut file_system: FileSystem,
    arguments: &Arguments,
    request: &Request,
    console: &Console,
) -> Result<()> {
    let image = &arguments.image;
    tell(&mut file_system, image, console);
    let blame = || arguments.directory.display().to_string();
    let directory = arguments.directory.canonicalize().with_context(blame)?;
    let source = image.path.canonicalize().unwrap_or_else(|_| image.path.clone());
    let config = request.config(source.display().to_string(), file_system.is_read_only());
    let mut signals = Signals::new([SIGTERM, SIGINT, SIGHUP])?;

    let shared = Arc::new(Mutex::new(file_system));
    let bridge = Bridge::new(shared.clone(), &request.file_system);
    let replies = bridge.replies();
    let mut session = Session::new(bridge, &directory, &config).with_context(blame)?;
    replies.names.connect(session.notifier());
    replies.linger.connect(session.as_fd());
    let mut unmounter = session.unmount_callable();
    console.note(format_args!("{image}: mounted on {}", directory.display()));
    if !arguments.foreground {
        daemon::detach()?;
    }

    let (sender, ends) = mpsc::channel();
    let signalled = sender.clone();
    thread::spawn(move || sender.send(End::Unmounted(session.run())));
    thread::spawn(move || signals.forever().try_for_each(|_| signalled.send(End::Signalled)));
    let served = match keep_synced(&shared, &ends, image, console)? {
        End::Unmounted(outcome) => outcome,
        End::Signalled => {
            // Pages that were changed through mmap may still be with the kernel.
            let _ = File::open(&directory).map(rustix::fs::syncfs);
            match unmounter.unmount() {
                // A root file system has been moved away from where it was mounted.
                Err(error)
                    if matches!(error.kind(), ErrorKind::NotFound | ErrorKind::InvalidInput) =>
                {
                    Ok(())
                }
                outcome => outcome,
            }
        }
    };

    let mut file_system = lock(&shared)?;
    let settled = file_system.settle();
    tell(&mut file_system, image, console);
    // Files may still be open, and nothing more must be accepted from them.
    std::mem::forget(file_system);
    // The image stays locked until the exit, by when a trace is complete too.
    std::mem::forget(shared);
    settled.map_err(|error| anyhow!("{image}: {error}"))?;
    served.with_context(blame)
}

fn keep_synced(
    shared: &Mutex<FileSystem>,
    ends: &Receiver<End>,
    image: &ImageName,
    console: &Console,
) -> Result<End> {
    let (mut operations, mut idle_ticks) = (0, 0u32);
    loop {
        if let Ok(end) = ends.recv_timeout(TICK) {
            return Ok(end);
        }
        let mut file_system = lock(shared)?;
        let is_idle = std::mem::replace(&mut operations, file_system.operations()) == operations;
        idle_ticks = if is_idle { idle_ticks.saturating_add(1) } else { 0 };
        // A failure turns the file system read-only, and comes back as a notice.
        let _ =
            if idle_ticks < TICKS_TO_SETTLE { file_system.sync() } else { file_system.settle() };
        tell(&mut file_system, image, console);
    }
}

/// What a panic has left half done must not reach the disk.
fn lock(shared: &Mutex<FileSystem>) -> Result<MutexGuard<'_, FileSystem>> {
    shared.lock().map_err(|_| anyhow!("stopped by an internal error; run dosfsck -p"))
}

fn tell(file_system: &mut FileSystem, image: &ImageName, console: &Console) {
    file_system.notices().iter().for_each(|notice| console.warn(format_args!("{image}: {notice}")));
}
