//! `ls`.

use std::collections::BTreeMap;
use std::io::IsTerminal;

use anyhow::Result;
use dosfs_cli::{node_json, shown_time};
use dosfs_core::device::Access;
use dosfs_core::text::printable;
use dosfs_core::{Clock, Node, Volume};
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
    // In `ls | xargs rm`, the reader waits for the image while the list waits for the reader.
    drop(volume);
    if command.json {
        let files = groups.iter().flat_map(|group| &group.nodes).map(node_json);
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
                    console.line(format_args!("{} {}", details(node, &clock), printable(name)))?
                }
                (false, false) => console.line(printable(name))?,
            }
        }
    }
    Ok(())
}

fn details(node: &Node, clock: &Clock) -> String {
    let kind = if node.is_directory() { 'd' } else { '-' };
    format!("{kind}{} {:>10} {}", node.attributes(), node.size(), shown_time(node, clock))
}

fn groups(context: &Context, volume: &Volume, command: &Ls) -> Vec<Group> {
    let named =
        command.paths.iter().filter_map(|path| context.or_report(context.search(volume, path)));
    let named = named.flatten().chain(command.paths.is_empty().then(|| volume.root()));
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
