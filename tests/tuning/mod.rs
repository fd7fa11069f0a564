//! dostunefs and dosbadsect, and the mover that they share.

mod bad_sectors;
mod commands;
mod compacting;
mod jumble;
mod resizing;
mod sorting;

use std::sync::Arc;

use dosfs_core::device::{Device, Fault, Faulty, Memory};
use dosfs_core::partition::Selector;
use dosfs_core::tune::{Image, Options, Report, Scope, tune};
use dosfs_core::{Error, Result, Silent};

use crate::checking::{assert_judged_clean, examine, listing, preened, repaired};
use crate::support::{Files, Scratch, files_on};

fn options(set: impl FnOnce(&mut Options)) -> Options {
    let mut options = Options::default();
    set(&mut options);
    options
}

fn compacting() -> Options {
    options(|it| it.compact = Some(Scope::Everything))
}

fn tune_on(device: Arc<dyn Device>, options: &Options) -> Result<Report> {
    tune(Image::on(device, Selector::Only)?, options, &Silent)
}

/// Tunes a copy of a disk, which remembers how it was written.
#[track_caller]
fn tuned(disk: &Memory, options: &Options) -> (Arc<Faulty>, Report) {
    let device = Arc::new(Faulty::new(disk, Fault::None));
    let report = tune_on(device.clone(), options).unwrap();
    (device, report)
}

/// The volume has no errors, and exactly these files.
#[track_caller]
fn assert_sound(disk: &Memory, files: &Files, what: &str) {
    let checkup = examine(Arc::new(disk.clone()), dosfs_core::check::Policy::Report);
    assert_eq!(listing(&checkup), "", "{what}");
    assert!(files_on(disk) == *files, "{what}: the files differ");
}

/// So say fsck.fat and mtools too.
#[track_caller]
fn assert_judged_sound(disk: &Memory, files: &Files, what: &str) {
    let scratch = Scratch::new();
    assert_sound(disk, files, what);
    assert_judged_clean(&scratch, disk, what);
    assert!(scratch.read_with_mtools("judged.img") == *files, "{what}: mtools reads other files");
}

/// After each power cut in a device's history, `dosfsck -p` gives a clean volume with every file
/// whole under its name, and no stale copy of a directory. Returns those volumes.
#[track_caller]
fn survivors(device: &Faulty, files: &Files, what: &str) -> Vec<Memory> {
    let is_saved_chain = |path: &str| path.ends_with(".CHK") || path.ends_with("FOUND.000");
    survivors_with(device, files, what, |path, _| is_saved_chain(path) && !path.contains("DIR0"))
}

/// The same, where what `may_appear` does.
#[track_caller]
fn survivors_with(
    device: &Faulty,
    files: &Files,
    what: &str,
    may_appear: impl Fn(&str, Option<&[u8]>) -> bool,
) -> Vec<Memory> {
    let mut survivors = Vec::new();
    for (number, state) in device.power_cuts(2, 1).unwrap().iter().enumerate() {
        let what = format!("{what}, cut {number}");
        let disk = preened(state, &what);
        let found = files_on(&disk);
        let problems = || listing(&repaired(state, dosfs_core::check::Policy::Report).1);
        for (path, content) in files {
            assert!(found.get(path) == Some(content), "{what}: {path} is not whole{}", problems());
        }
        for (path, content) in found.iter().filter(|(path, _)| !files.contains_key(*path)) {
            assert!(may_appear(path, content.as_deref()), "{what}: {path} has appeared");
        }
        survivors.push(disk);
    }
    assert_judged_clean(&Scratch::new(), &survivors[survivors.len() / 2], what);
    survivors
}

/// Whichever write or flush fails, and wherever the device fills up, the volume stays sound.
#[track_caller]
fn assert_failures_do_no_harm(disk: &Memory, work: impl Fn(Arc<Faulty>) -> Result<()>, what: &str) {
    let (files, healthy) = (files_on(disk), Arc::new(Faulty::new(disk, Fault::None)));
    work(healthy.clone()).unwrap();
    let steps = healthy.traffic().writes + healthy.traffic().flushes;
    let faults = (0..steps).map(Fault::FailStep).chain((0..4).map(Fault::FullAfter));
    for fault in faults {
        let (device, what) =
            (Arc::new(Faulty::new(disk, fault.clone())), format!("{what}, {fault:?}"));
        match work(device.clone()) {
            Ok(()) => assert!(matches!(fault, Fault::FullAfter(_)), "{what}: it went unnoticed"),
            Err(error) => {
                assert!(matches!(error, Error::Write { .. } | Error::Flush(_)), "{what}: {error}")
            }
        }
        assert_sound(&device.contents(), &files, &what);
    }
}
