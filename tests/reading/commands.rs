//! Each command of dosfile, against its UNIX namesake.

use serde_json::json;

use super::sketch::{Shape, Sketch, TIME};
use crate::support::*;

const TREE: &[(&str, usize)] = &[
    ("a.txt", 700),
    ("b.txt", 0),
    ("Long file name.data", 3000),
    ("dir/one", 10),
    ("dir/sub/two", 600),
    ("other/dir/three", 5),
    ("other/a.txt", 9),
];

/// `a.img` and the folder `twin` hold the same tree. The folders `new` and `dir` hold more.
fn twins() -> Scratch {
    let (scratch, mut tree) = (Scratch::new(), files(TREE));
    tree.insert("empty".to_owned(), None);
    scratch.save("a.img", &volume_with(WIDTHS[0], &tree));
    let more = files(&[("new/a.txt", 1200), ("new/.dot", 1), ("new/in/x", 2), ("dir/one", 33)]);
    let twin = tree.into_iter().map(|(path, content)| (format!("twin/{path}"), content));
    for (path, content) in twin.chain(more) {
        match content {
            Some(bytes) => scratch.write(&path, bytes),
            None => std::fs::create_dir_all(scratch.path(&path)).unwrap(),
        }
    }
    scratch
}

/// Runs one command line in the image and in its twin. Paths in the image start with `@`.
#[track_caller]
fn assert_alike(ours: &str, theirs: &str, arguments: &str) {
    let scratch = twins();
    let quoted = |word: &str| format!("'{}'", word.replace('@', "/"));
    let words: Vec<String> = arguments.split(' ').map(quoted).collect();
    let line = format!("cp a.img before; dosfile {ours} a.img {}", words.join(" "));
    let expected = scratch.run(&format!("{theirs} {}", arguments.replace('@', "twin/")));
    scratch.exits(expected.status, &line);
    if expected.status == 0 {
        let tree = files_in_folder(&scratch.path("twin"));
        assert!(scratch.read_with_mtools("a.img") == tree, "{line}");
        scratch.assert_clean("a.img");
    } else {
        // Here ours differs: it keeps none of the work that came before the failure.
        assert!(scratch.read("a.img") == scratch.read("before"), "{line}");
    }
}

#[test]
fn put_is_cp() {
    for arguments in [
        "new/a.txt @",
        "new/a.txt @dir",
        "new/a.txt @dir/",
        "new/a.txt @renamed",
        "new/a.txt @dir/one",
        "new/a.txt @dir/sub/..",
        "new/a.txt @missing/",
        "new/a.txt @missing/name",
        "new/a.txt @b.txt/",
        "new/a.txt @b.txt/name",
        "new/a.txt dir/one @empty",
        "new/a.txt dir/one @b.txt",
        "new/a.txt dir/one @missing",
        "new/a.txt missing @empty",
        "new @",
        "new/ @dir",
        "new/. @",
        "new/. @fresh",
        "new @fresh",
        "new @fresh/",
        "new @a.txt",
        "dir @",
        "dir new @other",
        "new/a.txt @emp*",
    ] {
        assert_alike("put", "cp -r", arguments);
    }
}

#[test]
fn options_that_ask_for_what_is_always_done_are_accepted() {
    assert_alike("put -rpf", "cp -rpf", "new @");
    assert_alike("put -a", "cp -a", "new @");
    assert_alike("mv -f", "mv -f", "@a.txt @b.txt");
}

#[test]
fn mkdir_is_mkdir() {
    for arguments in ["@x", "@x/", "@x @x/y @dir/z", "@x @dir", "@x/y", "@a.txt", "@a.txt/x", "@"] {
        assert_alike("mkdir", "mkdir", arguments);
        assert_alike("mkdir -p", "mkdir -p", arguments);
    }
}

#[test]
fn rm_is_rm() {
    for options in ["", "-r", "-f", "-d"] {
        for arguments in [
            "@a.txt @dir/one",
            "@*.txt",
            "@*/?.txt",
            "@[A-Z]*.data",
            "@a.txt @missing",
            "@a.txt/",
            "@empty",
            "@dir",
            "@dir/*",
            "@dir/sub/two @dir/sub",
            "@dir/.",
        ] {
            assert_alike(&format!("rm {options}"), &format!("rm {options}"), arguments);
        }
    }
}

