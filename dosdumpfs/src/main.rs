//! dosdumpfs: shows what a FAT volume is and where its space went.

mod arguments;
mod files;
mod map;
mod partitions;
mod sector;
mod summary;
mod unix;

use std::process::ExitCode;
use std::sync::Arc;

use anyhow::Result;
use arguments::Arguments;
use dosfs_cli::{Console, OutputFile, usage};
use dosfs_core::device::Access;
use dosfs_core::inspect::Inspection;
use dosfs_core::partition::{Partition, locate};
use dosfs_core::text::printable;
use dosfs_core::{Error, Volume};
use serde_json::Value;

/// A volume and all that is known of it.
struct Subject<'a> {
    name: String,
    volume: &'a Volume,
    inspection: Inspection<'a>,
    offset: u64,
    partition: Option<Partition>,
}

fn main() -> ExitCode {
    dosfs_cli::run(|arguments: Arguments, console| {
        let console = console.set_verbosity(arguments.verbosity);
        if arguments.svg.as_ref().is_some_and(|path| path == "-") && arguments.prints_more() {
            return Err(usage("--svg - needs standard output for itself; name a file"));
        }
        let (image, options) = (&arguments.image, &arguments.options);
        let (selector, settings) = (options.selector(image)?, options.volume.settings()?);
        let location = match locate(options.open_disk(image, Access::Read)?, selector) {
            Err(Error::SeveralVolumes(table)) if !arguments.needs_volume() => {
                return partitions::show(&table, arguments.json, console);
            }
            location => image.blame(location)?,
        };
        let offset = location.window.start();
        let volume = &image.blame(Volume::open(Arc::new(location.window), settings))?;
        let (name, inspection) = (image.to_string(), Inspection::of(volume));
        let subject = Subject { name, volume, inspection, offset, partition: location.partition };
        if let Some(path) = &arguments.svg {
            OutputFile::write(path, &[&image.path], map::picture(&subject).to_svg().as_bytes())?;
        }
        match &arguments.get {
            Some(key) => get(&summary::json(&subject), key, console),
            None if arguments.json => console.json(&json(&arguments, &subject)?),
            None => show(&arguments, &subject, console),
        }
    })
}

fn show(arguments: &Arguments, subject: &Subject, console: &Console) -> Result<()> {
    if !arguments.needs_volume() {
        return summary::show(subject, console);
    }
    if arguments.files {
        files::show(subject, console)?;
    }
    if arguments.map {
        map::show(subject, console)?;
    }
    arguments.sector.map_or(Ok(()), |sector| console.line(sector::describe(subject, sector)?.text))
}

fn json(arguments: &Arguments, subject: &Subject) -> Result<Value> {
    let mut document = summary::json(subject);
    if arguments.files {
        document["files"] = files::json(subject);
    }
    if arguments.map {
        document["map"] = map::json(subject);
    }
    if let Some(sector) = arguments.sector {
        document["sector"] = sector::describe(subject, sector)?.json;
    }
    Ok(document)
}

fn get(document: &Value, key: &str, console: &Console) -> Result<()> {
    match document.get(key) {
        Some(Value::String(text)) => console.line(printable(text)),
        Some(Value::Null) => console.line(""),
        Some(value) => console.json(value),
        None => {
            let keys: Vec<&str> =
                document.as_object().into_iter().flatten().map(|(key, _)| &**key).collect();
            Err(usage(format!("--get {key}: no such key; use one of {}", keys.join(", "))))
        }
    }
}
