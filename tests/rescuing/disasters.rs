//! What is saved from each kind of disaster, and that the report never flatters it.

#![allow(clippy::single_range_in_vec_init, reason = "these are lists of ranges")]

use std::ops::Range;
use std::sync::Arc;

use dosfs_core::device::{Device, Fault, Faulty};
use dosfs_core::dump::{Disk, Dump};
use dosfs_core::salvage::{Options, Salvage, Status, Worth};
use dosfs_core::{FatType, Silent};
use fastrand::Rng;

use super::{content, listing, path, salvage};
use crate::checking::damage;
use crate::checking::patient::Patient;
use crate::support::{WIDTHS, files, noise, seeds, volume_with};

/// How an imager leaves what it could not read.
#[derive(Clone, Copy, Debug, PartialEq)]
enum Trace {
    Mapfile,
    Filler,
    Zeros,
}

fn struck(healthy: &Patient, bad: &[Range<u64>], trace: Trace) -> Salvage {
    let patient = healthy.clone();
    for bytes in bad {
        let length = (bytes.end - bytes.start) as usize;
        patient.put(
            bytes.start,
            match trace {
                Trace::Mapfile => noise(9, length),
                Trace::Filler => b"-=[BAD SECTOR]=-".repeat(length / 16),
                Trace::Zeros => vec![0; length],
            },
        );
    }
    salvage(&patient.disk, if trace == Trace::Mapfile { bad } else { &[] }, false)
}

/// No file is called intact that is not one of the originals, and one that has its own name and
/// is not in doubt is right outside its bad ranges.
#[track_caller]
fn assert_truthful(healthy: &Patient, salvage: &Salvage, what: &str) {
    for file in salvage.files.iter().filter(|file| file.doubt.is_none()) {
        let saved = content(file);
        let is_it = |original: &Vec<u8>| {
            let mut wanted = original.clone();
            let fits = wanted.len() == saved.len();
            file.bad_ranges
                .iter()
                .filter(|_| fits)
                .for_each(|it| wanted[it.start as usize..it.end as usize].fill(0));
            wanted == saved
        };
        let is_right = match healthy.files.get(path(file)) {
            Some(original) => original.as_ref().is_some_and(is_it),
            None => healthy.files.values().flatten().any(is_it),
        };
        assert!(is_right, "{what}: {} is wrong{}", path(file), listing(salvage));
        assert_eq!(file.status == Status::Intact, file.bad_ranges.is_empty());
    }
}

/// The originals that were not saved whole under a path that passes.
fn lost(healthy: &Patient, salvage: &Salvage, passes: impl Fn(&str, &str) -> bool) -> Vec<String> {
    let saved = Vec::from_iter(salvage.files.iter().map(|file| (path(file), content(file))));
    let is_saved = |name: &str, original: &Vec<u8>| {
        // A nameless file keeps the zeros of its slack.
        let is_same = |it: &Vec<u8>| {
            it.starts_with(original) && it.len() <= original.len().next_multiple_of(512)
        };
        saved.iter().any(|(path, content)| passes(name, path) && is_same(content))
    };
    let originals =
        healthy.files.iter().filter_map(|(name, content)| Some((name, content.as_ref()?)));
    originals
        .filter(|(name, original)| !is_saved(name, original))
        .map(|(name, _)| name.clone())
        .collect()
}

fn on_every_width_and_trace(
    bad: impl Fn(&Patient) -> Vec<Range<u64>>,
    check: impl Fn(&Patient, &Salvage, &str),
) {
    for healthy in WIDTHS.map(Patient::new) {
        for trace in [Trace::Mapfile, Trace::Filler, Trace::Zeros] {
            let salvage = struck(&healthy, &bad(&healthy), trace);
            let what = format!("{}, {trace:?}", healthy.layout.fat_type);
            assert_truthful(&healthy, &salvage, &what);
            check(&healthy, &salvage, &(what + &listing(&salvage)));
        }
    }
}

fn assert_perfect(healthy: &Patient, salvage: &Salvage, what: &str) {
    assert_eq!(lost(healthy, salvage, |a, b| a == b), [""; 0], "{what}");
    assert!(salvage.is_perfect(), "{what}");
}

fn root(it: &Patient) -> Vec<Range<u64>> {
    Vec::from_iter(it.slots("").into_iter().step_by(16).map(|start| start..start + 512))
}

#[test]
fn the_boot_sector_or_either_fat_costs_nothing() {
    on_every_width_and_trace(|it| vec![0..it.fat(0).start], assert_perfect);
    on_every_width_and_trace(|it| vec![0..it.fat(0).end], assert_perfect);
    on_every_width_and_trace(|it| vec![it.fat(1)], assert_perfect);
}

