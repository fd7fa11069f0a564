//! Every kind of damage on every width: found, repaired in one run, and with no byte lost.

use std::collections::BTreeSet;
use std::sync::Arc;

use dosfs_core::check::{CATALOGUE, Class, Policy};
use dosfs_core::device::{Device, Memory};
use dosfs_core::{FatType, Silent};

use super::damage::{self, Damage, Outcome};
use super::patient::{END, Patient};
use super::{assert_judged_clean, examine, listing, repaired};
use crate::support::{
    Files, Scratch, WIDTHS, files, files_on, noise, open, plan, project, volume_with,
};

pub fn assert_outcome(patient: &Patient, found: &Files, outcome: Outcome, what: &str) {
    let spared: &[&str] = match outcome {
        Outcome::Same | Outcome::Whole => &[],
        Outcome::Except(paths) | Outcome::Hurt(paths) => paths,
    };
    let is_spared = |path: &str| spared.iter().any(|it| path.starts_with(it));
    for (path, content) in patient.files.iter().filter(|(path, _)| !is_spared(path)) {
        assert!(found.get(path) == Some(content), "{what}\n{path} has changed");
    }
    let missing = patient
        .missing_from(found, |path, _| matches!(outcome, Outcome::Hurt(_)) && is_spared(path));
    assert_eq!(missing, [], "{what}");
    if matches!(outcome, Outcome::Same) {
        assert_eq!(Vec::from_iter(found.keys()), Vec::from_iter(patient.files.keys()), "{what}");
    }
}

fn assert_repairs(scratch: &Scratch, healthy: &Patient, damage: &Damage) {
    let mut patient = healthy.clone();
    (damage.inflict)(&mut patient);
    let (disk, checkup) = repaired(&patient.disk, Policy::Repair);
    let what = format!("{}{}", damage.name, listing(&checkup));
    assert!(checkup.problems().any(|it| it.kind.code == damage.code), "{what}");
    assert!(checkup.problems().all(|it| it.is_repaired), "{what}");
    assert_eq!(listing(&examine(Arc::new(disk.clone()), Policy::Report)), "", "{what}");
    assert_judged_clean(scratch, &disk, &what);
    if damage.code.starts_with("boot-") {
        assert_eq!(*open(Arc::new(disk.clone())).layout(), healthy.layout, "{what}");
    }
    let found = files_on(&disk);
    assert_outcome(healthy, &found, damage.outcome, &what);
    assert!(scratch.read_with_mtools("judged.img") == found, "{what}");

    let (_, preen) = repaired(&patient.disk, Policy::Preen);
    let is_refused = ["chain-loop", "chain-merge"].contains(&damage.code);
    assert!(preen.problems().all(|it| it.is_repaired != is_refused), "preen of {what}");
}

/// Goes on after a failure, so that one run shows them all.
fn assert_repairs_all(width: FatType) {
    let (scratch, healthy) = (Scratch::new(), Patient::new(width));
    let fails = |damage: &Damage| {
        std::panic::catch_unwind(std::panic::AssertUnwindSafe(|| {
            assert_repairs(&scratch, &healthy, damage)
        }))
        .is_err()
    };
    let failed = damage::all().into_iter().filter(|damage| damage.from <= width && fails(damage));
    assert_eq!(Vec::from_iter(failed.map(|damage| damage.name)), [""; 0]);
}

#[test]
fn every_damage_on_fat12() {
    assert_repairs_all(FatType::Fat12);
}

#[test]
fn every_damage_on_fat16() {
    assert_repairs_all(FatType::Fat16);
}

#[test]
fn every_damage_on_fat32() {
    assert_repairs_all(FatType::Fat32);
}

#[test]
fn every_code_has_its_damage() {
    let requested = ["delete", "undelete", "unreadable-clusters"];
    let vintage = ["slack-past-device", "fat-unwritten", "vintage-media-byte", "boot-blank"];
    let tested = BTreeSet::from_iter(
        damage::all()
            .iter()
            .map(|it| it.code)
            .chain(requested)
            .chain(vintage)
            .chain(crate::unix::checking::codes()),
    );
    assert_eq!(BTreeSet::from_iter(CATALOGUE.iter().map(|kind| kind.code)), tested);
}

/// `DOSFS_BLESS=1` rewrites the table.
#[test]
fn the_table_of_problems_is_the_catalogue() {
    let path = project().join("docs/problems.md");
    let page = std::fs::read_to_string(&path).unwrap();
    let mut wanted = page[..page.find("| Code |").unwrap()].to_owned()
        + "| Code | Class | Problem | Repair |\n|---|---|---|---|\n";
    for kind in CATALOGUE {
        let class = format!("{:?}", kind.class).to_lowercase();
        wanted += &format!("| `{}` | {class} | {} | {} |\n", kind.code, kind.problem, kind.repair);
    }
    if std::env::var_os("DOSFS_BLESS").is_some() {
        return std::fs::write(&path, &wanted).unwrap();
    }
    assert!(page == wanted, "run this test with DOSFS_BLESS=1");
    let delicate = CATALOGUE.iter().filter(|kind| kind.class == Class::Delicate);
    assert_eq!(Vec::from_iter(delicate.map(|kind| kind.code)), ["chain-loop", "chain-merge"]);
}

