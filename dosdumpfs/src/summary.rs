//! The one screen that says what a volume is, and the same as JSON.

use anyhow::Result;
use dosfs_cli::Console;
use dosfs_core::inspect::Region;
use dosfs_core::text::{Bytes, Serial, counted, printable};
use serde_json::{Value, json};

use crate::{Subject, unix};

pub(crate) fn show(subject: &Subject, console: &Console) -> Result<()> {
    let (volume, inspection) = (subject.volume, &subject.inspection);
    let (layout, usage, geometry) = (volume.layout(), &inspection.usage, inspection.geometry());
    let row = |name: &str, text: String| console.line(format_args!("{name:<10} {text}"));
    let bytes = |clusters: u32| u64::from(clusters) * u64::from(layout.cluster_size());
    let share = |bytes: u64| {
        format!("{} ({:.1}%)", Bytes(bytes), 100.0 * bytes as f64 / layout.size() as f64)
    };

    let place = match &subject.partition {
        Some(it) => format!(", in {} partition {} at byte {}", it.scheme, it.number, it.start),
        None if subject.offset > 0 => format!(", at byte {}", subject.offset),
        None => String::new(),
    };
    row("Type", format!("{}, {}{place}", layout.fat_type, Bytes(layout.size())))?;
    row("Label", label(subject).map_or("(none)".to_owned(), printable))?;
    row("Serial", volume.serial().map_or("(none)".to_owned(), |it| Serial(it).to_string()))?;
    row("State", state(subject).to_owned())?;
    row(
        "Made by",
        format!("\"{}\", media byte {:#04x}", printable(inspection.oem_name()), inspection.media()),
    )?;
    row(
        "Geometry",
        format!(
            "{} of {} bytes; {}, {} a track",
            counted(layout.total_sectors, "sector"),
            layout.sector_size,
            counted(geometry.heads.into(), "head"),
            counted(geometry.sectors_per_track.into(), "sector"),
        ),
    )?;
    for (index, (region, sectors)) in inspection.regions().into_iter().enumerate() {
        let size = Bytes(layout.offset(sectors.end) - layout.offset(sectors.start));
        let detail = match region {
            Region::Root => format!(", {}", counted(layout.root_entries.into(), "entry")),
            Region::Data => {
                format!(", {} of {}", counted(layout.clusters.into(), "cluster"), Bytes(bytes(1)))
            }
            _ => String::new(),
        };
        let span = match sectors.end.0 - 1 {
            last if last == sectors.start.0 => last.to_string(),
            last => format!("{}-{last}", sectors.start),
        };
        let heading = if index == 0 { "Sectors" } else { "" };
        row(heading, format!("{span:<17} {:<9} {size}{detail}", region_name(region)))?;
    }

    row(
        "Clusters",
        format!(
            "{} used, {} free, {} bad{}",
            usage.used_clusters,
            usage.free_clusters,
            usage.bad_clusters,
            if usage.lost_clusters > 0 {
                format!(", {} lost", usage.lost_clusters)
            } else {
                String::new()
            },
        ),
    )?;
    let files = format!(
        "in {} and {}",
        counted(usage.files, "file"),
        counted(usage.directories, "directory")
    );
    let free = format!(
        "in {}, the largest {}",
        counted(usage.free_extents.into(), "run"),
        Bytes(bytes(usage.largest_free_extent))
    );
    let accounts = [
        ("Files", usage.file_bytes, files.as_str(), true),
        ("Waste", usage.waste_bytes, "in partly used clusters", true),
        ("Metadata", usage.metadata_bytes, "in the system area and directories", true),
        ("Free", bytes(usage.free_clusters), &free, true),
        ("Bad", bytes(usage.bad_clusters), "marked unusable", false),
        ("Lost", bytes(usage.lost_clusters), "in use by no file", false),
        ("Unknown", bytes(usage.unknown_clusters), "where the FAT cannot be read", false),
    ];
    for (name, bytes, remark, _) in
        accounts.into_iter().filter(|(_, bytes, _, always)| *always || *bytes > 0)
    {
        row(name, format!("{:<21} {remark}", share(bytes)))?;
    }
    row(
        "Fragmented",
        format!(
            "{} and {}",
            counted(usage.fragmented_files, "file"),
            counted(usage.fragmented_directories, "directory")
        ),
    )?;
    for (heading, line) in
        ["UNIX", ""].into_iter().zip(inspection.unix().iter().flat_map(unix::lines))
    {
        row(heading, line)?;
    }
    for note in inspection.notes(subject.partition.as_ref()) {
        match note.rejected_by {
            Some(readers) => row("Warning", format!("{}; rejected by {readers}", note.message))?,
            None => row("Note", note.message)?,
        }
    }
    Ok(())
}

