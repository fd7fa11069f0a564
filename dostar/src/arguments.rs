//! The command line, as typed.

use std::ffi::OsString;
use std::path::PathBuf;

use clap::{ArgGroup, Parser};
use dosfs_cli::{ImageName, ImageOptions, SourceOptions, Verbosity};

/// Unpack a tarball or ISO image onto a FAT volume, or pack its files into a tarball
///
/// With -x, dostar adds the members of a tarball to an existing volume, all or nothing. Directories
/// merge and files replace files. After a power cut every file is whole, either old or new; for
/// that, a file that is replaced keeps its space until the end. A symbolic or hard link is stored as
/// a copy of its target, unless --unix is given.
///
/// With -c, it writes the volume's files, or the given paths, as a tarball, and never changes the
/// image. A broken or unreadable file is reported and left out, and the others are still packed.
/// UNIX attributes come out whenever the volume has them. Other files belong to 0:0 and have mode
/// 644, or 444 if read-only, and other directories 755.
///
/// It reads ustar, GNU and pax archives and ISO 9660 images, plain or compressed with gzip, xz, zstd
/// or bzip2.
#[derive(Parser)]
#[command(name = "dostar", version, after_long_help = include_str!("manual.txt"))]
#[command(override_usage = "dostar -x -f ARCHIVE|- [-C DIR] [OPTIONS] IMAGE\n       \
                            dostar -c -f ARCHIVE|- [-C DIR] [OPTIONS] IMAGE [PATH...]")]
#[command(group = ArgGroup::new("mode").required(true), group = ArgGroup::new("compression"))]
pub(crate) struct Arguments {
    /// The image file or block device; IMAGE@@BYTES gives the volume's offset
    pub image: ImageName,

    /// With -c, the files and directories to pack; all unless given
    #[arg(value_name = "PATH", conflicts_with = "extract")]
    pub paths: Vec<OsString>,

    /// Unpack the archive onto the image
    #[arg(short = 'x', long, group = "mode")]
    pub extract: bool,

    /// Pack the image's files into the archive
    #[arg(short, long, group = "mode")]
    pub create: bool,

    /// The archive; "-" is standard input or output
    ///
    /// With -x its compression is told by its content, and with -c by its suffix.
    #[arg(short, long, value_name = "ARCHIVE")]
    pub file: PathBuf,

    /// Work in this directory of the image; -x makes it if it is missing
    #[arg(short = 'C', long, value_name = "DIR", default_value = "/")]
    pub directory: OsString,

    /// With -x, drop this many names from the start of each member's path
    #[arg(long, value_name = "N", conflicts_with = "create")]
    pub strip_components: Option<usize>,

    #[command(flatten)]
    pub sources: SourceOptions,

    /// With -c, compress with gzip, whatever the suffix
    #[arg(short = 'z', long, group = "compression")]
    pub gzip: bool,

    /// With -c, compress with xz
    #[arg(short = 'J', long, group = "compression")]
    pub xz: bool,

    /// With -c, compress with zstd
    #[arg(long, group = "compression")]
    pub zstd: bool,

    /// With -c, compress with bzip2
    #[arg(short = 'j', long, group = "compression")]
    pub bzip2: bool,

    #[command(flatten)]
    pub options: ImageOptions,

    #[command(flatten)]
    pub verbosity: Verbosity,
}
