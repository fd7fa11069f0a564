//! Names in other code pages, and names that are out to do harm.

use super::sketch::{Shape, Sketch};
use crate::support::*;

#[test]
fn short_names_and_labels_follow_the_code_page() {
    let cases: [(u16, &[u8], &str); 10] = [
        (437, b"\x90T\x90", "ÉTÉ"),
        (737, b"\x80\x81", "ΑΒ"),
        (850, b"\x05\xB5", "ÕÁ"),
        (852, b"\x9D\xE0D\x8D", "ŁÓDŹ"),
        (866, b"\x8C\x88\x90", "МИР"),
        // The second byte of the first is a backslash, and of the next a letter in lower case.
        (932, b"\x95\x5C\x83\x65\xB1", "表テｱ"),
        (932, b"\x05\x40", "蕁"),
        (936, b"\xD6\xD0\xCE\xC4", "中文"),
        (949, b"\xC7\xD1\xB1\xDB", "한글"),
        (950, b"\xB3\x5C\xA4\xA4", "許中"),
    ];
    for (page, bytes, text) in cases {
        let (scratch, mut sketch) = (Scratch::new(), Sketch::blank(Shape::FAT12));
        let mut short = [b' '; 11];
        short[..bytes.len()].copy_from_slice(bytes);
        sketch.label(&short);
        sketch.file_as(text, None, &short, 9);
        scratch.save("a.img", &sketch.image);
        let listed = scratch.ok(&format!(
            "dosdumpfs --codepage {page} --get label a.img
             dosfile --codepage {page} ls a.img
             dosfile get --codepage {page} a.img {} {text}
             dosfile rm --codepage {page} a.img {text}
             dosfile put --codepage {page} a.img {text} /",
            text.to_lowercase()
        ));
        assert_eq!(listed, format!("{text}\n{text}\n"), "{page}");
        assert_eq!(Some(scratch.read(text)), sketch.files[text]);
        let again = scratch.json(&format!("dosfile ls --json --codepage {page} a.img"));
        assert_eq!(again["files"][0]["name"], text);
        // A new alias avoids that backslash, which readers of other code pages take for an error.
        assert_eq!(again["files"][0]["alias"] == text, !bytes.contains(&b'\\'), "{text}");
    }
}

