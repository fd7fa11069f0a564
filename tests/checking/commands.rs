//! The tool as a script sees it: modes, options, exit statuses and reports.

use dosfs_core::FatType;
use dosfs_core::device::Device;

use super::damage;
use super::patient::{LONG, Patient};
use crate::support::{Scratch, WIDTHS, files_on};

/// `v.img` with some damage, and a copy of it in `before.img`.
fn damaged(width: FatType, inflict: impl Fn(&mut Patient)) -> (Scratch, Patient) {
    let (scratch, mut patient) = (Scratch::new(), Patient::new(width));
    inflict(&mut patient);
    scratch.save("v.img", &patient.disk);
    scratch.save("before.img", &patient.disk);
    (scratch, patient)
}

#[test]
fn each_mode_has_the_status_of_fsck() {
    let (scratch, _) = damaged(FatType::Fat12, damage::lose_a_file);
    for mode in ["-n", "", "-r", "-y -n", "-V -w -f"] {
        assert!(
            scratch
                .exits(4, &format!("dosfsck {mode} v.img"))
                .stdout
                .contains("to repair: save it as /FOUND.000/FILE0000.CHK")
        );
    }
    scratch.ok("cmp v.img before.img");
    for mode in ["-y", "-a", "-p", "-v -w -p", "-n -a", "-c 850 -y"] {
        scratch.exits(1, &format!("cp before.img v.img; dosfsck {mode} v.img"));
        assert_eq!(scratch.ok("dosfsck -n v.img 2>&1"), "");
    }
    scratch.fails(8, "dosfsck -n missing.img", &["dosfsck: missing.img: No such file"]);
    scratch.fails(8, "head -c 1M /dev/zero > z.img; dosfsck -y z.img", &["zeros"]);
    scratch.fails(8, "tar -cf v.tar v.img; dosfsck -y v.tar", &["not a FAT volume"]);
    scratch.fails(8, "cat z.img v.img > inner.img; dosfsck -y inner.img", &["IMAGE@@1048576"]);
    scratch.exits(16, "dosfsck --bogus v.img");
    scratch.exits(16, "dosfsck");
    scratch.exits(4, "dosfsck -n before.img | true");
}

#[test]
fn preen_changes_nothing_beside_a_loop_or_a_merge() {
    for inflict in [damage::loop_in_the_middle, damage::merge_with_a_later_file] {
        let (scratch, _) = damaged(FatType::Fat16, |it| {
            inflict(it);
            damage::dirty_boot_sector(it);
        });
        scratch.fails(4, "dosfsck -p v.img", &["run dosfsck -y"]);
        scratch.ok("cmp v.img before.img");
    }
}

#[test]
fn on_a_terminal_it_asks() {
    let (scratch, _) = damaged(FatType::Fat12, |it| {
        damage::bad_short_name(it);
        damage::dirty_boot_sector(it);
    });
    let answer =
        |answers: &str| format!("printf '{answers}' | script -qec 'dosfsck v.img' /dev/null");
    assert!(scratch.exits(4, &answer("q\\n")).stdout.contains("Do it?"));
    scratch.ok("cmp v.img before.img");
    scratch.exits(4, &answer("what\\nn\\ny\\n"));
    assert_eq!(
        scratch.json("dosfsck -n --json v.img || true")["problems"].as_array().unwrap().len(),
        1
    );
    scratch.exits(1, &answer("a\\n"));
    scratch.assert_clean("v.img");
}

#[test]
fn json_gives_each_problem_with_its_code_and_path() {
    let (scratch, _) = damaged(FatType::Fat32, damage::loop_at_the_end);
    for (mode, is_repaired) in [("-n", false), ("-p", false), ("-y", true)] {
        let report = scratch.json(&format!("dosfsck {mode} --json v.img || true"));
        let problem = &report["problems"][0];
        assert_eq!((&problem["code"], &problem["path"]), (&"chain-loop".into(), &"/A.BIN".into()));
        assert_eq!(
            (&problem["repaired"], &report["clean"]),
            (&is_repaired.into(), &is_repaired.into())
        );
        assert!(problem["message"].as_str().unwrap().contains("loops"));
    }
}

#[test]
fn oddities_are_notes_under_v_and_files_are_listed_under_l() {
    let (scratch, _) = damaged(FatType::Fat12, |it| it.put(43, "LABEL      "));
    assert_eq!(scratch.ok("dosfsck -y v.img 2>&1; cmp v.img before.img"), "");
    let said = scratch.ok("dosfsck -nvl v.img");
    assert_eq!(said.matches("note: the label is in the boot sector only").count(), 1);
    assert!(
        said.contains("/DIR/SUB/DEEP.BIN\n") && said.contains("v.img: FAT12, 25 files"),
        "{said}"
    );
}

#[test]
fn lost_chains_can_be_freed_or_written_to_the_host() {
    let (scratch, patient) = damaged(FatType::Fat16, damage::lose_a_file);
    for option in ["--free-lost", "--lost-to kept"] {
        scratch.exits(1, &format!("cp before.img v.img; dosfsck -y {option} v.img"));
        scratch.assert_clean("v.img");
        assert_eq!(files_on(&scratch.load("v.img")).len(), patient.files.len() - 1);
    }
    let kept = scratch.read(&format!("kept/CLUSTER{}.CHK", patient.cluster("FRAG.BIN", 0)));
    assert!(kept.starts_with(patient.files["FRAG.BIN"].as_ref().unwrap()));
    scratch.fails(8, "cp before.img v.img; dosfsck -y --lost-to kept v.img", &["CLUSTER"]);
    scratch.ok("cmp v.img before.img");
}

