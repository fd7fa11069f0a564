//! Trees go onto an image and come back the same, and other systems accept the image.

use std::sync::Arc;

use dosfs_archive::{Compression, ReadOptions, TarWriter, read_archive};
use dosfs_core::build::{Size, Slack};
use dosfs_core::device::{Device, Memory};
use dosfs_core::inspect::Inspection;
use dosfs_core::tree::{Entry, FileType, Kind, Unix};
use dosfs_core::{FatType, Silent};
use fastrand::Rng;

use super::model::{self, Sketch, World, assert_same, build, plan, random_tree, world, world_on};
use super::sample;
use crate::checking::assert_judged_clean;
use crate::support::{Scratch, WIDTHS, open, seeds, skip};

/// A line for each name below the working directory, with all that the extension keeps.
pub const DESCRIBE: &str = "describe() (
    cd \"$1\"; find . -printf '%p %y %m %U:%G %Ts %l\\n' | sort
    find . ! -type d -printf '%p %n\\n' | sort
    find . -type f -exec md5sum {} + | sort
    find . -type b,c -exec stat -c '%n %t:%T' {} + | sort
)";

fn write_tar(scratch: &Scratch, name: &str, entries: &[Entry]) {
    let mut archive = TarWriter::new(Vec::new(), Compression::None, 0).unwrap();
    entries.iter().for_each(|entry| archive.append(entry, &Silent).unwrap());
    scratch.write(name, archive.finish().unwrap());
}

pub fn world_in_tar(scratch: &Scratch, name: &str) -> World {
    let mut entries = Vec::new();
    let mut sink = |entry| {
        entries.push(entry);
        Ok(())
    };
    read_archive(&scratch.path(name), &ReadOptions::default(), &mut sink).unwrap();
    world(entries)
}

/// Another system sees each content once, whatever it is called there.
#[track_caller]
fn assert_others_read(scratch: &Scratch, image: &str, world: &World) {
    let holders =
        world.iter().filter(|(path, it)| it.first_name.as_ref().is_none_or(|it| it == *path));
    let mut expected =
        Vec::from_iter(holders.map(|(_, it)| it.content.clone()).filter(|it| !it.is_empty()));
    expected.sort();
    // Names of 255 escapes are too long for the host, so the content comes as a stream.
    let listed =
        scratch.ok(&format!("7z t {image} | grep -E '^(Everything is Ok|Files:|Folders:)'"));
    assert!(listed.starts_with("Everything is Ok"), "{listed}");
    scratch.ok(&format!("7z x -so {image} > by-7z; mtype -s -i {image} '::*' > by-mtools"));
    for reader in ["by-7z", "by-mtools"] {
        let stream = scratch.read(reader);
        let is_there = |content: &Vec<u8>| stream.windows(content.len()).any(|it| it == content);
        assert!(expected.iter().all(is_there), "{reader}");
        let table = scratch.json(&format!("dosdumpfs --get unix {image}"))["table_bytes"].as_u64();
        assert_eq!(stream.len(), expected.concat().len() + table.unwrap_or(0) as usize, "{reader}");
    }
}

#[test]
fn random_trees_come_back_through_the_tools() {
    let scratch = Scratch::new();
    for seed in seeds(9) {
        let entries = random_tree(&mut Rng::with_seed(seed), 70);
        let (expected, bits) = (world(entries.clone()), WIDTHS[seed as usize % 3].bits());
        write_tar(&scratch, "in.tar", &entries);
        let kib = [1440, 16384, 34000][seed as usize % 3];
        scratch.ok(&format!(
            "rm -f *.img; dosmkfs -q --unix -F {bits} --size auto --from in.tar built.img
             mkfs.fat -F {bits} -C unpacked.img {kib}; dostar --unix -xf in.tar unpacked.img"
        ));
        for image in ["built.img", "unpacked.img"] {
            scratch.assert_sound(image);
            scratch.ok(&format!("dostar -cf out.tar {image}"));
            assert_same(&world_in_tar(&scratch, "out.tar"), &expected, &format!("{seed}, {image}"));
            assert_others_read(&scratch, image, &expected);
        }
    }
}

