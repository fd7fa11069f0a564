//! Writing what was saved, and never over a dump, a mapfile or anything in the output folder.

use std::ffi::OsStr;
use std::fs;
use std::os::unix::ffi::OsStrExt;
use std::path::Path;

use anyhow::{Context, Result, bail};
use dosfs_archive::WriteOptions;
use dosfs_cli::{Console, OutputFile, is_same_file, mapfile};
use dosfs_core::Progress;
use dosfs_core::salvage::{Salvage, Saved, Worth};
use dosfs_core::text::printable;
use dosfs_core::tree::Kind;

use crate::arguments::Arguments;
use crate::picture;

fn extras(arguments: &Arguments) -> impl Iterator<Item = &Path> {
    [&arguments.image, &arguments.svg, &arguments.domain].into_iter().filter_map(|it| it.as_deref())
}

/// Refuses, before a failing drive is read, what would be refused after.
pub(crate) fn check_names(arguments: &Arguments) -> Result<()> {
    let dumps = arguments.dumps.iter().map(|dump| &dump.path);
    let inputs: Vec<_> = dumps.chain(&arguments.mapfile).collect();
    for path in extras(arguments) {
        if inputs.iter().any(|input| is_same_file(input, path)) {
            bail!("{}: it is a dump or a mapfile; choose another name", path.display());
        }
        check_not_in_folder(path, &arguments.output)?;
    }
    if let Some(image) = arguments.image.as_ref().filter(|it| it.exists() && !it.is_file()) {
        bail!(
            "{}: not a regular file; write an image, and copy that to the device",
            image.display()
        );
    }
    Ok(())
}

fn check_not_in_folder(path: &Path, folder: &Path) -> Result<()> {
    match (path.canonicalize(), folder.canonicalize()) {
        (Ok(real), Ok(folder)) if real.starts_with(&folder) => exists(path),
        _ => Ok(()),
    }
}

fn exists(path: &Path) -> Result<()> {
    bail!(
        "{}: already exists, and nothing in the output folder is overwritten; choose another",
        path.display()
    )
}

pub(crate) fn write(
    arguments: &Arguments,
    salvage: &Salvage,
    size: u64,
    console: &Console,
) -> Result<()> {
    let folder = &arguments.output;
    for entry in salvage.entries() {
        let path = folder.join(OsStr::from_bytes(&entry.path));
        let merges = |there: fs::Metadata| there.is_dir() && matches!(entry.kind, Kind::Directory);
        if path.symlink_metadata().is_ok_and(|there| !merges(there)) {
            exists(&path)?;
        }
    }
    let bar = console.progress();
    bar.start(salvage.files.iter().map(|file| file.size).sum());
    let mut report = |error| console.error(error);
    dosfs_archive::write_folder(
        folder,
        salvage.entries(),
        &WriteOptions::default(),
        &bar,
        &mut report,
    )?;
    drop(bar);

    extras(arguments).try_for_each(|path| check_not_in_folder(path, folder))?;
    if let Some(path) = &arguments.image {
        let written = salvage.write_image(path, &console.progress());
        written.with_context(|| path.display().to_string())?;
    }
    if let Some(path) = &arguments.svg {
        let title = arguments.dumps[0].to_string();
        OutputFile::write(path, &[], picture::of(salvage, title).to_svg().as_bytes())?;
    }
    if let Some(path) = &arguments.domain {
        let wanted = salvage.rereads.iter().filter(|it| it.worth != Worth::Nothing);
        let mut ranges: Vec<_> = wanted.map(|it| it.bytes.clone()).collect();
        ranges.sort_by_key(|range| range.start);
        let size = size.max(salvage.offset + salvage.layout.size());
        OutputFile::write(path, &[], mapfile::domain(&ranges, size).as_bytes())?;
    }
    Ok(())
}

/// Turns the files that did not reach the folder into notes, so that the report is true of it.
pub(crate) fn strike_unsaved(salvage: &mut Salvage, folder: &Path) {
    let is_unsaved = |file: &mut Saved| !folder.join(OsStr::from_bytes(&file.entry.path)).exists();
    for file in salvage.files.extract_if(.., is_unsaved) {
        salvage.notes.push(format!("{} could not be saved", printable(&file.entry.path)));
        salvage.is_complete = false;
    }
}
