//! What the fuzzers run. Each target takes any bytes, and panics only if a promise is broken.
//!
//! A target that needs a checksum to be right sets it, so that the code behind it is reached.

mod archives;
mod disks;
mod fixture;
mod text;
mod volumes;

use std::io::Write;

pub use archives::{iso, pax, tar};
pub use disks::{imagedisk, partitions, teledisk};
use dosfs_core::tree::{Entry, Kind};
pub use fixture::{attributes, undo};
use tempfile::NamedTempFile;
pub use text::{mapfile, trace};
pub use volumes::{repair, volume};

/// For the parsers that take a path.
fn file_with(bytes: &[u8]) -> NamedTempFile {
    let mut file = NamedTempFile::new().expect("a temporary file");
    file.write_all(bytes).expect("room for a temporary file");
    file
}

/// Reads both ends of an entry's content, since a few bytes can describe gigabytes.
fn read_ends(entry: &Entry) -> dosfs_core::Result<()> {
    let Kind::File(content) = &entry.kind else { return Ok(()) };
    let mut buffer = vec![0; content.size().min(4096) as usize];
    content.read_at(0, &mut buffer)?;
    content.read_at(content.size() - buffer.len() as u64, &mut buffer)
}

fn u32_at(bytes: &[u8], offset: usize) -> u32 {
    let field = bytes.get(offset..).and_then(|rest| rest.first_chunk());
    field.copied().map_or(0, u32::from_le_bytes)
}