#[test]
fn each_fat_may_be_hurt_in_other_sectors() {
    let halves = |it: &Patient| {
        vec![it.fat(0).start..it.fat(0).start + 512, it.fat(1).start + 512..it.fat(1).end]
    };
    on_every_width_and_trace(halves, |healthy, salvage, what| {
        assert_eq!(lost(healthy, salvage, |a, b| a == b), [""; 0], "{what}");
        // The FAT12 entry that straddles the two sectors is in neither copy.
        let guessed = salvage.files.iter().filter(|file| file.status != Status::Intact).count();
        assert!(guessed <= usize::from(healthy.layout.fat_type == FatType::Fat12), "{what}");
    });
}

#[test]
fn with_no_fat_files_are_rebuilt_around_one_another() {
    on_every_width_and_trace(
        |it| vec![0..it.fat(1).end],
        |healthy, salvage, what| {
            assert_eq!(lost(healthy, salvage, |a, b| a == b), [""; 0], "{what}");
            assert!(
                salvage
                    .files
                    .iter()
                    .all(|file| (file.status == Status::Guessed) == (file.size > 512)),
                "{what}"
            );
        },
    );
}

#[test]
fn with_no_root_the_trees_keep_their_names_and_the_rest_is_nameless() {
    on_every_width_and_trace(root, |healthy, salvage, what| {
        let passes = |name: &str, path: &str| match name.split_once('/') {
            Some((_, below)) => path.starts_with("directory-") && path.ends_with(below),
            None => path.starts_with("lost+found/file-"),
        };
        assert_eq!(lost(healthy, salvage, passes), ["EMPTY"], "{what}");
    });
}

#[test]
fn a_subdirectory_that_is_gone_still_holds_its_own_subdirectories() {
    on_every_width_and_trace(
        |it| Vec::from_iter(it.parts["DIR"].clusters.iter().map(|at| it.bytes(*at))),
        |healthy, salvage, what| {
            assert_eq!(lost(healthy, salvage, |_, _| true), [""; 0], "{what}");
            let deep = salvage.files.iter().find(|file| path(file).ends_with("DEEP.BIN")).unwrap();
            assert!(
                path(deep).starts_with("DIR/directory-") && deep.status == Status::Intact,
                "{what}"
            );
            assert!(!salvage.is_complete, "{what}");
        },
    );
}

#[test]
fn a_quick_format_or_a_dead_system_area_loses_only_the_names_in_the_root() {
    let check = |healthy: &Patient, salvage: &Salvage, what: &str| {
        // No slack parts the pieces of FRAG.BIN from the two files that follow them.
        let passes = |name: &str, path: &str| {
            name.split_once('/').is_none_or(|(_, below)| path.ends_with(below))
        };
        assert_eq!(
            lost(healthy, salvage, passes),
            ["Another long name.txt", "BIG.BIN", "EMPTY", "FRAG.BIN"],
            "{what}"
        );
        assert!(salvage.files.iter().all(|file| file.status == Status::Guessed), "{what}");
    };
    on_every_width_and_trace(|it| [vec![0..it.fat(1).end], root(it)].concat(), check);
    for width in WIDTHS {
        let (healthy, blank) = (Patient::new(width), Patient::of(&volume_with(width, &files(&[]))));
        let formatted = healthy.clone();
        formatted.put(0, blank.get(0, blank.slots("").last().unwrap() + 32));
        let salvage = salvage(&formatted.disk, &[], false);
        check(&healthy, &salvage, &format!("{width}{}", listing(&salvage)));
    }
}

#[test]
fn a_nameless_file_gets_its_extension_and_length_from_its_content() {
    let jpeg = [b"\xFF\xD8\xFF\xE0", &noise(1, 3000)[..], b"\xFF\xD9"].concat();
    let text = b"Dear Sir,\r\n".repeat(100);
    let tree = [("A", &jpeg), ("B", &text)].map(|(name, it)| (name.to_owned(), Some(it.clone())));
    let healthy = Patient::of(&volume_with(FatType::Fat12, &tree.into()));
    for bad in [root(&healthy), vec![0..healthy.bytes(2).start]] {
        let salvage = struck(&healthy, &bad, Trace::Mapfile);
        let saved = Vec::from_iter(salvage.files.iter().map(|file| (path(file), content(file))));
        assert!(
            saved
                == [
                    ("lost+found/file-2.jpg", jpeg.clone()),
                    ("lost+found/file-8.txt", text.clone())
                ],
            "{}",
            listing(&salvage)
        );
    }
}

#[test]
fn bad_sectors_are_reported_by_range_and_ranked() {
    let healthy = Patient::new(FatType::Fat12);
    let of = |path, index| healthy.bytes(healthy.cluster(path, index));
    let bad = [
        of("FRAG.BIN", 3),
        of("A.BIN", 5),
        of("OTHER", 0),
        healthy.bytes(healthy.spare()),
        healthy.fat(1),
    ];
    let salvage = struck(&healthy, &bad, Trace::Mapfile);
    let damaged = salvage.files.iter().filter(|file| file.status == Status::Damaged);
    assert_eq!(
        Vec::from_iter(damaged.map(|it| (path(it), it.bad_ranges.clone()))),
        [("A.BIN", vec![2560..2660]), ("FRAG.BIN", vec![1536..2048])]
    );
    let ranked = Vec::from_iter(salvage.rereads.iter().map(|it| (it.worth, it.bytes.clone())));
    let worths = [
        (Worth::Directory, 2),
        (Worth::File, 1),
        (Worth::File, 0),
        (Worth::Nothing, 3),
        (Worth::Nothing, 4),
    ];
    assert_eq!(ranked, worths.map(|(worth, index)| (worth, bad[index].clone())));
}

