//! The containers of the corpus, against their raw twins.

use super::{assert_holds, dump, merge};
use crate::corpus;
use crate::support::*;

const TWINS: &[(&str, &str)] = &[
    ("containers/msdos4-ozzie-disk1.imd", "floppy-pc/msdos4-ozzie-disk1-360K.img"),
    ("containers/transylvania.imd", "containers/transylvania.img"),
    ("containers/transylvania.td0", "containers/transylvania.img"),
];

#[test]
fn real_containers_give_the_bytes_and_files_of_their_raw_twins() {
    let images = corpus::images();
    for (container, twin) in TWINS.iter().filter(|_| !images.is_empty()) {
        let scratch = Scratch::new();
        for (name, file) in [(container, "container"), (twin, "raw")] {
            images.iter().find(|image| image.name == *name).unwrap().unpack(&scratch, file);
        }
        let disk = merge([dump(container, &scratch.read("container"))]);
        assert_holds(&disk, &scratch.read("raw"), &[]);
        scratch.ok("dosfile get container / ours; dosfile get raw / theirs; diff -r ours theirs");
        assert!(!files_in_folder(&scratch.path("ours")).is_empty());
    }
}
