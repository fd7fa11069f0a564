//! The Makefiles in examples/ work as they stand.

use crate::support::{Scratch, files_in_folder, project, skip};

/// Runs make on a copy of an example, which stays in the folder `example`.
pub fn make(name: &str) -> Scratch {
    let (scratch, examples) = (Scratch::new(), project().join("examples"));
    scratch.ok(&format!(
        "cp -r '{}/{name}' example; make -C example clean; make -C example DOSMKFS=dosmkfs",
        examples.display()
    ));
    scratch
}

#[test]
fn the_floppy_holds_its_tree_and_is_remade_when_that_changes() {
    let scratch = make("floppy");
    let tree = || files_in_folder(&scratch.path("example/tree"));
    scratch.assert_holds("example/build/floppy.img", &tree());
    scratch.ok("make -q -C example
                find example -exec touch -d '1 minute ago' {} +
                rm example/tree/HELLO.BAT
                make -C example DOSMKFS=dosmkfs");
    scratch.assert_holds("example/build/floppy.img", &tree());
}

#[test]
fn the_efi_disk_holds_its_program_and_is_reproducible() {
    if !cfg!(target_arch = "x86_64") {
        return skip("the example needs a compiler for x86-64");
    }
    let scratch = make("efi");
    scratch.ok("cd example
                mtype -i build/disk.img@@1M ::EFI/BOOT/BOOTX64.EFI | cmp - build/esp/EFI/BOOT/*
                mv build first; make DOSMKFS=dosmkfs; cmp first/disk.img build/disk.img");
}
