//! The command line, as typed.

use std::ffi::OsString;
use std::path::PathBuf;

use clap::{ArgAction, Args, Parser, Subcommand};
use dosfs_cli::{ImageName, ImageOptions, SourceOptions, Verbosity, parse_owner};

use crate::mode::Mode;

/// List, read, copy, move and remove files on a FAT volume
///
/// Each command of dosfile behaves like its UNIX namesake, on the volume in IMAGE: a file or block
/// device, or IMAGE@@BYTES for a volume at that offset.
///
/// A path in the image is /a/b, a/b or ::/a/b, by long name or alias, without regard to case. It may
/// have the wildcards *, ? and [...], which need quoting from the shell and match a leading dot too.
/// A name that exists as it is written stands for itself. Symbolic links resolve inside the image.
///
/// A command that changes the volume does so completely or not at all, and after a power cut every
/// file is whole. Commands wait their turn for the image, so many can run at once.
#[derive(Parser)]
#[command(name = "dosfile", version, after_long_help = include_str!("manual.txt"))]
pub(crate) struct Arguments {
    #[command(subcommand)]
    pub command: Command,

    #[command(flatten)]
    pub options: ImageOptions,

    #[command(flatten)]
    pub verbosity: Verbosity,
}

#[derive(Subcommand)]
pub(crate) enum Command {
    Ls(Ls),
    Cat(Cat),
    Put(Put),
    Get(Get),
    Mkdir(Mkdir),
    Rm(Rm),
    Mv(Mv),
    Attrib(Attrib),
    Chmod(Chmod),
    Chown(Chown),
    Ln(Ln),
}

/// List files and directories, hidden ones too, sorted by name
///
/// With -l, a line has d for a directory, the attributes as RHSA (read-only, hidden, system and
/// archive), the size in bytes, the modification time and the name. If anything listed has UNIX
/// attributes, every line is as in ls -ln instead: type and permissions, names, owner, group, size or
/// device number, time, name and a link's target.
#[derive(Args)]
pub(crate) struct Ls {
    /// The image
    pub image: ImageName,

    /// What to list; the root unless given
    #[arg(value_name = "PATH")]
    pub paths: Vec<OsString>,

    /// Show attributes, size and time
    #[arg(short)]
    pub long: bool,

    /// With -l, show lines as UNIX does even if all the files are plain
    #[arg(long)]
    pub unix: bool,

    /// List subdirectories too
    #[arg(short = 'R', long)]
    pub recursive: bool,

    /// List a directory itself, not what it holds
    #[arg(short, long, conflicts_with = "recursive")]
    pub directory: bool,

    /// Do not sort: list in the order of the slots
    #[arg(short = 'U')]
    pub unsorted: bool,

    /// End each name with a NUL and leave it unescaped; with -R or several paths, print whole paths
    #[arg(short = '0', long, conflicts_with_all = ["long", "json"])]
    pub zero: bool,

    /// Print one JSON document
    #[arg(long)]
    pub json: bool,

    /// What ls needs asking for, and this one always does
    #[arg(short = 'a', short_aliases = ['A', '1'], hide = true)]
    all: bool,
}

/// Write files to standard output
#[derive(Args)]
pub(crate) struct Cat {
    /// The image
    pub image: ImageName,

    /// The files
    #[arg(value_name = "PATH", required = true)]
    pub paths: Vec<OsString>,
}

/// Copy files and folders into the image, with their times
///
/// As with cp -r, the sources go into DEST if that is a directory, and a single source otherwise takes
/// its name. FOLDER/. stands for a folder's contents. A link is stored as a copy of its target,
/// unless --unix is given.
///
/// Without --unix, a file that replaces one with UNIX attributes keeps its owner and permissions, but
/// no setuid or setgid bit and no extended attributes. Other hard links keep the old content.
#[derive(Args)]
pub(crate) struct Put {
    /// The image
    pub image: ImageName,

    /// Files and folders; "-" is standard input
    #[arg(value_name = "SOURCE", required = true)]
    pub sources: Vec<PathBuf>,

