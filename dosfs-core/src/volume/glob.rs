//! Wildcards in paths inside a volume, as in a shell but without regard to case.

use super::resolve::{names_in, wants_directory};
use super::{Node, Volume};
use crate::error::{Error, Result};
use crate::format::name::fold;
use crate::text::printable;

impl Volume {
    /// The nodes that a path with `*`, `?` and `[...]` names, in name order. It is an error if there
    /// are none. A name that exists as it is written, such as `a[1].txt`, stands for itself alone.
    pub fn glob(&self, pattern: impl AsRef<[u8]>) -> Result<Vec<Node>> {
        self.glob_with(pattern, &mut Err)
    }

    /// As [`glob`](Self::glob), but damage in a directory that is searched goes to `on_damage`. If
    /// that accepts it, the search goes on with what is left.
    pub fn glob_with(
        &self,
        pattern: impl AsRef<[u8]>,
        on_damage: &mut dyn FnMut(Error) -> Result<()>,
    ) -> Result<Vec<Node>> {
        match pattern.as_ref() {
            // An unset variable in a script must not come to mean the root.
            b"" => Err(Error::NotFound("''".to_owned())),
            path if !has_wildcard(path) => self.find(path).map(|node| vec![node]),
            pattern => self.expand(pattern, on_damage),
        }
    }

    fn expand(
        &self,
        pattern: &[u8],
        on_damage: &mut dyn FnMut(Error) -> Result<()>,
    ) -> Result<Vec<Node>> {
        let mut found = vec![self.root()];
        // Where directories are linked in a cycle, each `*/` would multiply the matches. So one is
        // entered by a single path, and however many symbolic links lead there, once for each name.
        let mut paths = foldhash::HashMap::default();
        for name in names_in(pattern) {
            let mut entered = foldhash::HashSet::default();
            let is_new = |node: &Node| {
                *paths.entry(node.start).or_insert_with(|| node.path()) == node.path()
                    && entered.insert(node.start)
            };
            for directory in self.directories_among(std::mem::take(&mut found)).filter(is_new) {
                if name == b".." {
                    found.push(self.find(directory.directory_path())?);
                    continue;
                }
                match self.child(&directory, name) {
                    Ok(Some(node)) => found.push(node),
                    _ if has_wildcard(name) => {
                        found.extend(self.matches(&directory, name, on_damage)?);
                    }
                    Ok(None) => {}
                    Err(damage) => on_damage(damage)?,
                }
            }
        }
        if wants_directory(pattern) || names_in(pattern).next_back() == Some(b"..") {
            let mut seen = foldhash::HashSet::default();
            found = self.directories_among(found).filter(|it| seen.insert(it.start)).collect();
        }
        if found.is_empty() { Err(Error::NotFound(printable(pattern))) } else { Ok(found) }
    }

    /// The directories that these nodes are, or are symbolic links to.
    fn directories_among(&self, nodes: Vec<Node>) -> impl Iterator<Item = Node> {
        nodes.into_iter().filter_map(|node| self.follow(&node).ok()).filter(Node::is_directory)
    }

    fn matches(
        &self,
        directory: &Node,
        pattern: &[u8],
        on_damage: &mut dyn FnMut(Error) -> Result<()>,
    ) -> Result<Vec<Node>> {
        let folded = |name: &[u8]| fold(&String::from_utf8_lossy(name)).chars().collect::<Vec<_>>();
        let (pattern, mut nodes) = (folded(pattern), Vec::new());
        for node in self.list(directory) {
            match node {
                Ok(node) if is_match(&pattern, &folded(node.name())) => nodes.push(node),
                Ok(_) => {}
                Err(damage) => on_damage(damage)?,
            }
        }
        nodes.sort_by(|a, b| a.name().cmp(b.name()));
        Ok(nodes)
    }
}

fn has_wildcard(text: &[u8]) -> bool {
    text.iter().any(|byte| b"*?[".contains(byte))
}

/// Only the last `*` is ever tried again, so the time is at most the product of the lengths.
fn is_match(mut pattern: &[char], mut name: &[char]) -> bool {
    let mut retry = None;
    loop {
        if let ['*', rest @ ..] = pattern {
            (pattern, retry) = (rest, Some((rest, name)));
        } else if let Some(rest) = name.first().and_then(|first| match_one(pattern, *first)) {
            (pattern, name) = (rest, &name[1..]);
        } else if pattern.is_empty() && name.is_empty() {
            return true;
        } else if let Some((rest, [_, later @ ..])) = retry {
            (pattern, name, retry) = (rest, later, Some((rest, later)));
        } else {
            return false;
        }
    }
}

/// The rest of the pattern, if its start matches one character.
fn match_one(pattern: &[char], character: char) -> Option<&[char]> {
    let (first, rest) = pattern.split_first()?;
    let is_negated = matches!(rest, ['!' | '^', ..]);
    let inside = &rest[usize::from(is_negated)..];
    // A `]` straight after the `[` is a member.
    let close = inside.iter().skip(1).position(|it| *it == ']').filter(|_| *first == '[');
    let Some(close) = close.map(|at| at + 1) else {
        return (*first == '?' || *first == character).then_some(rest);
    };
    let (mut members, mut is_member) = (&inside[..close], false);
    while let [low, '-', high, later @ ..] | [low @ high, later @ ..] = members {
        is_member |= (low..=high).contains(&&character);
        members = later;
    }
    (is_member != is_negated).then_some(&inside[close + 1..])
}

#[cfg(test)]
mod tests {
    #[test]
    fn matches_as_a_shell_does() {
        let chars = |text: &str| text.chars().collect::<Vec<_>>();
        let is_match = |pattern, name| super::is_match(&chars(pattern), &chars(name));
        for (pattern, name) in [
            ("*", "a"),
            ("a*b*c", "abbbcc"),
            ("?é", "éé"),
            ("[a-c]x", "bx"),
            ("[]]", "]"),
            ("[a", "[a"),
        ] {
            assert!(is_match(pattern, name), "{pattern}");
        }
        for (pattern, name) in [("a*b", "abc"), ("?", ""), ("[!a-c]", "b"), ("a", "ab")] {
            assert!(!is_match(pattern, name), "{pattern}");
        }
    }
}
