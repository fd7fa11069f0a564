//! A small image for each peculiarity that real disks have.

use dosfs_core::device::{Device, Memory};

use super::sketch::{BAD_CLUSTER, END_OF_CHAIN, Shape, Sketch, partition_table};
use crate::support::{Files, noise};

pub struct Oddity {
    pub name: String,
    pub image: Memory,
    /// What a reader should find. No oddity costs a file.
    pub files: Files,
    /// Whether the system that made it meant it so, and a checker has nothing to repair.
    pub is_healthy: bool,
    /// The code of the note that dosdumpfs should give, if any.
    pub note: Option<&'static str>,
}

#[derive(Default)]
struct List(Vec<Oddity>);

impl List {
    fn healthy(
        &mut self,
        name: &str,
        shape: Shape,
        change: impl FnOnce(&mut Sketch),
    ) -> &mut Oddity {
        let mut sketch = Sketch::new(shape);
        change(&mut sketch);
        let Sketch { image, files, .. } = sketch;
        self.0.push(Oddity { name: name.to_owned(), image, files, is_healthy: true, note: None });
        self.0.last_mut().unwrap()
    }

    fn flawed(
        &mut self,
        name: &str,
        shape: Shape,
        change: impl FnOnce(&mut Sketch),
    ) -> &mut Oddity {
        let oddity = self.healthy(name, shape, change);
        oddity.is_healthy = false;
        oddity
    }
}

impl Oddity {
    fn noted(&mut self, code: &'static str) {
        self.note = Some(code);
    }
}

const DOS_160K: Shape = Shape::floppy([40, 1, 8], [512, 1, 64, 1], 0xFE);
const DOS_320K: Shape = Shape::floppy([40, 2, 8], [512, 2, 112, 1], 0xFF);
const DOS_360K: Shape = Shape::floppy([40, 2, 9], [512, 2, 112, 2], 0xFD);
const DOS_720K: Shape = Shape::floppy([80, 2, 9], [512, 2, 112, 3], 0xF9);
const DOS_1200K: Shape = Shape::floppy([80, 2, 15], [512, 1, 224, 7], 0xF9);
const MSX_360K: Shape = Shape::floppy([80, 1, 9], [512, 2, 112, 2], 0xF8);
const JAPANESE: Shape = Shape::floppy([77, 2, 8], [1024, 1, 192, 2], 0xFE);

pub fn all() -> Vec<Oddity> {
    let mut list = List::default();
    for add in [boot_sectors, no_parameter_block, shapes, tables, entries, labels, image_sizes] {
        add(&mut list);
    }
    list.0
}

