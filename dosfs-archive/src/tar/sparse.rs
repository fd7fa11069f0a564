//! The maps of sparse members, in GNU's old format and its three pax formats.

use super::cursor::Cursor;
use super::header::{self, Field, Header};
use super::pax::{SparseRecords, decimal};
use super::{BLOCK, Fault};
use crate::error::Result;
use crate::store::{Run, Sparse};

/// The most runs of data in one file.
const MAX_RUNS: usize = 4_000_000;

/// The old format's numbers are in the header and then in extension blocks. In both, the byte after
/// them says whether another block follows.
const OLD_IN_HEADER: Field = 386..482;
const OLD_IN_EXTENSION: Field = 0..504;
const OLD_REAL_SIZE: Field = 483..495;
const OLD_NUMBER: usize = 12;

const MALFORMED: Fault = "the map of a sparse file is malformed";

/// Reads a member of the old format, of which `stored` bytes are in the archive.
pub(super) fn read_old(cursor: &mut Cursor, header: &Header, stored: u64) -> Result<Sparse> {
    let mut map = Vec::new();
    let (mut block, mut numbers) = (header.0, OLD_IN_HEADER);
    loop {
        for field in block[numbers.clone()].chunks(OLD_NUMBER).take_while(|field| field[0] != 0) {
            map.push(cursor.locate(header::number(field))?);
        }
        check_length(cursor, map.len() / 2)?;
        if block[numbers.end] == 0 {
            break;
        }
        (block, numbers) = (cursor.block()?, OLD_IN_EXTENSION);
    }
    let size = cursor.locate(header.number(OLD_REAL_SIZE))?;
    lay_out(cursor, &map, size, stored)
}

/// Reads a member of one of the pax formats, whose real size is `size`.
pub(super) fn read_pax(
    cursor: &mut Cursor,
    records: &SparseRecords,
    size: u64,
    stored: u64,
) -> Result<Sparse> {
    match records.version {
        None | Some(0) => lay_out(cursor, &records.map, size, stored),
        Some(1) => {
            let start = cursor.position;
            let map = read_leading_map(cursor)?;
            let stored = stored.checked_sub(cursor.position - start).ok_or(MALFORMED);
            lay_out(cursor, &map, size, cursor.locate(stored)?)
        }
        Some(_) => Err(cursor.corrupt("a sparse file is in an unknown format")),
    }
}

/// Version 1.0 starts the data with lines of one number each: a count, then that many pairs.
fn read_leading_map(cursor: &mut Cursor) -> Result<Vec<u64>> {
    let (mut count, mut map, mut line) = (None, Vec::new(), Vec::new());
    loop {
        for byte in cursor.block()? {
            if byte != b'\n' {
                line.push(byte);
                continue;
            }
            match count {
                None => count = Some(check_length(cursor, cursor.locate(decimal(&line))?)?),
                Some(_) => map.push(cursor.locate(decimal(&line))?),
            }
            if count.is_some_and(|count| map.len() == 2 * count) {
                return Ok(map);
            }
            line.clear();
        }
        if line.len() >= BLOCK {
            return Err(cursor.corrupt(MALFORMED));
        }
    }
}

fn check_length(cursor: &Cursor, runs: usize) -> Result<usize> {
    if runs > MAX_RUNS {
        return Err(cursor.limit(format!("a sparse file has more than {MAX_RUNS} runs of data")));
    }
    Ok(runs)
}

/// Passes the data, and finds each run of `map`, which is offsets and lengths by turns, in it.
fn lay_out(cursor: &mut Cursor, map: &[u64], size: u64, stored: u64) -> Result<Sparse> {
    let mut stored_at = cursor.skip(stored)?;
    let stored_end = stored_at + stored;
    let mut runs: Vec<Run> = Vec::with_capacity(check_length(cursor, map.len() / 2)?);
    for pair in map.chunks(2) {
        let &[start, length] = pair else { return Err(cursor.corrupt(MALFORMED)) };
        let is_in_order = runs.last().is_none_or(|previous| previous.end <= start);
        let is_in_file = start <= size && length <= size - start;
        if !is_in_order || !is_in_file || length > stored_end - stored_at {
            return Err(cursor.corrupt(MALFORMED));
        }
        runs.push(Run { start, end: start + length, stored_at });
        stored_at += length;
    }
    if stored_at != stored_end || i64::try_from(size).is_err() {
        return Err(cursor.corrupt(MALFORMED));
    }
    Ok(Sparse { store: cursor.store.clone(), runs, size })
}
