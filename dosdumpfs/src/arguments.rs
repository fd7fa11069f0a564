//! The command line, as typed.

use std::path::PathBuf;

use clap::Parser;
use dosfs_cli::{ImageName, ImageOptions, Verbosity, parse};

/// Show what a FAT volume is and where its space went
///
/// With no option, dosdumpfs prints one screen: the volume's type, geometry and regions, its label,
/// serial number and state, how its space is used, and anything that is unusual or that firmware
/// would reject. Of a disk with several FAT volumes and none chosen, it prints the partition table.
///
/// It shows what it can of a damaged volume, and never changes the image.
#[derive(Parser)]
#[command(name = "dosdumpfs", version, after_long_help = include_str!("manual.txt"))]
pub(crate) struct Arguments {
    /// The image file or block device; IMAGE@@BYTES gives the volume's offset
    pub image: ImageName,

    /// List every file and directory with its alias, attributes and clusters
    #[arg(long)]
    pub files: bool,

    /// Draw a map of the clusters
    #[arg(long)]
    pub map: bool,

    /// Write the map as a picture; "-" is standard output
    #[arg(long, value_name = "FILE")]
    pub svg: Option<PathBuf>,

    /// Say what a sector holds, counting from 0 at the start of the volume
    #[arg(long, value_name = "N", value_parser = parse::number::<u64>)]
    pub sector: Option<u64>,

    /// Print one JSON document
    #[arg(long)]
    pub json: bool,

    /// Print the value of one key of that document, such as free_bytes
    #[arg(long, value_name = "KEY", conflicts_with_all = ["files", "map", "sector", "json"])]
    pub get: Option<String>,

    #[command(flatten)]
    pub options: ImageOptions,

    #[command(flatten)]
    pub verbosity: Verbosity,
}

impl Arguments {
    /// Whether something is asked that a partition table cannot answer.
    pub(crate) fn needs_volume(&self) -> bool {
        self.svg.is_some() || self.has_query()
    }

    /// Whether anything but the picture is asked for.
    pub(crate) fn prints_more(&self) -> bool {
        self.json || self.has_query()
    }

    fn has_query(&self) -> bool {
        self.files || self.map || self.sector.is_some() || self.get.is_some()
    }
}
