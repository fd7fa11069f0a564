//! What FAT cannot hold is copied, or else named, and never silently lost.

use super::sample;
use crate::support::{Files, Scratch};

const MISFITS: &[&str] = &[
    "dangling",
    "loop",
    "boot/up",
    "fifo",
    "a:b",
    "what?/inner*",
    "empty",
    "huge",
    "dot.",
    "bad\\xff",
];

fn with_misfits() -> Scratch {
    let scratch = Scratch::with_sample();
    scratch.ok("cd tree; ln -s nowhere dangling; ln -s loop loop; ln -s .. boot/up; mkfifo fifo
                mkdir 'what?'; touch a:b 'what?/inner*' empty dot. $'bad\\xff'; truncate -s 4G huge
                tar -cSf ../tree.tar .");
    scratch
}

#[test]
fn links_become_copies() {
    let scratch = Scratch::with_sample();
    scratch
        .ok("cd tree; ln .hidden hard; ln -s boot/grub/grub.cfg soft; ln -s ../boot/grub docs/dir
                cp -rL . ../expected; ln -s /.hidden absolute; cp .hidden ../expected/absolute");
    let expected = crate::support::files_in_folder(&scratch.path("expected"));
    for line in [
        "dosmkfs --size 1M --from tree a.img",
        "tar -cC tree . | dosmkfs --size 1M --from - a.img",
        "dosmkfs --size 1M a.img; tar -cC tree . | dostar -xf - a.img",
    ] {
        scratch.ok(line);
        scratch.assert_holds("a.img", &expected);
    }
}

#[test]
fn one_error_names_them_all_and_nothing_is_written() {
    let scratch = with_misfits();
    scratch.ok("dosmkfs --size 1M old.img; cp old.img before");
    for line in [
        "dosmkfs --from tree new.img",
        "dosmkfs --from tree.tar old.img",
        "dostar -xf tree.tar old.img",
    ] {
        scratch.fails(1, line, &[MISFITS, &["11 paths", "--skip-unsupported"]].concat());
    }
    assert_eq!(scratch.ok("cmp old.img before; ls -A"), "before\nold.img\ntree\ntree.tar\n");
}

#[test]
fn they_can_be_skipped_with_a_warning() {
    let scratch = with_misfits();
    for line in ["dosmkfs --size 1M --from tree", "dosmkfs --size 1M a.img; dostar -xf tree.tar"] {
        scratch.fails(
            0,
            &format!("{line} --skip-unsupported a.img"),
            &[MISFITS, &["warning"]].concat(),
        );
        scratch.assert_holds("a.img", &sample());
    }
}

#[test]
fn a_member_cannot_climb_out() {
    let scratch = Scratch::new();
    scratch.ok("echo > f; tar -cPf a.tar --transform 's,^,in/../../,' f; dosmkfs --size 1M a.img");
    scratch.fails(1, "dostar -xf a.tar -C sub a.img", &["in/../../f", "\"..\""]);
    scratch.assert_holds("a.img", &Files::new());
}
