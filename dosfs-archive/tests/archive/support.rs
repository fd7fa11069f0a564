//! Scratch folders, fixtures, and entries in a form that can be compared.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};
use std::process::Command;
use std::sync::Arc;

use dosfs_archive::{Compression, ReadOptions, Result, TarWriter, read_source};
use dosfs_core::Silent;
use dosfs_core::text::printable;
use dosfs_core::tree::{Content, Entry, Kind, Rules, Tree, Unix};

pub(crate) const COMPRESSORS: [(&str, Compression); 4] = [
    ("gzip", Compression::Gzip),
    ("xz", Compression::Xz),
    ("zstd", Compression::Zstd),
    ("bzip2", Compression::Bzip2),
];

pub(crate) struct Scratch(tempfile::TempDir);

impl Scratch {
    /// A new folder in which `script` has run.
    pub(crate) fn with(script: &str) -> Self {
        let scratch = Self(tempfile::tempdir().unwrap());
        scratch.run(script);
        scratch
    }

    /// The output of a script that must succeed without a word of complaint.
    pub(crate) fn run(&self, script: &str) -> String {
        let mut shell = Command::new("bash");
        shell.args(["-eo", "pipefail", "-c", script]).env("TZ", "UTC").env("LC_ALL", "C");
        let output = shell.current_dir(&self.0).output().unwrap();
        assert!(output.status.success() && output.stderr.is_empty(), "{script}: {output:?}");
        String::from_utf8_lossy(&output.stdout).into_owned()
    }

    pub(crate) fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    pub(crate) fn write(&self, name: &str, bytes: impl AsRef<[u8]>) -> PathBuf {
        std::fs::write(self.path(name), bytes).unwrap();
        self.path(name)
    }

    pub(crate) fn bytes(&self, name: &str) -> Vec<u8> {
        std::fs::read(self.path(name)).unwrap()
    }

    /// The entries of a source, with no link followed.
    pub(crate) fn read(&self, name: &str) -> Vec<Entry> {
        read(&self.path(name), &unix()).unwrap()
    }
}

/// A folder `tree` with most of what a tarball can hold.
pub(crate) fn varied_tree() -> Scratch {
    let scratch = Scratch::with(
        r#"long=$(printf 'n%.0s' {1..200})
        mkdir -p tree/{empty,"$long/$long"} && cd tree
        echo deep > "$long/$long/$long"; ln "$long/$long/$long" twin; ln -s "$long/$long" far
        echo dot > .hidden; : > nothing; echo odd > $'new\nline'; echo raw > $'\xff\xfe'; echo e > é
        ln -s /nowhere dangling; mkfifo pipe; chmod 640 pipe; chmod 1777 empty
        touch -d @-86400 .hidden; touch -d @0 nothing; find . -type d -exec touch -d @9 {} +"#,
    );
    scratch.write("tree/large", noise(700_001));
    scratch
}

pub(crate) fn unix() -> ReadOptions {
    let mut options = ReadOptions::default();
    options.unix = true;
    options
}

pub(crate) fn read(path: &Path, options: &ReadOptions) -> Result<Vec<Entry>> {
    collect(|sink| read_source(path, options, sink))
}

pub(crate) fn collect(list: impl FnOnce(dosfs_archive::Sink) -> Result<()>) -> Result<Vec<Entry>> {
    let mut entries = Vec::new();
    list(&mut |entry| {
        entries.push(entry);
        Ok(())
    })?;
    Ok(entries)
}

pub(crate) fn pack(entries: &[Entry], compression: Compression) -> Vec<u8> {
    let mut writer = TarWriter::new(Vec::new(), compression, 1_000_000_000).unwrap();
    entries.iter().for_each(|entry| writer.append(entry, &Silent).unwrap());
    writer.finish().unwrap()
}

pub(crate) fn noise(size: usize) -> Vec<u8> {
    let mut bytes = vec![0; size];
    fastrand::Rng::with_seed(1993).fill(&mut bytes);
    bytes
}

pub(crate) fn file(path: impl Into<Vec<u8>>, bytes: impl Into<Vec<u8>>) -> Entry {
    Entry::new(path, Kind::File(Arc::new(bytes.into())))
}

pub(crate) fn with_mode(mut entry: Entry, mode: u32) -> Entry {
    entry.unix = Some(Unix::new(mode, 0, 0));
    entry
}

/// A file of 1 MiB that cannot be read from `good` bytes on.
pub(crate) fn failing(path: &str, good: u64) -> Entry {
    struct Failing(u64);
    impl Content for Failing {
        fn size(&self) -> u64 {
            1 << 20
        }

        fn read_at(&self, offset: u64, buffer: &mut [u8]) -> dosfs_core::Result<()> {
            buffer.fill(1);
            if offset < self.0 { Ok(()) } else { Err(dosfs_core::Error::Invalid("broken".into())) }
        }
    }
    Entry::new(path, Kind::File(Arc::new(Failing(good))))
}

pub(crate) fn find<'a>(entries: &'a [Entry], path: &str) -> &'a Entry {
    entries.iter().rfind(|entry| entry.path == path.as_bytes()).expect(path)
}

pub(crate) fn content(entry: &Entry) -> dosfs_core::Result<Vec<u8>> {
    let Kind::File(content) = &entry.kind else { panic!("not a file: {entry:?}") };
    content.to_vec()
}

pub(crate) fn paths(entries: &[Entry]) -> Vec<String> {
    entries.iter().map(|entry| printable(&entry.path)).collect()
}

/// Everything about each entry, by path, with a link group given as its first path.
pub(crate) fn facts(entries: &[Entry]) -> BTreeMap<String, String> {
    let describe = |entry: &Entry| {
        let bytes = matches!(entry.kind, Kind::File(_)).then(|| content(entry).unwrap());
        let checksum = bytes.map(|bytes| {
            let mut checksum = flate2::Crc::new();
            checksum.update(&bytes);
            checksum.sum()
        });
        let group = entries.iter().filter(|other| other.link_group == entry.link_group);
        let first = entry.link_group.and(group.map(|other| printable(&other.path)).min());
        format!("{:?} {checksum:?} {:?} {:?} {first:?}", entry.kind, entry.modified, entry.unix)
    };
    entries.iter().map(|entry| (printable(&entry.path), describe(entry))).collect()
}

/// What a tree of these entries reports, in order of path.
pub(crate) fn misfits(entries: Vec<Entry>) -> Vec<String> {
    let (mut tree, mut rules) = (Tree::new(), Rules::default());
    entries.into_iter().for_each(|entry| tree.add(entry).unwrap());
    rules.skip_misfits = true;
    let plan = tree.plan(&rules).unwrap();
    let mut misfits: Vec<_> = plan.skipped().iter().map(ToString::to_string).collect();
    misfits.sort();
    misfits
}
