//! A healthy volume with a map of its parts, so that damage can be aimed.

use std::collections::BTreeMap;
use std::ops::Range;
use std::sync::Arc;

use dosfs_core::device::{Device, Memory};
use dosfs_core::inspect::Inspection;
use dosfs_core::{Cluster, FatType, Layout, Sector, Silent};

use crate::support::{Files, files, files_on, open, plan, volume_with};

pub const END: u32 = 0x0FFF_FFFF;
pub const BAD: u32 = 0x0FFF_FFF7;
pub const LONG: &str = "A rather long name.txt";

#[derive(Clone)]
pub struct Part {
    /// Where its short entry is, if its name is ASCII.
    pub slot: u64,
    pub clusters: Vec<u32>,
}

#[derive(Clone)]
pub struct Patient {
    pub disk: Memory,
    pub files: Files,
    pub layout: Layout,
    pub parts: BTreeMap<String, Part>,
}

impl Patient {
    /// Clusters have 512 bytes. `FRAG.BIN` and `DIR` are in several pieces.
    pub fn new(width: FatType) -> Self {
        let many = |numbers: Range<usize>| {
            let names =
                Vec::from_iter(numbers.map(|n| (format!("DIR/Entry number {n}.txt"), 50 + 97 * n)));
            files(&Vec::from_iter(names.iter().map(|(name, size)| (&**name, *size))))
        };
        let mut first = files(&[
            ("A.BIN", 5 * 512 + 100),
            ("A1.TMP", 1024),
            ("B.BIN", 9 * 512 + 17),
            ("B1.TMP", 1500),
            ("BIG.BIN", 200_000),
            ("DIR/SUB/DEEP.BIN", 3 * 512),
            ("EMPTY", 0),
            ("ONE.TXT", 40),
            ("OTHER/X.BIN", 700),
            ("OTHER/Y.BIN", 2222),
            (LONG, 333),
            ("Another long name.txt", 1111),
        ]);
        first.extend(many(0..6));
        let disk = Arc::new(volume_with(width, &first));
        let mut volume = open(disk.clone());
        let mut change = volume.transaction();
        ["A1.TMP", "B1.TMP"].into_iter().for_each(|path| change.remove(path, false).unwrap());
        change.commit(&Silent).unwrap();
        for more in [files(&[("FRAG.BIN", 12 * 512 + 300)]), many(6..14)] {
            let mut change = volume.transaction();
            change.add("/", &plan(&more)).unwrap();
            change.commit(&Silent).unwrap();
        }
        Self::of(&disk)
    }

    pub fn of(disk: &Memory) -> Self {
        let volume = open(Arc::new(disk.clone()));
        let (layout, parts) = (*volume.layout(), BTreeMap::new());
        let mut it = Self { disk: disk.clone(), files: files_on(disk), layout, parts };
        for placed in Inspection::of(&volume).placements {
            let path = String::from_utf8(placed.node.path()[1..].to_vec()).unwrap();
            let alias = placed.node.alias();
            let (base, extension) = alias.split_once('.').unwrap_or((&alias, ""));
            let name = format!("{base:<8}{extension:<3}");
            let parent = path.rsplit_once('/').map_or("", |(parent, _)| parent);
            let is_it = |slot: &u64| it.get(*slot, 11) == name.as_bytes();
            let slot = if path.is_empty() {
                0
            } else {
                it.slots(parent).into_iter().find(is_it).unwrap_or(0)
            };
            let clusters = placed.extents.iter().flat_map(|it| it.start.0..=it.last().0).collect();
            it.parts.insert(path, Part { slot, clusters });
        }
        it
    }

    pub fn get(&self, offset: u64, count: u64) -> Vec<u8> {
        self.disk.read_vec(offset, count as usize).unwrap()
    }

    pub fn put(&self, offset: u64, bytes: impl AsRef<[u8]>) {
        self.disk.write_at(offset, bytes.as_ref()).unwrap();
    }

    pub fn fill(&self, bytes: Range<u64>, value: u8) {
        self.put(bytes.start, vec![value; (bytes.end - bytes.start) as usize]);
    }

    /// Changes the boot sector, and FAT32's spare with it.
    pub fn put_boot(&self, offset: u64, bytes: impl AsRef<[u8]>) {
        self.put(offset, &bytes);
        if self.is_fat32() {
            self.put(6 * 512 + offset, bytes);
        }
    }

    pub fn is_fat32(&self) -> bool {
        self.layout.fat_type == FatType::Fat32
    }

    pub fn slot(&self, path: &str) -> u64 {
        self.parts[path].slot
    }

