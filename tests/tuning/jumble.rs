//! Volumes whose clusters are anywhere at all, made without the code that is being tested.

use std::collections::BTreeMap;

use dosfs_core::FatType;
use dosfs_core::device::Memory;

use crate::checking::patient::{BAD, END, Patient};
use crate::support::{Files, files, volume_with};

/// Some nested directories, one of several clusters, and files of up to `largest` bytes.
pub fn random_files(random: &mut fastrand::Rng, count: usize, largest: usize) -> Files {
    let folders = ["", "A/", "A/Inner folder/", "B/", "B/C/D/"];
    let mut file = |n| {
        (format!("{}File number {n}.bin", folders[random.usize(..5)]), random.usize(..=largest))
    };
    let sizes = Vec::from_iter((0..count).map(&mut file));
    files(&Vec::from_iter(sizes.iter().map(|(path, size)| (&**path, *size))))
}

/// Where the clusters may go, given how many there are.
pub enum Room {
    /// Among this many more from the start; the rest of the volume is free.
    Open(u32),
    /// The same, and the rest is marked bad, which makes any volume a small and full one.
    Closed(u32),
    /// Among these and, for the remainder and so many more, the lowest; the rest is marked bad.
    Around(&'static [u32], u32),
}

pub fn jumbled(width: FatType, files: &Files, room: Room, seed: u64) -> Memory {
    let old = Patient::of(&volume_with(width, files));
    let used = Vec::from_iter(old.parts.values().flat_map(|part| part.clusters.iter().copied()));
    let (special, spare) = match room {
        Room::Open(spare) | Room::Closed(spare) => (&[][..], spare),
        Room::Around(special, spare) => (special, spare),
    };
    let end = old.layout.clusters + 2;
    let places = special.iter().copied().chain(2..end).take(used.len() + spare as usize);
    let mut places = Vec::from_iter(places);
    fastrand::Rng::with_seed(seed).shuffle(&mut places);
    // mtools refuses a volume in which a chain jumps to the last cluster.
    places.sort_by_key(|place| *place == end - 1);
    let map: BTreeMap<u32, u32> = used.iter().copied().zip(places.iter().copied()).collect();

    let new = old.clone();
    used.iter().for_each(|cluster| new.link(*cluster, 0));
    if !matches!(room, Room::Open(_)) {
        (2..end).for_each(|cluster| new.link(cluster, BAD));
        places.iter().for_each(|cluster| new.link(*cluster, 0));
        if new.is_fat32() {
            new.put(512 + 488, spare.to_le_bytes());
        }
    }
    for (path, part) in &old.parts {
        for (index, cluster) in part.clusters.iter().enumerate() {
            new.put(new.bytes(map[cluster]).start, old.get(old.bytes(*cluster).start, 512));
            new.link(map[cluster], part.clusters.get(index + 1).map_or(END, |next| map[next]));
        }
        if let Some(root) = part.clusters.first().filter(|_| path.is_empty()) {
            new.put_boot(44, map[root].to_le_bytes());
        }
    }
    let data = old.bytes(2).start;
    let moved = |byte: u64| match byte.checked_sub(data) {
        Some(within) => new.bytes(map[&(within as u32 / 512 + 2)]).start + within % 512,
        None => byte,
    };
    let directories =
        old.parts.keys().filter(|path| !matches!(old.files.get(*path), Some(Some(_))));
    for slot in directories.flat_map(|path| old.slots(path)) {
        let bytes = old.get(slot, 32);
        let first = u32::from_le_bytes([bytes[26], bytes[27], bytes[20], bytes[21]]);
        if bytes[11] != 0x0F && first != 0 {
            new.point(moved(slot), map[&first]);
        }
    }
    new.disk
}
