//! What each tool does with the extension.

use serde_json::json;

use super::sample;
use crate::support::{Scratch, project};

#[test]
fn ls_shows_what_is_stored() {
    let scratch = sample();
    assert_eq!(
        scratch.stat("/ bin/su bin/two lib dev/null pipe makefile Makefile a:b"),
        "drwxr-xr-x 1 0 0 0 /\n\
         -rwsr-xr-x 1 0 0 8 /bin/su\n\
         -rw-r--r-- 3 0 0 7 /bin/two\n\
         lrwxrwxrwx 1 0 0 7 /lib -> usr/lib\n\
         crw-rw-rw- 1 0 0 1, 3 /dev/null\n\
         prw-r--r-- 1 0 0 0 /pipe\n\
         -rw-r--r-- 1 0 0 6 /makefile\n\
         -rw-r--r-- 1 0 0 6 /Makefile\n\
         -rw-r--r-- 1 0 0 6 /a:b\n"
    );
    let files = &scratch.json("dosfile ls --json a.img lib dev/null")["files"];
    assert_eq!(files[0]["unix"], json!({ "mode": "0777", "uid": 0, "gid": 0, "xattrs": 0 }));
    assert_eq!(
        (&files[0]["target"], &files[0]["modified"]),
        (&json!("usr/lib"), &json!(1_700_000_001))
    );
    assert_eq!(files[1]["device"], json!({ "major": 1, "minor": 3 }));
    assert_eq!(
        scratch.ok("dosfile cat a.img makefile Makefile A:B BIN/SU"),
        "lower\nupper\ncolon\nprogram\n"
    );
}

#[test]
fn dosdumpfs_reports_the_extension() {
    let scratch = sample();
    let usage = scratch.json("dosdumpfs --get unix a.img");
    for (key, value) in [("symlinks", 4), ("special_files", 2), ("link_groups", 1), ("records", 2)]
    {
        assert_eq!(usage[key], value, "{key}");
    }
    let page = std::fs::read_to_string(project().join("docs/json.md")).unwrap();
    assert!(usage.as_object().unwrap().keys().all(|key| page.contains(&format!("`{key}`"))));
    let screen = scratch.ok("dosdumpfs a.img; dosdumpfs --files a.img");
    for words in ["4 symbolic links", "/bin/su  [-rwsr-xr-x 0:0]"] {
        assert!(screen.contains(words), "{screen}");
    }
    assert_eq!(scratch.ok("dosdumpfs --get lost_clusters a.img"), "0\n");
    assert_eq!(scratch.ok("dosmkfs --size 1M b.img; dosdumpfs --get unix b.img"), "\n");
}

#[test]
fn chmod_and_chown_reach_every_name_and_the_root() {
    let scratch = sample();
    scratch
        .ok("dosfile chown a.img 70000:5 bin/two /; dosfile chmod a.img g+ws,o= usr/three / lib");
    assert_eq!(
        scratch.stat("bin/one / usr/lib"),
        "-rw-rwS--- 3 70000 5 7 /bin/one\ndrwxrws--- 1 70000 5 0 /\ndrwxrws--- 1 0 0 0 /usr/lib\n"
    );
    scratch.ok("dosfile chown -h a.img :9 lib; dosfile chown a.img 3 bin/su; dosfile chmod -R a.img -w,u=g etc");
    assert_eq!(
        scratch.stat("lib bin/su etc/shadow"),
        "lrwxrwxrwx 1 0 9 7 /lib -> usr/lib\n-rwxr-xr-x 1 3 0 8 /bin/su\n-r--r----- 1 0 0 7 /etc/shadow\n"
    );
    let times = scratch.json("dosfile ls -d --json a.img / bin/one bin/su");
    assert!(times["files"].as_array().unwrap().iter().all(|it| it["modified"] == 1_700_000_001));
    scratch.fails(2, "dosfile chmod a.img 8 bin/su", &["not a mode"]);
    scratch.fails(2, "dosfile chown a.img root bin/su", &["as numbers"]);
    scratch.fails(1, "dosfile chmod a.img 600 dangling", &["no such file"]);
    scratch.assert_sound("a.img");
}

#[test]
fn a_plain_file_keeps_a_name_that_looks_escaped() {
    let scratch = Scratch::new();
    scratch.ok(
        "dosmkfs --size 1M a.img; dosfile mkdir a.img d\u{F03A}; echo x | dosfile put a.img - d\u{F03A}/f\u{F03A}
         dosfile chmod -R a.img 700 /",
    );
    assert_eq!(scratch.stat("'*/*'"), "-rwx------ 1 0 0 2 /d\u{F03A}/f\u{F03A}\n");
    scratch.assert_sound("a.img");
}

