//! The volume descriptors, and the choice among the directory trees that they lead to.

use super::image::Image;
use super::record::Record;
use super::{SECTOR, susp};
use crate::error::Result;

/// The sectors before this one belong to boot code and partition tables.
const FIRST_SECTOR: u64 = 16;
const MAX_DESCRIPTORS: u64 = 256;

const PRIMARY: u8 = 1;
const SUPPLEMENTARY: u8 = 2;
const TERMINATOR: u8 = 255;

const SIGNATURE: usize = 1;
const ESCAPE_SEQUENCES: usize = 88;
const BLOCK_SIZE: usize = 128;
const ROOT_RECORD: usize = 156;

/// How a tree spells its names, and what else it knows of its files.
#[derive(Clone, Copy)]
pub(super) enum Dialect {
    /// Its entries start `skip` bytes into each record's system use area.
    RockRidge {
        skip: usize,
    },
    Joliet,
    Plain,
}

pub(crate) fn starts_with_descriptor(sample: &[u8]) -> bool {
    sample.get((FIRST_SECTOR * SECTOR) as usize..).is_some_and(is_descriptor)
}

fn is_descriptor(sector: &[u8]) -> bool {
    sector.get(SIGNATURE..).is_some_and(|rest| rest.starts_with(b"CD001"))
}

fn is_joliet(descriptor: &[u8]) -> bool {
    matches!(descriptor[ESCAPE_SEQUENCES..], [b'%', b'/', b'@' | b'C' | b'E', ..])
}

/// The dialect of the tree that says the most, and where its root directory starts.
pub(super) fn choose_tree(image: &mut Image) -> Result<(Dialect, u64)> {
    let (mut primary, mut joliet) = (None, None);
    for at in (FIRST_SECTOR..FIRST_SECTOR + MAX_DESCRIPTORS).map(|sector| sector * SECTOR) {
        let descriptor = image.read(at, SECTOR)?;
        match descriptor[0] {
            _ if !is_descriptor(&descriptor) => break,
            TERMINATOR => break,
            PRIMARY => primary = primary.or(Some((at, descriptor))),
            SUPPLEMENTARY if is_joliet(&descriptor) => joliet = joliet.or(Some((at, descriptor))),
            _ => {}
        }
    }
    let Some((at, primary)) = primary else {
        return Err(image.corrupt(FIRST_SECTOR * SECTOR, "there is no primary volume descriptor"));
    };
    let root = enter(image, at, &primary)?;
    Ok(match (susp::announced_skip(&Record::first_of(image, root)?), joliet) {
        (Some(skip), _) => (Dialect::RockRidge { skip }, root),
        (None, Some((at, joliet))) => (Dialect::Joliet, enter(image, at, &joliet)?),
        (None, None) => (Dialect::Plain, root),
    })
}

/// Adopts a descriptor's block size, and returns where its root directory starts.
fn enter(image: &mut Image, at: u64, descriptor: &[u8]) -> Result<u64> {
    let block_size = u16::from_le_bytes([descriptor[BLOCK_SIZE], descriptor[BLOCK_SIZE + 1]]);
    if !matches!(block_size, 512 | 1024 | 2048) {
        return Err(image.corrupt(at, "the block size is not 512, 1024 or 2048"));
    }
    image.block_size = block_size.into();
    Ok(Record::parse(image, at + ROOT_RECORD as u64, &descriptor[ROOT_RECORD..])?.start)
}
