//! The report, as a table and as JSON.

use std::collections::BTreeSet;
use std::fmt::Display;

use anyhow::Result;
use dosfs_cli::Console;
use dosfs_core::text::{Bytes, printable};
use serde_json::{Map, Value, json};

use crate::models::Estimate;
use crate::regions;
use crate::regions::SECTOR;
use crate::tally::{Side, Tally};

pub(crate) fn print(tally: &Tally, estimate: Option<&Estimate>, console: &Console) -> Result<()> {
    let line = |name: &str, a: &dyn Display, b: &dyn Display| {
        console.line(format!("{name:24}{a:>12}{b:>12}").trim_end())
    };
    let row = |name: &str, cell: &dyn Fn(&Side) -> String| {
        line(name, &cell(&tally.reads), &cell(&tally.writes))
    };
    line("", &"read", &"written")?;
    row("Sectors", &|side| side.sectors.to_string())?;
    for (index, name) in regions::NAMES.iter().enumerate().filter(|_| tally.regions.is_some()) {
        row(&format!("  {name}"), &|side| side.by_region[index].to_string())?;
    }
    row("Bytes", &|side| Bytes(side.sectors.saturating_mul(SECTOR)).to_string())?;
    row("Requests", &|side| side.requests.to_string())?;
    for size in BTreeSet::from_iter(tally.reads.sizes.keys().chain(tally.writes.sizes.keys())) {
        row(&format!("  up to {}", Bytes(size * SECTOR)), &|side| {
            side.sizes.get(size).unwrap_or(&0).to_string()
        })?;
    }
    row("Sequential", &|side| {
        (side.sequential * 100)
            .checked_div(side.requests)
            .map_or("-".to_owned(), |it| format!("{it}%"))
    })?;
    line("Flushes", &"", &tally.flushes)?;

    let Some(estimate) = estimate else { return Ok(()) };
    console.line(format_args!("\nEstimates for {}, from a model:", printable(&estimate.model)))?;
    estimate.figures.iter().try_for_each(|figure| {
        let places = if figure.value.fract() == 0.0 {
            0
        } else {
            3 - figure.value.log10().clamp(-3.0, 3.0).floor() as i32
        };
        console.line(
            format!("{:24}{:>12.*} {}", figure.name, places as usize, figure.value, figure.unit)
                .trim_end(),
        )
    })
}

pub(crate) fn json(tally: &Tally, estimate: Option<&Estimate>) -> Value {
    let side = |side: &Side| {
        let regions = regions::NAMES
            .iter()
            .zip(side.by_region)
            .map(|(name, count)| ((*name).to_owned(), count.into()));
        let sizes = side
            .sizes
            .iter()
            .map(|(sectors, requests)| json!({ "up_to_sectors": sectors, "requests": requests }));
        json!({
            "sectors": side.sectors,
            "requests": side.requests,
            "sequential_requests": side.sequential,
            "sizes": Vec::from_iter(sizes),
            "regions": tally.regions.as_ref().map(|_| Map::from_iter(regions)),
        })
    };
    let estimate = estimate.map(|estimate| {
        let figures = estimate.figures.iter().map(|figure| match figure.unit {
            "" if figure.value.fract() == 0.0 => {
                (figure.key.to_owned(), (figure.value as u64).into())
            }
            _ => (figure.key.to_owned(), figure.value.into()),
        });
        Map::from_iter(
            [("model".to_owned(), estimate.model.clone().into())].into_iter().chain(figures),
        )
    });
    json!({
        "sectors_read": tally.reads.sectors,
        "sectors_written": tally.writes.sectors,
        "flushes": tally.flushes,
        "reads": side(&tally.reads),
        "writes": side(&tally.writes),
        "estimate": estimate,
    })
}
