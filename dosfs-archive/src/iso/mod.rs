//! ISO 9660 images (ECMA-119), with the Rock Ridge and Joliet extensions. They are only read.

mod descriptors;
mod image;
mod links;
mod names;
mod read;
mod record;
mod rock_ridge;
mod susp;
mod time;

pub(crate) use descriptors::starts_with_descriptor;
pub(crate) use read::read;

/// Descriptors fill one sector each, and no directory record crosses from one into the next.
const SECTOR: u64 = 2048;

/// What is wrong with some bytes of an image, before it is known where they lie.
type Fault = &'static str;

/// A 32-bit number. Each is stored in both byte orders, and writers are surest of the first.
fn number(bytes: &[u8], at: usize) -> Result<u32, Fault> {
    let field = bytes.get(at..).and_then(<[u8]>::first_chunk);
    field.map(|field| u32::from_le_bytes(*field)).ok_or("a field is cut short")
}
