//! `--format` gives the layouts that DOS gives.

use super::raw::*;
use super::sample;
use crate::support::Scratch;

/// The size in KiB; then bytes per sector, sectors per cluster, root entries, media byte, sectors
/// per track, heads, and sectors per FAT.
const FORMATS: [(u64, [u64; 7]); 10] = [
    (160, [512, 1, 64, 0xFE, 8, 1, 1]),
    (180, [512, 1, 64, 0xFC, 9, 1, 2]),
    (320, [512, 2, 112, 0xFF, 8, 2, 1]),
    (360, [512, 2, 112, 0xFD, 9, 2, 2]),
    (720, [512, 2, 112, 0xF9, 9, 2, 3]),
    (1200, [512, 1, 224, 0xF9, 15, 2, 7]),
    (1232, [1024, 1, 192, 0xFE, 8, 2, 2]),
    (1440, [512, 1, 224, 0xF0, 18, 2, 9]),
    (1680, [512, 4, 16, 0xF0, 21, 2, 3]),
    (2880, [512, 2, 240, 0xF0, 36, 2, 9]),
];

#[test]
fn each_format_has_its_layout_and_holds_files() {
    let scratch = Scratch::with_sample();
    for (kib, expected) in FORMATS {
        scratch.ok(&format!("dosmkfs --format {kib}k -n TOOLS --from tree a.img"));
        let raw = Raw::open(&scratch, "a.img");
        let fields = [SECTOR_SIZE, PER_CLUSTER, ROOT_ENTRIES, MEDIA, PER_TRACK, HEADS];
        assert_eq!(fields.map(|it| raw.get(it)), expected[..6], "{kib}k");
        assert_eq!([raw.fat_sectors(), raw.get(RESERVED), raw.get(FATS)], [expected[6], 1, 2]);
        assert_eq!([scratch.size_of("a.img"), raw.sectors() * expected[0]], [kib << 10; 2]);
        scratch.assert_holds("a.img", &sample());
    }
}

#[test]
fn formats_go_by_their_usual_names() {
    let scratch = Scratch::new();
    for (name, kib) in [("1.44M", 1440), ("720", 720), ("DMF", 1680), ("pc-98", 1232)] {
        scratch.ok(&format!("dosmkfs --format {name} a.img"));
        assert_eq!(scratch.size_of("a.img"), kib << 10);
    }
    scratch.fails(2, "dosmkfs --format 1000k a.img", &["1440k", "--size"]);
}

#[test]
fn an_explicit_option_wins_over_the_format() {
    let scratch = Scratch::with_sample();
    scratch.ok("dosmkfs --format 1440k -f 1 -s 4 -r 32 --from tree a.img");
    let raw = Raw::open(&scratch, "a.img");
    assert_eq!([FATS, PER_CLUSTER, ROOT_ENTRIES, MEDIA].map(|it| raw.get(it)), [1, 4, 32, 0xF0]);
    scratch.assert_holds("a.img", &sample());
}
