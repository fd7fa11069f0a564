//! Formats that mean something only beside one volume. The input is XORed into a sound example.

use std::sync::{Arc, LazyLock};

use dosfs_core::Silent;
use dosfs_core::build::{Blueprint, Options, Size};
use dosfs_core::check::{Policy, revert};
use dosfs_core::device::{Device, Memory};
use dosfs_core::tree::{DeviceNumber, Entry, Kind, LinkGroup, Rules, Tree, Unix};

use crate::u32_at;
use crate::volumes::{assert_repair_converges, examine, read_every_way};

const SIZE: usize = 64 << 10;
const TABLE_MAGIC: &[u8] = b"DosFs UNIX attr\n";
const TABLE_SIZE: usize = 1024;
const CELL: usize = 32;

/// A volume with each kind of record, in a table of [`TABLE_SIZE`] bytes at most.
static IMAGE: LazyLock<Vec<u8>> = LazyLock::new(|| build().expect("the example to be built"));

/// A disk after a repair, and the undo file of that repair.
static REPAIRED: LazyLock<(Memory, Vec<u8>)> =
    LazyLock::new(|| damage_and_repair().expect("the example to be repaired"));

fn build() -> dosfs_core::Result<Vec<u8>> {
    let file = || Kind::File(Arc::new(vec![7; 700]));
    let (mut tree, group) = (Tree::new(), LinkGroup::unique());
    for (path, kind, uid, link_group) in [
        ("folder", Kind::Directory, 70_000, None),
        ("folder/file", file(), 70_001, None),
        ("folder/one", file(), 70_002, Some(group)),
        ("other", file(), 70_002, Some(group)),
        ("link", Kind::Symlink(b"folder/file".to_vec()), 70_003, None),
        ("device", Kind::CharacterDevice(DeviceNumber { major: 4000, minor: 70_000 }), 0, None),
    ] {
        let (mut entry, mut unix) = (Entry::new(path, kind), Unix::new(0o751, uid, 5));
        unix.xattrs = [(b"user.a".to_vec(), vec![1; 40])].into_iter().collect();
        (entry.unix, entry.link_group) = (Some(unix), link_group);
        entry.modified = Some(if path == "link" { -1 << 40 } else { 1 << 30 });
        tree.add(entry)?;
    }
    let (mut rules, mut options) = (Rules::default(), Options::default());
    (rules.unix, options.serial) = (true, Some(1));
    let (plan, disk) = (tree.plan(&rules)?, Arc::new(Memory::new(SIZE as u64)));
    Blueprint::new(options, Size::Exact(SIZE as u64), &plan)?.write(disk.clone(), &Silent)?;
    disk.read_vec(0, SIZE)
}

fn damage_and_repair() -> dosfs_core::Result<(Memory, Vec<u8>)> {
    let disk = Arc::new(Memory::from(&IMAGE[..]));
    disk.write_at(512 + 3, &[0x55; 6])?;
    let (mut checkup, mut undo) = (examine(&disk, Policy::Repair)?, Vec::new());
    assert!(checkup.has_repairs());
    checkup.save_undo(&mut undo)?;
    checkup.repair()?;
    Ok((Memory::clone(&disk), undo))
}

fn xor(bytes: &mut [u8], input: &[u8]) {
    bytes.iter_mut().zip(input).for_each(|(byte, mask)| *byte ^= mask);
}

/// Any table of UNIX attributes can be read, and repaired in one run.
pub fn attributes(input: &[u8]) {
    let mut image = IMAGE.clone();
    let sector = image.chunks(512).position(|sector| sector.starts_with(TABLE_MAGIC));
    let table = &mut image[512 * sector.expect("a table")..][..TABLE_SIZE];
    xor(table, input);
    let sum = crc32fast::hash(&table[..CELL - 4]);
    table[CELL - 4..CELL].copy_from_slice(&sum.to_le_bytes());
    (CELL..TABLE_SIZE).step_by(CELL).for_each(|start| seal_record(&mut table[start..]));

    let disk = Memory::from(&image[..]);
    read_every_way(&disk);
    assert_repair_converges(disk);
}

/// Sets the checksum of the record that `cells` start with, if they do.
fn seal_record(cells: &mut [u8]) {
    let record = Vec::from_iter(cells.chunks(CELL).flat_map(|cell| &cell[2..]).copied());
    let length = (u32_at(&record, 4) & 0xFF_FFFF) as usize;
    if let Some(summed) = record.get(4..7 + length).filter(|_| cells.starts_with(b"RE")) {
        cells[2..6].copy_from_slice(&crc32fast::hash(summed).to_le_bytes());
    }
}

/// An undo file that is refused changes nothing. The first byte says how much is cut off its end.
pub fn undo(input: &[u8]) {
    let (repaired, sound) = &*REPAIRED;
    let (cut, input) = input.split_first().unwrap_or((&0, &[]));
    let mut file = sound[..sound.len() - 4].to_vec();
    file.resize(file.len().max(input.len()) - usize::from(*cut), 0);
    xor(&mut file, input);
    file.extend(crc32fast::hash(&file).to_le_bytes());

    let disk = Arc::new(repaired.clone());
    if revert(disk.clone(), &file).is_err() {
        assert!(file != *sound, "a sound undo file was refused");
        assert!(disk.read_vec(0, SIZE).ok() == repaired.read_vec(0, SIZE).ok());
    }
}
