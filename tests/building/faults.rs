//! Building and unpacking on a device that fails, fills up or loses power at each write in turn.

use std::sync::Arc;

use dosfs_core::build::{Blueprint, Options, Size};
use dosfs_core::device::{Device, Fault, Faulty, Memory};
use dosfs_core::{Clock, Error, FatType, Result, Settings, Silent, Volume};

use super::model::random_tree;
use super::{assert_same, sample};
use crate::support::{Files, Scratch, WIDTHS, files, files_on, open, plan, seeds, volume_with};

const EPOCH: i64 = 1_700_000_000;

/// A volume with holes in its free space and in its directories.
fn used_volume(width: FatType) -> (Memory, Files) {
    let mut old = sample();
    old.extend(files(&[("a gap to be", 1500), ("boot/another gap", 600), ("shrinks", 2000)]));
    let disk = Arc::new(volume_with(width, &old));
    let mut volume = open(disk.clone());
    let mut transaction = volume.transaction();
    for gap in ["a gap to be", "boot/another gap"] {
        transaction.remove(gap, false).unwrap();
        old.remove(gap);
    }
    transaction.commit(&Silent).unwrap();
    (Memory::clone(&disk), old)
}

/// It replaces, empties, fills and adds files, and makes and grows directories.
fn update() -> Files {
    let mut new = files(&[
        ("EMPTY", 700),
        ("Read me first.txt", 5000),
        ("boot/grub/grub.cfg", 0),
        ("new/deeper/a file with a long name", 1200),
        ("shrinks", 1),
    ]);
    for number in 0..9 {
        new.extend(files(&[(&format!("boot/a name that takes four slots {number}"), 300)]));
    }
    new
}

/// What `dostar -x` asks of the library.
fn unpack(device: Arc<dyn Device>, new: &Files) -> Result<()> {
    let mut settings = Settings::default();
    settings.clock = Clock::fixed(EPOCH);
    let mut volume = Volume::open(device, settings)?;
    let mut transaction = volume.transaction();
    transaction.add("/", &plan(new))?;
    transaction.commit(&Silent)
}

fn format(device: Arc<dyn Device>, width: FatType, new: &Files) -> Result<()> {
    let (mut options, plan) = (Options::default(), plan(new));
    options.fat_type = Some(width);
    Blueprint::new(options, Size::Exact(device.size()), &plan)?.overwrite(device, false, &Silent)
}

#[track_caller]
fn assert_old_or_new(found: &Files, old: &Files, new: &Files, what: &str) {
    for path in found.keys().chain(old.keys()) {
        let is_new = new.contains_key(path) && found.get(path) == new.get(path);
        assert!(is_new || found.get(path) == old.get(path), "{what}: {path} is neither");
    }
}

fn steps(device: &Faulty) -> u64 {
    device.traffic().writes + device.traffic().flushes
}

#[test]
fn dostar_writes_what_these_tests_write() {
    let scratch = Scratch::new();
    let disk = Arc::new(used_volume(FatType::Fat12).0);
    scratch.save("tool.img", &*disk);
    scratch.write_tree("new", &update());
    scratch.ok(&format!(
        "cd new; find . -type f | tar -cT - | SOURCE_DATE_EPOCH={EPOCH} dostar -xf - ../tool.img"
    ));
    unpack(disk.clone(), &update()).unwrap();
    scratch.save("library.img", &*disk);
    scratch.ok("cmp tool.img library.img");
}

#[test]
fn a_power_cut_in_unpacking_leaves_each_file_old_or_new() {
    let scratch = Scratch::new();
    for width in WIDTHS {
        let ((disk, old), new) = (used_volume(width), update());
        let device = Arc::new(Faulty::new(&disk, Fault::None));
        unpack(device.clone(), &new).unwrap();
        let states = device.power_cuts(7, 1).unwrap();
        for (cut, state) in states.iter().enumerate() {
            let what = format!("{width}, state {cut}");
            assert_old_or_new(&files_on(state), &old, &new, &what);
            if cut % 11 == 0 {
                scratch.save("cut.img", state);
                scratch.ok("fsck.fat -a cut.img || [ $? = 1 ]");
                scratch.assert_clean("cut.img");
                let mut found = scratch.read_with_mtools("cut.img");
                found.retain(|path, _| !path.starts_with("FSCK"));
                assert_old_or_new(&found, &old, &new, &format!("{what}, repaired"));
            }
        }
        let all = old.into_iter().chain(new).collect();
        assert_same(&files_on(&device.contents()), &all, "at the end");
        assert!(states.len() > 100);
    }
}

#[test]
fn a_power_cut_in_unpacking_a_random_tree_leaves_each_file_old_or_new() {
    for seed in seeds(6) {
        let mut random = fastrand::Rng::with_seed(seed);
        let (old, mut new) = (random_tree(&mut random, 30), random_tree(&mut random, 30));
        let changes_kind = |path: &str| {
            old.get(path).zip(new.get(path)).map(|it| it.0.is_some() != it.1.is_some())
        };
        let clashes: Vec<_> =
            new.keys().filter(|it| changes_kind(it) == Some(true)).cloned().collect();
        new.retain(|path, _| !clashes.iter().any(|clash| path.starts_with(clash)));
        let disk = volume_with(WIDTHS[seed as usize % 3], &old);
        let device = Arc::new(Faulty::new(&disk, Fault::None));
        unpack(device.clone(), &new).unwrap();
        for (cut, state) in device.power_cuts(5, seed).unwrap().iter().enumerate() {
            assert_old_or_new(&files_on(state), &old, &new, &format!("seed {seed}, state {cut}"));
        }
    }
}

