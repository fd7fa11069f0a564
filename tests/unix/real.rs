//! The extension against the world: other people's images, the Linux driver, and Debian.

use super::round_trip::DESCRIBE;
use super::sample;
use crate::corpus::images;
use crate::support::{Scratch, project, skip};

fn linux(commands: &str) -> String {
    format!(
        "JUDGE_TIMEOUT=600 '{}/tests/judges/linux-vfat' a.img '{commands}'",
        project().display()
    )
}

#[test]
fn no_entry_of_the_corpus_is_taken_for_a_stamp() {
    let scratch = Scratch::new();
    // The largest are nearly all holes, and take long to unpack.
    for image in images().iter().filter(|it| !it.offsets.is_empty() && it.size <= 64 << 20) {
        assert_plain(&scratch, image);
    }
}

#[test]
#[ignore = "unpacks gigabytes"]
fn nor_is_any_in_the_largest_images() {
    let scratch = Scratch::new();
    for image in images().iter().filter(|it| !it.offsets.is_empty() && it.size > 64 << 20) {
        assert_plain(&scratch, image);
    }
}

fn assert_plain(scratch: &Scratch, image: &crate::corpus::Image) {
    image.unpack(scratch, "a.img");
    for offset in &image.offsets {
        assert_eq!(
            scratch.ok(&format!("dosdumpfs --get unix a.img@@{offset}")),
            "\n",
            "{}",
            image.name
        );
    }
}

#[test]
#[ignore = "boots Linux in an emulator"]
fn attributes_outlive_what_linux_does_to_the_files() {
    let scratch = sample();
    for format in ["-F 12 --size 1M", "-F 16 --size 16M", "-F 32 --size 34M"] {
        scratch.ok(&format!(
            "dosmkfs --unix {format} --from tree.tar a.img; dosfile chown a.img 70000:80000 etc/shadow etc /
             echo old > old; touch -d @0 old; dosfile put --unix --owner 0:0 a.img old /"
        ));
        let seen = scratch.exits(
            0,
            &linux(
                "find . -type f -exec cat {} + > /dev/null; cat bin/one
             for file in bin/su bin/one etc/shadow old; do echo more >> $file; done
             mv bin/su \"bin/a longer name\"; mv bin/one dev/null lib etc; mv etc usr/moved
             mv pipe PIPE2; touch absolute; mv UNIXATTR.SYS other.sys",
            ),
        );
        assert_eq!(seen.stdout, "shared\n");
        assert!(!seen.stderr.contains("error"), "{}", seen.stderr);
        scratch.assert_sound("a.img");
        assert_eq!(
            scratch.stat("/ 'bin/*' usr/moved 'usr/moved/*' PIPE2 absolute a:b"),
            "drwxr-xr-x 1 70000 80000 0 /\n\
             -rwsr-xr-x 1 0 0 13 /bin/a longer name\n\
             -rw-r--r-- 3 0 0 12 /bin/two\n\
             drwxr-xr-x 1 70000 80000 0 /usr/moved\n\
             lrwxrwxrwx 1 0 0 7 /usr/moved/lib -> usr/lib\n\
             crw-rw-rw- 1 0 0 1, 3 /usr/moved/null\n\
             -rw-r--r-- 3 0 0 12 /usr/moved/one\n\
             -rw-r----- 1 70000 80000 12 /usr/moved/shadow\n\
             prw-r--r-- 1 0 0 0 /PIPE2\n\
             lrwxrwxrwx 1 0 0 11 /absolute -> /etc/shadow\n\
             -rw-r--r-- 1 0 0 6 /a:b\n"
        );
        let modified = scratch.json("dosfile ls --json a.img old")["files"][0]["modified"].as_i64();
        assert!(modified > Some(1_700_000_000), "{modified:?}");
    }
}

#[test]
#[ignore = "downloads Debian, and boots Linux in an emulator"]
fn a_debian_root_goes_round() {
    let scratch = Scratch::new();
    if !scratch.is_root() {
        return skip("debootstrap needs root");
    }
    let fetched = scratch.run(
        "apt-get -qq download debootstrap; dpkg-deb -x debootstrap_*.deb tool; . /etc/os-release
         DEBOOTSTRAP_DIR=$PWD/tool/usr/share/debootstrap tool/usr/sbin/debootstrap \
           --variant=minbase --foreign $VERSION_CODENAME root",
    );
    if fetched.status != 0 {
        return skip(&format!("cannot make a Debian root: {}", fetched.stderr.trim()));
    }
    scratch.ok("rm -r root/var/cache/apt root/var/lib/apt; setcap cap_net_raw=ep root/usr/bin/true
         tar -cf root.tar --xattrs --xattrs-include='*' --numeric-owner -C root .");
    let untar = "dostar -cf - a.img | tar -xp --xattrs --xattrs-include='*' --numeric-owner -C out";
    for (fill, empty) in [
        ("dosmkfs --unix -F 16 --size auto --from root a.img", untar),
        ("rm a.img; mkfs.fat -F 32 -C a.img 300000; dostar --unix -xf root.tar a.img", untar),
        (
            "dosmkfs --unix -F 32 --size auto --from root.tar a.img",
            "dosfile get --same-owner --privileged a.img / out",
        ),
    ] {
        scratch.ok(&format!(
            "{DESCRIBE}; rm -rf out; mkdir out; {fill}; {empty}
             diff <(describe root) <(describe out); getcap out/usr/bin/true | grep -q cap_net_raw
             7z t a.img | grep -q 'Everything is Ok'; mtype -i a.img ::usr/bin/bash | cmp - root/usr/bin/bash"
        ));
        scratch.assert_sound("a.img");
    }
    let seen = scratch.exits(0, &linux("find . | wc -l; md5sum < usr/bin/bash"));
    assert_eq!(
        seen.stdout,
        scratch.ok("(find root; echo table) | wc -l; md5sum < root/usr/bin/bash")
    );
    assert!(!seen.stderr.contains("error"), "{}", seen.stderr);
}
