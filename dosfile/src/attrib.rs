//! `attrib`.

use std::ffi::OsString;

use anyhow::Result;
use dosfs_cli::usage;
use dosfs_core::device::Access;
use dosfs_core::text::printable;
use dosfs_core::{Attributes, Node};

use crate::Context;
use crate::arguments::Attrib;

const LETTERS: [(char, Attributes); 4] = [
    ('r', Attributes::READ_ONLY),
    ('h', Attributes::HIDDEN),
    ('s', Attributes::SYSTEM),
    ('a', Attributes::ARCHIVE),
];

pub(crate) fn attrib(context: &Context, command: &Attrib) -> Result<()> {
    let none = Attributes::default();
    let (flags, paths): (Vec<OsString>, Vec<OsString>) =
        command.words.iter().cloned().partition(|word| word.as_encoded_bytes().starts_with(b"+"));
    let set = flags.iter().try_fold(none, |all, word| {
        let wrong = || usage(format!("{}: the attributes are +r, +h, +s and +a", word.display()));
        to_set(word).map(|bits| all | bits).ok_or_else(wrong)
    })?;
    let cleared = [command.read_only, command.hidden, command.system, command.archive].into_iter();
    let clear =
        cleared.zip(LETTERS).fold(none, |all, (is, (_, bit))| if is { all | bit } else { all });
    if paths.is_empty() {
        return Err(usage("give a PATH after the attributes"));
    }
    if set.without(clear) != set {
        return Err(usage("an attribute cannot be both set and cleared"));
    }

    let is_change = set | clear != none;
    let mut volume = context.open(if is_change { Access::Write } else { Access::Read })?;
    let mut nodes: Vec<Node> = Vec::new();
    for top in context.expand(&volume, &paths)? {
        let below = volume.walk(&top).take_while(|_| command.recursive);
        nodes.extend(Some(top).filter(|top| !(top.is_root() && command.recursive)));
        nodes.extend(context.image.blame(below.collect::<Result<Vec<_>, _>>())?);
    }
    if !is_change {
        // Whatever reads the list may be waiting for the image.
        drop(volume);
        let show = |node: &Node| {
            context.console.line(format_args!("{} {}", node.attributes(), printable(node.path())))
        };
        return nodes.iter().try_for_each(show);
    }
    context.change(&mut volume, |transaction| {
        nodes.iter().try_for_each(|node| transaction.set_attributes(node.path(), set, clear))
    })
}

/// The attributes that a word such as `+rh` sets. Capitals would suggest that `-R` clears one.
fn to_set(word: &OsString) -> Option<Attributes> {
    let letters = word.to_str()?.strip_prefix('+').filter(|letters| !letters.is_empty())?;
    letters.chars().try_fold(Attributes::default(), |all, letter| {
        Some(all | LETTERS.iter().find(|(known, _)| *known == letter)?.1)
    })
}
