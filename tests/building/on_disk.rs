//! The details of the format on which some firmware or driver is known to trip.

use std::sync::Arc;

use dosfs_core::build::{Blueprint, Options, Size};
use dosfs_core::tree::{Content, Entry, Kind, Plan, Rules, Tree};
use dosfs_core::{Error, FatType};

use super::raw::*;
use crate::support::{Scratch, WIDTHS, files};

/// Builds `a.img` from what `script` makes in an empty folder.
fn built(script: &str, options: &str) -> (Scratch, Raw) {
    let scratch = Scratch::new();
    scratch.ok(&format!("mkdir tree; (cd tree; {script}); dosmkfs {options} --from tree a.img"));
    scratch.assert_clean("a.img");
    let raw = Raw::open(&scratch, "a.img");
    (scratch, raw)
}

#[test]
fn cluster_counts_are_never_ambiguous() {
    let (plan, mut seen) = (Plan::default(), std::collections::BTreeSet::new());
    for sectors in (4100..4200).chain(66_000..66_100).chain(66_560..66_640) {
        for width in WIDTHS.map(Some).into_iter().chain([None]) {
            let mut options = Options::default();
            (options.fat_type, options.sectors_per_cluster) = (width, Some(1));
            let Ok(made) = Blueprint::new(options, Size::Exact(sectors * 512), &plan) else {
                assert!(width.is_some(), "{sectors} sectors suit no width");
                continue;
            };
            let layout = made.layout();
            let allowed = match layout.fat_type {
                FatType::Fat12 => 1..=4084,
                FatType::Fat16 => 4087..=65524,
                FatType::Fat32 => 65525..=u32::MAX,
            };
            assert!(allowed.contains(&layout.clusters), "{layout:?}");
            assert_eq!(u64::from(layout.clusters), sectors - layout.data_start().0);
            assert_eq!(width.unwrap_or(layout.fat_type), layout.fat_type);
            seen.insert(layout.clusters);
        }
    }
    assert!([4084, 4087, 65524, 65525].iter().all(|edge| seen.contains(edge)));
}

#[test]
fn the_volume_fills_its_room_with_whole_tracks_and_whole_root_sectors() {
    for (sectors, size) in
        [(2881, 512), (10_007, 512), (131_071, 512), (5001, 4096), (1 << 21, 512)]
    {
        let (_scratch, raw) = built(":", &format!("-S {size} --size {}", sectors * size));
        assert_eq!(raw.sectors(), sectors);
        assert_eq!(sectors % (raw.get(HEADS) * raw.get(PER_TRACK)), 0);
        assert_eq!(raw.get(ROOT_ENTRIES) * 32 % size, 0);
        assert_eq!(raw.get(MEDIA), raw.fat_entry(0) & 0xFF);
    }
}

#[test]
fn fat32_is_mirrored_and_of_version_0_with_a_true_spare() {
    let (_scratch, raw) = built("echo a > a", "-F 32 -M 0xFA");
    assert_eq!([raw.get((40, 2)), raw.get((42, 2)), raw.get((50, 2))], [0, 0, 6]);
    assert_eq!(raw.fat_entry(0), 0x0FFF_FFFA);
    assert_eq!(raw.bytes(0, 1024), raw.bytes(6 * 512, 1024));
    assert_eq!(raw.get((512 + 488, 4)), raw.clusters() - 2);
}

#[test]
fn explicit_options_are_not_adjusted_for_alignment() {
    let (_scratch, raw) = built(":", "--size 64M -s 16 -R 3 -r 48");
    assert_eq!([PER_CLUSTER, RESERVED, ROOT_ENTRIES].map(|it| raw.get(it)), [16, 3, 48]);
}

#[test]
fn dates_are_clamped_and_one_that_grub_rejects_is_warned_of() {
    let (scratch, raw) = built("touch -d @0 A; touch -d 2200-06-01 B; touch -d 2001-02-03 C", "");
    let dates: Vec<_> = raw.root()[..3].iter().map(Slot::date).collect();
    assert_eq!(dates, [(1980, 1, 1), (2107, 12, 31), (2001, 2, 3)]);
    scratch.fails(0, "dosmkfs --size auto --from tree a.img", &["GRUB", "2038"]);
}

#[test]
fn dot_entries_come_first_and_the_root_is_cluster_0() {
    for width in [12, 16, 32] {
        let (_scratch, raw) = built("mkdir -p 'Long name/INNER'", &format!("-F {width}"));
        let outer = raw.root()[1].cluster();
        let inner = raw.directory(outer)[2].cluster();
        for (cluster, parent) in [(outer, 0), (inner, outer)] {
            let slots = raw.directory(cluster);
            assert_eq!((slots[0].name(), slots[0].cluster()), (&b".          "[..], cluster));
            assert_eq!((slots[1].name(), slots[1].cluster()), (&b"..         "[..], parent));
        }
    }
}

