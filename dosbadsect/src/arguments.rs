//! The command line, as typed.

use std::path::PathBuf;

use clap::{ArgGroup, Parser};
use dosfs_cli::{ImageName, ImageOptions, Verbosity, parse};

use crate::sectors::Sectors;

/// Mark the bad sectors of a FAT volume, after moving what they hold
///
/// dosbadsect marks the cluster of each given sector as bad, so that no system uses it again. If a
/// file or directory has that cluster, its content first moves to a good one. Bytes that cannot be
/// read become zeros, and are reported by path and range. After a power cut every file is whole.
///
/// FAT has no mark for a sector of the boot area, the FATs or the root directory of FAT12 and FAT16.
/// For those, dosbadsect says what can be done instead.
#[derive(Parser)]
#[command(name = "dosbadsect", version, after_long_help = include_str!("manual.txt"))]
#[command(
    override_usage = "dosbadsect [-n] [--scan] [-l FILE] [--mapfile FILE] IMAGE [SECTOR...]\n       \
                            dosbadsect --list IMAGE\n       \
                            dosbadsect --clear [-n] IMAGE [SECTOR...]"
)]
#[command(group = ArgGroup::new("work").required(true).multiple(true))]
pub(crate) struct Arguments {
    /// The image file or block device; IMAGE@@BYTES gives the volume's offset
    pub image: ImageName,

    /// A sector such as 700 or 0x2BC, a range such as 700-717, or a C/H/S address such as 19/0/17
    ///
    /// Numbers count the volume's own sectors from 0, as dosdumpfs does. An address counts from the
    /// start of IMAGE by the boot sector's geometry, with sectors from 1.
    #[arg(value_name = "SECTOR", group = "work")]
    pub sectors: Vec<Sectors>,

    /// Take the blocks that FILE lists, as badblocks prints them for IMAGE; "-" is standard input
    #[arg(short = 'l', value_name = "FILE", group = "work")]
    pub lists: Vec<PathBuf>,

    /// The bytes in a block of -l, as given to badblocks -b
    #[arg(short, long, value_name = "SIZE", default_value = "1024", value_parser = block_size)]
    pub block_size: u64,

    /// Take what this GNU ddrescue mapfile of IMAGE says could not be read
    #[arg(long = "mapfile", value_name = "FILE", group = "work")]
    pub mapfiles: Vec<PathBuf>,

    /// Read the whole volume, and take what cannot be read
    #[arg(long, group = "work", conflicts_with = "clear")]
    pub scan: bool,

    /// Show the clusters that are marked, and their sectors
    #[arg(long, group = "work", conflicts_with_all = ["sectors", "lists", "mapfiles", "scan", "clear"])]
    pub list: bool,

    /// Remove the marks of the given sectors, or all marks if none is given
    #[arg(long, group = "work")]
    pub clear: bool,

    /// Show what would be hit, and write nothing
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

fn block_size(text: &str) -> Result<u64, String> {
    let size = parse::size(text)?;
    Some(size).filter(|size| *size > 0).ok_or_else(|| "a block cannot be empty".to_owned())
}
