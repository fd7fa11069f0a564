//! A healthy disk is left byte for byte, however odd it is.

use std::sync::Arc;

use dosfs_core::check::Policy;
use dosfs_core::device::{Device, Fault, Faulty};

use super::{examine, listing, repaired};
use crate::reading::oddities;
use crate::reading::sketch::{Shape, Sketch};
use crate::support::{Scratch, files_on};

#[test]
fn no_oddity_is_an_error_and_no_flaw_costs_a_file() {
    let mut wrong = String::new();
    for oddity in oddities::all() {
        let device = Arc::new(Faulty::new(&oddity.image, Fault::None));
        let mut checkup = examine(device.clone(), Policy::Repair);
        checkup.repair().unwrap();
        let is_right = match oddity.is_healthy {
            true => device.traffic().writes == 0 && checkup.problems().next().is_none(),
            false => {
                checkup.problems().next().is_some()
                    && oddity.files.iter().all(|(path, content)| {
                        files_on(&device.contents()).get(path) == Some(content)
                    })
            }
        };
        if !is_right {
            wrong +=
                &format!("\n{} (healthy: {}){}", oddity.name, oddity.is_healthy, listing(&checkup));
        }
    }
    assert!(wrong.is_empty(), "{wrong}");
}

#[test]
fn a_vintage_disk_is_tidied_only_along_with_an_error_and_keeps_its_boot_code() {
    let mut sketch = Sketch::new(Shape::floppy([40, 2, 9], [512, 2, 112, 2], 0xFD));
    sketch.put(0, [0xEB, 0x1C, 0x90]);
    sketch.put(30, crate::support::noise(1, 400));
    sketch.link(0, 0);
    sketch.fill(sketch.shape.fat(1)..sketch.shape.fat(2), 0);
    sketch.put(19, 721u16.to_le_bytes());
    sketch.resize(720 * 512);
    let harmless = ["slack-past-device", "fat-unwritten", "vintage-media-byte"];
    let (_, checkup) = repaired(&sketch.image, Policy::Repair);
    assert_eq!(
        (Vec::from_iter(checkup.notes().map(|it| it.kind.code)), checkup.has_repairs()),
        (harmless.to_vec(), false)
    );

    sketch.link_in(0, sketch.cluster("README.TXT", 1), 0);
    let (disk, checkup) = repaired(&sketch.image, Policy::Repair);
    assert_eq!(Vec::from_iter(checkup.problems().skip(1).map(|it| it.kind.code)), harmless);
    assert_eq!(
        (files_on(&disk), disk.read_vec(24, 488).unwrap()),
        (sketch.files.clone(), sketch.get(24, 488))
    );
}

#[test]
fn the_largest_file_is_healthy() {
    let scratch = Scratch::new();
    scratch.ok("mkdir tree; truncate -s 4294967295 tree/BIG; dosmkfs --size 5G --from tree v.img");
    assert_eq!(scratch.ok("dosfsck -y v.img 2>&1"), "");
}

#[test]
fn a_boot_sector_that_was_never_written_gets_one_along_with_an_error() {
    let sketch = Sketch::new(Shape::FAT12);
    sketch.fill(0..512, 0xF6);
    sketch.link(sketch.cluster("README.TXT", 1), 0);
    let (disk, checkup) = repaired(&sketch.image, Policy::Preen);
    assert!(checkup.problems().any(|it| it.kind.code == "boot-blank"));
    super::assert_judged_clean(&Scratch::new(), &disk, "a blank boot sector");
}
