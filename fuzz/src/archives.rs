//! Tarballs and ISO images, from their bytes to a plan.

use dosfs_archive::{ReadOptions, read_archive};
use dosfs_core::tree::{Rules, Tree};

use crate::{file_with, read_ends};

const BLOCK: usize = 512;
const ISO_SYSTEM_AREA: usize = 16 * 2048;

/// A tarball, less the blocks that end it.
pub fn tar(input: &[u8]) {
    let mut archive = input.to_vec();
    archive.resize(input.len().next_multiple_of(BLOCK) + 2 * BLOCK, 0);
    archive.chunks_mut(BLOCK).filter(|block| block[257..].starts_with(b"ustar")).for_each(seal);
    read(&archive);
}

/// Lines of `KEY=VALUE`, or raw records where they start with a digit. An empty line ends the global
/// records, the next the local ones, and the rest is the content of the one member.
pub fn pax(input: &[u8]) {
    let mut lines = input.split_inclusive(|byte| *byte == b'\n');
    let mut archive = Vec::new();
    for flag in *b"gx" {
        let section = lines.by_ref().take_while(|line| *line != b"\n");
        append(&mut archive, flag, &Vec::from_iter(section.flat_map(record)));
    }
    append(&mut archive, b'0', &Vec::from_iter(lines.flatten().copied()));
    archive.extend([0; 2 * BLOCK]);
    read(&archive);
}

/// An ISO image, less its system area.
pub fn iso(input: &[u8]) {
    read(&[&[0; ISO_SYSTEM_AREA], input].concat());
}

fn record(line: &[u8]) -> Vec<u8> {
    if line.first().is_some_and(u8::is_ascii_digit) {
        return line.to_vec();
    }
    // The length counts its own digits.
    let length = (line.len()..).find(|it| *it == it.to_string().len() + 1 + line.len());
    [format!("{} ", length.unwrap_or_default()).as_bytes(), line].concat()
}

fn append(archive: &mut Vec<u8>, flag: u8, content: &[u8]) {
    let mut header = [0; BLOCK];
    (header[0], header[156]) = (b'a', flag);
    header[124..135].copy_from_slice(format!("{:011o}", content.len()).as_bytes());
    header[257..265].copy_from_slice(b"ustar\x0000");
    seal(&mut header);
    archive.extend(header.iter().chain(content));
    archive.resize(archive.len().next_multiple_of(BLOCK), 0);
}

fn seal(header: &mut [u8]) {
    header[148..156].fill(b' ');
    let sum: u32 = header.iter().copied().map(u32::from).sum();
    header[148..155].copy_from_slice(format!("{sum:06o}\0").as_bytes());
}

/// An archive that is accepted can be read whole, and planned or refused.
fn read(archive: &[u8]) {
    let (file, mut tree) = (file_with(archive), Tree::new());
    let (mut options, mut rules) = (ReadOptions::default(), Rules::default());
    let is_unix = archive.iter().filter(|byte| **byte != 0).count().is_multiple_of(2);
    (options.unix, rules.unix, rules.skip_misfits) = (is_unix, is_unix, true);
    let listed = read_archive(file.path(), &options, &mut |entry| {
        read_ends(&entry).expect("a listed file to be readable");
        tree.add(entry)
    });
    if listed.is_ok() {
        tree.plan(&rules).ok();
    }
}
