//! The tar format: v7, ustar, GNU and pax in; ustar with pax records out.

mod cursor;
mod header;
mod members;
mod pax;
mod read;
mod sparse;
mod write;

pub(crate) use header::{BLOCK, starts_with_header};
pub(crate) use read::read;
pub use write::TarWriter;

/// What is wrong with some bytes of an archive, before it is known where they lie.
type Fault = &'static str;
