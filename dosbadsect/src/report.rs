//! What was marked, moved and lost, in words or as JSON.

use std::ops::Range;

use anyhow::Result;
use dosfs_cli::Console;
use dosfs_core::badsect::{Hit, Retirement, SystemPart};
use dosfs_core::text::{counted, printable};
use dosfs_core::{Extent, Layout, Sector};
use serde_json::{Value, json};

use crate::arguments::Arguments;

type SystemSectors = [(SystemPart, Range<Sector>)];

pub(crate) struct Reporter<'a> {
    pub arguments: &'a Arguments,
    pub console: &'a Console,
    pub layout: Layout,
}

impl Reporter<'_> {
    pub(crate) fn marks(&self, marks: &[Extent]) -> Result<()> {
        if self.arguments.json {
            return self.console.json(&json!({ "marks": self.extents_json(marks) }));
        }
        marks.iter().try_for_each(|extent| self.console.line(self.place(*extent)))
    }

    pub(crate) fn cleared(&self, cleared: &[Extent]) -> Result<()> {
        if self.arguments.json {
            let cleared = self.extents_json(cleared);
            return self
                .console
                .json(&json!({ "dry_run": self.arguments.dry_run, "cleared": cleared }));
        }
        cleared.iter().try_for_each(|it| self.say(["Cleared", "Would clear"], self.place(*it)))
    }

    pub(crate) fn advise(&self, system: &SystemSectors) {
        for group in system.chunk_by(|a, b| a.0 == b.0) {
            let sectors = Vec::from_iter(group.iter().map(|(_, it)| it.start.0..it.end.0));
            let (image, part) = (&self.arguments.image, group[0].0);
            self.console.error(format_args!(
                "{image}: {}, in {part}: FAT has no mark for the system area\n  {}",
                spans("sector", &sectors),
                part.advice()
            ));
        }
    }

    pub(crate) fn retirement(&self, retirement: &Retirement, system: &SystemSectors) -> Result<()> {
        if self.arguments.json {
            self.console.json(&self.retirement_json(retirement, system))?;
        } else {
            for extent in retirement.clusters() {
                self.say(["Marked", "Would mark"], self.place(extent))?;
            }
            retirement.hits().try_for_each(|hit| self.say(["Moved", "Would move"], moved(hit)))?;
            if let count @ 1.. = retirement.already_marked() {
                self.say(["Marked already:"; 2], counted(count.into(), "cluster"))?;
            }
        }
        self.losses(retirement)?;
        for hit in retirement.hits().filter(|hit| hit.is_boot_file) {
            let path = printable(&hit.path);
            self.console.warn(format_args!(
                "{path}: a boot loader that knows its sectors must be installed again"
            ));
        }
        for cluster in retirement.ownerless() {
            self.console.error(format_args!(
                "{}: cluster {cluster} is in use, and no entry leads to it; run dosfsck, then this again",
                self.arguments.image
            ));
        }
        Ok(())
    }

    /// Names the bytes that are gone. That is worth saying even under `-q`, or after a failure.
    pub(crate) fn losses(&self, retirement: &Retirement) -> Result<()> {
        for hit in retirement.hits().filter(|hit| !hit.unreadable.is_empty()) {
            let result = match hit.is_directory {
                true => "the entries there are gone, and dosfsck will save their files",
                false => "they are now zeros",
            };
            let (path, bytes) = (printable(&hit.path), spans("byte", &hit.unreadable));
            let text = format!("{path}: {bytes} could not be read; {result}");
            if self.arguments.json { self.console.warn(text) } else { self.console.line(text)? }
        }
        Ok(())
    }

    fn say(&self, [done, planned]: [&str; 2], what: String) -> Result<()> {
        match self.arguments.dry_run {
            true => self.console.line(format_args!("{planned} {what}")),
            false if self.console.is_quiet() => Ok(()),
            false => self.console.line(format_args!("{done} {what}")),
        }
    }

    fn sectors(&self, extent: Extent) -> Range<u64> {
        let start = self.layout.sector_of(extent.start).0;
        start..start + u64::from(extent.count) * u64::from(self.layout.sectors_per_cluster)
    }

    fn place(&self, extent: Extent) -> String {
        let clusters = extent.start.0.into()..u64::from(extent.last().0) + 1;
        format!("{}, {}", spans("cluster", &[clusters]), spans("sector", &[self.sectors(extent)]))
    }

    fn extents_json(&self, extents: &[Extent]) -> Value {
        let one = |extent: &Extent| {
            let Range { start, end } = self.sectors(*extent);
            json!({ "cluster": extent.start.0, "clusters": extent.count, "sector": start, "sectors": end - start })
        };
        extents.iter().map(one).collect()
    }

    fn retirement_json(&self, retirement: &Retirement, system: &SystemSectors) -> Value {
        let ranges = |ranges: &[Range<u64>]| {
            Value::from_iter(ranges.iter().map(|it| json!([it.start, it.end])))
        };
        let file = |hit: &Hit| {
            json!({
                "path": hit.path,
                "type": if hit.is_directory { "directory" } else { "file" },
                "clusters": hit.clusters,
                "suspect_ranges": ranges(&hit.suspect),
                "unreadable_ranges": ranges(&hit.unreadable),
            })
        };
        let unmarked = system.iter().map(|(part, sectors)| {
            json!({
                "sector": sectors.start.0,
                "sectors": sectors.end.0 - sectors.start.0,
                "part": part.to_string(),
                "advice": part.advice(),
            })
        });
        json!({
            "dry_run": self.arguments.dry_run,
            "block_size": self.arguments.block_size,
            "marked": self.extents_json(&retirement.clusters()),
            "already_marked": retirement.already_marked(),
            "files": Value::from_iter(retirement.hits().map(file)),
            "system_area": Value::from_iter(unmarked),
            "ownerless": Value::from_iter(retirement.ownerless().iter().map(|it| it.0)),
        })
    }
}

fn moved(hit: &Hit) -> String {
    let what = format!("{} of {}", counted(hit.clusters.into(), "cluster"), printable(&hit.path));
    match &hit.suspect[..] {
        [] => format!("{what}, which has no data in the bad sectors"),
        bytes => format!("{what}, which has {} in the bad sectors", spans("byte", bytes)),
    }
}

/// As `sector 7` or `sectors 7-9, 12`.
fn spans(noun: &str, ranges: &[Range<u64>]) -> String {
    let span = |range: &Range<u64>| match range.end - range.start {
        1 => range.start.to_string(),
        _ => format!("{}-{}", range.start, range.end - 1),
    };
    let is_one = matches!(ranges, [only] if only.end - only.start == 1);
    let list = Vec::from_iter(ranges.iter().map(span)).join(", ");
    format!("{noun}{} {list}", if is_one { "" } else { "s" })
}
