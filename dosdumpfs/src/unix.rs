//! What the volume has of the UNIX extension.

use dosfs_core::inspect::UnixUsage;
use dosfs_core::text::{Bytes, counted};
use serde_json::{Value, json};

/// The lines of the summary.
pub(crate) fn lines(usage: &UnixUsage) -> [String; 2] {
    let entries = format!(
        "{} with attributes; {}, {}, {} with hard links",
        counted(usage.stamped, "entry"),
        counted(usage.symlinks, "symbolic link"),
        counted(usage.special_files, "special file"),
        counted(usage.link_groups, "file"),
    );
    let table = usage.table_bytes.map_or("no table".to_owned(), |bytes| {
        let records = counted(usage.records, "record");
        format!("a table of {} with {records}, {} unused", Bytes(bytes), usage.unused_records)
    });
    [entries, format!("version {}; {table}", usage.version)]
}

pub(crate) fn json(usage: UnixUsage) -> Value {
    json!({
        "version": usage.version,
        "stamped": usage.stamped,
        "set_aside": usage.set_aside,
        "symlinks": usage.symlinks,
        "special_files": usage.special_files,
        "link_groups": usage.link_groups,
        "table_bytes": usage.table_bytes,
        "damaged_bytes": usage.damaged_bytes,
        "records": usage.records,
        "unused_records": usage.unused_records,
    })
}
