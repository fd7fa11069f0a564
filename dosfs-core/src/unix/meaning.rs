//! What a stamp means, and when it is not to be believed.

use super::AttributeTable;
use crate::format::slot::Slot;
use crate::format::unix::stamp::Form;
use crate::format::unix::{FileType, Inode};
use crate::tree::MAX_PATH;

/// Why a stamp is set aside, and its entry read as a plain one.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Flaw {
    /// The table does not have its record.
    NoRecord,
    /// It cannot be true of this entry: a device with content, say, or a directory that is a link.
    Mismatch,
}

/// What `form` says of a file whose content `entry` holds. Only a reference asks for the table.
pub(crate) fn meaning<'t>(
    form: Form,
    entry: &Slot,
    table: impl FnOnce() -> &'t AttributeTable,
) -> Result<Inode, Flaw> {
    let inode = match form {
        Form::Ordinary(inline) if entry.is_directory() => inline.inode(FileType::Directory),
        Form::Ordinary(inline) => inline.inode(FileType::File),
        Form::Symlink(inline) => inline.inode(FileType::Symlink),
        Form::Fifo(inline) => inline.inode(FileType::Fifo),
        Form::Socket(inline) => inline.inode(FileType::Socket),
        Form::Record(number) | Form::Link(number) => match table().get(number) {
            None => return Err(Flaw::NoRecord),
            Some(record) if record.is_group || form == Form::Record(number) => record.inode.clone(),
            Some(_) => return Err(Flaw::Mismatch),
        },
        Form::Table(_) | Form::TableAndRecord(_) => return Err(Flaw::Mismatch),
    };
    let fits = match inode.file_type {
        FileType::Directory => entry.is_directory(),
        _ if entry.is_directory() => false,
        FileType::File => true,
        FileType::Symlink => (1..=MAX_PATH).contains(&(entry.size() as usize)),
        // What another system has written into one of these must not go unseen.
        _ => entry.size() == 0,
    };
    if fits { Ok(inode) } else { Err(Flaw::Mismatch) }
}