#[test]
fn a_dump_that_is_cut_short_gives_what_it_has() {
    for healthy in WIDTHS.map(Patient::new) {
        let mut patient = healthy.clone();
        patient.resize(healthy.bytes(healthy.cluster("BIG.BIN", 100)).start + 7);
        let salvage = salvage(&patient.disk, &[], false);
        assert_truthful(&healthy, &salvage, "cut short");
        let big = salvage.files.iter().find(|file| path(file) == "BIG.BIN").unwrap();
        assert_eq!(big.bad_ranges, [51_200..200_000]);
    }
}

#[test]
fn a_drive_that_returns_errors_is_read_around() {
    let healthy = Patient::new(FatType::Fat12);
    let bad = vec![0..1024, healthy.bytes(healthy.cluster("B.BIN", 2))];
    let drive = Arc::new(Faulty::new(&healthy.disk, Fault::Unreadable(bad)));
    let disk = Disk::merge(vec![Dump::drive("drive", drive.clone())], &Silent).unwrap();
    let salvage = Salvage::of(Arc::new(disk), &Options::default()).unwrap();
    assert_truthful(&healthy, &salvage, "a drive");
    assert_eq!(lost(&healthy, &salvage, |a, b| a == b), ["B.BIN"]);
    assert!(drive.traffic().writes == 0 && drive.traffic().bytes_read < drive.size() * 5 / 4);
}

#[test]
fn whatever_the_checker_repairs_is_saved_truthfully() {
    let healthy = Patient::new(FatType::Fat16);
    for damage in damage::all().into_iter().filter(|it| it.from <= FatType::Fat16) {
        let mut patient = healthy.clone();
        (damage.inflict)(&mut patient);
        let salvage = salvage(&patient.disk, &[], false);
        // An entry that bears another's name is still saved under it.
        if damage.code != "duplicate-name" {
            assert_truthful(&healthy, &salvage, damage.name);
        }
        if let damage::Outcome::Same | damage::Outcome::Whole = damage.outcome {
            assert_eq!(lost(&healthy, &salvage, |_, _| true), [""; 0], "{}", damage.name);
        }
    }
}

#[test]
fn random_bad_sectors_never_give_a_false_intact() {
    let patients = [FatType::Fat12, FatType::Fat16].map(Patient::new);
    for seed in seeds(300) {
        let (mut random, healthy) = (Rng::with_seed(seed), &patients[seed as usize % 2]);
        let used = healthy.bytes(470).end / 512;
        let mut run = |_| {
            let within = [used, used - 440][random.usize(..2)];
            let start = random.u64(..within);
            start * 512..(start + 1 + (random.u64(..24) >> random.u32(..4))) * 512
        };
        let bad = Vec::from_iter((0..1 + seed % 9).map(&mut run));
        let salvage = struck(healthy, &bad, [Trace::Mapfile, Trace::Filler][seed as usize / 2 % 2]);
        assert_truthful(
            healthy,
            &salvage,
            &format!("seed {seed}, {bad:?}, {:?} {:?}", salvage.layout, salvage.notes),
        );
        let is_whole = lost(healthy, &salvage, |a, b| a == b).is_empty();
        assert!(is_whole || !salvage.is_perfect(), "seed {seed}{}", listing(&salvage));
    }
}

#[test]
fn on_a_used_floppy_no_bad_sector_in_the_first_tracks_shifts_the_clusters() {
    let healthy = crate::checking::layouts::used_floppy("720k");
    for sector in 1..24 {
        let salvage = struck(&healthy, &[0..512, sector * 512..(sector + 1) * 512], Trace::Mapfile);
        assert_eq!(salvage.layout, healthy.layout, "sector {sector}");
        assert_truthful(&healthy, &salvage, &format!("sector {sector}"));
    }
}

#[test]
fn a_quick_format_with_another_layout_is_seen_through() {
    let (scratch, healthy) = (crate::support::Scratch::new(), Patient::new(FatType::Fat16));
    scratch.save("v.img", &healthy.disk);
    scratch.ok("mkfs.fat -s 4 v.img");
    let salvage = salvage(&scratch.load("v.img"), &[], false);
    let lost = lost(&healthy, &salvage, |name, path| {
        name.split_once('/').is_some_and(|it| path.ends_with(it.1))
    });
    assert!(lost.iter().all(|name| !name.contains('/')), "{lost:?}{}", listing(&salvage));
}
