//! Compacting: the result, its cost, and every way in which it can be cut short.

use std::sync::atomic::{AtomicU32, Ordering};

use dosfs_core::{FatType, Progress};

use super::jumble::{Room, jumbled, random_files};
use super::*;
use crate::checking::patient::{BAD, Patient};
use crate::support::{WIDTHS, files, seeds, volume_with};

/// FAT12 entries that straddle two blocks.
const STRADDLERS: &[u32] = &[341, 682, 1365, 1706, 2389, 2730];

fn is_compact(report: &Report) -> bool {
    report
        .compaction
        .as_ref()
        .is_some_and(|it| (it.after.fragmented, it.after.free_extents) == (0, 1))
}

fn small_files() -> Files {
    let mut all = files(&[("TOP.BIN", 2100), ("D/E/F/deep.bin", 700), ("D/EMPTY", 0)]);
    (0..5).for_each(|n| all.extend(files(&[(&format!("D/A long name, number {n}"), 1)])));
    all
}

#[test]
fn random_volumes_become_compact_and_a_second_run_writes_nothing() {
    for seed in seeds(24) {
        let mut random = fastrand::Rng::with_seed(seed);
        let (width, files) = (WIDTHS[seed as usize % 3], random_files(&mut random, 40, 12_000));
        let spare = [1, 2, 9, 60, 700][random.usize(..5)];
        let room = if seed % 2 == 0 { Room::Open(spare) } else { Room::Closed(spare) };
        let (disk, what) = (jumbled(width, &files, room, seed), format!("seed {seed}"));
        let (device, report) = tuned(&disk, &compacting());
        assert!(is_compact(&report), "{what}: {report:?}");
        let judge = if seed < 6 { assert_judged_sound } else { assert_sound };
        judge(&device.contents(), &files, &what);
        let parts = Patient::of(&device.contents()).parts;
        assert!(parts.values().all(|it| it.clusters.is_sorted_by(|a, b| a + 1 == *b)), "{what}");
        let again = tuned(&device.contents(), &compacting()).0.traffic();
        assert_eq!((again.writes, again.flushes), (0, 0), "{what}");
    }
}

#[test]
fn one_free_cluster_is_enough_for_a_full_floppy_and_none_is_said_to_be_too_few() {
    let fill = |clusters: usize| files(&[("BIG", 2000 * 512), ("D/REST", (clusters - 2001) * 512)]);
    let (device, report) =
        tuned(&jumbled(FatType::Fat12, &fill(2846), Room::Open(1), 1), &compacting());
    assert!(is_compact(&report));
    assert_judged_sound(&device.contents(), &fill(2846), "full");

    let full = Arc::new(Faulty::new(
        &jumbled(FatType::Fat12, &small_files(), Room::Closed(0), 1),
        Fault::None,
    ));
    assert!(matches!(tune_on(full.clone(), &compacting()), Err(Error::NoFreeCluster { .. })));
    assert_eq!(full.traffic().writes, 0);
}

#[test]
fn a_shuffled_volume_takes_few_flushes_and_less_than_twice_its_misplaced_bytes() {
    let files = random_files(&mut fastrand::Rng::with_seed(1), 60, 50_000);
    // Half full, wherever the free half is; and 95% full.
    for (room, most_flushes) in
        [(Room::Closed(3000), 60), (Room::Open(0), 100), (Room::Closed(150), 250)]
    {
        let is_tight = matches!(room, Room::Closed(150));
        let (device, report) = tuned(&jumbled(FatType::Fat16, &files, room, 2), &compacting());
        let (traffic, compaction) = (device.traffic(), report.compaction.unwrap());
        let facts = format!("{traffic:?} for {}", compaction.misplaced_bytes);
        let spent = if is_tight { compaction.copied_bytes } else { traffic.bytes_written };
        assert!(
            spent <= 2 * compaction.misplaced_bytes && traffic.flushes <= most_flushes,
            "{facts}"
        );
    }
}

