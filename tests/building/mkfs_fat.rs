//! Each option of mkfs.fat, held against what the real one makes of it.

use super::raw::*;
use crate::support::{Files, Scratch};

const DRIVE: Field = (36, 1);
const SERIAL: Field = (39, 4);
const LABEL_START: Field = (43, 8);
const BACKUP: Field = (50, 2);

/// Gives both tools the same line, in which `IMAGE` is the target.
fn both(scratch: &Scratch, before: &str, line: &str) -> [Raw; 2] {
    ["dosmkfs", "mkfs.fat"].map(|tool| {
        let image = format!("{tool}.img");
        scratch.ok(&format!("rm -f IMAGE; {before}\n{tool} {line}").replace("IMAGE", &image));
        Raw::open(scratch, &image)
    })
}

fn shape(raw: &Raw) -> [u64; 9] {
    let [a, b, c, d, e, f] =
        [SECTOR_SIZE, PER_CLUSTER, RESERVED, FATS, ROOT_ENTRIES, MEDIA].map(|it| raw.get(it));
    [a, b, c, d, e, f, raw.bits(), raw.sectors(), raw.fat_sectors()]
}

#[test]
fn default_layouts_are_the_same() {
    let scratch = Scratch::new();
    for kib in [360, 720, 1200, 1440, 2048, 8192, 32 << 10, 128 << 10, 400 << 10, 1 << 20] {
        let [ours, theirs] = both(&scratch, "", &format!("-C IMAGE {kib}"));
        let except_sectors = |raw| (shape(raw)[..7].to_vec(), raw.fat_sectors());
        assert_eq!(except_sectors(&ours), except_sectors(&theirs), "{kib} KiB");
        assert_eq!(ours.sectors(), kib * 2);
        scratch.assert_holds("dosmkfs.img", &Files::new());
    }
}

#[test]
fn each_option_sets_its_field() {
    let cases: &[(&str, Field, u64)] = &[
        ("-F 32 -b 9", BACKUP, 9),
        ("-D 0x81", DRIVE, 0x81),
        ("-f 1", FATS, 1),
        ("-g 8/16", HEADS, 8),
        ("-g 8/16", PER_TRACK, 16),
        ("-h 2048", HIDDEN, 2048),
        ("-i deadBEEF", SERIAL, 0xDEAD_BEEF),
        ("--invariant", SERIAL, 0x1234_ABCD),
        ("-M 0xF0", MEDIA, 0xF0),
        ("-M 0xF0", DRIVE, 0),
        ("-n DATA", LABEL_START, u64::from_le_bytes(*b"DATA    ")),
        ("-n ''", LABEL_START, u64::from_le_bytes(*b"NO NAME ")),
        ("-r 1024", ROOT_ENTRIES, 1024),
        ("-R 8", RESERVED, 8),
        ("-a", RESERVED, 1),
        ("-s 16", PER_CLUSTER, 16),
        ("-S 2048", SECTOR_SIZE, 2048),
        ("-c -v -I", FATS, 2),
    ];
    let scratch = Scratch::new();
    for (options, field, value) in cases {
        let raws = both(&scratch, "truncate -s 40M IMAGE", &format!("{options} IMAGE"));
        assert_eq!(raws.map(|raw| raw.get(*field)), [*value; 2], "{options}");
        scratch.assert_clean("dosmkfs.img");
    }
    for bits in [12, 16, 32] {
        let [ours, theirs] = both(&scratch, "", &format!("-C -F {bits} IMAGE 40960"));
        assert_eq!((ours.bits(), shape(&ours)), (bits, shape(&theirs)));
    }
}

#[test]
fn any_number_of_fats_is_kept_alike() {
    let scratch = Scratch::with_sample();
    scratch.ok("dosmkfs -f 4 --size 2M a.img; tar -cC tree . | dostar -xf - a.img");
    let raw = Raw::open(&scratch, "a.img");
    let size = raw.fat_sectors() * 512;
    let copies = [0, 1, 2, 3].map(|copy| raw.bytes(raw.fat_start() + copy * size, size as usize));
    assert!(copies.iter().all(|copy| *copy == copies[0]) && raw.fat_entry(2) != 0);
    super::assert_same(&scratch.read_with_mtools("a.img"), &super::sample(), "four FATs");
}

#[test]
fn what_fsck_fat_would_object_to_is_obeyed_with_a_warning() {
    let scratch = Scratch::new();
    for (options, field, value) in
        [("--codepage=850 -n Ø", (43, 1), 0x9D), ("-F 32 -b 0", BACKUP, 0), ("-f 3", FATS, 3)]
    {
        scratch.fails(0, &format!("dosmkfs --size 40M {options} a.img"), &["warning", "fsck.fat"]);
        assert_eq!(Raw::open(&scratch, "a.img").get(field), value);
    }
}

