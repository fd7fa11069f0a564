//! Where files go, and what happens when there is nowhere left.

use std::sync::Arc;

use dosfs_core::FatType;
use dosfs_core::live::{Error, Id, Presence};
use dosfs_core::tree::FileType;

use super::{Driver, assert_checks_clean};
use crate::checking::patient::Patient;
use crate::support::{Files, Scratch, WIDTHS, files_on, noise, volume_with};

#[test]
fn a_full_volume_refuses_at_the_write_and_gives_all_its_space_back() {
    let scratch = Scratch::new();
    for width in WIDTHS {
        let disk = Arc::new(volume_with(width, &Files::new()));
        let mut driver = Driver::new(disk.clone(), true);
        let free = driver.0.usage().free;
        let (small, big) = (driver.put("small", b"x").unwrap(), driver.put("big", b"").unwrap());
        let room = (free as usize - 1) * 512;
        assert_eq!(driver.write(big, 0, &vec![7; room + 999]).unwrap(), room);
        assert_eq!(driver.0.usage().free, 0);
        for refusal in [
            driver.write(big, room, b"x").map(drop),
            driver.0.allocate(small, 513),
            driver.make("directory", FileType::Directory).map(drop),
            driver.link("small", "other"),
            driver.0.set_xattr(small, b"user.a", Some(b"b"), Presence::Either),
        ] {
            assert!(matches!(refusal, Err(Error::NoSpace)), "{width}: {refusal:?}");
        }
        // The cluster that this frees is the only one, and far from the file that gets it.
        driver.remove("small", false).unwrap();
        assert_eq!(driver.write(big, room, b"x").unwrap(), 1);
        driver.0.settle().unwrap();
        scratch.save("full.img", &*disk);
        scratch.assert_clean("full.img");
        assert!(scratch.read_with_mtools("full.img")["big"] == files_on(&disk)["big"]);
        driver.remove("big", false).unwrap();
        assert_eq!(driver.0.usage().free, free);
    }
}

#[test]
fn a_file_stops_short_of_4_gib() {
    let mut driver = Driver::new(Arc::new(volume_with(FatType::Fat12, &Files::new())), false);
    let id = driver.put("file", b"x").unwrap();
    assert!(matches!(driver.0.write(id, u32::MAX.into(), b"x"), Err(Error::TooLarge)));
    assert!(matches!(driver.0.allocate(id, 1 << 32), Err(Error::TooLarge)));
    assert!(matches!(driver.0.allocate(id, u32::MAX.into()), Err(Error::NoSpace)));
    assert_eq!(driver.read(id).unwrap(), b"x");
}

#[test]
fn a_full_root_takes_a_name_as_soon_as_another_is_removed() {
    let disk = Arc::new(volume_with(FatType::Fat12, &Files::new()));
    let mut driver = Driver::new(disk.clone(), false);
    let made = (0..).take_while(|count| driver.put(&format!("F{count}"), b"").is_ok()).count();
    assert_eq!(made, Patient::of(&disk).layout.root_entries as usize);
    driver.0.sync().unwrap();
    driver.remove("F7", false).unwrap();
    driver.put("OTHER", b"").unwrap();
    driver.0.settle().unwrap();
    assert_checks_clean(&disk, "a full root");
}

#[test]
fn files_that_grow_together_do_not_interleave() {
    let disk = Arc::new(volume_with(FatType::Fat32, &Files::new()));
    let mut driver = Driver::new(disk.clone(), false);
    let ids = ["A", "B", "C"].map(|name| driver.put(name, b"").unwrap());
    ids.iter().for_each(|id| driver.0.open(*id, true).unwrap());
    for (offset, id) in (0..2 << 20).step_by(512).flat_map(|at| ids.map(|id| (at, id))) {
        driver.0.write(id, offset, &[1; 512]).unwrap();
    }
    driver.0.settle().unwrap();
    assert_checks_clean(&disk, "files that are still open");
    for part in Patient::of(&disk).parts.values() {
        assert!(part.clusters.chunk_by(|a, b| a + 1 == *b).count() <= 7);
    }
}

#[test]
fn an_open_file_outlives_its_name_and_leaves_no_lost_chain() {
    let disk = Arc::new(volume_with(FatType::Fat12, &Files::new()));
    let mut driver = Driver::new(disk.clone(), true);
    let (free, bytes) = (driver.0.usage().free, noise(1, 5120));
    let id = driver.put("doomed", &bytes).unwrap();
    driver.0.sync().unwrap();
    driver.0.open(id, false).unwrap();
    driver.remove("doomed", false).unwrap();
    driver.0.settle().unwrap();
    assert_checks_clean(&disk, "an open file with no name");
    driver.put("filler", &vec![1; 2 << 20]).unwrap();
    assert_eq!(driver.read(id).unwrap(), bytes);
    driver.remove("filler", false).unwrap();
    assert_eq!(driver.0.usage().free, free - 10);
    driver.0.close(id).unwrap();
    assert_eq!(driver.0.usage().free, free);
}

#[test]
fn numbers_and_times_outlast_the_caches() {
    let mut driver = Driver::new(Arc::new(volume_with(FatType::Fat32, &Files::new())), true);
    driver.make("from", FileType::Directory).unwrap();
    let id = driver.put("from/file", b"content").unwrap();
    driver.rename("from/file", "moved").unwrap();
    let before = driver.0.status(id).unwrap();
    // Long names, so that these directories outweigh the cache.
    for directory in 0..8 {
        driver.make(&directory.to_string(), FileType::Directory).unwrap();
        for file in 0..2700 {
            driver.make(&format!("{directory}/{file:-<250}"), FileType::File).unwrap();
        }
    }
    assert_eq!(driver.0.lookup(id, b".").unwrap(), before);
    assert_eq!(driver.read(id).unwrap(), b"content");
    assert!(driver.id(&format!("0/{:-<250}", 7)).is_ok());
    for number in [0, 999_999, 1 << 40, u64::MAX] {
        assert!(matches!(driver.0.lookup(Id(number), b"."), Err(Error::Stale)));
    }
}
