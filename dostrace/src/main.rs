//! dostrace: accounts for the sectors in a trace, and replays it on a model of a device.

mod arguments;
mod models;
mod plot;
mod regions;
mod report;
mod tally;

use std::fs::File;
use std::io::{self, BufRead, BufReader, Read};
use std::path::Path;
use std::process::ExitCode;

use anyhow::{Context, Result, anyhow};
use arguments::Arguments;
use dosfs_cli::OutputFile;
use dosfs_core::device::trace::Request;
use models::Replay;
use plot::Plot;
use regions::Regions;
use tally::Tally;

/// Far longer than DiskSim would read.
const MAX_LINE: u64 = 4096;

fn main() -> ExitCode {
    dosfs_cli::run(|arguments: Arguments, console| {
        let console = console.set_verbosity(arguments.verbosity);
        let regions = arguments.image.as_ref().map(|image| Regions::of(image, &arguments.options));
        let mut tally = Tally::new(regions.transpose()?);
        let replay = arguments
            .device
            .as_ref()
            .map(|model| Replay::new(model, arguments.timed, arguments.used));
        let (mut replay, mut plot) =
            (replay.transpose()?, arguments.svg.as_ref().map(|_| Plot::default()));
        for_each_request(&arguments.file, |request| {
            tally.add(request);
            plot.iter_mut().for_each(|plot| plot.add(request));
            replay.as_mut().map_or(Ok(()), |replay| replay.serve(request))
        })?;
        if let Some((path, plot)) = arguments.svg.as_ref().zip(plot) {
            let inputs = [Some(&*arguments.file), arguments.image.as_ref().map(|it| &*it.path)];
            let svg = plot.to_svg(&arguments.file.display().to_string(), &tally);
            OutputFile::write(path, &Vec::from_iter(inputs.into_iter().flatten()), svg.as_bytes())?;
        }
        let estimate = replay.map(Replay::finish);
        match arguments.json {
            true => console.json(&report::json(&tally, estimate.as_ref())),
            false => report::print(&tally, estimate.as_ref(), console),
        }
    })
}

/// Reads a trace of any length in constant memory.
fn for_each_request(
    path: &Path,
    mut each: impl FnMut(&Request) -> Result<(), String>,
) -> Result<()> {
    let mut read = || {
        let source: Box<dyn Read> =
            if path == "-" { Box::new(io::stdin()) } else { Box::new(File::open(path)?) };
        let (mut source, mut line) = (BufReader::new(source), Vec::new());
        for number in 1u64.. {
            line.clear();
            if (&mut source).take(MAX_LINE).read_until(b'\n', &mut line)? == 0 {
                break;
            }
            let text = String::from_utf8_lossy(&line);
            let text = text.trim_start_matches('\u{FEFF}').trim();
            if !text.is_empty() && !text.starts_with('#') {
                let served = text.parse().map_err(str::to_owned).and_then(|request| each(&request));
                served.map_err(|why| anyhow!("line {number}: {why}"))?;
            }
        }
        anyhow::Ok(())
    };
    read().with_context(|| path.display().to_string())
}
