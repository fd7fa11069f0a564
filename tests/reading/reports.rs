//! What dosdumpfs says of a volume whose every cluster is known.

use serde_json::{Value, json};

use super::sketch::{BAD_CLUSTER, END_OF_CHAIN, Shape, Sketch};
use crate::support::*;

/// Clusters 2-3 are README.TXT, 4 is SUB, 5-6 and 8-9 DATA.BIN, 10 the last file; 20 is bad, 30 lost.
fn floppy() -> Scratch {
    let (scratch, mut sketch) = (Scratch::new(), Sketch::new(Shape::FAT12));
    sketch.label(b"MY DISK    ");
    sketch.put(43, "MY DISK    ");
    sketch.link(20, BAD_CLUSTER);
    sketch.link(30, END_OF_CHAIN);
    scratch.save("a.img", &sketch.image);
    scratch
}

#[test]
fn the_summary_accounts_for_every_byte() {
    let scratch = floppy();
    let report = scratch.json("dosdumpfs --json a.img");
    let expected = json!({
        "fat_type": 12, "sector_size": 512, "cluster_size": 512, "clusters": 2847,
        "used_clusters": 8, "free_clusters": 2837, "bad_clusters": 1, "lost_clusters": 1,
        "free_bytes": 2837 * 512, "file_bytes": 2179, "waste_bytes": 7 * 512 - 2179,
        "metadata_bytes": 34 * 512, "size": 2880 * 512, "file_count": 4, "directory_count": 1,
        "fragmented_files": 1, "free_extents": 4, "label": "MY DISK", "serial": "1234-5678",
    });
    for (key, value) in expected.as_object().unwrap() {
        assert_eq!(&report[key], value, "{key}");
        let text = value.as_str().map_or(value.to_string(), str::to_owned);
        assert_eq!(scratch.ok(&format!("dosdumpfs --get {key} a.img")), text + "\n");
    }
    scratch.fails(2, "dosdumpfs --get nothing a.img", &["free_bytes"]);

    let screen = scratch.ok("dosdumpfs a.img");
    assert!(screen.lines().count() <= 24 && screen.lines().all(|it| it.len() <= 80), "{screen}");
    for words in ["FAT12", "MY DISK", "1234-5678", "19-32", "8 used, 2837 free, 1 bad, 1 lost"] {
        assert!(screen.contains(words), "{words}: {screen}");
    }
}

#[test]
fn every_json_key_and_note_is_documented() {
    fn keys(value: &Value) -> Vec<String> {
        match value {
            Value::Object(map) => map.keys().cloned().chain(map.values().flat_map(keys)).collect(),
            Value::Array(items) => items.iter().flat_map(keys).collect(),
            _ => Vec::new(),
        }
    }
    let scratch = floppy();
    let report = scratch.json("dosdumpfs --json --files --map --sector 40 a.img");
    let notes = super::oddities::all().into_iter().filter_map(|it| it.note.map(str::to_owned));
    let page = std::fs::read_to_string(project().join("docs/json.md")).unwrap();
    for word in keys(&report).into_iter().chain(notes) {
        assert!(page.contains(&format!("`{word}`")), "docs/json.md lacks {word}");
    }
}

#[test]
fn files_are_listed_with_their_aliases_and_extents() {
    let scratch = floppy();
    let listed = scratch.ok("dosdumpfs --files a.img | tr -s ' '");
    assert!(listed.contains("DATA.BIN ---A 1537 1994-06-15 12:30:00 5-6,8-9 /SUB/DATA.BIN\n"));
    assert!(listed.contains("ALONGN~1.TXT ---A 30 1994-06-15 12:30:00 10 /SUB/A long name.txt\n"));
    assert_eq!(
        scratch.json("dosdumpfs --files --json a.img")["files"][3]["extents"],
        json!([
            { "cluster": 5, "clusters": 2, "sector": 36 },
            { "cluster": 8, "clusters": 2, "sector": 39 },
        ])
    );
}

#[test]
fn each_sector_has_its_owner() {
    let scratch = floppy();
    for (sector, words) in [
        (0, "(C/H/S 0/0/1): the boot sector"),
        (11, "FAT 2, entries 341-682"),
        (20, "the root directory, slots 16-31"),
        (35, "bytes 0-511 of directory /SUB"),
        (38, "cluster 7, free"),
        (39, "(C/H/S 1/0/4): cluster 8, bytes 1024-1535 of /SUB/DATA.BIN"),
        (40, "bytes 1536-1536 of /SUB/DATA.BIN"),
        (51, "marked bad"),
        (61, "lost"),
    ] {
        let said = scratch.ok(&format!("dosdumpfs --sector {sector} a.img"));
        assert!(said.contains(words), "{said}");
    }
    assert_eq!(
        scratch.json("dosdumpfs --json --sector 34 a.img")["sector"],
        json!({ "number": 34, "owner": "file", "cluster": 3, "path": "/README.TXT", "bytes": [512, 612] })
    );
    scratch.fails(1, "dosdumpfs --sector 2880 a.img", &["the last is 2879"]);
}

#[test]
fn the_map_reads_without_colour_and_shows_a_single_bad_cluster() {
    let map = floppy().ok("COLUMNS=200 dosdumpfs --map a.img");
    assert!(map.contains(" 2 ##D%%.%%#.........X.........L...") && map.contains("X bad"), "{map}");

    let (scratch, sketch) = (Scratch::new(), Sketch::new(Shape::FAT32));
    sketch.link(40000, BAD_CLUSTER);
    scratch.save("a.img", &sketch.image);
    let map = scratch.ok("COLUMNS=80 dosdumpfs --map a.img");
    assert!(map.contains(".X.") && map.lines().all(|line| line.len() <= 80), "{map}");
}

#[test]
fn a_floppy_is_drawn_as_two_sides_with_a_legend() {
    let scratch = floppy();
    let picture = scratch.ok("dosdumpfs --svg a.svg a.img; cat a.svg");
    for words in ["<svg", "Side 0", "Side 1", "MY DISK", "fragmented", "bad", "</svg>"] {
        assert!(picture.contains(words), "{words}");
    }
    scratch.fails(1, "dosdumpfs --svg a.img a.img", &["the image itself"]);
    scratch.fails(2, "dosdumpfs --svg - --json a.img", &["standard output"]);
    scratch.save("large.img", &Sketch::new(Shape::FAT32).image);
    assert!(scratch.ok("dosdumpfs --svg - large.img").contains("Each cell is 16 KiB"));
}
