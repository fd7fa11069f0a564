//! What programs expect of a UNIX file system, through a real mount.

use super::{mounting, mounting_as_root};
use crate::support::project;

fn calls(name: &str) -> String {
    format!("python3 '{}/tests/mounting/calls.py' {name} mnt", project().display())
}

#[test]
fn everything_that_unix_knows_of_a_file_survives_a_remount() {
    mounting_as_root(
        r#"mkdir -p tree/{shared,deep/er}; cd tree
        echo lower > name; echo upper > NAME; echo odd > $'a:b?\xff.'; seq 5000 > deep/er/program
        chown 123456:7 name; chmod 4711 deep/er/program; chmod 3775 shared; chmod 750 .
        ln deep/er/program again; ln -s deep/er link; mkfifo fifo; mknod null c 1 3; mknod disk b 259 70000
        setfattr -n trusted.colour -v blue name
        touch -d 1969-07-20 NAME; touch -d 2200-01-01 again; cd ..
        listing() { (cd "$1"; find . ! -type d -printf '%p %M %U:%G %n %s %Ts %l\n' -o -printf '%p %M %n %Ts\n' | sort
            stat -c %t:%T null disk; getfattr -m - -d name; cat name NAME a:b* again); }
        for width in 12 32; do
            rm -f img; mkfs.fat -C -F $width img $((width == 12 ? 1440 : 40000))
            dosmount -o unix img mnt; rsync -aHX tree/ mnt/; diff -a <(listing tree) <(listing mnt); finish
            dosmount img mnt; diff -a <(listing tree) <(listing mnt); finish
            rm -rf out; dosfile get img / out; cmp tree/again out/again
        done"#,
    );
}

#[test]
fn permissions_are_enforced_and_privileges_need_asking_for() {
    mounting_as_root(
        r#"chmod 755 .; dosmkfs -q --unix --size 16M img
        nobody() { setpriv --reuid 65534 --regid 65534 --clear-groups "$@"; }
        dosmount -o unix img mnt; refused "Permission denied" nobody ls mnt; unmount
        dosmount -o unix,allow_other img mnt
        echo secret > mnt/secret; chmod 600 mnt/secret; install -m 4755 "$(command -v id)" mnt; mknod mnt/zero c 1 5
        refused "Permission denied" nobody cat mnt/secret
        refused "Permission denied" head -c1 mnt/zero
        is "$(nobody sh -c 'mnt/id -u')" 65534
        unmount; dosmount -o unix,allow_other,suid,dev img mnt
        is "$(nobody sh -c 'mnt/id -u')" 0; head -c1 mnt/zero
        chmod 4777 mnt/secret; nobody sh -c 'echo >> mnt/secret'; is "$(stat -c %a mnt/secret)" 777
        finish"#,
    );
}

#[test]
fn git_and_make_work() {
    mounting(
        r#"dosmkfs -q --unix --size 32M img; dosmount -o unix img mnt
        git init -q mnt/origin; cd mnt/origin
        echo 'int main(void) { return 0; }' > true.c; echo 'true: true.c' > Makefile; ln -s true.c link
        git add .; git -c user.name=Test -c user.email=test@example.org commit -qm First
        git clone -q . ../clone; cd ../clone; git gc -q; git fsck
        make -s; ./true; make -q; sleep .02; touch true.c; if make -q; then false; fi
        finish; dosmount -o unix img mnt
        is "$(git -C mnt/clone status --porcelain)" "?? true"; git -C mnt/origin fsck"#,
    );
}

#[test]
fn calls_that_no_shell_makes_work() {
    let steps =
        ["mapping", "holes", "nameless", "listing", "xattrs", "limits"].map(calls).join("\n");
    mounting(&format!("dosmkfs -q --size 16M img; dosmount -o unix img mnt\n{steps}\nfinish"));
}

#[test]
fn handles_follow_their_files_and_never_find_another() {
    mounting_as_root(&format!(
        "dosmkfs -q --size 16M img; dosmount -o unix img mnt
        {}
        unmount; dosmount -o ro img mnt; {save} > handle
        unmount; dosmount -o ro img mnt; is \"$({open} < handle)\" kept
        unmount; dosmount img mnt; refused Stale {open} < handle; finish",
        calls("handles"),
        save = calls("save_handle"),
        open = calls("open_handle"),
    ));
}
