//! What the DosFs tools share: common options, messages, progress, manual pages and exit status.
//!
//! This crate serves the tools of this workspace, and is not meant for other programs.

mod console;
mod failure;
mod image;
pub mod lists;
mod manual;
pub mod mapfile;
mod nodes;
mod output;
pub mod parse;
pub mod picture;
mod progress;
mod run;
mod sources;
mod trace;

pub use console::{Console, Verbosity};
pub use failure::{Usage, is_closed_pipe, usage};
pub use image::{ImageName, ImageOptions, VolumeOptions};
pub use nodes::{node_json, shown_mode, shown_time};
pub use output::{OutputFile, is_same_file, names_a_descriptor};
pub use progress::{Bar, defer_signals};
pub use run::{Statuses, run, run_with};
pub use sources::{Gatherer, SourceOptions, parse_owner};
pub use trace::start_trace;
