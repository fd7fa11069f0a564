//! The command line, as typed.

use std::path::PathBuf;

use clap::Parser;
use dosfs_cli::{ImageName, ImageOptions, Verbosity};

/// Save the files of a damaged FAT disk, with the truth about each
///
/// dosrescue reads one or several dumps of a floppy or card, and never writes to them. It merges
/// them sector by sector, works out whatever is gone of the boot sector, the FATs and the
/// directories, and writes the files to a folder, where it overwrites nothing.
///
/// The report calls each file intact, damaged or guessed. A damaged file has zeros in the byte
/// ranges that are listed. A guessed one has a chain or a length that was inferred. The report
/// ends with the sectors that are most worth reading again.
#[derive(Parser)]
#[command(name = "dosrescue", version, after_long_help = include_str!("manual.txt"))]
pub(crate) struct Arguments {
    /// A raw image, a device, or an ImageDisk or TeleDisk file; DUMP@@BYTES gives the volume's offset
    #[arg(value_name = "DUMP", required = true)]
    pub dumps: Vec<ImageName>,

    /// Save the files in this folder, which is made if it is missing
    #[arg(short, long, value_name = "DIR")]
    pub output: PathBuf,

    /// A GNU ddrescue mapfile; give one for each dump, in order, and "none" for a dump without
    #[arg(long, value_name = "FILE")]
    pub mapfile: Vec<PathBuf>,

    /// Also bring back deleted files and directories
    #[arg(long)]
    pub deleted: bool,

    /// Also write a clean image that holds what was saved
    #[arg(long, value_name = "FILE")]
    pub image: Option<PathBuf>,

    /// Draw the disk, with the damage and the files that it touches
    #[arg(long, value_name = "FILE")]
    pub svg: Option<PathBuf>,

    /// Write the sectors that are worth reading again, for ddrescue --domain-mapfile
    #[arg(long, value_name = "FILE")]
    pub domain: Option<PathBuf>,

    /// Report as JSON
    #[arg(long)]
    pub json: bool,

    #[command(flatten)]
    pub options: ImageOptions,

    #[command(flatten)]
    pub verbosity: Verbosity,
}