#[test]
fn every_power_cut_is_survived_and_a_rerun_finishes() {
    for (width, spare) in WIDTHS.into_iter().flat_map(|width| [(width, 1), (width, 12)]) {
        let (files, what) = (small_files(), format!("{width} with {spare} free"));
        let (device, _) = tuned(&jumbled(width, &files, Room::Closed(spare), 3), &compacting());
        for disk in survivors(&device, &files, &what).iter().step_by(7) {
            let rerun = Arc::new(disk.clone());
            match tune_on(rerun.clone(), &compacting()) {
                // The one free cluster was lost in the cut, and has been saved as a file.
                Err(Error::NoFreeCluster { .. }) if spare == 1 => {}
                outcome => {
                    assert_eq!(outcome.unwrap().compaction.unwrap().after.fragmented, 0, "{what}")
                }
            }
            assert_sound(&rerun, &files_on(disk), &what);
        }
    }
}

#[test]
fn no_straddling_fat12_link_is_ever_torn() {
    let files = files(&[("A", 4 * 512), ("B", 4 * 512), ("D/C", 4 * 512), ("E", 9 * 512)]);
    for (seed, spare) in [(0, 1), (1, 1), (2, 2), (3, 2), (4, 9), (5, 20)] {
        let disk = jumbled(FatType::Fat12, &files, Room::Around(STRADDLERS, spare), seed);
        let (device, _) = tuned(&disk, &compacting());
        assert_sound(&device.contents(), &files, "afterwards");
        // Each FAT alone has every file whole at every moment, with no help from a checker.
        let mut patient = Patient::of(&disk);
        for (number, state) in device.power_cuts(3, seed).unwrap().into_iter().enumerate() {
            patient.disk = state;
            let (from, to) = (patient.fat(number as u32 % 2), patient.fat(1 - number as u32 % 2));
            patient.put(to.start, patient.get(from.start, from.end - from.start));
            assert!(files_on(&patient.disk) == files, "seed {seed}, cut {number}");
        }
    }
}

#[test]
fn many_copies_beside_their_originals_are_not_taken_for_garbage() {
    // Every other cluster is in place, and the rest are in the same block of the FAT.
    let files = files(&[("FILE", 60 * 512)]);
    let patient = Patient::of(&volume_with(FatType::Fat32, &files));
    let chain = &patient.parts["FILE"].clusters;
    for pair in chain[..58].chunks(2) {
        let (before, cluster) = (pair[0], pair[1]);
        patient
            .put(patient.bytes(cluster + 60).start, patient.get(patient.bytes(cluster).start, 512));
        for (from, to) in [(before, cluster + 60), (cluster + 60, cluster + 1), (cluster, 0)] {
            patient.link(from, to);
        }
    }
    let (device, report) = tuned(&patient.disk, &compacting());
    assert_eq!(report.compaction.unwrap().misplaced_bytes, 29 * 512);
    survivors(&device, &files, "interleaved");
}

#[test]
fn a_device_that_fails_or_fills_up_keeps_every_file() {
    for width in WIDTHS {
        let disk = jumbled(width, &small_files(), Room::Open(8), 4);
        assert_failures_do_no_harm(
            &disk,
            |it| tune_on(it, &compacting()).map(drop),
            &width.to_string(),
        );
    }
}

#[test]
fn a_cluster_that_cannot_be_read_is_named_and_stays() {
    let patient = Patient::of(&jumbled(FatType::Fat16, &small_files(), Room::Open(900), 4));
    let fault = Fault::Unreadable(vec![patient.bytes(patient.cluster("TOP.BIN", 1))]);
    let device = Arc::new(Faulty::new(&patient.disk, fault));
    let error = tune_on(device.clone(), &compacting()).unwrap_err().to_string();
    assert!(error.starts_with("/TOP.BIN: cannot read"), "{error}");
    assert_sound(&device.contents(), &patient.files, "unreadable");
}

