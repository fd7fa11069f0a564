//! A UNIX tree as a plain map, and random ones.

use std::collections::{BTreeMap, HashMap};
use std::sync::Arc;

use dosfs_core::build::{Blueprint, Options, Size};
use dosfs_core::device::Memory;
use dosfs_core::tree::{DeviceNumber, Entry, FileType, Kind, LinkGroup, Plan, Rules, Tree, Unix};
use dosfs_core::{Clock, FatType, Silent};
use fastrand::Rng;

use crate::support::{noise, open};

/// Everything that UNIX knows of one name.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Thing {
    pub file_type: FileType,
    /// Of a file, or the target of a symbolic link.
    pub content: Vec<u8>,
    pub unix: Option<Unix>,
    pub modified: Option<i64>,
    /// The first of the file's names, if it has several.
    pub first_name: Option<Vec<u8>>,
}

/// By path. The top has the empty one.
pub type World = BTreeMap<Vec<u8>, Thing>;

/// Builds a world one entry at a time.
#[derive(Clone, Default)]
pub struct Sketch(pub Vec<Entry>);

impl Sketch {
    pub fn add(mut self, path: &str, kind: Kind, mode: u32, uid: u32) -> Self {
        let mut entry = Entry::new(path, kind);
        (entry.unix, entry.modified) = (Some(Unix::new(mode, uid, 0)), Some(1_600_000_001));
        self.0.push(entry);
        self
    }

    pub fn directory(self, path: &str, mode: u32, uid: u32) -> Self {
        self.add(path, Kind::Directory, mode, uid)
    }

    /// A file of noise, under all these names.
    pub fn file(mut self, names: &[&str], size: usize, mode: u32, uid: u32) -> Self {
        let (content, group) = (Arc::new(noise(size as u64, size)), LinkGroup::unique());
        for name in names {
            self = self.add(name, Kind::File(content.clone()), mode, uid);
            self.0.last_mut().unwrap().link_group = Some(group).filter(|_| names.len() > 1);
        }
        self
    }
}

pub fn world(entries: impl IntoIterator<Item = Entry>) -> World {
    let entries: BTreeMap<_, _> = entries.into_iter().map(|it| (it.path.clone(), it)).collect();
    let mut names: HashMap<LinkGroup, Vec<&Vec<u8>>> = HashMap::new();
    for (path, group) in entries.iter().filter_map(|(path, it)| Some((path, it.link_group?))) {
        names.entry(group).or_default().push(path);
    }
    let thing = |entry: &Entry| Thing {
        file_type: entry.kind.file_type(),
        content: match &entry.kind {
            Kind::File(content) => content.to_vec().unwrap(),
            Kind::Symlink(target) => target.clone(),
            _ => Vec::new(),
        },
        unix: entry.unix.clone(),
        modified: entry.modified,
        first_name: entry
            .link_group
            .map(|it| &names[&it])
            .filter(|it| it.len() > 1)
            .map(|it| it[0].clone()),
    };
    entries.iter().map(|(path, entry)| (path.clone(), thing(entry))).collect()
}

/// What our own reader finds on a volume. Any damage fails the test.
#[track_caller]
pub fn world_on(disk: &Memory) -> World {
    let volume = open(Arc::new(disk.clone()));
    world(volume.entries(&volume.root(), volume.root(), |_| true).map(Result::unwrap))
}

#[track_caller]
pub fn assert_same(found: &World, expected: &World, what: &str) {
    for path in found.keys().chain(expected.keys()) {
        let (found, expected) = (found.get(path), expected.get(path));
        assert!(
            found == expected,
            "{what}: {}\n{}\n{}",
            path.escape_ascii(),
            shown(found),
            shown(expected)
        );
    }
}

pub fn shown(thing: Option<&Thing>) -> String {
    thing.map_or("nothing".to_owned(), |it| {
        format!("{} bytes, {:?}", it.content.len(), Thing { content: Vec::new(), ..it.clone() })
    })
}

pub fn plan(entries: &[Entry], unix: bool) -> Plan {
    let (mut tree, mut rules) = (Tree::new(), Rules::default());
    entries.iter().for_each(|entry| tree.add(entry.clone()).unwrap());
    rules.unix = unix;
    tree.plan(&rules).unwrap()
}

/// A small volume of this width, with clusters of 512 bytes.
pub fn volume_with(width: FatType, entries: &[Entry]) -> Memory {
    let size = match width {
        FatType::Fat12 => 1440 << 10,
        FatType::Fat16 => 3 << 20,
        FatType::Fat32 => 33 << 20,
    };
    build(width, Size::Exact(size), &plan(entries, true))
}

