//! The command line, as typed.

use std::path::PathBuf;

use clap::Parser;
use dosfs_cli::{ImageName, ImageOptions, Verbosity};

/// Account for the sectors that a tool moved, and estimate their cost on a floppy or on flash
///
/// Every DosFs tool records its reads, writes and flushes when it is given --trace FILE. dostrace
/// reads such a trace, or any other in DiskSim's ASCII format, and reports how many sectors were
/// moved, in requests of what sizes, and how sequentially.
///
/// With --device it replays the trace on a model. What that gives are estimates, for comparing
/// one way of working with another.
#[derive(Parser)]
#[command(name = "dostrace", version, after_long_help = include_str!("manual.txt"))]
pub(crate) struct Arguments {
    /// The trace; "-" is standard input
    #[arg(value_name = "TRACE")]
    pub file: PathBuf,

    /// The image that it is of, to count by region too
    pub image: Option<ImageName>,

    /// Replay on this model: floppy, chip1, chip2, chip3, or a TOML file that describes another
    #[arg(long, value_name = "MODEL")]
    pub device: Option<PathBuf>,

    /// Make each request at its time in the trace, instead of as soon as the last is done
    #[arg(long, requires = "device")]
    pub timed: bool,

    /// Start with flash that has been written all over, instead of new
    #[arg(long, requires = "device")]
    pub used: bool,

    /// Plot each request's sectors against its place in the order
    #[arg(long, value_name = "FILE")]
    pub svg: Option<PathBuf>,

    /// Report as JSON
    #[arg(long)]
    pub json: bool,

    #[command(flatten)]
    pub options: ImageOptions,

    #[command(flatten)]
    pub verbosity: Verbosity,
}
