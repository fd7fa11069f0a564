//! Making and filling images: the core's write paths, dosmkfs and dostar.

mod raw;

mod boot_code;
mod devices;
mod disks;
mod emulated;
mod examples;
mod faults;
mod floppies;
mod misfits;
mod mkfs_fat;
pub mod model;
mod on_disk;
mod real_input;
mod reproducible;
mod sizing;
mod sources;
mod tarballs;
mod targets;

use crate::support::{Files, Scratch, files};

/// A little of everything: nesting, dot files, long, mixed-case and non-ASCII names, an empty file.
fn sample() -> Files {
    let mut sample = files(&[
        (".hidden", 10),
        ("EMPTY", 0),
        ("Read me first.txt", 513),
        ("boot/grub/grub.cfg", 512),
        ("boot/vmlinuz-6.1.0", 70_000),
        ("docs/naïve 日本語.md", 3000),
    ]);
    sample.insert("docs/nothing here".to_owned(), None);
    sample
}

impl Scratch {
    fn write_tree(&self, folder: &str, files: &Files) {
        std::fs::create_dir_all(self.path(folder)).unwrap();
        for (path, content) in files {
            let path = format!("{folder}/{path}");
            match content {
                Some(bytes) => self.write(&path, bytes),
                None => std::fs::create_dir_all(self.path(&path)).unwrap(),
            }
        }
    }

    /// A scratch folder with [`sample`] in `tree`.
    fn with_sample() -> Self {
        let scratch = Self::new();
        scratch.write_tree("tree", &sample());
        scratch
    }

    /// The image passes `fsck.fat`, and mtools finds exactly these files in it.
    #[track_caller]
    fn assert_holds(&self, image: &str, expected: &Files) {
        self.assert_clean(image);
        assert_same(&self.read_with_mtools(image), expected, image);
    }

    fn size_of(&self, name: &str) -> u64 {
        self.path(name).metadata().unwrap().len()
    }
}

/// Names the paths that differ, where `assert_eq` would print every byte.
#[track_caller]
fn assert_same(found: &Files, expected: &Files, what: &str) {
    let paths = found.keys().chain(expected.keys());
    let wrong: Vec<_> = paths.filter(|path| found.get(*path) != expected.get(*path)).collect();
    assert!(wrong.is_empty(), "{what}: these paths differ: {wrong:?}");
}
