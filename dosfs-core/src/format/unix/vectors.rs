//! The test vectors of the specification, read from the document itself.

use super::escape::{spellings, unescape};
use super::record::{self, Number, Piece, Record};
use super::root::{FIELD, RootStamp};
use super::stamp::{Form, Stamp};
use super::time::{ExactTime, Timing};
use super::{DeviceNumber, FileType, Inode};
use crate::Clock;

/// The quoted cells of each row of the table under a heading.
fn rows(heading: &str) -> Vec<Vec<String>> {
    let path = concat!(env!("CARGO_MANIFEST_DIR"), "/../docs/unix-format.md");
    let text = std::fs::read_to_string(path).unwrap();
    let (_, vectors) = text.split_once("## Test vectors").unwrap();
    let section = vectors.split("\n### ").find(|it| it.starts_with(heading)).unwrap();
    let cells = |line: &str| line.split('`').skip(1).step_by(2).map(str::to_owned).collect();
    let rows: Vec<_> = section.lines().filter(|it| it.starts_with("| `")).map(cells).collect();
    assert!(!rows.is_empty());
    rows
}

fn hex(text: &str) -> Vec<u8> {
    let digits = text.replace(' ', "");
    (0..digits.len())
        .step_by(2)
        .map(|at| u8::from_str_radix(&digits[at..at + 2], 16).unwrap())
        .collect()
}

fn number(text: &str) -> Number {
    Number::new(text.parse().unwrap()).unwrap()
}

/// The inode that words such as `fifo 0600 0:0` describe.
fn inode(words: &str) -> Inode {
    let mut inode = Inode::plain(FileType::File, false);
    for word in words.split(' ') {
        match word.split_once(['=', ':']).unwrap_or((word, "")) {
            ("file" | "table" | "ordinary" | "odd" | "group", _) => {}
            ("directory", _) => inode.file_type = FileType::Directory,
            ("symlink", _) => inode.file_type = FileType::Symlink,
            ("fifo", _) => inode.file_type = FileType::Fifo,
            ("socket", _) => inode.file_type = FileType::Socket,
            ("char", numbers) => {
                let [major, minor] = <[&str; 2]>::from(numbers.split_once(',').unwrap())
                    .map(|it| it.parse().unwrap());
                inode.file_type = FileType::CharacterDevice(DeviceNumber { major, minor });
            }
            ("repeated", _) => inode.timing = Timing::Repeated,
            ("era", era) => inode.timing = Timing::Era(era.parse().unwrap()),
            (mode, "") => inode.unix.permissions = u16::from_str_radix(mode, 8).unwrap(),
            (uid, gid) if word.contains(':') => {
                (inode.unix.uid, inode.unix.gid) = (uid.parse().unwrap(), gid.parse().unwrap());
            }
            (name, value) => drop(inode.unix.xattrs.insert(name.into(), value.into())),
        }
    }
    inode
}

fn stamp(words: &str) -> Option<Stamp> {
    let form = match words.split(' ').collect::<Vec<_>>()[..] {
        ["none"] => return None,
        ["record", it, ..] => Form::Record(number(it)),
        ["link", it, ..] => Form::Link(number(it)),
        ["table"] => Form::of_table(None),
        ["table", "record", it] => Form::of_table(Some(Form::Record(number(it)))),
        ["table", ..] => Form::of_table(Form::inline(&inode(words))),
        _ => Form::inline(&inode(words)).unwrap(),
    };
    Some(Stamp { form, is_odd: words.ends_with("odd") })
}

#[test]
fn stamps() {
    for row in rows("Stamps") {
        let (stamp, bytes) = (stamp(&row[0]), hex(&row[1]).try_into().unwrap());
        assert_eq!(Stamp::decode(bytes), stamp, "{row:?}");
        assert!(stamp.is_none_or(|stamp| stamp.encode() == bytes), "{row:?}");
    }
}

#[test]
fn records() {
    let rows = rows("Records");
    assert_eq!(record::header()[..], hex(&rows[0][1]));
    for row in &rows[1..] {
        let ((name, words), cells) = (row[0].split_once(": ").unwrap(), hex(&row[1]));
        let record = Record { inode: inode(words), is_group: words.ends_with("group") };
        assert_eq!(record.encode(number(name)), cells, "{row:?}");
        assert_eq!(record::piece(&cells), (Piece::Record(number(name), record), cells.len()));
    }
}

#[test]
fn times() {
    let clock = Clock::default();
    for row in rows("Times") {
        let time = ExactTime::new(row[0].parse().ok(), &clock);
        assert_eq!(clock.display(clock.decode(time.dos).unwrap()), row[1]);
        assert_eq!((time.timing, time.is_odd), (inode(&row[2]).timing, row[2].ends_with("odd")));
        assert_eq!(time.seconds(&clock), row[0].parse().ok());
    }
}

#[test]
fn names() {
    let shown = |it: char| if it.is_ascii() { it.into() } else { format!("<{:04X}>", it as u32) };
    for row in rows("Names") {
        let is_hex = row[0].starts_with("\\x");
        let name = if is_hex { hex(&row[0].replace("\\x", "")) } else { row[0].clone().into() };
        for (stored, expected) in spellings(&name).zip(&row[1..]) {
            assert_eq!(stored.chars().map(shown).collect::<String>(), *expected);
            assert_eq!(unescape(&stored).unwrap_or(stored.into()), name);
        }
    }
}

#[test]
fn the_root() {
    for row in rows("The root") {
        let modified = Clock::default().encode(row[1].parse().ok());
        let root = RootStamp { stamp: stamp(&row[0]).unwrap(), modified };
        assert_eq!(root.encode()[..], hex(&row[2]));
        assert_eq!(RootStamp::decode(&[vec![0; FIELD.start], hex(&row[2])].concat()), Some(root));
    }
}
