//! Broken chains and directory loops: each is named, ends, and costs no other file.

use std::sync::Arc;

use dosfs_core::device::{Fault, Faulty};

use super::sketch::{BAD_CLUSTER, END_OF_CHAIN, Shape, Sketch};
use crate::support::*;

const VICTIM: &str = "SUB/DATA.BIN";

/// Has the tools read a volume on which exactly `lost` cannot be trusted.
#[track_caller]
fn assert_loses(mut sketch: Sketch, lost: &[&str], why: &str) {
    let scratch = Scratch::new();
    scratch.save("a.img", &sketch.image);
    for path in lost {
        scratch.fails(1, &format!("dosfile cat a.img {path} > out"), &[path, why, "dosrescue"]);
        assert!(scratch.read("out").is_empty());
        sketch.files.remove(*path);
    }
    scratch.fails(1, "dosfile get a.img / got", lost);
    assert!(files_in_folder(&scratch.path("got")) == sketch.files, "{why}");
    scratch.fails(1, "dostar -c -f - a.img > a.tar", lost);
    assert_eq!(scratch.ok("dosdumpfs --get state a.img"), "damaged\n");
    assert!(scratch.ok("dosdumpfs --files --map a.img").contains(why));
    scratch.fails(1, "cp a.img before; dosfile mkdir a.img new", &["dosfsck"]);
    scratch.ok("cmp a.img before");
}

#[test]
fn a_broken_chain_is_an_error_and_the_other_files_come_out() {
    for shape in Shape::WIDTHS {
        let first = Sketch::new(shape).cluster(VICTIM, 0);
        for (link, why) in [
            (0, "free cluster"),
            (BAD_CLUSTER, "bad cluster"),
            (END_OF_CHAIN, "ends after 2 of 4"),
            (0x0FFF_FF00, "leaves the volume"),
            (first, "loops"),
        ] {
            let sketch = Sketch::new(shape);
            sketch.link(first + 1, link);
            assert_loses(sketch, &[VICTIM], why);
        }
        let sketch = Sketch::new(shape);
        sketch.point(sketch.slot(VICTIM), 0);
        assert_loses(sketch, &[VICTIM], "ends after 0 of 4");
    }
}

#[test]
fn of_cross_linked_files_only_one_that_alone_fits_its_size_is_trusted() {
    let sketch = Sketch::new(Shape::FAT16);
    sketch.link(sketch.cluster("README.TXT", 0), sketch.cluster(VICTIM, 1));
    assert_loses(sketch, &["README.TXT"], "cross-linked");

    let sketch = Sketch::new(Shape::FAT16);
    sketch.link(sketch.cluster("README.TXT", 0), sketch.cluster(VICTIM, 3));
    assert_loses(sketch, &["README.TXT", VICTIM], "cross-linked");
}

#[test]
fn a_file_past_the_end_of_the_image_is_an_error() {
    let (scratch, mut sketch) = (Scratch::new(), Sketch::new(Shape::FAT12));
    sketch.file("LAST", 2000);
    sketch.resize(sketch.shape.cluster(sketch.cluster("LAST", 2)));
    scratch.save("a.img", &sketch.image);
    scratch.fails(1, "dosfile get a.img / got", &["/LAST", "cut short", "dosrescue"]);
    sketch.files.remove("LAST");
    assert!(files_in_folder(&scratch.path("got")) == sketch.files);
    assert_eq!(scratch.ok("dosdumpfs --get state a.img"), "damaged\n");
}

