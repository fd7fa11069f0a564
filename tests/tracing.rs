//! `--trace` in every tool, and dostrace.

use serde_json::{Value, json};

use crate::support::Scratch;

fn near(value: &Value, wanted: f64) -> bool {
    (value.as_f64().unwrap() - wanted).abs() <= wanted * 1e-6
}

#[test]
fn every_tool_records_lines_that_disksim_reads() {
    let scratch = Scratch::new();
    scratch.ok("mkdir -p t/d; seq 9999 > t/d/f; tar -cf t.tar -C t .");
    for (command, writes) in [
        ("dosmkfs --format 1440k --from t v.img", true),
        ("dostar -xf t.tar -C again v.img", true),
        ("dosfile rm v.img d/f", true),
        ("dosdumpfs v.img", false),
        ("dosfsck -y v.img", false),
        ("dosbadsect v.img 2000", true),
        ("dostunefs v.img", true),
        ("dosrescue -o out v.img", false),
    ] {
        scratch.ok(&format!("{command} --trace trace"));
        for line in String::from_utf8(scratch.read("trace")).unwrap().lines() {
            let numbers =
                Vec::from_iter(line.split(' ').take(5).map(|it| it.parse::<f64>().unwrap()));
            assert!(
                numbers.len() == 5 && numbers[3] > 0.0 && line.len() < 200,
                "{command}: {line}"
            );
        }
        let report = scratch.json("dostrace --json trace");
        let some = ["sectors_read", "sectors_written", "flushes"].map(|key| report[key] != 0);
        assert_eq!(some, [true, writes, writes], "{command}");
    }
}

#[test]
fn a_trace_has_every_sector_that_changed_each_in_its_region() {
    let scratch = Scratch::new();
    scratch.ok("dosmkfs --table mbr --size 20M v.img; dosfile mkdir v.img d; cp v.img old.img; seq 9999 > f");
    scratch.ok("dosfile put --trace trace v.img f d");
    let changed =
        scratch.ok("cmp -l old.img v.img | awk '{ print int(($1 - 1) / 512) }' | uniq || true");
    let written = scratch.ok("awk '$5 == 0 { for (n = 0; n < $4; n++) print $3 + n }' trace");
    assert!(
        changed.lines().count() > 95
            && changed.lines().all(|it| written.lines().any(|other| other == it))
    );
    let regions = &scratch.json("dostrace --json trace v.img")["writes"]["regions"];
    assert_eq!(
        *regions,
        json!({ "boot": 0, "fat": 2, "directories": 2, "data": 96, "outside": 0 })
    );
}

#[test]
fn a_trace_replaces_only_a_trace_and_its_failure_is_reported() {
    let scratch = Scratch::new();
    scratch.ok("dosmkfs --format 360k v.img; cp v.img old.img");
    scratch.fails(1, "dosdumpfs --trace v.img old.img", &["v.img: it exists, and is not a trace"]);
    scratch.fails(1, "dosdumpfs --trace v.img v.img", &["v.img: it is also another file"]);
    scratch.fails(1, "dosdumpfs --trace /dev/full v.img", &["/dev/full: No space"]);
    scratch.ok("cmp v.img old.img");
}

#[test]
fn any_disksim_trace_is_counted_and_plotted() {
    let scratch = Scratch::new();
    scratch.write("trace", "0.0 0 0 1 1\r\n\r\n0.5 0 1 8 0x1\n1 0 100 3 0 flush\n");
    let report = scratch.json("dostrace --json --svg plot.svg trace");
    let sizes =
        json!([{ "up_to_sectors": 1, "requests": 1 }, { "up_to_sectors": 8, "requests": 1 }]);
    assert_eq!(
        report["reads"],
        json!({ "sectors": 9, "requests": 2, "sequential_requests": 2, "sizes": sizes, "regions": null })
    );
    assert_eq!(
        (&report["writes"]["sequential_requests"], &report["flushes"]),
        (&json!(0), &json!(1))
    );
    scratch.ok("grep -q 'read: 9 sectors in 2 requests' plot.svg; dostrace --device chip1 --svg empty.svg /dev/null");
    scratch.fails(1, "echo 1 0 x 1 1 >> trace; dostrace trace", &["trace: line 5: the sector"]);
}