#[test]
fn mv_is_mv() {
    for arguments in [
        "@a.txt @c.txt",
        "@a.txt @A.TXT",
        "@a.txt @A-much-longer-name.text",
        "@a.txt @b.txt",
        "@a.txt @dir",
        "@a.txt @other/",
        "@a.txt @missing/",
        "@a.txt @missing/name",
        "@*.txt @dir/sub",
        "@a.txt @b.txt @dir/one",
        "@a.txt @missing @dir",
        "@a.txt @other/a.txt @empty",
        "@dir @Dir",
        "@dir @renamed/",
        "@dir @empty",
        "@dir @other",
        "@dir @a.txt",
        "@dir @dir/sub",
        "@dir/sub @",
        "@dir/* @",
        "@dir/. @x",
        "@empty @other/dir/x",
    ] {
        assert_alike("mv", "mv", arguments);
    }
}

#[test]
fn get_is_cp() {
    for arguments in [
        "@a.txt %",
        "@a.txt %renamed",
        "@dir/one %a.txt",
        "@a.txt %missing/name",
        "@dir %",
        "@dir/ %fresh",
        "@dir/. %",
        "@dir %a.txt",
        "@dir/sub %in/x",
        "@other/. @dir/. %",
        "@*.txt @dir/sub %in",
        "@b.txt @dir/one %a.txt",
        "@missing %",
    ] {
        let scratch = twins();
        let expected = scratch.run(&format!(
            "cp -r new ours; cp -r {}",
            arguments.replace('@', "twin/").replace('%', "new/")
        ));
        let line = arguments.replace('@', "::/").replace('%', "ours/");
        scratch.exits(expected.status, &format!("dosfile get a.img {line}"));
        scratch.ok(&format!("diff -r ours new # {line}"));
    }
}

#[test]
fn get_never_overwrites_the_image_or_what_it_is_told_to_keep() {
    let scratch = twins();
    scratch.ok("echo x | dosfile put a.img - a.img; cp a.img before");
    scratch.fails(1, "dosfile get a.img / .", &["the image itself"]);
    scratch.fails(1, "dosfile cat a.img a.txt >> a.img", &["the image itself"]);
    scratch.fails(1, "dosfile put a.img a.img /", &["into itself"]);
    scratch.fails(1, "mkdir out; echo mine > out/dir; dosfile get a.img / out", &["out/dir"]);
    assert_eq!(scratch.ok("cat out/dir; ls out/other/dir"), "mine\nthree\n");
    scratch.fails(1, "echo mine > a.txt; dosfile get -n a.img a.txt .", &["a.txt"]);
    assert_eq!(scratch.ok("cmp a.img before; cat a.txt"), "mine\n");
}