pub(crate) fn json(subject: &Subject) -> Value {
    let (volume, inspection) = (subject.volume, &subject.inspection);
    let (layout, usage, geometry) = (volume.layout(), &inspection.usage, inspection.geometry());
    let bytes = |clusters: u32| u64::from(clusters) * u64::from(layout.cluster_size());
    let regions = inspection.regions().into_iter().map(|(region, sectors)| {
        json!({ "name": region_name(region), "start": sectors.start.0, "sectors": sectors.end.0 - sectors.start.0 })
    });
    let notes = inspection.notes(subject.partition.as_ref()).into_iter().map(|note| {
        json!({ "code": note.code, "message": note.message, "rejected_by": note.rejected_by })
    });
    json!({
        "fat_type": layout.fat_type.bits(),
        "size": layout.size(),
        "offset": subject.offset,
        "partition": subject.partition.as_ref().map(|partition| partition.number),
        "label": label(subject),
        "serial": volume.serial().map(|serial| Serial(serial).to_string()),
        "state": state(subject),
        "oem_name": inspection.oem_name(),
        "media": inspection.media(),
        "sector_size": layout.sector_size,
        "sectors": layout.total_sectors,
        "heads": geometry.heads,
        "sectors_per_track": geometry.sectors_per_track,
        "hidden_sectors": inspection.hidden_sectors(),
        "reserved_sectors": layout.reserved_sectors,
        "fats": layout.fats,
        "fat_sectors": layout.fat_sectors,
        "root_entries": layout.root_entries,
        "cluster_size": layout.cluster_size(),
        "clusters": layout.clusters,
        "used_clusters": usage.used_clusters,
        "free_clusters": usage.free_clusters,
        "bad_clusters": usage.bad_clusters,
        "lost_clusters": usage.lost_clusters,
        "unknown_clusters": usage.unknown_clusters,
        "used_bytes": bytes(usage.used_clusters),
        "free_bytes": bytes(usage.free_clusters),
        "file_bytes": usage.file_bytes,
        "waste_bytes": usage.waste_bytes,
        "metadata_bytes": usage.metadata_bytes,
        "file_count": usage.files,
        "directory_count": usage.directories,
        "fragmented_files": usage.fragmented_files,
        "fragmented_directories": usage.fragmented_directories,
        "free_extents": usage.free_extents,
        "largest_free_bytes": bytes(usage.largest_free_extent),
        "unix": inspection.unix().map(unix::json),
        "regions": Value::from_iter(regions),
        "notes": Value::from_iter(notes),
    })
}

pub(crate) fn label(subject: &Subject) -> Option<String> {
    subject.volume.label().map(|label| label.display(subject.volume.settings().codepage))
}

fn state(subject: &Subject) -> &'static str {
    match (subject.inspection.is_damaged(), subject.volume.is_dirty()) {
        (true, _) => "damaged",
        (false, true) => "dirty",
        (false, false) => "clean",
    }
}

fn region_name(region: Region) -> String {
    match region {
        Region::Reserved => "reserved".to_owned(),
        Region::Fat(copy) => format!("FAT {}", copy + 1),
        Region::Root => "root".to_owned(),
        Region::Data => "data".to_owned(),
        _ => "unused".to_owned(),
    }
}