#[test]
fn random_trees_overlay_one_another() {
    let scratch = Scratch::new();
    for seed in seeds(60) {
        let (mut random, width) = (Rng::with_seed(seed), WIDTHS[seed as usize % 3]);
        let mut entries = random_tree(&mut random, 30);
        let disk = Arc::new(model::volume_with(width, &entries));
        for _ in 0..3 {
            let (more, mut volume) = (random_tree(&mut random, 20), open(disk.clone()));
            let mut transaction = volume.transaction();
            transaction.add("/", &plan(&more, true)).unwrap();
            transaction.commit(&Silent).unwrap();
            entries.extend(more);
            assert_same(&world_on(&disk), &world(entries.clone()), &format!("seed {seed}"));
        }
        assert_judged_clean(&scratch, &disk, &format!("seed {seed}"));
    }
}

#[test]
fn gnu_tar_sees_no_difference() {
    let scratch = sample();
    let list = "list() { tar -tvf $1 --numeric-owner --full-time | tr -s ' ' |
                         sed -E 's, \\./(.),\\ \\1,g' | grep -v ' dev/$' | sort; }";
    scratch.ok(&format!("{list}; dostar -cf out.tar a.img; diff <(list tree.tar) <(list out.tar)"));
}

#[test]
fn a_folder_comes_back_as_a_folder() {
    let scratch = sample();
    scratch
        .ok("cd tree; touch -d @0 bin/su; touch -d @-86401 etc; touch $'\\xff\\n.'; chmod 1750 .");
    std::os::unix::net::UnixListener::bind(scratch.path("tree/socket")).unwrap();
    match scratch.is_root() {
        true => {
            drop(scratch.ok("cd tree; mknod disk b 4095 1048575; chown -h 4000000000:7 lib etc ."))
        }
        false => skip("owners and devices need root"),
    }
    for fill in [
        "dosmkfs --unix --size auto --from tree a.img",
        "dosmkfs --size 1M a.img; dosfile put --unix a.img tree/. /",
    ] {
        scratch.ok(&format!(
            "{DESCRIBE}; rm -rf out; {fill}; dosfile get --same-owner --privileged a.img / out
             diff -a <(describe tree) <(describe out)"
        ));
        scratch.assert_sound("a.img");
    }
}

#[test]
fn a_capability_comes_back() {
    let scratch = sample();
    if scratch.run("setcap cap_net_raw=ep tree/bin/su").status != 0 {
        return skip("capabilities cannot be set here");
    }
    let found = scratch.ok(
        "dosmkfs --unix --size auto --from tree a.img; dosfile get --privileged a.img / got
         mkdir unpacked; dostar -cf - a.img | tar -x --xattrs --xattrs-include='*' -C unpacked
         dosfile get -q a.img / careful; getcap {got,unpacked,careful}/bin/su",
    );
    assert_eq!(found, "got/bin/su cap_net_raw=ep\nunpacked/bin/su cap_net_raw=ep\n");
}

#[test]
fn a_tarball_needs_no_root() {
    let scratch = sample();
    let user =
        if scratch.is_root() { "setpriv --reuid 65534 --regid 65534 --clear-groups" } else { "" };
    scratch.ok(&format!(
        "chmod 777 .; cp $(which dosmkfs dostar) .; export SOURCE_DATE_EPOCH=1800000000
         {user} ./dosmkfs --unix --size auto --from tree.tar user.img
         {user} ./dostar -cf out.tar user.img
         dosmkfs --unix --size auto --from tree.tar own.img; cmp user.img own.img"
    ));
    let found = world_in_tar(&scratch, "out.tar");
    assert!(matches!(found[&b"dev/null"[..]].file_type, FileType::CharacterDevice(_)));
    assert_eq!(found[&b"bin/su"[..]].unix, Some(Unix::new(0o4755, 0, 0)));
}

#[test]
fn owner_overrides_every_owner() {
    let scratch = sample();
    for fill in [
        "dosmkfs --unix --owner 7:70000 --size auto --from tree.tar a.img",
        "dosmkfs --size 1M a.img; dostar --unix --owner 7:70000 -xf tree.tar a.img",
    ] {
        let owners = "dostar -cf - a.img | tar -tv --numeric-owner | awk '{print $2}' | sort -u";
        assert_eq!(scratch.ok(&format!("{fill}; {owners}")), "7/70000\n");
    }
    scratch.fails(2, "dosmkfs --owner 0:0 --from tree b.img", &["--unix"]);
    scratch.fails(2, "dosmkfs --unix --owner root --from tree b.img", &["two numbers"]);
}

