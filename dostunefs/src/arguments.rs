//! The command line, as typed.

use std::ffi::OsString;

use clap::{Parser, ValueEnum};
use dosfs_cli::{ImageName, ImageOptions, Verbosity, parse};
use dosfs_core::tune::NewSize;

/// Compact, sort, resize and relabel a FAT volume, safely across a power cut
///
/// With no other job, dostunefs compacts: every file and directory becomes one extent, and the free
/// space one run at the end. That needs one free cluster and no second disk. What is in place stays
/// there, and so do the hidden system files of the root, because boot loaders remember their sectors.
///
/// After a kill or a power cut at any moment, dosfsck -p gives a clean volume with every file whole
/// under its name, and running dostunefs again finishes the job. Ctrl-C stops at a clean point. A
/// volume that has errors is refused.
#[derive(Parser)]
#[command(name = "dostunefs", version, after_long_help = include_str!("manual.txt"))]
pub(crate) struct Arguments {
    /// The image file or block device; IMAGE@@BYTES gives the volume's offset
    pub image: ImageName,

    /// Make only these contiguous, with all that is below them
    ///
    /// Other files move only if no run of free clusters is long enough.
    #[arg(value_name = "PATH")]
    pub paths: Vec<OsString>,

    /// Compact as well as doing the other jobs that are given
    #[arg(long)]
    pub compact: bool,

    /// Also move the hidden system files of the root
    #[arg(long)]
    pub move_system: bool,

    /// Put the entries of every directory in order, and drop dead slots
    ///
    /// KEY is name unless given. Names sort without regard to case, and numbers in them by value.
    /// Times sort oldest first. The label and the root's hidden system files stay in front.
    #[arg(long, value_name = "KEY", num_args = 0..=1, require_equals = true, default_missing_value = "name")]
    pub sort: Option<Key>,

    /// Grow or shrink the volume, and with it the image file and a partition that is the last
    ///
    /// SIZE is the volume's, such as 1440K or 2G; min is the least that holds the files, and max
    /// fills the device, partition or file. Where the FAT's width, its length or the cluster size
    /// must change, an image file is rebuilt beside itself and renamed, and a device is refused.
    #[arg(long, value_name = "SIZE|min|max", value_parser = new_size)]
    pub resize: Option<NewSize>,

    /// Set the label, in the boot sector and the root; an empty one removes it
    #[arg(short = 'L', long)]
    pub label: Option<String>,

    /// Set the serial number, in hexadecimal: 1234ABCD or 1234-ABCD
    #[arg(short = 'i', long, value_parser = parse::serial)]
    pub serial: Option<u32>,

    /// Zero free clusters, the slack of files and deleted entries, punching holes in an image file
    #[arg(long)]
    pub zero_free: bool,

    /// Report what would change, and write nothing
    #[arg(short = 'n', long)]
    pub dry_run: bool,

    /// Print the result as JSON
    #[arg(long)]
    pub json: bool,

    #[command(flatten)]
    pub options: ImageOptions,

    #[command(flatten)]
    pub verbosity: Verbosity,
}

#[derive(Clone, Copy, ValueEnum)]
pub(crate) enum Key {
    Name,
    Time,
}

fn new_size(text: &str) -> Result<NewSize, String> {
    match text.to_ascii_lowercase().as_str() {
        "min" => Ok(NewSize::Smallest),
        "max" => Ok(NewSize::Largest),
        _ => parse::size(text).map(NewSize::Exact),
    }
}
