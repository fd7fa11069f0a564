//! The suite among other programs: ISO images, the callers of dosfstools, and installation.

mod drop_in;
mod examples;
mod hardship;
mod install;
mod iso;
mod limits;

use crate::support::{project, tools};

/// The start of a command that runs the project's Makefile on the tools under test.
fn make() -> String {
    format!("make -s -C '{}' BINARIES='{}'", project().display(), tools().display())
}