    /// A path in the image
    #[arg(value_name = "DEST")]
    pub destination: OsString,

    /// Make the directories that lead to DEST, and DEST itself if it ends in "/"
    #[arg(long)]
    pub parents: bool,

    #[command(flatten)]
    pub selection: SourceOptions,

    /// What cp needs asking for, and this one always does
    #[arg(short = 'r', short_aliases = ['R', 'p', 'a', 'f'], hide = true)]
    recursive: bool,
}

/// Copy files and directories out of the image, with their times
///
/// As with cp -r, they go into DEST if that is a folder, and a single one otherwise takes its name.
/// The path / stands for the volume's contents, and DIRECTORY/. for a directory's. For those or
/// several paths, DEST is made if missing.
///
/// A broken file is reported and left out, and the others still come out. Nothing is ever written
/// outside DEST, or through a symbolic link in it, and a directory never replaces a file.
///
/// UNIX permissions, links, FIFOs, sockets and extended attributes in "user." are restored. Owners and
/// whatever grants privilege are restored only when asked for.
#[derive(Args)]
pub(crate) struct Get {
    /// The image
    pub image: ImageName,

    /// Paths in the image
    #[arg(value_name = "PATH", required = true)]
    pub paths: Vec<OsString>,

    /// A file or folder; "-" is standard output
    #[arg(value_name = "DEST")]
    pub destination: PathBuf,

    /// Refuse to overwrite a file
    #[arg(short, long)]
    pub no_clobber: bool,

    /// Restore owners and groups, which usually needs root
    #[arg(long)]
    pub same_owner: bool,

    /// Restore setuid and setgid bits, devices, and all extended attributes, capabilities included
    ///
    /// Give it only for an image that you trust. Without --same-owner, a setuid program runs as you.
    #[arg(long)]
    pub privileged: bool,

    /// What cp needs asking for, and this one always does
    #[arg(short = 'r', short_aliases = ['R', 'p', 'a', 'f'], hide = true)]
    recursive: bool,
}

/// Make directories
#[derive(Args)]
pub(crate) struct Mkdir {
    /// The image
    pub image: ImageName,

    /// The new directories
    #[arg(value_name = "PATH", required = true)]
    pub paths: Vec<OsString>,

    /// Make the directories above too, and accept one that exists
    #[arg(short, long)]
    pub parents: bool,

    /// Give them UNIX attributes, and take any name exactly as it is written
    #[arg(long)]
    pub unix: bool,

    /// With --unix, the permissions of every new directory, as for chmod; 755 unless given
    #[arg(short, long, requires = "unix", allow_hyphen_values = true)]
    pub mode: Option<Mode>,

    /// With --unix, their user and group; 0:0 unless given
    #[arg(long, value_name = "UID:GID", requires = "unix", value_parser = parse_owner)]
    pub owner: Option<(u32, u32)>,
}

/// Remove files and directories
#[derive(Args)]
pub(crate) struct Rm {
    /// The image
    pub image: ImageName,

    /// What to remove
    #[arg(value_name = "PATH", required_unless_present = "force")]
    pub paths: Vec<OsString>,

    /// Remove directories and all that they hold
    #[arg(short, short_alias = 'R', long)]
    pub recursive: bool,

    /// Remove empty directories
    #[arg(short, long)]
    pub dir: bool,

    /// Accept a path that names nothing
    #[arg(short, long)]
    pub force: bool,
}

/// Rename, or move into a directory
#[derive(Args)]
pub(crate) struct Mv {
    /// The image
    pub image: ImageName,

    /// What to move
    #[arg(value_name = "FROM", required = true)]
    pub sources: Vec<OsString>,

    /// The new path, where a file is replaced, or a directory to move into
    #[arg(value_name = "TO")]
    pub destination: OsString,

    /// Never ask, which this one never does
    #[arg(short, hide = true)]
    force: bool,
}

