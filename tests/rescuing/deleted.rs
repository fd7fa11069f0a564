//! Deleted files and directories, as mtools, we and Windows leave them.

use dosfs_core::FatType;
use dosfs_core::salvage::Status;

use super::{content, listing, path, salvage};
use crate::checking::patient::{LONG, Patient};
use crate::corpus::images;
use crate::support::{Scratch, WIDTHS};

#[test]
fn deleted_trees_come_back_with_their_long_names() {
    let scratch = Scratch::new();
    for healthy in WIDTHS.map(Patient::new) {
        // This entry was deleted in the same second, and names clusters that FRAG.BIN has had since.
        let older =
            healthy.slots("").into_iter().find(|slot| healthy.get(slot + 1, 10) == b"1      TMP");
        older.inspect(|slot| healthy.put(slot + 28, [0; 4]));
        let mtools = format!("mdeltree -i v.img ::DIR; mdel -i v.img '::{LONG}' ::FRAG.BIN");
        for remove in [mtools, format!("dosfile rm -r v.img DIR '{LONG}' FRAG.BIN")] {
            scratch.save("v.img", &healthy.disk);
            scratch.ok(&remove);
            let disk = scratch.load("v.img");
            assert!(salvage(&disk, &[], false).is_perfect());
            let salvage = salvage(&disk, &[], true);
            for (name, original) in
                healthy.files.iter().filter_map(|(name, it)| Some((name, it.as_ref()?)))
            {
                // A short name has lost its first letter.
                let is_like = |(a, b): (&str, &str)| {
                    a == b || a.starts_with('_') && a[1..] == b[1..] && !b.contains(' ')
                };
                let is_it = |it: &str| it.split('/').zip(name.split('/')).all(is_like);
                let file = salvage
                    .files
                    .iter()
                    .find(|file| is_it(path(file)) && content(file) == *original);
                let file = file.unwrap_or_else(|| panic!("{remove}: {name}{}", listing(&salvage)));
                let is_deleted = name.starts_with("DIR/") || [LONG, "FRAG.BIN"].contains(&&**name);
                assert_eq!(
                    (file.is_deleted, file.status),
                    (is_deleted, if is_deleted { Status::Guessed } else { Status::Intact }),
                    "{name}"
                );
            }
        }
    }
}

#[test]
fn clusters_that_were_reused_are_said_to_be_and_are_zeros() {
    let (scratch, healthy) = (Scratch::new(), Patient::new(FatType::Fat12));
    scratch.save("v.img", &healthy.disk);
    scratch.ok("dosfile rm v.img A.BIN; seq 200 | dosfile put v.img - OTHER/NEW");
    let salvage = salvage(&scratch.load("v.img"), &[], true);
    let file = salvage.files.iter().find(|file| path(file) == "_.BIN").unwrap();
    assert_eq!(
        (file.status, file.is_reused, &file.bad_ranges[0]),
        (Status::Damaged, true, &(0..1024))
    );
    assert_eq!(
        content(file),
        [&[0; 1024], &healthy.files["A.BIN"].as_ref().unwrap()[1024..]].concat()
    );
}

/// The sums are those published with the image, Digital Forensics Tool Testing image 6.
#[test]
fn the_undelete_image_of_the_corpus() {
    let scratch = Scratch::new();
    for image in images().iter().filter(|image| image.name == "dftt/6-undel-fat.img") {
        image.unpack(&scratch, "v.img");
        assert!(scratch.ok("dosrescue -o none v.img").contains("--deleted"));
        let report = scratch.exits(3, "dosrescue --deleted -o out v.img").stdout;
        let sums = scratch.ok("find out -type f -exec md5sum {} +");
        for (sum, name) in [
            ("59b20779f69ff9f0ac5fcd2c38835a79", "_ing.dat"),
            ("ffd27bd782bdce67750b6b9ee069d2ef", "_ult1.dat"),
            ("7a3bc5b763bef201202108f4ba128149", "_rag1.dat"),
            ("0e80ab84ef0087e60dfc67b88a1cf13e", "_rag2.dat"),
            ("59cf0e9cd107bc1e75afb7374f6e05bb", "_ir1/mult2.dat"),
            ("21121699487f3fbbdb9a4b3391b6d3e0", "_ir1/dir2/frag3.dat"),
        ] {
            assert!(sums.contains(&format!("{sum}  out/{name}")), "{name}\n{report}{sums}");
        }
    }
}
