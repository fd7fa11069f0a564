//! The kinds of failure that a tool tells apart, and the words for one.

use std::io;

use dosfs_core::text::describe;

/// A mistake in the command line that the parser could not see.
#[derive(Debug)]
pub struct Usage(String);

impl std::fmt::Display for Usage {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        self.0.fmt(f)
    }
}

impl std::error::Error for Usage {}

/// An error that ends the tool with the status for wrong usage.
pub fn usage(message: impl ToString) -> anyhow::Error {
    Usage(message.to_string()).into()
}

/// Whether an error says only that nobody reads the output any more.
pub fn is_closed_pipe(error: &anyhow::Error) -> bool {
    let mut causes = error.chain().filter_map(|cause| cause.downcast_ref::<io::Error>());
    causes.any(|cause| cause.kind() == io::ErrorKind::BrokenPipe)
}

/// `object: cause`. The libraries' errors already speak of their own causes.
pub(crate) fn message(error: &anyhow::Error) -> String {
    let mut parts = Vec::new();
    for cause in error.chain() {
        parts.push(cause.downcast_ref().map_or_else(|| cause.to_string(), describe));
        if cause.is::<dosfs_core::Error>() || cause.is::<dosfs_archive::Error>() {
            break;
        }
    }
    parts.join(": ")
}
