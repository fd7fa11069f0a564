//! The Linux driver, UEFI firmware and DOS judge our images. Each needs an emulator, so these run
//! only on request: `tests/run -- --ignored`.

use super::{examples, sample};
use crate::support::{Scratch, files, project};

fn judge(name: &str) -> String {
    format!("JUDGE_TIMEOUT=300 '{}/tests/judges/{name}'", project().display())
}

#[test]
#[ignore = "boots Linux in an emulator"]
fn linux_reads_what_we_build_and_unpack() {
    let scratch = Scratch::with_sample();
    scratch.write_tree("tiny", &files(&[("A", 1)]));
    let listing =
        "find . -type d | sort; find . -type f | sort | while read -r f; do md5sum \"$f\"; done";
    for (tree, offset, line) in [
        ("tiny", 0, "dosmkfs --size auto --from tiny a.img"),
        ("tree", 0, "dosmkfs --size auto --from tree a.img"),
        ("tree", 0, "dosmkfs --format 1232k -n TOOLS --from tree a.img"),
        (
            "tree",
            0,
            "dosmkfs --size 32M -S 4096 -s 1 -f 3 a.img; tar -cC tree . | dostar -xf - a.img",
        ),
        ("tree", 1 << 20, "dosmkfs --profile efi --table gpt --size auto --from tree a.img"),
    ] {
        let linux = judge("linux-vfat");
        let seen =
            scratch.exits(0, &format!("{line}; {linux} a.img --offset {offset} '{listing}'"));
        assert_eq!(seen.stdout, scratch.ok(&format!("cd {tree}; {listing}")), "{line}");
        assert!(!seen.stderr.contains("error"), "{line}: {}", seen.stderr);
    }
}

#[test]
#[ignore = "boots Linux in an emulator"]
fn linux_writes_to_what_we_build() {
    let scratch = Scratch::with_sample();
    let linux = judge("linux-vfat");
    scratch
        .ok(&format!("dosmkfs -F 32 --from tree a.img; {linux} a.img 'printf new > docs/added'"));
    let mut expected = sample();
    expected.insert("docs/added".into(), Some(b"new".to_vec()));
    scratch.assert_holds("a.img", &expected);
}

#[test]
#[ignore = "boots OVMF in an emulator"]
fn uefi_firmware_boots_the_example_from_gpt_and_from_mbr() {
    let scratch = examples::make("efi");
    scratch.ok("dosmkfs --profile efi --table mbr --from example/build/esp mbr.img");
    for image in ["example/build/disk.img", "mbr.img"] {
        scratch.ok(&format!("{} {image} 'Hello from a DosFs disk'", judge("uefi-boot")));
    }
}

#[test]
#[ignore = "runs DOSBox"]
fn dos_reads_the_example_floppy() {
    let scratch = examples::make("floppy");
    let line = format!("{} example/build/floppy.img 'TYPE DOCS\\LONG-N~1.TXT'", judge("dos-run"));
    assert!(scratch.ok(&line).contains("Long names keep their case"));
}
