//! The UNIX extension in memory: the attribute table, and who refers to its records.
//!
//! Nothing here does I/O. The bytes are in [`crate::format::unix`]; a volume loads and saves them.

mod census;
mod meaning;
mod table;

pub(crate) use census::{Census, Position};
pub(crate) use meaning::{Flaw, meaning};
pub(crate) use table::{
    AttributeTable, MAX_TABLE, TABLE_ATTRIBUTES, table_entry, table_in, table_names,
};
