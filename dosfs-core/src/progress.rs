//! How long work tells its caller where it is, and learns that it should stop.

use crate::error::Result;

/// An observer of long work. It may be called from several threads.
pub trait Progress: Sync {
    /// The next stage of the work will move `bytes` bytes. Work that changes a device calls this
    /// before its first write, if only with 0.
    fn start(&self, _bytes: u64) {}

    /// Another `bytes` bytes are done. An error, by convention
    /// [`Interrupted`](crate::Error::Interrupted), stops the work at a point where nothing is lost.
    fn advance(&self, _bytes: u64) -> Result<()> {
        Ok(())
    }
}

/// The observer that ignores everything.
#[derive(Clone, Copy, Debug)]
pub struct Silent;

impl Progress for Silent {}
