//! `--boot-code` keeps the user's code and replaces only the parameter block.

use super::raw::*;
use crate::support::{Scratch, noise};

fn sectors(count: usize, code_start: u8) -> Vec<u8> {
    let mut bytes = noise(1, count * 512);
    bytes[..3].copy_from_slice(&[0xEB, code_start - 2, 0x90]);
    bytes[510..512].copy_from_slice(&[0x55, 0xAA]);
    bytes
}

#[test]
fn whole_sectors_keep_their_code() {
    let scratch = Scratch::with_sample();
    for (options, count, start) in
        [("--format 1440k", 1, 62), ("--size 4M", 3, 62), ("-F 32", 1, 90)]
    {
        let code = sectors(count, start);
        scratch.write("code", &code);
        scratch.ok(&format!("rm -f a.img; dosmkfs {options} --boot-code code --from tree a.img"));
        scratch.assert_holds("a.img", &super::sample());
        let written = Raw::open(&scratch, "a.img").bytes(0, code.len());
        assert!(written[..3] == code[..3] && written[start.into()..] == code[start.into()..]);
    }
}

#[test]
fn bare_code_follows_the_parameter_block() {
    let scratch = Scratch::new();
    scratch.write("code", [0xF4, 0xEB, 0xFD]);
    scratch.ok("dosmkfs --format 720k --boot-code code a.img");
    let raw = Raw::open(&scratch, "a.img");
    assert_eq!([raw.bytes(0, 3), raw.bytes(62, 3)], [[0xEB, 60, 0x90], [0xF4, 0xEB, 0xFD]]);
}

#[test]
fn code_that_would_be_damaged_is_refused() {
    let scratch = Scratch::new();
    for (code, options, words) in [
        (sectors(1, 62), "-F 32", "made for FAT32"),
        (sectors(2, 62), "-R 1", "-R 2"),
        (sectors(1, 62), "--mbr", "no room"),
        (noise(1, 500), "", "500 bytes"),
    ] {
        scratch.write("code", code);
        scratch.fails(1, &format!("dosmkfs --size 40M {options} --boot-code code a.img"), &[words]);
    }
}

#[test]
fn further_sectors_on_fat32_are_kept_or_refused() {
    let scratch = Scratch::new();
    let mut code = sectors(8, 90);
    scratch.write("code", &code);
    scratch.fails(1, "dosmkfs --size 40M -F 32 --boot-code code a.img", &["sector 1", "FSInfo"]);
    code[512..1024].fill(0);
    scratch.write("code", &code[..3 * 512]);
    scratch.ok("dosmkfs --size 40M -F 32 --boot-code code a.img");
    scratch.assert_clean("a.img");
    assert!(Raw::open(&scratch, "a.img").bytes(1024, 512) == code[1024..1536]);
    scratch.write("code", &code);
    scratch.fails(1, "dosmkfs --size 40M -F 32 --boot-code code a.img", &["sector 6", "-b 8"]);
    scratch.ok("dosmkfs --size 40M -F 32 -b 8 --boot-code code a.img");
    assert!(Raw::open(&scratch, "a.img").bytes(1024, 6 * 512) == code[1024..]);
    scratch.ok("head -c 10K a.img > saved; dosmkfs --size 50M -F 32 -b 8 --boot-code saved b.img");
    scratch.assert_clean("b.img");
}
