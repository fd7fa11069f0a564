//! dostrace: accounts for the sectors in a trace, and replays it on a model of a device.

mod arguments;
mod models;
mod plot;
mod reader;
mod regions;
mod report;
mod tally;

use std::process::ExitCode;

use arguments::Arguments;
use dosfs_cli::OutputFile;
use models::Replay;
use plot::Plot;
use regions::Regions;
use tally::Tally;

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
        reader::for_each_request(&arguments.file, console, |request| {
            tally.add(request);
            plot.iter_mut().for_each(|plot| plot.add(request));
            replay.as_mut().map_or(Ok(()), |replay| replay.serve(request))
        })?;
        if let Some((path, plot)) = arguments.svg.as_ref().zip(plot) {
            let image = arguments.image.as_ref().map(|it| &*it.path);
            let inputs = [Some(&*arguments.file), image, arguments.device.as_deref()];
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
