//! Finding volumes on disks that sfdisk and sgdisk partitioned.

use dosfs_core::device::{Device, Memory};
use serde_json::json;

use super::sketch::{Shape, Sketch, partition_table};
use crate::support::*;

/// Formats 2 MiB at each of these mebibytes, with one file named after the place.
fn format_at(scratch: &Scratch, places: &[u32]) {
    for place in places {
        scratch.ok(&format!(
            "rm -f part; mkfs.fat -C part 2048; echo {place} > AT{place}; mcopy -i part AT{place} ::
             dd if=part of=disk bs=1M seek={place} conv=notrunc"
        ));
    }
}

#[test]
fn logical_partitions_are_numbered_from_five() {
    let scratch = Scratch::new();
    scratch.ok("truncate -s 20M disk
                printf '1M,2M,1\n3M,2M,7\n5M,14M,f\n6M,2M,1\n9M,2M,83\n12M,2M,1\n' | sfdisk disk
                printf 'xxxEXFAT   ' | dd of=disk bs=1M seek=3 conv=notrunc");
    format_at(&scratch, &[1, 6, 9, 12]);
    for (number, place) in [(1, 1), (5, 6), (6, 9), (7, 12)] {
        let listed = scratch.ok(&format!(
            "dosfile ls --partition {number} disk; dosfile ls disk@@{place}M
             dostar -c -f - --partition {number} disk | tar -t"
        ));
        assert_eq!(listed, format!("AT{place}\n").repeat(3));
    }
    scratch.fails(1, "dosfile ls disk", &["--partition", "2: exFAT", "7: FAT12"]);
    scratch.fails(1, "dosdumpfs --files disk", &["--partition"]);
    scratch.fails(1, "dosfile ls --partition 2 disk", &["exFAT"]);
    scratch.fails(1, "dosfile ls --partition 8 disk", &["no partition 8", "7: FAT12"]);
    scratch.fails(2, "dosfile ls --partition 1 disk@@1M", &["not both"]);

    assert_eq!(scratch.ok("dosdumpfs disk | grep -c FAT12"), "4\n");
    let table = scratch.json("dosdumpfs --json disk");
    assert_eq!(table["table"], "mbr");
    assert_eq!(
        table["partitions"][2],
        json!({ "number": 5, "offset": 6 << 20, "size": 2 << 20, "type": "0x01",
                "fat_type": 12, "content": "FAT12" })
    );

    scratch.ok("cp disk before; dosfile put --partition 5 disk AT1 /
                cmp -n 6M disk before; cmp -i 8M disk before");
    assert_eq!(scratch.ok("mtype -i disk@@6M ::AT1"), "1\n");
}

#[test]
fn a_gpt_is_read_from_either_copy() {
    let scratch = Scratch::new();
    scratch.ok("truncate -s 8M disk
                printf 'label: gpt\n1M,2M,L\n3M,2M,U\n' | sfdisk disk");
    scratch.fails(1, "dosfile ls disk", &["no partition holds a FAT volume"]);
    format_at(&scratch, &[3]);
    assert_eq!(scratch.ok("dosfile ls disk; dosdumpfs --get partition disk"), "AT3\n2\n");
    format_at(&scratch, &[1]);
    assert_eq!(scratch.json("dosdumpfs --json disk")["table"], "gpt");
    scratch.ok("dd if=/dev/zero of=disk seek=1 count=33 conv=notrunc");
    assert_eq!(scratch.ok("dosfile ls --partition 1 disk"), "AT1\n");
}

#[test]
fn a_table_may_count_in_large_sectors() {
    let sketch = Sketch::new(Shape { sector_size: 4096, fat_sectors: 2, ..Shape::FAT12 });
    let (scratch, disk) = (Scratch::new(), Memory::new(sketch.image.size() + (1 << 20)));
    disk.write_at(446, &partition_table(&[(0x01, 256, 2880)])).unwrap();
    disk.write_at(1 << 20, &sketch.get(0, 1 << 20)).unwrap();
    scratch.save("disk", &disk);
    scratch.ok("dosfile get disk / got");
    assert!(files_in_folder(&scratch.path("got")) == sketch.files);
}

#[test]
fn extended_records_in_a_loop_are_read_once() {
    let (scratch, disk) = (Scratch::new(), Memory::new(8 << 20));
    disk.write_at(446, &partition_table(&[(0x05, 2048, 12288)])).unwrap();
    let record = partition_table(&[(0x01, 2048, 4096), (0x05, 0, 12288)]);
    disk.write_at((1 << 20) + 446, &record).unwrap();
    scratch.save("disk", &disk);
    format_at(&scratch, &[2]);
    assert_eq!(scratch.ok("dosfile ls disk; dosdumpfs --get partition disk"), "AT2\n5\n");
}

#[test]
fn a_partition_outranks_the_boot_sector_left_from_before() {
    let (scratch, old) = (Scratch::new(), Sketch::new(Shape::FAT16));
    old.put(446, partition_table(&[(0x01, 2048, 4096)]));
    scratch.save("disk", &old.image);
    format_at(&scratch, &[1]);
    assert_eq!(scratch.ok("dosfile ls disk; dosfile ls disk@@0 EMPTY"), "AT1\n/EMPTY\n");
}

/// UEFI allows entries of 128 bytes times any power of two.
#[test]
fn a_gpt_may_have_larger_entries() {
    let scratch = Scratch::new();
    scratch.ok("dosmkfs --table gpt --size 4M -n FOUND a.img");
    let mut image = scratch.read("a.img");
    image[512 + 80..][..8].copy_from_slice(&[64, 0, 0, 0, 0, 1, 0, 0]);
    image[512 + 16..][..4].fill(0);
    let sum = crc32fast::hash(&image[512..][..92]);
    image[512 + 16..][..4].copy_from_slice(&sum.to_le_bytes());
    let spare = image.len() - 512;
    image[spare..].fill(0);
    scratch.write("a.img", image);
    assert_eq!(scratch.ok("dosdumpfs --get label --partition 1 a.img"), "FOUND\n");
}
