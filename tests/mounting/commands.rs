//! The tool: its options, and the beginning and the end of a mount.

use super::{mounting, mounting_as_root};
use crate::support::Scratch;

#[test]
fn mistakes_are_named() {
    let scratch = Scratch::new();
    scratch.ok("dosmkfs -q --format 1440k img; mkdir mnt");
    for option in
        ["bogus", "uid=me", "umask=9", "names=upper", "blocksize=3K", "tz=Mars", "unix=1", "trace="]
    {
        scratch.fails(2, &format!("dosmount -o ro,{option} img mnt"), &[&format!("-o {option}: ")]);
    }
    scratch.fails(2, "dosmount -o iocharset=koi8-r img mnt", &["-o iocharset=koi8-r: "]);
    scratch.fails(1, "dosmount -o utf8,iocharset=utf8,shortname=mixed img nowhere", &["nowhere: "]);
    scratch.fails(1, "dosmount img img", &["img: not a directory"]);
}

#[test]
fn a_machine_without_fuse_is_told_so() {
    mounting_as_root(
        r#"dosmkfs -q --format 1440k img
        refused "/dev/fuse: " unshare -m sh -c 'mkdir hidden; mount --bind hidden /dev; dosmount img mnt'
        echo junk > junk; refused "not a FAT volume" dosmount junk mnt"#,
    );
}

#[test]
fn a_long_wait_for_the_lock_is_explained_on_a_terminal() {
    Scratch::new().ok(r#"dosmkfs -q --format 1440k img; exec 9< img; flock 9
        tools=('dosfsck -n' dostunefs 'dosrescue -o out' 'dosbadsect --list' dosmkfs)
        script -qfec 'dosfsck -nq img' quiet > /dev/null < /dev/null 9<&- &
        for tool in "${tools[@]}"; do
            script -qfec "$tool img" ${tool%% *}.said > /dev/null < /dev/null 9<&- &
        done
        for tool in "${tools[@]%% *}"; do
            timeout 60 sh -c "until grep -qs '$tool: img: waiting' $tool.said; do sleep 0.1; done"
        done
        flock -u 9; wait; ! grep waiting quiet"#);
}

#[test]
fn by_default_it_behaves_like_vfat() {
    mounting(
        r#"dosmkfs -q --format 1440k img
        is "$(dosmount img mnt 2>&1)" ""
        is "$(findmnt -no FSTYPE mnt)" fuse.dosmount
        [[ $(findmnt -no OPTIONS mnt) == rw,nosuid,nodev,* ]]
        cd mnt
        mkdir Dir; echo one > "Dir/Long name.txt"; echo two > dotted..
        is "$(cat DIR/longna~1.txt dir/LONG\ NAME.TXT dotted)" $'one\none\ntwo'
        is "$(stat -c '%a %u' dotted)" "755 $(id -u)"
        chmod 444 dotted; is "$(stat -c %a dotted)" 555
        touch -d @1700000001.5 dotted; is "$(stat -c %.1Y dotted)" 1700000000.0
        refused "Invalid argument" touch 'what?'
        for command in "ln -s a b" "ln dotted b" "mkfifo b" "chown 77 dotted" "chmod u+s dotted"; do
            refused "not permitted" $command
        done
        test ! -e NEW; touch new; test -e NEW; mv NEW other; test ! -e new; rm OTHER; test ! -e other
        finish
        is "$(mtype -i img '::Dir/Long name.txt')" one
        [[ $(mattrib -i img ::dotted) == *R* ]]"#,
    );
}

#[test]
fn options_decide_owners_modes_names_and_times() {
    mounting(
        r#"mkdir -p tree/Sub; echo x > "tree/Long Name.TXT"; chmod 4755 tree/Long*; touch -d @1700000000 tree/*
        dosmkfs -q --size 8M --table mbr --from tree img
        dosmount -o partition=1,fmask=137,umask=007,uid=12,gid=34,names=dos,tz=+01:00,ro img mnt
        is "$(cd mnt; stat -c '%n %a %u:%g %Y' *)" $'LONGNA~1.TXT 640 12:34 1699996400\nSUB 770 12:34 1699996400'
        unmount
        dosmkfs -q --unix --size 8M --from tree unix.img
        dosmount -o names=lower,blocksize=8K unix.img mnt
        is "$(cd mnt; stat -c '%n %a %o' *)" $'long name.txt 4755 8192\nsub 755 8192'
        unmount
        dosmount -o mask=6111 unix.img mnt
        is "$(stat -c %a mnt/*)" $'644\n755'
        unmount
        dosmkfs -q --format 1440k cp.img; dosmount -o codepage=866 cp.img mnt; touch mnt/ЖУК; unmount
        dosmount -o codepage=866,names=dos cp.img mnt; is "$(ls mnt)" ЖУК"#,
    );
}

#[test]
fn reading_changes_not_one_byte() {
    mounting(
        r#"mkdir -p tree/a; seq 9999 > tree/a/b; dosmkfs -q -F 32 --size 40M --from tree img; cp img before
        dosmount -o ro img mnt; diff -r tree mnt; refused "Read-only" touch mnt/c; dosfile ls img; unmount
        dosmount -o trace=log img mnt; diff -r tree mnt; finish; test -s log; dostrace log
        cmp img before"#,
    );
}

#[test]
fn sigterm_unmounts_cleanly_even_if_files_are_open() {
    mounting(
        r#"dosmkfs -q -F 16 --size 16M img; serve
        exec 7> mnt/open; echo written >&7
        kill -TERM $server; wait $server
        if mountpoint -q mnt; then false; fi
        dosfsck -n img; is "$(mtype -i img ::open)" written"#,
    );
}

#[test]
fn a_kill_keeps_what_was_synced_by_fsync_by_the_option_or_by_time() {
    mounting(
        r#"crash() {
            kill -KILL $server; wait $server || :
            refused "fusermount3 -u" dosmount img mnt; unmount
            [[ $(dosmount img mnt 2>&1) == *"mounted read-only"* ]]; refused "Read-only" touch mnt/x; unmount
            dosfsck -p img || is $? 1
            dosfsck -n img; mtype -i img "::$1" | cmp - data
        }
        dosmkfs -q -F 32 --size 40M img; seq 50000 > data
        serve; dd if=data of=mnt/a conv=fsync status=none; cp data mnt/late; crash a
        serve -o sync; cp data mnt/b; crash b
        serve; cp data mnt/c
        for _ in $(seq 300); do mdir -i img ::c &>/dev/null && break; sleep .1; done
        crash c"#,
    );
}

#[test]
fn mount_can_call_it_for_a_line_of_fstab() {
    mounting_as_root(
        r#"dosmkfs -q --format 1440k img
        program=$(command -v dosmount)
        echo "$PWD/img $PWD/mnt fuse unix,noauto,nofail,x-any=1,nosuid 0 0" | sed "s|^|$program#|" > fstab
        mount -T fstab "$PWD/mnt"; ln -s a mnt/b; umount mnt
        ln -s "$program" mount.dosfs
        ./mount.dosfs img mnt -f -o rw; if mountpoint -q mnt; then false; fi
        ./mount.dosfs img mnt -sn -o rw,bogus -t dosfs; is "$(readlink mnt/b)" a
        finish"#,
    );
}
