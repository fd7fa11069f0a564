//! The `--trace` option, which every tool has.

use std::fs::File;
use std::io::Read;
use std::path::{Path, PathBuf};
use std::sync::OnceLock;

use anyhow::{Context, Result, bail};
use clap::{Arg, ArgMatches, value_parser};
use dosfs_core::device::trace;

use crate::image::ImageName;
use crate::output::is_same_file;

static NAME: OnceLock<String> = OnceLock::new();

pub(crate) fn option() -> Arg {
    Arg::new("trace")
        .long("trace")
        .value_name("FILE")
        .value_parser(value_parser!(PathBuf))
        .global(true)
        .help_heading("Messages")
        .help("Record each read, write and flush of the image in FILE, for dostrace")
}

pub(crate) fn start_if_asked(matches: &ArgMatches) -> Result<()> {
    let Some(path) = matches.get_one::<PathBuf>("trace") else { return Ok(()) };
    if names_elsewhere(matches, path) {
        bail!("{}: it is also another file of this command; choose another name", path.display());
    }
    start_trace(path)
}

fn names_elsewhere(matches: &ArgMatches, trace: &Path) -> bool {
    let is_in = |id: &str| {
        let paths = matches.try_get_many::<PathBuf>(id).ok().flatten().into_iter().flatten();
        let images = matches.try_get_many::<ImageName>(id).ok().flatten().into_iter().flatten();
        paths.chain(images.map(|image| &image.path)).any(|path| is_same_file(path, trace))
    };
    matches.ids().any(|id| id != "trace" && is_in(id.as_str()))
        || matches.subcommand().is_some_and(|(_, inner)| names_elsewhere(inner, trace))
}

/// Records a trace in a file until the tool ends. It replaces nothing but an older trace, lest a
/// slip of the hand name the image.
pub fn start_trace(path: &Path) -> Result<()> {
    let start = || {
        let mut head = Vec::new();
        if path.metadata().is_ok_and(|it| it.is_file() || is_disk(&it)) {
            File::open(path)?.take(200).read_to_end(&mut head)?;
        }
        let head = String::from_utf8_lossy(&head);
        if head.lines().next().is_some_and(|line| !trace::is_first_line(line)) {
            bail!("it exists, and is not a trace of ours; choose another name");
        }
        let file = File::create(path)?;
        // Only a courtesy: it lets dostrace wait for the end of a mount.
        let _ = file.try_lock();
        Ok(trace::start(file)?)
    };
    let name = NAME.get_or_init(|| path.display().to_string());
    start().context(name)
}

fn is_disk(metadata: &std::fs::Metadata) -> bool {
    std::os::unix::fs::FileTypeExt::is_block_device(&metadata.file_type())
}

pub(crate) fn finish() -> Result<()> {
    trace::finish().with_context(|| NAME.get().cloned().unwrap_or_default())
}
