//! The mapfiles in which GNU ddrescue records what it has read of a disk.

use std::fmt::Write;
use std::ops::Range;
use std::path::Path;

use anyhow::{Result, bail};

use crate::{lists, parse};

/// What ddrescue knows of a block.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Status {
    Untried,
    Failed,
    Rescued,
}

/// What a mapfile says of a disk.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Mapfile {
    /// In order, and none overlaps another.
    blocks: Vec<(Range<u64>, Status)>,
}

/// Reads a mapfile, in whatever form an editor or a spreadsheet left it.
pub fn read(path: &Path) -> Result<Mapfile> {
    let (mut mapfile, mut is_first) = (Mapfile::default(), true);
    lists::for_each_line(path, |fields| {
        if std::mem::take(&mut is_first) && is_status_line(fields) {
            return Ok(());
        }
        mapfile.add(fields)
    })?;
    if mapfile.blocks.is_empty() {
        bail!("{}: not a ddrescue mapfile: it lists no blocks", path.display());
    }
    Ok(mapfile)
}

/// A position, what ddrescue was doing there, and in newer versions the number of the pass.
fn is_status_line(fields: &[&str]) -> bool {
    let is_number = |text: &&str| parse::number::<u64>(text).is_ok();
    matches!(fields, [position, "?" | "*" | "/" | "-" | "F" | "G" | "+", pass @ ..]
        if is_number(position) && pass.len() <= 1 && pass.iter().all(is_number))
}

impl Mapfile {
    fn add(&mut self, fields: &[&str]) -> Result<(), String> {
        let [position, size, status] = *fields else {
            return Err("expected a position, a size and a status, as in 0x400 0x200 -".to_owned());
        };
        let number = |text| parse::number::<u64>(text).map_err(|why| format!("{text:?}: {why}"));
        let start = number(position)?;
        let end = start.checked_add(number(size)?).ok_or("the block is too large")?;
        let status = match status {
            "?" => Status::Untried,
            "*" | "/" | "-" => Status::Failed,
            "+" => Status::Rescued,
            _ => return Err(format!("{status:?}: not a status; expected one of ? * / - +")),
        };
        if self.blocks.last().is_some_and(|(last, _)| start < last.end) {
            return Err("the block starts before the previous one ends".to_owned());
        }
        self.blocks.push((start..end, status));
        Ok(())
    }

    /// The bytes of a dump of `size` that were not rescued, in order. What the mapfile does not
    /// mention was not tried.
    pub fn unread(&self, size: u64) -> Vec<Range<u64>> {
        gaps(&self.with(Status::Rescued), size)
    }

    /// The bytes that were tried and could not be read, in order.
    pub fn failed(&self) -> Vec<Range<u64>> {
        self.with(Status::Failed)
    }

    fn with(&self, status: Status) -> Vec<Range<u64>> {
        merged(self.blocks.iter().filter(|block| block.1 == status).map(|block| block.0.clone()))
    }
}

/// A mapfile for `ddrescue --domain-mapfile` that selects these bytes of a disk of `size`.
pub fn domain(ranges: &[Range<u64>], size: u64) -> String {
    let wanted = merged(ranges.iter().map(|range| range.start..range.end.min(size)));
    let mut blocks = Vec::from_iter(gaps(&wanted, size).into_iter().map(|gap| (gap, '?')));
    blocks.extend(wanted.into_iter().map(|range| (range, '+')));
    blocks.sort_by_key(|(range, _)| range.start);
    // Every version of ddrescue takes a status line without the number of the pass.
    let mut text = "# Domain mapfile for ddrescue -m: the blocks marked + are to be read.\n\
                    # current_pos  current_status\n\
                    0x00000000     +\n\
                    #      pos        size  status\n"
        .to_owned();
    for (range, status) in blocks {
        // Writing to a `String` cannot fail.
        let _ =
            writeln!(text, "{:#010X}  {:#010X}  {status}", range.start, range.end - range.start);
    }
    text
}

/// The same bytes as ranges that are in order, and neither empty nor touching.
fn merged(ranges: impl Iterator<Item = Range<u64>>) -> Vec<Range<u64>> {
    let mut ranges = Vec::from_iter(ranges.filter(|range| !range.is_empty()));
    ranges.sort_by_key(|range| range.start);
    ranges.dedup_by(|next, kept| {
        let touches = next.start <= kept.end;
        if touches {
            kept.end = kept.end.max(next.end);
        }
        touches
    });
    ranges
}

/// What merged ranges leave of the first `size` bytes.
fn gaps(ranges: &[Range<u64>], size: u64) -> Vec<Range<u64>> {
    let starts = [0].into_iter().chain(ranges.iter().map(|range| range.end));
    let ends = ranges.iter().map(|range| range.start.min(size)).chain([size]);
    starts.zip(ends).map(|(start, end)| start..end).filter(|gap| !gap.is_empty()).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    const CLEAN: &str = "# Mapfile\n0x400 ? 1\n0x0 0x200 +\n0x200 0x200 -\n0x400 0x200 *\n\
                         0x600 0x200 ?\n0x800 0x200 +\n";

    fn read_saved(bytes: impl AsRef<[u8]>) -> Result<Mapfile> {
        let file = tempfile::NamedTempFile::new()?;
        std::fs::write(&file, bytes)?;
        read(file.path())
    }

    #[test]
    fn what_is_not_said_to_be_rescued_is_unread() {
        let mapfile = read_saved(CLEAN).unwrap();
        assert_eq!(mapfile.unread(4096), [512..2048, 2560..4096]);
        assert_eq!(mapfile.unread(600), vec![512..600; 1]);
        assert_eq!(mapfile.failed(), vec![512..1536; 1]);
    }

    #[test]
    fn a_mapfile_reads_the_same_however_it_was_saved() {
        let marked = format!("\u{FEFF}{CLEAN}");
        let saved: [Vec<u8>; 10] = [
            CLEAN.replace('\n', "\r\n").into(),
            CLEAN.replace('\n', " # note\n\n").into(),
            CLEAN.replace(' ', ",").into(),
            CLEAN.replace(' ', "\t").trim_end().into(),
            CLEAN.replace("0x200", "512").into(),
            CLEAN.replace("? 1", "?").into(),
            CLEAN.replace("0x400 ? 1\n", "").into(),
            marked.encode_utf16().flat_map(u16::to_le_bytes).collect(),
            CLEAN.encode_utf16().flat_map(u16::to_be_bytes).collect(),
            marked.into(),
        ];
        for bytes in saved {
            assert_eq!(read_saved(&bytes).unwrap(), read_saved(CLEAN).unwrap(), "{bytes:?}");
        }
    }

    #[test]
    fn a_bad_line_is_named_by_its_number() {
        for line in ["0xA00 1", "0xA00 x +", "0xA00 1 !", "0 1 +", "0xA00 0xFFFFFFFFFFFFFFFF -"] {
            let error = read_saved(format!("{CLEAN}{line}")).unwrap_err().to_string();
            assert!(error.contains(": line 8: "), "{error}");
        }
        assert!(read_saved("# nothing\n").is_err());
    }

    #[test]
    fn a_domain_covers_the_disk_and_selects_the_ranges() {
        let text = domain(&[3072..9000, 512..1024, 1024..1536], 4096);
        assert!(
            text.contains("\n0x00000200  0x00000400  +\n0x00000600  0x00000600  ?\n"),
            "{text}"
        );
        assert_eq!(read_saved(text).unwrap().unread(4096), [0..512, 1536..3072]);
    }
}
