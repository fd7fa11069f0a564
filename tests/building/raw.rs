//! A volume's bytes, decoded without the code under test.

use std::fs::File;
use std::os::unix::fs::FileExt;

use crate::support::Scratch;

/// Fields of the boot sector, as offset and length.
pub type Field = (u64, usize);
pub const SECTOR_SIZE: Field = (11, 2);
pub const PER_CLUSTER: Field = (13, 1);
pub const RESERVED: Field = (14, 2);
pub const FATS: Field = (16, 1);
pub const ROOT_ENTRIES: Field = (17, 2);
pub const MEDIA: Field = (21, 1);
pub const PER_TRACK: Field = (24, 2);
pub const HEADS: Field = (26, 2);
pub const HIDDEN: Field = (28, 4);

pub struct Raw {
    file: File,
    start: u64,
}

impl Raw {
    pub fn open(scratch: &Scratch, image: &str) -> Self {
        Self::at(scratch, image, 0)
    }

    pub fn at(scratch: &Scratch, image: &str, start: u64) -> Self {
        Self { file: File::open(scratch.path(image)).unwrap(), start }
    }

    pub fn bytes(&self, offset: u64, count: usize) -> Vec<u8> {
        let mut bytes = vec![0; count];
        self.file.read_exact_at(&mut bytes, self.start + offset).unwrap();
        bytes
    }

    pub fn get(&self, (offset, length): Field) -> u64 {
        number(&self.bytes(offset, length))
    }

    fn either(&self, short: Field, long: Field) -> u64 {
        if self.get(short) == 0 { self.get(long) } else { self.get(short) }
    }

    pub fn sectors(&self) -> u64 {
        self.either((19, 2), (32, 4))
    }

    pub fn fat_sectors(&self) -> u64 {
        self.either((22, 2), (36, 4))
    }

    pub fn cluster_size(&self) -> u64 {
        self.get(SECTOR_SIZE) * self.get(PER_CLUSTER)
    }

    pub fn fat_start(&self) -> u64 {
        self.get(RESERVED) * self.get(SECTOR_SIZE)
    }

    fn fats_end(&self) -> u64 {
        self.fat_start() + self.get(FATS) * self.fat_sectors() * self.get(SECTOR_SIZE)
    }

    pub fn data_start(&self) -> u64 {
        self.fats_end() + self.get(ROOT_ENTRIES) * 32
    }

    pub fn clusters(&self) -> u64 {
        (self.sectors() * self.get(SECTOR_SIZE) - self.data_start()) / self.cluster_size()
    }

    pub fn bits(&self) -> u64 {
        match (self.get((22, 2)), self.clusters()) {
            (0, _) => 32,
            (_, ..4085) => 12,
            _ => 16,
        }
    }

    pub fn fat_entry(&self, cluster: u64) -> u64 {
        let bit = cluster * self.bits();
        self.get((self.fat_start() + bit / 8, 4)) >> (bit % 8) & ((1 << self.bits().min(28)) - 1)
    }

    pub fn cluster(&self, cluster: u64) -> Vec<u8> {
        let size = self.cluster_size();
        self.bytes(self.data_start() + (cluster - 2) * size, size as usize)
    }

    /// The slots of the root's first sector or cluster.
    pub fn root(&self) -> Vec<Slot> {
        match self.bits() {
            32 => self.directory(self.get((44, 4))),
            _ => slots(&self.bytes(self.fats_end(), self.get(SECTOR_SIZE) as usize)),
        }
    }

    /// The slots of a directory's first cluster.
    pub fn directory(&self, cluster: u64) -> Vec<Slot> {
        slots(&self.cluster(cluster))
    }
}

pub struct Slot(pub Vec<u8>);

impl Slot {
    pub fn name(&self) -> &[u8] {
        &self.0[..11]
    }

    pub fn attributes(&self) -> u8 {
        self.0[11]
    }

    pub fn cluster(&self) -> u64 {
        number(&self.0[20..22]) << 16 | number(&self.0[26..28])
    }

    pub fn size(&self) -> u64 {
        number(&self.0[28..])
    }

    pub fn date(&self) -> (u64, u64, u64) {
        let date = number(&self.0[24..26]);
        (1980 + (date >> 9), date >> 5 & 15, date & 31)
    }

    pub fn hour(&self) -> u64 {
        number(&self.0[22..24]) >> 11
    }

    /// The 13 characters of a long-name slot.
    pub fn characters(&self) -> Vec<u64> {
        [&self.0[1..11], &self.0[14..26], &self.0[28..]].concat().chunks(2).map(number).collect()
    }
}

fn slots(bytes: &[u8]) -> Vec<Slot> {
    bytes.chunks(32).map(|slot| Slot(slot.to_vec())).collect()
}

fn number(bytes: &[u8]) -> u64 {
    bytes.iter().rev().fold(0, |number, byte| number << 8 | u64::from(*byte))
}