#[test]
fn new_directories_and_the_slack_of_files_are_zeroed_over_old_bytes() {
    let scratch = Scratch::new();
    scratch.write("a.img", vec![0xAA; 720 << 10]);
    scratch.ok("mkdir -p tree/DIR; printf x > tree/FILE
                dosmkfs a.img; tar -cC tree . | dostar -xf - a.img");
    let raw = Raw::open(&scratch, "a.img");
    assert_eq!(raw.cluster(raw.root()[0].cluster())[64..], [0; 960]);
    assert_eq!(raw.cluster(raw.root()[1].cluster())[1..], [0; 1023]);
    assert_eq!(raw.cluster(10), [0xAA; 1024]);
}

#[test]
fn an_empty_file_has_no_cluster_and_the_largest_file_is_legal() {
    let script = "touch EMPTY; truncate -s 4294967292 LARGEST; printf end >> LARGEST";
    let scratch = Scratch::new();
    scratch.ok(&format!(
        "mkdir tree; (cd tree; {script}); tar -cSf a.tar -C tree .; dosmkfs -s 64 --from a.tar a.img"
    ));
    let raw = Raw::open(&scratch, "a.img");
    let [empty, largest, ..] = &raw.root()[..] else { unreachable!() };
    assert_eq!((empty.cluster(), empty.size(), largest.size()), (0, 0, u32::MAX.into()));
    let last = largest.cluster() + (1 << 17) - 1;
    assert!(raw.cluster(last).ends_with(b"\0end\0") && raw.fat_entry(last) >= 0x0FFF_FFF8);
    assert!(scratch.ok("du -k a.img").split('\t').next().unwrap().parse::<u32>().unwrap() < 4096);
}

#[test]
fn aliases_collide_with_no_name_and_drop_leading_dots() {
    let tree = files(&[("Abcdefgh_more", 1), ("Abcdefgh", 2), ("abcdef~1", 3), ("..rc", 4)]);
    let scratch = Scratch::new();
    scratch.write_tree("tree", &tree);
    scratch.ok("dosmkfs --from tree a.img");
    scratch.assert_holds("a.img", &tree);
    let root = Raw::open(&scratch, "a.img").root();
    let names: Vec<_> = root.iter().filter(|it| it.attributes() == 0x20).map(Slot::name).collect();
    assert_eq!(names, [b"RC~1       ", b"ABCDEFGH   ", b"ABCDEF~2   ", b"ABCDEF~1   "]);
}

#[test]
fn a_first_byte_of_e5_is_stored_as_05() {
    let (_scratch, raw) = built("touch ÕX", "--codepage 850");
    assert!(raw.root().iter().any(|slot| slot.name() == b"\x05X         "));
}

#[test]
fn long_names_end_as_windows_ends_them() {
    let (_scratch, raw) = built("echo > 'Eleven char'; echo > 'Thirteen char'", "");
    let root = raw.root();
    assert_eq!(root[0].characters()[10..], ['r' as u64, 0, 0xFFFF]);
    assert_eq!(root[2].characters()[12], 'r' as u64);
    for slot in [&root[0], &root[2]] {
        assert_eq!((slot.0[0], slot.attributes(), &slot.0[26..28]), (0x41, 0x0F, &[0, 0][..]));
    }
}

#[test]
fn a_directory_has_at_most_65536_slots() {
    let empty: Arc<dyn Content> = Arc::new(Vec::new());
    let build = |count: u32| {
        let mut tree = Tree::new();
        for number in 0..count {
            tree.add(Entry::new(format!("D/{number}"), Kind::File(empty.clone()))).unwrap();
        }
        let plan = tree.plan(&Rules::default())?;
        let disk = Arc::new(dosfs_core::device::Memory::new(8 << 20));
        let blueprint = Blueprint::new(Options::default(), Size::Exact(8 << 20), &plan)?;
        blueprint.write(disk, &dosfs_core::Silent)
    };
    build(65_534).unwrap();
    assert!(matches!(build(65_535), Err(Error::DirectoryFull { needed: 65_537, .. })));
}

#[test]
fn the_label_is_in_the_boot_sector_and_the_root() {
    for (width, offset) in [(12, 43), (32, 71)] {
        let (_scratch, raw) = built(":", &format!("-F {width} -n 'My disk'"));
        assert_eq!(raw.bytes(offset, 11), b"My disk    ");
        assert_eq!((raw.root()[0].name(), raw.root()[0].attributes()), (&b"My disk    "[..], 8));
    }
}

#[test]
fn a_label_outside_ascii_is_stored_in_the_code_page_with_a_warning() {
    let scratch = Scratch::new();
    scratch.fails(0, "dosmkfs --format 360k -n CAFÉ a.img", &["warning", "not ASCII"]);
    assert_eq!(Raw::open(&scratch, "a.img").bytes(43, 11), b"CAF\x90       ");
    scratch.fails(2, "dosmkfs --format 360k -n 日本 a.img", &["--codepage"]);
}

/// mtools 4.0 takes a jump to the last cluster for damage, and then reads nothing at all.
#[test]
fn no_chain_jumps_to_the_last_cluster() {
    // Of a floppy's 2847 clusters, the two of the gap and the very last are free.
    let mut tree = files(&[("A", 1024), ("B", 2843 * 512)]);
    (0..14).for_each(|number| tree.extend(files(&[(&format!("FULL/{number}"), 0)])));
    let scratch = Scratch::new();
    scratch.write_tree("tree", &tree);
    tree.remove("A");
    let (fills, grows) = (files(&[("C", 1536)]), files(&[("C", 1024), ("FULL/MORE", 0)]));
    let unpack = "tar -cC new . | dostar -xf - a.img";
    for new in [fills, grows] {
        scratch.ok("rm -rf new; dosmkfs --format 1440k --first A --first B --from tree a.img");
        scratch.write_tree("new", &new);
        scratch.ok(&format!("mdel -i a.img ::A; {unpack}"));
        scratch.assert_holds("a.img", &tree.clone().into_iter().chain(new).collect());
    }
    scratch.ok("dosmkfs --format 1440k --from tree a.img; rm new/C");
    scratch.fails(1, unpack, &["512 bytes more is needed"]);
}
