//! Telling someone at a terminal that a tool is waiting for an image, and has not hung.

use std::io::{self, IsTerminal, Write};
use std::path::PathBuf;
use std::sync::mpsc::{self, RecvTimeoutError};
use std::thread;
use std::time::Duration;

use dosfs_core::text::printable;

use crate::ImageName;

/// Shorter waits are routine: an unmount that is finishing, or another job of `make -j`.
const PATIENCE: Duration = Duration::from_secs(2);

/// Runs `open`, and says so once if it takes long.
pub(crate) fn explain_delay<T>(image: &ImageName, open: impl FnOnce() -> T) -> T {
    if !io::stderr().is_terminal() {
        return open();
    }
    let program = PathBuf::from(std::env::args_os().next().unwrap_or_default());
    let tool = program.file_name().unwrap_or_default().display();
    let notice = format!("{tool}: {image}: waiting; it may be mounted, or open in another tool");
    let (_until_return, returned) = mpsc::channel::<()>();
    // If there is no thread to be had, only the notice is lost.
    let _ = thread::Builder::new().spawn(move || {
        if returned.recv_timeout(PATIENCE) == Err(RecvTimeoutError::Timeout) {
            let _ = writeln!(io::stderr(), "{}", printable(&notice));
        }
    });
    open()
}
