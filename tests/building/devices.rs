//! Block devices, played by loop devices over files that the tests make.

use super::raw::*;
use super::sample;
use crate::support::{Scratch, skip};

/// `a.img` as a device, which the link `device` points to.
struct Loop<'a>(&'a Scratch);

impl<'a> Loop<'a> {
    fn attach(scratch: &'a Scratch, options: &str) -> Option<Self> {
        let line = format!("name=$(losetup --find --show {options} a.img); ln -s $name device");
        let outcome = scratch.run(&line);
        if outcome.status != 0 {
            skip(&format!("no loop device: {}", outcome.stderr.trim()));
        }
        (outcome.status == 0).then(|| Self(scratch))
    }
}

impl Drop for Loop<'_> {
    fn drop(&mut self) {
        self.0.run("umount mounted || true; losetup --detach $(readlink device)");
    }
}

#[test]
fn a_device_is_formatted_in_its_own_sectors_filled_and_read() {
    let scratch = Scratch::with_sample();
    scratch.write("a.img", vec![0xAA; 8 << 20]);
    let Some(_device) = Loop::attach(&scratch, "--sector-size 4096") else { return };
    scratch.fails(1, "dosmkfs -S 512 device", &["4096 bytes"]);
    scratch.fails(1, "dosmkfs --size 9M device", &["room for 8"]);
    scratch.ok("dosmkfs -c --from tree --exclude boot device; test -b device
                tar -cC tree boot | dostar -xf - device
                mkdir out; dostar -cf - device | tar -xC out; diff -r tree out");
    let raw = Raw::open(&scratch, "a.img");
    assert_eq!([raw.get(SECTOR_SIZE), raw.sectors()], [4096, 2048]);
    scratch.assert_holds("a.img", &sample());
}

#[test]
fn a_partitioned_device_is_formatted_whole_only_with_capital_i() {
    let scratch = Scratch::new();
    scratch.ok("dosmkfs --table mbr --size 8M a.img; cp a.img before");
    let Some(_device) = Loop::attach(&scratch, "") else { return };
    for options in ["", "--table gpt", "--size 4M"] {
        scratch.fails(1, &format!("dosmkfs {options} device"), &["has partitions", "-I"]);
    }
    scratch.ok("cmp device before; dosmkfs -I device");
    scratch.assert_clean("a.img");
}

#[test]
fn a_mounted_device_and_its_file_are_refused_even_with_capital_i() {
    let scratch = Scratch::new();
    scratch.ok("truncate -s 8M a.img; mkdir mounted");
    let Some(_device) = Loop::attach(&scratch, "") else { return };
    let mounted = scratch.run("mkfs.ext4 -q device; mount -o ro device mounted; cp a.img before");
    if mounted.status != 0 {
        return skip(&format!("cannot mount: {}", mounted.stderr.trim()));
    }
    for arguments in ["device", "-I device", "a.img", "--size 1M a.img"] {
        scratch.fails(1, &format!("dosmkfs {arguments}"), &["mounted"]);
    }
    scratch.ok("cmp a.img before");
}
