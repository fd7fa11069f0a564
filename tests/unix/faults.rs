//! Changes to UNIX files against a model, on a device that fails, fills up or loses power.

use std::sync::Arc;

use dosfs_core::check::Policy;
use dosfs_core::device::{Device, Fault, Faulty, Memory};
use dosfs_core::tree::{Entry, Kind, LinkGroup};
use dosfs_core::{FatType, Result, Silent, Transaction};
use fastrand::Rng;

use super::model::{
    self, Sketch, Thing, World, assert_same, join, plan, random_tree, shown, volume_with, world,
    world_on,
};
use crate::checking::{assert_judged_clean, examine, listing, preened};
use crate::support::{Scratch, WIDTHS, open, seeds};

type Change<'a> = &'a dyn Fn(&mut Transaction) -> Result<()>;

fn apply(device: Arc<dyn Device>, change: Change) -> Result<()> {
    let mut volume = open(device);
    let mut transaction = volume.transaction();
    change(&mut transaction)?;
    transaction.commit(&Silent)
}

/// A name's file, whatever other names that has.
fn alone(thing: Option<&Thing>) -> Option<Thing> {
    thing.map(|thing| Thing { first_name: None, ..thing.clone() })
}

/// Every name is as it was or as it is to be, and no file that is in both has gone.
#[track_caller]
pub fn assert_old_or_new(found: &World, old: &World, new: &World, what: &str) {
    for path in found.keys().chain(old.keys()).filter(|path| !path.starts_with(b"FOUND.")) {
        let [found, old, new] = [found, old, new].map(|world| alone(world.get(path)));
        assert!(
            found == old || found == new,
            "{what}: {} is {}",
            path.escape_ascii(),
            shown(found.as_ref())
        );
    }
    let has = |world: &World, thing| world.values().any(|it| alone(Some(it)) == alone(Some(thing)));
    assert!(old.values().all(|thing| has(found, thing) || !has(new, thing)), "{what}");
}

/// Returns the disk after the change.
#[track_caller]
fn assert_survives_cuts(disk: &Memory, change: Change, shuffles: u32, what: &str) -> Memory {
    let device = Arc::new(Faulty::new(disk, Fault::None));
    apply(device.clone(), change).unwrap();
    let (old, new) = (world_on(disk), world_on(&device.contents()));
    assert_eq!(listing(&examine(device.clone(), Policy::Report)), "", "{what}");
    for (cut, state) in device.power_cuts(shuffles, 1).unwrap().iter().enumerate() {
        let what = format!("{what}, state {cut}");
        assert_old_or_new(&world_on(&preened(state, &what)), &old, &new, &what);
    }
    device.contents()
}

fn linked() -> Sketch {
    let directories = Sketch::default()
        .directory("", 0o755, 0)
        .directory("a", 0o700, 70_000)
        .directory("b", 0o755, 0);
    let files = directories.file(&["a/holder", "a/link", "b/link", "b/other:"], 1300, 0o4755, 0);
    files.file(&["a/empty", "b/empty"], 0, 0o600, 5).file(&["single"], 600, 0o640, 80_000)
}

/// It swaps holders with links, and has links between new directories in both directions.
fn update() -> Sketch {
    let directories = Sketch::default()
        .directory("", 0o750, 90_000)
        .directory("c", 0o700, 1)
        .directory("d", 0o700, 2);
    let files = directories.file(&["a/link", "a/holder2", "b/link", "single2"], 700, 0o755, 3);
    files.file(&["single", "a/holder"], 10, 0o600, 4).file(&["c/1", "d/1"], 20, 0o644, 0).file(
        &["d/2", "c/e/2"],
        30,
        0o644,
        0,
    )
}

fn for_each_change(mut test: impl FnMut(&str, Change)) {
    test("unpack", &|it| it.add("/", &plan(&update().0, true)));
    test("put over the holder", &|it| {
        it.add("/", &plan(&Sketch::default().file(&["a/holder"], 9, 0, 0).0[..], false))
    });
    test("remove the holder", &|it| it.remove("a/holder", false));
    test("remove some names", &|it| it.remove("a", true));
    test("remove all names", &|it| it.remove("a", true).and(it.remove("b", true)));
    test("move the holder", &|it| it.rename("a/holder", "b/moved"));
    test("move a link over its holder", &|it| it.rename("b/link", "a/holder"));
    test("move a file over the holder", &|it| it.rename("single", "a/holder"));
    test("link", &|it| it.link("single", "b/second", false));
    test("link over the holder", &|it| it.link("single", "a/holder", true));
    test("chown a group", &|it| it.change_unix("b/link", |unix| unix.uid = 123_456));
    test("chown the root", &|it| it.change_unix("/", |unix| unix.uid = 123_456));
}

fn assert_each_change_survives_cuts(width: FatType, shuffles: u32) {
    let (scratch, disk) = (Scratch::new(), volume_with(width, &linked().0));
    for_each_change(|name, change| {
        assert_judged_clean(&scratch, &assert_survives_cuts(&disk, change, shuffles, name), name);
    });
}

#[test]
fn a_power_cut_on_fat12_leaves_every_name_whole() {
    assert_each_change_survives_cuts(FatType::Fat12, 6);
}

#[test]
fn a_power_cut_on_fat16_leaves_every_name_whole() {
    assert_each_change_survives_cuts(FatType::Fat16, 2);
}

#[test]
fn a_power_cut_on_fat32_leaves_every_name_whole() {
    assert_each_change_survives_cuts(FatType::Fat32, 1);
}

