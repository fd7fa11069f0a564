//! Pass 2: the copies of the FAT.
//!
//! They must be the same, must not be garbage, and must start with the media byte. Where they
//! differ, the best copy is corrected first and the others after it, so that a power cut leaves
//! every entry's right value in some copy.

use std::ops::Range;

use super::catalogue as kind;
use super::ledger::Problem;
use super::workshop::Workshop;
use crate::device::{Device, chunks};
use crate::error::{Error, Result};
use crate::format::boot::{BOOT_SIZE, MEDIA_OFFSET};
use crate::infer::consensus::{self, Consensus};
use crate::infer::is_fat_header;
use crate::probe::Origin;
use crate::table::Table;
use crate::text::counted;

/// Returns whether there is one FAT to go on with.
pub(super) fn check(shop: &mut Workshop, trusted: Option<u32>) -> Result<bool> {
    let blame = |cause| Error::Unreadable { path: "the FAT".to_owned(), cause: Box::new(cause) };
    let mut are_equal = are_equal(shop).map_err(blame)?;
    if let Some(copy) = trusted {
        let missing = || Error::Invalid(format!("the volume does not use a FAT {}", copy + 1));
        let base =
            shop.volume.tables.iter().position(|it| it.copy() == copy).ok_or_else(missing)?;
        let repair = format!("copy FAT {} over the others", copy + 1);
        if !are_equal && !shop.report(Problem::new(kind::FATS_DIFFER, DIFFER, repair)) {
            return Ok(false);
        }
        spread(shop, base)?;
        are_equal = true;
    } else if !are_equal && has_unwritten_copy(shop)? {
        let message = "the second FAT was never written";
        match shop.report(Problem::new(kind::FAT_UNWRITTEN, message, "copy the first over it")) {
            true => spread(shop, 0)?,
            false => shop.volume.tables.truncate(1),
        }
        are_equal = true;
    }
    let consensus = consensus::reach(&shop.volume, are_equal);
    if !are_equal || consensus.unknown.clusters() > 0 {
        if !report(shop, &consensus, are_equal) {
            return Ok(false);
        }
        adopt(shop, &consensus)?;
    }
    check_media(shop).map(|()| true)
}

const DIFFER: &str = "the copies of the FAT differ";

fn report(shop: &mut Workshop, consensus: &Consensus, are_equal: bool) -> bool {
    let base = shop.volume.tables[consensus.base].copy() + 1;
    let repair = match counted(consensus.borrowed.into(), "entry") {
        _ if consensus.borrowed == 0 => {
            format!("use FAT {base}, which agrees best with the directories")
        }
        entries => {
            format!("use FAT {base}, with {entries} from the others that the directories bear out")
        }
    };
    let unknown = consensus.unknown.clusters();
    let garbage = format!("the FAT is overwritten for {}", counted(unknown.into(), "cluster"));
    (are_equal || shop.report(Problem::new(kind::FATS_DIFFER, DIFFER, repair)))
        && (unknown == 0
            || shop.report(Problem::new(
                kind::FAT_GARBAGE,
                garbage,
                "clear those entries, and give the files back their clusters by their sizes",
            )))
}

fn adopt(shop: &mut Workshop, consensus: &Consensus) -> Result<()> {
    let (tables, fat_type) = (&shop.volume.tables, shop.layout().fat_type);
    let base = &tables[consensus.base];
    let header_of = |table: &Table| table.header().ok().filter(|it| is_fat_header(*it, fat_type));
    if let Some(header) = header_of(base).or_else(|| tables.iter().find_map(header_of)) {
        base.write_header(shop.staged, header)?;
    }
    base.apply(shop.staged, &consensus.changes)?;
    spread(shop, consensus.base)
}

/// The bytes of a copy that hold entries. What follows them in its last sector is nobody's.
fn bytes_of(shop: &Workshop, table: &Table) -> Range<u64> {
    let layout = shop.layout();
    let start = layout.offset(layout.fat_start(table.copy()));
    start..start + layout.fat_type.table_bytes(layout.clusters)
}

/// Reads every copy, which also shows that all can be read.
fn are_equal(shop: &Workshop) -> Result<bool> {
    const STEP: usize = 128 << 10;
    let copies: Vec<_> = shop.volume.tables.iter().map(|table| bytes_of(shop, table)).collect();
    let length = copies[0].end - copies[0].start;
    let (mut first, mut other, mut are_equal) = (vec![0; STEP], vec![0; STEP], true);
    for offset in (0..length).step_by(STEP) {
        let count = STEP.min((length - offset) as usize);
        shop.staged.read_at(copies[0].start + offset, &mut first[..count])?;
        for copy in &copies[1..] {
            shop.staged.read_at(copy.start + offset, &mut other[..count])?;
            are_equal &= first[..count] == other[..count];
        }
    }
    Ok(are_equal)
}

/// Some early systems formatted two FATs and kept only one.
fn has_unwritten_copy(shop: &Workshop) -> Result<bool> {
    let [_, second] = &shop.volume.tables[..] else { return Ok(false) };
    if shop.volume.boot.extended.is_some() || shop.volume.boot.fat32.is_some() {
        return Ok(false);
    }
    let range = bytes_of(shop, second);
    let bytes = shop.staged.read_vec(range.start, (range.end - range.start) as usize)?;
    Ok([0, 0xF6, 0xE5].iter().any(|filler| bytes.iter().all(|byte| byte == filler)))
}

/// Makes every copy the same as one.
fn spread(shop: &mut Workshop, base: usize) -> Result<()> {
    let from = bytes_of(shop, &shop.volume.tables[base]);
    for to in shop.volume.tables.iter().map(|table| bytes_of(shop, table)).filter(|to| *to != from)
    {
        shop.barrier()?;
        for (offset, count) in chunks(0, from.end - from.start) {
            let bytes = shop.staged.read_vec(from.start + offset, count)?;
            shop.edit(to.start + offset, count, |old| old.copy_from_slice(&bytes))?;
        }
    }
    shop.reload();
    shop.barrier()
}

fn check_media(shop: &mut Workshop) -> Result<()> {
    let (fat_type, media) = (shop.layout().fat_type, shop.volume.boot.media);
    let [entry, flags] = shop.volume.tables[0].header()?;
    let is_media = |byte: u8| matches!(byte, 0xF0 | 0xF8..);
    let is_possible = entry == fat_type.media_entry(entry as u8) && entry as u8 >= 0xF0;
    let is_vintage = shop.volume.boot.extended.is_none() && shop.volume.boot.fat32.is_none();
    if is_possible && (entry as u8 == media || is_vintage) {
        return Ok(());
    }
    let wanted = match (is_media(media), is_possible && is_media(entry as u8)) {
        (true, _) => media,
        (false, true) => entry as u8,
        (false, false) => 0xF8,
    };
    let kind = if is_vintage { kind::VINTAGE_MEDIA_BYTE } else { kind::MEDIA_BYTE };
    let message = format!("the media byte is {media:#04x}, and the FAT starts with {entry:#x}");
    if shop.report(Problem::new(kind, message, format!("make both say {wanted:#04x}"))) {
        let mut header = [fat_type.media_entry(wanted), flags];
        if !is_fat_header(header, fat_type) {
            header[1] = fat_type.mask();
        }
        shop.volume.tables.iter().try_for_each(|table| table.write_header(shop.staged, header))?;
        if shop.volume.origin == Origin::BootSector {
            shop.edit(0, BOOT_SIZE, |sector| sector[MEDIA_OFFSET] = wanted)?;
            shop.volume.boot.media = wanted;
        }
    }
    Ok(())
}
