//! `make install`, `cargo install` and the Debian package, each in a root that the test makes.

use super::make;
use crate::support::{Scratch, TOOLS, project};

#[test]
fn install_brings_every_tool_whole_and_uninstall_leaves_nothing() {
    let (scratch, make) = (Scratch::new(), make() + " PREFIX=/opt/x \"DESTDIR=$PWD/a root\"");
    scratch.ok(&format!("{make} install install-drop-in"));
    for tool in TOOLS {
        scratch.ok(&format!(
            "cd 'a root/opt/x'; bin/{tool} --version; cd share
             grep -q {tool} man/man1/{tool}.1; grep -q {tool} fish/vendor_completions.d/{tool}.fish
             grep -q '^#compdef {tool}' zsh/site-functions/_{tool}
             source bash-completion/completions/{tool}; complete -p {tool}"
        ));
    }
    assert_eq!(scratch.ok("readlink 'a root/opt/x/sbin/mkfs.vfat'"), "/opt/x/bin/dosmkfs\n");
    assert_eq!(scratch.ok(&format!("{make} uninstall; find . ! -type d")), "");
}

#[test]
fn the_files_of_dosfstools_are_neither_replaced_nor_removed() {
    let (scratch, make) = (Scratch::new(), make() + " PREFIX=/usr DESTDIR=$PWD");
    scratch.write("usr/sbin/fsck.fat", "theirs");
    scratch.fails(2, &format!("{make} install-drop-in"), &["fsck.fat", "not ours"]);
    assert_eq!(scratch.ok("ls usr/sbin"), "fsck.fat\n");
    assert_eq!(scratch.ok(&format!("{make} uninstall; cat usr/sbin/fsck.fat")), "theirs");
}

/// A package with the contested files of dosfstools, which has them in /sbin or in /usr/sbin.
fn package_dosfstools(scratch: &Scratch, sbin: &str) {
    let control = "Package: dosfstools\nVersion: 4.2\nArchitecture: all\n";
    scratch.write("theirs/DEBIAN/control", control);
    scratch.write("theirs/usr/share/man/man8/dosfsck.8.gz", "");
    scratch.ok(&format!(
        "mkdir theirs/{sbin}; cp $(command -v fsck.fat) theirs/{sbin}
         ln -s fsck.fat theirs/{sbin}/dosfsck; dpkg-deb -b theirs theirs.deb; rm -r theirs"
    ));
}

#[test]
fn the_package_installs_beside_dosfstools_and_removes_cleanly() {
    let scratch = Scratch::new();
    scratch.ok(&format!("DPKG_DEB_COMPRESSOR_TYPE=none {} deb DEBDIR=$PWD", make()));
    let dpkg = "dpkg --root=$PWD/root --log=log --force-script-chrootless,not-root,depends";
    let state = "find root/usr ! -type d -printf '%p %l\\n' | sort";
    for sbin in ["sbin", "usr/sbin"] {
        package_dosfstools(&scratch, sbin);
        let before = scratch.ok(&format!(
            "rm -rf root; mkdir -p root/usr/sbin root/var/lib/dpkg; ln -s usr/sbin root/sbin
             {dpkg} -i theirs.deb >&2; {state}"
        ));
        // The second round upgrades both.
        for packages in ["dosfs_*.deb", "theirs.deb dosfs_*.deb"] {
            scratch.ok(&format!(
                "{dpkg} -i {packages}; cd root; test sbin/dosfsck -ef usr/bin/dosfsck
                 usr/bin/dosmkfs --size 1M ../a.img; sbin/dosfsck ../a.img; sbin/fsck.fat -n ../a.img
                 cd usr/share/man; test -e man1/dosfsck.1.gz; test ! -e man8/dosfsck.8.gz"
            ));
        }
        let after = format!("{dpkg} -r dosfs >&2; {state}; cat root/var/lib/dpkg/diversions");
        assert_eq!(scratch.ok(&after), before);
    }
}

#[test]
#[ignore = "makes a release build of the last commit"]
fn cargo_installs_every_tool_from_git() {
    let (url, tools) = (format!("file://{}", project().display()), TOOLS.join(" "));
    Scratch::new().ok(&format!(
        "cargo install --locked --root . --target-dir target --git '{url}' {tools}
         for tool in {tools}; do bin/$tool --version; done"
    ));
}
