//! An image's links lead nowhere outside it, and it grants nothing that was not asked for.

use super::sample;
use crate::support::skip;

#[test]
fn links_resolve_inside_the_image() {
    let scratch = sample();
    scratch.ok("dosfile ln -s a.img ../../../../etc usr/up; dosfile ln -s a.img /etc/passwd host");
    assert_eq!(
        scratch.ok("dosfile cat a.img absolute usr/up/shadow lib/libc 'l?b/*' lib/../three; dosfile ls a.img lib"),
        "secret\nsecret\nlibrary\nlibrary\nshared\nlibc\n"
    );
    scratch.fails(1, "dosfile cat a.img host", &["no such file"]);
    scratch.fails(1, "dosfile cat a.img pipe", &["is a FIFO"]);
    for command in ["cat a.img loop", "mkdir a.img loop/x", "put a.img tree/makefile loop/x"] {
        scratch.fails(1, &format!("dosfile {command}"), &["too many levels"]);
    }
    scratch.ok(
        "dosfile put a.img tree/makefile lib; dosfile mkdir -p a.img usr/up/new lib/../other
         mkdir -p more/lib; echo x > more/lib/merged; tar -cC more lib | dostar --unix -xf - a.img
         dosfile ls a.img usr/lib/makefile etc/new usr/other usr/lib/merged",
    );
    scratch.fails(1, "dosfile rm -r a.img lib/", &["is a symbolic link"]);
    assert_eq!(scratch.ok("dosfile rm -r a.img lib; dosfile cat a.img usr/lib/libc"), "library\n");
    scratch.assert_sound("a.img");
}

#[test]
fn get_writes_through_no_link() {
    let scratch = sample();
    scratch.ok(
        "mkdir outside out; echo mine > outside/victim; chmod 700 outside
         ln -s ../outside out/etc; ln -s ../outside/victim out/makefile
         dosfile mkdir --unix a.img first second second/trap; dosfile ln -s a.img $PWD/outside first/trap
         echo theirs | dosfile put a.img - second/trap/victim",
    );
    scratch.fails(1, "dosfile get a.img / out", &["out/etc"]);
    // The directory may replace the link or be refused, as the link is made in the background.
    scratch.ok("dosfile get a.img first/. second/. both || [ -L both/trap ]");
    scratch.ok("dosfile get a.img first/. twice");
    scratch.fails(1, "dosfile get a.img second/. twice", &["trap"]);
    assert_eq!(
        scratch.ok("ls outside; stat -c %a outside; cat outside/victim out/makefile"),
        "victim\n700\nmine\nlower\n"
    );
}

#[test]
fn get_grants_nothing_unasked() {
    let scratch = sample();
    let said =
        scratch.exits(0, "dosfile chown a.img 77:77 etc/shadow; dosfile get a.img / out").stderr;
    assert!(
        said.contains("warning: out/bin/su: setuid") && said.contains("out/dev/null"),
        "{said}"
    );
    scratch
        .ok("[ -O out/etc/shadow ]; [ ! -e out/dev/null ]; [ ! -u out/bin/su ]; [ -p out/pipe ]");
    if !scratch.is_root() {
        return skip("restoring owners and devices needs root");
    }
    scratch.ok(
        "dosfile get --same-owner a.img / owned; [ ! -O owned/etc/shadow ]; [ ! -u owned/bin/su ]
         dosfile get --privileged a.img / all; [ -O all/etc/shadow ]; [ -u all/bin/su ]; [ -c all/dev/null ]",
    );
}
