//! Random damage, several at once: one run gives a clean volume, and keeps what was still there.

use std::collections::BTreeSet;
use std::sync::Arc;

use dosfs_core::check::{Options, Policy, check};
use dosfs_core::{Error, Settings, Silent};
use fastrand::Rng;

use super::patient::{BAD, END, Patient};
use super::{assert_judged_clean, examine, listing, repaired};
use crate::support::{Scratch, WIDTHS, noise, seeds};

/// What the damage did that no checker can see or undo.
#[derive(Default)]
struct Losses {
    /// Files whose size may be wrong by less than a cluster, or that may pass for a label.
    resized: BTreeSet<String>,
    /// The blocks of each FAT that were overwritten.
    wiped: BTreeSet<(u32, u64)>,
}

/// Returns what it did.
fn hurt(it: &Patient, random: &mut Rng, Losses { resized, wiped }: &mut Losses) -> String {
    let (path, part) = random
        .choice(
            it.parts
                .iter()
                .filter(|(path, part)| !path.is_empty() && !part.clusters.is_empty())
                .collect::<Vec<_>>(),
        )
        .unwrap();
    let other = random
        .choice(it.parts.values().filter(|part| !part.clusters.is_empty()).collect::<Vec<_>>())
        .unwrap();
    let (cluster, target) =
        (*random.choice(&part.clusters).unwrap(), *random.choice(&other.clusters).unwrap());
    let value = [0, END, BAD, 1, target, target, cluster, it.spare(), it.layout.clusters + 5]
        [random.usize(..9)];
    let copy = random.u32(..2);
    match random.u32(..12) {
        0..5 => {
            it.link(cluster, value);
            format!("{path}: link {cluster} to {value:#x}")
        }
        5 => {
            it.link_in(copy, cluster, value);
            format!("{path}: link {cluster} to {value:#x} in FAT {copy}")
        }
        6 => {
            let (block, seed) = (random.u64(..2), random.u64(..));
            it.put(
                it.fat(copy).start + 512 * block,
                if seed % 2 == 0 { noise(seed, 512) } else { vec![0; 512] },
            );
            wiped.insert((copy, block));
            format!("block {block} of FAT {copy}, with seed {seed}")
        }
        7 => {
            it.point(part.slot, value & 0xFFFF);
            format!("{path}: start at {value:#x}")
        }
        8 => {
            let size = random.u32(..) >> random.u32(12..32);
            it.set_size(path, size);
            resized.insert(path.clone());
            format!("{path}: size {size}")
        }
        9 => {
            let first = [0, 0xE5][random.usize(..2)];
            it.put(part.slot, [first]);
            format!("{path}: first byte {first:#x}")
        }
        10 => {
            let (at, byte) = (random.u64(..28), random.u8(..));
            it.put(part.slot + at, [byte]);
            resized.extend((at == 11).then(|| path.clone()));
            format!("{path}: byte {at} to {byte:#x}")
        }
        _ => {
            let seed = random.u64(..);
            it.put(part.slot, noise(seed, 32));
            format!("{path}: noise {seed} over its entry")
        }
    }
}

#[test]
fn random_damage_is_repaired_in_one_run_and_no_byte_is_lost() {
    let (scratch, healthy) = (Scratch::new(), WIDTHS.map(Patient::new));
    let trial = |seed: u64| {
        let (mut random, mut losses) = (Rng::with_seed(seed), Losses::default());
        let patient = healthy[[0, 0, 0, 1, 1, 1, 0, 2][seed as usize % 8]].clone();
        let done = Vec::from_iter(
            (0..random.usize(1..8)).map(|_| hurt(&patient, &mut random, &mut losses)),
        );
        let (disk, checkup) = repaired(&patient.disk, Policy::Repair);
        let what = format!("seed {seed}: {done:#?}{}", listing(&checkup));
        assert!(checkup.problems().all(|it| it.is_repaired), "{what}");
        assert_eq!(listing(&examine(Arc::new(disk.clone()), Policy::Report)), "", "{what}");
        if checkup.problems().next().is_some() {
            assert_judged_clean(&scratch, &disk, &what);
        }
        let after = Patient::of(&disk);
        let is_excused = |path: &str, cluster: u32| {
            // A cluster that no FAT has in use, and that nothing leads to, is not on the volume.
            let block = u64::from(cluster * patient.layout.fat_type.bits() / 8 / 512);
            let is_gone = !patient.is_in_use(cluster)
                || (0..2).all(|copy| losses.wiped.contains(&(copy, block)));
            // A wrong link can make a sound file of a chain that has lost its own entry.
            let mut sound = after.parts.iter().filter(|(path, _)| {
                patient.files.contains_key(*path) && !what.contains(&format!(": /{path}: its"))
            });
            let is_slack =
                sound.any(|(other, it)| other != path && it.clusters.last() == Some(&cluster));
            is_gone || is_slack || losses.resized.iter().any(|it| path.starts_with(it))
        };
        let missing = patient.missing_from(&after.files, is_excused);
        assert!(missing.is_empty(), "{missing:?} lost with {what}");
    };
    let fails = |seed: &u64| {
        std::panic::catch_unwind(std::panic::AssertUnwindSafe(|| trial(*seed))).is_err()
    };
    assert_eq!(Vec::from_iter(seeds(400).filter(fails)), [0; 0]);
}

#[test]
fn no_bytes_in_the_structure_cause_a_panic_or_a_repair_that_does_not_hold() {
    let healthy =
        [Patient::new(WIDTHS[0]), super::layouts::used_floppy("360k"), Patient::new(WIDTHS[1])];
    let trial = |seed: u64| {
        let (mut random, patient) = (Rng::with_seed(seed), healthy[seed as usize % 3].clone());
        let directories = patient.files.iter().filter(|it| it.1.is_none()).map(|it| &**it.0);
        let slots = Vec::from_iter(
            directories.chain([""]).flat_map(|it| patient.slots(it).into_iter().take(64)),
        );
        for _ in 0..1 << random.u32(..9) {
            let at = match random.u32(..40) {
                0 => random.u64(11..48),
                1..16 => patient.fat(random.u32(..2)).start + random.u64(..700),
                _ => random.choice(&slots).unwrap() + random.u64(..32),
            };
            patient.put(at, [[0, 0xFF, random.u8(..16), random.u8(..)][random.usize(..4)]]);
        }
        crate::rescuing::save_all(&patient.disk);
        let disk = Arc::new(patient.disk.clone());
        let checked =
            check(disk.clone(), &Settings::default(), &Options::default(), Policy::Repair, &Silent);
        let mut checkup = match checked {
            Err(Error::NotFat(_) | Error::CutShort { .. }) => return,
            checked => checked.unwrap_or_else(|error| panic!("seed {seed}: {error}")),
        };
        checkup.repair().unwrap();
        if checkup.problems().all(|it| it.is_repaired) {
            assert_eq!(listing(&examine(disk.clone(), Policy::Report)), "", "seed {seed}");
            crate::support::files_on(&disk);
        }
    };
    let fails = |seed: &u64| {
        std::panic::catch_unwind(std::panic::AssertUnwindSafe(|| trial(*seed))).is_err()
    };
    assert_eq!(Vec::from_iter(seeds(200).filter(fails)), [0; 0]);
}
