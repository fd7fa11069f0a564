//! The command line, as typed.

use std::path::PathBuf;

use clap::{ArgAction, Parser, ValueEnum};
use dosfs_cli::parse::{self, number};
use dosfs_cli::{ImageName, ImageOptions, SourceOptions, Verbosity};
use dosfs_core::FatType;
use dosfs_core::build::{Floppy, Geometry, Slack};

/// Make a FAT volume, empty or from folders, tarballs and ISO images
///
/// dosmkfs makes a FAT12, FAT16 or FAT32 volume in a file or on a block device, and fills it in the
/// same pass. It needs no root and no mount. It takes the options of mkfs.fat.
///
/// With --size, --format or -C, or with --from and no such file, TARGET is made as a new sparse file
/// that appears whole or not at all. Otherwise TARGET is formatted at the size that it has.
///
/// Every file is stored as one extent. A symbolic or hard link is stored as a copy of its target.
/// An option that is given is obeyed or refused, never adjusted.
#[derive(Parser)]
#[command(name = "dosmkfs", version, disable_help_flag = true, after_long_help = include_str!("manual.txt"))]
pub(crate) struct Arguments {
    /// The image file or block device; TARGET@@BYTES formats from that offset
    pub target: ImageName,

    /// The size of the volume in blocks of 1024 bytes
    #[arg(value_parser = number::<u64>, conflicts_with_all = ["size", "format"])]
    pub blocks: Option<u64>,

    /// Print help
    #[arg(long, action = ArgAction::HelpLong)]
    help: Option<bool>,

    /// Create or replace TARGET at this size, such as 64M; "auto" is the smallest that holds the content
    #[arg(long, value_name = "SIZE|auto", value_parser = size, help_heading = "Size")]
    pub size: Option<SizeChoice>,

    /// With --size auto, leave this much free, or this share of the content's size
    #[arg(long, value_name = "SIZE|N%", value_parser = slack, help_heading = "Size")]
    pub slack: Option<Slack>,

    /// Create or replace TARGET as a floppy, laid out as DOS does: 160k, 180k, 320k, 360k, 720k, 1200k,
    /// 1232k (PC-98), 1440k, 1680k (DMF) or 2880k
    #[arg(long, value_parser = floppy, conflicts_with = "size", help_heading = "Size")]
    pub format: Option<Floppy>,

    /// Create TARGET, which must not exist, with a size of BLOCKS
    #[arg(short = 'C', help_heading = "Size")]
    pub create: bool,

    /// Start the volume at this sector of TARGET, and leave what is before it alone
    #[arg(long, value_name = "SECTOR", value_parser = number::<u64>, conflicts_with = "partition", help_heading = "Size")]
    pub offset: Option<u64>,

    /// Fill the volume from a folder's contents, a tarball or an ISO image; "-" is standard input
    ///
    /// It may be repeated: directories merge, and later files replace earlier ones. An archive may be
    /// compressed with gzip, xz, zstd or bzip2.
    #[arg(long, value_name = "DIR|ARCHIVE|-", help_heading = "Content")]
    pub from: Vec<PathBuf>,

    /// Give this file the first directory slot and the first clusters; may be repeated, in order
    #[arg(long, value_name = "PATH", help_heading = "Content")]
    pub first: Vec<String>,

    #[command(flatten, next_help_heading = "Content")]
    pub sources: SourceOptions,

    /// Wrap the volume in a disk with one partition, aligned to 1 MiB
    #[arg(long, ignore_case = true, conflicts_with_all = ["offset", "partition"], help_heading = "Booting")]
    pub table: Option<Table>,

    /// Make what these systems read, or refuse
    ///
    /// "efi" is FAT32, in an EFI system partition if there is a table. "dos" is FAT12 or FAT16 with
    /// 8.3 names only.
    #[arg(long, ignore_case = true, help_heading = "Booting")]
    pub profile: Option<Profile>,

    /// Use this boot sector, with its parameter block replaced; or bare code, put after that block
    #[arg(long, value_name = "FILE", conflicts_with = "message", help_heading = "Booting")]
    pub boot_code: Option<PathBuf>,

    /// Show the text in FILE when the volume is booted; "-" is standard input
    #[arg(short, value_name = "FILE", help_heading = "Booting")]
    pub message: Option<PathBuf>,

    /// Put a partition table in the boot sector, whose one partition is the volume itself
    ///
    /// Windows needs one on a fixed disk that is formatted whole, and "auto" adds it only there.
    #[arg(long, value_name = "WHEN", num_args = 0..=1, require_equals = true, ignore_case = true)]
    #[arg(default_value = "auto", default_missing_value = "yes", help_heading = "Booting")]
    pub mbr: When,

    /// BIOS drive number; 0x80 for a hard disk and 0 for a floppy unless given
    #[arg(short = 'D', value_name = "NUMBER", value_parser = number::<u8>, help_heading = "Booting")]
    pub drive: Option<u8>,

    /// Label, of up to 11 characters
    ///
    /// Its case is kept. Characters outside ASCII are stored in the code page, with a warning:
    /// fsck.fat 4.2 takes such a label for damage.
    #[arg(short = 'n', long, allow_hyphen_values = true, help_heading = "Layout")]
    pub label: Option<String>,

    /// Serial number, in hexadecimal
    #[arg(short = 'i', long, value_parser = parse::serial, help_heading = "Layout")]
    pub serial: Option<u32>,

    /// Width of the FAT
    #[arg(short = 'F', value_name = "12|16|32", value_parser = fat_type, help_heading = "Layout")]
    pub fat_type: Option<FatType>,

