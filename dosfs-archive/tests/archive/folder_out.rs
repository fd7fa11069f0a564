//! Writing into the host's folders.

use std::os::unix::fs::MetadataExt;

use dosfs_archive::{Error, WriteOptions, write_folder};
use dosfs_core::tree::{DeviceNumber, Entry, Kind, LinkGroup};
use dosfs_core::{Progress, Silent};

use crate::support::*;

/// Writes into `out`, and returns what was reported.
fn write(scratch: &Scratch, entries: &[Entry], options: &WriteOptions) -> Vec<Error> {
    let (mut reported, entries) = (Vec::new(), entries.iter().cloned());
    let report = &mut |error| reported.push(error);
    write_folder(&scratch.path("out"), entries, options, &Silent, report).unwrap();
    reported
}

fn overwrite() -> WriteOptions {
    let mut options = WriteOptions::default();
    options.overwrite = true;
    options
}

#[test]
fn a_tree_comes_back_the_same_and_again_over_itself() {
    let scratch = varied_tree();
    scratch.run("mkdir tree/locked; touch tree/locked/{1..300}; chmod 555 tree/locked");
    let mut entries = scratch.read("tree");
    let mut socket = find(&entries, "pipe").clone();
    (socket.path, socket.kind) = (b"socket".to_vec(), Kind::Socket);
    entries.push(socket);
    for options in [WriteOptions::default(), overwrite()] {
        let reported = write(&scratch, &entries, &options);
        assert!(reported.is_empty(), "{reported:?}");
        assert_eq!(facts(&scratch.read("out")), facts(&entries));
    }
    scratch.run("chmod 755 {tree,out}/locked");
}

#[test]
fn nothing_is_written_outside_through_a_link_or_into_an_old_inode() {
    for options in [WriteOptions::default(), overwrite()] {
        let scratch = Scratch::with(
            "mkdir out safe; echo kept > safe/f; ln safe/f out/hard; ln -s ../safe/f out/soft
            ln -s ../safe out/old; ln -s ../safe out/announced",
        );
        let before = facts(&scratch.read("safe"));
        let mut entries = vec![
            with_mode(Entry::new("new", Kind::Symlink(b"../safe".to_vec())), 0),
            with_mode(Entry::new("announced", Kind::Directory), 0o700),
        ];
        let paths = ["new/x", "old/x", "old/y/z", "../safe/x", "announced/x", "soft", "hard"];
        entries.extend(paths.map(|path| file(path, "x")));
        let reported = write(&scratch, &entries, &options);
        assert_eq!(reported.len(), if options.overwrite { 4 } else { 8 }, "{reported:?}");
        assert!(reported.iter().any(|error| error.to_string().ends_with("link is in the way")));
        scratch.run("rm out/hard; ln safe/f again");
        assert_eq!(facts(&scratch.read("safe")), before);
    }
}

#[test]
fn a_failed_file_leaves_nothing_and_the_rest_go_on() {
    let scratch = Scratch::with("mkdir out; echo old > out/old");
    let entries = [failing("old", 1), failing("new", 1), file("z", "")];
    assert_eq!(write(&scratch, &entries, &overwrite()).len(), 2);
    assert_eq!(scratch.run("ls -A out; cat out/old"), "old\nz\nold\n");
}

#[test]
fn the_last_entry_at_a_path_wins() {
    let scratch = Scratch::with("");
    let mut entries: Vec<_> = (0..200).map(|number| file("a", number.to_string())).collect();
    entries.push(file("b", "0"));
    entries[0].link_group = Some(LinkGroup::unique());
    entries[200].link_group = entries[0].link_group;
    assert!(write(&scratch, &entries, &overwrite()).is_empty());
    assert_eq!(scratch.run("ls -A out; cat out/a out/b"), "a\nb\n1990");
}

#[test]
fn privileges_are_withheld_unless_asked_for() {
    let scratch = Scratch::with("");
    let mut program = with_mode(file("program", "x"), 0o6755);
    let xattrs = &mut program.unix.as_mut().unwrap().xattrs;
    xattrs.extend(["user.a", "trusted.a"].map(|name| (name.into(), noise(1000))));
    let device = Entry::new("null", Kind::CharacterDevice(DeviceNumber { major: 1, minor: 3 }));
    let reported = write(&scratch, &[program.clone(), device], &WriteOptions::default());
    assert!(
        matches!(&reported[..], [a, b, c] if [a, b, c].iter().all(is_withheld)),
        "{reported:?}"
    );
    let written = scratch.read("out");
    assert_eq!(paths(&written), ["", "program"]);
    let unix = written[1].unix.as_ref().unwrap();
    assert_eq!(unix.permissions, 0o755);
    assert_eq!(*unix.xattrs, [(b"user.a".to_vec(), noise(1000))].into());

    // Only root can give a file away, and one that stays ours must not be setuid.
    let mut options = overwrite();
    (options.owners, options.privileges) = (true, true);
    program.unix.as_mut().unwrap().uid = 12345;
    let reported = write(&scratch, &[program], &options);
    let status = scratch.path("out/program").metadata().unwrap();
    assert_eq!(reported.is_empty(), status.uid() == 12345);
    assert_eq!(status.mode() & 0o7777, if reported.is_empty() { 0o6755 } else { 0o755 });
}

fn is_withheld(error: &&Error) -> bool {
    matches!(error, Error::Withheld { .. })
}

#[test]
fn long_runs_of_zeros_become_holes() {
    let scratch = Scratch::with("");
    let mut bytes = vec![0; 4 << 20];
    bytes[1_000_000] = 1;
    assert!(write(&scratch, &[file("a", bytes.clone())], &overwrite()).is_empty());
    assert!(scratch.bytes("out/a") == bytes);
    assert!(scratch.path("out/a").metadata().unwrap().blocks() < 1024);
}

#[test]
fn paths_longer_than_the_host_takes_at_once_go_out_and_in() {
    let scratch = Scratch::with("");
    let path = vec!["d".repeat(200); 50].join("/");
    assert!(write(&scratch, &[file(path.as_str(), "deep")], &overwrite()).is_empty());
    assert_eq!(content(find(&scratch.read("out"), &path)).unwrap(), b"deep");
}

#[test]
fn an_interruption_stops_the_work_and_leaves_nothing_partial() {
    struct Impatient;
    impl Progress for Impatient {
        fn advance(&self, bytes: u64) -> dosfs_core::Result<()> {
            if bytes == 0 { Ok(()) } else { Err(dosfs_core::Error::Interrupted) }
        }
    }
    let scratch = Scratch::with("");
    let endless = (0_u64..).map(|number| file(number.to_string(), "x"));
    let report = &mut |error| panic!("{error}");
    let outcome = write_folder(&scratch.path("out"), endless, &overwrite(), &Impatient, report);
    assert!(matches!(outcome, Err(Error::Core(dosfs_core::Error::Interrupted))));
    assert_eq!(scratch.run("ls -A out"), "");
}
