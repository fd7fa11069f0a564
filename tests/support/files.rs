//! A tree of files as a plain map, to compare what went in with what comes out.

use std::collections::BTreeMap;
use std::path::Path;
use std::sync::Arc;

use dosfs_core::build::{Blueprint, Options, Size};
use dosfs_core::device::{Device, Memory};
use dosfs_core::tree::{Entry, Kind, Plan, Rules, Tree};
use dosfs_core::{FatType, Settings, Silent, Volume};

/// By path, with no `/` in front. A directory has no content.
pub type Files = BTreeMap<String, Option<Vec<u8>>>;

pub const WIDTHS: [FatType; 3] = [FatType::Fat12, FatType::Fat16, FatType::Fat32];

/// Bytes that differ for each seed, and within themselves.
pub fn noise(seed: u64, length: usize) -> Vec<u8> {
    let mut bytes = vec![0; length];
    fastrand::Rng::with_seed(seed).fill(&mut bytes);
    bytes
}

/// Files of noise with these sizes, and the directories above them.
pub fn files(sizes: &[(&str, usize)]) -> Files {
    let mut files = Files::new();
    for (path, size) in sizes {
        files.extend(path.match_indices('/').map(|(end, _)| (path[..end].to_owned(), None)));
        let seed =
            path.bytes().fold(*size as u64, |seed, byte| seed.wrapping_mul(131) ^ u64::from(byte));
        files.insert((*path).to_owned(), Some(noise(seed, *size)));
    }
    files
}

pub fn plan(files: &Files) -> Plan {
    let mut tree = Tree::new();
    for (path, content) in files {
        let kind = content.clone().map_or(Kind::Directory, |bytes| Kind::File(Arc::new(bytes)));
        tree.add(Entry::new(path.as_str(), kind)).unwrap();
    }
    tree.plan(&Rules::default()).unwrap()
}

/// A small volume of this width, with clusters of 512 bytes.
pub fn volume_with(width: FatType, files: &Files) -> Memory {
    let mut options = Options::default();
    (options.fat_type, options.sectors_per_cluster) = (Some(width), Some(1));
    options.serial = Some(0x1234_5678);
    let size = match width {
        FatType::Fat12 => 1440 << 10,
        FatType::Fat16 => 3 << 20,
        FatType::Fat32 => 33 << 20,
    };
    let (plan, disk) = (plan(files), Arc::new(Memory::new(size)));
    Blueprint::new(options, Size::Exact(size), &plan)
        .unwrap()
        .write(disk.clone(), &Silent)
        .unwrap();
    Memory::clone(&disk)
}

pub fn open(device: Arc<dyn Device>) -> Volume {
    Volume::open(device, Settings::default()).unwrap()
}

/// What our own reader finds on a volume. Any damage fails the test.
#[track_caller]
pub fn files_on(disk: &Memory) -> Files {
    let volume = open(Arc::new(disk.clone()));
    let entries = volume.entries(&volume.root(), volume.root(), |_| true).map(Result::unwrap);
    let content =
        |kind: Kind| if let Kind::File(it) = kind { Some(it.to_vec().unwrap()) } else { None };
    entries.map(|entry| (String::from_utf8(entry.path).unwrap(), content(entry.kind))).collect()
}

pub fn files_in_folder(top: &Path) -> Files {
    let (mut files, mut waiting) = (Files::new(), vec![top.to_owned()]);
    while let Some(folder) = waiting.pop() {
        for path in std::fs::read_dir(folder).unwrap().map(|entry| entry.unwrap().path()) {
            let name = path.strip_prefix(top).unwrap().to_string_lossy().into_owned();
            files.insert(name, (!path.is_dir()).then(|| std::fs::read(&path).unwrap()));
            waiting.extend(path.is_dir().then_some(path));
        }
    }
    files
}