#[test]
fn a_short_name_that_does_not_round_trip_keeps_its_bytes() {
    let (scratch, mut sketch) = (Scratch::new(), Sketch::blank(Shape::FAT12));
    // Code page 932 has this character twice, and encodes it as 81 E0.
    let short = b"\x87\x90      TXT";
    sketch.file_as("≒.TXT", None, short, 9);
    scratch.save("a.img", &sketch.image);
    scratch.ok("echo new | dosfile --codepage 932 put a.img - ≒.TXT
                dosfile --codepage 932 attrib a.img +r ≒.TXT");
    assert_eq!(&scratch.read("a.img")[sketch.slot("≒.TXT") as usize..][..11], short);
    assert_eq!(scratch.ok("dosfile --codepage 932 cat a.img '*'"), "new\n");
    scratch.fails(2, "dosfile --codepage 1 ls a.img", &["437", "932"]);
}

#[test]
fn names_that_differ_only_in_case_stay_apart() {
    let (scratch, mut sketch) = (Scratch::new(), Sketch::blank(Shape::FAT12));
    sketch.file_as("é", Some("é"), b"_~1        ", 5);
    sketch.file_as("É", Some("É"), b"_~2        ", 6);
    scratch.save("a.img", &sketch.image);
    scratch.ok("dosfile get a.img é É got; dosfile rm a.img É");
    assert!(files_in_folder(&scratch.path("got")) == sketch.files);
    sketch.files.remove("É");
    assert!(files_on(&scratch.load("a.img")) == sketch.files);
}

fn hostile() -> (Scratch, Files) {
    let (scratch, mut it) = (Scratch::new(), Sketch::blank(Shape::FAT12));
    it.label(b"\x1B[2J<a>&\"  ");
    it.put(3, "\x1B]0;x\x07");
    it.file_as("UP", Some("../escaped"), b"UP         ", 5);
    it.file_as("ROOTED", Some(&scratch.path("escaped").to_string_lossy()), b"ROOTED     ", 5);
    it.file_as("..%2F..%2FA", None, b"../../A    ", 5);
    it.file_as("%2FB", None, b"/B         ", 5);
    it.directory_as("DOTS", Some(".."), b"DOTS       ");
    it.file("DOTS/ESCAPED", 5);
    it.directory_as("%2E%2E", None, b"        .  ");
    it.file("%2E%2E/ESCAPED", 5);
    it.directory_as("DOT", Some("."), b"DOT        ");
    for (name, short) in [
        ("\x1B[31mred\x07", b"RED\x1B       "),
        ("two\nlines\u{9B}\u{202E}", b"TWO        "),
        ("<b>&amp;\"", b"TAG        "),
        ("..\\back", b"BACK       "),
    ] {
        it.file_as(name, Some(name), short, 5);
    }
    scratch.save("a.img", &it.image);
    (scratch, it.files)
}

#[test]
fn no_name_leads_out_of_the_destination() {
    let (scratch, files) = hostile();
    let above = ["one", "one/two", "one/two/out"].map(|path| (path.to_owned(), None));
    let inside = files.into_iter().map(|(path, content)| (format!("one/two/out/{path}"), content));
    let expected: Files = inside.chain(above).collect();
    for command in [
        "dosfile get a.img / $out",
        "dosfile get a.img '*' $out",
        // With -P, tar itself would let anything through.
        "dostar -c -f - a.img | tar -xP -C $out",
    ] {
        scratch.ok(&format!(
            "rm -rf top; out=top/one/two/out; mkdir -p $out; {command}; test ! -e escaped"
        ));
        assert!(files_in_folder(&scratch.path("top")) == expected, "{command}");
    }
}

#[test]
fn get_does_not_write_through_a_link_in_the_destination() {
    let scratch = Scratch::new();
    scratch.save("a.img", &Sketch::new(Shape::FAT12).image);
    scratch.ok("mkdir out outside; echo kept > outside/file
                ln -s ../outside out/SUB; ln -s ../outside/file out/README.TXT");
    scratch.fails(1, "dosfile get a.img / out", &["out/SUB"]);
    assert_eq!(scratch.ok("ls outside; cat outside/file; ls out/EMPTY"), "file\nkept\nout/EMPTY\n");
}

#[test]
fn no_name_steers_a_terminal_or_a_picture() {
    let (scratch, files) = hostile();
    for command in [
        "dosfile ls -lR a.img",
        "dosfile ls -R --json a.img",
        "dosfile attrib -R a.img /",
        "dosfile get -v a.img / out",
        "dostar -cv -f a.tar a.img",
        "dosdumpfs a.img",
        "dosdumpfs --files a.img",
        "dosdumpfs --files --json a.img",
        "dosdumpfs --get label a.img",
        "dosdumpfs --svg - a.img",
        "for n in $(seq 33 46); do dosdumpfs --sector $n a.img; done",
        "cp a.img b.img; dosfile rm -rv b.img '*'",
    ] {
        let said = scratch.ok(&format!("exec 2>&1; {command}"));
        let is_harmful = |it: char| it != '\n' && it.is_control() || it == '\u{202E}';
        assert!(!said.is_empty() && !said.contains(is_harmful), "{command}: {said:?}");
        assert!(!said.contains("\nlines"), "{command}: {said:?}");
    }
    let picture = scratch.ok("dosdumpfs --svg - a.img");
    assert!(picture.contains("&lt;a&gt;&amp;") && !picture.contains("<a>"));

    let listed = scratch.ok("dosfile ls -R0 a.img");
    let mut listed: Vec<&str> = listed.split_terminator('\0').map(|path| &path[1..]).collect();
    listed.sort_unstable();
    assert_eq!(listed, Vec::from_iter(files.keys()));
}