#[test]
fn flash_costs_what_its_figures_add_up_to() {
    let scratch = Scratch::new();
    let estimate = |lines: &str, options: &str| {
        scratch.json(&format!("printf '{lines}' | dostrace --json --device {options} -"))["estimate"].clone()
    };
    let read = estimate("0 0 0 8 1", "chip2");
    assert!(
        near(&read["seconds"], 125e-6) && near(&read["controller_joules"], 125e-6 * 0.259),
        "{read}"
    );
    assert!(near(&read["flash_joules"], 125e-6 * 3.3 * (0.015 + 7.0 * 0.001)), "{read}");
    // Nine pages on eight channels take two turns.
    assert!(near(&estimate("0 0 0 72 0", "chip2")["seconds"], 600e-6));
    let partial = estimate("0 0 0 1 0\\n1000 0 1 1 0", "chip3 --timed");
    assert_eq!(
        (&partial["write_amplification"], &partial["pages_read"]),
        (&json!(16.0), &json!(1))
    );
    assert!(near(&partial["seconds"], 1.0 + 625e-6), "{partial}");
    assert!(
        scratch.ok("echo 0 0 0 8 0 | dostrace --device chip1 -").contains("Estimates for chip1")
    );
}

#[test]
fn a_described_device_is_cleaned_when_it_fills() {
    let scratch = Scratch::new();
    let chip = crate::support::project().join("dostrace/models/chip2.toml");
    scratch.ok(&format!(
        "sed 's/^blocks_per_channel.*/blocks_per_channel = 30/' '{}' > small.toml",
        chip.display()
    ));
    scratch.ok("awk 'BEGIN { for (n = 0; n < 20000; n++) print n, 0, n * 7919 % 13001 * 8, 8, 0 }' > trace");
    let estimate = &scratch.json("dostrace --json --device small.toml --used trace")["estimate"];
    assert!(
        estimate["erases"].as_u64() > Some(300)
            && estimate["write_amplification"].as_f64() > Some(2.0),
        "{estimate}"
    );
    scratch.fails(
        1,
        "echo 0 0 999999 1 1 | dostrace --device small.toml -",
        &["line 1: sector 999999 is past"],
    );
    for (change, complaint) in [
        ("s/^volts.*//", "volts is missing"),
        ("$a colour = 1", "colour is not a key"),
        ("s/= 8$/= 0/", "channels must be"),
        ("3s/=//", "line 3"),
    ] {
        scratch.fails(
            1,
            &format!("sed '{change}' small.toml > bad.toml; dostrace --device bad.toml trace"),
            &["bad.toml: ", complaint],
        );
    }
    scratch.fails(1, "dostrace --device chip9 trace", &["no such model"]);
}

#[test]
fn a_floppy_turns_once_for_a_track_and_once_more_after_a_step() {
    let scratch = Scratch::new();
    let seconds = |lines: &str| {
        scratch.json(&format!("printf '{lines}' | dostrace --json --device floppy -"))["estimate"]["seconds"].clone()
    };
    assert!(near(&seconds("0 0 0 9 1\\n0 0 9 9 1"), 0.2));
    assert!(near(&seconds("0 0 0 2880 1"), 0.2 * (160.0 + 79.0)));
    assert!(near(&seconds("0 0 1 1 1\\n0 0 0 1 1"), 0.2 + 0.2 / 18.0));
}

#[test]
fn a_trace_that_was_cut_off_is_read_with_a_warning() {
    let scratch = Scratch::new();
    scratch.ok("mkdir t; for n in {1..2000}; do mkdir t/$n; done; seq 99999 > t/z
                dosmkfs --from t v.img; mkfifo pipe
                dostar -cf pipe --trace trace v.img & exec 3< pipe
                head -c 1100000 <&3 > /dev/null; kill -9 $!; wait $! || :
                awk 'NF < 5 { exit 1 } END { exit NR < 1000 }' trace
                (cat trace; printf '\\n9 0 4') > torn");
    let [killed, torn] = ["trace", "torn"].map(|it| scratch.exits(0, &format!("dostrace {it}")));
    assert!(killed.stderr.contains("has no end") && torn.stderr.contains("has no end"));
    assert_eq!(killed.stdout, torn.stdout);
}

#[test]
fn a_trace_that_is_being_finished_is_waited_for() {
    let report = Scratch::new().json(
        "echo 0 0 0 1 1 dostrace=1 > trace; exec 3>> trace; flock 3
         (sleep 0.3; echo 1 0 0 8 0 >&3) & exec 3>&-; dostrace --json trace",
    );
    assert_eq!(report["sectors_written"], 8);
}
