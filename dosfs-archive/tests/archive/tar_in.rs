//! Reading what GNU tar writes.

use dosfs_archive::{Error, Excludes, ReadOptions};
use dosfs_core::tree::Kind;

use crate::support::*;

#[test]
fn a_tarball_gives_the_entries_of_its_folder() {
    let scratch = varied_tree();
    for format in ["gnu", "oldgnu", "pax", "gnu -V label", "pax -V label"] {
        scratch.run(&format!("tar -cf a.tar --format {format} -C tree ."));
        assert_eq!(facts(&scratch.read("a.tar")), facts(&scratch.read("tree")), "{format}");
    }
}

#[test]
fn the_old_formats_and_incremental_dumps_are_read() {
    for (format, length) in [("v7", 40), ("ustar", 90), ("gnu -g snapshot", 90)] {
        let scratch = Scratch::with(&format!(
            "n=$(printf 'n%.0s' {{1..{length}}}); mkdir -p tree/$n; echo x > tree/$n/$n
            ln -s x tree/link; tar -cf a.tar --format {format} -C tree ."
        ));
        assert_eq!(facts(&scratch.read("a.tar")), facts(&scratch.read("tree")), "{format}");
    }
}

#[test]
fn compression_is_told_by_content_across_streams_and_padding() {
    let scratch = varied_tree();
    scratch.run("tar -cf a.tar -C tree .");
    for (command, _) in COMPRESSORS {
        scratch.run(&format!(
            "{{ head -c 700 a.tar | {command}; tail -c +701 a.tar | {command}
            head -c 999 /dev/zero; }} > packed"
        ));
        assert_eq!(facts(&scratch.read("packed")), facts(&scratch.read("tree")), "{command}");
    }
    scratch.run("echo x > BZh9; tar -cf b.tar BZh9");
    assert_eq!(paths(&scratch.read("b.tar")), ["BZh9"]);
}

#[test]
fn a_pipe_is_drained_and_spooled_wherever_it_can_be() {
    let scratch = varied_tree();
    let mut options = unix();
    options.spool_folder = Some(scratch.path("absent"));
    scratch.run("mkfifo fifo");
    std::thread::scope(|scope| {
        scope.spawn(|| scratch.run("tar -b 4096 -c -C tree . > fifo"));
        let entries = read(&scratch.path("fifo"), &options).unwrap();
        assert_eq!(facts(&entries), facts(&scratch.read("tree")));
    });
}

#[test]
fn every_sparse_format_is_read() {
    let scratch = Scratch::with(
        "mkdir tree; truncate -s 1M tree/hole; truncate -s 5M tree/runs; echo z > tree/zlast
        for n in {1..60}; do
            echo $n | dd of=tree/runs bs=1 seek=$((n * 70000)) conv=notrunc status=none
        done",
    );
    let versions = ["0.0", "0.1", "1.0"].map(|version| format!("pax --sparse-version {version}"));
    for format in versions.iter().map(String::as_str).chain(["gnu"]) {
        scratch.run(&format!("tar -cSf a.tar --sort name --format {format} -C tree ."));
        assert!(scratch.bytes("a.tar").len() < 1 << 20, "{format} is not sparse");
        let entries = scratch.read("a.tar");
        assert_eq!(facts(&entries), facts(&scratch.read("tree")), "{format}");
        let Kind::File(runs) = &find(&entries, "runs").kind else { panic!() };
        let mut part = vec![9; 100_000];
        runs.read_at(70_001, &mut part).unwrap();
        assert!(part == scratch.bytes("tree/runs")[70_001..170_001], "{format}");
    }
}

#[test]
fn pax_records_override_the_header_and_times_round_down() {
    let scratch = Scratch::with(
        "touch -d @-1.5 early; touch -d @1.9 late
        tar -cf a.tar --format pax --pax-option gid=77,uid=5 --owner x:4000000000 early late",
    );
    let entries = scratch.read("a.tar");
    assert_eq!((entries[0].modified, entries[1].modified), (Some(-2), Some(1)));
    let unix = entries[1].unix.as_ref().unwrap();
    assert_eq!((unix.uid, unix.gid), (4_000_000_000, 77));
}

#[test]
fn a_hard_link_has_the_content_its_target_had_even_if_that_is_excluded() {
    let scratch = Scratch::with(
        "echo old > a; ln a b; tar -cf a.tar a b; rm a; echo new > a; tar -rf a.tar a",
    );
    let entries = scratch.read("a.tar");
    assert!(entries[0].link_group.is_some() && entries[0].link_group == entries[1].link_group);
    assert_eq!(entries[2].link_group, None);
    let mut options = ReadOptions::default();
    options.excludes = Excludes::new(&["a".into()]).unwrap();
    let entries = read(&scratch.path("a.tar"), &options).unwrap();
    assert_eq!(paths(&entries), ["b"]);
    assert_eq!(content(&entries[0]).unwrap(), b"old\n");
}

#[test]
fn a_hard_link_without_a_target_is_never_passed_over() {
    let scratch =
        Scratch::with("echo x > a; ln a b; tar -cf t a b; tar --delete -f t a; tar -rf t a");
    let entries = read(&scratch.path("t"), &ReadOptions::default()).unwrap();
    assert_eq!(misfits(entries), ["b: the link's target, a (not in the archive), is missing"]);
    assert!(matches!(read(&scratch.path("t"), &unix()), Err(Error::LinkTargetAbsent { .. })));
}

#[test]
fn stripping_counts_a_dot_and_keeps_a_climb_visible() {
    let scratch = Scratch::with(
        "mkdir -p a/b; touch a/b/c up abs
        tar -cPf t --transform 's,^up,../up,;s,^abs,/x/y/z,' ./a up abs",
    );
    let mut options = ReadOptions::default();
    assert_eq!(paths(&scratch.read("t")), ["a", "a/b", "a/b/c", "../up", "x/y/z"]);
    options.strip_components = 2;
    assert_eq!(paths(&read(&scratch.path("t"), &options).unwrap()), ["b", "b/c", "../up", "z"]);
}

#[test]
fn excludes_agree_with_gnu_tar() {
    let scratch = Scratch::with(
        "mkdir -p tree/{a/b/c,b,ab,'{x,y}'}; touch tree/{a/b/c/f.o,b/g.c,ab/.o,x}
        tar -cf all.tar -C tree .",
    );
    for glob in ["b", "a/b", "*.o", "a*c", "./b", "?b", "[!a]/*.c", "{x,y}", "b/*"] {
        scratch.run(&format!("tar -cf some.tar --exclude '{glob}' -C tree ."));
        let mut options = unix();
        options.excludes = Excludes::new(&[glob.into()]).unwrap();
        for source in ["tree", "all.tar"] {
            let entries = read(&scratch.path(source), &options).unwrap();
            assert_eq!(facts(&entries), facts(&scratch.read("some.tar")), "{glob} in {source}");
        }
    }
    let anchored = Excludes::new(&["/b/".into()]).unwrap();
    assert!(anchored.matches(b"./b/c") && !anchored.matches(b"a/b"));
    assert!(matches!(Excludes::new(&["[a".into()]), Err(Error::Pattern { .. })));
}
