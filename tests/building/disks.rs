//! `--table`, `--profile` and `--partition`, judged by sfdisk and sgdisk.

use super::raw::*;
use super::sample;
use crate::support::{Scratch, files};

const ESP: &str = "C12A7328-F81F-11D2-BA4B-00A0C93EC93B";
const BASIC_DATA: &str = "EBD0A0A2-B9E5-4433-87C0-68B6B72699C7";

#[test]
fn the_one_partition_is_aligned_typed_and_exactly_filled() {
    let scratch = Scratch::with_sample();
    for (options, kind, bits) in [
        ("--table mbr --size 4M", "1", 12),
        ("--table mbr --size 16M", "4", 16),
        ("--table mbr --size 100001K", "6", 16),
        ("--table mbr --size auto -F 32", "c", 32),
        ("--table mbr --size auto --profile efi", "ef", 32),
        ("--table gpt --size 20001K", BASIC_DATA, 16),
        ("--table gpt --size auto", BASIC_DATA, 12),
        ("--table gpt --size auto --profile efi", ESP, 32),
    ] {
        scratch.ok(&format!("dosmkfs {options} --from tree a.img"));
        let table = scratch.json("sfdisk --json a.img 2>&1");
        let [partition] = &table["partitiontable"]["partitions"].as_array().unwrap()[..] else {
            panic!("{table}");
        };
        let raw = Raw::at(&scratch, "a.img", 1 << 20);
        assert_eq!((partition["type"].as_str(), raw.bits()), (Some(kind), bits), "{options}");
        assert_eq!([partition["start"].as_u64(), Some(raw.get(HIDDEN))], [Some(2048); 2]);
        assert_eq!(partition["size"], raw.sectors(), "{options}");
        if options.contains("gpt") {
            let said = scratch.ok("sgdisk -v a.img 2>&1");
            assert!(said.contains("No problems found") && !said.contains("Caution"), "{said}");
        }
        scratch.ok(&format!(
            "dd if=a.img of=part.img bs=1M skip=1 count={} iflag=count_bytes conv=sparse",
            raw.sectors() * 512
        ));
        scratch.assert_holds("part.img", &sample());
    }
}

#[test]
fn tables_and_hidden_sectors_count_in_the_volumes_sectors() {
    let scratch = Scratch::with_sample();
    for table in ["mbr", "gpt"] {
        scratch.ok(&format!("dosmkfs --table {table} -S 4096 --size 8M --from tree a.img"));
        assert_eq!(Raw::at(&scratch, "a.img", 1 << 20).get(HIDDEN), 256);
        assert_eq!(scratch.ok("fdisk -b 4096 -l -o Start a.img | tail -n 1").trim(), "256");
        scratch.ok("dostar -cf - a.img | tar -xOf - boot/vmlinuz-6.1.0 | cmp - tree/boot/vmlinuz*");
    }
}

#[test]
fn one_partition_of_a_disk_is_formatted_and_the_rest_kept() {
    let scratch = Scratch::with_sample();
    scratch.write("a.img", vec![0xAA; 6 << 20]);
    scratch.ok("printf '2048,4096,c\n6144,4096,c\n' | sfdisk -q a.img; cp a.img before");
    scratch.fails(1, "dosmkfs a.img", &["has partitions", "--partition", "-I"]);
    scratch.fails(1, "dosmkfs --partition 2 --size 3M a.img", &["room for 2"]);
    scratch.ok("dosmkfs --partition 2 --from tree a.img
                cmp -n 3M a.img before; cmp -i 5M a.img before
                dd if=a.img of=part.img bs=1M skip=3 count=2");
    scratch.assert_holds("part.img", &sample());
    assert_eq!(Raw::open(&scratch, "part.img").get(HIDDEN), 6144);
    scratch.ok("dosmkfs -I a.img");
    assert_eq!(Raw::open(&scratch, "a.img").sectors(), 6 << 11);
}

#[test]
fn a_disk_that_is_formatted_whole_keeps_no_stale_gpt() {
    let scratch = Scratch::new();
    for options in ["-I", "--table mbr"] {
        scratch.ok(&format!("dosmkfs --table gpt --size 8M a.img; dosmkfs {options} a.img"));
        let signatures = scratch.ok("wipefs --noheadings --output TYPE a.img");
        assert!(!signatures.contains("gpt"), "{options}: {signatures}");
        assert_ne!(
            Raw::open(&scratch, "a.img").bytes((8 << 20) - 512, 8),
            b"EFI PART",
            "{options}"
        );
    }
}

#[test]
fn the_efi_profile_gives_fat32_or_refuses() {
    let scratch = Scratch::with_sample();
    scratch.ok("dosmkfs --profile efi --from tree a.img");
    assert_eq!(Raw::open(&scratch, "a.img").clusters(), 65525);
    scratch.assert_holds("a.img", &sample());
    scratch.fails(1, "dosmkfs --profile efi --size 16M b.img", &["too small for FAT32"]);
    scratch.fails(2, "dosmkfs --profile efi -F 16 --size 64M b.img", &["needs FAT32"]);
    scratch.fails(2, "dosmkfs --profile efi --format 1440k b.img", &["too small"]);
}

#[test]
fn the_dos_profile_gives_short_names_on_fat16_or_refuses() {
    let scratch = Scratch::with_sample();
    let long = ["Read me first.txt", ".hidden", "vmlinuz-6.1.0", "8.3"];
    scratch.fails(1, "dosmkfs --profile dos --from tree a.img", &long);
    scratch.write_tree("short", &files(&[("Mixed.Txt", 1), ("lower.c", 2)]));
    scratch.ok("dosmkfs --profile dos --size 1G --from short a.img");
    scratch.assert_clean("a.img");
    let raw = Raw::open(&scratch, "a.img");
    assert_eq!([raw.bits(), raw.get(RESERVED)], [16, 1]);
    let root = raw.root();
    assert_eq!([root[0].name(), root[1].name()], [b"MIXED   TXT", b"LOWER   C  "]);
    // The partition's size in MiB is a prime, which no geometry that DOS can use divides.
    scratch.ok("dosmkfs --profile dos --table mbr --size 2040M a.img");
    assert_eq!(scratch.ok("sfdisk --part-type a.img 1").trim(), "6");
    scratch.fails(1, "dosmkfs --profile dos --table mbr -g 2/32 --size 1G a.img", &["reach"]);
    scratch.fails(1, "dosmkfs --profile dos --size 3G a.img", &["too large for MS-DOS"]);
    for options in ["-F 32", "-f 1", "-S 1024", "-s 128", "--table gpt"] {
        scratch.fails(2, &format!("dosmkfs --profile dos --size 64M {options} a.img"), &["needs"]);
    }
}