#[test]
fn a_lost_directory_comes_back_with_its_names() {
    for width in WIDTHS {
        let mut patient = Patient::new(width);
        damage::lose_a_directory(&mut patient);
        let moved = |(path, content): (&String, &Option<Vec<u8>>)| {
            (path.replacen("DIR", "FOUND.000/DIR0000.CHK", 1), content.clone())
        };
        let mut wanted = Files::from_iter(patient.files.iter().map(moved));
        wanted.insert("FOUND.000".to_owned(), None);
        assert!(files_on(&repaired(&patient.disk, Policy::Preen).0) == wanted, "{width}");
    }
}

#[test]
fn a_wrong_field_costs_nothing_else_in_the_boot_sector() {
    for width in WIDTHS {
        for inflict in [damage::impossible_cluster_size, damage::wrong_number_of_fats] {
            let mut patient = Patient::new(width);
            patient.put_boot(200, "this is boot code");
            let before = patient.get(0, 512);
            inflict(&mut patient);
            assert_eq!(repaired(&patient.disk, Policy::Repair).0.read_vec(0, 512).unwrap(), before);
        }
    }
}

/// A floppy whose root is full, with a lost chain in each of `lost` places.
fn with_full_root(more: &[(&str, usize)], lost: u32) -> Patient {
    let names = Vec::from_iter((0..224 - more.len()).map(|number| format!("F{number}")));
    let sizes = Vec::from_iter(names.iter().map(|name| (&**name, 10)).chain(more.iter().copied()));
    let patient = Patient::of(&volume_with(FatType::Fat12, &files(&sizes)));
    for cluster in 2000..2000 + lost {
        patient.link(cluster, END);
        patient.put(patient.bytes(cluster).start, noise(cluster.into(), 512));
    }
    patient
}

#[test]
fn with_a_full_root_lost_chains_go_to_a_subdirectory() {
    let (disk, checkup) = repaired(&with_full_root(&[("SUB/F", 1)], 40).disk, Policy::Preen);
    assert_judged_clean(&Scratch::new(), &disk, &listing(&checkup));
    assert_eq!(files_on(&disk)["SUB/FOUND.000/FILE0039.CHK"], Some(noise(2039, 512)));
}

#[test]
fn with_no_slot_anywhere_a_lost_chain_is_left_and_not_freed() {
    let patient = with_full_root(&[], 1);
    let (disk, checkup) = repaired(&patient.disk, Policy::Repair);
    assert!(checkup.problems().any(|it| !it.is_repairable && it.repair.contains("--lost-to")));
    assert!(Patient::of(&disk).is_in_use(2000));
}

/// Fills all the free space with one file.
fn filled(disk: &Memory) -> Patient {
    let disk = Arc::new(disk.clone());
    let mut volume = open(disk.clone());
    let free = dosfs_core::inspect::Inspection::of(&volume).usage.free_clusters as usize;
    let mut change = volume.transaction();
    change.add("/", &plan(&files(&[("FILL", free * 512)]))).unwrap();
    change.commit(&Silent).unwrap();
    Patient::of(&disk)
}

#[test]
fn on_a_full_volume_lost_chains_take_the_free_slots() {
    let patient = filled(&Patient::new(FatType::Fat12).disk);
    patient.put(patient.slot("FILL"), [0xE5]);
    patient.parts["FILL"]
        .clusters
        .iter()
        .step_by(4)
        .for_each(|cluster| patient.link(*cluster, END));
    let (disk, checkup) = repaired(&patient.disk, Policy::Preen);
    assert!(checkup.problems().any(|it| it.repair.contains("for lack of room")));
    assert_judged_clean(&Scratch::new(), &disk, "a full volume");
    assert_outcome(&patient, &files_on(&disk), Outcome::Except(&["FILL"]), "a full volume");
}

#[test]
fn on_a_full_volume_a_merge_is_left_rather_than_cut() {
    let mut patient = Patient::new(FatType::Fat12);
    patient = filled(&patient.disk);
    patient.link(patient.cluster("A.BIN", 1), patient.cluster("B.BIN", 3));
    patient.parts["A.BIN"].clusters[2..].iter().for_each(|it| {
        patient.link(*it, super::patient::BAD);
        patient.fill(patient.bytes(*it), 0);
    });
    let (disk, checkup) = repaired(&patient.disk, Policy::Repair);
    assert!(checkup.problems().any(|it| it.kind.code == "chain-merge" && !it.is_repairable));
    assert!(disk.read_vec(0, 1440 << 10).unwrap() == patient.get(0, 1440 << 10));
}

#[test]
fn thousands_of_files_merged_into_one_chain_are_all_told_apart() {
    let names = Vec::from_iter((0..5000).map(|number| format!("D/F{number}")));
    let tree = files(&Vec::from_iter(names.iter().map(|name| (&**name, 600))));
    let disk = volume_with(FatType::Fat32, &tree);
    let patient = Patient { disk: disk.clone(), ..Patient::new(FatType::Fat32) };
    let volume = open(Arc::new(disk));
    let placements = dosfs_core::inspect::Inspection::of(&volume).placements;
    let firsts = Vec::from_iter(placements[2..].iter().map(|it| it.extents[0].start.0));
    firsts.windows(2).for_each(|pair| patient.link(pair[0], pair[1]));
    assert!(files_on(&repaired(&patient.disk, Policy::Repair).0) == tree);
}
