//! The tool as its user sees it: inputs, outputs, the report and the exit status.

use dosfs_core::FatType;
use dosfs_core::device::Device;
use serde_json::json;

use crate::checking::patient::Patient;
use crate::corpus::images;
use crate::dumps::encode::{imd, td0_advanced, tracks};
use crate::support::{Scratch, files_in_folder};

/// `good.img`, and `v.img` with `v.map`, in which the third sector of `B.BIN` is bad.
fn floppy() -> (Scratch, Patient, u64) {
    let (scratch, patient) = (Scratch::new(), Patient::new(FatType::Fat12));
    scratch.save("good.img", &patient.disk);
    let (hurt, bad) = (patient.clone(), patient.bytes(patient.cluster("B.BIN", 2)));
    hurt.fill(bad.clone(), 0);
    scratch.save("v.img", &hurt.disk);
    let (start, end, size) = (bad.start, bad.end, patient.disk.size());
    scratch.write(
        "v.map",
        format!("# Mapfile\n0x0 + 1\n0 {start} +\n{start} 512 -\n{end} {} +\n", size - end),
    );
    (scratch, patient, start / 512)
}

#[test]
fn a_healthy_disk_gives_every_file_and_status_0() {
    let (scratch, patient, _) = floppy();
    assert!(
        scratch
            .ok("dosrescue -o out good.img")
            .ends_with("25 files: 25 intact, 0 damaged, 0 guessed\n")
    );
    assert!(files_in_folder(&scratch.path("out")) == patient.files);
}

#[test]
fn the_report_names_the_damage_and_the_sectors_to_read_again() {
    let (scratch, _, sector) = floppy();
    scratch.ok("cp v.img before.img");
    let words = scratch.exits(3, "dosrescue -o out --mapfile v.map --domain again.map --svg v.svg --image clean.img v.img").stdout;
    let place = format!(
        "sector {sector} (cylinder {} head {} sector {}): B.BIN",
        sector / 36,
        sector / 18 % 2,
        sector % 18 + 1
    );
    assert!(words.contains("bytes 1024-1535 are zeros") && words.contains(&place), "{words}");
    let report = scratch.json("dosrescue --json -o again --mapfile v.map v.img || [ $? = 3 ]");
    let file = report["files"].as_array().unwrap().iter().find(|it| it["path"] == "B.BIN").unwrap();
    assert_eq!((&file["status"], &file["bad_ranges"]), (&json!("damaged"), &json!([[1024, 1536]])));
    assert_eq!(
        (&report["reread"][0]["sector"], &report["reread"][0]["cylinder"]),
        (&json!(sector), &json!(sector / 36))
    );

    scratch.ok("cmp v.img before.img; grep -q 'B.BIN: bytes 1024' v.svg");
    scratch.ok(&format!("grep -qiE '^0x0*{:x} +0x0*200 +\\+' again.map", sector * 512));
    scratch.assert_clean("clean.img");
    assert!(scratch.read_with_mtools("clean.img") == files_in_folder(&scratch.path("out")));
    assert_eq!(
        scratch.ok("stat -c %s clean.img; dosdumpfs --get serial clean.img"),
        "1474560\n1234-5678\n"
    );
}

#[test]
fn with_no_mapfile_a_sudden_sector_of_zeros_gets_a_note() {
    let (scratch, ..) = floppy();
    assert!(
        scratch
            .ok("dosrescue -o a v.img")
            .starts_with("note: B.BIN has a sector of zeros from byte 1024")
    );
    assert!(!scratch.ok("dosrescue -o b good.img").contains("note"));
}

#[test]
fn dumps_of_any_kind_are_merged() {
    let (scratch, patient, sector) = floppy();
    let raw = scratch.read("good.img");
    scratch.write("v.imd", imd(&tracks(&raw, [2, 18, 512], &[0, 19, sector + 1])));
    scratch.write("v.td0", td0_advanced(&tracks(&raw, [2, 18, 512], &[sector])));
    for (index, dumps) in
        ["--mapfile v.map v.img v.imd", "--mapfile none --mapfile v.map v.imd v.img", "v.td0 v.imd"]
            .iter()
            .enumerate()
    {
        scratch.ok(&format!("dosrescue -o out{index} {dumps}"));
        assert!(files_in_folder(&scratch.path(&format!("out{index}"))) == patient.files);
    }
    patient.put(sector * 512, "another reading");
    scratch.save("other.img", &patient.disk);
    let words = scratch.exits(3, "dosrescue -o torn good.img other.img").stdout;
    assert!(words.contains("B.BIN; the dumps conflict") && words.contains("24 intact"), "{words}");
    scratch.fails(
        1,
        "dosmkfs --format 1440k new.img; dosrescue -o mixed good.img new.img",
        &["different disks"],
    );
    scratch.fails(2, "dosrescue -o x --mapfile v.map --mapfile v.map v.img", &["more mapfiles"]);
}

#[test]
fn nothing_is_overwritten() {
    let (scratch, ..) = floppy();
    scratch.ok("mkdir -p out/DIR; echo mine > out/DIR/'Entry number 3.txt'; cp v.img before.img");
    scratch.fails(1, "dosrescue -o out v.img", &["Entry number 3.txt: already exists"]);
    assert_eq!(scratch.ok("find out -type f -exec cat {} +"), "mine\n");
    scratch.fails(1, "dosrescue -o a --image v.img v.img", &["is a dump"]);
    scratch.fails(1, "dosrescue -o b --mapfile v.map --domain v.map v.img", &["or a mapfile"]);
    scratch.fails(1, "dosrescue -o c --svg c/A.BIN v.img", &["already exists"]);
    scratch.ok("cmp v.img before.img; dosfile cat v.img A.BIN | cmp - c/A.BIN");
}

#[test]
fn what_holds_no_volume_fails() {
    let scratch = Scratch::new();
    scratch.fails(
        1,
        "head -c 3M /dev/urandom > v.img; dosrescue -o out v.img",
        &["v.img: not a FAT volume"],
    );
    scratch.fails(1, "head -c 1440K /dev/zero > v.img; dosrescue -o out v.img", &["zeros"]);
    scratch.fails(1, "dosrescue -o out missing.img", &["missing.img: No such file"]);
}

#[test]
fn a_card_that_lost_its_partition_table_is_still_read() {
    let scratch = Scratch::new();
    scratch.ok("mkdir t; seq 9999 > t/f; dosmkfs --table mbr --size 40M --from t v.img; dd if=/dev/zero of=v.img count=1 conv=notrunc status=none");
    scratch.ok("dosrescue -o out v.img; diff -r t out");
}

#[test]
fn the_corpus_gives_what_dosfile_gives_and_containers_what_their_twins_do() {
    let scratch = Scratch::new();
    for image in images().iter().filter(|it| {
        it.size < 20 << 20 && !it.name.starts_with("dosfstools/") && !it.name.contains("notfat")
    }) {
        let is_container = image.name.ends_with(".imd") || image.name.ends_with(".td0");
        if !is_container && image.offsets != [0] {
            continue;
        }
        image.unpack(&scratch, "v.img");
        let outcome =
            scratch.run("rm -rf a b; dosrescue -o a v.img; dosfile get v.img / b; diff -r a b");
        // These two hold data that no file leads to.
        let has_more = ["dfir/fat_dir.img", "dftt/9-fat-label.img"].contains(&&*image.name);
        assert_eq!(outcome.status != 0, has_more, "{}: {outcome:?}", image.name);
    }
}
