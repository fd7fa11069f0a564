//! What a broken chain should be.

use super::terms::{FolderId, Place};
use crate::error::ChainFault;
use crate::table::Chain;
use crate::units::Cluster;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Owner {
    File(Place),
    Folder(FolderId),
}

/// How the new chain was arrived at.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Remedy {
    /// Every cluster was there, and only the end mark was wrong.
    Ended,
    /// A lost chain is what was missing.
    Joined,
    /// The clusters that follow, which nothing else claims, are what was missing.
    Filled,
    /// As `Filled`, but stepping over other files.
    Guessed,
    /// The rest is `count` clusters of another chain.
    Borrowed { from: Cluster, count: u32 },
    /// Another entry has the very same chain and size.
    Twin { of: Place },
    /// The rest is not to be found.
    Cut,
    /// The data goes on past the size, so it is the size that is wrong.
    Grown,
    /// What lay past the size is now a lost chain.
    Trimmed,
}

/// A chain that the FAT has wrong.
pub(crate) struct Mend {
    pub owner: Owner,
    pub fault: ChainFault,
    pub remedy: Remedy,
    /// The clusters that hold its content, apart from any that it borrows.
    pub chain: Chain,
    /// How many of those the FAT led to. The others were inferred.
    pub followed: u32,
    /// Where its entry says that it starts.
    pub first: Option<Cluster>,
    pub stated_size: u32,
    pub size: u32,
    /// Whether it was lost or hidden, so that no system could have been using it.
    pub is_salvaged: bool,
}
