//! Real images made by other people, from the folder that `DOSFS_CORPUS` names.
//!
//! They are no part of the project. The folder holds them compressed with xz, and a `MANIFEST.tsv`
//! whose columns `file`, `size` and `fat_offset` describe each.

use std::path::PathBuf;

use crate::support::{Scratch, skip};

/// One image of the corpus.
pub struct Image {
    /// Its path in the corpus without `.xz`, such as `fatcat/full-fat.img`.
    pub name: String,
    /// Its size once unpacked. Most of that is holes.
    pub size: u64,
    /// The byte at which each of its FAT volumes starts; none unless it is a raw FAT image.
    pub offsets: Vec<u64>,
    packed: PathBuf,
}

impl Image {
    /// Unpacks it into a sparse, writable file.
    pub fn unpack(&self, scratch: &Scratch, file: &str) {
        scratch.ok(&format!("xz -dc '{}' > {file}", self.packed.display()));
        assert_eq!(scratch.path(file).metadata().unwrap().len(), self.size, "{}", self.name);
    }
}

/// Every image. Without a corpus there are none, and the test is said to be skipped.
pub fn images() -> Vec<Image> {
    let Some(folder) = std::env::var_os("DOSFS_CORPUS").filter(|it| !it.is_empty()) else {
        skip("DOSFS_CORPUS does not name a folder of real images");
        return Vec::new();
    };
    let folder = std::path::absolute(folder).unwrap();
    let manifest = std::fs::read_to_string(folder.join("MANIFEST.tsv")).unwrap();
    let mut rows = manifest.lines().map(|line| line.split('\t').collect::<Vec<_>>());
    let heading = rows.next().unwrap();
    let [file, size, offsets] = ["file", "size", "fat_offset"]
        .map(|column| heading.iter().position(|it| *it == column).unwrap());
    let image = |row: Vec<&str>| Image {
        name: row[file].trim_end_matches(".xz").to_owned(),
        size: row[size].parse().unwrap(),
        offsets: row[offsets].split(',').filter_map(|offset| offset.parse().ok()).collect(),
        packed: folder.join(row[file]),
    };
    rows.map(image).collect()
}
