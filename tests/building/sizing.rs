//! `--size auto`, `--slack`, and what is said when content does not fit.

use dosfs_core::build::{Blueprint, Options, Size, Slack};

use super::model::random_tree;
use super::raw::*;
use super::sample;
use crate::support::{Files, Scratch, WIDTHS, files, plan, seeds};

fn free_bytes(raw: &Raw) -> u64 {
    (2..raw.clusters() + 2).filter(|it| raw.fat_entry(*it) == 0).count() as u64 * raw.cluster_size()
}

#[test]
fn auto_is_the_default_and_keeps_only_the_last_cluster_free() {
    let scratch = Scratch::new();
    for tree in [Files::new(), files(&[("A", 1)]), sample(), files(&[("LARGE", 5 << 20)])] {
        scratch.ok("rm -rf tree a.img");
        scratch.write_tree("tree", &tree);
        scratch.ok("dosmkfs --from tree a.img");
        scratch.assert_holds("a.img", &tree);
        let raw = Raw::open(&scratch, "a.img");
        assert_eq!((free_bytes(&raw), raw.fat_entry(raw.clusters() + 1)), (raw.cluster_size(), 0));
    }
}

#[test]
fn no_smaller_volume_holds_the_content_and_a_spare_cluster() {
    for seed in seeds(30) {
        let mut random = fastrand::Rng::with_seed(seed);
        let (mut tree, mut options) = (random_tree(&mut random, 60), Options::default());
        options.fat_type = WIDTHS.get(seed as usize % 5).copied();
        let fitted = plan(&tree);
        let fitted = Blueprint::new(options.clone(), Size::Fit(Slack::Bytes(0)), &fitted).unwrap();
        // Lengthening a file by a cluster takes no slot.
        let file = tree.values_mut().flatten().next().unwrap();
        file.resize(file.len() + fitted.layout().cluster_size() as usize, 0);
        let plan = plan(&tree);
        let fits = |size| Blueprint::new(options.clone(), Size::Exact(size), &plan).is_ok();
        assert!(fits(fitted.disk_size()), "seed {seed}");
        assert!(!(1..20).any(|less| fits(fitted.disk_size() - less * 512)), "seed {seed}");
    }
}

#[test]
fn clusters_of_64k_are_a_last_resort() {
    let empty = plan(&Files::new());
    let cluster_size = |fat_type, mib: u64| {
        let mut options = Options::default();
        options.fat_type = fat_type;
        let made = Blueprint::new(options, Size::Fit(Slack::Bytes(mib << 20)), &empty).unwrap();
        made.layout().cluster_size()
    };
    assert!([100, 200, 610, 3000, 9000].iter().all(|mib| cluster_size(None, *mib) <= 32 << 10));
    assert_eq!(cluster_size(Some(WIDTHS[1]), 3000), 64 << 10);
}

#[test]
fn slack_is_left_free() {
    let scratch = Scratch::new();
    scratch.write_tree("tree", &files(&[("A", 1 << 20)]));
    for (slack, bytes) in [("300K", 300 << 10), ("50%", 512 << 10), ("10m", 10 << 20)] {
        scratch.ok(&format!("dosmkfs --from tree --slack {slack} a.img"));
        let raw = Raw::open(&scratch, "a.img");
        assert!((bytes..bytes + raw.cluster_size()).contains(&free_bytes(&raw)), "{slack}");
    }
    scratch.fails(2, "dosmkfs --size 2M --slack 1M a.img", &["--size auto"]);
}

#[test]
fn the_root_grows_unless_it_is_fixed() {
    let scratch = Scratch::new();
    let tree: Files = (0..300).map(|it| (format!("Long name {it}"), Some(vec![]))).collect();
    scratch.write_tree("tree", &tree);
    for size in ["auto", "1440K", "64M"] {
        scratch.ok(&format!("dosmkfs --size {size} --from tree a.img"));
        scratch.assert_holds("a.img", &tree);
    }
    for options in ["--format 1440k", "-r 512", "-r 512 --size 64M"] {
        let line = format!("dosmkfs {options} --from tree b.img");
        scratch.fails(1, &line, &["root directory is full", "600"]);
    }
    assert!(!scratch.path("b.img").exists());
}

#[test]
fn a_shortfall_is_told_with_a_size_that_would_do() {
    let (scratch, tree) = (Scratch::new(), files(&[("A", 3 << 20)]));
    scratch.write_tree("tree", &tree);
    scratch.fails(1, "dosmkfs --format 1440k --from tree a.img", &["1688064 bytes"]);
    for (size, options) in
        [("--format 1440k", ""), ("--size 1M", "-s 8"), ("--size 4M", "--table gpt")]
    {
        let said = scratch.exits(1, &format!("dosmkfs {size} {options} --from tree a.img")).stderr;
        let advice = said.rsplit_once("; ").unwrap().1.strip_suffix(" would do\n").unwrap();
        assert!(!scratch.path("a.img").exists());
        scratch.ok(&format!("dosmkfs {advice} {options} --from tree b.img"));
    }
}
