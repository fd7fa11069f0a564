//! Undo files: what a repair overwrote, and enough to recognise the volume that it left.
//!
//! `docs/checking.md` specifies the format.

use std::collections::BTreeMap;
use std::io;
use std::ops::Range;
use std::sync::Arc;

use crate::device::{BLOCK, Device, Journal, Staged, chunks, read_around};
use crate::error::{Error, Result};

const MAGIC: &[u8; 8] = b"DOSFSUND";
const VERSION: u32 = 1;
/// Up to this size all of a volume tells its state. Past it, only its structure does.
const COMPARED_WHOLE: u64 = 256 << 20;

pub(super) fn save(
    staged: &Staged,
    metadata: &[Range<u64>],
    out: &mut dyn io::Write,
) -> Result<()> {
    let original = staged.beneath();
    let size = original.size();
    let whole = std::iter::once(0..size).collect();
    let clipped = metadata.iter().map(|range| range.start.min(size)..range.end.min(size));
    let watched: Vec<_> = if size <= COMPARED_WHOLE { whole } else { clipped.collect() };

    // A repair that was cut short leaves each block as any one of its writes did.
    let mut states: BTreeMap<u64, Vec<u32>> = BTreeMap::new();
    let rehearsal = Staged::new(original.clone());
    rehearsal.resize(staged.size())?;
    for write in staged.batches().into_iter().flatten() {
        let blocks =
            write.range.start / BLOCK as u64..write.range.end.min(size).div_ceil(BLOCK as u64);
        rehearsal.stage(write)?;
        for block in blocks {
            states
                .entry(block)
                .or_default()
                .push(crc32fast::hash(&read_block(&rehearsal, block, size)));
        }
    }

    let mut sum = crc32fast::Hasher::new();
    let mut put = |bytes: &[u8]| {
        sum.update(bytes);
        out.write_all(bytes).map_err(Error::Undo)
    };
    put(MAGIC)?;
    put(&VERSION.to_le_bytes())?;
    put(&fingerprint(&**original, &watched).to_le_bytes())?;
    for number in [size, staged.size(), watched.len() as u64, states.len() as u64] {
        put(&number.to_le_bytes())?;
    }
    watched.iter().flat_map(|it| [it.start, it.end]).try_for_each(|it| put(&it.to_le_bytes()))?;
    for (block, sums) in states {
        put(&block.to_le_bytes())?;
        put(&(sums.len() as u32).to_le_bytes())?;
        sums.iter().try_for_each(|sum| put(&sum.to_le_bytes()))?;
        put(&read_block(&**original, block, size))?;
    }
    out.write_all(&sum.finalize().to_le_bytes()).map_err(Error::Undo)
}

/// Puts back what a repair overwrote, given the undo file that it saved. It refuses a volume that
/// is not as that repair found it, or left it, or anything in between.
pub fn revert(device: Arc<dyn Device>, undo: &[u8]) -> Result<()> {
    let refuse = |why: &str| Error::Undo(io::Error::other(why));
    let (body, sum) = undo
        .split_last_chunk()
        .filter(|it| it.0.starts_with(MAGIC))
        .ok_or_else(|| refuse("it is not an undo file"))?;
    let mut fields = Fields(&body[MAGIC.len()..]);
    if fields.u32().is_some_and(|version| version != VERSION) {
        return Err(refuse("it is of a version that this release does not know"));
    }
    let parsed = (crc32fast::hash(body) == u32::from_le_bytes(*sum)).then(|| Undo::parse(fields));
    let undo = parsed.flatten().ok_or_else(|| refuse("it is damaged or cut short"))?;

    let foreign =
        || refuse("it is from another volume, or the volume has changed since the repair");
    if ![undo.size, undo.repaired_size].contains(&device.size()) || undo.size > device.size() {
        return Err(foreign());
    }
    let staged = Staged::new(device.clone());
    for Block { number, sums, old } in &undo.blocks {
        let now = read_block(&*device, *number, undo.size);
        if now != **old {
            let is_known = sums.as_chunks().0.contains(&crc32fast::hash(&now).to_le_bytes());
            let offset = number * BLOCK as u64;
            is_known.then_some(()).ok_or_else(foreign)?;
            staged.write_at(offset, &old[..BLOCK.min((undo.size - offset) as usize)])?;
        }
    }
    if fingerprint(&staged, &undo.watched) != undo.fingerprint {
        return Err(foreign());
    }
    Journal::all_or_nothing(&device, |device| staged.replay(&**device))?;
    if device.size() == undo.size { Ok(()) } else { device.resize(undo.size) }
}

/// A block, with zeros for what lies past `size` or cannot be read.
fn read_block(device: &dyn Device, number: u64, size: u64) -> [u8; BLOCK] {
    let (mut block, offset) = ([0; BLOCK], number * BLOCK as u64);
    read_around(device, offset, &mut block[..BLOCK.min((size - offset) as usize)]);
    block
}

fn fingerprint(device: &dyn Device, ranges: &[Range<u64>]) -> u32 {
    let (mut sum, mut buffer) = (crc32fast::Hasher::new(), Vec::new());
    for (offset, count) in ranges.iter().flat_map(|it| chunks(it.start, it.end - it.start)) {
        buffer.resize(count, 0);
        read_around(device, offset, &mut buffer);
        sum.update(&buffer);
    }
    sum.finalize()
}

struct Undo<'a> {
    fingerprint: u32,
    size: u64,
    repaired_size: u64,
    watched: Vec<Range<u64>>,
    blocks: Vec<Block<'a>>,
}

struct Block<'a> {
    number: u64,
    sums: &'a [u8],
    old: &'a [u8; BLOCK],
}

impl<'a> Undo<'a> {
    fn parse(mut fields: Fields<'a>) -> Option<Self> {
        let (fingerprint, size, repaired_size) = (fields.u32()?, fields.u64()?, fields.u64()?);
        let (ranges, count) = (fields.u64()?, fields.u64()?);
        let mut budget = size;
        let range = |_| {
            let (start, end) = (fields.u64()?, fields.u64()?);
            budget = budget.checked_sub(end.checked_sub(start)?)?;
            (end <= size).then_some(start..end)
        };
        let watched = (0..ranges).map(range).collect::<Option<_>>()?;
        let block = |_| {
            let number = fields.u64().filter(|number| *number < size.div_ceil(BLOCK as u64))?;
            let sums = fields.u32()? as usize;
            Some(Block {
                number,
                sums: fields.0.split_off(..sums.checked_mul(4)?)?,
                old: fields.bytes()?,
            })
        };
        let blocks = (0..count).map(block).collect::<Option<_>>()?;
        fields.0.is_empty().then_some(Self { fingerprint, size, repaired_size, watched, blocks })
    }
}

struct Fields<'a>(&'a [u8]);

impl<'a> Fields<'a> {
    fn bytes<const N: usize>(&mut self) -> Option<&'a [u8; N]> {
        self.0.split_off(..N)?.try_into().ok()
    }

    fn u32(&mut self) -> Option<u32> {
        self.bytes().copied().map(u32::from_le_bytes)
    }

    fn u64(&mut self) -> Option<u64> {
        self.bytes().copied().map(u64::from_le_bytes)
    }
}
