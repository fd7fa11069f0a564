//! What can go wrong, and where.

use std::io;

use crate::format::name::NameFault;
use crate::partition::Partition;
use crate::text::{Bytes, SizeArgument, counted, describe, printable};
use crate::tree::Misfit;
use crate::units::Cluster;

/// The result of an operation of this library.
pub type Result<T, E = Error> = std::result::Result<T, E>;

/// Why an operation failed. A message names the path or offset inside the image, but not the image.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
#[allow(missing_docs, reason = "each message documents its variant")]
pub enum Error {
    #[error("{}", describe(.0))]
    Open(io::Error),

    #[error("cannot read at byte {offset}: {}", describe(cause))]
    Read { offset: u64, cause: io::Error },

    #[error("cannot write at byte {offset}: {}", describe(cause))]
    Write { offset: u64, cause: io::Error },

    #[error("cannot flush: {}", describe(.0))]
    Flush(io::Error),

    #[error("{cause}; it could not be undone either, so run dosfsck")]
    NotUndone { cause: Box<Error> },

    #[error("the image is cut short: it ends at byte {size}, and byte {needed} is needed")]
    CutShort { size: u64, needed: u64 },

    #[error("the device is mounted or in use; unmount it first")]
    Busy,

    #[error("interrupted")]
    Interrupted,

    #[error("cannot read {name}: {}", describe(cause))]
    Source { name: String, cause: io::Error },

    #[error("not a FAT volume: {0}")]
    NotFat(String),

    #[error("cannot read this {format} file: {why}")]
    BadContainer { format: &'static str, why: &'static str },

    #[error(
        "{format} files can only be read; dosrescue --image makes a raw image that can be changed"
    )]
    ReadOnlyContainer { format: &'static str },

    #[error("{first} and {second} are dumps of different disks: {why}")]
    DifferentDisks { first: String, second: String, why: String },

    #[error(
        "{name}: its imager dropped sectors and shifted all that follows, as {witness} shows; \
         leave it out, or give only its first {sound} bytes"
    )]
    ShiftedDump { name: String, witness: String, sound: u64 },

    #[error("cannot keep a copy of the drive: {}; set TMPDIR to a folder with room", describe(.0))]
    NoRoomForCopy(io::Error),

    #[error("the disk holds several FAT volumes; choose one with --partition N{}", list(.0))]
    SeveralVolumes(Vec<Partition>),

    #[error("the disk is partitioned, and no partition holds a FAT volume{}", list(.0))]
    NoVolume(Vec<Partition>),

    #[error("there is no partition {number}{}", list(present))]
    NoSuchPartition { number: u32, present: Vec<Partition> },

    #[error("{}: no such file or directory", printable(.0))]
    NotFound(String),

    #[error("{}: not a directory", printable(.0))]
    NotDirectory(String),

    #[error("{}: is a directory", printable(.0))]
    IsDirectory(String),

    #[error("{}: already exists", printable(.0))]
    Exists(String),

    #[error("{}: too many levels of symbolic links", printable(.0))]
    LinkLoop(String),

    #[error(
        "{}: the volume keeps its UNIX attributes under this name; use another, or --unix",
        printable(.0)
    )]
    Reserved(String),

    #[error("{}: the directory is not empty", printable(.0))]
    NotEmpty(String),

    #[error("{}: an earlier entry has the same name; dosfsck can rename this one", printable(.0))]
    Duplicate(String),

    #[error(
        "{}: is already the short name of {}; rename one of them",
        printable(path),
        printable(owner)
    )]
    AliasTaken { path: String, owner: String },

    #[error("{}: {fault}", printable(path))]
    BadName { path: String, fault: NameFault },

    #[error("{}: {fault}; dosrescue can save what is left", printable(path))]
    Broken { path: String, fault: ChainFault },

    #[error("{}: {cause}; dosrescue can save what is left", printable(path))]
    Unreadable { path: String, cause: Box<Error> },

    #[error("the volume is damaged, and writing to it could lose data; run dosfsck first\n  {0}")]
    Damaged(String),

    #[error("FAT cannot hold {}:{}", counted(.0.len() as u64, "path"), list(.0))]
    Misfits(Vec<Misfit>),

    #[error(
        "not enough space: {} more is needed ({needed} bytes, and {free} are free){}",
        Bytes(needed - free),
        if *replaced > 0 { "; files that are replaced keep their space until the end" } else { "" }
    )]
    NoSpace { needed: u64, free: u64, replaced: u64 },

    #[error(
        "not enough space to move data safely: it takes {}; delete a file, such as any that \
         dosfsck saved after a power cut",
        counted((*missing).into(), "more free cluster")
    )]
    NoFreeCluster { missing: u32 },

    #[error(
        "{}: too few of its slots are free to sort it safely in place; delete a file from it, or \
         sort a copy in an image file",
        printable(.0)
    )]
    NoRoomToSort(String),

    #[error(
        "the content does not fit: {} more is needed ({missing} bytes){}",
        Bytes(*missing),
        sufficient.map_or(String::new(), |size| format!("; --size {} would do", SizeArgument(size)))
    )]
    DoesNotFit { missing: u64, sufficient: Option<u64> },

    #[error(
        "the root directory is full: {needed} entries are needed and it has {capacity} \
         (a long name takes several); move files into a subdirectory, or format with a larger -r"
    )]
    RootFull { needed: u64, capacity: u32 },

    #[error(
        "{}: the directory is full: {needed} entries are needed and FAT allows 65536 \
         (a long name takes several)",
        printable(path)
    )]
    DirectoryFull { path: String, needed: u64 },

    #[error("the undo file: {}", describe(.0))]
    Undo(io::Error),

    /// The options ask for something that cannot be made.
    #[error("{0}")]
    Invalid(String),

    /// An input is past one of the stated limits.
    #[error("{0}")]
    Limit(String),
}

/// What is wrong with a chain of clusters.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
#[allow(missing_docs, reason = "each message documents its variant")]
pub enum ChainFault {
    #[error("its cluster chain loops at cluster {0}")]
    Loop(Cluster),
    #[error("its cluster chain runs into free cluster {0}")]
    Free(Cluster),
    #[error("its cluster chain runs into bad cluster {0}")]
    Bad(Cluster),
    #[error("its cluster chain leaves the volume (cluster {0})")]
    Outside(Cluster),
    #[error("the FAT cannot be read at cluster {0}")]
    Unknown(Cluster),
    #[error("its cluster chain ends after {found} of {needed} clusters")]
    Short { found: u32, needed: u32 },
    #[error("its cluster chain is longer than a directory can be")]
    Endless,
    #[error("its cluster chain is cross-linked at cluster {0}")]
    Shared(Cluster),
    #[error("it is marked as a directory, but holds something else")]
    NotDirectory,
    #[error("it leads to a directory that was already visited (cluster {0})")]
    Revisited(Cluster),
}

fn list(items: &[impl std::fmt::Display]) -> String {
    items.iter().map(|item| format!("\n  {item}")).collect()
}
