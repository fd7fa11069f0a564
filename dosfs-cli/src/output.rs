//! A file that a tool writes as its result: it appears whole or not at all.

use std::fs::{self, File};
use std::io;
use std::os::fd::AsFd;
use std::os::unix::fs::MetadataExt;
use std::path::Path;

use anyhow::{Context, Result, bail};
use dosfs_core::device::PendingFile;

/// Whether a path stands for a file that is already open, which a rename would not replace.
pub fn names_a_descriptor(path: &Path) -> bool {
    ["/proc", "/dev/fd", "/dev/stdout", "/dev/stderr"].iter().any(|it| path.starts_with(it))
}

/// Whether two paths lead to one file, or would if it were made.
pub fn is_same_file(one: &Path, other: &Path) -> bool {
    match (fs::metadata(one), fs::metadata(other)) {
        (Ok(one), Ok(other)) => identity(&one) == identity(&other),
        _ => std::path::absolute(one).ok() == std::path::absolute(other).ok(),
    }
}

fn identity(metadata: &fs::Metadata) -> (u64, u64) {
    (metadata.dev(), metadata.ino())
}

enum Kind {
    Pending(PendingFile),
    /// Standard output, a pipe or a device.
    Stream(File),
}

/// An output that is being written.
pub struct OutputFile {
    name: String,
    kind: Kind,
}

impl OutputFile {
    /// Starts the file at `path`, or standard output for `-`. It refuses to be one of `inputs`.
    pub fn create(path: &Path, inputs: &[&Path]) -> Result<Self> {
        let name =
            if path == "-" { "standard output".to_owned() } else { path.display().to_string() };
        let open = || {
            let stdout = (path == "-").then(|| io::stdout().as_fd().try_clone_to_owned());
            let stdout = stdout.transpose()?.map(File::from);
            let existing = stdout.as_ref().map_or_else(|| fs::metadata(path), File::metadata).ok();
            let mut inputs = inputs.iter().filter_map(|input| fs::metadata(input).ok());
            if existing
                .as_ref()
                .is_some_and(|it| inputs.any(|input| identity(&input) == identity(it)))
            {
                bail!("it is the image itself, or another input; choose another name");
            }
            Ok(match stdout {
                Some(stdout) => Kind::Stream(stdout),
                None if names_a_descriptor(path) || existing.is_some_and(|it| !it.is_file()) => {
                    Kind::Stream(File::options().write(true).truncate(true).open(path)?)
                }
                None => Kind::Pending(PendingFile::create(path)?),
            })
        };
        Ok(Self { kind: open().with_context(|| name.clone())?, name })
    }

    /// Writes all of a small output.
    pub fn write(path: &Path, inputs: &[&Path], bytes: &[u8]) -> Result<()> {
        let output = Self::create(path, inputs)?;
        io::Write::write_all(&mut output.file(), bytes).with_context(|| output.name.clone())?;
        output.finish()
    }

    /// The name, for a message.
    pub fn name(&self) -> &str {
        &self.name
    }

    /// The file to write to.
    pub fn file(&self) -> &File {
        match &self.kind {
            Kind::Pending(pending) => pending.file(),
            Kind::Stream(file) => file,
        }
    }

    /// Gives the file its name.
    pub fn finish(self) -> Result<()> {
        match self.kind {
            Kind::Pending(pending) => pending.publish().context(self.name),
            Kind::Stream(_) => Ok(()),
        }
    }
}
