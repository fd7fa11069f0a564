//! Inputs that are past a limit. `bench/limits` has those that take long to make, and times all.

use crate::support::{Scratch, project};

#[track_caller]
fn assert_refused(make: &str, words: &str) {
    let scratch = Scratch::new();
    scratch.ok(&format!("PATH={}/bench:$PATH; {make} > input", project().display()));
    scratch.ok("dosmkfs --format 1440k old.img; cp old.img kept.img");
    for command in ["dosmkfs --format 1440k --from input new.img", "dostar -xf input old.img"] {
        scratch.fails(1, &format!("ulimit -v 1048576; {command}"), &[words]);
    }
    scratch.ok("test ! -e new.img; cmp old.img kept.img");
}

#[test]
fn a_tarball_past_a_limit_is_refused() {
    assert_refused("make-excess implied", "500000 unlisted directories");
    assert_refused("make-excess deep", "32767 bytes");
    assert_refused("make-excess header", "16 MiB");
    assert_refused("make-excess names", "512 MiB");
    assert_refused("make-excess links", "500000 entries");
}

#[test]
fn an_iso_image_past_a_limit_is_refused() {
    assert_refused("make-excess iso-paths", "512 MiB");
}

const ZEROS: &str = "head -c 64M /dev/zero | zstd > part";

#[test]
fn a_small_archive_cannot_expand_for_ever() {
    let make =
        format!("{ZEROS}; (make-excess huge-member | zstd; cat $(printf 'part %.0s' {{1..1024}}))");
    assert_refused(&make, "decompress it first");
}

#[test]
fn zeros_that_the_volume_has_room_for_are_taken() {
    Scratch::new().ok(&format!(
        "{ZEROS}; truncate -s 1536M file
        (tar -cf - file || :) | head -c 512 | zstd > a.tzst; cat $(printf 'part %.0s' {{0..24}}) >> a.tzst
        for size in 2G auto; do
            dosmkfs --size $size --from a.tzst img; dosfile ls -l img | grep -w 1610612736
        done"
    ));
}