#[test]
fn files_are_deleted_and_undeleted_by_name() {
    for width in WIDTHS {
        let (scratch, patient) = damaged(width, |_| ());
        scratch.exits(1, &format!("dosfsck -y -d /other/y.bin -d '{LONG}' v.img"));
        scratch.assert_clean("v.img");
        assert_eq!(files_on(&scratch.load("v.img")).len(), patient.files.len() - 2);
        scratch.exits(1, &format!("dosfsck -y -u /other/y.bin -u '{LONG}' v.img"));
        scratch.assert_clean("v.img");
        assert!(files_on(&scratch.load("v.img")) == patient.files);
        scratch.fails(8, "dosfsck -y -u /nothing v.img", &["no deleted file"]);
        scratch.fails(8, "dosfsck -y -u /a1.tmp v.img", &["/a1.tmp"]);
    }
}

#[test]
fn a_fat_can_be_chosen_and_the_boot_sector_checked_alone() {
    let (scratch, patient) =
        damaged(FatType::Fat12, |it| it.link_in(1, it.spare(), super::patient::BAD));
    scratch.ok("dosfsck -b v.img");
    for (copy, bad) in [(1, "0\n"), (2, "1\n")] {
        scratch.exits(1, &format!("cp before.img v.img; dosfsck -y -F {copy} v.img"));
        assert_eq!(scratch.ok("dosdumpfs --get bad_clusters v.img"), bad);
    }
    scratch.fails(8, "dosfsck -y -F 3 v.img", &["FAT 3"]);
    patient.put(13, [0]);
    scratch.save("v.img", &patient.disk);
    scratch.exits(4, "dosfsck -b -y v.img");
}

#[test]
fn revert_restores_the_exact_image_and_no_other() {
    for width in WIDTHS {
        let (scratch, _) = damaged(width, |it| {
            damage::zero_first_fat(it);
            damage::lose_a_directory(it);
        });
        scratch.exits(1, "dosfsck -y --undo u v.img");
        scratch.ok("cp v.img later.img; dosfile put later.img u /OTHER; dosmkfs --size 3M other.img; head -c -9 u > cut");
        scratch.fails(8, "dosfsck --revert u later.img", &["u: ", "has changed"]);
        scratch.fails(8, "dosfsck --revert u other.img", &["another volume"]);
        scratch.fails(8, "dosfsck --revert cut v.img", &["damaged"]);
        scratch.fails(8, "dosfsck --revert before.img v.img", &["not an undo file"]);
        scratch.ok("dosfsck --revert u v.img; cmp v.img before.img");
        scratch.fails(8, "dosfsck -y --undo u v.img", &["already exists"]);
        scratch.fails(8, "dosfsck -y --undo /dev/full v.img", &["No space"]);
        scratch.ok("cmp v.img before.img");
    }
}

#[test]
fn an_image_is_padded_where_shrinking_would_lose_bytes_or_the_width() {
    for width in WIDTHS {
        let (scratch, patient) = damaged(width, |it| {
            let last = it.parts.values().flat_map(|part| &part.clusters).max().unwrap();
            it.resize(it.bytes(*last).end - 100);
        });
        scratch.exits(1, "dosfsck -p --undo u v.img");
        assert!(scratch.path("v.img").metadata().unwrap().len() > patient.disk.size());
        scratch.ok("fsck.fat -n v.img; dosfsck -n v.img");
        assert!(files_on(&scratch.load("v.img")) == patient.files, "{width}");
        scratch.ok("dosfsck --revert u v.img; cmp v.img before.img");
    }
}

#[test]
fn a_partition_that_lost_its_boot_sector_is_found() {
    let scratch = Scratch::new();
    scratch.ok("mkdir -p t/d; seq 9999 > t/d/f; dosmkfs --table mbr --size 20M --from t v.img");
    scratch.ok("dd if=/dev/zero of=v.img seek=$(($(dosdumpfs --get offset v.img) / 512)) count=1 conv=notrunc status=none");
    scratch.exits(1, "dosfsck -y v.img");
    scratch.ok("dosfile cat v.img d/f | cmp - t/d/f");
}

#[test]
fn the_layouts_of_mkfs_fat_are_worked_out_again() {
    let scratch = Scratch::new();
    scratch.ok("mkdir -p flat tree/d; seq 9999 > flat/a; seq 77 > flat/b; cp flat/* tree/d");
    let shapes = [
        "1440",
        "720",
        "-s 4 -r 64 4000",
        "-f 1 8000",
        "-F 16 -R 7 -a 40000",
        "-S 4096 60000",
        "-F 32 70000",
        "-F 32 -S 2048 -s 2 300000",
    ];
    for (shape, tree) in shapes.iter().flat_map(|shape| [(shape, "flat"), (shape, "tree")]) {
        let (options, size) = shape.rsplit_once(' ').unwrap_or(("", shape));
        scratch.ok(&format!(
            "rm -rf v.img out; mkfs.fat -C {options} v.img {size}; mcopy -s -i v.img {tree}/* ::
             dd if=/dev/zero of=v.img count=1 conv=notrunc status=none
             if [[ '{options}' = *32* ]]; then dd if=/dev/zero of=v.img count=32 conv=notrunc status=none; fi
             dosfsck -y v.img || [ $? = 1 ]; fsck.fat -n v.img; mkdir out; mcopy -s -i v.img '::*' out; diff -r out {tree}"
        ));
    }
}

#[test]
fn other_tools_refuse_to_write_fats_that_are_not_there() {
    for width in WIDTHS {
        let (scratch, _) = damaged(width, damage::absurd_number_of_fats);
        scratch.fails(1, "echo new | dosfile put v.img - NEW", &["dosfsck"]);
        scratch.ok("cmp v.img before.img");
    }
}
