//! Why an operation was refused. Its caller knows the path, so only damage says where.

/// The result of an operation on a [`FileSystem`](super::FileSystem).
pub type Result<T> = std::result::Result<T, Error>;

/// The failures that POSIX tells apart.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
#[allow(missing_docs, reason = "each message documents its variant")]
pub enum Error {
    #[error("no such file or directory")]
    NotFound,
    #[error("the file has been deleted")]
    Stale,
    #[error("already exists")]
    Exists,
    #[error("not a directory")]
    NotDirectory,
    #[error("is a directory")]
    IsDirectory,
    #[error("the directory is not empty")]
    NotEmpty,
    #[error("the name is too long")]
    NameTooLong,
    #[error("invalid argument")]
    Invalid,
    #[error("no space is left on the volume, or in the directory")]
    NoSpace,
    #[error("a file must be shorter than 4 GiB")]
    TooLarge,
    #[error("the volume is read-only")]
    ReadOnly,
    #[error("not permitted")]
    NotPermitted,
    #[error("not supported")]
    Unsupported,
    #[error("no such extended attribute")]
    NoAttribute,
    /// The volume is damaged, or its device has failed.
    #[error(transparent)]
    Volume(#[from] crate::Error),
}
