//! Random operations, held against a model: while mounted, after an unmount, and after a power
//! cut at every write.

use std::collections::{BTreeMap, BTreeSet, HashSet};
use std::sync::Arc;

use dosfs_core::FatType;
use dosfs_core::check::Policy;
use dosfs_core::device::{Fault, Faulty};
use dosfs_core::live::{Id, Options};
use dosfs_core::tree::FileType;
use fastrand::Rng;

use super::{Driver, assert_checks_clean};
use crate::checking::{assert_judged_clean, listing, preened, repaired};
use crate::support::{
    Files, Scratch, WIDTHS, files, files_on, noise, open, seeds, seeds_and, volume_with,
};

/// Few, so that they meet often. Their entries take from one slot to nine.
const NAMES: [&str; 7] = [
    "A",
    "b.txt",
    "Mixed",
    "a longer name",
    "a longer name, with the same start",
    "ünï",
    "a name that is so long that its slots are likely to lie in two blocks, or even in two clusters",
];
const UNIX_NAMES: [&str; 3] = ["a", "what?", "UNIXATTR.SYS"];

#[derive(Clone)]
struct File {
    id: Id,
    bytes: Vec<u8>,
    uid: u32,
    /// How much of it has not been overwritten or cut since the last sync, if it has changed so.
    intact: Option<usize>,
}

#[derive(Clone, Default)]
struct Model {
    /// An index into the files, or nothing for a directory.
    paths: BTreeMap<String, Option<usize>>,
    files: Vec<File>,
}

impl Model {
    fn contents(&self) -> Files {
        let content = |file: &Option<usize>| file.map(|index| self.files[index].bytes.clone());
        self.paths.iter().map(|(path, file)| (path.clone(), content(file))).collect()
    }

    fn below(&self, path: &str) -> Vec<String> {
        self.paths.keys().filter(|it| it.starts_with(&format!("{path}/"))).cloned().collect()
    }

    fn names_of(&self, file: usize) -> usize {
        self.paths.values().filter(|it| **it == Some(file)).count()
    }
}

struct Run {
    driver: Driver,
    model: Model,
    random: Rng,
    is_unix: bool,
}

impl Run {
    fn start(width: FatType, seed: u64) -> (Self, Arc<Faulty>) {
        let initial = files(&[("OLD/A", 3000), ("OLD/a longer name", 700), ("b.txt", 1500)]);
        let device = Arc::new(Faulty::new(&volume_with(width, &initial), Fault::None));
        let (mut options, mut model) = (Options::default(), Model::default());
        (options.unix, options.block_size) = (!seed.is_multiple_of(3), 512 << (seed % 8));
        let mut driver = Driver::with(device.clone(), options.clone());
        for (path, bytes) in initial {
            let id = driver.id(&path).unwrap();
            model.paths.insert(path, bytes.is_some().then_some(model.files.len()));
            model.files.extend(bytes.map(|bytes| File { id, bytes, uid: 0, intact: None }));
        }
        (Self { driver, model, random: Rng::with_seed(seed), is_unix: options.unix }, device)
    }

    fn any_path(&mut self) -> String {
        let directories = self.model.paths.iter().filter(|(_, file)| file.is_none());
        let prefixes = directories.map(|(path, _)| format!("{path}/")).chain([String::new()]);
        let names = NAMES.iter().chain(UNIX_NAMES.iter().filter(|_| self.is_unix));
        let prefix = self.random.choice(Vec::from_iter(prefixes)).unwrap();
        prefix + self.random.choice(Vec::from_iter(names)).unwrap()
    }

