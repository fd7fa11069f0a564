//! Power cuts and failing devices: what they leave of other tools' work, and of a repair.

use std::sync::Arc;

use dosfs_core::check::{Options, Policy, check, revert};
use dosfs_core::device::{Device, Fault, Faulty, Memory};
use dosfs_core::{FatType, Settings, Silent, Transaction};

use super::damage::{self, Outcome};
use super::patient::{LONG, Patient};
use super::repairs::assert_outcome;
use super::{assert_judged_clean, examine, listing, preened, repaired};
use crate::support::{Files, Scratch, WIDTHS, files, files_on, open, plan};

/// After a cut anywhere in a change, preen leaves every file as it was or as it was to be.
fn assert_preen_recovers(change: impl Fn(&mut Transaction)) {
    let scratch = Scratch::new();
    for width in WIDTHS {
        let Patient { disk, files: old, .. } = Patient::new(width);
        let device = Arc::new(Faulty::new(&disk, Fault::None));
        let mut volume = open(device.clone());
        let mut transaction = volume.transaction();
        change(&mut transaction);
        transaction.commit(&Silent).unwrap();
        let new = files_on(&device.contents());
        for (cut, state) in device.power_cuts(3, 1).unwrap().iter().enumerate() {
            let what = format!("{width}, state {cut}");
            let disk = preened(state, &what);
            let mut found = files_on(&disk);
            found.retain(|path, _| !path.starts_with("FOUND.000"));
            for (path, content) in &found {
                assert!(
                    [&old, &new].iter().any(|it| it.get(path) == Some(content)),
                    "{what}: {path}"
                );
            }
            let has = |files: &Files, content| files.values().any(|it| it == content);
            for (path, content) in &old {
                assert!(
                    found.contains_key(path) || !new.contains_key(path),
                    "{what}: {path} is gone"
                );
                assert!(has(&found, content) || !has(&new, content), "{what}: {path} is nowhere");
            }
            if cut % 4 == 2 {
                assert_judged_clean(&scratch, &disk, &what);
            }
        }
    }
}

#[test]
fn preen_recovers_from_a_cut_in_unpacking() {
    let names = Vec::from_iter((0..8).map(|number| format!("OTHER/A new file, number {number}")));
    let sizes = names.iter().map(|name| (&**name, 600));
    let new = files(&Vec::from_iter(sizes.chain([
        ("A.BIN", 3000),
        ("NEW/DEEP/F", 900),
        ("DIR/Nothing in it", 0),
    ])));
    assert_preen_recovers(|change| change.add("/", &plan(&new)).unwrap());
}

#[test]
fn preen_recovers_from_a_cut_in_moving() {
    assert_preen_recovers(|change| {
        change.rename(LONG, "OTHER/Moved, and with a new name").unwrap();
        change.rename("DIR/SUB", "OTHER/SUB").unwrap();
        change.rename("A.BIN", "B.BIN").unwrap();
        change.rename("ONE.TXT", "A longer name than it had").unwrap();
    });
}

#[test]
fn preen_recovers_from_a_cut_in_removing() {
    assert_preen_recovers(|change| {
        ["DIR", LONG].into_iter().for_each(|it| change.remove(it, true).unwrap())
    });
}

fn assert_cut_repairs_are_finished(width: FatType, shuffles: u32) {
    let healthy = Patient::new(width);
    let trial = |damage: &damage::Damage| {
        let mut patient = healthy.clone();
        (damage.inflict)(&mut patient);
        let device = Arc::new(Faulty::new(&patient.disk, Fault::None));
        examine(device.clone(), Policy::Repair).repair().unwrap();
        for (cut, state) in device.power_cuts(shuffles, 1).unwrap().iter().enumerate() {
            let is_delicate = ["chain-loop", "chain-merge"].contains(&damage.code);
            let (disk, checkup) =
                repaired(state, if is_delicate { Policy::Repair } else { Policy::Preen });
            let what = format!("{}, state {cut}{}", damage.name, listing(&checkup));
            assert!(checkup.problems().all(|it| it.is_repaired), "{what}");
            let outcome = if matches!(damage.outcome, Outcome::Same) {
                Outcome::Whole
            } else {
                damage.outcome
            };
            assert_outcome(&healthy, &files_on(&disk), outcome, &what);
        }
    };
    // With 66,000 lost chains each state takes too long, and FAT12 shows the same.
    let is_tried = |it: &damage::Damage| {
        it.from <= width && (it.code != "lost-zeros" || width == FatType::Fat12)
    };
    let fails = |it: &damage::Damage| {
        std::panic::catch_unwind(std::panic::AssertUnwindSafe(|| trial(it))).is_err()
    };
    // What is harmless waits for an error, which the cut repair may have removed.
    let is_tried = |it: &damage::Damage| is_tried(it) && it.code != "label-data";
    let failed = damage::all().into_iter().filter(is_tried).filter(fails);
    assert_eq!(Vec::from_iter(failed.map(|damage| damage.name)), [""; 0]);
}

