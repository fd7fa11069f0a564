//! `ls`.

use std::collections::BTreeMap;
use std::io::IsTerminal;

use anyhow::Result;
use dosfs_cli::{node_json, shown_mode, shown_time};
use dosfs_core::device::Access;
use dosfs_core::text::printable;
use dosfs_core::tree::Unix;
use dosfs_core::{Node, Volume};
use serde_json::{Value, json};

use crate::Context;
use crate::arguments::Ls;

/// What is printed together: a directory's entries, or, with no directory, the files that were named.
struct Group {
    directory: Option<Node>,
    nodes: Vec<Node>,
}

pub(crate) fn ls(context: &Context, command: &Ls) -> Result<()> {
    let (volume, console) = (context.open(Access::Read)?, context.console);
    let groups = groups(context, &volume, command);
    let clock = volume.settings().clock.clone();
    let nodes = || groups.iter().flat_map(|group| &group.nodes);
    let links = nodes().filter(|node| node.is_symlink() && (command.long || command.json));
    let targets: BTreeMap<Vec<u8>, Vec<u8>> = links
        .filter_map(|it| Some((it.path(), context.or_report(volume.read_link(it))?)))
        .collect();
    let target =
        |node: &Node| node.is_symlink().then(|| targets.get(&node.path()))?.map(Vec::as_slice);
    let shows_unix = command.unix || nodes().any(|node| node.unix().is_some());
    // In `ls | xargs rm`, the reader waits for the image while the list waits for the reader.
    drop(volume);
    if command.json {
        let files = nodes().map(|node| node_json(node, target(node)));
        return console.json(&json!({ "files": Value::from_iter(files) }));
    }
    let has_headings = command.recursive || groups.len() > 1;
    let is_terminal = std::io::stdout().is_terminal();
    for (index, group) in groups.iter().enumerate() {
        if let Some(directory) = group.directory.as_ref().filter(|_| has_headings && !command.zero)
        {
            console.line(format_args!(
                "{}{}:",
                if index > 0 { "\n" } else { "" },
                printable(directory.path())
            ))?;
        }
        for node in &group.nodes {
            let is_bare = group.directory.is_some() && !(command.zero && has_headings);
            let name = if is_bare { node.name().to_vec() } else { node.path() };
            match (command.zero, command.long) {
                (true, _) if is_terminal => console.write((printable(name) + "\0").as_bytes())?,
                (true, _) => console.write(&[&name[..], b"\0"].concat())?,
                (false, true) => {
                    let details = if shows_unix { unix_details(node) } else { details(node) };
                    let (time, name) = (shown_time(node, &clock), printable(name));
                    let arrow =
                        target(node).map_or(String::new(), |it| format!(" -> {}", printable(it)));
                    console.line(format_args!("{details} {time} {name}{arrow}"))?
                }
                (false, false) => console.line(printable(name))?,
            }
        }
    }
    Ok(())
}

fn details(node: &Node) -> String {
    let kind = if node.is_directory() { 'd' } else { '-' };
    format!("{kind}{} {:>10}", node.attributes(), node.size())
}

fn unix_details(node: &Node) -> String {
    let Unix { uid, gid, .. } = node.unix_or_default();
    let size = match node.file_type().device() {
        Some(number) => format!("{}, {}", number.major, number.minor),
        None => node.size().to_string(),
    };
    format!("{} {:>2} {uid:>5} {gid:>5} {size:>10}", shown_mode(node), node.links())
}

fn groups(context: &Context, volume: &Volume, command: &Ls) -> Vec<Group> {
    let named =
        command.paths.iter().filter_map(|path| context.or_report(context.search(volume, path)));
    let named = named.flatten().chain(command.paths.is_empty().then(|| volume.root()));
    // As with ls, a link that is named stands for its directory unless it is what is asked about.
    let follows = !(command.long || command.directory || command.json);
    let directory =
        |node: &Node| follows.then(|| volume.follow(node).ok())?.filter(Node::is_directory);
    let named = named.map(|node| directory(&node).unwrap_or(node));
    let (directories, files): (Vec<Node>, Vec<Node>) =
        named.partition(|node| node.is_directory() && !command.directory);

    let mut groups =
        Vec::from_iter((!files.is_empty()).then_some(Group { directory: None, nodes: files }));
    for top in directories {
        let walk = if command.recursive { volume.walk(&top) } else { volume.list(&top) };
        let mut held: BTreeMap<Vec<u8>, Vec<Node>> = BTreeMap::new();
        for node in walk.filter_map(|node| context.or_report(node)) {
            held.entry(node.directory_path().to_vec()).or_default().push(node);
        }
        let mut waiting = vec![top];
        while let Some(directory) = waiting.pop() {
            let mut nodes = held.remove(&directory.path()).unwrap_or_default();
            if !command.unsorted {
                nodes.sort_by(|a, b| a.name().cmp(b.name()));
            }
            waiting.extend(
                nodes.iter().rev().filter(|it| command.recursive && it.is_directory()).cloned(),
            );
            groups.push(Group { directory: Some(directory), nodes });
        }
    }
    groups
}
