//! Paths for what is saved: unique whatever their case, and valid on FAT and on the host.

use foldhash::{HashMap, HashSet};

use crate::format::name::{fold, is_forbidden};
use crate::tree::{Entry, Kind};

/// Where what has lost its name and its place goes.
const LOST_AND_FOUND: &str = "lost+found";
/// Leaves room for a number within the 255 bytes that hosts allow.
const MAX_STEM: usize = 240;
const MAX_NAME: usize = 255;
/// A directory that lies deeper than this starts afresh among the lost.
const MAX_DEPTH: usize = 3000;

#[derive(Default)]
pub(super) struct Names {
    directories: Vec<Entry>,
    taken: HashSet<String>,
    /// The last number that was added to each path, so that many alike cost no more than few.
    numbers: HashMap<String, u32>,
    lost_and_found: Option<String>,
}

impl Names {
    /// A new path in `directory`, which is empty for the top.
    pub(super) fn file(&mut self, directory: &str, name: &str) -> String {
        let mut name = name.replace(is_forbidden, "_");
        if name.is_empty() || name.ends_with(['.', ' ']) {
            name.push('_');
        }
        let dot = name.rfind('.').filter(|dot| *dot > 0 && name.len() - dot <= 6);
        let (stem, extension) = name.split_at(dot.unwrap_or(name.len()));
        let stem = &stem
            [..(0..=MAX_STEM.min(stem.len())).rfind(|at| stem.is_char_boundary(*at)).unwrap_or(0)];
        let within = |name: &str| {
            if directory.is_empty() { name.to_owned() } else { format!("{directory}/{name}") }
        };
        let wanted = within(&name);
        let mut path = wanted.clone();
        let mut is_too_long = name.len() > MAX_NAME;
        while std::mem::take(&mut is_too_long) || !self.taken.insert(fold(&path)) {
            let number = self.numbers.entry(fold(&wanted)).or_insert(1);
            *number += 1;
            path = within(&format!("{stem}~{number}{extension}"));
        }
        path
    }

    pub(super) fn directory(&mut self, parent: &str, name: &str, modified: Option<i64>) -> String {
        let parent =
            if parent.len() > MAX_DEPTH { self.lost_and_found() } else { parent.to_owned() };
        let path = self.file(&parent, name);
        let mut entry = Entry::new(path.clone(), Kind::Directory);
        entry.modified = modified;
        self.directories.push(entry);
        path
    }

    pub(super) fn lost_and_found(&mut self) -> String {
        let path =
            self.lost_and_found.take().unwrap_or_else(|| self.directory("", LOST_AND_FOUND, None));
        self.lost_and_found.insert(path).clone()
    }

    pub(super) fn into_directories(self) -> Vec<Entry> {
        self.directories
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn names_are_made_valid_and_unique() {
        let mut names = Names::default();
        let paths = ["a.txt", "A.TXT", "a.txt", "x:y.", ""].map(|name| names.file("d", name));
        assert_eq!(paths, ["d/a.txt", "d/A~2.TXT", "d/a~3.txt", "d/x_y._", "d/_"]);
        assert_eq!(names.file("", &"é".repeat(200)).len(), MAX_STEM + 2);
    }
}