    fn step(&mut self) {
        let new = self.any_path();
        let bytes = noise(self.random.u64(..), self.random.usize(1..2500));
        let Self { driver, model, random, is_unix } = self;
        let is_free = !model.paths.contains_key(&new);
        let old = random.choice(&model.paths).map(|(path, file)| (path.clone(), *file));
        match (random.u32(..20), old) {
            (0..4, _) | (_, None) => {
                let made = driver.put(&new, &bytes);
                assert_eq!(made.is_ok(), is_free, "{new}: {made:?}");
                if let Ok(id) = made {
                    model.paths.insert(new, Some(model.files.len()));
                    model.files.push(File { id, bytes, uid: 0, intact: None });
                }
            }
            (4..6, _) => {
                assert_eq!(driver.make(&new, FileType::Directory).is_ok(), is_free, "{new}");
                model.paths.entry(new).or_insert(None);
            }
            (6..9, Some((old, file))) => {
                let is_empty = model.below(&old).is_empty();
                assert_eq!(driver.remove(&old, file.is_none()).is_ok(), is_empty, "{old}");
                model.paths.retain(|path, _| *path != old || !is_empty);
            }
            (9..14, Some((old, file))) => {
                let target = model.paths.get(&new).copied();
                let is_same = old == new || (file.is_some() && target == Some(file));
                let may = !new.starts_with(&format!("{old}/"))
                    && target.is_none_or(|it| it.is_some() == file.is_some())
                    && model.below(&new).is_empty();
                let outcome = driver.rename(&old, &new);
                assert_eq!(outcome.is_ok(), may || is_same, "{old} to {new}: {outcome:?}");
                for path in model.below(&old).iter().chain([&old]).filter(|_| may && !is_same) {
                    let file = model.paths.remove(path).unwrap();
                    model.paths.insert(format!("{new}{}", &path[old.len()..]), file);
                }
            }
            (14..16, Some((old, Some(file)))) if *is_unix => {
                assert_eq!(driver.link(&old, &new).is_ok(), is_free, "{old} as {new}");
                model.paths.entry(new).or_insert(Some(file));
            }
            (_, Some((_, Some(file)))) => self.edit(file, bytes),
            (_, Some((_, None))) => {}
        }
    }

    fn edit(&mut self, index: usize, bytes: Vec<u8>) {
        let (file, driver) = (&mut self.model.files[index], &mut self.driver);
        let (at, size) = (self.random.usize(..file.bytes.len() + 1500), file.bytes.len());
        let intact = Some(file.intact.unwrap_or(size).min(at));
        match self.random.u32(..4) {
            0 if self.is_unix => {
                file.uid = self.random.u32(70_000..70_020);
                driver.set(file.id, |it| it.uid = Some(file.uid)).unwrap();
            }
            0 | 1 => {
                driver.write(file.id, at, &bytes).unwrap();
                file.bytes.resize(size.max(at + bytes.len()), 0);
                file.bytes[at..][..bytes.len()].copy_from_slice(&bytes);
                file.intact = intact;
            }
            2 => {
                driver.set(file.id, |it| it.size = Some(at as u64)).unwrap();
                file.bytes.resize(at, 0);
                file.intact = intact;
            }
            _ => {
                driver.set(file.id, |it| it.size = Some(0)).unwrap();
                driver.write(file.id, 0, &bytes).unwrap();
                (file.bytes, file.intact) = (bytes, Some(0));
            }
        }
    }

    /// Each path has its content, and each number leads to its own file or to none.
    fn assert_agrees(&mut self) {
        for (path, file) in &self.model.paths {
            let id = self.driver.id(path).unwrap();
            assert!(file.is_none_or(|file| self.model.files[file].id == id), "{path}");
        }
        for (index, file) in self.model.files.iter().enumerate() {
            let links = self.model.names_of(index) as u32;
            let found = self.driver.0.status(file.id).ok().map(|it| (it.links, it.uid));
            assert_eq!(found, (links > 0).then_some((links, file.uid)));
            assert!(links == 0 || self.driver.read(file.id).unwrap() == file.bytes);
        }
    }
}

#[test]
fn the_volume_holds_what_the_model_does() {
    let scratch = Scratch::new();
    for (seed, width) in seeds(6).flat_map(|seed| WIDTHS.map(|width| (seed, width))) {
        let (what, (mut run, device)) = (format!("{width}, seed {seed}"), Run::start(width, seed));
        for _ in 0..12 {
            (0..run.random.u32(1..80)).for_each(|_| run.step());
            run.assert_agrees();
            let free = run.driver.0.usage().free;
            run.driver.0.settle().unwrap();
            let disk = device.contents();
            assert_checks_clean(&disk, &what);
            assert!(files_on(&disk) == run.model.contents(), "{what}");
            assert_eq!(Driver::new(Arc::new(disk), false).0.usage().free, free, "{what}");
        }
        let volume = open(Arc::new(device.contents()));
        for (path, file) in run.model.paths.iter().filter_map(|it| Some((it.0, (*it.1)?))) {
            let node = volume.find(path).unwrap();
            assert_eq!(node.unix_or_default().uid, run.model.files[file].uid, "{what}: {path}");
        }
        assert_judged_clean(&scratch, &device.contents(), &what);
        if !run.is_unix {
            assert!(scratch.read_with_mtools("judged.img") == run.model.contents(), "{what}");
        }
    }
}

