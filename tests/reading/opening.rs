//! Every oddity opens in every tool, and what is not FAT is told for what it is.

use std::sync::Arc;

use dosfs_core::Silent;
use dosfs_core::device::{Device, Memory};

use super::oddities;
use super::sketch::{Shape, Sketch};
use crate::support::*;

#[test]
fn the_sketches_satisfy_other_readers() {
    let scratch = Scratch::new();
    for sketch in Shape::WIDTHS.map(Sketch::new) {
        scratch.save("a.img", &sketch.image);
        scratch.ok("fsck.fat -n a.img");
        assert!(scratch.read_with_mtools("a.img") == sketch.files);
        assert_eq!(scratch.ok("dosdumpfs --get notes a.img"), "[]\n");
    }
}

#[test]
fn every_tool_reads_every_oddity_and_changes_nothing() {
    for oddity in oddities::all() {
        let (scratch, name) = (Scratch::new(), &oddity.name);
        scratch.save("a.img", &oddity.image);
        let report = scratch.json(&format!(
            "# {name}
             cp a.img before.img
             dosfile get a.img / got
             mkdir untarred; dostar -c -f - a.img | tar -x -C untarred
             dosdumpfs --json --files --map --sector 0 --svg a.svg a.img
             cmp a.img before.img"
        ));
        for folder in ["got", "untarred"] {
            assert!(files_in_folder(&scratch.path(folder)) == oddity.files, "{name}: {folder}");
        }
        let notes = report["notes"].as_array().unwrap();
        let is_noted = |code| notes.iter().any(|note| note["code"] == code);
        assert!(oddity.note.is_none_or(is_noted), "{name}: {notes:?}");
        assert!(!oddity.is_healthy || report["state"] == "clean", "{name}: {notes:?}");
        assert_eq!(report["lost_clusters"], 0, "{name}");
    }
}

#[test]
fn a_change_to_an_odd_volume_keeps_its_files_and_its_boot_code() {
    let new = files(&[("New folder/New file", 1500), ("SUB/NEW", 10)]);
    for mut oddity in oddities::all() {
        let (name, disk) = (&oddity.name, Arc::new(oddity.image.clone()));
        let mut volume = open(disk.clone());
        let mut transaction = volume.transaction();
        let staged = transaction.add("/", &plan(&new)).and(transaction.remove("EMPTY", false));
        match staged.and_then(|()| transaction.commit(&Silent)) {
            Ok(()) => {
                oddity.files.extend(new.clone());
                oddity.files.remove("EMPTY");
            }
            Err(error) => {
                assert!(
                    !oddity.is_healthy && error.to_string().contains("dosfsck"),
                    "{name}: {error}"
                )
            }
        }
        assert!(files_on(&disk) == oddity.files, "{name}");
        // FSInfo's counts come after its code.
        let layout = volume.layout();
        let kept = layout.offset(layout.fat_start(0)).min(512 + 488) as usize;
        let start = |image: &Memory| image.read_vec(0, kept).unwrap();
        assert!(start(&disk) == start(&oddity.image), "{name}");
    }
}

