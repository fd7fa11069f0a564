//! A file or directory as every tool reports it.

use dosfs_core::{Attributes, Clock, Node};
use serde_json::{Value, json};

/// The keys that describe a node.
pub fn node_json(node: &Node) -> Value {
    let has = |attribute| node.attributes().contains(attribute);
    json!({
        "path": String::from_utf8_lossy(&node.path()),
        "name": String::from_utf8_lossy(node.name()),
        "alias": node.alias(),
        "type": if node.is_directory() { "directory" } else { "file" },
        "size": node.size(),
        "modified": node.modified(),
        "read_only": has(Attributes::READ_ONLY),
        "hidden": has(Attributes::HIDDEN),
        "system": has(Attributes::SYSTEM),
        "archive": has(Attributes::ARCHIVE),
    })
}

/// When a node last changed, as the volume's zone shows it, always in 19 characters.
pub fn shown_time(node: &Node, clock: &Clock) -> String {
    node.modified().map_or("????-??-?? ??:??:??".to_owned(), |time| clock.display(time))
}