/// What each step changed, for the message of a failure.
fn history(states: &[Model]) -> String {
    let lines = |state: &Model| -> BTreeSet<String> {
        let line = |(path, file): (&String, &Option<usize>)| match file {
            Some(file) => format!("{path}: file {file}, {} bytes", state.files[*file].bytes.len()),
            None => format!("{path}/"),
        };
        state.paths.iter().map(line).collect()
    };
    let steps = states.windows(2).map(|pair| (lines(&pair[0]), lines(&pair[1])));
    let changes = steps.filter(|(old, new)| old != new);
    changes.map(|(old, new)| format!("\n  {:?} -> {:?}", &old - &new, &new - &old)).collect()
}

/// Holds what is found after a cut against every state that there was from one sync to the next.
fn assert_nothing_is_lost(found: &Files, states: &[Model], what: &dyn Fn() -> String) {
    let (first, last) = (&states[0], &states[states.len() - 1]);
    let is_version = |file: usize, bytes: &[u8]| match last.files[file].intact {
        None => last.files[file].bytes == bytes,
        // What was written after the sync may be missing, though not what was there before it.
        Some(intact) => {
            first.files.get(file).is_none_or(|it| bytes.starts_with(&it.bytes[..intact]))
        }
    };
    let name = |path: &str| path.rsplit('/').next().unwrap().to_owned();
    let named = states.iter().flat_map(|state| &state.paths);
    let known: HashSet<_> = named.map(|(path, file)| (name(path), *file)).collect();
    for (path, content) in found {
        let fits = |(called, file): &(String, Option<usize>)| match (file, content) {
            _ if *called != name(path) => false,
            (Some(file), Some(bytes)) => {
                is_version(*file, bytes) || (bytes.is_empty() && *file >= first.files.len())
            }
            (file, bytes) => file.is_none() && bytes.is_none(),
        };
        assert!(known.iter().any(fits), "{path:?} is neither old nor new: {}", what());
    }
    for (path, file) in &first.paths {
        if states.iter().all(|state| state.paths.contains_key(path)) {
            let is_moved = |state: &Model| state.paths[path] != *file;
            let is_right = |content: &Option<Vec<u8>>| {
                states.iter().any(is_moved)
                    || file.zip(content.as_ref()).is_none_or(|(it, bytes)| is_version(it, bytes))
            };
            assert!(found.get(path).is_some_and(is_right), "{path:?} is gone or wrong: {}", what());
        }
        if let Some(file) = file.filter(|file| last.names_of(*file) > 0) {
            let is_there = found.values().flatten().any(|bytes| is_version(file, bytes));
            assert!(is_there, "{path:?} is nowhere: {}", what());
        }
    }
}

fn assert_cuts_lose_nothing(width: FatType, usual_seeds: u64) {
    const SHUFFLES: u32 = 2;
    let scratch = Scratch::new();
    for seed in seeds_and(usual_seeds, &[76, 135, 354, 380, 584, 1336, 1495]) {
        let (mut run, device) = Run::start(width, seed);
        // For each stretch between syncs: how many writes had been made by its end, and its states.
        let mut stretches = Vec::new();
        for _ in 0..8 {
            run.model.files.iter_mut().for_each(|file| file.intact = None);
            let mut states = vec![run.model.clone()];
            for _ in 0..run.random.u32(1..25) {
                run.step();
                states.push(run.model.clone());
            }
            if run.random.u32(..5) == 0 { run.driver.0.settle() } else { run.driver.0.sync() }
                .unwrap();
            stretches.push((device.traffic().writes, states));
        }
        for (cut, state) in device.power_cuts(SHUFFLES, seed).unwrap().iter().enumerate() {
            let what = format!("{width}, seed {seed}, state {cut}");
            let writes = (cut as u64).div_ceil(1 + u64::from(SHUFFLES));
            let disk = preened(state, &what);
            let mut found = files_on(&disk);
            found.retain(|path, _| !path.starts_with("FOUND.000"));
            let states = &stretches.iter().find(|it| it.0 >= writes).unwrap().1;
            let repairs = || listing(&repaired(state, Policy::Preen).1);
            assert_nothing_is_lost(&found, states, &|| {
                format!("{what}{}\nrepairs:{}", history(states), repairs())
            });
            if cut % 100 == 50 {
                assert_judged_clean(&scratch, &disk, &what);
            }
        }
    }
}

#[test]
fn a_power_cut_loses_nothing_on_fat12() {
    assert_cuts_lose_nothing(FatType::Fat12, 6);
}

#[test]
fn a_power_cut_loses_nothing_on_fat16() {
    assert_cuts_lose_nothing(FatType::Fat16, 3);
}

#[test]
fn a_power_cut_loses_nothing_on_fat32() {
    assert_cuts_lose_nothing(FatType::Fat32, 2);
}