#[test]
fn a_cut_repair_of_fat12_is_finished_by_the_next_run() {
    assert_cut_repairs_are_finished(FatType::Fat12, 2);
}

#[test]
fn a_cut_repair_of_fat16_is_finished_by_the_next_run() {
    assert_cut_repairs_are_finished(FatType::Fat16, 1);
}

#[test]
fn a_cut_repair_of_fat32_is_finished_by_the_next_run() {
    assert_cut_repairs_are_finished(FatType::Fat32, 1);
}

fn bytes(disk: &Memory) -> Vec<u8> {
    disk.read_vec(0, disk.size() as usize).unwrap()
}

fn much_damaged() -> Patient {
    let mut patient = Patient::new(FatType::Fat12);
    for inflict in
        [damage::merge_with_the_tail_gone, damage::lose_a_directory, damage::zero_second_fat]
    {
        inflict(&mut patient);
    }
    patient
}

#[test]
fn a_repair_that_cannot_be_written_changes_nothing() {
    let patient = much_damaged();
    for fault in [Fault::FailStep, Fault::FullAfter] {
        let failures = (0..).take_while(|step| {
            let device = Arc::new(Faulty::new(&patient.disk, fault(*step)));
            let mut checkup = examine(device.clone(), Policy::Repair);
            let has_failed = checkup.repair().is_err();
            assert!(checkup.problems().all(|it| it.is_repaired != has_failed));
            assert_eq!(
                bytes(&device.contents()) == bytes(&patient.disk),
                has_failed,
                "step {step}"
            );
            has_failed
        });
        assert!(failures.count() > 2);
    }
}

#[test]
fn a_repair_can_be_reverted_wherever_it_was_cut() {
    let patient = much_damaged();
    let (device, mut undo) = (Arc::new(Faulty::new(&patient.disk, Fault::None)), Vec::new());
    let mut checkup = examine(device.clone(), Policy::Repair);
    checkup.save_undo(&mut undo).unwrap();
    checkup.repair().unwrap();
    let reverting = Arc::new(Faulty::new(&device.contents(), Fault::None));
    revert(reverting.clone(), &undo).unwrap();
    for state in
        [device, reverting].iter().flat_map(|it| it.power_cuts(1, 1).unwrap()).map(Arc::new)
    {
        revert(state.clone(), &undo).unwrap();
        assert!(bytes(&state) == bytes(&patient.disk));
    }
}

#[test]
fn what_cannot_be_read_is_left_to_dosrescue() {
    let patient = Patient::new(FatType::Fat12);
    for range in [patient.fat(1), patient.bytes(patient.cluster("DIR", 1))] {
        let device = Arc::new(Faulty::new(&patient.disk, Fault::Unreadable(vec![range])));
        let outcome =
            check(device, &Settings::default(), &Options::default(), Policy::Repair, &Silent);
        assert!(outcome.err().unwrap().to_string().contains("dosrescue"));
    }
}

#[test]
fn a_surface_test_marks_free_clusters_that_cannot_be_read() {
    for patient in WIDTHS.map(Patient::new) {
        let device = Arc::new(Faulty::new(
            &patient.disk,
            Fault::Unreadable(vec![patient.bytes(patient.spare())]),
        ));
        let mut options = Options::default();
        options.test_surface = true;
        let mut checkup =
            check(device.clone(), &Settings::default(), &options, Policy::Repair, &Silent).unwrap();
        checkup.repair().unwrap();
        assert_eq!(checkup.problems().next().unwrap().kind.code, "unreadable-clusters");
        let scratch = Scratch::new();
        assert_judged_clean(&scratch, &device.contents(), "a surface test");
        assert_eq!(scratch.ok("dosdumpfs --get bad_clusters judged.img"), "1\n");
    }
}