fn boot_sectors(list: &mut List) {
    list.healthy("no signature", Shape::FAT12, |it| it.put(510, [0, 0])).noted("no-signature");
    list.healthy("no jump", DOS_360K, |it| it.put(0, [0xFA, 0x33, 0xC0])).noted("no-jump");
    list.healthy("a wrong type string", Shape::FAT16, |it| it.put(54, "FAT32   "));
    list.healthy("no geometry", Shape::FAT16, |it| it.put(24, [0; 4])).noted("no-geometry");
    list.healthy("a media byte that the FAT lacks", DOS_720K, |it| {
        it.put(21, [0xF0]);
        it.put(38, [0]);
    })
    .noted("media-byte");
    // The code has what would be a dirty flag and the signature of the extended fields.
    list.healthy("DOS 2, with code in bytes 30-61", DOS_360K, |it| {
        it.put(0, [0xEB, 0x1C, 0x90]);
        it.put(30, noise(1, 416));
        it.put(37, [0x09, 0x29]);
    })
    .noted("old-boot-sector");
    list.healthy("MSX", DOS_720K, |it| {
        it.put(0, [0xEB, 0xFE, 0x90]);
        it.put(30, noise(2, 482));
        it.put(37, [0xC1, 0x36]);
    })
    .noted("no-signature");
    list.healthy("Atari", Shape { fat_sectors: 5, ..DOS_720K }, |it| {
        it.put(0, b"\x60\x38Loader\x12\x34\x56");
        it.put(30, noise(3, 482));
        it.put(37, [0x01, 0x00]);
        it.link(0, 0xFF7);
    })
    .noted("no-jump");
    list.healthy("PC-98", JAPANESE, |it| it.put(510, [0, 0])).noted("sector-size");
    list.healthy("X68000", JAPANESE, |it| {
        it.put(0, b"\x60\x3C\x90X68IPL30");
        it.fill(36..1024, 0x4F);
    })
    .noted("no-jump");
    list.healthy("a boot sector that is a partition table too", Shape::FAT16, |it| {
        it.put(446, partition_table(&[(0x04, 0, it.shape.sectors as u32)]));
    })
    .noted("own-mbr");
    list.healthy("boot code that looks like a partition table", Shape::FAT12, |it| {
        it.put(446, partition_table(&[(0x72, 0x6F6D_6552, 0x2073_6B73)]));
    });
    list.healthy("boot code in FSInfo", Shape::FAT32, |it| it.put_boot(516, noise(4, 480)));
    list.healthy("a 64-bit sector count", Shape::FAT32, |it| {
        it.put_boot(32, [0; 4]);
        it.put_boot(82, it.shape.sectors.to_le_bytes());
    });
    for shape in Shape::WIDTHS {
        let name = format!("FAT{} dirty in the boot sector", shape.bits);
        list.flawed(&name, shape, |it| it.put(shape.extended() + 1, [1])).noted("dirty");
    }
    list.flawed("FAT32 with only its spare boot sector", Shape::FAT32, |it| it.fill(0..512, 0))
        .noted("boot-sector-destroyed");
}

fn no_parameter_block(list: &mut List) {
    let mut add = |name, shape: Shape, sector: &[u8]| {
        let change = |it: &mut Sketch| {
            it.put(0, sector.iter().copied().cycle().take(512).collect::<Vec<_>>());
        };
        list.healthy(name, shape, change).noted("no-parameter-block");
    };
    add("DOS 1, 160K", DOS_160K, &noise(5, 512));
    add("DOS 1, 320K", DOS_320K, &noise(6, 512));
    add("a boot sector of F6, 360K", DOS_360K, &[0xF6]);
    add("a boot sector of F6, MSX's 360K", MSX_360K, &[0xF6]);
    add("PC-98 with no parameter block", JAPANESE, &[0xE5]);
    add("X68000 with its own parameter block", JAPANESE, b"\x60\x1CHudson soft 2.00\x04\0\x01\x02");
    for (size, shape) in [("720K", DOS_720K), ("1200K", DOS_1200K)] {
        list.flawed(&format!("a boot sector of zeros, {size}"), shape, |it| it.fill(0..512, 0))
            .noted("no-parameter-block");
    }
    list.flawed("no parameter block, and no first FAT", Shape::FAT12, |it| it.fill(0..2048, 0xF6))
        .noted("fats-differ");
}