#[test]
fn ln_makes_links() {
    let scratch = sample();
    scratch.ok("dosfile ln a.img bin/su etc/shadow lib; dosfile ln a.img bin/two bin/TWO
         dosfile ln -s a.img ../lib/su 'etc/what?'; dosfile ln -f a.img makefile bin/one
         dosfile ln -sfn a.img etc lib");
    assert_eq!(
        scratch.stat("usr/lib/su bin/TWO bin/one 'etc/what?' lib"),
        "-rwsr-xr-x 2 0 0 8 /usr/lib/su\n-rw-r--r-- 3 0 0 7 /bin/TWO\n-rw-r--r-- 2 0 0 6 /bin/one\n\
         lrwxrwxrwx 1 0 0 9 /etc/what? -> ../lib/su\nlrwxrwxrwx 1 0 0 3 /lib -> etc\n"
    );
    scratch.assert_sound("a.img");
    scratch.ok("cp a.img before.img");
    scratch.fails(1, "dosfile ln a.img bin/su pipe", &["already exists"]);
    scratch.fails(1, "dosfile ln -s a.img x pipe", &["already exists"]);
    scratch.fails(1, "dosfile ln a.img etc other", &["is a directory"]);
    scratch.fails(1, "dosfile ln -f a.img pipe pipe", &["its own target"]);
    scratch.fails(1, "dosfile ln -s a.img '' empty", &["target is empty"]);
    scratch.fails(1, "dosfile ln a.img pipe nope/", &["not a directory"]);
    scratch.ok("cmp a.img before.img");
}

#[test]
fn rm_and_mv_keep_link_groups_right() {
    let scratch = sample();
    let used = || scratch.json("dosdumpfs --get used_clusters a.img").as_u64().unwrap();
    let before = used();
    scratch.ok("dosfile mv a.img bin/one 'etc/<1>'; dosfile mv a.img usr/three Three; dosfile rm -r a.img etc");
    assert_eq!(
        scratch.stat("Three bin/two"),
        "-rw-r--r-- 2 0 0 7 /Three\n-rw-r--r-- 2 0 0 7 /bin/two\n"
    );
    scratch.ok("dosfile mv a.img makefile bin/two");
    assert_eq!(
        scratch.ok("dosfile cat a.img Three bin/two; mtype -i a.img ::Three"),
        "shared\nlower\nshared\n"
    );
    scratch.ok("dosfile rm a.img Three");
    assert_eq!(used(), before - 3);
    scratch.assert_sound("a.img");
}

#[test]
fn names_of_unix_files_match_only_exactly() {
    let scratch = sample();
    scratch.ok("dosfile mv a.img a:b MAKEFILE; echo new | dosfile put --unix a.img - MakeFile
         dosfile mkdir --unix -p -m 700 --owner 1:2 a.img ETC/x.; dosfile mv a.img pipe PIPE");
    assert_eq!(
        scratch.ok("dosfile cat a.img MAKEFILE MakeFile Makefile makefile"),
        "colon\nnew\nupper\nlower\n"
    );
    assert_eq!(
        scratch.stat("ETC/x. PIPE"),
        "drwx------ 1 1 2 0 /ETC/x.\nprw-r--r-- 1 0 0 0 /PIPE\n"
    );
    assert_eq!(
        scratch.ok("dosfile rm a.img Makefile; dosfile cat a.img makefile; dosfile ls a.img etc"),
        "lower\nshadow\n"
    );
    scratch.assert_sound("a.img");
}

#[test]
fn a_plain_file_inherits_no_type_and_no_privilege() {
    let scratch = sample();
    scratch.ok(
        "for path in bin/su etc/shadow absolute dev/null bin/one makefile; do
           echo new | dosfile put a.img - $path
         done
         dosfile ln -s a.img x 'link?'; echo new > plain; dosfile put a.img plain /; dosfile mv a.img plain 'link?'",
    );
    assert_eq!(
        scratch.stat("bin/su etc/shadow absolute dev/null bin/one bin/two makefile 'link?'"),
        "-rwxr-xr-x 1 0 0 4 /bin/su\n-rw-r----- 1 0 0 4 /etc/shadow\n-rw-r--r-- 1 0 0 4 /absolute\n\
         -rw-r--r-- 1 0 0 4 /dev/null\n-rw-r--r-- 1 0 0 4 /bin/one\n-rw-r--r-- 2 0 0 7 /bin/two\n\
         -rw-r--r-- 1 0 0 4 /makefile\n-rw-r--r-- 1 0 0 4 /link?\n"
    );
    assert_eq!(scratch.ok("dosfile cat a.img etc/shadow usr/three"), "new\nshared\n");
    scratch.assert_sound("a.img");
}

#[test]
fn the_table_is_no_file() {
    let scratch = sample();
    assert!(scratch.ok("mdir -ab -i a.img").contains("UNIXATTR.SYS"));
    let seen = scratch.ok(
        "dosfile ls -R a.img; dosdumpfs --files a.img; dostar -cf - a.img | tar -t; dosfile get -q a.img / out; ls -A out",
    );
    assert!(!seen.contains("UNIXATTR"), "{seen}");
    for command in ["cat", "rm", "attrib", "ls"] {
        scratch.fails(1, &format!("dosfile {command} a.img unixattr.sys"), &["no such file"]);
        scratch.fails(1, &format!("dosfile {command} a.img 'UNIX*'"), &["no such file"]);
    }
    scratch.ok("echo mine > UNIXATTR.SYS; dosfile put a.img UNIXATTR.SYS plain");
    for command in
        ["put a.img UNIXATTR.SYS /", "mkdir a.img unixattr.sys", "mv a.img plain UnixAttr.sys"]
    {
        scratch.fails(
            1,
            &format!("dosfile {command}"),
            &["keeps its UNIX attributes under this name"],
        );
    }
    assert_eq!(
        scratch.ok("dosfile put --unix a.img UNIXATTR.SYS /; dosfile cat a.img UNIXATTR.SYS"),
        "mine\n"
    );
    scratch.ok("mren -i a.img ::UNIXATTR.SYS ::renamed; mattrib -i a.img -r -h -s ::renamed");
    assert_eq!(scratch.stat("dev/null"), "crw-rw-rw- 1 0 0 1, 3 /dev/null\n");
    assert_eq!(
        scratch
            .ok("dosfile rm -r a.img '*'; dosfile ls a.img; dosfsck -p a.img; mdir -ab -i a.img"),
        ""
    );
    scratch.assert_sound("a.img");
}

#[test]
fn mtools_keeps_the_stamps_of_what_it_moves() {
    let scratch = sample();
    scratch.ok("mren -i a.img ::bin/su ::bin/renamed; mmove -i a.img ::bin/one ::dev/null ::etc; mattrib -i a.img +h ::etc/one");
    assert_eq!(
        scratch.stat("bin/renamed etc/null bin/two"),
        "-rwsr-xr-x 1 0 0 8 /bin/renamed\ncrw-rw-rw- 1 0 0 1, 3 /etc/null\n-rw-r--r-- 3 0 0 7 /bin/two\n"
    );
}

#[test]
fn a_foreign_file_and_an_escaped_one_never_hide_each_other() {
    let scratch = sample();
    scratch.ok("mdel -i a.img ::Makefile; echo foreign | mcopy -i a.img - ::makefile; dosfile get -q a.img / out");
    assert_eq!(scratch.ok("cat out/makefile out/\u{F06D}akefile"), "foreign\nlower\n");
}

#[test]
fn what_even_the_extension_cannot_hold_is_refused() {
    let scratch = sample();
    scratch.fails(1, "dosmkfs --from tree b.img", &["--unix keeps"]);
    scratch.fails(1, "dosmkfs --unix --profile dos --from tree b.img", &["Makefile", "not 8.3"]);
}

#[test]
fn a_missing_directory_before_dot_dot_is_an_error() {
    let scratch = sample();
    scratch.ok("cp a.img before.img");
    for command in [
        "dosfile mkdir a.img nope/../k",
        "dosfile put a.img tree/makefile nope/../k",
        "dosfile mv a.img makefile nope/../k",
        "dosfile ln a.img makefile nope/../k",
        "dosfile ln -s a.img makefile nope/../k",
        "dosfile rm a.img 'nope/../make*'",
    ] {
        scratch.fails(1, command, &["no such file"]);
    }
    scratch.fails(1, "dosfile mkdir a.img makefile/../k", &["not a directory"]);
    scratch.ok("cmp a.img before.img; dosfile mkdir -p a.img new/../k; dosfile ls a.img new k");
}

#[test]
fn a_file_that_the_kernel_makes_up_is_stored_with_its_content() {
    let scratch = Scratch::new();
    scratch.ok("dosmkfs --size 1M a.img; mkdir tree; ln -s /proc/version tree/linked
         dosfile put a.img /proc/version /sys/devices/system/cpu/possible tree/. /
         cmp <(dosfile cat a.img version linked possible) \
             <(cat /proc/version /proc/version /sys/devices/system/cpu/possible)");
}
