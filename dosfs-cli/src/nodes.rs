//! A file or directory as every tool reports it.

use dosfs_core::tree::{FileType, Unix};
use dosfs_core::{Attributes, Clock, Node};
use serde_json::{Value, json};

/// The keys that describe a node, and the `target` that it has if it is a symbolic link.
pub fn node_json(node: &Node, target: Option<&[u8]>) -> Value {
    let has = |attribute| node.attributes().contains(attribute);
    json!({
        "path": String::from_utf8_lossy(&node.path()),
        "name": String::from_utf8_lossy(node.name()),
        "alias": node.alias(),
        "type": type_names(node.file_type()).0,
        "size": node.size(),
        "modified": node.modified(),
        "read_only": has(Attributes::READ_ONLY),
        "hidden": has(Attributes::HIDDEN),
        "system": has(Attributes::SYSTEM),
        "archive": has(Attributes::ARCHIVE),
        "unix": node.unix().map(unix_json),
        "links": node.links(),
        "target": target.map(String::from_utf8_lossy),
        "device": node.file_type().device().map(|it| json!({ "major": it.major, "minor": it.minor })),
    })
}

fn unix_json(unix: &Unix) -> Value {
    json!({
        "mode": format!("{:04o}", unix.permissions),
        "uid": unix.uid,
        "gid": unix.gid,
        // Only their number: one record can give a megabyte of them to every file.
        "xattrs": unix.xattrs.len(),
    })
}

/// A node's type and permissions as `ls` shows them: `-rwsr-xr-x`.
pub fn shown_mode(node: &Node) -> String {
    let permissions = node.unix_or_default().permissions;
    let mut text = String::from(type_names(node.file_type()).1);
    for (shift, special, letter) in [(6, 0o4000, 's'), (3, 0o2000, 's'), (0, 0o1000, 't')] {
        let has = |bit: u16| permissions >> shift & bit != 0;
        text.push(if has(4) { 'r' } else { '-' });
        text.push(if has(2) { 'w' } else { '-' });
        text.push(match (permissions & special != 0, has(1)) {
            (true, true) => letter,
            (true, false) => letter.to_ascii_uppercase(),
            (false, true) => 'x',
            (false, false) => '-',
        });
    }
    text
}

/// What JSON and `ls` call a type.
fn type_names(file_type: FileType) -> (&'static str, char) {
    match file_type {
        FileType::File => ("file", '-'),
        FileType::Directory => ("directory", 'd'),
        FileType::Symlink => ("symlink", 'l'),
        FileType::CharacterDevice(_) => ("character-device", 'c'),
        FileType::BlockDevice(_) => ("block-device", 'b'),
        FileType::Fifo => ("fifo", 'p'),
        FileType::Socket => ("socket", 's'),
    }
}

/// When a node last changed, as the volume's zone shows it, always in 19 characters.
pub fn shown_time(node: &Node, clock: &Clock) -> String {
    node.modified().map_or("????-??-?? ??:??:??".to_owned(), |time| clock.display(time))
}