#[test]
fn ls_and_cat_are_ls_and_cat() {
    let scratch = twins();
    for arguments in ["@", "@dir", "-R @dir @other", "@a.txt @empty @other", "-d @dir", "@*.txt"] {
        let theirs = scratch.ok(&format!("ls {}", arguments.replace('@', "twin/")));
        let ours = scratch.ok(&format!("dosfile ls a.img {}", arguments.replace('@', "/")));
        assert_eq!(ours, theirs.replace("twin/", "/"));
    }
    scratch
        .ok("dosfile cat a.img '::/LONGFI~1.DAT' 'DIR/*/Two' | cmp - <(cat twin/L* twin/dir/*/two)
                dosfile get a.img a.txt - | cmp - twin/a.txt");
    let partly = scratch.exits(1, "dosfile ls a.img missing a.txt");
    assert_eq!(partly.stdout, "/a.txt\n");
    assert_eq!(partly.stderr, "dosfile: a.img: missing: no such file or directory\n");
    scratch.fails(1, "dosfile cat a.img dir", &["/dir: is a directory"]);
}

#[test]
fn an_empty_path_is_not_the_root() {
    let scratch = twins();
    scratch.ok("cp a.img before");
    for command in
        ["rm -r a.img ''", "put a.img dir ''", "mv a.img dir/one ''", "mkdir -p a.img ''"]
    {
        scratch.exits(1, &format!("dosfile {command}"));
    }
    scratch.exits(1, "dosfile rm -r a.img /");
    scratch.ok("cmp a.img before");
}

#[test]
fn ls_shows_details_in_words_and_as_json() {
    let scratch = Scratch::new();
    scratch.save("a.img", &Sketch::new(Shape::FAT12).image);
    assert_eq!(
        scratch.ok("dosfile ls -lU a.img"),
        "----A        612 1994-06-15 12:30:00 README.TXT\n\
         ----A          0 1994-06-15 12:30:00 EMPTY\n\
         d----          0 1994-06-15 12:30:00 SUB\n"
    );
    assert_eq!(scratch.ok("dosfile ls -0 a.img sub"), "A long name.txt\0DATA.BIN\0");
    assert_eq!(
        scratch.json("dosfile ls --json a.img 'sub/a*'"),
        json!({ "files": [{
            "path": "/SUB/A long name.txt", "name": "A long name.txt", "alias": "ALONGN~1.TXT",
            "type": "file", "size": 30, "modified": TIME,
            "read_only": false, "hidden": false, "system": false, "archive": true,
            "unix": null, "links": 1, "target": null, "device": null,
        }] })
    );
}

#[test]
fn put_and_get_keep_times_in_the_volumes_zone() {
    let scratch = twins();
    let times = scratch.ok("touch -d '2001-02-03 04:05:06' new/in/x new/in new
         dosfile put --tz +02:00 a.img new /
         dosfile get --tz +02:00 a.img new back
         stat -c %y back/in/x back/in back");
    assert_eq!(times, "2001-02-03 04:05:06.000000000 +0000\n".repeat(3));
    assert!(scratch.ok("mdir -i a.img ::new/in/x").contains("2001-02-03   6:05"));
}

#[test]
fn put_takes_standard_input_and_makes_parents() {
    let scratch = twins();
    scratch.ok("seq 9999 | dosfile put --parents a.img - /x/y/numbers
                mtype -i a.img ::x/y/numbers | cmp - <(seq 9999)");
    scratch.fails(2, "dosfile put a.img - /dir", &["standard input has no name"]);
    scratch.assert_clean("a.img");
}

#[test]
fn attrib_sets_clears_and_shows() {
    let scratch = twins();
    let shown =
        scratch.ok("dosfile attrib a.img +rh +s -a '*.txt'; dosfile attrib a.img -h -s b.txt
         dosfile attrib -R a.img +h dir/sub
         dosfile attrib a.img '*.txt' dir dir/sub dir/sub/two");
    assert_eq!(shown, "RHS- /a.txt\nR--- /b.txt\n---- /dir\n-H-- /dir/sub\n-H-A /dir/sub/two\n");
    assert_eq!(scratch.ok("mattrib -i a.img ::a.txt | tr -d ' '"), "SHR::/a.txt\n");
    scratch.assert_clean("a.img");
    scratch.ok("cp a.img before");
    scratch.exits(1, "dosfile attrib a.img -r a.txt missing");
    scratch.exits(2, "dosfile attrib a.img +x a.txt");
    scratch.exits(2, "dosfile attrib a.img +r -r a.txt");
    scratch.ok("cmp a.img before");
}

#[test]
fn a_put_that_cannot_be_done_whole_changes_no_byte() {
    let scratch = twins();
    scratch.ok(
        "cp a.img before; truncate -s 2M big; mkdir many bad; touch many/F{1..300} bad/{a,b:c}",
    );
    scratch.fails(1, "dosfile put a.img new/a.txt big /", &["not enough space"]);
    scratch.fails(1, "dosfile put a.img many/* /", &["root directory is full"]);
    scratch.fails(1, "dosfile put a.img new/a.txt bad /", &["b:c"]);
    scratch.ok("cmp a.img before");
}