pub fn build(width: FatType, size: Size, plan: &Plan) -> Memory {
    let mut options = Options::default();
    (options.fat_type, options.sectors_per_cluster) = (Some(width), Some(1));
    options.settings.clock = Clock::fixed(1_700_000_000);
    options.settings.clock.latest = None;
    let blueprint = Blueprint::new(options, size, plan).unwrap();
    let disk = Arc::new(Memory::new(blueprint.disk_size()));
    blueprint.write(disk.clone(), &Silent).unwrap();
    Memory::clone(&disk)
}

/// Names come from a small set, so that they often meet: exactly, but for case, or as an alias.
/// Those of directories are never those of files.
pub fn name(random: &mut Rng, is_directory: bool) -> Vec<u8> {
    const FILES: [&[u8]; 16] = [
        b"a",
        b"A",
        b"ab",
        b"Ab",
        b"aB",
        b"AB",
        b"a:b",
        "a\u{F03A}b".as_bytes(),
        b"dot.",
        b"space ",
        b"\xff\xfe",
        "é\n".as_bytes(),
        b"a long name",
        b"ALONGN~1",
        b"UNIXATTR.SYS",
        b"...",
    ];
    const DIRECTORIES: [&[u8]; 5] = [b"d", b"D", b"d?", b"d\xe9", b"directory."];
    match random.u32(..30) {
        _ if is_directory => random.choice(DIRECTORIES).unwrap().to_vec(),
        0 => vec![random.choice(*b"xX*\x80").unwrap(); 255],
        _ => random.choice(FILES).unwrap().to_vec(),
    }
}

pub fn join(directory: &[u8], name: &[u8]) -> Vec<u8> {
    if directory.is_empty() { name.to_vec() } else { [directory, name].join(&b'/') }
}

pub fn unix(random: &mut Rng) -> Unix {
    let mut id = || random.choice([0, 0, 0, 5, 62, 63, 127, 128, 1000, 65534, u32::MAX]).unwrap();
    let (uid, gid) = (id(), id());
    let mut unix = Unix::new(random.u32(..), uid, if random.bool() { uid } else { gid });
    for name in ["security.capability", "user.a=b"] {
        if random.u32(..10) == 0 {
            unix.xattrs.insert(name.into(), noise(1, random.usize(..700)));
        }
    }
    unix
}

pub fn time(random: &mut Rng) -> i64 {
    match random.u32(..8) {
        0 => random.choice([0, 1, -1, 315_532_799, 4_354_819_200]).unwrap(),
        1 => random.i64(-(1 << 40)..1 << 40),
        _ => random.i64(315_532_800..4_354_819_200),
    }
}

fn kind(random: &mut Rng) -> Kind {
    let number = DeviceNumber { major: random.u32(..) >> random.u32(..32), minor: random.u32(..) };
    match random.u32(..14) {
        0..3 => Kind::Directory,
        3 => Kind::Symlink(
            random.choice([&b"d"[..], b"/no/where", b"\xff", &[b'x'; 4095]]).unwrap().to_vec(),
        ),
        4 => Kind::CharacterDevice(number),
        5 => Kind::BlockDevice(number),
        6 => random.choice([Kind::Fifo, Kind::Socket]).unwrap(),
        _ => Kind::File(Arc::new(noise(random.u64(..), random.choice([0, 1, 512, 1300]).unwrap()))),
    }
}

/// About `count` entries, in the order of their paths' names.
pub fn random_tree(random: &mut Rng, count: usize) -> Vec<Entry> {
    let mut entries: BTreeMap<Vec<u8>, Entry> = BTreeMap::new();
    let mut directories = vec![Vec::new()];
    for index in 0..count {
        let mut entry = Entry::new("", if index == 0 { Kind::Directory } else { kind(random) });
        (entry.unix, entry.modified) = (Some(unix(random)), Some(time(random)));
        let other = entries.values_mut().nth(random.usize(..=index));
        if let Some(other) = other.filter(|it| !matches!(it.kind, Kind::Directory) && random.bool())
        {
            other.link_group.get_or_insert_with(LinkGroup::unique);
            entry = other.clone();
        }
        let is_directory = matches!(entry.kind, Kind::Directory);
        if index > 0 {
            entry.path = join(random.choice(&directories).unwrap(), &name(random, is_directory));
        }
        directories.extend(is_directory.then(|| entry.path.clone()));
        entries.insert(entry.path.clone(), entry);
    }
    let mut entries = Vec::from_iter(entries.into_values());
    entries
        .sort_by_key(|it| Vec::from_iter(it.path.split(|byte| *byte == b'/').map(<[u8]>::to_vec)));
    entries
}
