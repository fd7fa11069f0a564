//! Writers of ImageDisk and TeleDisk files, from tracks that a test may first make odd.

use super::huffman;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum State {
    Good,
    /// Read, with a wrong CRC.
    DataError,
    /// Its header was found, and no data.
    Unavailable,
}

#[derive(Clone, Debug)]
pub struct Sector {
    pub cylinder: u8,
    pub head: u8,
    pub number: u8,
    pub state: State,
    pub data: Vec<u8>,
}

#[derive(Clone, Debug)]
pub struct Track {
    pub cylinder: u8,
    pub head: u8,
    pub sectors: Vec<Sector>,
}

/// The tracks of a raw image with sectors of `size` bytes. The sectors that `bad` lists, counting
/// from 0, have a data error and wrong bytes.
pub fn tracks(raw: &[u8], [heads, per_track, size]: [usize; 3], bad: &[u64]) -> Vec<Track> {
    let track = |(index, bytes): (usize, &[u8])| {
        let (cylinder, head) = ((index / heads) as u8, (index % heads) as u8);
        let sector = |(within, data): (usize, &[u8])| {
            let (state, data) = match bad.contains(&((index * per_track + within) as u64)) {
                true => (State::DataError, data.iter().map(|byte| !byte).collect()),
                false => (State::Good, data.to_vec()),
            };
            Sector { cylinder, head, number: within as u8 + 1, state, data }
        };
        Track { cylinder, head, sectors: bytes.chunks(size).enumerate().map(sector).collect() }
    };
    raw.chunks(per_track * size).enumerate().map(track).collect()
}

fn size_code(sector: &Sector) -> u8 {
    (sector.data.len() / 128).ilog2() as u8
}

pub fn imd(tracks: &[Track]) -> Vec<u8> {
    let mut file = b"IMD 1.18: 01/01/2000 00:00:00\r\nA test\r\n\x1A".to_vec();
    for Track { cylinder, head, sectors } in tracks {
        let has_cylinders = sectors.iter().any(|it| it.cylinder != *cylinder);
        let has_heads = sectors.iter().any(|it| it.head != *head);
        let has_sizes = sectors.iter().any(|it| it.data.len() != sectors[0].data.len());
        let flags = head | u8::from(has_cylinders) << 7 | u8::from(has_heads) << 6;
        let size = if has_sizes { 0xFF } else { sectors.first().map_or(2, size_code) };
        file.extend([5, *cylinder, flags, sectors.len() as u8, size]);
        file.extend(sectors.iter().map(|it| it.number));
        file.extend(sectors.iter().filter(|_| has_cylinders).map(|it| it.cylinder));
        file.extend(sectors.iter().filter(|_| has_heads).map(|it| it.head));
        let sizes = sectors.iter().flat_map(|it| (it.data.len() as u16).to_le_bytes());
        file.extend(sizes.filter(|_| has_sizes));
        for Sector { state, data, .. } in sectors {
            let kind = if *state == State::DataError { 5 } else { 1 };
            match state {
                State::Unavailable => file.push(0),
                _ if data.iter().all(|byte| *byte == data[0]) => file.extend([kind + 1, data[0]]),
                _ => file.extend([&[kind], &data[..]].concat()),
            }
        }
    }
    file
}

/// A TeleDisk file with normal compression.
pub fn td0(tracks: &[Track]) -> Vec<u8> {
    [header(b"TD"), body(tracks)].concat()
}

/// A TeleDisk file with advanced compression.
pub fn td0_advanced(tracks: &[Track]) -> Vec<u8> {
    [header(b"td"), huffman::compress(&body(tracks))].concat()
}

fn header(signature: &[u8]) -> Vec<u8> {
    let header = [signature, &[0, 0, 21, 0, 1, 0x80, 0, 2]].concat();
    [&header[..], &crc(&header).to_le_bytes()].concat()
}

fn body(tracks: &[Track]) -> Vec<u8> {
    let comment = b"\x07\0\x64\0\x01\0\0\0A test\0";
    let mut body = [&crc(comment).to_le_bytes(), &comment[..]].concat();
    for track in tracks {
        let header = [track.sectors.len() as u8, track.cylinder, track.head];
        body.extend(header.into_iter().chain([crc(&header) as u8]));
        for sector @ Sector { cylinder, head, number, state, data } in &track.sectors {
            let flags = match state {
                State::Good => 0,
                State::DataError => 0x02,
                State::Unavailable => 0x20,
            };
            body.extend([*cylinder, *head, *number, size_code(sector), flags, crc(data) as u8]);
            if *state != State::Unavailable {
                let block = block(data);
                body.extend((block.len() as u16).to_le_bytes().into_iter().chain(block));
            }
        }
    }
    body.extend([0xFF, 0, 0, 0]);
    body
}

/// A sector's data, in whichever of the three encodings suits it.
fn block(data: &[u8]) -> Vec<u8> {
    let is_pattern = |bytes: &[u8]| bytes.chunks(2).all(|pair| *pair == bytes[..2]);
    if is_pattern(data) {
        return [&[1][..], &(data.len() as u16 / 2).to_le_bytes(), &data[..2]].concat();
    }
    if !data.chunks(64).any(is_pattern) {
        return [&[0], data].concat();
    }
    let runs = data.chunks(64).flat_map(|run| match is_pattern(run) {
        true => [&[1, 32], &run[..2]].concat(),
        false => [&[0, 64], run].concat(),
    });
    [2].into_iter().chain(runs).collect()
}

fn crc(bytes: &[u8]) -> u16 {
    let bits = bytes.iter().flat_map(|byte| (0..8).rev().map(move |bit| byte >> bit & 1));
    bits.fold(0, |crc, bit| if crc >> 15 == u16::from(bit) { crc << 1 } else { crc << 1 ^ 0xA097 })
}
