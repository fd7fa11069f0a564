//! Patterns for the paths to leave out.

use std::ffi::OsStr;
use std::os::unix::ffi::OsStrExt;

use dosfs_core::text::printable;
use globset::{GlobBuilder, GlobSet, GlobSetBuilder};

use crate::error::{Error, Result};
use crate::host::normalize;

/// Patterns that work like those of GNU tar's `--exclude`.
///
/// A pattern matches any run of whole names in a path, and so everything below a directory that it
/// matches. One that starts with `/` or `./` matches only from the top. Wildcards match `/` too.
#[derive(Clone, Debug, Default)]
pub struct Excludes(GlobSet);

impl Excludes {
    /// Compiles `globs`, or names the first that is malformed.
    pub fn new(globs: &[String]) -> Result<Self> {
        let invalid = |glob: &str, error: globset::Error| Error::Pattern {
            name: printable(glob),
            fault: printable(error.kind().to_string()),
        };
        let mut set = GlobSetBuilder::new();
        for glob in globs {
            let is_anchored = glob.starts_with('/') || glob.starts_with("./");
            let starts: &[&str] = if is_anchored { &[""] } else { &["", "*/"] };
            let body = escape_braces(&String::from_utf8_lossy(&normalize(glob.as_bytes())));
            for start in starts {
                for end in ["", "/*"] {
                    let pattern = format!("{start}{body}{end}");
                    let built = GlobBuilder::new(&pattern).backslash_escape(true).build();
                    set.add(built.map_err(|error| invalid(glob, error))?);
                }
            }
        }
        set.build().map(Self).map_err(|error| invalid(&globs.join(" "), error))
    }

    /// Whether `path` is left out. The top of a tree never is.
    pub fn matches(&self, path: &[u8]) -> bool {
        if self.0.is_empty() {
            return false;
        }
        let path = normalize(path);
        !path.is_empty() && self.0.is_match(OsStr::from_bytes(&path))
    }
}

/// To tar a brace is an ordinary character, and FAT volumes are full of `{GUID}` names.
fn escape_braces(glob: &str) -> String {
    let mut escaped = String::new();
    let (mut in_class, mut is_quoted) = (false, false);
    for character in glob.chars() {
        match character {
            _ if is_quoted => {}
            '[' => in_class = true,
            ']' => in_class = false,
            '{' | '}' if !in_class => escaped.push('\\'),
            _ => {}
        }
        is_quoted = character == '\\' && !is_quoted && !in_class;
        escaped.push(character);
    }
    escaped
}