    /// Where each slot of a directory is.
    pub fn slots(&self, directory: &str) -> Vec<u64> {
        match &self.parts[directory].clusters[..] {
            [] => self
                .sectors(self.layout.root_start()..self.layout.data_start())
                .step_by(32)
                .collect(),
            clusters => clusters.iter().flat_map(|it| self.bytes(*it).step_by(32)).collect(),
        }
    }

    /// The slot of a directory's end marker, or one so many after it.
    pub fn past_end(&self, directory: &str, count: usize) -> u64 {
        self.slots(directory)
            .into_iter()
            .filter(|slot| self.get(*slot, 1) == [0])
            .nth(count)
            .unwrap()
    }

    pub fn cluster(&self, path: &str, index: usize) -> u32 {
        self.parts[path].clusters[index]
    }

    pub fn last(&self, path: &str) -> u32 {
        *self.parts[path].clusters.last().unwrap()
    }

    /// A cluster that is free, and far from any that is not.
    pub fn spare(&self) -> u32 {
        self.layout.clusters * 2 / 3
    }

    pub fn bytes(&self, cluster: u32) -> Range<u64> {
        let start = self.layout.offset(self.layout.sector_of(Cluster(cluster)));
        start..start + u64::from(self.layout.cluster_size())
    }

    pub fn fat(&self, copy: u32) -> Range<u64> {
        self.sectors(self.layout.fat_start(copy)..self.layout.fat_start(copy + 1))
    }

    fn sectors(&self, range: Range<Sector>) -> Range<u64> {
        self.layout.offset(range.start)..self.layout.offset(range.end)
    }

    /// Sets an entry in every FAT, to as many bits of `value` as fit.
    pub fn link(&self, cluster: u32, value: u32) {
        (0..self.layout.fats).for_each(|copy| self.link_in(copy, cluster, value));
    }

    pub fn link_in(&self, copy: u32, cluster: u32, value: u32) {
        let (offset, shift, mask, old) = self.entry(copy, cluster);
        self.put(
            offset,
            (old & !(mask << shift) | (u64::from(value) & mask) << shift).to_le_bytes(),
        );
    }

    /// Whether every FAT says that a cluster is part of a chain.
    pub fn is_in_use(&self, cluster: u32) -> bool {
        let values = (0..self.layout.fats).map(|copy| self.entry(copy, cluster));
        values.into_iter().all(|(_, shift, mask, word)| {
            ![0, u64::from(BAD) & mask].contains(&(word >> shift & mask))
        })
    }

    fn entry(&self, copy: u32, cluster: u32) -> (u64, u64, u64, u64) {
        let bits = u64::from(self.layout.fat_type.bits());
        let bit = u64::from(cluster) * bits;
        let offset = self.fat(copy).start + bit / 8;
        (
            offset,
            bit % 8,
            (1 << bits) - 1,
            u64::from_le_bytes(self.get(offset, 8).try_into().unwrap()),
        )
    }

    /// Makes a slot point to another first cluster.
    pub fn point(&self, slot: u64, cluster: u32) {
        self.put(slot + 26, &cluster.to_le_bytes()[..2]);
        self.put(slot + 20, &cluster.to_le_bytes()[2..]);
    }

    pub fn set_size(&self, path: &str, size: u32) {
        self.put(self.slot(path) + 28, size.to_le_bytes());
    }

    /// Changes the total number of sectors in the boot sector.
    pub fn set_total(&self, sectors: u64) {
        let short = u16::try_from(sectors).ok().filter(|_| !self.is_fat32());
        self.put_boot(19, short.unwrap_or(0).to_le_bytes());
        self.put_boot(32, short.map_or(sectors as u32, |_| 0).to_le_bytes());
    }

    /// Ends the image at this byte, or pads it to there.
    pub fn resize(&mut self, size: u64) {
        let kept = self.get(0, size.min(self.disk.size()));
        self.disk = Memory::new(size);
        self.put(0, kept);
    }

    /// The clusters' worth of the files' bytes that no file in `found` has, apart from the excused.
    pub fn missing_from(
        &self,
        found: &Files,
        is_excused: impl Fn(&str, u32) -> bool,
    ) -> Vec<(String, usize)> {
        let size = self.layout.cluster_size() as usize;
        let mut pieces: Vec<&[u8]> =
            found.values().flatten().flat_map(|it| it.chunks(size)).collect();
        pieces.sort();
        let is_kept = |piece: &[u8]| {
            pieces
                .get(pieces.partition_point(|it| *it < piece))
                .is_some_and(|it| it.starts_with(piece))
        };
        let mut missing = Vec::new();
        for (path, content) in &self.files {
            for (index, piece) in content.iter().flat_map(|it| it.chunks(size)).enumerate() {
                if !is_kept(piece) && !is_excused(path, self.cluster(path, index)) {
                    missing.push((path.clone(), index));
                }
            }
        }
        missing
    }
}