#[test]
fn the_order_of_a_source_leaves_no_trace() {
    let mut random = Rng::with_seed(1);
    let mut entries = random_tree(&mut random, 100);
    let bytes = |entries: &[Entry]| {
        let disk = build(FatType::Fat12, Size::Fit(Slack::Bytes(0)), &plan(entries, true));
        disk.read_vec(0, disk.size() as usize).unwrap()
    };
    let first = bytes(&entries);
    random.shuffle(&mut entries);
    assert!(first == bytes(&entries));
}

#[test]
fn a_tree_of_root_costs_nothing() {
    let used = |disk: &Memory| Inspection::of(&open(Arc::new(disk.clone()))).usage.used_clusters;
    let mut random = Rng::with_seed(1);
    // Sixteen slots fill a sector of the root, and on FAT32 a cluster.
    for (width, count) in WIDTHS.into_iter().flat_map(|it| [(it, 0), (it, 15), (it, 16), (it, 32)])
    {
        let top = Sketch::default().directory("", 0, 0);
        let mut entries =
            (0..count).fold(top, |it, size| it.file(&[&format!("f{size}")], size, 0, 0)).0;
        for entry in &mut entries {
            entry.unix = Some(Unix::new(random.u32(..), 0, 0));
            entry.modified =
                Some(random.choice([0, 1, -1 << 35, (1 << 35) - 1, 1_700_000_001]).unwrap());
        }
        let [plain, unix] =
            [false, true].map(|it| build(width, Size::Fit(Slack::Bytes(0)), &plan(&entries, it)));
        assert_eq!((unix.size(), used(&unix)), (plain.size(), used(&plain)), "{width}, {count}");
        assert_same(&world_on(&unix), &world(entries.clone()), "built");

        let unpacked = Arc::new(model::volume_with(width, &[]));
        let mut volume = open(unpacked.clone());
        let mut transaction = volume.transaction();
        transaction.add("/", &plan(&entries, true)).unwrap();
        transaction.commit(&Silent).unwrap();
        assert_eq!(used(&unpacked), used(&plain), "{width}, {count}");
        assert_same(&world_on(&unpacked), &world(entries), "unpacked");
    }
}

#[test]
fn names_links_and_fifos_need_no_table() {
    let sketch = Sketch::default().file(&["a:"], 1, 0o600, 0).file(&["A:"], 2, 0o4755, 0);
    let sketch =
        sketch.add("l", Kind::Symlink(b"x".into()), 0o777, 0).add("p", Kind::Fifo, 0o600, 0);
    let volume = open(Arc::new(model::volume_with(FatType::Fat12, &sketch.0)));
    let usage = Inspection::of(&volume).unix().unwrap();
    assert_eq!((usage.stamped, usage.table_bytes), (4, None));
}

#[test]
fn anothers_boot_code_is_left_alone() {
    let scratch = sample();
    scratch.ok("chmod 700 tree/usr; mkfs.fat -F 32 -C a32.img 34000; head -c 512 a32.img > boot
         dosfile put --unix --owner 0:0 a32.img tree/usr/. /; cmp -n 512 boot a32.img
         dosmkfs --unix --owner 0:0 -F 32 --size auto --boot-code boot --from tree/usr a.img
         cmp -i 90 -n 422 boot a.img");
    for image in ["a32.img", "a.img"] {
        scratch.assert_sound(image);
        assert!(scratch.ok(&format!("dosfile ls -ld {image} /")).starts_with("drwx------"));
        assert_eq!(scratch.json(&format!("dosdumpfs --get unix {image}"))["table_bytes"], 0);
    }
}

#[test]
fn a_file_that_must_come_first_holds_its_links_content() {
    let scratch = sample();
    scratch.ok("dosmkfs --unix --size auto --first usr/three --from tree.tar a.img");
    assert_eq!(scratch.ok("mtype -i a.img ::usr/three"), "shared\n");
}
