//! The map of a volume: in characters, as a picture, and as JSON.

use std::ops::Range;

use anyhow::Result;
use dosfs_cli::Console;
use dosfs_cli::picture::{Class, Picture, cells};
use dosfs_core::Cluster;
use dosfs_core::inspect::{Region, Use};
use dosfs_core::text::{Bytes, counted};
use serde_json::{Value, json};

use crate::{Subject, summary};

const MAX_ROWS: u64 = 24;

// The colours stay apart for the colour-blind.
const RESERVED: Class = Class { name: "reserved", colour: "#333333", rank: 1 };
const FAT: Class = Class { name: "FAT", colour: "#cc79a7", rank: 1 };
const DIRECTORY: Class = Class { name: "directory", colour: "#009e73", rank: 1 };
const FILE: Class = Class { name: "file", colour: "#56b4e9", rank: 1 };
const FRAGMENTED: Class = Class { name: "fragmented", colour: "#0059a0", rank: 1 };
const FREE: Class = Class { name: "free", colour: "#e2e2e2", rank: 0 };
const UNUSED: Class = Class { name: "unused", colour: "#f4f4f4", rank: 0 };
const UNKNOWN: Class = Class { name: "unknown", colour: "#999999", rank: 2 };
const LOST: Class = Class { name: "lost", colour: "#e69f00", rank: 3 };
const BAD: Class = Class { name: "bad", colour: "#d50000", rank: 4 };

/// A cell that is mostly free.
const SPARSE: Class = Class { name: "under half used", ..FILE };

/// The character and the terminal colour of each class of cluster.
const SYMBOLS: [(Class, char, u8); 8] = [
    (FILE, '#', 36),
    (FRAGMENTED, '%', 34),
    (DIRECTORY, 'D', 32),
    (SPARSE, '+', 36),
    (FREE, '.', 2),
    (LOST, 'L', 33),
    (BAD, 'X', 31),
    (UNKNOWN, '?', 35),
];

pub(crate) fn show(subject: &Subject, console: &Console) -> Result<()> {
    let layout = subject.volume.layout();
    let margin = layout.clusters.to_string().len() + 1;
    let width = std::env::var("COLUMNS").ok().and_then(|it| it.parse().ok()).unwrap_or(80u64);
    // Powers of two, so that a character and a row each stand for a round number of bytes.
    let columns = 1 << (width.clamp(32, 400) - (margin as u64 + 1)).ilog2();
    let size = u64::from(layout.clusters).div_ceil(columns * MAX_ROWS).next_power_of_two();
    let first = u64::from(Cluster::FIRST.0);
    let classes: Vec<Class> = cells(&cluster_runs(subject), first, size)
        .into_iter()
        .map(|(class, used)| if class.rank == 1 && used * 2 < size { SPARSE } else { class })
        .collect();

    let has_colour = console.has_colour();
    let paint = |class: &Class, count: usize| {
        let (_, symbol, colour) =
            SYMBOLS.iter().find(|(known, ..)| known == class).unwrap_or(&SYMBOLS[7]);
        let text = symbol.to_string().repeat(count);
        if has_colour { format!("\x1b[{colour}m{text}\x1b[0m") } else { text }
    };
    let bytes = Bytes(size * u64::from(layout.cluster_size()));
    console.line(format_args!(
        "Each character is {} ({bytes}); the margin counts clusters.",
        counted(size, "cluster")
    ))?;
    for (row, classes) in (0..).zip(classes.chunks(columns as usize)) {
        let text: String =
            classes.chunk_by(|a, b| a == b).map(|run| paint(&run[0], run.len())).collect();
        console.line(format_args!("{:>margin$} {text}", first + row * columns * size))?;
    }
    let present = SYMBOLS.iter().filter(|(class, ..)| classes.contains(class));
    let legend: Vec<_> =
        present.map(|(class, ..)| format!("{} {}", paint(class, 1), class.name)).collect();
    console.line(legend.join("   "))
}

pub(crate) fn picture(subject: &Subject) -> Picture {
    let (layout, inspection) = (subject.volume.layout(), &subject.inspection);
    let sector = |cluster: u64| layout.sector_of(Cluster(cluster as u32)).0;
    let mut runs = Vec::new();
    for (region, sectors) in inspection.regions() {
        let class = match region {
            Region::Reserved => RESERVED,
            Region::Fat(_) => FAT,
            Region::Root => DIRECTORY,
            Region::Data => {
                let clusters = cluster_runs(subject).into_iter();
                runs.extend(
                    clusters.map(|(run, class)| (sector(run.start)..sector(run.end), class)),
                );
                continue;
            }
            _ => UNUSED,
        };
        runs.push((sectors.start.0..sectors.end.0, class));
    }
    Picture {
        title: subject.name.clone()
            + &summary::label(subject).map_or(String::new(), |it| format!(" ({it})")),
        subtitle: format!(
            "{}, {}; {} and {}",
            layout.fat_type,
            Bytes(layout.size()),
            counted(inspection.usage.files, "file"),
            counted(inspection.usage.directories, "directory"),
        ),
        geometry: inspection.geometry(),
        sector_size: layout.sector_size,
        runs,
        remarks: Vec::new(),
    }
}

pub(crate) fn json(subject: &Subject) -> Value {
    let run = |(Range { start, end }, class): (Range<u64>, Class)| json!({ "cluster": start, "clusters": end - start, "use": class.name });
    cluster_runs(subject).into_iter().map(run).collect()
}

fn cluster_runs(subject: &Subject) -> Vec<(Range<u64>, Class)> {
    let mut runs: Vec<(Range<u64>, Class)> = Vec::new();
    for (extent, purpose) in &subject.inspection.map {
        let class = match *purpose {
            Use::Placed(index) => match &subject.inspection.placements[index] {
                placement if placement.node.is_directory() => DIRECTORY,
                placement if placement.is_fragmented() => FRAGMENTED,
                _ => FILE,
            },
            Use::Free => FREE,
            Use::Bad => BAD,
            Use::Lost => LOST,
            _ => UNKNOWN,
        };
        let end = u64::from(extent.last().0) + 1;
        match runs.last_mut() {
            Some((run, same)) if *same == class => run.end = end,
            _ => runs.push((extent.start.0.into()..end, class)),
        }
    }
    runs
}
