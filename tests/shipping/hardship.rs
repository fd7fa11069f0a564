//! Every command that writes, on a host that lets it down.

use crate::support::{Scratch, project, skip};

/// Each changes `img`, which is sparse, has gaps between its files, and has a cluster that is lost
/// if the command is a repair.
const CHANGES: [&str; 15] = [
    "dosmkfs --size 8M --from ../new img",
    "dosmkfs -F 16 -s 1 img",
    "dostar -xf ../new.tar img",
    "dosfile put img ../new/big /",
    "dosfile mkdir -p img a/b/c",
    "dosfile rm -r img folder",
    "dosfile mv img folder/4 moved",
    "dosfile attrib img +r folder/4 folder/6",
    "dosfsck -y img",
    "dosbadsect img 200-260",
    "dostunefs img",
    "dostunefs --sort img",
    "dostunefs --resize 40M img",
    "dostunefs --resize min img",
    "dostunefs -L NEW img",
];

/// Each makes `out` from `img`.
const EXPORTS: [&str; 4] = [
    "dostar -cf out img",
    "dosfile get img / out",
    "dosrescue -o out img",
    "dosdumpfs --svg out img",
];

/// `fresh` gives the folder `host` the image as it was. `judge STATUS` passes if that is one of
/// success and the image is as a run without hardship leaves it, or else if its files are as before.
const PRELUDE: &str = r#"
    export SOURCE_DATE_EPOCH=1000000000
    mkdir -p old/folder new host
    for n in {1..9}; do seq $((n * 700)) > old/folder/$n; done
    seq 50000 > old/long; seq 60000 > new/big; echo small > new/small
    tar -cf new.tar new
    dosmkfs -F 16 -s 1 --size 8M --from old pristine
    dosfile rm pristine folder/{1,3,5}; dosfile put pristine old/folder/9 folder/0
    if [[ $command == dosfsck* ]]; then
        printf '\377\377' | dd of=pristine bs=1 seek=$(($(od -An -tu2 -j14 -N2 pristine) * 512 + 9000)) conv=notrunc status=none
    fi
    fresh() { rm -rf ./* ./.dosfs*; cp --sparse=always ../pristine img; }
    state() { { dosfsck -n img > /dev/null || echo damaged; dostar -cf - img; } | cksum; }
    is_done() { [[ $1 == 0 || $command == dosfsck* && $1 == 1 ]]; }
    judge() {
        expected=$before; ! is_done $1 || expected=$after
        [[ $(state) == "$expected" ]] || { echo "status $1, $2: $(dosfsck -n img)" >&2; exit 9; }
        [[ -z $(find . -name '.dosfs*') ]]
    }
    learn() {
        cd host; fresh; before=$(state)
        $command > /dev/null || [[ $command == dosfsck* ]]
        after=$(state); [[ ! -e out ]] || cp -a out ../whole
    }
    # Whatever is there of an export is whole.
    judge_export() { [[ ! -e out ]] || [[ -z $(diff -rq out ../whole | grep -v '^Only in ../whole') ]]; }
"#;

fn script(command: &str, body: &str) -> String {
    format!("command='{command}'{PRELUDE}{body}")
}

/// Runs a script that may mount what it likes, since nothing outside sees it.
fn with_own_mounts(commands: &[&str], body: &str) {
    if Scratch::new().run("unshare -rm mount -t tmpfs none .").status != 0 {
        return skip("it needs a mount namespace");
    }
    for command in commands {
        let scratch = Scratch::new();
        scratch.write("script", script(command, body));
        let outcome = scratch.run("unshare -rm bash -eo pipefail script");
        assert_eq!(outcome.status, 0, "{command}\n{}", outcome.stderr);
    }
}

fn can_trace() -> bool {
    let works = Scratch::new().run("strace -o /dev/null true").status == 0;
    if !works {
        skip("it needs strace");
    }
    works
}

#[test]
fn a_full_disk_changes_nothing_and_is_named() {
    let body = r#"
        mount -t tmpfs -o size=2M none host; learn
        for pages in 0 1 2 5 20 60 400; do
            fresh; cat /dev/zero > filler 2> /dev/null || truncate -s -$((pages * 4))K filler
            status=0; $command > /dev/null 2> ../said || status=$?
            judge $status "$pages pages free"; judge_export
            is_done $status || grep -q 'No space left' ../said
        done
        is_done $status
    "#;
    with_own_mounts(&[&CHANGES[..], &EXPORTS].concat(), body);
}

#[test]
fn a_read_only_image_is_named_and_kept() {
    let body = r#"
        learn; fresh; cd ..; mount --bind -o ro host host; cd host
        if $command > /dev/null 2> ../said; then exit 9; fi
        grep -q "^${command%% *}: img: .*Read-only file system" ../said || { cat ../said >&2; exit 9; }
        cmp img ../pristine
    "#;
    with_own_mounts(&CHANGES, body);
}

#[test]
fn a_closed_pipe_does_not_stop_a_change() {
    let body = r#"
        learn; fresh; mkfifo ../pipe; exec 3<> ../pipe 4> ../pipe 3<&-
        status=0; $command -v >&4 2>&4 || status=$?
        is_done $status; judge $status "no reader"
    "#;
    for command in CHANGES {
        Scratch::new().ok(&script(command, body));
    }
}

/// The signal comes with a chosen write or flush, or with each. No repair may be needed afterwards.
#[test]
fn an_interrupt_stops_at_a_clean_point() {
    let body = r#"
        learn
        for moment in {pwrite64,fdatasync,write}:when={1,2,3,5,9,1+}; do
            fresh; status=0
            (strace -fo /dev/null -e trace=${moment%:*} -e inject=$moment:signal=INT $command) \
                > /dev/null 2>&1 || status=$?
            [[ $status == 130 && $(state) == "$after" ]] || judge $status "$moment"
            judge_export
        done
    "#;
    if !can_trace() {
        return;
    }
    for command in CHANGES.iter().chain(&EXPORTS) {
        Scratch::new().ok(&script(command, body));
    }
}

/// It is stuck on a full pipe, where it can neither go on nor say that it was interrupted.
#[test]
fn a_later_signal_ends_a_tool_that_is_stuck() {
    let script = r#"
        dosmkfs --format 360k img; dosfile mkdir img a; mkfifo pipe; exec 3<> pipe
        dd if=/dev/zero of=pipe bs=1 oflag=nonblock 2> /dev/null || :
        dosfile get -v img / out 2> pipe 3<&- & tool=$!
        until (( 0x$(sed -n 's/SigCgt:\s*//p' /proc/$tool/status) & 0x4000 )); do sleep .01; done
        timeout 60 sh -c "while kill $tool; do echo >> sent; sleep .1; done"
        test $(wc -l < sent) -gt 1; wait $tool
    "#;
    Scratch::new().exits(143, script);
}