#[test]
fn a_change_keeps_the_bits_that_others_own() {
    let (scratch, wide, narrow) =
        (Scratch::new(), Sketch::new(Shape::FAT32), Sketch::new(Shape::FAT16));
    let (cluster, slot) = (wide.cluster("README.TXT", 1), wide.slot("EMPTY"));
    wide.link(cluster, 0x5FFF_FFFF);
    wide.put(slot + 12, [0x21]);
    narrow.put(narrow.slot("README.TXT") + 20, [7, 1]);
    scratch.save("wide.img", &wide.image);
    scratch.save("narrow.img", &narrow.image);
    scratch.ok("dosfile rm wide.img README.TXT; dosfile attrib wide.img +r EMPTY
                echo new | dosfile put narrow.img - README.TXT");
    let entry = wide.shape.fat(0) + 4 * u64::from(cluster);
    let (wide, changed) = (scratch.load("wide.img"), scratch.load("narrow.img"));
    assert_eq!(wide.read_vec(entry, 4).unwrap(), [0, 0, 0, 0x50]);
    assert_eq!(wide.read_vec(slot + 11, 2).unwrap(), [0x21, 0x21]);
    assert_eq!(changed.read_vec(narrow.slot("README.TXT") + 20, 2).unwrap(), [7, 1]);
}

/// Files of one cluster fill either FAT with ones, so these are the hardest to tell apart.
#[test]
fn a_roomy_fat_is_read_at_its_true_width_however_few_its_files() {
    let roomy = Shape { sectors: 4000, cluster_sectors: 2, fat_sectors: 8, ..Shape::FAT16 };
    let floppy = Shape::floppy([80, 1, 9], [512, 2, 112, 5], 0xF8);
    for (shape, is_atari) in [(roomy, true), (floppy, true), (Shape { bits: 12, ..roomy }, false)] {
        let mut sketch = Sketch::blank(shape);
        if is_atari {
            sketch.put(0, [0x60, 0x1C]);
            sketch.fill(30..512, 0);
        }
        for count in 0..12 {
            let volume = open(Arc::new(sketch.image.clone()));
            assert_eq!(u64::from(volume.layout().fat_type.bits()), shape.bits, "{count} entries");
            match count {
                0 => sketch.directory("SUB"),
                _ => sketch.file(&format!("SUB/{count}"), if count < 6 { 1 } else { 3000 }),
            }
        }
    }
    let scratch = Scratch::new();
    scratch.ok("mkfs.fat -A -C a.img 2000; seq 9999 | dosfile put a.img - NUMBERS");
    // fsck.fat objects to the label that mkfs.fat -A leaves, so only its count tells.
    assert!(scratch.run("fsck.fat -A -n a.img").stdout.contains("1 files, 48/1975 clusters"));
}

#[test]
fn what_is_not_fat_is_named() {
    let scratch = Scratch::new();
    scratch.save("fat.img", &Sketch::new(Shape::FAT12).image);
    let signed = |offset: u64, magic: &str| {
        format!("truncate -s 1M x; printf '{magic}' | dd of=x bs=1 seek={offset} conv=notrunc")
    };
    for (make, words) in [
        (&*signed(3, "EXFAT   "), "exFAT"),
        (&signed(3, "NTFS    \\0\\2\\10"), "NTFS"),
        (&signed(1080, "\\x53\\xef"), "ext4"),
        (&signed(32768, "\\1CD001"), "ISO 9660"),
        (&signed(0, "QFI\\xfb"), "qemu-img"),
        ("gzip < fat.img > x", "gzip"),
        ("xz -0 < fat.img > x", "xz"),
        ("zstd < fat.img > x", "zstd"),
        ("bzip2 < fat.img > x", "bzip2"),
        ("tar -cf x fat.img", "tar archive"),
        ("truncate -s 1440K x", "all zeros"),
        ("touch x", "empty"),
        ("echo hello > x", "only 6 bytes"),
        ("seq 100000 > x", "sector size"),
    ] {
        scratch.ok(&format!("rm -f x; {make}; cp x before"));
        for command in ["dosdumpfs x", "dosfile ls x", "dosfile mkdir x a", "dostar -c -f t x"] {
            scratch.fails(1, command, &["x: not a FAT volume", words]);
        }
        scratch.ok("cmp x before; test ! -e t");
    }
}

#[test]
fn another_file_system_outranks_the_spare_boot_sector_that_it_left() {
    let (scratch, sketch) = (Scratch::new(), Sketch::new(Shape::FAT32));
    sketch.fill(0..512, 0);
    sketch.put(1080, [0x53, 0xEF]);
    scratch.save("a.img", &sketch.image);
    scratch.fails(1, "dosfile ls a.img", &["ext4"]);
}
