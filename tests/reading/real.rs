//! Every image of the corpus, against what mtools or 7z makes of it.

use crate::corpus::{self, Image};
use crate::support::*;

/// The images that must lose something, each with words that say what.
const DAMAGED: &[(&str, &str)] = &[
    ("dosfstools/check-chain_to_free_cluster.img", "/TEST.TXT: its cluster chain runs into free"),
    ("dosfstools/check-chain_to_other_file.img", "/TESTROOT.TXT: its cluster chain is cross"),
    ("dosfstools/check-circular_chain.img", "/TEST4CLS.TXT: its cluster chain loops"),
    ("dosfstools/check-duplicate_names.img", "/TEST.TXT: an earlier entry has the same name"),
    ("dosfstools/check-huge.img", "cut short"),
    ("fatcat/directory-loop.img", "/A/B/C/A: it leads to a directory that was already visited"),
    ("fatcat/fake-big-disk-1T.img", "cut short"),
    ("fatcat/infinite-file.img", "/BigMamma: its cluster chain loops"),
    ("fatcat/two-file-same-cluster.img", "/b.txt: its cluster chain is cross-linked"),
];

/// Unpacking takes most of the time, so the corpus is shared out among tests.
fn check_share(share: usize) {
    for image in corpus::images().iter().skip(share).step_by(2) {
        let scratch = Scratch::new();
        image.unpack(&scratch, "a.img");
        // tar passes over holes, and records the time of the last write too.
        let fingerprint = || scratch.ok("tar -cS --format=gnu a.img | cksum; stat -c %y a.img");
        let before = fingerprint();
        let damage = DAMAGED.iter().find(|(name, _)| *name == image.name);
        match (&image.offsets[..], damage) {
            // These are compared with their raw twins, among the tests of dumps.
            _ if image.name.ends_with(".imd") || image.name.ends_with(".td0") => {
                scratch.ok("dosdumpfs a.img");
            }
            ([], _) => scratch.fails(1, "dosdumpfs a.img", &["not a FAT volume"]),
            (_, Some((_, words))) => check_damaged(&scratch, words),
            (offsets, None) => offsets.iter().for_each(|at| check_sound(&scratch, image, *at)),
        }
        assert_eq!(fingerprint(), before, "{}", image.name);
    }
}

#[test]
fn half_the_corpus_reads_as_others_read_it() {
    check_share(0);
}

#[test]
fn the_other_half_of_the_corpus_reads_as_others_read_it() {
    check_share(1);
}

/// The time limits only turn a hang into a failure.
fn check_damaged(scratch: &Scratch, words: &str) {
    scratch.fails(1, "timeout 300 dosfile get a.img / got", &[words]);
    let listing = scratch.run("timeout 300 dosfile ls -lR a.img");
    assert!(listing.status <= 1 && listing.stdout.lines().count() < 100, "{listing:?}");
    let report = scratch.json("timeout 300 dosdumpfs --json --files --map --svg a.svg a.img");
    assert_eq!(report["state"], "damaged");
}

fn check_sound(scratch: &Scratch, image: &Image, offset: u64) {
    let name = &image.name;
    let volume = if image.offsets.len() == 1 { "a.img" } else { &format!("a.img@@{offset}") };
    let report = scratch.json(&format!(
        "rm -rf ours tar; mkdir tar; dosfile get {volume} / ours # {name}
         dostar -c -f - {volume} | tar -x -C tar
         dosdumpfs --json --svg a.svg {volume}"
    ));
    assert_eq!(report["offset"], offset, "{name}");
    let mut ours = files_in_folder(&scratch.path("ours"));
    assert!(files_in_folder(&scratch.path("tar")) == ours, "{name}");

    let extract = |command: &str| {
        scratch.run(&format!("rm -rf theirs; mkdir theirs; {command}"));
        files_in_folder(&scratch.path("theirs"))
    };
    let mtools = |image: &str| format!("mcopy -sn -i {image}@@{offset} '::*' theirs");
    let seven_zip = "7z x -y -otheirs a.img";
    let theirs = match name.as_str() {
        // A name of eight spaces has no right spelling. 7z keeps the others as we do, and mtools
        // cuts a name at its first space.
        "dosfstools/check-bad_names.img" => {
            let blank = ours.remove("%20").unwrap();
            ours.insert("[NONAME]-1".to_owned(), blank);
            extract(seven_zip)
        }
        // Neither knows the 64-bit count of sectors, so mtools gets a copy with it in the usual place.
        "dfir/fat64.img" => extract(&format!(
            "cp a.img b.img; dd if=a.img of=b.img bs=1 count=4 skip={} seek={} conv=notrunc; {}",
            offset + 82,
            offset + 32,
            mtools("b.img")
        )),
        // mtools refuses a volume with no geometry, and takes a small FAT32 for FAT12.
        _ => Some(extract(&mtools("a.img")))
            .filter(|theirs| !theirs.is_empty())
            .unwrap_or_else(|| extract(seven_zip)),
    };
    let paths = |files: &Files| Vec::from_iter(files.keys().cloned());
    assert_eq!(paths(&ours), paths(&theirs), "{name}");
    assert!(ours == theirs, "{name}");
}
