//! The compressed forms of a tarball.

use std::fmt;
use std::io::{self, BufRead, Read, Write};
use std::path::Path;

/// The base-2 logarithm of the largest window that a stream may ask for: twice what the strongest
/// preset of any of the formats uses.
const MAX_WINDOW_LOG: u32 = 28;

/// How a tarball is compressed.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Compression {
    /// Not at all.
    #[default]
    None,
    /// With gzip.
    Gzip,
    /// With xz.
    Xz,
    /// With Zstandard.
    Zstd,
    /// With bzip2.
    Bzip2,
}

impl Compression {
    /// What the suffix of a file's name asks for, in any letter case.
    pub fn for_name(path: &Path) -> Self {
        match path.extension().unwrap_or_default().to_ascii_lowercase().as_encoded_bytes() {
            b"gz" | b"tgz" | b"taz" => Self::Gzip,
            b"xz" | b"txz" => Self::Xz,
            b"zst" | b"zstd" | b"tzst" => Self::Zstd,
            b"bz2" | b"tbz" | b"tbz2" | b"tb2" | b"tz2" => Self::Bzip2,
            _ => Self::None,
        }
    }

    /// What the first bytes of a stream announce.
    pub(crate) fn for_content(start: &[u8]) -> Self {
        match start {
            [0x1F, 0x8B, ..] => Self::Gzip,
            [0xFD, b'7', b'z', b'X', b'Z', 0, ..] => Self::Xz,
            // The second is a skippable frame, with which pzstd starts.
            [0x28, 0xB5, 0x2F, 0xFD, ..] | [0x50..=0x5F, 0x2A, 0x4D, 0x18, ..] => Self::Zstd,
            [b'B', b'Z', b'h', b'1'..=b'9', ..] => Self::Bzip2,
            _ => Self::None,
        }
    }

    /// Reads one stream, verifies its checksum, and leaves `input` just after it.
    pub(crate) fn decoder<'a>(self, input: impl BufRead + 'a) -> io::Result<Box<dyn Read + 'a>> {
        Ok(match self {
            Self::None => Box::new(input),
            Self::Gzip => Box::new(flate2::bufread::GzDecoder::new(input)),
            Self::Xz => {
                let kibibytes = (1 << (MAX_WINDOW_LOG - 10)) + 1024;
                Box::new(lzma_rust2::XzReader::new_mem_limit(input, false, kibibytes))
            }
            Self::Zstd => {
                let mut decoder = zstd::Decoder::with_buffer(input)?.single_frame();
                decoder.window_log_max(MAX_WINDOW_LOG)?;
                Box::new(decoder)
            }
            Self::Bzip2 => Box::new(bzip2::bufread::BzDecoder::new(input)),
        })
    }
}

impl fmt::Display for Compression {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(match self {
            Self::None => "uncompressed",
            Self::Gzip => "gzip",
            Self::Xz => "xz",
            Self::Zstd => "zstd",
            Self::Bzip2 => "bzip2",
        })
    }
}

/// A compressor at its command's default level.
///
/// It never holds the real output, because some of these end their stream when they are dropped,
/// which would make an abandoned archive look whole.
pub(crate) enum Encoder {
    None,
    Gzip(Box<flate2::write::GzEncoder<Vec<u8>>>),
    Xz(Box<lzma_rust2::XzWriter<Vec<u8>>>),
    Zstd(zstd::Encoder<'static, Vec<u8>>),
    Bzip2(bzip2::write::BzEncoder<Vec<u8>>),
}

impl Encoder {
    pub(crate) fn new(compression: Compression) -> io::Result<Self> {
        let buffer = Vec::new();
        Ok(match compression {
            Compression::None => Self::None,
            Compression::Gzip => {
                let level = flate2::Compression::default();
                Self::Gzip(Box::new(flate2::write::GzEncoder::new(buffer, level)))
            }
            Compression::Xz => {
                let options = lzma_rust2::XzOptions::with_preset(6);
                Self::Xz(Box::new(lzma_rust2::XzWriter::new(buffer, options)?))
            }
            Compression::Zstd => {
                let mut encoder = zstd::Encoder::new(buffer, zstd::DEFAULT_COMPRESSION_LEVEL)?;
                encoder.include_checksum(true)?;
                Self::Zstd(encoder)
            }
            Compression::Bzip2 => {
                Self::Bzip2(bzip2::write::BzEncoder::new(buffer, bzip2::Compression::best()))
            }
        })
    }

    /// Compresses `bytes`, and passes on to `out` whatever is ready.
    pub(crate) fn write(&mut self, bytes: &[u8], out: &mut impl Write) -> io::Result<()> {
        let ready = match self {
            Self::None => return out.write_all(bytes),
            Self::Gzip(encoder) => encoder.write_all(bytes).map(|()| encoder.get_mut()),
            Self::Xz(encoder) => encoder.write_all(bytes).map(|()| encoder.inner_mut()),
            Self::Zstd(encoder) => encoder.write_all(bytes).map(|()| encoder.get_mut()),
            Self::Bzip2(encoder) => encoder.write_all(bytes).map(|()| encoder.get_mut()),
        }?;
        out.write_all(ready.drain(..).as_slice())
    }

    pub(crate) fn finish(self, out: &mut impl Write) -> io::Result<()> {
        out.write_all(&match self {
            Self::None => Vec::new(),
            Self::Gzip(encoder) => encoder.finish()?,
            Self::Xz(encoder) => encoder.finish()?,
            Self::Zstd(encoder) => encoder.finish()?,
            Self::Bzip2(encoder) => encoder.finish()?,
        })
    }
}
