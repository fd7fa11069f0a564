//! The command line, as typed.

use std::ffi::OsString;
use std::path::PathBuf;

use clap::{ArgGroup, Parser};
use dosfs_cli::{ImageName, ImageOptions, Verbosity};

/// Check a FAT volume, and repair it in one run without losing a byte
///
/// dosfsck checks the boot sector, the FATs, every chain and every directory. It works all its
/// repairs out in memory, checks that they give a clean volume, and only then writes them, in an
/// order that is safe against a power cut. Data that belongs to no file is saved under FOUND.000.
///
/// A healthy volume is never written to, however odd, except to drop unused records of UNIX
/// attributes. With none of -n, -p, -y and -r, dosfsck asks
/// on a terminal and acts as -n elsewhere. Of several, the last counts.
///
/// It takes the options of fsck.fat. Called as fsck.fat or fsck.vfat, it also follows that tool in
/// taking -p for -a, and in exiting with 1 when -n finds errors.
#[derive(Parser)]
#[command(name = "dosfsck", version, disable_version_flag = true)]
#[command(after_long_help = include_str!("manual.txt"))]
#[command(group = ArgGroup::new("lost"))]
pub(crate) struct Arguments {
    /// The image file or block device; IMAGE@@BYTES gives the volume's offset
    pub image: ImageName,

    /// Only report: never open the image for writing
    #[arg(short = 'n', overrides_with_all = ["preen", "yes", "ask"])]
    pub no: bool,

    /// Repair unattended; but if a file's chain loops or two merge, change nothing
    #[arg(short, overrides_with_all = ["no", "yes", "ask"])]
    pub preen: bool,

    /// Repair everything; -a is the same
    #[arg(short, short_alias = 'a', overrides_with_all = ["no", "preen", "ask"])]
    pub yes: bool,

    /// Ask before each repair
    #[arg(short = 'r', overrides_with_all = ["no", "preen", "yes"])]
    pub ask: bool,

    /// Before repairing, save what will be overwritten in FILE, which must not exist
    #[arg(long, value_name = "FILE")]
    pub undo: Option<PathBuf>,

    /// Take back the repair that saved FILE, and check nothing
    ///
    /// It refuses a file from another volume, and a volume that has changed since the repair.
    #[arg(long, value_name = "FILE", conflicts_with_all = ["no", "undo", "json"])]
    pub revert: Option<PathBuf>,

    /// Save lost chains as files under FOUND.000, as is done anyway
    #[arg(short = 'f', group = "lost")]
    pub save_lost: bool,

    /// Free lost chains
    #[arg(long, group = "lost")]
    pub free_lost: bool,

    /// Write lost chains to this folder of the host, then free them
    #[arg(long, value_name = "DIR", group = "lost")]
    pub lost_to: Option<PathBuf>,

    /// Check the boot sector only, and change nothing
    #[arg(short)]
    pub boot_sector_only: bool,

    /// Believe this FAT where the copies differ, counting from 1; 0 lets the directories decide
    #[arg(short = 'F', value_name = "N")]
    pub fat: Option<u32>,

    /// Delete this file
    #[arg(short, value_name = "PATH")]
    pub delete: Vec<OsString>,

    /// Undelete this file, if its clusters were consecutive and are still free
    #[arg(short, value_name = "PATH")]
    pub undelete: Vec<OsString>,

    /// Read every free cluster, and mark those bad that fail
    #[arg(short)]
    pub test_surface: bool,

    /// Make the volume a plain one: remove all UNIX attributes, and make copies of hard links
    ///
    /// No content is lost: a symbolic link becomes a file that holds its target, and a special file an
    /// empty one. If the copies do not fit, nothing is changed. It implies -p unless another mode is given.
    #[arg(long, conflicts_with_all = ["revert", "boot_sector_only"])]
    pub strip_unix: bool,

    /// List every file
    #[arg(short, conflicts_with = "json")]
    pub list: bool,

    /// Verify the repairs, as is done anyway
    #[arg(short = 'V')]
    pub verify: bool,

    /// Accepted for fsck.fat's sake; repairs are still verified before they are written
    #[arg(short)]
    pub write_at_once: bool,

    /// The same as --codepage
    #[arg(short, value_name = "N", value_parser = dosfs_cli::parse::codepage)]
    pub c: Option<dosfs_core::Codepage>,

    /// Report as JSON
    #[arg(long)]
    pub json: bool,

    /// Print version
    #[arg(long, action = clap::ArgAction::Version)]
    version: (),

    #[command(flatten)]
    pub options: ImageOptions,

    #[command(flatten)]
    pub verbosity: Verbosity,
}
