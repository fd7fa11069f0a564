//! Taking turns at an image, and telling someone when a turn is long in coming.

use std::fs::{File, TryLockError};
use std::io;
use std::path::Path;
use std::sync::OnceLock;
use std::sync::mpsc::{self, RecvTimeoutError};
use std::thread;
use std::time::Duration;

/// What an image is opened for.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Access {
    /// Reading, beside other readers.
    Read,
    /// Reading and writing, alone.
    Write,
}

/// Shorter waits are routine: an unmount that is finishing, or another job of `make -j`.
const PATIENCE: Duration = Duration::from_secs(2);

type Observer = Box<dyn Fn(&Path) + Send + Sync>;

static OBSERVER: OnceLock<Observer> = OnceLock::new();

/// Has `observer` called, on another thread, whenever this process has waited two seconds for the
/// lock of an image. Only the first observer of a process counts.
pub fn on_long_wait(observer: impl Fn(&Path) + Send + Sync + 'static) {
    OBSERVER.get_or_init(|| Box::new(observer));
}

/// Waits for the lock on `file`, which is at `path`.
pub(super) fn lock(file: &File, path: &Path, access: Access) -> io::Result<()> {
    let is_shared = access == Access::Read;
    match if is_shared { file.try_lock_shared() } else { file.try_lock() } {
        Ok(()) => return Ok(()),
        Err(TryLockError::Error(error)) => return Err(error),
        Err(TryLockError::WouldBlock) => {}
    }
    let (_until_return, returned) = mpsc::channel::<()>();
    if let Some(observer) = OBSERVER.get() {
        let path = path.to_owned();
        // If there is no thread to be had, only the notice is lost.
        let _ = thread::Builder::new().spawn(move || {
            if returned.recv_timeout(PATIENCE) == Err(RecvTimeoutError::Timeout) {
                observer(&path);
            }
        });
    }
    loop {
        match if is_shared { file.lock_shared() } else { file.lock() } {
            Err(error) if error.kind() == io::ErrorKind::Interrupted => {}
            outcome => return outcome,
        }
    }
}
