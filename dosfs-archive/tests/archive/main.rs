//! Folders and tarballs in and out, judged by GNU tar and the compressors' own commands.

#![allow(clippy::unwrap_used, reason = "a helper that fails should fail its test")]

mod damage;
mod folder_in;
mod folder_out;
mod support;
mod tar_in;
mod tar_out;