#[test]
fn listed_blocks_are_marked_bad_and_files_avoid_them() {
    let scratch = Scratch::with_sample();
    scratch.write("list", "40\n41\n100\n");
    let bad = |raw: Raw| (2..2849).filter(|it| raw.fat_entry(*it) == 0xFF7).collect::<Vec<_>>();
    let expected = [49, 50, 51, 52, 169, 170];
    assert_eq!(both(&scratch, "", "-C -l list IMAGE 1440").map(bad), [expected; 2]);
    scratch.ok("dosmkfs --format 1440k -l list --from tree a.img");
    scratch.assert_holds("a.img", &super::sample());
    assert_eq!(bad(Raw::open(&scratch, "a.img")), expected);
    for (list, words) in [("1", "system area"), ("1440", "past the end"), ("7\nx", "line 2")] {
        scratch.write("list", list);
        scratch.fails(1, "dosmkfs --format 1440k -l list b.img", &[words]);
    }
}

#[test]
fn the_message_is_in_the_boot_sector() {
    let raws = both(&Scratch::new(), "printf 'No\\nsystem' > text", "-C -m - IMAGE 1440 < text");
    for raw in raws {
        assert!(String::from_utf8_lossy(&raw.bytes(0, 512)).contains("No\r\nsystem\0"));
    }
}

#[test]
fn mbr_lists_the_volume_itself() {
    let scratch = Scratch::new();
    for raw in both(&scratch, "", "-C --mbr=y IMAGE 40960") {
        assert_eq!([(446, 1), (454, 4), (458, 4)].map(|it| raw.get(it)), [0x80, 0, 81920]);
    }
    scratch.assert_clean("dosmkfs.img");
    for raw in both(&scratch, "", "-C --mbr=n IMAGE 40960") {
        assert_eq!(raw.bytes(446, 64), [0; 64]);
    }
}

#[test]
fn offset_and_blocks_leave_the_rest_of_the_target_alone() {
    let scratch = Scratch::new();
    scratch.write("old", vec![0xAA; 4 << 20]);
    both(&scratch, "cp old IMAGE", "--offset 2048 IMAGE 2048");
    for image in ["dosmkfs.img", "mkfs.fat.img"] {
        let bytes = scratch.read(image);
        assert!(bytes[..1 << 20].iter().chain(&bytes[3 << 20..]).all(|byte| *byte == 0xAA));
        assert_eq!((bytes.len(), Raw::at(&scratch, image, 1 << 20).sectors()), (4 << 20, 4096));
    }
    both(&scratch, "", "-C --offset 2048 IMAGE 2048");
    assert_eq!(scratch.size_of("dosmkfs.img"), scratch.size_of("mkfs.fat.img"));
}

#[test]
fn the_command_lines_of_build_systems_work() {
    let scratch = Scratch::new();
    let sized = "truncate -s 300M IMAGE";
    for (before, line) in [
        (sized, "-i 0a1b2c3d -n ESP -F 32 IMAGE"),
        (sized, "-i 0a1b2c3d -n ESP -F 32 IMAGE -S 4096"),
        ("", "-n boot -i 0x0a1b2c3d -S 512 -C IMAGE 65536"),
        (sized, "--invariant -i 2178694e -n FIRMWARE IMAGE"),
        ("", "-C -n ARCHISO_EFI IMAGE 20480"),
        ("", "-C -n ARCHISO_EFI -F 32 IMAGE 65536"),
        (sized, "-n bootfs -F 32 -s 1 -v IMAGE"),
        ("", "-C -f 1 -S 512 -r 256 -g 1/32 IMAGE 20480"),
        (sized, "-a IMAGE"),
        (sized, "-I --mbr=no IMAGE"),
    ] {
        let [ours, theirs] = both(&scratch, before, line);
        assert_eq!(shape(&ours)[..7], shape(&theirs)[..7], "{line}");
        scratch.assert_holds("dosmkfs.img", &Files::new());
    }
}

#[test]
fn what_cannot_be_obeyed_is_refused() {
    let scratch = Scratch::new();
    for (status, options, words) in [
        (2, "-r 100", "use -r 112"),
        (2, "-S 8192", "use 512"),
        (2, "-s 3", "3 sectors"),
        (2, "-f 0", "0 FATs"),
        (2, "-M 0x12", "media byte"),
        (2, "-n TWELVE_CHARS", "longer than 11"),
        (2, "-n 'A*'", "not allowed"),
        (2, "-F 32 -R 1", "reserved"),
        (2, "-A", "-A"),
        (1, "-F 32", "too small for FAT32"),
        (1, "-F 12 -s 1", "too large for FAT12"),
        (1, "-b 6", "no spare boot sector"),
    ] {
        scratch.fails(status, &format!("dosmkfs -C {options} a.img 16384"), &[words]);
    }
    assert_eq!(scratch.ok("ls -A"), "");
    scratch.fails(1, "touch a.img; dosmkfs -C a.img 1440", &["already exists"]);
}
