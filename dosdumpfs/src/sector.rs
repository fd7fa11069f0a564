//! What one sector holds, in words and as JSON.

use anyhow::{Result, bail};
use dosfs_core::Sector;
use dosfs_core::inspect::{Owner, Use};
use dosfs_core::text::printable;
use serde_json::{Value, json};

use crate::Subject;

pub(crate) struct Description {
    pub text: String,
    pub json: Value,
}

pub(crate) fn describe(subject: &Subject, sector: u64) -> Result<Description> {
    let (inspection, layout) = (&subject.inspection, subject.volume.layout());
    let Some(owner) = inspection.owner(Sector(sector)) else {
        bail!(
            "{}: there is no sector {sector}; the last is {}",
            subject.name,
            layout.total_sectors - 1
        );
    };
    let mut json =
        json!({ "number": sector, "owner": null, "cluster": null, "path": null, "bytes": null });
    let (kind, words) = match owner {
        Owner::BootSector => ("boot", "the boot sector".to_owned()),
        Owner::SpareBootSector => ("reserved", "the spare boot sector".to_owned()),
        Owner::FsInfo => ("reserved", "FSInfo, the count of free clusters".to_owned()),
        Owner::Reserved => ("reserved", "a reserved sector".to_owned()),
        Owner::Fat { copy, entries } if entries.is_empty() => {
            ("fat", format!("FAT {}, past its last entry", copy + 1))
        }
        Owner::Fat { copy, entries } => {
            ("fat", format!("FAT {}, entries {}-{}", copy + 1, entries.start, entries.end - 1))
        }
        Owner::Root { slots } => {
            json["path"] = "/".into();
            ("directory", format!("the root directory, slots {}-{}", slots.start, slots.end - 1))
        }
        Owner::Cluster { cluster, purpose, bytes } => {
            json["cluster"] = cluster.0.into();
            let (kind, words) = match purpose {
                Use::Placed(index) => {
                    let node = &inspection.placements[index].node;
                    let (path, last) = (printable(node.path()), bytes.end.saturating_sub(1));
                    json["path"] = String::from_utf8_lossy(&node.path()).into();
                    json["bytes"] = json!([bytes.start, bytes.end]);
                    match node.is_directory() {
                        true => (
                            "directory",
                            format!("bytes {}-{last} of directory {path}", bytes.start),
                        ),
                        false if bytes.is_empty() => {
                            ("slack", format!("slack after the end of {path}"))
                        }
                        false => ("file", format!("bytes {}-{last} of {path}", bytes.start)),
                    }
                }
                Use::Free => ("free", "free".to_owned()),
                Use::Bad => ("bad", "marked bad".to_owned()),
                Use::Lost => ("lost", "lost: in use, but by no file".to_owned()),
                _ => ("unknown", "unknown, because the FAT cannot be read there".to_owned()),
            };
            (kind, format!("cluster {cluster}, {words}"))
        }
        _ => ("unused", "unused, after the last cluster".to_owned()),
    };
    json["owner"] = kind.into();
    let geometry = inspection.geometry();
    let address = geometry.floppy_cylinders(layout.total_sectors).and(geometry.locate(sector));
    let address = address.map_or(String::new(), |[c, h, s]| format!(" (C/H/S {c}/{h}/{s})"));
    Ok(Description { text: format!("sector {sector}{address}: {words}"), json })
}
