//! Moving live clusters, so that a power cut at any write leaves every file whole.
//!
//! An [`Atlas`] says what each cluster holds. A [`Mover`] takes lists of [`Move`]s, and has no
//! opinion on where anything should go: compacting, shrinking and retiring bad clusters differ only
//! in their lists.

mod atlas;
mod mover;
mod straddle;
mod writes;

pub(crate) use atlas::{Atlas, Item, ItemId, ROOT, extents, is_boot_file};
pub(crate) use mover::{Mover, batch_limit};
pub(crate) use writes::{edit_boot_sector, patch_fats, update_fs_info};

use crate::units::Cluster;

/// The content of a cluster that is in use, bound for one that is free.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Move {
    pub from: Cluster,
    pub to: Cluster,
}