#[test]
fn a_power_cut_in_making_the_first_table_leaves_no_stamp_without_its_record() {
    let scratch = Scratch::new();
    scratch.ok("mkfs.fat -C a.img 1440");
    for disk in [scratch.load("a.img"), volume_with(FatType::Fat32, &[])] {
        assert_survives_cuts(&disk, &|it| it.add("/", &plan(&linked().0, true)), 3, "first");
    }
}

#[test]
fn a_power_cut_in_handing_on_keeps_the_names_linked() {
    let device = Arc::new(Faulty::new(&volume_with(FatType::Fat12, &linked().0), Fault::None));
    apply(device.clone(), &|it| it.remove("a", true)).unwrap();
    for state in device.power_cuts(6, 1).unwrap() {
        let found = world_on(&preened(&state, "handing on"));
        let names = found.values().filter(|thing| thing.content.len() == 1300);
        let firsts = Vec::from_iter(names.map(|thing| thing.first_name.clone().unwrap()));
        assert!(firsts.len() >= 2 && firsts.iter().all(|first| *first == firsts[0]));
    }
}

#[test]
fn a_failed_write_or_a_full_disk_changes_nothing() {
    for width in WIDTHS {
        let disk = volume_with(width, &linked().0);
        let old = world_on(&disk);
        for_each_change(|name, change| {
            for fault in [Fault::FailStep, Fault::FullAfter] {
                let devices = (0..).map(|count| Arc::new(Faulty::new(&disk, fault(count))));
                for device in devices.take_while(|device| apply(device.clone(), change).is_err()) {
                    assert_same(&world_on(&device.contents()), &old, name);
                }
            }
        });
    }
}

/// One step of a random history.
#[derive(Clone)]
enum Step {
    Add(Vec<Entry>),
    Remove(Vec<u8>),
    Rename(Vec<u8>, Vec<u8>),
    Link(Vec<u8>, Vec<u8>),
    Chown(Vec<u8>, u32),
}

impl Step {
    /// Chooses one that is possible, and carries it out on the model.
    fn take(random: &mut Rng, entries: &mut Vec<Entry>) -> Self {
        let is_directory = |entry: &&Entry| matches!(entry.kind, Kind::Directory);
        let (directories, files): (Vec<&Entry>, Vec<&Entry>) =
            entries.iter().partition(is_directory);
        let directory = random.choice(directories).unwrap().path.clone();
        let to = join(&directory, &model::name(random, false));
        let file = random.choice(files).filter(|file| file.path != to).cloned();
        let (step, added) = match (random.u32(..9), file) {
            (0, _) if !directory.is_empty() => (Self::Remove(directory), Vec::new()),
            (1 | 2, Some(file)) => (Self::Remove(file.path), Vec::new()),
            (3 | 4, Some(mut file)) => {
                (Self::Rename(std::mem::replace(&mut file.path, to.clone()), to), vec![file])
            }
            (5 | 6, Some(mut file)) => {
                file.link_group.get_or_insert_with(LinkGroup::unique);
                let mut link = file.clone();
                link.path.clone_from(&to);
                (Self::Link(file.path.clone(), to), vec![file, link])
            }
            (7, Some(file)) => {
                let uid = random.choice([0, 70_000, 80_000]).unwrap();
                let is_it = |it: &&mut Entry| {
                    it.path == file.path
                        || (it.link_group.is_some() && it.link_group == file.link_group)
                };
                entries.iter_mut().filter(is_it).for_each(|it| it.unix.as_mut().unwrap().uid = uid);
                (Self::Chown(file.path, uid), Vec::new())
            }
            _ => {
                let tree = random_tree(random, 10);
                (Self::Add(tree.clone()), tree)
            }
        };
        if let Self::Remove(gone) | Self::Rename(gone, _) = &step {
            entries
                .retain(|it| it.path != *gone && !it.path.starts_with(&[gone, &b"/"[..]].concat()));
        }
        entries.retain(|old| added.iter().all(|new| new.path != old.path));
        entries.extend(added);
        step
    }

    fn stage(&self, transaction: &mut Transaction) -> Result<()> {
        match self {
            Self::Add(tree) => transaction.add("/", &plan(tree, true)),
            Self::Remove(path) => transaction.remove(path, true),
            Self::Rename(from, to) => transaction.rename(from, to),
            Self::Link(from, to) => transaction.link(from, to, true),
            Self::Chown(path, uid) => transaction.change_unix(path, |unix| unix.uid = *uid),
        }
    }
}

#[test]
fn random_transactions_agree_with_a_model() {
    let scratch = Scratch::new();
    for seed in seeds(45) {
        let mut random = Rng::with_seed(seed);
        let mut entries = random_tree(&mut random, 25);
        let disk = Arc::new(volume_with(WIDTHS[seed as usize % 3], &entries));
        for round in 0..10 {
            let steps = Vec::from_iter(
                (0..random.u32(1..7)).map(|_| Step::take(&mut random, &mut entries)),
            );
            let what = format!("seed {seed}, round {round}");
            apply(disk.clone(), &|it| steps.iter().try_for_each(|step| step.stage(it)))
                .expect(&what);
            assert_same(&world_on(&disk), &world(entries.clone()), &what);
            assert_eq!(listing(&examine(disk.clone(), Policy::Report)), "", "{what}");
        }
        assert_judged_clean(&scratch, &disk, &format!("seed {seed}"));
    }
}

#[test]
fn a_power_cut_in_a_random_change_leaves_every_name_whole() {
    for seed in seeds(8) {
        let mut random = Rng::with_seed(seed);
        let mut entries = random_tree(&mut random, 25);
        let mut disk = volume_with(FatType::Fat12, &entries);
        for round in 0..6 {
            let step = Step::take(&mut random, &mut entries);
            disk = assert_survives_cuts(
                &disk,
                &|it| step.stage(it),
                2,
                &format!("seed {seed}, round {round}"),
            );
        }
    }
}
