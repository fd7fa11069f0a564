//! Reading a trace of any length in constant memory.

use std::fs::{File, TryLockError};
use std::io::{self, BufRead, BufReader, Read};
use std::path::Path;
use std::thread::sleep;
use std::time::{Duration, Instant};

use anyhow::{Context, Result, anyhow};
use dosfs_cli::Console;
use dosfs_core::device::trace::{Request, is_first_line};

/// Far longer than DiskSim would read.
const MAX_LINE: u64 = 4096;

/// Enough for a mount to finish after `fusermount3 -u`. One that goes on is read as it stands.
const PATIENCE: Duration = Duration::from_secs(5);

pub(crate) fn for_each_request(
    path: &Path,
    console: &Console,
    mut each: impl FnMut(&Request) -> Result<(), String>,
) -> Result<()> {
    let mut read = || {
        let (mut source, mut line) = (BufReader::new(open(path)?), Vec::new());
        let (mut is_ours, mut is_ended) = (false, true);
        for number in 1u64.. {
            line.clear();
            if (&mut source).take(MAX_LINE).read_until(b'\n', &mut line)? == 0 {
                break;
            }
            let text = String::from_utf8_lossy(&line);
            let text = text.trim_start_matches('\u{FEFF}').trim();
            is_ours |= number == 1 && is_first_line(text);
            is_ended = line.ends_with(b"\n");
            if text.is_empty() || text.starts_with('#') {
                continue;
            }
            let served = match text.parse() {
                // A full disk can tear the last line.
                Err(_) if is_ours && !is_ended && source.fill_buf()?.is_empty() => break,
                parsed => parsed.map_err(str::to_owned).and_then(|request| each(&request)),
            };
            served.map_err(|why| anyhow!("line {number}: {why}"))?;
        }
        if is_ours && !is_ended {
            let why = "its tool is still running, or was stopped";
            console.warn(format_args!("{}: the trace has no end: {why}", path.display()));
        }
        anyhow::Ok(())
    };
    read().with_context(|| path.display().to_string())
}

fn open(path: &Path) -> io::Result<Box<dyn Read>> {
    if path == "-" {
        return Ok(Box::new(io::stdin()));
    }
    let (file, start) = (File::open(path)?, Instant::now());
    let is_recording = || matches!(file.try_lock_shared(), Err(TryLockError::WouldBlock));
    while file.metadata()?.is_file() && is_recording() && start.elapsed() < PATIENCE {
        sleep(Duration::from_millis(20));
    }
    Ok(Box::new(file))
}
