//! dosfsck.

mod commands;
mod corpus;
pub mod damage;
mod faults;
mod healthy;
pub mod layouts;
pub mod patient;
mod random;
mod repairs;

use std::sync::Arc;

use dosfs_core::check::{Checkup, Options, Policy, check};
use dosfs_core::device::{Device, Memory};
use dosfs_core::{Settings, Silent};

use crate::support::Scratch;

#[track_caller]
pub fn examine(device: Arc<dyn Device>, policy: Policy) -> Checkup {
    check(device, &Settings::default(), &Options::default(), policy, &Silent).unwrap()
}

/// A repaired copy of a disk, and what was found on it.
#[track_caller]
pub fn repaired(disk: &Memory, policy: Policy) -> (Memory, Checkup) {
    let disk = Arc::new(disk.clone());
    let mut checkup = examine(disk.clone(), policy);
    checkup.repair().unwrap();
    (Memory::clone(&disk), checkup)
}

pub fn listing(checkup: &Checkup) -> String {
    let lines =
        checkup.problems().take(25).map(|it| format!("\n  {}: {it}; {}", it.kind.code, it.repair));
    lines.collect()
}

/// What `dosfsck -p` makes of a disk, which must then be clean.
#[track_caller]
pub fn preened(disk: &Memory, what: &str) -> Memory {
    let (disk, checkup) = repaired(disk, Policy::Preen);
    assert!(checkup.problems().all(|it| it.is_repaired), "{what}: {}", listing(&checkup));
    assert_eq!(listing(&examine(Arc::new(disk.clone()), Policy::Report)), "", "{what}");
    disk
}

/// Has fsck.fat judge a disk.
#[track_caller]
pub fn assert_judged_clean(scratch: &Scratch, disk: &Memory, what: &str) {
    scratch.save("judged.img", disk);
    let said = scratch.run("fsck.fat -n judged.img 2>&1");
    assert!(said.status == 0 && said.stdout.lines().count() == 2, "{what}\n{}", said.stdout);
}
