//! Volumes laid out byte by byte, with none of the code under test, so that they can be made odd.

use std::collections::BTreeMap;

use dosfs_core::device::{Device, Memory};

use crate::support::{Files, noise};

/// The time of every entry: 1994-06-15 12:30:00.
pub const TIME: i64 = 771_683_400;
const STAMP: [u16; 2] = [12 << 11 | 30 << 5, 14 << 9 | 6 << 5 | 15];

pub const END_OF_CHAIN: u32 = 0x0FFF_FFFF;
pub const BAD_CLUSTER: u32 = 0x0FFF_FFF7;

/// The numbers of a parameter block.
#[derive(Clone, Copy)]
pub struct Shape {
    pub bits: u64,
    pub sector_size: u64,
    pub cluster_sectors: u64,
    pub reserved: u64,
    pub fats: u64,
    pub fat_sectors: u64,
    pub root_entries: u64,
    pub sectors: u64,
    pub media: u8,
    pub heads: u64,
    pub track: u64,
}

impl Shape {
    pub const FAT12: Self = Self::floppy([80, 2, 18], [512, 1, 224, 9], 0xF0);
    pub const FAT16: Self = Self { bits: 16, ..Self::floppy([96, 2, 32], [512, 1, 512, 24], 0xF8) };
    pub const FAT32: Self =
        Self { bits: 32, reserved: 32, ..Self::floppy([1056, 2, 32], [512, 1, 0, 520], 0xF8) };
    pub const WIDTHS: [Self; 3] = [Self::FAT12, Self::FAT16, Self::FAT32];

    pub const fn floppy(
        [cylinders, heads, track]: [u64; 3],
        [sector_size, cluster_sectors, root_entries, fat_sectors]: [u64; 4],
        media: u8,
    ) -> Self {
        Self {
            bits: 12,
            sector_size,
            cluster_sectors,
            reserved: 1,
            fats: 2,
            fat_sectors,
            root_entries,
            sectors: cylinders * heads * track,
            media,
            heads,
            track,
        }
    }

    pub fn fat(&self, copy: u64) -> u64 {
        (self.reserved + copy * self.fat_sectors) * self.sector_size
    }

    pub fn cluster_size(&self) -> u64 {
        self.cluster_sectors * self.sector_size
    }

    pub fn cluster(&self, number: u32) -> u64 {
        let root = (self.root_entries * 32).next_multiple_of(self.sector_size);
        self.fat(self.fats) + root + u64::from(number - 2) * self.cluster_size()
    }

    /// Where the drive number starts the fields that DOS 4 added.
    pub fn extended(&self) -> u64 {
        if self.bits == 32 { 64 } else { 36 }
    }
}

/// Where a file or directory was put.
#[derive(Clone, Default)]
pub struct Place {
    /// The byte at which its short entry starts.
    pub slot: u64,
    pub clusters: Vec<u32>,
    /// For a directory, the byte at which its unused slots start.
    pub next_slot: u64,
}

pub struct Sketch {
    pub shape: Shape,
    pub image: Memory,
    /// What a reader should find.
    pub files: Files,
    /// By path. The root's is empty.
    pub places: BTreeMap<String, Place>,
    pub next_cluster: u32,
}

impl Sketch {
    /// An empty volume, as DOS 4 and later format one.
    pub fn blank(shape: Shape) -> Self {
        let image = Memory::new(shape.sectors * shape.sector_size);
        let (files, places) = Default::default();
        let mut it = Self { shape, image, files, places, next_cluster: 2 };
        let is_fat32 = shape.bits == 32;
        it.put(0, [0xEB, shape.extended() as u8 + 24, 0x90]);
        it.put(3, "SKETCH  ");
        let total = if is_fat32 || shape.sectors > 0xFFFF { (32, 4) } else { (19, 2) };
        for ((offset, width), value) in [
            ((11, 2), shape.sector_size),
            ((13, 1), shape.cluster_sectors),
            ((14, 2), shape.reserved),
            ((16, 1), shape.fats),
            ((17, 2), shape.root_entries),
            (total, shape.sectors),
            ((21, 1), shape.media.into()),
            (if is_fat32 { (36, 4) } else { (22, 2) }, shape.fat_sectors),
            ((24, 2), shape.track),
            ((26, 2), shape.heads),
        ] {
            it.put(offset, &value.to_le_bytes()[..width]);
        }
        it.put(shape.extended(), b"\x80\0\x29\x78\x56\x34\x12NO NAME    ");
        it.put(shape.extended() + 18, format!("FAT{}   ", shape.bits));
        if shape.sector_size >= 512 {
            it.put(510, [0x55, 0xAA]);
        }
        it.link(0, 0x0FFF_FF00 | u32::from(shape.media));
        it.link(1, END_OF_CHAIN);
        let mut root = Place { next_slot: shape.fat(shape.fats), ..Place::default() };
        if is_fat32 {
            it.put(44, [2, 0, 0, 0, 1, 0, 6, 0]);
            it.put(shape.sector_size, "RRaA");
            it.put(shape.sector_size + 484, b"rrAa\xFF\xFF\xFF\xFF\xFF\xFF\xFF\xFF");
            it.put(shape.sector_size + 510, [0x55, 0xAA]);
            it.put(6 * shape.sector_size, it.get(0, 2 * shape.sector_size));
            root.clusters = it.allocate(1);
        }
        it.places.insert(String::new(), root);
        it
    }

