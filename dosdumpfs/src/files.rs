//! Every entry with its alias, attributes and extents.

use anyhow::Result;
use dosfs_cli::{Console, node_json, shown_mode, shown_time};
use dosfs_core::inspect::Placement;
use dosfs_core::text::printable;
use dosfs_core::{Extent, Node};
use serde_json::{Value, json};

use crate::Subject;

pub(crate) fn show(subject: &Subject, console: &Console) -> Result<()> {
    let clock = &subject.volume.settings().clock;
    console.line(format_args!(
        "{:<12} Attr {:>10} {:<19} {:<15} Path",
        "Alias", "Size", "Modified", "Clusters"
    ))?;
    for placement @ Placement { node, extents, .. } in listed(subject) {
        let spans: Vec<String> = extents.iter().map(span).collect();
        console.line(format_args!(
            "{:<12} {} {:>10} {} {:<15} {}{}{}{}",
            printable(node.alias()),
            node.attributes(),
            node.size(),
            shown_time(node, clock),
            if spans.is_empty() { "-".to_owned() } else { spans.join(",") },
            printable(node.path()),
            if node.is_directory() { "/" } else { "" },
            unix_remark(subject, node),
            placement.trouble().map_or(String::new(), |fault| format!("  ({fault})")),
        ))?;
    }
    subject.inspection.damage.iter().for_each(|damage| console.warn(damage));
    Ok(())
}

fn unix_remark(subject: &Subject, node: &Node) -> String {
    let Some(unix) = node.unix() else { return String::new() };
    let target = subject.volume.read_link(node).map(|it| format!(" -> {}", printable(it)));
    format!("{}  [{} {}:{}]", target.unwrap_or_default(), shown_mode(node), unix.uid, unix.gid)
}

pub(crate) fn json(subject: &Subject) -> Value {
    let layout = subject.volume.layout();
    let extent = |extent: &Extent| {
        let sector = layout.sector_of(extent.start);
        json!({ "cluster": extent.start.0, "clusters": extent.count, "sector": sector.0 })
    };
    let file = |placement: &Placement| {
        let mut file =
            node_json(&placement.node, subject.volume.read_link(&placement.node).ok().as_deref());
        file["extents"] = placement.extents.iter().map(extent).collect();
        file["fault"] = placement.trouble().into();
        file
    };
    listed(subject).map(file).collect()
}

fn listed<'a>(subject: &'a Subject) -> impl Iterator<Item = &'a Placement> {
    subject.inspection.placements.iter().filter(|it| !it.node.is_root() && !it.is_attribute_table())
}

fn span(extent: &Extent) -> String {
    if extent.count == 1 {
        extent.start.to_string()
    } else {
        format!("{}-{}", extent.start, extent.last())
    }
}
