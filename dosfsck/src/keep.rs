//! What is kept on the host, and made durable there, before a repair is written.

use std::fs::File;
use std::io::{BufWriter, Write};
use std::path::Path;

use anyhow::{Context, Result, bail};
use dosfs_archive::WriteOptions;
use dosfs_cli::{ImageName, OutputFile};
use dosfs_core::check::Checkup;
use dosfs_core::{Error, Silent};

/// Names the undo file or the image, whichever an error is about.
pub(crate) fn blame(image: &ImageName, undo: &Path, outcome: dosfs_core::Result<()>) -> Result<()> {
    match outcome {
        Err(Error::Undo(cause)) => Err(cause).with_context(|| undo.display().to_string()),
        outcome => image.blame(outcome),
    }
}

pub(crate) fn undo_file(checkup: &Checkup, image: &ImageName, path: &Path) -> Result<()> {
    // It may be the only way back from an earlier repair.
    if path.metadata().is_ok_and(|it| it.is_file() && it.len() > 0) {
        bail!("{}: already exists; choose another name, or remove it", path.display());
    }
    let output = OutputFile::create(path, &[&image.path])?;
    let mut buffered = BufWriter::new(output.file());
    let saved = checkup.save_undo(&mut buffered);
    blame(image, path, saved.and_then(|()| buffered.flush().map_err(Error::Undo)))?;
    drop(buffered);
    output.finish()?;
    make_durable(path)
}

pub(crate) fn lost_chains(checkup: &Checkup, folder: &Path) -> Result<()> {
    let chains = checkup.lost_chains();
    let mut failure = None;
    if !chains.is_empty() {
        let options = WriteOptions::default();
        let mut report = |error| failure = failure.take().or(Some(error));
        dosfs_archive::write_folder(
            folder,
            chains.iter().cloned(),
            &options,
            &Silent,
            &mut report,
        )?;
    }
    failure.map_or(Ok(()), Err)?;
    chains
        .iter()
        .try_for_each(|chain| make_durable(&folder.join(&*String::from_utf8_lossy(&chain.path))))
}

fn make_durable(path: &Path) -> Result<()> {
    let sync = || {
        let path = path.canonicalize()?;
        path.ancestors().take(2).try_for_each(|path| File::open(path)?.sync_all())
    };
    sync().with_context(|| path.display().to_string())
}