    /// A volume with a few files. `README.TXT` has two clusters and `SUB/DATA.BIN` four.
    pub fn new(shape: Shape) -> Self {
        let (mut it, cluster) = (Self::blank(shape), shape.cluster_size() as usize);
        it.file("README.TXT", cluster + 100);
        it.file("EMPTY", 0);
        it.directory("SUB");
        it.file("SUB/DATA.BIN", 3 * cluster + 1);
        it.file_as("SUB/A long name.txt", Some("A long name.txt"), b"ALONGN~1TXT", 30);
        it
    }

    pub fn get(&self, offset: u64, count: u64) -> Vec<u8> {
        self.image.read_vec(offset, count as usize).unwrap()
    }

    pub fn put(&self, offset: u64, bytes: impl AsRef<[u8]>) {
        self.image.write_at(offset, bytes.as_ref()).unwrap();
    }

    pub fn fill(&self, bytes: std::ops::Range<u64>, value: u8) {
        self.put(bytes.start, vec![value; (bytes.end - bytes.start) as usize]);
    }

    /// Changes the boot sector, and FAT32's spare with it.
    pub fn put_boot(&self, offset: u64, bytes: impl AsRef<[u8]>) {
        self.put(offset, &bytes);
        if self.shape.bits == 32 {
            self.put(6 * self.shape.sector_size + offset, bytes);
        }
    }

    pub fn slot(&self, path: &str) -> u64 {
        self.places[path].slot
    }

    pub fn cluster(&self, path: &str, index: usize) -> u32 {
        self.places[path].clusters[index]
    }

    /// Sets an entry in every FAT, to as many bits of `value` as fit.
    pub fn link(&self, cluster: u32, value: u32) {
        (0..self.shape.fats).for_each(|copy| self.link_in(copy, cluster, value));
    }

    pub fn link_in(&self, copy: u64, cluster: u32, value: u32) {
        let bit = u64::from(cluster) * self.shape.bits;
        let (offset, mask) = (self.shape.fat(copy) + bit / 8, (1 << self.shape.bits) - 1);
        let old = u64::from_le_bytes(self.get(offset, 8).try_into().unwrap());
        let new = old & !(mask << (bit % 8)) | (u64::from(value) & mask) << (bit % 8);
        self.put(offset, new.to_le_bytes());
    }

    /// Makes an entry point to another first cluster.
    pub fn point(&self, slot: u64, cluster: u32) {
        self.put(slot + 26, &cluster.to_le_bytes()[..2]);
        self.put(slot + 20, &cluster.to_le_bytes()[2..]);
    }

    /// Adds a file whose name is 8.3.
    pub fn file(&mut self, path: &str, size: usize) {
        self.file_as(path, None, &short_name(path), size);
    }

    /// Adds a file with these names in its slots, which a reader should find at `path`.
    pub fn file_as(&mut self, path: &str, long: Option<&str>, short: &[u8; 11], size: usize) {
        let cluster_size = self.shape.cluster_size() as usize;
        let content = noise(self.places.len() as u64, size);
        let clusters = self.allocate(size.div_ceil(cluster_size));
        for (cluster, part) in clusters.iter().zip(content.chunks(cluster_size)) {
            self.put(self.shape.cluster(*cluster), part);
        }
        self.enter(path, long, entry(short, 0x20, clusters.first(), size), clusters);
        self.files.insert(path.to_owned(), Some(content));
    }

    /// Adds a directory of one cluster.
    pub fn directory(&mut self, path: &str) {
        self.directory_as(path, None, &short_name(path));
    }

