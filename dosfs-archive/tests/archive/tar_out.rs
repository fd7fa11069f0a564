//! Writing tarballs for GNU tar, and for ourselves.

use std::path::Path;

use dosfs_archive::{Compression, Error, TarWriter};
use dosfs_core::Silent;
use dosfs_core::tree::{DeviceNumber, Entry, Kind, LinkGroup, Unix, components};

use crate::support::*;

#[test]
fn gnu_tar_extracts_what_went_in_under_every_compression() {
    let scratch = varied_tree();
    let mut entries = scratch.read("tree");
    entries.sort_by(|a, b| components(&a.path).cmp(components(&b.path)));
    for (command, compression) in COMPRESSORS {
        scratch.write("packed", pack(&entries, compression));
        scratch.run(&format!(
            "mkdir {command}; {command} -d < packed | tar -xp --warning no-timestamp -C {command}"
        ));
        assert_eq!(facts(&scratch.read(command)), facts(&entries), "{command}");
    }
}

#[test]
fn plain_entries_get_defaults_and_plain_ustar() {
    let mut locked = file(format!("{0}/{0}", "n".repeat(90)), "x");
    locked.read_only = true;
    let entries = [Entry::new("", Kind::Directory), Entry::new("d", Kind::Directory), locked];
    let scratch = Scratch::with("");
    scratch.write("t", pack(&entries, Compression::None));
    assert_eq!(
        scratch.run("tar -tvf t | tr -s ' n'; ! grep -q PaxHeader t"),
        "drwxr-xr-x 0/0 0 2001-09-09 01:46 ./\ndrwxr-xr-x 0/0 0 2001-09-09 01:46 d/\n\
         -r--r--r-- 0/0 1 2001-09-09 01:46 n/n\n"
    );
    assert_eq!(pack(&entries, Compression::Gzip)[3..8], [0; 5], "gzip has no name or time");
}

#[test]
fn what_ustar_cannot_say_comes_back() {
    let device = Kind::BlockDevice(DeviceNumber { major: u32::MAX, minor: 1 << 21 });
    let mut entries = vec![Entry::new("socket", Kind::Socket), Entry::new("device", device)];
    // These cross every length at which a name or a record's length changes form.
    entries.extend((85..=105).chain(985..995).map(|length| file(vec![0xE9; length], "x")));
    for (entry, time) in entries.iter_mut().zip([-1, 1 << 33, 0].into_iter().cycle()) {
        let mut unix = Unix::new(0o6755, 4_000_000_000, 1 << 21);
        unix.xattrs.insert(b"user.a=%3D".to_vec(), b"\0\n=\xff".to_vec());
        unix.xattrs.insert(b"user.empty".to_vec(), Vec::new());
        (entry.unix, entry.modified) = (Some(unix), Some(time));
    }
    let scratch = Scratch::with("");
    scratch.write("t", pack(&entries, Compression::None));
    assert_eq!(facts(&scratch.read("t")), facts(&entries));
    scratch.write("t", pack(&[Entry::new("socket", Kind::Socket)], Compression::None));
    assert_eq!(scratch.run("tar -xf t; stat -c %F socket"), "regular empty file\n");
}

#[test]
fn a_link_never_points_at_a_replaced_member() {
    let mut entries = [file("a", "old"), file("a", "new"), file("b", "old")];
    entries[0].link_group = Some(LinkGroup::unique());
    entries[2].link_group = entries[0].link_group;
    let scratch = Scratch::with("");
    scratch.write("t", pack(&entries, Compression::None));
    assert_eq!(scratch.run("tar -xf t; cat a b"), "newold");
}

#[test]
fn an_early_failure_leaves_no_trace_and_a_late_one_ends_the_archive() {
    let mut writer = TarWriter::new(Vec::new(), Compression::None, 0).unwrap();
    assert!(matches!(writer.append(&file("a/../b", ""), &Silent), Err(Error::Refused { .. })));
    assert!(matches!(writer.append(&failing("a", 0), &Silent), Err(Error::Core(_))));
    assert_eq!(writer.finish().unwrap(), pack(&[], Compression::None));

    let mut writer = TarWriter::new(Vec::new(), Compression::None, 0).unwrap();
    assert!(matches!(writer.append(&failing("a", 1), &Silent), Err(Error::Core(_))));
    assert!(matches!(writer.finish(), Err(Error::Abandoned)));

    let full = TarWriter::new(&mut [][..], Compression::None, 0).unwrap();
    assert!(matches!(full.finish(), Err(Error::Output(_))));
}

#[test]
fn a_dropped_archive_is_not_finished() {
    let scratch = Scratch::with("");
    for (command, compression) in COMPRESSORS {
        let mut out = Vec::new();
        let mut writer = TarWriter::new(&mut out, compression, 0).unwrap();
        writer.append(&file("a", noise(300_000)), &Silent).unwrap();
        drop(writer);
        scratch.write("t", out);
        assert_eq!(scratch.run(&format!("{command} -t < t 2> log || echo cut")), "cut\n");
    }
}

#[test]
fn the_suffix_chooses_the_compression() {
    let chosen = ["a.TGZ", "a.tar.xz", "a.tzst", "a.tbz2", "a.gz.tar", "-"]
        .map(|name| Compression::for_name(Path::new(name)).to_string());
    assert_eq!(chosen, ["gzip", "xz", "zstd", "bzip2", "uncompressed", "uncompressed"]);
}