/// Our reader trusts neither of two entries for one chain, so mtools does the reading.
#[test]
fn a_power_cut_in_moving_leaves_each_file_whole_under_one_of_its_names() {
    let scratch = Scratch::new();
    let moves = [
        ("Read me first.txt", "boot/a name that is too long for the gap that is there"),
        ("boot/vmlinuz-6.1.0", "boot/vmlinuz"),
        ("boot/grub", "docs/nothing here/grub"),
        (".hidden", "shrinks"),
    ];
    for width in WIDTHS {
        let (disk, old) = used_volume(width);
        let device = Arc::new(Faulty::new(&disk, Fault::None));
        let mut volume = open(device.clone());
        let mut transaction = volume.transaction();
        moves.iter().for_each(|(from, to)| transaction.rename(from, to).unwrap());
        transaction.remove("EMPTY", false).unwrap();
        transaction.commit(&Silent).unwrap();
        for (cut, state) in device.power_cuts(2, 3).unwrap().iter().enumerate() {
            scratch.save("cut.img", state);
            // Without that variable, mtools objects to the dirty flag.
            scratch.ok("rm -rf out; mkdir out; MTOOLS_SKIP_CHECK=1 mcopy -sn -i cut.img '::*' out");
            let read = |path: &str| std::fs::read(scratch.path("out").join(path)).ok();
            for (path, content) in old.iter().filter(|it| it.1.is_some() && it.0 != "EMPTY") {
                let moved = moves.iter().fold(path.clone(), |it, (from, to)| it.replace(from, to));
                let is_replaced = path == "shrinks" && read(path) == old[".hidden"];
                let is_whole = read(path) == *content || read(&moved) == *content;
                assert!(is_whole || is_replaced, "{width}, state {cut}: {path}");
            }
        }
    }
}

/// Fails each step of `work` in turn, then fills the device at each point.
fn assert_failure_changes_nothing(work: impl Fn(Arc<dyn Device>, FatType) -> Result<()>) {
    let scratch = Scratch::new();
    for width in WIDTHS {
        let (disk, old) = used_volume(width);
        let healthy = Arc::new(Faulty::new(&disk, Fault::None));
        work(healthy.clone(), width).unwrap();
        let fails = |fault: Fault| {
            let device = Arc::new(Faulty::new(&disk, fault.clone()));
            let Err(error) = work(device.clone(), width) else { return false };
            assert!(matches!(error, Error::Write { .. } | Error::Flush(_)), "{fault:?}: {error}");
            assert_same(&files_on(&device.contents()), &old, &format!("{width}, {fault:?}"));
            if width == FatType::Fat12 {
                scratch.save("failed.img", &device.contents());
                scratch.assert_clean("failed.img");
            }
            true
        };
        (0..steps(&healthy)).for_each(|step| assert!(fails(Fault::FailStep(step))));
        let rooms = std::iter::successors(Some(0), |room| Some(room + 1 + room / 8));
        assert!(rooms.take_while(|room| fails(Fault::FullAfter(*room))).count() > 5);
    }
}

#[test]
fn unpacking_onto_a_failing_or_full_device_changes_no_file() {
    assert_failure_changes_nothing(|device, _| unpack(device, &update()));
}

#[test]
fn formatting_a_failing_or_full_device_changes_no_file() {
    assert_failure_changes_nothing(|device, width| format(device, width, &update()));
}

#[test]
fn a_power_cut_in_formatting_never_shows_a_half_made_volume() {
    for width in WIDTHS {
        let ((disk, old), new) = (used_volume(width), update());
        let device = Arc::new(Faulty::new(&disk, Fault::None));
        format(device.clone(), width, &new).unwrap();
        let mut seen = [false; 3];
        for (cut, state) in device.power_cuts(3, 2).unwrap().iter().enumerate() {
            let has_boot_sector = state.read_vec(510, 2).unwrap() == [0x55, 0xAA];
            let found = has_boot_sector.then(|| files_on(state));
            let outcome =
                [None, Some(&old), Some(&new)].iter().position(|it| *it == found.as_ref());
            seen[outcome.unwrap_or_else(|| panic!("{width}, state {cut}"))] = true;
        }
        assert_eq!(seen, [true; 3]);
    }
}

#[test]
fn a_long_build_reports_a_failure_at_any_step() {
    let (tree, blank) = (files(&[("a", 3 << 20), ("b", 4 << 20)]), Memory::new(8 << 20));
    let plan = plan(&tree);
    let blueprint = Blueprint::new(Options::default(), Size::Exact(8 << 20), &plan).unwrap();
    let healthy = Arc::new(Faulty::new(&blank, Fault::None));
    blueprint.write(healthy.clone(), &Silent).unwrap();
    assert_same(&files_on(&healthy.contents()), &tree, "with no fault");
    assert!(steps(&healthy) < 30, "content should go in long runs");
    for step in 0..steps(&healthy) {
        let outcome =
            blueprint.write(Arc::new(Faulty::new(&blank, Fault::FailStep(step))), &Silent);
        assert!(matches!(outcome, Err(Error::Write { .. })), "step {step}: {outcome:?}");
    }
}
