//! Trees and tarballs that were not made for these tests.

use super::assert_same;
use crate::support::{Scratch, files_in_folder, skip};

#[test]
fn the_systems_headers_are_stored_but_for_their_case_clashes() {
    let scratch = Scratch::new();
    if !std::path::Path::new("/usr/include/stdio.h").exists() {
        return skip("there is no /usr/include");
    }
    let warnings = scratch.exits(0, "dosmkfs --skip-unsupported --from /usr/include a.img").stderr;
    scratch.assert_clean("a.img");
    let differences =
        scratch.run("mkdir out; mcopy -sn -i a.img '::*' out; diff -rq /usr/include out");
    let mut missing: Vec<_> = (differences.stdout.lines())
        .map(|line| line.strip_prefix("Only in /usr/include").expect(line).replacen(": ", "/", 1))
        .collect();
    let mut skipped: Vec<_> = (warnings.lines())
        .filter_map(|line| line.strip_prefix("dosmkfs: warning: skipped "))
        .map(|line| format!("/{}", line.split(": ").next().unwrap()))
        .collect();
    missing.sort();
    skipped.sort();
    assert_eq!(missing, skipped, "{}", differences.stderr);
    assert_eq!(scratch.read("out/stdio.h"), std::fs::read("/usr/include/stdio.h").unwrap());
}

/// This package has links, to programs and to manual pages.
#[test]
#[ignore = "downloads a package"]
fn the_data_of_a_debian_package_is_unpacked() {
    let scratch = Scratch::new();
    let fetched = scratch.run("apt-get -qq download dosfstools; ar x dosfstools_*.deb");
    if fetched.status != 0 {
        return skip(&format!("cannot download a package: {}", fetched.stderr.trim()));
    }
    scratch.ok("mkdir out; tar -xf data.tar* -C out
                dosmkfs --from data.tar* built.img
                mkfs.fat -C unpacked.img 4096; dostar -xf data.tar* unpacked.img");
    let expected = files_in_folder(&scratch.path("out"));
    assert!(expected.len() > 20);
    scratch.assert_holds("built.img", &expected);
    scratch.assert_clean("unpacked.img");
    assert_same(&scratch.read_with_mtools("unpacked.img"), &expected, "unpacked.img");
}