/// Show or change the read-only, hidden, system and archive attributes
///
/// +r, +h, +s and +a set an attribute, and -r, -h, -s and -a clear one. With none of them, the
/// attributes are shown. A path that starts with + needs a / in front.
#[derive(Args)]
#[command(disable_help_flag = true)]
pub(crate) struct Attrib {
    /// The image
    pub image: ImageName,

    /// Attributes to set, such as +r or +hs, and paths
    #[arg(value_name = "PATH", required = true)]
    pub words: Vec<OsString>,

    /// Clear read-only
    #[arg(short)]
    pub read_only: bool,

    /// Clear hidden
    #[arg(short)]
    pub hidden: bool,

    /// Clear system
    #[arg(short)]
    pub system: bool,

    /// Clear archive
    #[arg(short)]
    pub archive: bool,

    /// Take in everything below a directory too
    #[arg(short = 'R', long)]
    pub recursive: bool,

    /// Print help
    #[arg(long, action = ArgAction::HelpLong)]
    help: Option<bool>,
}

/// Change UNIX permissions
///
/// A plain file starts from owner 0:0 and mode 644, or 444 if read-only, and a plain directory from
/// 755. A symbolic link that is named is followed, and one that -R finds is passed by.
#[derive(Args)]
pub(crate) struct Chmod {
    /// The image
    pub image: ImageName,

    /// Octal, such as 4755, or symbolic, such as u+s,go-w; no umask applies
    #[arg(allow_hyphen_values = true)]
    pub mode: Mode,

    #[command(flatten)]
    pub targets: Targets,
}

/// Change UNIX owners and groups
///
/// As on Linux, a program that changes hands loses its setuid and setgid bits and its capabilities.
/// A symbolic link is followed unless -h or -R is given.
#[derive(Args)]
#[command(disable_help_flag = true)]
pub(crate) struct Chown {
    /// The image
    pub image: ImageName,

    /// UID, UID:GID or :GID, as numbers
    #[arg(value_parser = parse_owners)]
    pub owner: (Option<u32>, Option<u32>),

    #[command(flatten)]
    pub targets: Targets,

    /// Change a symbolic link itself
    #[arg(short = 'h', long)]
    pub no_dereference: bool,

    /// Print help
    #[arg(long, action = ArgAction::HelpLong)]
    help: Option<bool>,
}

#[derive(Args)]
#[command(about = None, long_about = None)]
pub(crate) struct Targets {
    /// What to change
    #[arg(value_name = "PATH", required = true)]
    pub paths: Vec<OsString>,

    /// Take in everything below a directory too
    #[arg(short = 'R', long)]
    pub recursive: bool,
}

fn parse_owners(text: &str) -> Result<(Option<u32>, Option<u32>), &'static str> {
    let owners = match text.split_once(':') {
        None => text.parse().map(|uid| (Some(uid), None)),
        Some(("", gid)) => gid.parse().map(|gid| (None, Some(gid))),
        Some((uid, gid)) => uid.parse().and_then(|uid| Ok((Some(uid), Some(gid.parse()?)))),
    };
    owners.map_err(|_| "give UID, UID:GID or :GID, as numbers")
}

/// Make hard or symbolic links
///
/// The links go into DEST if that is a directory, and a single one otherwise takes its name. Other
/// systems see a symbolic link as a short text file, and all but one name of a hard link as empty.
#[derive(Args)]
pub(crate) struct Ln {
    /// The image
    pub image: ImageName,

    /// Paths in the image; with -s, any text
    #[arg(value_name = "TARGET", required = true)]
    pub targets: Vec<OsString>,

    /// The link's path, or a directory to make the links in
    #[arg(value_name = "DEST")]
    pub destination: OsString,

    /// Make symbolic links
    #[arg(short, long)]
    pub symbolic: bool,

    /// Replace a file that has the link's name
    #[arg(short, long)]
    pub force: bool,

    /// Take a DEST that is a symbolic link to a directory for a file
    #[arg(short, long)]
    pub no_dereference: bool,
}