fn shapes(list: &mut List) {
    let small = Shape { sectors: 2880, fat_sectors: 22, ..Shape::FAT32 };
    list.healthy("small FAT32", small, |_| {}).noted("small-fat32");
    let doubled = Shape { cluster_sectors: 2, fat_sectors: 5, ..Shape::FAT12 };
    list.healthy("1440K with large clusters", doubled, |_| {});
    for (name, shape) in [
        ("sectors of 128 bytes", Shape::floppy([77, 1, 26], [128, 4, 68, 6], 0xFE)),
        ("sectors of 2048 bytes", Shape { sector_size: 2048, fat_sectors: 6, ..Shape::FAT16 }),
        ("sectors of 4096 bytes", Shape { sector_size: 4096, fat_sectors: 3, ..small }),
    ] {
        list.healthy(name, shape, |_| {}).noted("sector-size");
    }
    let vast = Shape::floppy([32, 2, 32], [4096, 128, 512, 1], 0xF8);
    list.healthy("clusters of 512K", vast, |_| {}).noted("large-clusters");
    list.healthy("one FAT", Shape { fats: 1, ..Shape::FAT12 }, |_| {}).noted("fat-count");
    list.healthy("oversized FATs", Shape { fat_sectors: 40, ..Shape::FAT12 }, |_| {})
        .noted("fat-oversized");
    list.healthy(
        "a root that ends inside a sector",
        Shape { root_entries: 70, ..DOS_720K },
        |_| {},
    )
    .noted("partial-root-sector");
    let atari = Shape { sectors: 4000, cluster_sectors: 2, fat_sectors: 8, ..Shape::FAT16 };
    list.healthy("FAT16 with few clusters, as on an Atari's hard disk", atari, |it| {
        it.put(0, [0x60, 0x1C]);
        it.fill(30..512, 0);
    })
    .noted("ambiguous-width");
    for (bits, fat_sectors) in [(12, 12), (16, 16)] {
        let sectors = 1 + 2 * fat_sectors + 32 + 4085;
        let shape = Shape { bits, fat_sectors, sectors, ..Shape::FAT16 };
        list.healthy(&format!("FAT{bits} with 4085 clusters"), shape, |_| {})
            .noted("ambiguous-width");
    }
}

fn tables(list: &mut List) {
    for shape in Shape::WIDTHS {
        let name = |what: &str| format!("FAT{} with {what}", shape.bits);
        let (first, second) = (shape.fat(0)..shape.fat(1), shape.fat(1)..shape.fat(2));
        list.healthy(&name("other ends of chain, and a bad cluster"), shape, |it| {
            it.link(it.cluster("README.TXT", 1), 0x0FFF_FFF8);
            it.link(it.cluster("SUB", 0), 0x0FFF_FFFC);
            it.link(it.cluster("SUB/DATA.BIN", 1) + 1, BAD_CLUSTER);
        });
        list.flawed(&name("a second FAT never written"), shape, |it| it.fill(second, 0))
            .noted("fats-differ");
        list.flawed(&name("a blank first FAT"), shape, |it| it.fill(first.clone(), 0))
            .noted("fats-differ");
        list.flawed(&name("noise in the first FAT"), shape, |it| {
            it.put(first.start, noise(7, 512))
        })
        .noted("fats-differ");
        // The chain has the right length, so only the cross-link tells against it.
        list.flawed(&name("one wrong link in the first FAT"), shape, |it| {
            it.link_in(0, it.cluster("README.TXT", 0), it.cluster("SUB/DATA.BIN", 3));
        })
        .noted("fats-differ");
    }
    list.flawed("FAT16 dirty in the FAT", Shape::FAT16, |it| it.link(1, 0x7FFF)).noted("dirty");
    list.flawed("FAT32 dirty in the FAT", Shape::FAT32, |it| it.link(1, 0x07FF_FFFF))
        .noted("dirty");
    list.flawed("a chain longer than its file", Shape::FAT16, |it| {
        it.link(it.cluster("README.TXT", 1), 100);
        it.link(100, END_OF_CHAIN);
    })
    .noted("long-chains");
    list.healthy("FAT32 entries with their top bits set", Shape::FAT32, |it| {
        it.link(it.cluster("README.TXT", 0), 0xA000_0000 | it.cluster("README.TXT", 1));
        it.link(it.cluster("README.TXT", 1), 0x5000_0000 | END_OF_CHAIN);
        it.link(it.next_cluster, 0xF000_0000);
    });
    list.healthy("FAT32 that uses only its second FAT", Shape::FAT32, |it| {
        it.put_boot(40, [0x81]);
        it.fill(it.shape.fat(0) + 12..it.shape.fat(1), 0);
    })
    .noted("no-mirroring");
    list.healthy("FAT32 with a file past cluster 65535", Shape::FAT32, |it| {
        it.next_cluster = 65600;
        it.file("HIGH", 2000);
    });
}

