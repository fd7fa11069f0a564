//! dosrescue.

mod commands;
mod deleted;
mod disasters;

use std::ops::Range;
use std::sync::Arc;

use dosfs_core::Silent;
use dosfs_core::device::Memory;
use dosfs_core::dump::{Disk, Dump};
use dosfs_core::salvage::{Options, Salvage, Saved};
use dosfs_core::tree::Kind;

fn salvage(disk: &Memory, bad: &[Range<u64>], deleted: bool) -> Salvage {
    let dump = Dump::image("dump", Arc::new(disk.clone())).unwrap().without(bad.iter().cloned());
    let mut options = Options::default();
    options.deleted = deleted;
    Salvage::of(Arc::new(Disk::merge(vec![dump], &Silent).unwrap()), &options).unwrap()
}

fn path(file: &Saved) -> &str {
    str::from_utf8(&file.entry.path).unwrap()
}

fn content(file: &Saved) -> Vec<u8> {
    let Kind::File(content) = &file.entry.kind else { panic!("{file:?} is no file") };
    content.to_vec().unwrap()
}

fn listing(salvage: &Salvage) -> String {
    let line = |it: &Saved| {
        format!("\n  {:?} {} {} {:?} {:?}", it.status, path(it), it.size, it.bad_ranges, it.doubt)
    };
    salvage.files.iter().map(line).collect()
}

/// Reads every file that can be saved from a disk, deleted ones too, if it holds a volume at all.
pub fn save_all(disk: &Memory) {
    let dump = Dump::image("dump", Arc::new(disk.clone())).unwrap();
    let mut options = Options::default();
    options.deleted = true;
    let salvage = Salvage::of(Arc::new(Disk::merge(vec![dump], &Silent).unwrap()), &options);
    for file in salvage.iter().flat_map(|it| &it.files) {
        assert_eq!(content(file).len() as u64, file.size);
    }
}
