//! What can go wrong, and with which archive or host path.

use std::io;

use dosfs_core::text::describe;

use crate::compression::Compression;

/// The result of an operation of this library.
pub type Result<T, E = Error> = std::result::Result<T, E>;

/// Why an operation failed. Every `name` is already safe to print.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
#[allow(missing_docs, reason = "each message documents its variant")]
pub enum Error {
    #[error("{name}: {}", describe(cause))]
    Host { name: String, cause: io::Error },

    #[error("{name}: cannot keep a temporary copy in {folder}: {}", describe(cause))]
    Spool { name: String, folder: String, cause: io::Error },

    #[error("{name}: not a tar archive: {what}")]
    NotTar { name: String, what: &'static str },

    #[error("{name}: the archive is cut short")]
    CutShort { name: String },

    /// The offset counts bytes after decompression.
    #[error("{name}: the archive is corrupt at byte {offset}: {fault}")]
    Corrupt { name: String, offset: u64, fault: &'static str },

    #[error("{name}: cannot decompress the {compression} data: {}", describe(cause))]
    Decompress { name: String, compression: Compression, cause: io::Error },

    #[error("{name}: {link} is a hard link to {target}, which is not in the archive before it")]
    LinkTargetAbsent { name: String, link: String, target: String },

    #[error("{name}: cannot read {path}: it is {how}")]
    Encoded { name: String, path: String, how: &'static str },

    /// An input is past one of the stated limits.
    #[error("{name}: {excess}")]
    Limit { name: String, excess: String },

    #[error("{name}: not a valid pattern: {fault}")]
    Pattern { name: String, fault: String },

    /// Writing this entry would be unsafe or meaningless. Nothing of it was written.
    #[error("{name}: not written: {reason}")]
    Refused { name: String, reason: &'static str },

    /// The file is there, without one of its attributes.
    #[error("{name}: cannot set {what}: {}", describe(cause))]
    Attribute { name: String, what: String, cause: io::Error },

    /// A warning: [`WriteOptions::privileges`](crate::WriteOptions) would have restored this.
    #[error("{name}: {what} not restored")]
    Withheld { name: String, what: String },

    /// The output of a [`TarWriter`](crate::TarWriter) failed. Only the caller knows its name.
    #[error("{}", describe(.0))]
    Output(io::Error),

    #[error("the archive cannot go on after a member that failed midway")]
    Abandoned,

    /// From a sink, a progress observer or an entry's content.
    #[error(transparent)]
    Core(#[from] dosfs_core::Error),
}

impl Error {
    pub(crate) fn host(name: impl Into<String>, cause: impl Into<io::Error>) -> Self {
        Self::Host { name: name.into(), cause: cause.into() }
    }
}
