//! What is said, and what is spared, where a UNIX file is not what it seems.

use crate::support::Scratch;

fn volume() -> Scratch {
    let scratch = Scratch::new();
    scratch.ok("mkdir t; seq 999 > t/a; ln t/a t/b; echo secret > t/sec; ln -s SEC t/dangling; dosmkfs --unix --size 1440K --from t v.img");
    scratch
}

#[test]
fn reading_warns_of_lost_content_and_attributes() {
    for (deleted, words) in [("a", "/b: it is empty"), ("UNIXATTR.SYS", "attributes are lost")] {
        let scratch = volume();
        scratch.ok(&format!("mattrib -i v.img -r -s -h ::{deleted}; mdel -i v.img ::{deleted}"));
        scratch.fails(0, "dostar -cf v.tar v.img", &[words]);
        scratch.fails(0, "dosfile get v.img / out", &[words]);
    }
}

#[test]
fn a_link_neither_ignores_case_nor_replaces_its_target() {
    let scratch = volume();
    scratch.fails(1, "dosfile chmod v.img 666 dangling", &["no such file"]);
    scratch.fails(1, "dosfile ln -sf v.img sec sec", &["its own target"]);
    assert_eq!(scratch.ok("dosfile cat v.img SEC"), "secret\n");
}

#[test]
fn dosrescue_gives_each_hard_link_its_content() {
    let scratch = volume();
    assert!(scratch.ok("dosrescue -o out v.img").contains("note: it has UNIX attributes"));
    assert_eq!(scratch.ok("cmp out/a t/a; cmp out/b t/a; ls out"), "a\nb\ndangling\nsec\n");
}
