//! What a file is, going by its first bytes, for files that have lost their names.

/// A kind of content.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct Sort {
    pub extension: &'static str,
    pub ending: Ending,
}

/// What zeros at the end of a cluster mean.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Ending {
    /// The file has ended, and they are not part of it.
    Sharp,
    /// The file has probably ended, though some of them may be part of it.
    Blunt,
    /// Nothing: such files are full of zeros.
    Open,
}

pub(super) const TEXT: Sort = Sort { extension: "txt", ending: Ending::Sharp };
pub(super) const UNKNOWN: Sort = Sort { extension: "bin", ending: Ending::Blunt };

/// An offset, the bytes there, and what they start.
const SIGNATURES: &[(usize, &[u8], &str, Ending)] = &[
    (0, b"\xFF\xD8\xFF", "jpg", Ending::Sharp),
    (0, b"\x89PNG\r\n\x1A\n", "png", Ending::Sharp),
    (0, b"GIF87a", "gif", Ending::Sharp),
    (0, b"GIF89a", "gif", Ending::Sharp),
    (0, b"%PDF-", "pdf", Ending::Sharp),
    (0, b"%!PS", "ps", Ending::Sharp),
    (0, b"{\\rtf", "rtf", Ending::Sharp),
    (0, b"<!DOCTYPE html", "html", Ending::Sharp),
    (0, b"<html", "html", Ending::Sharp),
    (0, b"<HTML", "html", Ending::Sharp),
    (0, b"<?xml", "xml", Ending::Sharp),
    (0, b"PK\x03\x04", "zip", Ending::Blunt),
    (0, b"\x1F\x8B\x08", "gz", Ending::Blunt),
    (0, b"7z\xBC\xAF\x27\x1C", "7z", Ending::Blunt),
    (0, b"Rar!\x1A\x07", "rar", Ending::Blunt),
    (0, b"MSCF\0\0\0\0", "cab", Ending::Blunt),
    (2, b"-lh", "lzh", Ending::Blunt),
    (0, b"ID3", "mp3", Ending::Blunt),
    (0, b"MThd", "mid", Ending::Blunt),
    (4, b"ftyp", "mp4", Ending::Open),
    (8, b"WAVE", "wav", Ending::Open),
    (8, b"AVI ", "avi", Ending::Open),
    (0, b"II*\0", "tif", Ending::Open),
    (0, b"MM\0*", "tif", Ending::Open),
    (0, b"\xD0\xCF\x11\xE0\xA1\xB1\x1A\xE1", "doc", Ending::Open),
    (0, b"\xFFWPC", "wpd", Ending::Open),
    (0, b"\0\0\x02\0\x06\x04", "wk1", Ending::Open),
    (0, b"SQLite format 3\0", "db", Ending::Open),
    (0, b"\x7FELF", "elf", Ending::Open),
    (257, b"ustar", "tar", Ending::Open),
];

/// The kind of file that starts with these bytes, if they have a signature.
pub(super) fn by_signature(bytes: &[u8]) -> Option<Sort> {
    let has =
        |offset: usize, magic: &[u8]| bytes.get(offset..).is_some_and(|it| it.starts_with(magic));
    let found = SIGNATURES.iter().find(|(offset, magic, ..)| has(*offset, magic));
    let (extension, ending) = match (found, bytes) {
        (Some((_, _, extension, ending)), _) => (*extension, *ending),
        // Two letters are too few: the fields after them must make sense too.
        (None, [b'M', b'Z', _, 0..=2, ..]) => ("exe", Ending::Open),
        (None, [b'B', b'M', _, _, _, _, 0, 0, 0, 0, ..]) => ("bmp", Ending::Open),
        _ => return None,
    };
    Some(Sort { extension, ending })
}

/// The kind of file that a cluster is the start of, or else a part of.
pub(super) fn of(bytes: &[u8]) -> Sort {
    by_signature(bytes).unwrap_or(if is_text(&bytes[..filled(bytes)]) { TEXT } else { UNKNOWN })
}

/// Whether a cluster starts with a line or so of text.
pub(super) fn starts_as_text(bytes: &[u8]) -> bool {
    let end = bytes.iter().take(16).position(|byte| *byte == 0x1A).map_or(16, |at| at + 1);
    is_text(&bytes[..end.min(bytes.len())])
}

/// How many bytes come before the zeros at the end.
pub(super) fn filled(bytes: &[u8]) -> usize {
    bytes.iter().rposition(|byte| *byte != 0).map_or(0, |last| last + 1)
}

/// Text in any code page has next to no control characters. One in eight random bytes is one.
fn is_text(bytes: &[u8]) -> bool {
    let is_control = |byte: &&u8| **byte < b' ' && !b"\t\n\x0C\r\x1A\x1B".contains(byte);
    let is_short_and_odd = bytes.len() < 64 && !bytes.is_ascii();
    !bytes.is_empty()
        && !is_short_and_odd
        && bytes.iter().filter(is_control).count() <= bytes.len() / 200
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn content_gives_an_extension() {
        let cases: [(&[u8], &str); 5] = [
            (b"\xFF\xD8\xFF\xE0", "jpg"),
            (b"MZ\x90\0", "exe"),
            (b"MZ is how they start\r\n\0\0", "txt"),
            (b"\x01\x02\x03", "bin"),
            (b"", "bin"),
        ];
        cases.into_iter().for_each(|(bytes, extension)| assert_eq!(of(bytes).extension, extension));
    }
}
