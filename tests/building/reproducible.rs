//! With `SOURCE_DATE_EPOCH`, an image's bytes depend on the content and the options alone.

use super::raw::Raw;
use super::sample;
use crate::support::{Scratch, files};

#[test]
fn nothing_about_the_host_or_the_kind_of_source_shows() {
    let (scratch, mut tree) = (Scratch::new(), sample());
    // Enough for the work to be shared between threads.
    tree.extend(files(&[("large", 6 << 20)]));
    tree.extend((0..400).map(|it| (format!("docs/similar name {it}"), Some(vec![it as u8; 99]))));
    scratch.write_tree("tree", &tree);
    scratch.ok("cd tree; ln -s boot/grub link; ln .hidden hard; touch -d 2001-01-01 EMPTY boot
                find . | sort -r | tar -cf ../reversed.tar --no-recursion -T -
                mkdir ../copy; tar -xf ../reversed.tar -C ../copy --delay-directory-restore");
    for options in
        ["--size auto -n A", "--profile efi --table gpt --size auto", "--table mbr --size 9M"]
    {
        scratch.ok(&format!(
            "export SOURCE_DATE_EPOCH=1700000000
             dosmkfs {options} --from tree first.img
             same() {{ \"${{@:2}}\" dosmkfs {options} --from $1 next.img; cmp first.img next.img; }}
             same copy
             same reversed.tar
             same tree env TZ=Asia/Tokyo LC_ALL=C
             same tree taskset -c $(taskset -cp $$ | grep -o '[0-9]*$')
             tar --format=pax --zstd -cC tree . | same -"
        ));
    }
}

#[test]
fn an_old_image_leaves_no_trace() {
    let scratch = Scratch::with_sample();
    scratch.write("plain.img", vec![0xAA; 1 << 20]);
    scratch.ok("export SOURCE_DATE_EPOCH=1700000000
                dosmkfs --size 1M --from tree new.img
                cp plain.img linked.img; ln linked.img other-name
                for old in plain.img linked.img; do dosmkfs --from tree $old; cmp $old new.img; done
                cmp other-name new.img");
}

#[test]
fn later_times_are_clamped_and_earlier_ones_kept() {
    let scratch = Scratch::new();
    scratch.ok("mkdir tree; touch tree/NEW; touch -d 2001-02-03 tree/OLD
                SOURCE_DATE_EPOCH=1700000000 dosmkfs --from tree a.img");
    let root = Raw::open(&scratch, "a.img").root();
    assert_eq!([root[0].date(), root[1].date()], [(2023, 11, 14), (2001, 2, 3)]);
    scratch.fails(2, "SOURCE_DATE_EPOCH=soon dosmkfs --size 1M a.img", &["SOURCE_DATE_EPOCH"]);
}

#[test]
fn serials_are_random_unless_asked_not_to_be() {
    let scratch = Scratch::new();
    let twice = |options| format!("for n in a b; do dosmkfs --size 4M {options} $n; done; cmp a b");
    scratch.exits(1, &twice(""));
    scratch.ok(&twice("--invariant -n LABEL --table gpt"));
}
