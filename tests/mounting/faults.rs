//! Devices that fail or fill up, and volumes that are damaged.

use std::sync::Arc;

use dosfs_core::FatType;
use dosfs_core::check::Policy;
use dosfs_core::device::{Fault, Faulty};
use dosfs_core::live::{Error, Id, Options, Result};
use dosfs_core::tree::FileType;

use super::Driver;
use crate::checking::damage;
use crate::checking::patient::{LONG, Patient};
use crate::checking::{examine, preened};
use crate::support::{WIDTHS, files, files_on, noise, volume_with};

fn work(driver: &mut Driver) -> Result<()> {
    driver.make("NEW", FileType::Directory)?;
    let id = driver.put("NEW/A file with a long name", &noise(1, 3000))?;
    driver.set(id, |it| it.uid = Some(70_000))?;
    driver.rename(LONG, "NEW/Moved")?;
    driver.remove("A.BIN", false)?;
    driver.0.settle()
}

#[test]
fn a_write_that_fails_is_the_last_and_leaves_what_preen_settles() {
    for (width, fault) in WIDTHS
        .into_iter()
        .flat_map(|it| [(it, Fault::FailStep as fn(_) -> _), (it, Fault::FullAfter)])
    {
        let patient = Patient::new(width);
        let failures = (0..).take_while(|step| {
            let device = Arc::new(Faulty::new(&patient.disk, fault(*step)));
            let mut driver = Driver::new(device.clone(), true);
            if work(&mut driver).is_ok() {
                return false;
            }
            let (what, writes) = (format!("{width}, step {step}"), device.traffic().writes);
            assert!(matches!(driver.put("MORE", b"x"), Err(Error::ReadOnly)), "{what}");
            assert!(driver.0.settle().is_err() && device.traffic().writes == writes, "{what}");
            assert!(driver.0.notices().concat().contains("now read-only"), "{what}");
            let id = driver.id("B.BIN").unwrap();
            assert_eq!(driver.read(id).ok(), patient.files["B.BIN"], "{what}");
            let found = files_on(&preened(&device.contents(), &what));
            for (path, content) in patient.files.iter().filter(|(path, _)| *path != "A.BIN") {
                let now = found.get(path).or(found.get("NEW/Moved"));
                assert!(now == Some(content), "{what}: {path}");
            }
            true
        });
        assert!(failures.count() > 5);
    }
}

/// Reads all that can be read, and returns how many names there were.
fn read_all(driver: &mut Driver) -> usize {
    let (mut waiting, mut count) = (vec![Id::ROOT], 0);
    while let Some(id) = waiting.pop() {
        count += 1;
        let _ = driver.read(id);
        let _ = driver.0.list(id, 2, |entry| {
            waiting.push(entry.id);
            true
        });
        assert!(count < 100_000, "the tree is endless");
    }
    count
}

#[test]
fn no_damage_causes_a_panic_or_is_made_worse() {
    let healthy = Patient::new(FatType::Fat16);
    let mut worsened = Vec::new();
    for damage in damage::all().into_iter().filter(|it| it.from <= FatType::Fat16) {
        let mut patient = healthy.clone();
        (damage.inflict)(&mut patient);
        let device = Arc::new(Faulty::new(&patient.disk, Fault::None));
        if dosfs_core::Volume::open(device.clone(), Default::default()).is_err() {
            continue;
        }
        let mut driver = Driver::new(device.clone(), false);
        read_all(&mut driver);
        assert_eq!(device.traffic().writes, 0, "{}", damage.name);
        let outcome = driver.put("NEW.BIN", &noise(1, 5000));
        driver.0.settle().unwrap();
        if driver.0.is_read_only() {
            assert!(outcome.is_err() && device.traffic().writes == 0, "{}", damage.name);
            assert!(driver.0.notices().concat().contains("read-only"), "{}", damage.name);
        } else {
            let problems = |device| examine(device, Policy::Report).problems().count();
            let is_worse = problems(device) > problems(Arc::new(patient.disk));
            worsened.extend(is_worse.then_some(damage.name));
        }
    }
    assert_eq!(worsened, [""; 0]);
}

