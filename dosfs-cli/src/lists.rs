//! Text files that people type or save, such as lists of bad blocks, in whatever form their editor
//! or spreadsheet left them.

use std::fs::File;
use std::io::{self, Read};
use std::ops::Range;
use std::path::Path;

use anyhow::{Context, Result, anyhow, bail};
use encoding_rs::{UTF_8, UTF_16BE, UTF_16LE};

use crate::parse;

/// The most that is read of a small file that an option names.
const MAX_SIZE: u64 = 64 << 20;

/// All of a small file, or of standard input for `-`.
pub fn read_bytes(path: &Path) -> Result<Vec<u8>> {
    let read = || {
        let file: Box<dyn Read> =
            if path == "-" { Box::new(io::stdin()) } else { Box::new(File::open(path)?) };
        let mut bytes = Vec::new();
        if file.take(MAX_SIZE + 1).read_to_end(&mut bytes)? as u64 > MAX_SIZE {
            bail!("it is larger than 64 MiB");
        }
        Ok(bytes)
    };
    read().with_context(|| path.display().to_string())
}

/// Calls `each` with the fields of every line that has any. Its errors get the file and line.
pub fn for_each_line(
    path: &Path,
    mut each: impl FnMut(&[&str]) -> Result<(), String>,
) -> Result<()> {
    let text = decode(&read_bytes(path)?);
    for (number, line) in (1..).zip(text.split('\n')) {
        let line = line.split('#').next().unwrap_or_default();
        let is_separator = |it: char| it.is_whitespace() || ",;\"\u{FEFF}\u{1A}".contains(it);
        let fields: Vec<&str> = line.split(is_separator).filter(|it| !it.is_empty()).collect();
        if !fields.is_empty() {
            each(&fields).map_err(|why| anyhow!("{}: line {number}: {why}", path.display()))?;
        }
    }
    Ok(())
}

/// A list of numbers and ranges, each turned into a range by `parse`.
pub fn read_list<T>(path: &Path, parse: impl Fn(&str) -> Result<T, String>) -> Result<Vec<T>> {
    let mut items = Vec::new();
    for_each_line(path, |fields| {
        for field in fields {
            items.push(parse(field).map_err(|why| format!("{field:?}: {why}"))?);
        }
        Ok(())
    })?;
    Ok(items)
}

/// The bytes of `N` or `FIRST-LAST`, counted in blocks of `unit` bytes.
pub fn byte_range(text: &str, unit: u64) -> Result<Range<u64>, String> {
    let (first, last) = text.split_once(['-', '\u{2013}']).unwrap_or((text, text));
    let (first, last): (u64, u64) = (parse::number(first)?, parse::number(last)?);
    match last.checked_add(1).and_then(|end| end.checked_mul(unit)) {
        _ if last < first => Err("the range runs backward".to_owned()),
        Some(end) => Ok(first * unit..end),
        None => Err("too large".to_owned()),
    }
}

/// Decodes by the byte-order mark, or else by where the zero bytes are, and unifies line ends.
fn decode(bytes: &[u8]) -> String {
    let unmarked = match bytes {
        [0, 1..=255, ..] => UTF_16BE,
        [1..=255, 0, ..] => UTF_16LE,
        _ => UTF_8,
    };
    unmarked.decode(bytes).0.replace("\r\n", "\n").replace('\r', "\n")
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn text_reads_the_same_however_it_was_saved() {
        let saved: [&[u8]; 5] =
            [b"7\r\n8", b"7\r8", b"\xEF\xBB\xBF7\n8", b"\xFF\xFE7\0\n\x008\0", b"\x007\0\n\x008"];
        assert_eq!(saved.map(decode), ["7\n8"; 5]);
    }

    #[test]
    fn ranges_include_their_last_block() {
        assert_eq!(byte_range("2-0x3", 1024), Ok(2048..4096));
        assert!(byte_range("3-2", 1).is_err() && byte_range("-2", 1).is_err());
    }
}
