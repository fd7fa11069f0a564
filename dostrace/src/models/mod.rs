//! Replaying a trace on a model of a device.

mod description;
mod flash;
mod floppy;
mod translation;

use std::path::Path;

use anyhow::{Context, Result, bail};
use description::Description;
use dosfs_core::device::trace::Request;
use flash::Flash;
use floppy::Floppy;

const BUILT_IN: [(&str, &str); 4] = [
    ("floppy", include_str!("../../models/floppy.toml")),
    ("chip1", include_str!("../../models/chip1.toml")),
    ("chip2", include_str!("../../models/chip2.toml")),
    ("chip3", include_str!("../../models/chip3.toml")),
];

/// A device. Times are in seconds from the start.
trait Model {
    /// How many sectors it holds.
    fn capacity(&self) -> u64;

    /// Serves a request that arrives at `time`, and returns when it is done.
    fn serve(&mut self, request: &Request, time: f64) -> f64;

    /// What else it has to say after `elapsed`, during `busy` of which it had a request.
    fn figures(&self, elapsed: f64, busy: f64) -> Vec<Figure>;
}

pub(crate) struct Figure {
    pub key: &'static str,
    pub name: &'static str,
    pub value: f64,
    pub unit: &'static str,
}

fn figure(key: &'static str, name: &'static str, value: f64, unit: &'static str) -> Figure {
    Figure { key, name, value, unit }
}

pub(crate) struct Estimate {
    pub model: String,
    pub figures: Vec<Figure>,
}

pub(crate) struct Replay {
    name: String,
    model: Box<dyn Model>,
    is_timed: bool,
    /// The time in the trace of its first request.
    epoch: Option<f64>,
    arrived: f64,
    done: f64,
    busy: f64,
    waited: f64,
    requests: u64,
}

impl Replay {
    pub(crate) fn new(name: &Path, is_timed: bool, is_used: bool) -> Result<Self> {
        let load = || {
            let text = match BUILT_IN.iter().find(|(built_in, _)| name == *built_in) {
                Some((_, text)) => (*text).to_owned(),
                None if name.exists() => String::from_utf8(dosfs_cli::lists::read_bytes(name)?)?,
                None => {
                    bail!("no such model or file; use floppy, chip1, chip2, chip3, or a TOML file")
                }
            };
            let mut description = Description::parse(&text)?;
            let model: Box<dyn Model> = match &*description.word("kind")? {
                "flash" => Box::new(Flash::new(&mut description, is_used)?),
                "floppy" => Box::new(Floppy::new(&mut description)?),
                _ => bail!("the kind must be \"flash\" or \"floppy\""),
            };
            description.finish().map(|()| model)
        };
        let name = name.display().to_string();
        let model = load().with_context(|| name.clone())?;
        Ok(Self {
            name,
            model,
            is_timed,
            epoch: None,
            arrived: 0.0,
            done: 0.0,
            busy: 0.0,
            waited: 0.0,
            requests: 0,
        })
    }

    pub(crate) fn serve(&mut self, request: &Request) -> Result<(), String> {
        let (last, capacity) = (request.sectors.end - 1, self.model.capacity());
        if last >= capacity {
            return Err(format!("sector {last} is past the {capacity} sectors of {}", self.name));
        }
        let recorded = (request.time - *self.epoch.get_or_insert(request.time)) / 1e3;
        self.arrived = if self.is_timed { recorded.max(self.arrived) } else { self.done };
        let done = self.model.serve(request, self.arrived);
        self.busy += (done - self.arrived.max(self.done)).max(0.0);
        self.waited += done - self.arrived;
        (self.done, self.requests) = (self.done.max(done), self.requests + 1);
        Ok(())
    }

    pub(crate) fn finish(self) -> Estimate {
        let mut figures = vec![
            figure("seconds", "Time", self.done, "s"),
            figure(
                "latency_ms",
                "Mean latency",
                self.waited * 1e3 / self.requests.max(1) as f64,
                "ms",
            ),
        ];
        figures.extend(self.model.figures(self.done, self.busy));
        Estimate { model: self.name, figures }
    }
}
