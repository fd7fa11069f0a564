//! Names and sizes as people read them.

use std::fmt::{self, Write};

/// Whether a character would steer a terminal, or reorder the text around it, instead of showing.
pub fn is_control(character: char) -> bool {
    character.is_control() || matches!(character, '\u{2028}'..='\u{202E}' | '\u{2066}'..='\u{2069}')
}

/// Renders an untrusted name, with control characters and invalid UTF-8 as escapes.
pub fn printable(name: impl AsRef<[u8]>) -> String {
    let mut text = String::new();
    for chunk in name.as_ref().utf8_chunks() {
        for character in chunk.valid().chars() {
            // Writing to a `String` cannot fail.
            let _ = match u32::from(character) {
                _ if !is_control(character) => text.write_char(character),
                code @ ..0x80 => write!(text, "\\x{code:02x}"),
                code => write!(text, "\\u{{{code:x}}}"),
            };
        }
        for byte in chunk.invalid() {
            let _ = write!(text, "\\x{byte:02x}");
        }
    }
    text
}

/// The system's words for an error, without the number that `io::Error` appends.
pub fn describe(error: &std::io::Error) -> String {
    let text = error.to_string();
    text.split_once(" (os error").map_or(text.as_str(), |(words, _)| words).to_owned()
}

/// A byte count, shown rounded in the unit that suits it: `1.4 MiB`.
#[derive(Clone, Copy, Debug)]
pub struct Bytes(pub u64);

impl fmt::Display for Bytes {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let units = [(40, "TiB"), (30, "GiB"), (20, "MiB"), (10, "KiB")];
        f.pad(&match units.into_iter().find(|(shift, _)| self.0 >> shift > 0) {
            None => counted(self.0, "byte"),
            Some((shift, unit)) if self.0.is_multiple_of(1 << shift) => {
                format!("{} {unit}", self.0 >> shift)
            }
            Some((shift, unit)) => format!("{:.1} {unit}", self.0 as f64 / (1u64 << shift) as f64),
        })
    }
}

/// A byte count, shown exactly and as a command line takes it: `1440K`.
#[derive(Clone, Copy, Debug)]
pub struct SizeArgument(pub u64);

impl fmt::Display for SizeArgument {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let units = [(40, "T"), (30, "G"), (20, "M"), (10, "K")];
        match units.into_iter().find(|(shift, _)| self.0 > 0 && self.0.is_multiple_of(1 << shift)) {
            Some((shift, unit)) => write!(f, "{}{unit}", self.0 >> shift),
            None => self.0.fmt(f),
        }
    }
}

/// A volume's serial number, as DOS shows it: `1234-ABCD`.
#[derive(Clone, Copy, Debug)]
pub struct Serial(pub u32);

impl fmt::Display for Serial {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{:04X}-{:04X}", self.0 >> 16, self.0 & 0xFFFF)
    }
}

/// A number with its noun in the right form: `1 file`, `2 directories`.
pub fn counted(count: u64, noun: &str) -> String {
    match noun.strip_suffix('y') {
        _ if count == 1 => format!("1 {noun}"),
        Some(stem) => format!("{count} {stem}ies"),
        None => format!("{count} {noun}s"),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn escapes_what_would_steer_a_terminal() {
        assert_eq!(printable(b"a\x1b[2J\xff"), "a\\x1b[2J\\xff");
        assert_eq!(printable("é\u{9b}\u{202e}"), "é\\u{9b}\\u{202e}");
    }

    #[test]
    fn sizes_are_rounded_for_people_and_exact_for_command_lines() {
        assert_eq!(Bytes(1_474_560).to_string(), "1.4 MiB");
        assert_eq!(Bytes(512).to_string(), "512 bytes");
        assert_eq!(SizeArgument(1_474_560).to_string(), "1440K");
        assert_eq!(SizeArgument(1536).to_string(), "1536");
    }
}
