//! What was done, in words or as JSON.

use anyhow::Result;
use dosfs_cli::Console;
use dosfs_core::Layout;
use dosfs_core::text::{Bytes, Serial, counted, printable};
use dosfs_core::tune::{Fragmentation, Options, Report};
use serde_json::{Value, json};

/// Compacting always shows the fragmentation. The rest is shown under `-n` and `-v`.
pub(crate) fn print(report: &Report, options: &Options, console: &Console) -> Result<()> {
    let say = |[done, planned]: [&str; 2], what: String| match options.dry_run {
        true => console.line(format_args!("{planned} {what}")),
        false if console.is_verbose() => console.line(format_args!("{done} {what}")),
        false => Ok(()),
    };
    if let Some(resizing) = report.resizing {
        let way = if resizing.is_rebuilt { "as a new file" } else { "in place" };
        let (old, new) = (shape(&resizing.old), shape(&resizing.new));
        say(["Resized", "Would resize"], format!("{way}, from {old} to {new}"))?;
    }
    match options.label {
        Some(Some(label)) => {
            let label = printable(label.display(options.settings.codepage));
            say(["Set", "Would set"], format!("the label to {label}"))?;
        }
        Some(None) => say(["Removed", "Would remove"], "the label".to_owned())?,
        None => {}
    }
    if let Some(serial) = options.serial {
        say(["Set", "Would set"], format!("the serial number to {}", Serial(serial)))?;
    }
    for path in report.sorted.iter().flatten() {
        say(["Sorted", "Would sort"], printable(path))?;
    }
    if let Some(compaction) = &report.compaction {
        for (path, bytes) in &compaction.moved {
            say(["Moved", "Would move"], format!("{} of {}", Bytes(*bytes), printable(path)))?;
        }
        if options.dry_run || !console.is_quiet() {
            console.line(format_args!("Before: {}", fragmentation(&compaction.before)))?;
            console.line(format_args!("After:  {}", fragmentation(&compaction.after)))?;
        }
    }
    let zeroed = |bytes| format!("{} of free clusters, slack and deleted entries", Bytes(bytes));
    report.zeroed.map_or(Ok(()), |bytes| say(["Zeroed", "Would zero"], zeroed(bytes)))
}

fn shape(layout: &Layout) -> String {
    let (size, cluster) = (Bytes(layout.size()), Bytes(layout.cluster_size().into()));
    format!("{size} ({}, clusters of {cluster})", layout.fat_type)
}

fn fragmentation(state: &Fragmentation) -> String {
    format!(
        "{} of {} files and directories fragmented, {} in all; free space in {}",
        state.fragmented,
        state.chains,
        counted(state.extents, "extent"),
        counted(state.free_extents, "run")
    )
}

pub(crate) fn json(report: &Report, options: &Options) -> Value {
    let shape = |layout: Layout| {
        json!({
            "size": layout.size(),
            "fat_type": layout.fat_type.bits(),
            "cluster_size": layout.cluster_size(),
            "clusters": layout.clusters,
        })
    };
    let state = |state: Fragmentation| {
        json!({
            "chains": state.chains,
            "fragmented": state.fragmented,
            "extents": state.extents,
            "free_extents": state.free_extents,
        })
    };
    let resize = report.resizing.map(|it| {
        json!({ "before": shape(it.old), "after": shape(it.new), "image_size": it.image_size, "rebuilt": it.is_rebuilt })
    });
    let compact = report.compaction.as_ref().map(|it| {
        let moved = it.moved.iter().map(|(path, bytes)| json!({ "path": path, "bytes": bytes }));
        json!({
            "before": state(it.before),
            "after": state(it.after),
            "moved": Value::from_iter(moved),
            "misplaced_bytes": it.misplaced_bytes,
            "copied_bytes": it.copied_bytes,
        })
    });
    let text = |label: dosfs_core::Label| label.display(options.settings.codepage);
    json!({
        "dry_run": options.dry_run,
        "resize": resize,
        "label": options.label.map(|label| label.map(text).unwrap_or_default()),
        "serial": options.serial.map(|serial| Serial(serial).to_string()),
        "sorted": report.sorted,
        "compact": compact,
        "zeroed_bytes": report.zeroed,
        "warnings": report.warnings,
    })
}
