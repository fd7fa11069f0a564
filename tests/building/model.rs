//! Random trees and random transactions, held against a map of what the volume should contain.

use std::sync::Arc;

use dosfs_core::build::{Blueprint, Options, Size, Slack};
use dosfs_core::device::Memory;
use dosfs_core::{Error, FatType, Silent, Transaction};
use fastrand::Rng;

use super::assert_same;
use crate::support::{Files, Scratch, WIDTHS, files_on, noise, open, plan, seeds};

/// Names come from a small set, so that they often meet, and no two of it differ only in case.
fn name(random: &mut Rng) -> String {
    let number = random.u32(..12);
    match random.u32(..9) {
        0 => format!("UP{number}.TXT"),
        1 => format!("low{number}.c"),
        2 => format!("Mixed{number}"),
        3 => format!("a shared prefix {number}.html"),
        4 => format!(".dot{number}"),
        5 => format!("{number}.many.dots+[x]"),
        6 => format!("Ünï 日本 {number}"),
        7 => "t".repeat(13 * (1 + number as usize % 3)),
        _ => format!("{number:L>90}"),
    }
}

fn content(random: &mut Rng) -> Vec<u8> {
    let size = match random.u32(..6) {
        0 => 0,
        1 => (512 << random.u32(..4)) + random.usize(..3) - 1,
        2 => random.usize(..20_000),
        _ => random.usize(..700),
    };
    if random.u32(..8) == 0 { vec![0; size] } else { noise(random.u64(..), size) }
}

/// A path in one of the shallower directories, which may or may not be taken.
fn some_path(random: &mut Rng, model: &Files) -> String {
    let is_shallow = |path: &str| path.matches('/').count() < 3;
    let directories = model.iter().filter(|(path, it)| it.is_none() && is_shallow(path));
    let prefixes: Vec<_> = directories.map(|(path, _)| format!("{path}/")).collect();
    prefixes.get(random.usize(..=prefixes.len())).cloned().unwrap_or_default() + &name(random)
}

pub fn random_tree(random: &mut Rng, entries: usize) -> Files {
    let mut tree = Files::new();
    for _ in 0..entries {
        let (path, content) = (some_path(random, &tree), content(random));
        tree.entry(path).or_insert((random.u32(..4) > 0).then_some(content));
    }
    tree
}

fn is_within(path: &str, top: &str) -> bool {
    path.strip_prefix(top).is_some_and(|rest| rest.is_empty() || rest.starts_with('/'))
}

/// Makes one valid change to both, or none.
fn change(random: &mut Rng, model: &mut Files, transaction: &mut Transaction) {
    let old = model.keys().nth(random.usize(..model.len().max(1))).cloned();
    let new = some_path(random, model);
    let is_file = |path: &str| model.get(path).map(Option::is_some);
    match (random.u32(..7), old) {
        (0, Some(old)) => {
            transaction.remove(old.to_ascii_uppercase(), true).unwrap();
            model.retain(|path, _| !is_within(path, &old));
        }
        (1 | 2, Some(old)) => {
            let replaces_file = is_file(&old) == Some(true) && is_file(&new) == Some(true);
            if is_within(&new, &old) || (model.contains_key(&new) && !replaces_file) {
                return;
            }
            transaction.rename(&old, &new).unwrap();
            let moved: Vec<_> = model.keys().filter(|it| is_within(it, &old)).cloned().collect();
            for path in moved {
                let content = model.remove(&path).unwrap();
                model.insert(format!("{new}{}", &path[old.len()..]), content);
            }
        }
        (3, _) if !model.contains_key(&new) => {
            transaction.make_directory(&new, false).unwrap();
            model.insert(new, None);
        }
        (kind, old) => {
            let path = old.filter(|_| kind == 4).unwrap_or(new);
            if is_file(&path) != Some(false) {
                let file = Files::from([(path, Some(content(random)))]);
                transaction.add("/", &plan(&file)).unwrap();
                model.extend(file);
            }
        }
    }
}

fn build(random: &mut Rng, width: FatType, tree: &Files) -> Arc<Memory> {
    let mut options = Options::default();
    options.fat_type = Some(width);
    options.fats = Some(random.u32(1..=2));
    if width != FatType::Fat32 {
        options.sector_size = Some(512 << random.u32(..4));
        options.sectors_per_cluster = Some(1 << random.u32(..3));
    }
    // Little slack, so that some transactions find the volume full.
    let (size, plan) = (Size::Fit(Slack::Bytes(random.u64(1..150_000))), plan(tree));
    let blueprint = Blueprint::new(options, size, &plan).unwrap();
    let disk = Arc::new(Memory::new(blueprint.disk_size()));
    blueprint.write(disk.clone(), &Silent).unwrap();
    disk
}

#[test]
fn volumes_match_the_model_after_a_build_and_after_each_transaction() {
    let (scratch, mut commits, mut refusals) = (Scratch::new(), 0, 0);
    for seed in seeds(24) {
        let (mut random, image) = (Rng::with_seed(seed), format!("seed-{seed}.img"));
        let mut model = random_tree(&mut random, 40);
        let disk = build(&mut random, WIDTHS[seed as usize % 3], &model);
        scratch.save(&image, &*disk);
        scratch.assert_holds(&image, &model);

        let mut volume = open(disk.clone());
        for round in 0..20 {
            let (mut transaction, mut next) = (volume.transaction(), model.clone());
            for _ in 0..random.u32(1..10) {
                change(&mut random, &mut next, &mut transaction);
            }
            match transaction.commit(&Silent) {
                Ok(()) => (model, commits) = (next, commits + 1),
                Err(Error::NoSpace { .. } | Error::RootFull { .. }) => refusals += 1,
                Err(error) => panic!("seed {seed}, round {round}: {error}"),
            }
            assert_same(&files_on(&disk), &model, &format!("seed {seed}, round {round}"));
        }
        scratch.save(&image, &*disk);
        scratch.assert_holds(&image, &model);
        std::fs::remove_file(scratch.path(&image)).unwrap();
    }
    assert!(refusals > 0 && commits > 2 * refusals, "{commits} commits, {refusals} refusals");
}
