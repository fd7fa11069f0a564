//! A record of every read, write and flush that reaches an image file or a block device.
//!
//! Like a logger, the recorder is one for the whole process, so no path to a disk can miss it. Until
//! it is [started](start), a request costs one atomic load. `docs/tracing.md` specifies the text.

use std::io::{self, BufWriter, Write};
use std::ops::Range;
use std::str::FromStr;
use std::sync::{Mutex, MutexGuard, OnceLock, PoisonError};
use std::time::Instant;

use super::BLOCK;

const VERSION: &str = "dostrace=1";
const FLUSH: &str = "flush";
/// DiskSim's flag for a read.
const READ: u32 = 1;

static RECORDER: OnceLock<Mutex<Recorder>> = OnceLock::new();

/// One line of a trace.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Request {
    /// When it was made, in milliseconds.
    pub time: f64,
    /// The sectors of 512 bytes that it touches, counted from the start of the image.
    pub sectors: Range<u64>,
    /// Whether it reads. Otherwise it writes.
    pub is_read: bool,
    /// How many flushes came between it and the next.
    pub flushes: u32,
}

impl FromStr for Request {
    type Err = &'static str;

    /// Reads a line of ours, or of any other trace in DiskSim's ASCII format.
    fn from_str(line: &str) -> Result<Self, Self::Err> {
        let mut fields = line.split_ascii_whitespace();
        let mut field = || {
            fields.next().ok_or("a request has five fields: time, device, sector, count and flags")
        };
        let (time, device, start, count, flags) =
            (field()?, field()?, field()?, field()?, field()?);
        let time = time
            .parse()
            .ok()
            .filter(|it: &f64| (0.0..1e15).contains(it))
            .ok_or("the time is not a number of milliseconds")?;
        device.parse::<u32>().or(Err("the device is not a number"))?;
        let start = start
            .parse()
            .ok()
            .filter(|it: &u64| *it < 1 << 54)
            .ok_or("the sector is not a number")?;
        let count = count
            .parse()
            .ok()
            .filter(|it: &u32| *it > 0)
            .ok_or("the count is not a number above 0")?;
        let flags = u32::from_str_radix(flags.trim_start_matches("0x"), 16)
            .or(Err("the flags are not hexadecimal"))?;
        let mut flushes = 0u32;
        for word in fields {
            if word.starts_with("dostrace=") && word != VERSION {
                return Err("the trace is of a version that this release does not know");
            }
            flushes = flushes.saturating_add((word == FLUSH).into());
        }
        Ok(Self {
            time,
            sectors: start..start + u64::from(count),
            is_read: flags & READ != 0,
            flushes,
        })
    }
}

/// Whether a line is the first of a trace that was recorded here, and not by another program.
pub fn is_first_line(line: &str) -> bool {
    line.parse::<Request>().is_ok() && line.contains(VERSION)
}

/// What was asked of a device.
pub(crate) enum Event {
    Read { offset: u64, count: u64 },
    Write { offset: u64, count: u64 },
    Flush,
}

struct Recorder<W: Write = Box<dyn Write + Send>> {
    out: BufWriter<W>,
    epoch: Instant,
    /// Whether a line waits for its end, so that flushes can still be added to it.
    is_in_line: bool,
    /// DiskSim reads lines of up to 200 bytes, so a run of flushes cannot go on for ever.
    flushes: u32,
    outcome: io::Result<()>,
}

impl<W: Write> Recorder<W> {
    const MAX_FLUSHES: u32 = 16;

    fn new(out: W) -> Self {
        Self {
            out: BufWriter::new(out),
            epoch: Instant::now(),
            is_in_line: false,
            flushes: 0,
            outcome: Ok(()),
        }
    }

    fn record(&mut self, event: &Event) -> io::Result<()> {
        let (offset, count, flags) = match *event {
            Event::Read { offset, count } => (offset, count, READ),
            Event::Write { offset, count } => (offset, count, 0),
            Event::Flush if !self.is_in_line || self.flushes == Self::MAX_FLUSHES => return Ok(()),
            Event::Flush => {
                self.flushes += 1;
                write!(self.out, " {FLUSH}")?;
                return self.out.flush();
            }
        };
        // DiskSim counts a request's sectors in 32 bits, and has none of no sectors.
        let (first, end) = (offset / BLOCK as u64, (offset + count).div_ceil(BLOCK as u64));
        for start in (first..end).step_by(1 << 30).filter(|_| count > 0) {
            let (time, count) =
                (self.epoch.elapsed().as_secs_f64() * 1e3, (end - start).min(1 << 30));
            // A line enters the buffer whole, so a tool that is killed leaves none torn.
            let fields = format!("\n{time:.3} 0 {start} {count} {flags}");
            if std::mem::replace(&mut self.is_in_line, true) {
                self.out.write_all(fields.as_bytes())?;
            } else {
                write!(self.out, "{} {VERSION}", fields.trim_start())?;
                self.out.flush()?;
            }
            self.flushes = 0;
        }
        Ok(())
    }

    fn finish(&mut self) -> io::Result<()> {
        std::mem::replace(&mut self.outcome, Ok(()))?;
        if std::mem::take(&mut self.is_in_line) {
            writeln!(self.out)?;
        }
        self.out.flush()
    }
}

/// Records from now on. A process can have only one trace.
pub fn start(out: impl Write + Send + 'static) -> io::Result<()> {
    let recorder = Mutex::new(Recorder::new(Box::new(out) as Box<dyn Write + Send>));
    RECORDER.set(recorder).map_err(|_| io::Error::other("a trace is being recorded already"))
}

/// Writes out what is left of the trace. An error in recording never stops the work, and shows here.
pub fn finish() -> io::Result<()> {
    recorder().map_or(Ok(()), |mut recorder| recorder.finish())
}

pub(crate) fn note(event: Event) {
    if let Some(mut recorder) = recorder().filter(|recorder| recorder.outcome.is_ok()) {
        recorder.outcome = recorder.record(&event);
    }
}

fn recorder() -> Option<MutexGuard<'static, Recorder>> {
    Some(RECORDER.get()?.lock().unwrap_or_else(PoisonError::into_inner))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn requests_are_widened_to_sectors_and_flushes_ride_on_them() {
        let mut recorder = Recorder::new(Vec::new());
        let (read, write) =
            (Event::Read { offset: 510, count: 4 }, Event::Write { offset: 4096, count: 512 });
        for event in [read, Event::Read { offset: 7, count: 0 }, write, Event::Flush, Event::Flush]
        {
            recorder.record(&event).unwrap();
        }
        recorder.finish().unwrap();
        let lines = str::from_utf8(recorder.out.get_ref()).unwrap().lines();
        let requests = lines.map(|line| line.parse::<Request>().unwrap());
        let facts = Vec::from_iter(requests.map(|it| (it.sectors, it.is_read, it.flushes)));
        assert_eq!(facts, [(0..2, true, 0), (8..9, false, 2)]);
    }

    #[test]
    fn what_is_no_request_is_refused() {
        for line in [
            "1 0 2 3",
            "nan 0 2 3 1",
            "1 0 -2 3 1",
            "1 0 2 0 1",
            "1 0 2 3 z",
            "1 0 2 3 1 dostrace=2",
        ] {
            assert!(line.parse::<Request>().is_err(), "{line}");
        }
    }
}
