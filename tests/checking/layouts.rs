//! A wrong layout shifts every cluster, so no damage may talk the checker into one.

use dosfs_core::check::Policy;
use dosfs_core::device::Device;
use fastrand::Rng;

use super::patient::Patient;
use super::{listing, repaired};
use crate::support::{Scratch, noise, open, seeds};

/// A used floppy with a small root, whose first clusters are directories and whose slack is junk.
pub fn used_floppy(format: &str) -> Patient {
    let scratch = Scratch::new();
    for number in 0..40 {
        let directory = ["", "DOCS/", "DOCS/OLD/", "MORE/"][number % 4];
        scratch.write(
            &format!("t/{directory}A long name, {number}.txt"),
            noise(number as u64, 100 + 211 * number),
        );
    }
    scratch.ok(&format!("dosmkfs --format {format} --from t v.img"));
    let patient = Patient::of(&scratch.load("v.img"));
    for (path, content) in patient.files.iter().filter_map(|(path, it)| Some((path, it.as_ref()?)))
    {
        let last = patient.bytes(patient.last(path));
        let slack =
            content.len().next_multiple_of((last.end - last.start) as usize) - content.len();
        patient.put(last.end - slack as u64, noise(last.end, slack));
    }
    patient
}

#[test]
fn no_damage_behind_the_boot_sector_changes_the_layout() {
    let floppies = ["360k", "720k"].map(used_floppy);
    for seed in seeds(200) {
        let (mut random, patient) = (Rng::with_seed(seed), floppies[seed as usize % 2].clone());
        for _ in 0..random.u32(1..4) {
            match random.u32(..3) {
                0 => patient.link(random.u32(2..8), random.u32(2..200)),
                1 => patient.put(random.u64(1..20) * 512, noise(seed, 512)),
                _ => patient.put(random.u64(1..20) * 512, [0; 512]),
            }
        }
        let is_boot_sector_gone = seed % 4 >= 2;
        patient.fill(0..512 * u64::from(is_boot_sector_gone), 0);
        let (disk, checkup) = repaired(&patient.disk, Policy::Repair);
        let what = format!("seed {seed}{}", listing(&checkup));
        assert!(
            is_boot_sector_gone || disk.read_vec(0, 43).unwrap() == patient.get(0, 43),
            "{what}"
        );
        assert_eq!(*open(std::sync::Arc::new(disk)).layout(), patient.layout, "{what}");
    }
}
