//! How an image file appears, is replaced, and is shared between processes.

use super::sample;
use crate::support::{Scratch, files};

#[test]
fn a_new_image_is_sparse_and_made_in_silence() {
    let scratch = Scratch::with_sample();
    let made = scratch.exits(0, "dosmkfs --size 8G --from tree a.img");
    assert_eq!(made.stdout + &made.stderr, "");
    assert!(scratch.ok("stat -c %b a.img").trim().parse::<u32>().unwrap() < 2048);
    scratch.assert_holds("a.img", &sample());
}

#[test]
fn json_describes_the_volume() {
    let report =
        Scratch::with_sample().json("dosmkfs --format 1440k -i 1 --json --from tree a.img");
    let keys = ["size", "fat_type", "clusters", "file_count", "directory_count"];
    assert_eq!(keys.map(|key| report[key].as_u64().unwrap()), [1_474_560, 12, 2847, 6, 4]);
    assert_eq!(report["serial"], "0000-0001");
}

#[test]
fn replacing_keeps_the_mode_and_a_link_and_spares_open_readers() {
    let scratch = Scratch::new();
    let said = scratch.ok("echo old > real; chmod 600 real; ln -s real link; exec 3< real
                           dosmkfs --size 1M link; cat <&3; stat -c '%a %s' real; readlink link");
    assert_eq!(said, "old\n600 1048576\nreal\n");
}

#[test]
fn a_target_needs_a_name_and_a_size() {
    Scratch::new().fails(2, "dosmkfs --size 1M -", &["standard output"]);
    Scratch::new().fails(1, "dosmkfs a.img", &["a.img", "--size"]);
}

#[test]
fn a_build_that_cannot_write_leaves_the_old_image_and_nothing_else() {
    let scratch = Scratch::with_sample();
    scratch.ok("dosmkfs --size 1M --from tree a.img");
    let limited = "trap '' XFSZ; ulimit -f 1500; dosmkfs --size 2M a.img";
    scratch.fails(1, limited, &["a.img", "File too large"]);
    assert_eq!(scratch.ok("ls -A"), "a.img\ntree\n");
    scratch.assert_holds("a.img", &sample());
}

#[test]
fn parallel_writers_take_turns() {
    let scratch = Scratch::new();
    let tree = (0..12).flat_map(|it| files(&[(&format!("shared/file {it}"), 20_000)])).collect();
    scratch.write_tree("tree", &tree);
    scratch.ok("dosmkfs --size 1M a.img
                seq 0 11 | xargs -P 12 -I N sh -c 'tar -cC tree \"shared/file N\" | dostar -xf - a.img'");
    scratch.assert_holds("a.img", &tree);
}

#[test]
fn a_writer_waits_for_a_reader() {
    let scratch = Scratch::with_sample();
    scratch.ok("dosmkfs --from tree a.img");
    scratch.exits(124, "flock -s a.img timeout 0.3 dosmkfs --size 1M a.img");
    scratch.assert_holds("a.img", &sample());
}

#[test]
fn memory_does_not_depend_on_the_size_of_a_file() {
    let scratch = Scratch::new();
    let peaks = scratch.ok("mkdir tree; truncate -s 300M tree/large
                            peak() { command time -f %M \"$@\" 2>&1; }
                            peak dosmkfs --slack 310M --from tree a.img
                            tar -cC tree . | peak dostar -xf - -C again a.img
                            peak dostar -cf /dev/null a.img");
    assert!(peaks.lines().all(|kib| kib.parse::<u32>().unwrap() < 40 << 10), "{peaks}");
}
