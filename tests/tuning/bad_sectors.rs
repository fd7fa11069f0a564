//! Retiring bad sectors through the library, on devices that really cannot read them.

use std::ops::Range;

use dosfs_core::FatType;
use dosfs_core::badsect::{Hit, Retirement, clear_marks, marked};

use super::jumble::{Room, jumbled};
use super::*;
use crate::checking::patient::Patient;
use crate::support::{WIDTHS, files, open, volume_with};

fn retire(device: Arc<dyn Device>, bad: &[Range<u64>]) -> Result<Vec<Hit>> {
    let mut retirement = Retirement::plan(open(device), bad)?;
    retirement.carry_out(&Silent)?;
    Ok(retirement.hits().cloned().collect())
}

fn marks(disk: &Memory) -> Vec<u32> {
    let marked = marked(&open(Arc::new(disk.clone())), None);
    marked.iter().flat_map(|it| it.start.0..=it.last().0).collect()
}

#[test]
fn files_directories_and_the_root_move_first_through_every_cut_and_failure() {
    for width in WIDTHS {
        let (patient, what) = (Patient::new(width), width.to_string());
        let places = [
            ("A.BIN", 0),
            ("FRAG.BIN", 3),
            ("DIR", 0),
            ("DIR", 1),
            ("DIR/SUB", 0),
            ("DIR/SUB/DEEP.BIN", 0),
        ];
        let mut clusters = Vec::from_iter(places.map(|(path, index)| patient.cluster(path, index)));
        clusters.extend(patient.parts[""].clusters.iter().chain([&patient.spare()]));
        clusters.sort();
        let bad = Vec::from_iter(clusters.iter().map(|it| patient.bytes(*it)));

        let device = Arc::new(Faulty::new(&patient.disk, Fault::None));
        let hits = retire(device.clone(), &bad).unwrap();
        assert_eq!(hits.len(), 5 + usize::from(patient.is_fat32()));
        assert_eq!(marks(&device.contents()), clusters);
        assert_judged_sound(&device.contents(), &patient.files, &what);
        // A directory in a bad cluster is not written to, so its stale copy can be found.
        let is_found = |path: &str, _: Option<&[u8]>| path.starts_with("FOUND.000");
        for disk in survivors_with(&device, &patient.files, &what, is_found).iter().step_by(5) {
            let rerun = Arc::new(disk.clone());
            retire(rerun.clone(), &bad).unwrap();
            assert_eq!(marks(&rerun), clusters);
        }
        assert_failures_do_no_harm(&patient.disk, |it| retire(it, &bad).map(drop), &what);

        let clear = |it: Arc<Faulty>| clear_marks(open(it), None).map(drop);
        assert_failures_do_no_harm(&device.contents(), clear, &what);
        let cleared = Arc::new(Faulty::new(&device.contents(), Fault::None));
        clear(cleared.clone()).unwrap();
        assert_eq!(marks(&cleared.contents()), [0u32; 0]);
        survivors(&cleared, &patient.files, &what);
    }
}

#[test]
fn what_cannot_be_read_is_reported_by_path_and_range_and_becomes_zeros() {
    let mut patient = Patient::new(FatType::Fat16);
    let bad = [1, 5].map(|index| patient.bytes(patient.cluster("A.BIN", index)));
    let device = Arc::new(Faulty::new(&patient.disk, Fault::Unreadable(bad.to_vec())));
    let hits = retire(device.clone(), &bad).unwrap();
    assert_eq!((&*hits[0].path, &hits[0].unreadable), ("/A.BIN", &vec![512..1024, 2560..2660]));
    let content = patient.files.get_mut("A.BIN").unwrap().as_mut().unwrap();
    content[512..1024].fill(0);
    content[2560..].fill(0);
    assert_judged_sound(&device.contents(), &patient.files, "zeroed");
}

#[test]
fn an_unreadable_directory_sector_costs_only_its_own_names() {
    for (width, path, index) in
        [(FatType::Fat12, "DIR", 0), (FatType::Fat16, "DIR", 1), (FatType::Fat32, "", 0)]
    {
        let patient = Patient::new(width);
        let cluster = patient.cluster(path, index);
        let device =
            Arc::new(Faulty::new(&patient.disk, Fault::Unreadable(vec![patient.bytes(cluster)])));
        let hits = retire(device.clone(), &[patient.bytes(cluster)]).unwrap();
        assert_eq!(hits[0].unreadable, vec![index as u64 * 512..index as u64 * 512 + 512; 1]);
        let disk = preened(&device.contents(), path);
        assert_eq!(marks(&disk), [cluster]);
        assert_eq!(patient.missing_from(&files_on(&disk), |_, _| false), []);
    }
}

#[test]
fn a_bad_cluster_after_a_straddling_fat12_link_moves_without_tearing_it() {
    let files = files(&[("BIG", 400 * 512)]);
    let patient = Patient::of(&volume_with(FatType::Fat12, &files));
    for clusters in [&[342][..], &[341, 342]] {
        let device = Arc::new(Faulty::new(&patient.disk, Fault::None));
        retire(device.clone(), &Vec::from_iter(clusters.iter().map(|it| patient.bytes(*it))))
            .unwrap();
        assert_eq!(marks(&device.contents()), clusters);
        survivors(&device, &files, "straddling");
    }
}

#[test]
fn too_little_room_is_refused_before_any_write() {
    let patient = Patient::of(&jumbled(FatType::Fat16, &files(&[("A", 2000)]), Room::Closed(1), 1));
    let device = Arc::new(Faulty::new(&patient.disk, Fault::None));
    let outcome = retire(device.clone(), &[0, 1].map(|it| patient.bytes(patient.cluster("A", it))));
    assert!(matches!(outcome, Err(Error::NoFreeCluster { missing: 1 })));
    assert_eq!(device.traffic().writes, 0);
}

#[test]
fn no_chain_is_made_to_jump_to_the_last_cluster() {
    let patient = Patient::of(&volume_with(FatType::Fat12, &files(&[("A", 2846 * 512)])));
    let disk = Arc::new(patient.disk.clone());
    retire(disk.clone(), &[patient.bytes(100)]).unwrap();
    assert_judged_sound(&disk, &patient.files, "last");
}
