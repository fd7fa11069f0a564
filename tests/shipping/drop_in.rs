//! The tools under the names of dosfstools, called as its callers call it.

use super::make;
use crate::support::{Scratch, skip, tools};

/// Starts a script in which the links come before dosfstools.
const OURS: &str = "PATH=$PWD/links:$PATH";

fn with_links() -> Scratch {
    let (scratch, tools) = (Scratch::new(), tools().display());
    scratch.ok(&format!("{} install-drop-in BINDIR='{tools}' SBINDIR=$PWD/links", make()));
    scratch
}

/// The size, width, label and serial, as libblkid sees them, and who made the volume.
fn identity(scratch: &Scratch, image: &str) -> (String, String) {
    let probe = "blkid -p -o export -s VERSION -s LABEL -s UUID -s BLOCK_SIZE";
    let identity = scratch.ok(&format!("stat -Lc %s {image}; {probe} {image}"));
    (identity, scratch.ok(&format!("head -c 11 {image} | tail -c 8")))
}

#[test]
fn each_caller_gets_the_volume_that_dosfstools_gives_it() {
    let scratch = with_links();
    for line in [
        "truncate -s 300M a.img; mkfs.vfat -i 0a1b2c3d -n ESP -F 32 a.img -S 512",
        "mkdosfs -n boot -i 0x0a1b2c3d -S 512 -C a.img 65536",
        "truncate -s 30M a.img; mkfs.vfat --invariant -i 2178694e -n FIRMWARE a.img",
        "mkfs.fat --invariant -C -n ARCHISO_EFI a.img 20480",
        "mkfs.fat --invariant -C -n ARCHISO_EFI -F 32 a.img 65536",
        "truncate -s 256M a.img; mkdosfs --invariant -n bootfs -F 32 -s 1 -v a.img",
        "mkfs.fat --invariant -C -f 1 -S 512 -r 256 -g 1/32 a.img 20480",
        "truncate -s 64M a.img; mkfs.vfat --invariant -a a.img",
        "truncate -s 8M a.img; mkfs.vfat --invariant -I --mbr=no a.img",
        "truncate -s 8M a.img; mkfs -t vfat -i 1234 -n DATA a.img 1440",
    ] {
        let [theirs, ours] = ["", OURS].map(|path| {
            scratch.ok(&format!("{path}\nrm -f a.img; {line}"));
            identity(&scratch, "a.img")
        });
        assert_eq!(
            (&*ours.0, &*ours.1, &*theirs.1),
            (&*theirs.0, "MSWIN4.1", "mkfs.fat"),
            "{line}"
        );
        scratch.assert_clean("a.img");
    }
}

#[test]
fn each_checker_exits_as_that_of_dosfstools_does() {
    let scratch = with_links();
    // In `dirty`, cluster 100 is lost in both FATs.
    scratch.ok(r"dosmkfs --format 1440k clean; cp clean dirty
                 for at in 662 5270; do printf '\377\017' | dd of=dirty bs=1 seek=$at conv=notrunc; done");
    for line in
        ["fsck.vfat -vn", "fsck.fat -n", "fsck.vfat -a", "fsck.fat -v -w -p", "fsck -t vfat -a"]
    {
        for (image, status) in [("clean", 0), ("dirty", 1)] {
            for path in ["", OURS] {
                let script = format!("{path}\ncp {image} a.img; {line} $PWD/a.img");
                let said = scratch.exits(status, &script).stdout;
                assert_eq!(said.contains("fsck.fat 4"), path.is_empty(), "{script}\n{said}");
            }
            let untouched = format!("cmp a.img {image}");
            scratch.ok(if line.ends_with('n') { &untouched } else { "dosfsck -n a.img" });
        }
    }
    scratch.exits(4, "dosfsck -n dirty");
    for path in ["", OURS] {
        scratch.exits(1, &format!("{path}\ncp dirty a.img; fsck.fat a.img < /dev/null"));
    }
}

#[test]
fn genimage_builds_a_disk() {
    let scratch = with_links();
    scratch.write("input/kernel", "a kernel");
    scratch.write(
        "genimage.cfg",
        r#"image boot.vfat { vfat { label = "BOOT" files = { "kernel" } } size = 32M }
           image disk.img {
             hdimage { align = 1M }
             partition boot { partition-type = 0xC image = "boot.vfat" }
           }"#,
    );
    scratch.ok(&format!("{OURS}; mkdir root; genimage"));
    assert_eq!(identity(&scratch, "images/boot.vfat").1, "MSWIN4.1");
    assert_eq!(scratch.ok("mtype -i images/disk.img@@1M ::kernel"), "a kernel");
    scratch.assert_clean("images/boot.vfat");
}

#[test]
fn a_loop_device_is_formatted_and_checked_in_either_sector_size() {
    let scratch = with_links();
    if scratch.run("test -w \"$(losetup --find)\"").status != 0 {
        return skip("no loop device");
    }
    for size in [512, 4096] {
        let [theirs, ours] = ["", OURS].map(|path| {
            scratch.ok(&format!(
                "{path}\nrm -f a.img; truncate -s 300M a.img
                 device=$(losetup --find --show --sector-size {size} a.img)
                 trap 'losetup --detach $device' EXIT
                 mkfs -t vfat -F 32 -s 1 -i 1234 -n ESP $device; fsck -t vfat -a $device"
            ));
            identity(&scratch, "a.img")
        });
        assert_eq!((&*ours.0, &*ours.1), (&*theirs.0, "MSWIN4.1"));
        assert!(ours.0.contains(&format!("BLOCK_SIZE={size}")), "{}", ours.0);
        scratch.assert_clean("a.img");
    }
}
