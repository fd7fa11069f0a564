//! Telling from its first bytes what an archive is.

use dosfs_core::device::is_zero;

use crate::compression::Compression;
use crate::error::{Error, Result};
use crate::iso::starts_with_descriptor;
use crate::store::SAMPLE_SIZE;
use crate::tar::{BLOCK, starts_with_header};

/// What people mistake for a tarball: an offset, the bytes there, and what they mean.
const OTHER_FORMATS: &[(usize, &[u8], &str)] = &[
    (0, b"PK\x03\x04", "it is a zip archive"),
    (0, b"PK\x05\x06", "it is a zip archive"),
    (0, b"7z\xBC\xAF\x27\x1C", "it is a 7z archive"),
    (0, b"Rar!\x1A\x07", "it is a RAR archive"),
    (0, b"!<arch>\n", "it is an ar archive, such as a Debian package; unpack its data.tar first"),
    (0, b"\xED\xAB\xEE\xDB", "it is an RPM package"),
    (0, b"07070", "it is a cpio archive"),
    (0, b"hsqs", "it is a SquashFS image"),
    (0, b"LZIP", "it is compressed with lzip; decompress it first"),
    (0, b"\x04\x22\x4D\x18", "it is compressed with LZ4; decompress it first"),
    (0, b"\x1F\x9D", "it is compressed with compress; decompress it first"),
    (510, b"\x55\xAA", "it is a disk image"),
];

/// How an input is compressed. A header wins over a signature, which a member's name can imitate.
pub(crate) fn compression(sample: &[u8]) -> Compression {
    if starts_with_header(sample) { Compression::None } else { Compression::for_content(sample) }
}

/// The kinds of archive that are read.
pub(crate) enum Format {
    Tar,
    Iso,
}

/// The format of decompressed input. Any other is refused, and named where that can be told.
pub(crate) fn format(name: &str, sample: &[u8]) -> Result<Format> {
    let has = |offset: usize, signature: &[u8]| {
        sample.get(offset..).is_some_and(|rest| rest.starts_with(signature))
    };
    let what = match OTHER_FORMATS.iter().find(|(offset, signature, _)| has(*offset, signature)) {
        _ if starts_with_header(sample) => return Ok(Format::Tar),
        // An image that also boots from a stick starts as a disk does.
        _ if starts_with_descriptor(sample) => return Ok(Format::Iso),
        Some((_, _, what)) => what,
        None if sample.is_empty() => "it is empty",
        // An archive of no members is a few blocks of zeros.
        None if is_zero(sample) && sample.len() < SAMPLE_SIZE => return Ok(Format::Tar),
        None if is_zero(sample) => "it starts with nothing but zeros",
        // The reader will say what is wrong with this header.
        None if has(257, b"ustar") => return Ok(Format::Tar),
        None if compression(sample) != Compression::None => "it is compressed twice",
        None if sample.len() < BLOCK => "it is shorter than one header",
        None => "it does not start with a tar header, and is no ISO image",
    };
    Err(Error::NotTar { name: name.to_owned(), what })
}