fn entries(list: &mut List) {
    list.healthy("OS/2's handles in bytes 20-21", Shape::FAT16, |it| {
        ["README.TXT", "EMPTY", "SUB"].iter().for_each(|path| it.put(it.slot(path) + 20, [7, 1]));
    });
    list.healthy("case flags beside encryption bits", Shape::FAT32, |it| {
        for (name, flags) in [("lower.txt", 0x18), ("half.TXT", 0x29), ("SECRET.TXT", 0x21)] {
            it.file(name, 10);
            it.put(it.slot(name) + 12, [flags]);
        }
    });
    for (name, first) in [("F6", 0xF6), ("E5 F6, and no end marker", 0xE5), ("00 F6", 0)] {
        list.healthy(&format!("free slots of {name}"), DOS_360K, |it| {
            let ends = [("", 2), ("SUB", it.cluster("SUB", 0) + 1)];
            for (directory, end) in ends {
                for slot in (it.places[directory].next_slot..it.shape.cluster(end)).step_by(32) {
                    it.fill(slot..slot + 32, 0xF6);
                    it.put(slot, [first]);
                }
            }
        });
    }
    list.healthy("a directory that fills its cluster", Shape::FAT12, |it| {
        (0..10).for_each(|number| it.file(&format!("SUB/F{number}"), 1));
    });
    list.healthy("dot entries with more attributes", Shape::FAT12, |it| {
        let start = it.shape.cluster(it.cluster("SUB", 0));
        it.put(start + 11, [0x32]);
        it.put(start + 43, [0x30]);
    });
    list.healthy("dates that are zero or impossible", Shape::FAT12, |it| {
        it.put(it.slot("README.TXT") + 22, [0; 4]);
        it.put(it.slot("SUB") + 22, [0xFF; 4]);
    })
    .noted("invalid-dates");
    list.healthy("names outside ASCII", Shape::FAT12, |it| {
        it.file_as("σÉ.TXT", None, b"\x05\x90      TXT", 5);
        it.file_as("thirteen 😀!!", Some("thirteen 😀!!"), b"THIRTE~1   ", 5);
    });
    list.flawed("a long name whose file DOS renamed", Shape::FAT12, |it| {
        it.file_as("NEW.TXT", Some("The old name.txt"), b"THEOLD~1TXT", 5);
        it.put(it.slot("NEW.TXT"), "NEW     ");
    });
}

fn labels(list: &mut List) {
    for (name, label) in [
        ("a label padded with NULs", b"DISK\0\0\0\0\0\0\0"),
        ("a label in lower case", b"My disk    "),
        ("a label outside ASCII", b"\x90T\x90        "),
    ] {
        list.healthy(name, Shape::FAT12, |it| {
            it.label(label);
            it.put(43, label);
        });
    }
    list.healthy("a label in the root only", Shape::FAT12, |it| it.label(b"DISK       "))
        .noted("labels-differ");
    list.healthy("a label in the boot sector only", Shape::FAT12, |it| it.put(43, "DISK   "))
        .noted("labels-differ");
}

fn image_sizes(list: &mut List) {
    for shape in Shape::WIDTHS {
        list.flawed(&format!("FAT{} cut short after its files", shape.bits), shape, |it| {
            it.resize(it.shape.cluster(it.next_cluster + 20) + 100);
        })
        .noted("cut-short");
    }
    list.flawed("cut short, with no parameter block", DOS_360K, |it| {
        it.fill(0..512, 0xF6);
        it.resize(100 << 10);
    })
    .noted("cut-short");
    list.healthy("tracks beyond the format", DOS_720K, |it| it.resize(it.image.size() + 18432))
        .noted("image-longer");
}
