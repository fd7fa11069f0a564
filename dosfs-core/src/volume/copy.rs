//! Copying content into its clusters: in long runs, read ahead of one writer, in constant memory.

use std::sync::atomic::{AtomicUsize, Ordering};
use std::sync::{Arc, Mutex, PoisonError, mpsc};
use std::{iter, thread};

use crate::device::{Device, is_zero};
use crate::error::Result;
use crate::format::layout::Layout;
use crate::progress::Progress;
use crate::tree::Content;
use crate::units::Extent;

/// The size of a write: large enough to hide the cost of the call, small enough to stay in cache.
const BATCH: u64 = 512 << 10;

/// More readers than this would only wait for the writer.
const MAX_THREADS: usize = 4;

/// The most batches that wait to be written.
const READ_AHEAD: usize = 4;

/// The shortest run of zeros that is worth a hole, and so a write of its own after it.
const HOLE: usize = 16 << 10;
const PAGE: usize = 4 << 10;

/// Content and the clusters that it goes to. What it does not fill is zeroed.
pub(crate) struct Load {
    pub content: Arc<dyn Content>,
    pub extents: Vec<Extent>,
}

/// A part of one load that is contiguous on the device.
struct Piece<'a> {
    content: &'a dyn Content,
    position: u64,
    offset: u64,
    length: u64,
}

/// Writes the loads. Where the device `is_blank`, zeros are skipped.
pub(crate) fn copy(
    device: &dyn Device,
    layout: &Layout,
    loads: &[Load],
    is_blank: bool,
    progress: &dyn Progress,
) -> Result<()> {
    let pieces = pieces(layout, loads);
    let batches = batches(&pieces);
    progress.start(pieces.iter().map(|piece| piece.length).sum());

    // Taking batches in turn keeps the writes close to sequential, which slow media need.
    let next = AtomicUsize::new(0);
    let spare = Mutex::new(Vec::new());
    let spare = || spare.lock().unwrap_or_else(PoisonError::into_inner);
    let read_next = || {
        let batch = batches.get(next.fetch_add(1, Ordering::Relaxed))?;
        let buffer = spare().pop().unwrap_or_default();
        Some(gather(batch, buffer).map(|bytes| (batch[0].offset, bytes)))
    };
    let threads = match batches.len() {
        ..8 => 1,
        _ => thread::available_parallelism().map_or(1, |cores| cores.get().min(MAX_THREADS)),
    };
    thread::scope(|scope| {
        let (sender, ready) = mpsc::sync_channel(READ_AHEAD);
        for _ in 1..threads {
            let sender = sender.clone();
            let read_ahead = move || iter::from_fn(read_next).all(|it| sender.send(it).is_ok());
            // A thread that cannot be had only makes the work slower.
            let _ = thread::Builder::new().spawn_scoped(scope, read_ahead);
        }
        drop(sender);
        // The system lets one thread at a time write to a file, so only this one tries. When
        // reading is the slower half, as with small files, it reads too instead of waiting.
        while let Some(batch) =
            ready.try_recv().ok().or_else(read_next).or_else(|| ready.recv().ok())
        {
            let (offset, bytes) = batch?;
            write(device, offset, &bytes, is_blank)?;
            progress.advance(bytes.len() as u64)?;
            spare().push(bytes);
        }
        Ok(())
    })
}

fn pieces<'a>(layout: &Layout, loads: &'a [Load]) -> Vec<Piece<'a>> {
    let mut pieces = Vec::with_capacity(loads.len());
    for load in loads {
        let mut position = 0;
        for bytes in load.extents.iter().map(|extent| layout.bytes_of(*extent)) {
            for offset in bytes.clone().step_by(BATCH as usize) {
                let length = BATCH.min(bytes.end - offset);
                pieces.push(Piece { content: &*load.content, position, offset, length });
                position += length;
            }
        }
    }
    pieces.sort_by_key(|piece| piece.offset);
    pieces
}

/// Groups neighbouring pieces into writes.
fn batches<'a>(pieces: &'a [Piece<'a>]) -> Vec<&'a [Piece<'a>]> {
    let mut start = None;
    let continues = |a: &Piece, b: &Piece| {
        let fits = b.offset + b.length - *start.get_or_insert(a.offset) <= BATCH;
        let continues = fits && a.offset + a.length == b.offset;
        start = start.filter(|_| continues);
        continues
    };
    pieces.chunk_by(continues).collect()
}

fn gather(batch: &[Piece], mut buffer: Vec<u8>) -> Result<Vec<u8>> {
    buffer.resize(batch.iter().map(|piece| piece.length as usize).sum(), 0);
    for piece in batch {
        let room =
            &mut buffer[(piece.offset - batch[0].offset) as usize..][..piece.length as usize];
        let filled = piece.content.size().saturating_sub(piece.position).min(piece.length);
        let (data, slack) = room.split_at_mut(filled as usize);
        if filled > 0 {
            piece.content.read_at(piece.position, data)?;
        }
        slack.fill(0);
    }
    Ok(buffer)
}

fn write(device: &dyn Device, offset: u64, bytes: &[u8], is_blank: bool) -> Result<()> {
    if !is_blank {
        return match bytes.len() >= HOLE && is_zero(bytes) {
            true => device.write_zeros(offset, bytes.len() as u64),
            false => device.write_at(offset, bytes),
        };
    }
    let used: Vec<usize> = (0..bytes.len())
        .step_by(PAGE)
        .filter(|at| !is_zero(&bytes[*at..bytes.len().min(at + PAGE)]))
        .collect();
    used.chunk_by(|a, b| b - a <= HOLE).try_for_each(|pages| {
        let end = bytes.len().min(pages[pages.len() - 1] + PAGE);
        device.write_at(offset + pages[0] as u64, &bytes[pages[0]..end])
    })
}