    /// Bytes in a sector: 512, 1024, 2048 or 4096
    #[arg(short = 'S', value_name = "BYTES", value_parser = number::<u32>, help_heading = "Layout")]
    pub sector_size: Option<u32>,

    /// Sectors in a cluster: a power of two, up to 128
    #[arg(short = 's', value_name = "COUNT", value_parser = number::<u32>, help_heading = "Layout")]
    pub sectors_per_cluster: Option<u32>,

    /// Copies of the FAT; 2 unless given
    #[arg(short = 'f', value_name = "COUNT", value_parser = number::<u32>, help_heading = "Layout")]
    pub fats: Option<u32>,

    /// Entries in the root directory of FAT12 or FAT16, which otherwise grows to fit the content
    #[arg(short = 'r', value_name = "COUNT", value_parser = number::<u32>, help_heading = "Layout")]
    pub root_entries: Option<u32>,

    /// Reserved sectors
    #[arg(short = 'R', value_name = "COUNT", value_parser = number::<u32>, help_heading = "Layout")]
    pub reserved_sectors: Option<u32>,

    /// Sector of FAT32's spare boot sector; 0 for none
    #[arg(short = 'b', value_name = "SECTOR", value_parser = number::<u32>, help_heading = "Layout")]
    pub backup_sector: Option<u32>,

    /// Do not align clusters to their size
    #[arg(short = 'a', help_heading = "Layout")]
    pub unaligned: bool,

    /// Heads and sectors per track
    #[arg(short, value_name = "HEADS/SECTORS", value_parser = geometry, help_heading = "Layout")]
    pub geometry: Option<Geometry>,

    /// Hidden sectors: those before the volume on its disk
    #[arg(short = 'h', value_name = "COUNT", value_parser = number::<u32>, help_heading = "Layout")]
    pub hidden_sectors: Option<u32>,

    /// Media byte
    #[arg(short = 'M', value_name = "BYTE", value_parser = number::<u8>, help_heading = "Layout")]
    pub media: Option<u8>,

    /// Use a fixed serial number, and a fixed time for whatever has none of its own
    #[arg(long, help_heading = "Layout")]
    pub invariant: bool,

    /// Read all of TARGET first, and mark what cannot be read as bad
    #[arg(short = 'c', help_heading = "Devices")]
    pub scan: bool,

    /// Mark the blocks of 1024 bytes that FILE lists as bad
    #[arg(short = 'l', value_name = "FILE", help_heading = "Devices")]
    pub bad_blocks: Option<PathBuf>,

    /// Keep the bad marks of the volume that TARGET holds now, and lay files around them
    #[arg(long, help_heading = "Devices")]
    pub keep_bad: bool,

    /// Format TARGET whole although it has partitions; one that is mounted is refused even so
    #[arg(short = 'I', help_heading = "Devices")]
    pub ignore_partitions: bool,

    #[command(flatten)]
    pub image: ImageOptions,

    #[command(flatten)]
    pub verbosity: Verbosity,

    /// Describe the new volume as JSON
    #[arg(long, help_heading = "Messages")]
    pub json: bool,
}

#[derive(Clone, Copy)]
pub(crate) enum SizeChoice {
    Auto,
    Bytes(u64),
}

#[derive(Clone, Copy, ValueEnum)]
pub(crate) enum Table {
    Mbr,
    Gpt,
}

#[derive(Clone, Copy, PartialEq, ValueEnum)]
pub(crate) enum Profile {
    Efi,
    Dos,
}

#[derive(Clone, Copy, PartialEq, ValueEnum)]
pub(crate) enum When {
    #[value(alias = "y")]
    Yes,
    #[value(alias = "n")]
    No,
    #[value(alias = "a")]
    Auto,
}

fn size(text: &str) -> Result<SizeChoice, String> {
    match text.eq_ignore_ascii_case("auto") {
        true => Ok(SizeChoice::Auto),
        false => parse::size(text).map(SizeChoice::Bytes),
    }
}

fn slack(text: &str) -> Result<Slack, String> {
    match text.strip_suffix('%') {
        Some(percent) => number(percent).map(Slack::Percent),
        None => parse::size(text).map(Slack::Bytes),
    }
}

fn floppy(text: &str) -> Result<Floppy, String> {
    let text = match text.to_ascii_lowercase().as_str() {
        "1.2m" => "1200k",
        "1.44m" => "1440k",
        "2.88m" => "2880k",
        "dmf" => "1680k",
        "pc98" | "pc-98" => "1232k",
        _ => text,
    };
    let size = parse::size(text).ok();
    let is_meant = |floppy: &&Floppy| {
        size.is_some_and(|it| [floppy.size(), floppy.size() >> 10].contains(&it))
    };
    Floppy::STANDARD.iter().find(is_meant).copied().ok_or_else(|| {
        let known: Vec<_> =
            Floppy::STANDARD.iter().map(|it| format!("{}k", it.size() >> 10)).collect();
        format!("use one of {}, or else --size", known.join(", "))
    })
}

fn fat_type(text: &str) -> Result<FatType, String> {
    let widths = [FatType::Fat12, FatType::Fat16, FatType::Fat32];
    let width = widths.into_iter().find(|width| number(text) == Ok(width.bits()));
    width.ok_or_else(|| "use 12, 16 or 32".to_owned())
}

fn geometry(text: &str) -> Result<Geometry, String> {
    let (heads, sectors) = text.split_once('/').ok_or("not HEADS/SECTORS, such as 255/63")?;
    Ok(Geometry { heads: number(heads)?, sectors_per_track: number(sectors)? })
}