    pub fn directory_as(&mut self, path: &str, long: Option<&str>, short: &[u8; 11]) {
        let clusters = self.allocate(1);
        let above = self.places[parent(path)].clusters.first().filter(|_| path.contains('/'));
        let dots = [
            entry(b".          ", 0x10, clusters.first(), 0),
            entry(b"..         ", 0x10, above, 0),
        ];
        self.enter(path, long, entry(short, 0x10, clusters.first(), 0), clusters);
        self.append(path, &dots.concat());
        self.files.insert(path.to_owned(), None);
    }

    /// Adds a label to the root directory alone.
    pub fn label(&mut self, name: &[u8; 11]) {
        self.append("", &entry(name, 0x08, None, 0));
    }

    /// Ends the image at this byte, or pads it to there.
    pub fn resize(&mut self, size: u64) {
        let bytes = self.get(0, size.min(self.image.size()));
        self.image = Memory::new(size);
        self.put(0, bytes);
    }

    /// A chain with a gap after each second cluster, so that only the FAT can lead through it.
    fn allocate(&mut self, count: usize) -> Vec<u32> {
        let clusters: Vec<u32> =
            (0..count as u32).map(|index| self.next_cluster + index + index / 2).collect();
        for (index, cluster) in clusters.iter().enumerate() {
            self.link(*cluster, clusters.get(index + 1).copied().unwrap_or(END_OF_CHAIN));
            self.next_cluster = cluster + 1;
        }
        clusters
    }

    fn enter(&mut self, path: &str, long: Option<&str>, entry: Vec<u8>, clusters: Vec<u32>) {
        self.append(parent(path), &long.map_or(Vec::new(), |name| long_slots(name, &entry[..11])));
        let slot = self.append(parent(path), &entry);
        let next_slot = clusters.first().map_or(0, |first| self.shape.cluster(*first));
        self.places.insert(path.to_owned(), Place { slot, clusters, next_slot });
    }

    fn append(&mut self, directory: &str, slots: &[u8]) -> u64 {
        let place = self.places.get_mut(directory).unwrap();
        let offset = place.next_slot;
        place.next_slot += slots.len() as u64;
        let end = self.shape.cluster(place.clusters.first().map_or(2, |only| only + 1));
        assert!(place.next_slot <= end, "/{directory} is full");
        self.put(offset, slots);
        offset
    }
}

fn parent(path: &str) -> &str {
    path.rsplit_once('/').map_or("", |(parent, _)| parent)
}

fn short_name(path: &str) -> [u8; 11] {
    let name = path.rsplit('/').next().unwrap().to_uppercase();
    let (base, extension) = name.split_once('.').unwrap_or((&name, ""));
    format!("{base:<8}{extension:<3}").as_bytes().try_into().unwrap()
}

fn entry(name: &[u8; 11], attributes: u8, cluster: Option<&u32>, size: usize) -> Vec<u8> {
    let cluster = cluster.unwrap_or(&0).to_le_bytes();
    let (stamp, size) = (STAMP.map(u16::to_le_bytes).concat(), (size as u32).to_le_bytes());
    [&name[..], &[attributes], &[0; 8], &cluster[2..], &stamp, &cluster[..2], &size].concat()
}

fn long_slots(name: &str, short: &[u8]) -> Vec<u8> {
    let sum = short.iter().fold(0u8, |sum, byte| sum.rotate_right(1).wrapping_add(*byte));
    let count = name.encode_utf16().count().div_ceil(13);
    let units = name.encode_utf16().chain([0]).chain(std::iter::repeat(0xFFFF)).take(13 * count);
    let bytes: Vec<u8> = units.flat_map(u16::to_le_bytes).collect();
    let slot = |(index, part): (usize, &[u8])| {
        let order = (index as u8 + 1) | if index + 1 == count { 0x40 } else { 0 };
        [&[order], &part[..10], &[0x0F, 0, sum], &part[10..22], &[0, 0], &part[22..]].concat()
    };
    bytes.chunks(26).enumerate().rev().flat_map(slot).collect()
}

/// The end of a sector that is a partition table, from byte 446: each entry's type, start and length.
pub fn partition_table(entries: &[(u8, u32, u32)]) -> Vec<u8> {
    let entry = |(kind, start, sectors): &(u8, u32, u32)| {
        [[0; 4], [*kind, 0, 0, 0], start.to_le_bytes(), sectors.to_le_bytes()].concat()
    };
    let mut bytes: Vec<u8> = entries.iter().flat_map(entry).collect();
    bytes.resize(64, 0);
    [bytes, vec![0x55, 0xAA]].concat()
}
