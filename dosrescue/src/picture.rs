//! The disk as a picture: what could not be read, and the files that this touches.

use std::collections::BTreeMap;
use std::ops::Range;

use dosfs_cli::picture::{Class, Picture};
use dosfs_core::Extent;
use dosfs_core::salvage::{Salvage, Status};
use dosfs_core::text::{Bytes, printable};

use crate::report;

const MAX_REMARKS: usize = 12;
const MAX_REMARK: usize = 120;

// The colours stay apart for the colour-blind.
const SYSTEM: Class = Class { name: "boot sector and FATs", colour: "#777777", rank: 1 };
const DIRECTORY: Class = Class { name: "directory", colour: "#009e73", rank: 1 };
const INTACT: Class = Class { name: "intact file", colour: "#a6d5f2", rank: 1 };
const GUESSED: Class = Class { name: "guessed file", colour: "#0072b2", rank: 2 };
const DAMAGED: Class = Class { name: "damaged file", colour: "#f0b840", rank: 3 };
const CONFLICT: Class = Class { name: "dumps conflict", colour: "#aa3399", rank: 4 };
const BAD: Class = Class { name: "unreadable", colour: "#c00000", rank: 5 };
const FREE: Class = Class { name: "free", colour: "#e2e2e2", rank: 0 };

/// The class of every sector, by where each run starts.
struct Canvas(BTreeMap<u64, Class>);

impl Canvas {
    fn paint(&mut self, sectors: Range<u64>, class: Class) {
        let after = self.0.range(..=sectors.end).next_back().map_or(FREE, |(_, class)| *class);
        while let Some((&start, _)) = self.0.range(sectors.clone()).next() {
            self.0.remove(&start);
        }
        self.0.extend([(sectors.start, class), (sectors.end, after)]);
    }
}

fn class_of(status: Status) -> Class {
    match status {
        Status::Intact => INTACT,
        Status::Damaged => DAMAGED,
        _ => GUESSED,
    }
}

pub(crate) fn of(salvage: &Salvage, title: String) -> Picture {
    let layout = &salvage.layout;
    let sectors = |it: &Extent| {
        layout.sector_of(it.start).0
            ..layout.sector_of(it.last()).0 + u64::from(layout.sectors_per_cluster)
    };
    let mut canvas = Canvas(BTreeMap::from([(0, SYSTEM), (layout.root_start().0, DIRECTORY)]));
    canvas.0.insert(layout.data_start().0, FREE);
    let mut files: Vec<_> = salvage.files.iter().collect();
    files.sort_by_key(|file| !file.is_deleted);
    for file in &files {
        file.extents.iter().for_each(|extent| canvas.paint(sectors(extent), class_of(file.status)));
    }
    salvage.directory_extents.iter().for_each(|extent| canvas.paint(sectors(extent), DIRECTORY));
    let first = salvage.offset / u64::from(layout.sector_size);
    for reread in &salvage.rereads {
        let Range { start, end } = report::sectors(salvage, reread);
        canvas.paint(start - first..end - first, if reread.is_conflict { CONFLICT } else { BAD });
    }
    let ends = canvas.0.keys().skip(1).chain([&u64::MAX]).map(|end| layout.total_sectors.min(*end));
    let runs = canvas.0.iter().zip(ends).map(|((start, class), end)| (*start..end, *class));

    files.retain(|file| file.status == Status::Damaged);
    let mut remarks: Vec<_> = files
        .iter()
        .take(MAX_REMARKS)
        .map(|file| {
            let words = format!(
                "{}: {}",
                printable(&file.entry.path),
                report::missing(file).unwrap_or_default()
            );
            let cut =
                words.char_indices().nth(MAX_REMARK).map(|(at, _)| format!("{}...", &words[..at]));
            (DAMAGED, cut.unwrap_or(words))
        })
        .collect();
    remarks.extend(
        (files.len() > MAX_REMARKS)
            .then(|| (DAMAGED, format!("and {} more", files.len() - MAX_REMARKS))),
    );
    Picture {
        title,
        subtitle: format!(
            "{}, {}; {}",
            layout.fat_type,
            Bytes(layout.size()),
            report::tally(salvage)
        ),
        geometry: salvage.geometry,
        sector_size: layout.sector_size,
        runs: runs.filter(|(run, _)| !run.is_empty()).collect(),
        remarks,
    }
}
