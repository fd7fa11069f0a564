//! The things in a tree that FAT cannot hold.

use std::fmt;

use crate::format::name::NameFault;
use crate::text::printable;

/// A path that cannot be stored.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Misfit {
    /// The path, as the source gave it.
    pub path: Vec<u8>,
    /// Why it cannot.
    pub reason: Reason,
}

impl fmt::Display for Misfit {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}: {}", printable(&self.path), self.reason)
    }
}

/// Why a path cannot be stored.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
#[allow(missing_docs, reason = "each message documents its variant")]
pub enum Reason {
    #[error(transparent)]
    Name(NameFault),
    #[error("the name differs only in case from {}", printable(.0))]
    CaseClash(Vec<u8>),
    #[error("the link's target, {}, is missing", printable(.0))]
    Dangling(Vec<u8>),
    #[error("the link loops")]
    Loop,
    #[error("it is a {0}")]
    Special(&'static str),
    #[error("it has {0} bytes, and a file must be under 4 GiB")]
    TooLarge(u64),
    #[error("the link's target is empty, has a NUL, or is longer than 32767 bytes")]
    Target,
    #[error("the extended attributes take over 1 MiB, or one has no valid name")]
    Xattrs,
    #[error("the path has \"..\" in it")]
    Escapes,
    #[error("it lies below something that is not a directory")]
    BelowFile,
}

impl Reason {
    /// Whether [`Rules::unix`](super::Rules::unix) would store the path.
    pub fn is_held_by_unix(&self) -> bool {
        use NameFault::{Forbidden, NotUtf8, TrailingDotOrSpace};
        matches!(
            self,
            Self::Name(Forbidden(_) | NotUtf8 | TrailingDotOrSpace)
                | Self::CaseClash(_)
                | Self::Dangling(_)
                | Self::Loop
                | Self::Special(_)
        )
    }
}