#[test]
fn an_interruption_leaves_a_clean_volume_that_mtools_reads() {
    struct StopAfter(AtomicU32);
    impl Progress for StopAfter {
        fn advance(&self, _: u64) -> Result<()> {
            let left =
                self.0.fetch_update(Ordering::Relaxed, Ordering::Relaxed, |it| it.checked_sub(1));
            left.map(drop).map_err(|_| Error::Interrupted)
        }
    }
    let full = files(&[("D/BIG", 2845 * 512)]);
    let cases = [
        (jumbled(FatType::Fat12, &full, Room::Open(1), 5), full),
        (jumbled(FatType::Fat32, &small_files(), Room::Closed(3), 5), small_files()),
    ];
    for ((disk, files), steps) in cases.iter().flat_map(|case| [1, 2, 9].map(|steps| (case, steps)))
    {
        let disk = Arc::new(disk.clone());
        let image = Image::on(disk.clone(), Selector::Only).unwrap();
        assert!(matches!(
            tune(image, &compacting(), &StopAfter(steps.into())),
            Err(Error::Interrupted)
        ));
        assert_judged_sound(&disk, files, &format!("after {steps}"));
    }
}

#[test]
fn boot_files_and_bad_clusters_stay_and_the_rest_is_laid_around_them() {
    let mut files = random_files(&mut fastrand::Rng::with_seed(6), 30, 4000);
    files.extend(crate::support::files(&[("IO.SYS", 1500)]));
    let patient = Patient::of(&jumbled(FatType::Fat12, &files, Room::Open(100), 6));
    patient.put(patient.slot("IO.SYS") + 11, [0x27]);
    let bad = Vec::from_iter((40..200).filter(|it| !patient.is_in_use(*it)).step_by(20));
    bad.iter().for_each(|cluster| patient.link(*cluster, BAD));

    let (device, report) = tuned(&patient.disk, &compacting());
    let after = Patient::of(&device.contents());
    assert_eq!(after.parts["IO.SYS"].clusters, patient.parts["IO.SYS"].clusters);
    assert!(after.parts.values().flat_map(|it| &it.clusters).all(|it| !bad.contains(it)));
    assert_eq!(report.compaction.unwrap().after.fragmented, 1);
    assert!(report.warnings[0].starts_with("/IO.SYS: stays in 3 pieces"), "{:?}", report.warnings);
    assert_judged_sound(&after.disk, &files, "around");
    assert_eq!(tuned(&after.disk, &compacting()).0.traffic().writes, 0);

    let mut asked = compacting();
    asked.moves_boot_files = true;
    assert_eq!(tuned(&after.disk, &asked).1.compaction.unwrap().after.fragmented, 0);
}

#[test]
fn given_paths_only_those_move_unless_there_is_no_room() {
    let only =
        options(|it| it.compact = Some(Scope::Paths(vec![b"top.bin".to_vec(), b"/D/E".to_vec()])));
    for (room, is_roomy) in [(Room::Open(9), true), (Room::Closed(1), false)] {
        let before = Patient::of(&jumbled(FatType::Fat32, &small_files(), room, 7));
        let after = Patient::of(&tuned(&before.disk, &only).0.contents());
        for (path, part) in &after.parts {
            match path == "TOP.BIN" || path.starts_with("D/E/") {
                true => assert!(part.clusters.is_sorted_by(|a, b| a + 1 == *b), "{path}"),
                false => {
                    assert!(!is_roomy || part.clusters == before.parts[path].clusters, "{path}")
                }
            }
        }
        assert_sound(&after.disk, &before.files, "paths");
    }
}

#[test]
fn a_dry_run_writes_nothing_and_foretells_the_result() {
    let disk = jumbled(FatType::Fat16, &small_files(), Room::Closed(3), 8);
    let mut dry = compacting();
    dry.dry_run = true;
    let (device, foretold) = tuned(&disk, &dry);
    assert_eq!(device.traffic().writes, 0);
    assert_eq!(format!("{foretold:?}"), format!("{:?}", tuned(&disk, &compacting()).1));
}