#[test]
fn a_directory_loop_is_entered_once() {
    for shape in Shape::WIDTHS {
        let (scratch, mut sketch) = (Scratch::new(), Sketch::new(shape));
        for name in ["SUB/BACK", "SUB/AGAIN"] {
            sketch.directory(name);
            sketch.point(sketch.slot(name), sketch.cluster("SUB", 0));
        }
        scratch.save("a.img", &sketch.image);
        let listing = scratch.exits(1, "dosfile ls -R a.img");
        assert_eq!(listing.stdout.matches("DATA.BIN").count(), 1);
        assert!(listing.stderr.contains("/SUB/BACK: it leads to a directory"), "{listing:?}");
        scratch.fails(1, "dosfile get a.img / got", &["/SUB/AGAIN"]);
        assert!(files_in_folder(&scratch.path("got")) == sketch.files);
        scratch.fails(1, &format!("dosfile ls a.img '{}'", "*/".repeat(64)), &["no such file"]);
        assert_eq!(scratch.ok("dosdumpfs --get state a.img"), "damaged\n");
        scratch.exits(1, "cp a.img before; dosfile rm -r a.img SUB");
        scratch.ok("cmp a.img before");
    }
}

#[test]
fn a_directory_whose_chain_loops_still_gives_its_files() {
    let (scratch, sketch) = (Scratch::new(), Sketch::new(Shape::FAT16));
    sketch.link(sketch.cluster("SUB", 0), sketch.cluster("SUB", 0));
    scratch.save("a.img", &sketch.image);
    scratch.fails(1, "dosfile get a.img / got", &["/SUB: its cluster chain loops"]);
    assert!(files_in_folder(&scratch.path("got")) == sketch.files);
}

#[test]
fn a_second_entry_with_the_same_name_does_not_overwrite_the_first() {
    let (scratch, mut sketch) = (Scratch::new(), Sketch::new(Shape::FAT12));
    sketch.file_as("twin", None, b"README  TXT", 7);
    sketch.files.remove("twin");
    scratch.save("a.img", &sketch.image);
    scratch.fails(1, "dosfile get a.img / got", &["/README.TXT", "same name"]);
    assert!(files_in_folder(&scratch.path("got")) == sketch.files);
    assert_eq!(scratch.ok("dosdumpfs --get lost_clusters a.img"), "0\n");
}

#[test]
fn an_unreadable_first_fat_gives_way_to_the_second() {
    for sketch in Shape::WIDTHS.map(Sketch::new) {
        let first_fat = sketch.shape.fat(0)..sketch.shape.fat(1);
        let volume = open(Arc::new(Faulty::new(&sketch.image, Fault::Unreadable(vec![first_fat]))));
        let file = volume.open_file(&volume.find(VICTIM).unwrap()).unwrap();
        assert!(dosfs_core::tree::Content::to_vec(&file).ok() == sketch.files[VICTIM]);
    }
}

#[test]
fn noise_in_the_metadata_never_panics_or_multiplies_the_tree() {
    let small_fat32 = Shape { sectors: 2880, fat_sectors: 22, ..Shape::FAT32 };
    for seed in 0..1500 {
        let mut random = fastrand::Rng::with_seed(seed);
        let sketch = Sketch::new([Shape::FAT12, Shape::FAT16, small_fat32][seed as usize % 3]);
        let (shape, sub) = (sketch.shape, sketch.shape.cluster(sketch.cluster("SUB", 0)));
        let areas =
            [(11, 40), (shape.fat(0), 40), (shape.fat(1), 40), (shape.fat(2), 96), (sub, 192)];
        for _ in 0..random.u32(1..12) {
            let (start, length) = areas[random.usize(..areas.len())];
            let value = if random.bool() { random.u8(..16) } else { random.u8(..) };
            sketch.put(start + random.u64(..length), [value]);
        }
        let Ok(volume) = dosfs_core::Volume::open(Arc::new(sketch.image), Default::default())
        else {
            continue;
        };
        let usage = dosfs_core::inspect::Inspection::of(&volume).usage;
        let counted = usage.used_clusters
            + usage.free_clusters
            + usage.bad_clusters
            + usage.lost_clusters
            + usage.unknown_clusters;
        assert_eq!(counted, volume.layout().clusters, "seed {seed}");
        let entries = volume.entries(&volume.root(), volume.root(), |_| true).flatten();
        assert!(entries.count() as u64 <= usage.files + usage.directories, "seed {seed}");
    }
}