/// The build has listed its sources by the time it waits for the image's lock.
#[test]
fn a_source_that_changes_or_vanishes_is_named() {
    let body = r#"
        learn; fresh
        source=../new/big; [[ $command == dostar* ]] && source=../new.tar
        cp $source ../kept
        for mishap in "truncate -s 1000" "sed -i s/1/2/" rm; do
            cp ../kept $source; exec 3< img; flock -s 3
            $command 2> ../said 3<&- & tool=$!
            until grep -q -- "-> FLOCK.* $tool " /proc/locks; do kill -0 $tool; sleep .01; done
            $mishap $source; exec 3<&-
            status=0; wait $tool || status=$?
            # An open tarball outlives its name.
            if [[ $command == dostar* && $mishap != truncate* ]]; then
                judge $status "$mishap"; test $status = 0; fresh
            else
                test $status = 1; grep -q "${source##*/}" ../said; judge 1 "$mishap"
            fi
        done
    "#;
    for command in CHANGES.iter().filter(|command| command.contains("../new")) {
        Scratch::new().ok(&script(command, body));
    }
}

/// Status 1 would promise an image that is as it was.
#[test]
fn a_report_or_trace_that_is_lost_after_a_change_is_a_warning() {
    let body = r#"
        learn; fresh; json=--json; [[ $command != dosfile* && $command != dostar* ]] || json=
        status=0; $command $json --trace /dev/full > /dev/full 2> ../said || status=$?
        is_done $status; judge $status "no room for words"
        grep -q "warning: /dev/full: No space left.*was made" ../said
        test -z "$json" || test $(grep -c "warning: standard output: No space left" ../said) = 1
    "#;
    for command in CHANGES {
        Scratch::new().ok(&script(command, body));
    }
}

#[test]
fn a_rescue_does_not_report_what_it_could_not_save() {
    let body = r#"
        mount -t tmpfs -o size=200K none host; status=0
        $command > report || status=$?
        test $status = 1; test ! -e host/out/long; grep -q 'long could not be saved' report
        test $(grep -c ^intact report) = $(find host -type f | wc -l)
    "#;
    with_own_mounts(&["dosrescue -o host/out pristine"], body);
}

#[test]
fn no_input_is_taken_for_an_output() {
    let scratch = Scratch::new();
    let model = project().join("dostrace/models/chip2.toml");
    scratch.ok(&format!(
        "echo 1 > list; tar -cf a.tar list; dosmkfs --format 360k --trace a.trace img
         cp '{}' model; echo 1 0 2 3 1 > foreign; cksum * > .sums",
        model.display()
    ));
    for command in [
        "dosmkfs --size auto --from a.tar ./a.tar",
        "dosmkfs --size auto --from - a.tar < a.tar",
        "dosmkfs --size 1M -l list list",
        "dosmkfs --size 1M --trace new.img new.img",
        "dostrace --trace a.trace ./a.trace",
        "dostrace --device model --svg model a.trace",
        "dosdumpfs --trace foreign img",
    ] {
        scratch.fails(1, command, &["choose another name"]);
        scratch.ok("cksum * | diff - .sums");
    }
}
