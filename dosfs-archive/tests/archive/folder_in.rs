//! Listing the host's folders and files.

use dosfs_archive::{ReadOptions, read_path};
use dosfs_core::tree::Kind;

use crate::support::*;

#[test]
fn entries_come_breadth_first_by_name_without_the_ignored() {
    let scratch =
        Scratch::with("mkdir -p t/{b,a}; touch t/{.z,b/{700..100},a/y,img}; ln t/img t/i");
    let mut options = ReadOptions::default();
    options.ignore = vec![scratch.path("t/img"), scratch.path("absent")];
    let mut expected = ["", ".z", "a", "b", "a/y"].map(String::from).to_vec();
    expected.extend((100..=700).map(|number| format!("b/{number}")));
    assert_eq!(paths(&read(&scratch.path("t"), &options).unwrap()), expected);
}

#[test]
fn links_stay_inside_are_copied_from_outside_or_are_reported() {
    let scratch = Scratch::with(
        "mkdir -p t/d out; echo in > t/d/f; echo out > out/f; echo beside > beside
        ln -s d/../d/f t/relative; ln -s /d/f t/absolute; ln -s ../out t/out; ln -s out/f t/through
        ln -s ../beside out/up; ln -s ../out out/again; ln -s nowhere t/dangling; ln -s me t/me",
    );
    let entries = read(&scratch.path("t"), &ReadOptions::default()).unwrap();
    for path in ["relative", "absolute"] {
        assert!(matches!(find(&entries, path).kind, Kind::Symlink(_)), "{path}");
    }
    for (path, text) in [("out/f", "out\n"), ("through", "out\n"), ("out/up", "beside\n")] {
        assert_eq!(content(find(&entries, path)).unwrap(), text.as_bytes());
    }
    let dangling = "dangling: the link's target, nowhere, is missing";
    assert_eq!(misfits(entries), [dangling, "me: the link loops", "out/again: the link loops"]);
    assert!(matches!(find(&scratch.read("t"), "out").kind, Kind::Symlink(_)));
}

#[test]
fn a_file_that_changes_after_listing_is_an_error_that_names_it() {
    for change in [
        "echo more >> t/f",
        ": > t/f",
        "rm t/f",
        "cp -p t/f g; mv g t/f",
        "rm t/f; mkfifo t/f",
        "echo two > t/f",
    ] {
        let scratch = Scratch::with("mkdir t; echo one > t/f; touch -d @5 t/f");
        let entries = scratch.read("t");
        scratch.run(change);
        let message = content(find(&entries, "f")).unwrap_err().to_string();
        assert!(message.contains("/t/f: "), "{change}: {message}");
    }
}

#[test]
fn one_path_is_listed_under_a_name() {
    let scratch = Scratch::with("mkdir t; echo x > t/f; ln -s /f t/l; ln -s t/f link; mkfifo fifo");
    let list = |path, options| {
        collect(|sink| read_path(&scratch.path(path), b"to/it", &options, sink)).unwrap()
    };
    let folder = list("t", ReadOptions::default());
    assert_eq!(paths(&folder), ["to/it", "to/it/f", "to/it/l"]);
    assert_eq!(misfits(folder), [""; 0]);
    assert_eq!(content(&list("link", ReadOptions::default())[0]).unwrap(), b"x\n");
    assert!(matches!(list("link", unix())[0].kind, Kind::Symlink(_)));
    assert!(matches!(list("fifo", unix())[0].kind, Kind::Fifo));
    std::thread::scope(|scope| {
        scope.spawn(|| scratch.run("head -c 1M /dev/zero > fifo"));
        assert!(content(&list("fifo", ReadOptions::default())[0]).unwrap() == vec![0; 1 << 20]);
    });
}
