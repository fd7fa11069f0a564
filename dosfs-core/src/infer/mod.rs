//! Working out what a damaged volume held. Nothing here writes.
//!
//! Each step leans on the one before:
//!
//! 1. [`shape`] finds the layout, when the boot sector is gone or wrong.
//! 2. [`consensus`] makes one FAT out of copies that differ.
//! 3. A [`Census`] gives every cluster in use to one directory, one file, or a lost chain.
//!
//! The checker turns the answers into repairs, and the salvager into files.

mod census;
mod claims;
pub(crate) mod consensus;
pub(crate) mod deleted;
mod evidence;
mod landmarks;
mod looks;
mod mend;
mod settle;
pub(crate) mod shape;
mod strays;
mod tails;
mod terms;
mod walk;

pub(crate) use census::Census;
pub(crate) use evidence::is_fat_header;
pub(crate) use looks::{Looks, Reader, is_sane};
pub(crate) use mend::{Mend, Owner, Remedy};
pub(crate) use terms::{Dots, Folder, FolderId, Home, Item, Place, Scope, Verdict};
