//! Several dumps of one disk, and dumps that only seem to be.

use std::ops::Range;

use dosfs_core::device::Device;
use dosfs_core::dump::{Disk, Dump};
use dosfs_core::{FatType, Silent};

use super::encode::{imd, tracks};
use super::{assert_holds, dump, merge, sectors};
use crate::support::*;

fn truth() -> Vec<u8> {
    noise(1, 100 * 512)
}

fn floppy() -> Vec<u8> {
    let files = files(&[("a", 40_000), ("b/c", 30_000)]);
    volume_with(FatType::Fat12, &files).read_vec(0, 1440 << 10).unwrap()
}

/// `raw` with `text` repeated over a run of sectors.
fn filled(raw: &[u8], run: Range<usize>, text: &[u8]) -> Vec<u8> {
    let mut raw = raw.to_vec();
    let run = &mut raw[run.start * 512..run.end * 512];
    run.iter_mut().zip(text.iter().cycle()).for_each(|(byte, new)| *byte = *new);
    raw
}

fn refusal(first: &[u8], second: &[u8]) -> String {
    let dumps = vec![dump("first", first), dump("second", second)];
    Disk::merge(dumps, &Silent).err().expect("the dumps were merged").to_string()
}

#[test]
fn a_good_read_wins_whatever_made_the_others_bad() {
    let raw = floppy();
    let disk = merge([
        dump("mapped", &filled(&raw, 0..60, b"junk")).without([sectors(0..60), sectors(999..5000)]),
        dump("short", &filled(&raw, 30..50, b"-=[BAD SECTOR]=-")[..55 * 512 + 100]),
        dump("container", &imd(&tracks(&raw, [2, 18, 512], &[5, 40, 55, 56, 70]))),
    ]);
    assert_holds(&disk, &raw, &[40..41, 55..57]);
    assert!(disk.conflicts().is_empty());
    assert!(disk.read_vec(1000, 19_000).unwrap() == raw[1000..20_000]);
    assert_eq!(disk.geometry().map(|it| it.sectors_per_track), Some(18));
    assert!(disk.write_at(0, &[0]).is_err());
}

#[test]
fn a_sector_is_bad_if_any_of_it_is() {
    let disk = merge([dump("a", &truth()).without([1023..1025, 9..9, 51_199..u64::MAX])]);
    assert_holds(&disk, &truth(), &[1..3, 99..100]);
}

#[test]
fn filler_texts_are_bad_and_a_mention_of_one_is_not() {
    for text in ["-=[BAD SECTOR]=-", "BAD-SECTOR ", "NON-RESCUED-SECTOR ", "UNREADABLESECTOR"] {
        let mut raw = filled(&truth(), 10..14, text.as_bytes());
        raw[14 * 512 - 1] = b'\n';
        let raw = filled(&raw, 20..21, b"A GOOD SECTOR ");
        assert_holds(&merge([dump("a", &raw)]), &raw, &[10..13]);
    }
}

#[test]
fn the_locations_that_ddrescue_writes_are_bad_whatever_its_text() {
    let mut raw = filled(&truth(), 1..2, b"lost\n");
    let line = b"\n# position 0x00000200 sector 0x00000001 status - ";
    raw[512..][..line.len()].copy_from_slice(line);
    raw[2048..][..line.len()].copy_from_slice(line);
    assert_holds(&merge([dump("a", &raw)]), &raw, &[1..2]);
}

#[test]
fn data_beats_any_number_of_blank_reads() {
    let raw = truth();
    let [zeros, f6] = [0, 0xF6].map(|byte| filled(&raw, 5..80, &[byte]));
    let disk = merge([&zeros, &zeros, &f6, &raw].map(|it| dump("a", it)));
    assert_holds(&disk, &raw, &[]);
    assert!(disk.conflicts().is_empty());
}

#[test]
fn the_majority_wins_and_a_tie_is_a_conflict_that_goes_to_the_first() {
    let raw = truth();
    let (wrong, other) = (filled(&raw, 7..9, b"wrong"), filled(&raw, 8..9, b"other"));
    let disk = merge([&raw, &wrong].map(|it| dump("a", it)));
    assert_holds(&disk, &raw, &[]);
    assert_eq!(disk.conflicts(), [sectors(7..9)]);

    let disk = merge([&wrong, &other, &raw].map(|it| dump("a", it)));
    assert_holds(&disk, &filled(&raw, 8..9, &wrong[8 * 512..]), &[]);
    assert_eq!(disk.conflicts(), [sectors(8..9)]);
}

#[test]
fn dumps_of_different_disks_are_refused() {
    let raw = floppy();
    let changed = |offset: usize| {
        let mut raw = raw.clone();
        raw[offset] ^= 0x10;
        raw
    };
    assert_eq!(
        refusal(&raw, &changed(39)),
        "first and second are dumps of different disks: \
         their serial numbers are 1234-5678 and 1234-5668"
    );
    assert!(refusal(&raw, &changed(17)).contains("differ in layout"));
    assert!(refusal(&raw, &filled(&raw, 50..120, b"other")).contains("differ in 70 of the"));
}

#[test]
fn a_dump_that_dropped_sectors_is_named() {
    let raw = floppy();
    for dropped in [60..62, 160..161] {
        let shifted = [&raw[..dropped.start * 512], &raw[dropped.end * 512..]].concat();
        let said = refusal(&raw, &shifted);
        assert!(said.starts_with("second: its imager dropped sectors"), "{said}");
        assert!(said.contains(&format!("first {} bytes", dropped.start * 512)), "{said}");
    }
}

#[test]
fn a_short_dump_is_not_called_shifted_for_its_second_fat() {
    let mut raw = truth();
    raw.copy_within(512..10 * 512, 10 * 512);
    for length in [10, 30] {
        let dumps = [dump("a", &filled(&raw, 1..10, &[0])), dump("b", &raw[..length * 512])];
        assert_holds(&merge(dumps), &raw, &[]);
    }
}

#[test]
fn sparse_files_are_merged_where_they_lie() {
    let scratch = Scratch::new();
    scratch.write("bad", &filled(&truth(), 0..1, b"UNREADABLESECTOR")[..512]);
    scratch.write("good", &truth()[..1024]);
    scratch.ok("truncate -s 4G a b
         dd if=bad of=a seek=5000001 conv=notrunc; dd if=good of=b seek=7000000 conv=notrunc");
    let [a, b] = ["a", "b"].map(|name| Dump::open(&scratch.path(name)).unwrap());
    let disk = merge([a, b.without([sectors(5_000_000..5_000_002)])]);
    assert_eq!(disk.bad(), [sectors(5_000_001..5_000_002)]);
    assert!(disk.read_vec(7_000_000 * 512, 1024).unwrap() == truth()[..1024]);
    assert_eq!(disk.read_vec(1 << 30, 4).unwrap(), [0; 4]);
}
