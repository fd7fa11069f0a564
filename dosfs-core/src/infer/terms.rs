//! What a census speaks of: directories, their entries, and what is found about each.

use crate::format::slot::Slot;
use crate::table::Chain;
use crate::units::Cluster;
use crate::volume::Volume;

/// An index into a census's folders.
pub(crate) type FolderId = u32;

/// A slot in a directory.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) struct Place {
    pub folder: FolderId,
    pub index: u32,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Home {
    Root,
    Entry(Place),
    /// No entry leads to it. Its `..` may still say where one did.
    Lost {
        parent: Option<Cluster>,
    },
}

/// A directory.
pub(crate) struct Folder {
    pub home: Home,
    /// Empty for the fixed root of FAT12 and FAT16.
    pub chain: Chain,
    /// Whether it, or a directory above it, was lost or hidden.
    pub is_salvaged: bool,
    /// Whether its slots need a closer look.
    pub is_untidy: bool,
    /// Whether an end marker has been seen in it.
    pub is_ended: bool,
    pub(super) slots: u32,
    /// The first thing that was wrong with its chain, and how many clusters came before that.
    pub broke: Option<(crate::ChainFault, u32)>,
}

impl Folder {
    pub(crate) fn new(home: Home, chain: Chain, is_salvaged: bool) -> Self {
        let is_untidy = matches!(home, Home::Lost { .. });
        Self { home, chain, is_salvaged, is_untidy, is_ended: false, slots: 0, broke: None }
    }
}

/// What the dot entries of a subdirectory should say.
#[derive(Clone, Copy)]
pub(crate) struct Dots {
    pub own: Cluster,
    pub parent: Option<Cluster>,
}

/// Something about one entry, other than its chain.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Verdict {
    /// It is alive, behind an end marker.
    Hidden,
    /// It is alive, and a zero in its first byte has made it an end marker.
    Beheaded,
    /// It lies behind the end marker, and its clusters are another file's by now.
    Stale,
    /// It is no entry at all.
    Junk,
    /// Likewise, but behind the end marker, where it does no harm.
    Litter,
    NotDirectory,
    IsDirectory,
    DirectoryWithSize,
    /// It is marked as a label, and has a long name or leads to a directory.
    NotLabel,
    /// It is a label, with a cluster or a size that stands for nothing.
    LabelWithSize,
    /// It is marked as a label, and has a sound chain.
    LabelWithData,
    /// It leads to a directory that has a better entry.
    Second(FolderId),
    /// It has lost the way to its directory, which starts here.
    Rejoined(Cluster),
}

/// An entry, in as few bytes as will do: a census holds them all.
#[derive(Clone, Copy)]
pub(crate) struct Item {
    pub place: Place,
    pub first: Option<Cluster>,
    pub size: u32,
    pub is_salvaged: bool,
}

/// How far a census goes.
#[derive(Clone, Copy)]
pub(crate) struct Scope {
    /// Where the volume ended before its image was cut short. What lay between is simply gone.
    pub former_end: Cluster,
    /// Whether to look for directories among the free clusters too, as after a quick format.
    pub searches_free_space: bool,
    /// Says whether a directory's slots are in order, while they are at hand.
    pub is_tidy: fn(&[Slot], Option<Dots>, &Volume) -> bool,
}
