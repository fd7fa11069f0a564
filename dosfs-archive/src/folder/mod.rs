//! Listing files and folders of the host.

mod links;
mod list;
mod root;
mod status;
mod walk;

pub(crate) use walk::{read_one, read_tree};
