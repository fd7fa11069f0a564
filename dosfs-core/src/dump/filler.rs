//! What imagers leave in place of a sector that they could not read.

/// The letters of the texts that imagers repeat. Case and punctuation vary, and do not count.
const TEXTS: &[&str] = &[
    // Greaseweazle's `-=[BAD SECTOR]=-`, and `BAD-SECTOR ` from the manual of ddrescue.
    "BADSECTOR",
    "NONRESCUEDSECTOR",
    "UNREADABLESECTOR",
    "BADBLOCK",
];

/// The longest text, with its punctuation.
const LONGEST: usize = 32;

/// Whether a sector is one byte repeated: blank, or else what an imager wrote without a word.
pub(super) fn is_uniform(sector: &[u8]) -> bool {
    sector.len() < 2 || has_period(sector, 1)
}

/// Whether a sector is nothing but an imager's text. One that merely mentions it is not.
pub(super) fn is_filler(sector: &[u8]) -> bool {
    if let Some(rest) = after_location(sector) {
        return repeated(rest, rest.len() / 2).is_some();
    }
    // A glance at its start rules out most of a disk.
    let is_text = sector.len() >= 4 * LONGEST && sector[..LONGEST].is_ascii();
    is_text && repeated(sector, LONGEST).is_some_and(is_known)
}

/// Whether `text` is one of ours. It may start anywhere, as it runs on from sector to sector.
fn is_known(text: &[u8]) -> bool {
    let letters = text.iter().filter(|byte| byte.is_ascii_alphanumeric());
    let letters = String::from_iter(letters.map(|byte| char::from(byte.to_ascii_uppercase())));
    TEXTS.iter().any(|known| known.len() == letters.len() && letters.repeat(2).contains(known))
}

/// What follows the line with which `ddrescue --fill-mode=l` starts a sector that it did not rescue.
fn after_location(sector: &[u8]) -> Option<&[u8]> {
    let mut rest = sector;
    for label in ["\n# position 0x", " sector 0x"] {
        rest = rest.strip_prefix(label.as_bytes())?;
        rest = &rest[rest.iter().position(|byte| !byte.is_ascii_hexdigit())?..];
    }
    match rest.strip_prefix(b" status ")? {
        [b'?' | b'*' | b'/' | b'-', b' ', rest @ ..] => Some(rest),
        _ => None,
    }
}

/// The shortest text, of up to `longest` bytes, of which `bytes` are repeats.
fn repeated(bytes: &[u8], longest: usize) -> Option<&[u8]> {
    (1..=longest).find(|period| has_period(bytes, *period)).map(|period| &bytes[..period])
}

fn has_period(bytes: &[u8], period: usize) -> bool {
    bytes[period] == bytes[0] && bytes[period..] == bytes[..bytes.len() - period]
}
