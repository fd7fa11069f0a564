//! The tools side by side and in pipes, as scripts run them.

use crate::support::*;

#[test]
fn twenty_puts_at_once_all_land() {
    let (scratch, mut expected) = (Scratch::new(), Files::new());
    for number in 0..20 {
        let file = files(&[(&format!("shared/a-long-name-{number}"), 3000 + 100 * number)]);
        file.iter().for_each(|(path, it)| it.iter().for_each(|bytes| scratch.write(path, bytes)));
        expected.extend(file);
    }
    scratch.write(
        "Makefile",
        "all: $(addsuffix .put,$(wildcard shared/*))\n\
         %.put: ; dosfile put --parents a.img $* /shared/ && dosfile cat a.img $* | cmp - $*\n",
    );
    for width in WIDTHS {
        scratch.save("a.img", &volume_with(width, &Files::new()));
        scratch.ok("make -j20");
        assert!(scratch.read_with_mtools("a.img") == expected);
        scratch.assert_clean("a.img");
    }
}

/// A volume whose listing and whose file `big` each overfill a pipe.
fn crowded() -> Scratch {
    let (scratch, mut content) = (Scratch::new(), files(&[("big", 600_000)]));
    (0..1200).for_each(|number| content.extend(files(&[(&format!("many/{number:-<200}"), 0)])));
    scratch.save("a.img", &volume_with(WIDTHS[1], &content));
    scratch
}

#[test]
fn a_closed_pipe_is_no_error_and_a_full_disk_is() {
    let scratch = crowded();
    for command in [
        "dosfile ls -lR a.img",
        "dosfile ls -R --json a.img",
        "dosfile cat a.img big",
        "dosfile get a.img big -",
        "dosfile attrib -R a.img /",
        "dosdumpfs --files a.img",
        "dosdumpfs --svg - a.img",
    ] {
        assert_eq!(scratch.exits(0, &format!("{command} | head -c 1")).stderr, "", "{command}");
        scratch.fails(1, &format!("{command} > /dev/full"), &["standard output: No space left"]);
    }
}

#[test]
fn a_pipe_may_read_the_image_at_one_end_and_write_it_at_the_other() {
    let scratch = crowded();
    // The limit only turns a deadlock into a failure.
    scratch.ok("dosfile cat a.img big | timeout 300 dosfile put a.img - copy
                dosfile ls -0 a.img 'many/*' | timeout 300 xargs -0 -n 300 dosfile rm a.img");
    let found = files_on(&scratch.load("a.img"));
    assert_eq!(Vec::from_iter(found.keys()), ["big", "copy", "many"]);
    assert!(found["big"] == found["copy"]);
}
