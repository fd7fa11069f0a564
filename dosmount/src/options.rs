//! The words after -o, resolved into what the image, the file system and the kernel are told.

use std::path::PathBuf;

use anyhow::Result;
use dosfs_cli::{ImageOptions, parse, usage};
use dosfs_core::live::{NameStyle, Options};
use fuser::{Config, MountOption, SessionACL};
use rustix::fs::Mode;
use rustix::process::{getgid, getuid, umask};

use crate::arguments::Arguments;

/// What fstab and mount(8) pass along, and either is their own business or is so anyway.
const IGNORED: &[&str] = &[
    "",
    "defaults",
    "auto",
    "noauto",
    "nofail",
    "_netdev",
    "user",
    "users",
    "nouser",
    "owner",
    "group",
    "comment",
    "atime",
    "noatime",
    "relatime",
    "nodiratime",
    "default_permissions",
    "utf8",
    "iocharset=utf8",
    "shortname=mixed",
    "errors=remount-ro",
];

pub(crate) struct Request {
    pub image: ImageOptions,
    pub file_system: Options,
    pub trace: Option<PathBuf>,
    allows_others: bool,
    allows_suid: bool,
    allows_devices: bool,
    allows_programs: bool,
    /// These outrank umask, whatever the order.
    file_mask: Option<u16>,
    directory_mask: Option<u16>,
}

impl Request {
    pub(crate) fn new(arguments: &Arguments) -> Result<Self> {
        let mut file_system = Options::default();
        let own_mask = umask(Mode::empty());
        umask(own_mask);
        (file_system.uid, file_system.gid) = (getuid().as_raw(), getgid().as_raw());
        file_system.file_mask = own_mask.bits() as u16;
        file_system.directory_mask = file_system.file_mask;
        let mut request = Self {
            image: arguments.options.clone(),
            file_system,
            trace: None,
            allows_others: false,
            allows_suid: false,
            allows_devices: false,
            allows_programs: true,
            file_mask: None,
            directory_mask: None,
        };
        for option in arguments.mount_options.iter().flat_map(|list| list.split(',')) {
            let is_known =
                request.set(option).map_err(|why| usage(format!("-o {option}: {why}")))?;
            if !is_known && !arguments.sloppy {
                return Err(usage(format!("-o {option}: unknown option; --help lists them")));
            }
        }
        let options = &mut request.file_system;
        options.file_mask = request.file_mask.unwrap_or(options.file_mask);
        options.directory_mask = request.directory_mask.unwrap_or(options.directory_mask);
        Ok(request)
    }

    /// What the kernel is told about the mount of `source`.
    pub(crate) fn config(&self, source: String, is_read_only: bool) -> Config {
        let either = |is_on, on, off| if is_on { on } else { off };
        let mut config = Config::default();
        config.acl = if self.allows_others { SessionACL::All } else { SessionACL::Owner };
        config.mount_options = vec![
            MountOption::FSName(source),
            // fuser passes its own option for this to fusermount3 only, and so not for root.
            MountOption::CUSTOM("subtype=dosmount".to_owned()),
            MountOption::DefaultPermissions,
            MountOption::NoAtime,
            either(is_read_only, MountOption::RO, MountOption::RW),
            either(self.allows_suid, MountOption::Suid, MountOption::NoSuid),
            either(self.allows_devices, MountOption::Dev, MountOption::NoDev),
            either(self.allows_programs, MountOption::Exec, MountOption::NoExec),
            either(self.file_system.synchronous, MountOption::Sync, MountOption::Async),
        ];
        config
    }

    /// Takes one option, and returns whether it is known.
    fn set(&mut self, option: &str) -> Result<bool, String> {
        let (name, value) = option.split_once('=').unwrap_or((option, ""));
        let options = &mut self.file_system;
        match (name, option) {
            (_, "unix") => options.unix = true,
            (_, "ro" | "rw") => options.read_only = option == "ro",
            (_, "sync" | "async") => options.synchronous = option == "sync",
            (_, "allow_other") => self.allows_others = true,
            (_, "suid" | "nosuid") => self.allows_suid = option == "suid",
            (_, "dev" | "nodev") => self.allows_devices = option == "dev",
            (_, "exec" | "noexec") => self.allows_programs = option == "exec",
            (_, "remount") => return Err("unmount the volume, and mount it again".to_owned()),
            ("uid", _) => options.uid = parse::number(value)?,
            ("gid", _) => options.gid = parse::number(value)?,
            ("umask", _) => [options.file_mask, options.directory_mask] = [mode(value, 0o777)?; 2],
            ("fmask", _) => self.file_mask = Some(mode(value, 0o777)?),
            ("dmask", _) => self.directory_mask = Some(mode(value, 0o777)?),
            ("mask", _) => options.mask = mode(value, 0o7777)?,
            ("trace", _) if value.is_empty() => return Err("name a file".to_owned()),
            ("trace", _) => self.trace = Some(value.into()),
            ("names", _) => options.names = name_style(value)?,
            ("blocksize", _) => options.block_size = block_size(value)?,
            ("partition", _) => match parse::number(value)? {
                0 => return Err("partitions count from 1".to_owned()),
                number => self.image.partition = Some(number),
            },
            ("codepage", _) => self.image.volume.codepage = parse::codepage(value)?,
            ("tz", _) => self.image.volume.tz = value.parse().map_err(|why| format!("{why}"))?,
            _ if IGNORED.contains(&name) || IGNORED.contains(&option) => {}
            _ => return Ok(name.starts_with("x-")),
        }
        Ok(true)
    }
}

fn mode(text: &str, most: u16) -> Result<u16, String> {
    let mode = u16::from_str_radix(text, 8).ok().filter(|mode| *mode <= most);
    mode.ok_or_else(|| format!("not an octal mode up to {most:o}"))
}

fn name_style(text: &str) -> Result<NameStyle, String> {
    match text {
        "dos" => Ok(NameStyle::Dos),
        "lower" => Ok(NameStyle::Lower),
        "exact" => Ok(NameStyle::Exact),
        _ => Err("use dos, lower or exact".to_owned()),
    }
}

fn block_size(text: &str) -> Result<u32, String> {
    match parse::size(text)? {
        size @ 512..=0x100_0000 if size.is_power_of_two() => Ok(size as u32),
        _ => Err("not a power of two from 512 to 16M".to_owned()),
    }
}
