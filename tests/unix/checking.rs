//! dosfsck and the extension: damage to the table and the stamps, reclaiming, and stripping.

use std::sync::Arc;

use dosfs_core::check::{Options, Policy, check};
use dosfs_core::device::{Device, Fault, Faulty, Memory};
use dosfs_core::inspect::Inspection;
use dosfs_core::tree::{FileType, Unix};
use dosfs_core::{FatType, Settings, Silent};
use fastrand::Rng;

use super::model::{Sketch, World, assert_same, plan, random_tree, shown, volume_with, world_on};
use super::sample;
use crate::checking::{assert_judged_clean, preened};
use crate::support::{Scratch, WIDTHS, open, seeds};

/// Shell functions that find a short entry by its name, and change bytes as another system might.
const SURGERY: &str = "
    at() { grep -obUaF \"$1\" a.img | head -1 | cut -d: -f1; }
    poke() { printf \"$2\" | dd of=a.img bs=1 seek=$1 conv=notrunc status=none; }
    graft() { dd if=a.img of=a.img bs=1 skip=$1 seek=$2 count=$3 conv=notrunc status=none; }
    one=$(at 'ONE        ') two=$(at 'TWO        ') table=$(at 'DosFs UNIX attr') entry=$(at UNIXATTRSYS)
    fill() { echo \"$2\" | mcopy -i a.img - ::filler; filler=$(at 'FILLER     ')
             graft $((filler + 26)) $(($1 + 26)) 6; poke $filler '\\xe5'; }";

/// Each problem, how to cause it, and what `bin/two`, `usr/three` and `dev/null` are afterwards.
const DAMAGE: &[(&str, &str, [&str; 3])] = &[
    ("unix-table-unmarked", "poke $((entry + 13)) '\\0'", WHOLE),
    ("unix-table", "poke $((table + 3)) x", WHOLE),
    (
        "unix-record",
        "mattrib -i a.img -r ::UNIXATTR.SYS; mdel -i a.img ::UNIXATTR.SYS",
        [WHOLE[0], WHOLE[1], PLAIN],
    ),
    ("unix-record", "poke $((entry + 28)) '\\x4b'", [WHOLE[0], WHOLE[1], PLAIN]),
    ("unix-stamp", "fill $(at 'NULL       ') text", [WHOLE[0], WHOLE[1], "-rw-r--r-- 1 0 0 5"]),
    ("unix-link-twin", "graft $((one + 13)) $((two + 13)) 19", WHOLE),
    ("unix-link-parted", "fill $two own", ["-rw-r--r-- 1 0 0 4", "-rw-r--r-- 2 0 0 7", WHOLE[2]]),
    (
        "unix-link-orphan",
        "mdel -i a.img ::bin/one",
        ["-rw-r--r-- 2 0 0 0", "-rw-r--r-- 2 0 0 0", WHOLE[2]],
    ),
];
const WHOLE: [&str; 3] = ["-rw-r--r-- 3 0 0 7", "-rw-r--r-- 3 0 0 7", "crw-rw-rw- 1 0 0 1, 3"];
const PLAIN: &str = "-rw-r--r-- 1 0 0 0";

/// The problems that this file tests.
pub fn codes() -> impl Iterator<Item = &'static str> {
    DAMAGE.iter().map(|it| it.0).chain(["unix-version", "unix-unused", "strip-unix"])
}

#[test]
fn each_damage_is_named_and_repaired_in_one_run() {
    let scratch = sample();
    scratch.ok("cp a.img healthy.img");
    for (code, damage, [two, three, null]) in DAMAGE {
        scratch.ok(&format!("cp healthy.img a.img; {SURGERY}; {damage}"));
        let report = scratch.exits(4, "dosfsck -n --json a.img").stdout;
        assert!(report.contains(&format!("\"{code}\"")), "{damage}: {report}");
        scratch.exits(1, "dosfsck -p a.img");
        scratch.assert_sound("a.img");
        assert_eq!(
            scratch.stat("bin/two usr/three dev/null"),
            format!("{two} /bin/two\n{three} /usr/three\n{null} /dev/null\n"),
            "{damage}"
        );
    }
}

#[test]
fn a_table_of_a_later_version_is_neither_believed_nor_changed() {
    let scratch = sample();
    // gzip's trailer starts with the CRC-32 of what it packed.
    scratch.ok(&format!(
        "{SURGERY}; poke $((table + 16)) '\\2'
         dd if=a.img bs=1 skip=$table count=28 status=none | gzip | tail -c 8 |
           dd of=a.img bs=1 seek=$((table + 28)) count=4 conv=notrunc status=none; cp a.img before.img"
    ));
    assert_eq!(scratch.stat("dev/null"), format!("{PLAIN} /dev/null\n"));
    assert!(
        scratch.exits(4, "dosfsck -y --strip-unix --json a.img").stdout.contains("unix-version")
    );
    scratch.fails(1, "dosfile chown a.img 70000 makefile", &["version 2"]);
    scratch.fails(1, "dosfile chmod a.img 600 dev/null", &["version 2"]);
    scratch.ok("cmp a.img before.img");
}

/// Each name has its content, and either its own attributes or the defaults.
#[track_caller]
fn assert_no_gain(found: &World, before: &World, what: &str) {
    for (path, old) in before.iter().filter(|(path, _)| !path.is_empty()) {
        let new = found.get(path).unwrap_or_else(|| panic!("{what}: {}", path.escape_ascii()));
        let (plain, mode) = match old.file_type {
            FileType::Directory => (FileType::Directory, 0o755),
            _ => (FileType::File, 0o644),
        };
        let is_default = new.file_type == plain
            && new.unix.as_ref().is_none_or(|it| *it == Unix::new(mode, 0, 0));
        let is_same = (new.file_type, &new.unix) == (old.file_type, &old.unix);
        assert!(
            new.content == old.content && (is_same || is_default),
            "{what}: {}",
            shown(Some(new))
        );
    }
}

/// The offset of the table's entry, and the range of its bytes, on a volume that was just built.
fn table_on(disk: &Memory) -> (u64, std::ops::Range<u64>) {
    let volume = open(Arc::new(disk.clone()));
    let inspection = Inspection::of(&volume);
    let table = inspection.placements.iter().find(|it| it.is_attribute_table()).unwrap();
    let (layout, first) = (volume.layout(), table.extents[0].start);
    let start = layout.offset(layout.sector_of(first));
    let before = disk.read_vec(0, start as usize).unwrap();
    let is_it = |slot: &[u8]| slot[11] == 7 && slot[26..28] == (first.0 as u16).to_le_bytes();
    (32 * before.chunks(32).rposition(is_it).unwrap() as u64, start..start + table.node.size())
}

#[test]
fn a_table_that_is_deleted_cut_or_corrupted_grants_nothing_and_loses_no_content() {
    let scratch = Scratch::new();
    for seed in seeds(36) {
        let (mut random, what) = (Rng::with_seed(seed), format!("seed {seed}"));
        let disk = Arc::new(volume_with(WIDTHS[seed as usize % 3], &random_tree(&mut random, 40)));
        let (before, (entry, bytes)) = (world_on(&disk), table_on(&disk));
        let at = random.u64(bytes.clone());
        match seed % 4 {
            0 => disk.write_at(entry, &[0xE5]),
            1 => disk.write_at(entry + 28, &((at - bytes.start) as u32).to_le_bytes()),
            2 => {
                disk.write_at(at, &crate::support::noise(seed, 100.min((bytes.end - at) as usize)))
            }
            _ => disk.write_at(at, &[disk.read_vec(at, 1).unwrap()[0] ^ 1 << random.u32(..8)]),
        }
        .unwrap();
        assert_no_gain(&world_on(&disk), &before, &what);
        let repaired = preened(&disk, &what);
        assert_no_gain(&world_on(&repaired), &before, &what);
        assert_judged_clean(&scratch, &repaired, &what);

        // New records must not take the numbers of the lost ones.
        let mut volume = open(disk.clone());
        let mut transaction = volume.transaction();
        let more = (0..20).fold(Sketch::default(), |it, n| {
            it.file(&[&format!("new/{n}")], 1, 0o6777, 70_000 + n)
        });
        transaction.add("/", &plan(&more.0, true)).unwrap();
        transaction.commit(&Silent).unwrap();
        assert_no_gain(&world_on(&disk), &before, &what);
    }
}

#[test]
fn a_damaged_stamp_gives_the_defaults() {
    let disk = volume_with(FatType::Fat12, &Sketch::default().file(&["F"], 1, 0o600, 0).0);
    let layout = *open(Arc::new(disk.clone())).layout();
    let stamp = layout.offset(layout.root_start()) + 13;
    for (at, mask) in (stamp..stamp + 5).flat_map(|at| (1..=255).map(move |mask| (at, mask))) {
        let damaged = disk.clone();
        damaged.write_at(at, &[disk.read_vec(at, 1).unwrap()[0] ^ mask]).unwrap();
        assert_eq!(world_on(&damaged)[&b"F"[..]].unix, None);
    }
}

#[test]
fn unused_records_are_no_error_and_are_reclaimed() {
    let scratch = sample();
    let records = || scratch.json("dosdumpfs --get unix a.img")["records"].clone();
    for format in ["-F 12 --size 1M", "-F 32 --size 34M"] {
        scratch.ok(&format!(
            "dosmkfs --unix {format} --from tree.tar a.img; dosfile rm a.img dev/null"
        ));
        assert_eq!(scratch.json("dosfsck -n --json a.img")["notes"][0]["code"], "unix-unused");
        assert_eq!(records(), 2);
        assert_eq!(scratch.json("dosfsck -p --json a.img")["notes"][0]["repaired"], true);
        assert_eq!(
            (records(), scratch.stat("bin/two")),
            (1.into(), format!("{} /bin/two\n", WHOLE[0]))
        );
        scratch.assert_sound("a.img");
    }
    scratch.ok(
        "dosmkfs --unix --size 1M --from tree.tar a.img; dosfile rm a.img dev/null
         head -c $(dosdumpfs --get free_bytes a.img) /dev/zero | dosfile put a.img - filler; dosfsck -y a.img",
    );
    assert_eq!(
        (records(), scratch.stat("bin/two")),
        (1.into(), format!("{} /bin/two\n", WHOLE[0]))
    );
    scratch.assert_sound("a.img");
}

#[test]
fn deleting_a_holder_with_dosfsck_leaves_its_links_whole() {
    let scratch = sample();
    scratch.exits(1, "dosfsck -y -d bin/one a.img");
    assert_eq!(scratch.ok("dosfile cat a.img bin/two usr/three"), "shared\nshared\n");
    scratch.assert_sound("a.img");
}

#[test]
fn stripping_leaves_a_plain_volume_with_every_content() {
    let scratch = sample();
    for make in ["-F 12 --size 1M", "-F 16 --size 16M", "-F 32 --size 34M"] {
        scratch.ok(&format!("dosmkfs --unix {make} --from tree.tar a.img; cp a.img before.img"));
        scratch.exits(4, "dosfsck -n --strip-unix a.img");
        scratch.ok("cmp a.img before.img");
        scratch.exits(1, "rm -f undo; dosfsck --strip-unix --undo undo a.img");
        scratch.assert_sound("a.img");
        assert_eq!(scratch.ok("dosdumpfs --get unix a.img; dosfsck --strip-unix a.img"), "\n");
        let found = scratch.read_with_mtools("a.img");
        for (path, content) in [
            ("bin/one", "shared\n"),
            ("usr/three", "shared\n"),
            ("lib", "usr/lib"),
            ("a\u{F03A}b", "colon\n"),
        ] {
            assert_eq!(found[path].as_deref(), Some(content.as_bytes()), "{path}");
        }
        assert!(!found.contains_key("UNIXATTR.SYS"));
        scratch.ok("dosfsck --revert undo a.img; cmp a.img before.img");
    }
}

#[test]
fn stripping_refuses_when_the_copies_do_not_fit() {
    let scratch = sample();
    scratch.ok("head -c $(dosdumpfs --get free_bytes a.img) /dev/zero | dosfile put a.img - filler; cp a.img before.img");
    scratch.fails(8, "dosfsck --strip-unix a.img", &["not enough space", "nothing was changed"]);
    scratch.ok("cmp a.img before.img");
}

fn repair(device: Arc<dyn Device>, strip_unix: bool) -> dosfs_core::Result<()> {
    let mut options = Options::default();
    options.strip_unix = strip_unix;
    check(device, &Settings::default(), &options, Policy::Preen, &Silent)?.repair()
}

#[test]
fn a_cut_or_a_failure_in_stripping_or_reclaiming_loses_nothing() {
    let sketch =
        Sketch::default().directory("", 0o700, 70_000).file(&["a/1", "b/2", "3"], 700, 0o4755, 0);
    let sketch =
        (0..20).fold(sketch, |it, n| it.file(&[&format!("gone/{n}")], 0, 0o600, 80_000 + n));
    for (width, strips) in WIDTHS.into_iter().flat_map(|width| [(width, false), (width, true)]) {
        let disk = Arc::new(volume_with(width, &sketch.clone().file(&["z/z"], 1, 0o600, 90_000).0));
        let mut volume = open(disk.clone());
        let mut transaction = volume.transaction();
        transaction.remove("gone", true).unwrap();
        transaction.commit(&Silent).unwrap();
        let (before, device) = (world_on(&disk), Arc::new(Faulty::new(&disk, Fault::None)));
        repair(device.clone(), strips).unwrap();
        assert!(device.traffic().writes > 0);
        for state in device.power_cuts(2, 1).unwrap() {
            let mut found = world_on(&preened(&state, "cut"));
            found.retain(|path, _| !path.starts_with(b"FOUND."));
            if strips {
                assert_no_gain(&found, &before, "cut")
            } else {
                assert_same(&found, &before, "cut")
            }
        }
        for fault in [Fault::FailStep, Fault::FullAfter] {
            let devices = (0..).map(|count| Arc::new(Faulty::new(&disk, fault(count))));
            for device in devices.take_while(|device| repair(device.clone(), strips).is_err()) {
                assert_same(&world_on(&device.contents()), &before, "failure");
            }
        }
    }
}
