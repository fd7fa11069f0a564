//! The command line, as typed.

use std::path::{Path, PathBuf};

use clap::Parser;
use dosfs_cli::{ImageName, ImageOptions, Verbosity};

/// Mount a FAT volume through FUSE, as a UNIX file system if you like
///
/// dosmount returns once the volume is mounted, and serves it until "fusermount3 -u DIR" or a
/// SIGTERM. It holds the image's lock until everything is on the disk, so another DosFs tool can be
/// started right after the unmount.
///
/// By default it behaves like Linux's vfat, and shows any UNIX attributes that are stored. With
/// "-o unix" it is a POSIX file system, with owners, permissions, links, devices and extended
/// attributes, on a volume that every other system can still read.
///
/// Changes reach the disk within seconds, or at an fsync. After a crash or a power cut, "dosfsck -p"
/// gives a clean volume with all that was fsynced. A damaged volume is mounted read-only, or turns
/// so when the damage is met.
#[derive(Parser)]
#[command(name = "dosmount", version, after_long_help = include_str!("manual.txt"))]
pub(crate) struct Arguments {
    /// The image file or block device; IMAGE@@BYTES gives the volume's offset
    pub image: ImageName,

    /// Where to mount it
    #[arg(value_name = "DIR")]
    pub directory: PathBuf,

    /// Stay in the foreground until the volume is unmounted
    #[arg(short, long)]
    pub foreground: bool,

    /// Mount options, separated by commas
    #[arg(short = 'o', long = "options", value_name = "OPTION,...")]
    pub mount_options: Vec<String>,

    /// Ignore mount options that are not known
    #[arg(short, long)]
    pub sloppy: bool,

    /// Passed by mount(8), and of no concern here
    #[arg(short = 'n', hide = true)]
    _no_mtab: bool,

    /// The same
    #[arg(short = 't', hide = true)]
    _type: Option<String>,

    #[command(flatten)]
    pub options: ImageOptions,

    #[command(flatten)]
    pub verbosity: Verbosity,
}

impl Arguments {
    /// To a helper of mount(8), which has a name such as mount.dosfs, -f means "only pretend".
    pub(crate) fn is_fake(&self) -> bool {
        let called = std::env::args_os().next().unwrap_or_default();
        self.foreground && Path::new(&called).file_stem().is_some_and(|stem| stem == "mount")
    }
}