#[test]
fn damage_that_is_met_later_turns_the_volume_read_only() {
    let patient = Patient::new(FatType::Fat16);
    let device = Arc::new(patient.disk.clone());
    let mut driver = Driver::new(device.clone(), false);
    driver.put("BEFORE", b"kept").unwrap();
    dosfs_core::device::Device::write_at(
        &*device,
        patient.bytes(patient.cluster("DIR", 0)).start,
        &[b'?'; 512],
    )
    .unwrap();
    assert!(matches!(driver.id("DIR/SUB"), Err(Error::Volume(_))));
    assert!(driver.0.notices().concat().starts_with("now read-only: /DIR: "));
    assert!(matches!(driver.put("AFTER", b""), Err(Error::ReadOnly)));
    driver.0.settle().unwrap();
    let volume = crate::support::open(device);
    assert!(volume.is_dirty() && volume.find("BEFORE").is_ok());
}

#[test]
fn a_bad_sector_fails_only_the_reads_that_need_it() {
    let patient = Patient::of(&volume_with(FatType::Fat12, &files(&[("FILE", 5000)])));
    let bad = Fault::Unreadable(vec![patient.bytes(patient.cluster("FILE", 4))]);
    let mut driver = Driver::with(Arc::new(Faulty::new(&patient.disk, bad)), Options::default());
    let id = driver.id("FILE").unwrap();
    assert_eq!(driver.0.read(id, 0, &mut [0; 2048]).unwrap(), 2048);
    assert!(driver.read(id).is_err() && !driver.0.is_read_only());
}

#[test]
fn a_stale_spare_fat_never_outvotes_a_file_that_was_synced() {
    let disk = volume_with(FatType::Fat16, &files(&[("A", 1024), ("B", 512)]));
    let device = Arc::new(Faulty::new(&disk, Fault::None));
    let mut driver = Driver::new(device.clone(), false);
    driver.remove("A", false).unwrap();
    driver.0.sync().unwrap();
    // It starts where A did and is as long, but its second cluster is another.
    let (bytes, id) = (noise(1, 1024), driver.put("NEW", b"?").unwrap());
    driver.put("WEDGE", b"in between").unwrap();
    driver.write(id, 0, &bytes).unwrap();
    driver.0.sync().unwrap();
    let synced = device.power_cuts(0, 0).unwrap().len() - 1;
    driver.write(id, 1024, &noise(2, 2000)).unwrap();
    driver.0.sync().unwrap();
    for state in &device.power_cuts(0, 0).unwrap()[synced..] {
        let found = files_on(&preened(state, "growing"));
        assert!(found["NEW"].as_ref().unwrap().starts_with(&bytes));
    }
}

#[test]
fn no_cut_tears_a_fat12_link_into_another_file() {
    // Entries 341 and 682 lie in two blocks each.
    for clusters in [340, 681] {
        let old = files(&[("A", clusters * 512), ("B", 400 * 512)]);
        let device = Arc::new(Faulty::new(&volume_with(FatType::Fat12, &old), Fault::None));
        let mut driver = Driver::new(device.clone(), false);
        let id = driver.id("A").unwrap();
        for size in [clusters + 3, clusters] {
            driver.set(id, |it| it.size = Some(size as u64 * 512)).unwrap();
            driver.0.sync().unwrap();
        }
        for state in device.power_cuts(3, 1).unwrap() {
            let found = files_on(&preened(&state, "a torn link"));
            assert!(found["A"].as_ref().unwrap().starts_with(old["A"].as_ref().unwrap()));
            assert!(found["B"] == old["B"]);
        }
    }
}

#[test]
fn a_cut_in_a_change_of_case_leaves_no_third_name() {
    for (from, to) in
        [("a", "A"), ("Mixed", "MIXED"), ("lower", "Lower"), ("a long name", "A long name")]
    {
        let disk = volume_with(FatType::Fat12, &files(&[(from, 700)]));
        let device = Arc::new(Faulty::new(&disk, Fault::None));
        let mut driver = Driver::new(device.clone(), true);
        driver.rename(from, to).unwrap();
        driver.0.settle().unwrap();
        assert!(files_on(&device.contents()).into_keys().eq([to]));
        for state in device.power_cuts(2, 1).unwrap() {
            let names = Vec::from_iter(files_on(&preened(&state, to)).into_keys());
            assert!(
                !names.is_empty() && names.iter().all(|it| it == from || it == to),
                "{names:?}"
            );
        }
    }
}
