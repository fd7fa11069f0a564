//! TeleDisk files (.td0): a header, then a comment and the tracks, which may be compressed as one.

use super::lzhuf;
use super::record::{Input, MAX_SIZE, Record, Records, Track, sector_size};
use crate::format::u16_at;

pub(super) const SIGNATURE: &[u8] = b"TD\0";
pub(super) const ADVANCED_SIGNATURE: &[u8] = b"td\0";

/// Before 2.0, advanced compression was another algorithm.
const FIRST_LZHUF_VERSION: u8 = 20;

/// A flag in the header's stepping byte.
const HAS_COMMENT: u8 = 0x80;

/// In place of a track's count of sectors.
const END_OF_TRACKS: u8 = 0xFF;

// A sector's flags.
const HAS_DATA_ERROR: u8 = 0x02;
const WAS_SKIPPED: u8 = 0x10;
const HAS_NO_DATA: u8 = 0x20;
const HAS_INVENTED_HEADER: u8 = 0x40;

/// The sectors of a file, up to its end or the first thing that makes no sense.
pub(super) fn parse(file: &[u8]) -> Result<Vec<Record>, &'static str> {
    let (header, body) = file.split_first_chunk::<12>().ok_or("its header is cut short")?;
    if crc(&header[..10]) != u16_at(header, 10) {
        return Err("its header is damaged");
    }
    let (version, stepping) = (header[4], header[7]);
    let is_advanced = header.starts_with(ADVANCED_SIGNATURE);
    if is_advanced && version < FIRST_LZHUF_VERSION {
        return Err("it has the compression of TeleDisk 1; convert it to a raw image first");
    }
    let body = if is_advanced { &lzhuf::expand(body, MAX_SIZE) } else { body };
    let mut parser = Parser { input: Input(body), records: Records::default(), is_advanced };
    if stepping & HAS_COMMENT == 0 || parser.comment().is_some() {
        while parser.track().is_some() {}
    }
    Ok(parser.records.list)
}

struct Parser<'a> {
    input: Input<'a>,
    records: Records,
    is_advanced: bool,
}

impl Parser<'_> {
    /// Passes over the comment. Its checksum guards nothing that is used: if its length is wrong,
    /// the first track's checksum says so.
    fn comment(&mut self) -> Option<()> {
        let header: [u8; 10] = self.input.array()?;
        self.input.take(u16_at(&header, 2).into()).map(drop)
    }

    fn track(&mut self) -> Option<()> {
        let [count, cylinder, head, check] = self.input.array()?;
        if count == END_OF_TRACKS || crc(&[count, cylinder, head]) as u8 != check {
            return None;
        }
        // The head's top bit tells single density.
        (0..count).try_for_each(|_| self.sector(Track { cylinder, head: head & 1 }))
    }

    fn sector(&mut self, track: Track) -> Option<()> {
        let [cylinder, head, number, size_code, flags, check] = self.input.array()?;
        // A size that no sector can have is copy protection, and comes without data.
        let Some(size) = sector_size(size_code) else { return Some(()) };
        let mut data = None;
        if flags & (WAS_SKIPPED | HAS_NO_DATA) == 0 {
            let length = self.input.word()?;
            data = unpack(Input(self.input.take(length.into())?), size)
                .filter(|data| crc(data) as u8 == check);
            // Damage to a compressed stream spoils all that follows, and a check of 8 bits would
            // let some of that through.
            if data.is_none() && self.is_advanced && flags & HAS_DATA_ERROR == 0 {
                return None;
            }
        }
        let data = data.filter(|_| flags & (HAS_DATA_ERROR | HAS_INVENTED_HEADER) == 0);
        self.records.push(Record { track, claim: Track { cylinder, head }, number, size, data })
    }
}

/// Decodes a sector's data, whose first byte says how.
fn unpack(mut block: Input, size: usize) -> Option<Vec<u8>> {
    let method = block.byte()?;
    let mut data = Vec::with_capacity(size);
    while data.len() < size {
        let (length, repeats) = match method {
            0 => (size, 1),
            1 => (2, block.word()?.into()),
            2 => match block.array()?.map(usize::from) {
                [0, length] => (length, 1),
                [pairs, repeats] => (2 * pairs, repeats),
            },
            _ => return None,
        };
        if data.len() + length * repeats > size {
            return None;
        }
        data.extend(block.take(length)?.repeat(repeats));
    }
    Some(data)
}

fn crc(bytes: &[u8]) -> u16 {
    const POLYNOMIAL: u16 = 0xA097;
    let shift = |crc: u16, _| (crc << 1) ^ ((crc >> 15) * POLYNOMIAL);
    bytes.iter().fold(0, |crc, byte| (0..8).fold(crc ^ (u16::from(*byte) << 8), shift))
}
