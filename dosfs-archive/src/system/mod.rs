//! The calls that differ between UNIX systems.
//!
//! `--cfg dosfs_posix` selects the plain ones on Linux too, so that they can be tested there.

#[cfg(all(target_os = "linux", not(dosfs_posix)))]
mod linux;
#[cfg(any(not(target_os = "linux"), dosfs_posix))]
mod posix;

#[cfg(all(target_os = "linux", not(dosfs_posix)))]
pub(crate) use linux::*;
#[cfg(any(not(target_os = "linux"), dosfs_posix))]
pub(crate) use posix::*;
