//! Every example of the README, the manual pages and docs/ runs as it is written.
//!
//! The examples of one page run in order, among the files that they speak of. Files stand in for
//! the drives.

use std::fs;

use crate::dumps::encode::{td0, tracks};
use crate::support::{Scratch, TOOLS, project, skip};

/// How the examples start that cannot run here, and what runs them instead.
const ELSEWHERE: [(&str, &str); 10] = [
    ("make -C examples/floppy", "building::examples"),
    ("cargo install --locked --git", "shipping::install"),
    ("make\nsudo make install", "shipping::install"),
    ("make deb", "shipping::install"),
    ("sudo make install-drop-in", "shipping::install"),
    ("/srv/card.img", "mounting::commands"),
    ("mount -t devtmpfs", "tests/judges/linux-root"),
    ("cp /bin/busybox", "tests/judges/linux-root"),
    ("cargo build --release", "nothing: it is for other systems"),
    ("gw read", "nothing: it needs a Greaseweazle"),
];

const PROPS: &str = r#"
    mkdir -p tree/opt/games tools firmware board boot rootfs/usr/bin payload/EFI/BOOT dev mnt/card
    seq 9000 | tee tree/opt/games/disk1.img tools/EDIT.COM firmware/kernel8.img board/config.txt \
        boot/Image rootfs/usr/bin/sh payload/EFI/BOOT/BOOTX64.EFI loader.efi > notes.txt
    tar -caf esp.tar.zst -C payload .; tar -caf extras.tar.gz payload
    tar -caf rootfs.tar -C rootfs .; tar -caf rootfs.tar.zst -C rootfs .
    xorriso -as mkisofs -quiet -R -o installer.iso payload 2> /dev/null
    git init -q; git add tree; git -c user.name=t -c user.email=t@example.org commit -qm t

    dosmkfs --format 1440k --from tree floppy.img
    for copy in found.img old.img first.img system.img dev/{fd0,sdX,sdY}; do cp floppy.img $copy; done
    for name in IO.SYS MSDOS.SYS COMMAND.COM; do dosfile put system.img notes.txt $name; done
    dosmkfs --size 8M --from tree/opt card.img; cp card.img dev/sdb1; cp card.img dev/mmcblk0p1
    dosmkfs --size 40M --table mbr --from tree disk.img; cp disk.img dev/mmcblk0
    printf '0 + 1\n0 1474560 +\n' > disk.map
"#;

/// What a page takes for granted beyond [`PROPS`].
fn premise(page: &str) -> &'static str {
    match page {
        "dosrescue/src/manual.txt" => "cp floppy.img disk.img; cp floppy.img second.img",
        "docs/rescuing.md" => "rm disk.img disk.map",
        "dostunefs/src/manual.txt" => "dosmkfs --format 720k --from tree floppy.img",
        "docs/checking.md" => "printf '\\1' | dd of=floppy.img bs=1 seek=2000 conv=notrunc",
        _ => "",
    }
}

/// Any failure ends an example, except the statuses for damage on the pages that are about it.
fn stand_ins(page: &str) -> &'static str {
    match page {
        "docs/checking.md" => r#"dosfsck() { command dosfsck "$@" || [[ $? == [14] ]]; }"#,
        "docs/rescuing.md" => {
            r#"dosrescue() { command dosrescue "$@" || [[ $? == 3 && ! -e second.img ]]; }
               printf '0 + 1\n0 20480 +\n20480 512 -\n20992 1453568 +\n' > scratch.map
               ddrescue() { command ddrescue $([[ $* != *sdX* ]] || echo -H scratch.map) "$@"; }"#
        }
        _ => "",
    }
}

fn script(page: &str, example: &str) -> String {
    let local = example.replace(" /dev/", " dev/").replace("< dev/null", "< /dev/null");
    let local = local.replace(" /mnt/", " mnt/");
    assert!(!local.replace("/dev/null", "").contains("/dev/"), "{page} would reach a drive");
    let unmount = "for it in mnt/card mnt; do fusermount3 -uqz $it || :; done";
    format!("trap '{unmount}' EXIT\n{}\n{local}", stand_ins(page))
}

/// Its `sh` blocks, and the cells of its tables that are headed "Run".
fn in_markdown(text: &str) -> Vec<String> {
    let blocks = text.split("```sh\n").skip(1).map(|rest| rest.split("```").next().unwrap().into());
    let rows = text
        .split(" | Run |\n")
        .skip(1)
        .flat_map(|rest| rest.lines().skip(1).take_while(|line| line.starts_with('|')));
    blocks.chain(rows.map(|row| row.rsplit('`').nth(1).unwrap().replace("\\|", "|"))).collect()
}

fn in_manual(text: &str) -> Vec<String> {
    let section = text.split("Examples:\n").nth(1).unwrap().split("\nSee also:").next().unwrap();
    let commands = |paragraph: &str| {
        let lines = paragraph.lines().map(str::trim).filter(|line| !line.starts_with('#'));
        Vec::from_iter(lines).join("\n")
    };
    section.split("\n\n").map(commands).collect()
}

/// Each page that has examples, with them.
fn pages() -> Vec<(String, Vec<String>)> {
    let docs = fs::read_dir(project().join("docs")).unwrap();
    let docs = docs.map(|entry| format!("docs/{}", entry.unwrap().file_name().display()));
    let manuals = TOOLS.iter().map(|tool| format!("{tool}/src/manual.txt"));
    let pages =
        docs.filter(|page| page.ends_with(".md")).chain(["README.md".into()]).chain(manuals);
    let with_examples = |page: String| {
        let text = fs::read_to_string(project().join(&page)).unwrap();
        let examples = if page.ends_with(".md") { in_markdown(&text) } else { in_manual(&text) };
        (!examples.is_empty()).then_some((page, examples))
    };
    pages.filter_map(with_examples).collect()
}

#[test]
fn every_example_runs() {
    for (page, examples) in pages() {
        let scratch = Scratch::new();
        scratch.ok(&format!("{PROPS}{}", premise(&page)));
        scratch.write("game.td0", td0(&tracks(&scratch.read("floppy.img"), [2, 18, 512], &[])));
        for example in examples {
            if ELSEWHERE.iter().any(|(start, _)| example.starts_with(start)) {
                continue;
            }
            let probe = "dosmount -o ro found.img mnt; fusermount3 -u mnt";
            if example.starts_with("dosmount") && scratch.run(probe).status != 0 {
                skip(&format!("an example of {page} needs FUSE"));
                continue;
            }
            let outcome = scratch.run(&script(&page, &example));
            assert_eq!(outcome.status, 0, "{page}:\n{example}\n{}", outcome.stderr);
        }
    }
}

#[test]
fn no_exception_outlives_its_example() {
    let examples = Vec::from_iter(pages().into_iter().flat_map(|(_, examples)| examples));
    for (start, runner) in ELSEWHERE {
        assert!(examples.iter().any(|it| it.starts_with(start)), "{start}, run by {runner}");
    }
}

#[test]
fn each_equivalent_of_an_mtools_command_runs() {
    let page = fs::read_to_string(project().join("docs/mtools.md")).unwrap();
    let rows = page.lines().filter(|line| line.starts_with("| `m"));
    let commands = rows.map(|row| row.rsplit(" | ").next().unwrap().split('`').nth(1).unwrap());
    let commands = Vec::from_iter(commands);
    assert!(commands.len() > 20);
    for command in commands {
        Scratch::new().ok(&format!(
            "mkdir -p tree/dir tree/a; echo 1 | tee file tree/file > tree/old.bak
             dosmkfs --format 1440k --from tree IMG; {command}"
        ));
    }
}
