//! dosmount, and the file system behind it, which most of these tests drive without a mount.

mod commands;
mod faults;
mod judged;
mod model;
mod posix;
mod space;
mod traffic;

use std::sync::Arc;

use dosfs_core::check::Policy;
use dosfs_core::device::{Device, Memory};
use dosfs_core::live::{Change, FileSystem, Id, Options, Result};
use dosfs_core::tree::{FileType, Unix};

use crate::checking::{examine, listing};
use crate::support::{Scratch, open, skip};

/// A file system that is addressed by path.
struct Driver(FileSystem);

impl Driver {
    fn new(device: Arc<dyn Device>, unix: bool) -> Self {
        let mut options = Options::default();
        options.unix = unix;
        Self::with(device, options)
    }

    fn with(device: Arc<dyn Device>, options: Options) -> Self {
        Self(FileSystem::mount(open(device), options).unwrap())
    }

    /// Holds no reference, so that a file is free to leave the cache.
    fn id(&mut self, path: &str) -> Result<Id> {
        path.split('/').filter(|name| !name.is_empty()).try_fold(Id::ROOT, |parent, name| {
            let id = self.0.lookup(parent, name.as_bytes())?.id;
            self.0.forget(id, 1);
            Ok(id)
        })
    }

    fn split<'a>(&mut self, path: &'a str) -> Result<(Id, &'a [u8])> {
        let (parent, name) = path.rsplit_once('/').unwrap_or(("", path));
        Ok((self.id(parent)?, name.as_bytes()))
    }

    fn make(&mut self, path: &str, file_type: FileType) -> Result<Id> {
        let (parent, name) = self.split(path)?;
        let id = self.0.create(parent, name, file_type, Unix::new(0o755, 0, 0))?.id;
        self.0.forget(id, 1);
        Ok(id)
    }

    fn write(&mut self, id: Id, offset: usize, bytes: &[u8]) -> Result<usize> {
        self.0.open(id, true)?;
        let written = self.0.write(id, offset as u64, bytes);
        self.0.close(id).and(written)
    }

    fn put(&mut self, path: &str, bytes: &[u8]) -> Result<Id> {
        let id = self.make(path, FileType::File)?;
        self.write(id, 0, bytes).map(|_| id)
    }

    fn read(&mut self, id: Id) -> Result<Vec<u8>> {
        let mut bytes = vec![0; self.0.status(id)?.size as usize];
        self.0.read(id, 0, &mut bytes).map(|_| bytes)
    }

    fn set(&mut self, id: Id, edit: impl FnOnce(&mut Change)) -> Result<()> {
        let mut change = Change::default();
        edit(&mut change);
        self.0.set_status(id, &change).map(drop)
    }

    fn remove(&mut self, path: &str, is_directory: bool) -> Result<()> {
        let (parent, name) = self.split(path)?;
        if is_directory {
            self.0.remove_directory(parent, name)
        } else {
            self.0.unlink(parent, name)
        }
    }

    fn rename(&mut self, from: &str, to: &str) -> Result<()> {
        let (from, to) = (self.split(from)?, self.split(to)?);
        self.0.rename(from, to, true)
    }

    fn link(&mut self, from: &str, to: &str) -> Result<()> {
        let (id, (parent, name)) = (self.id(from)?, self.split(to)?);
        self.0.link(id, parent, name).map(|_| self.0.forget(id, 1))
    }
}

#[track_caller]
fn assert_checks_clean(disk: &Memory, what: &str) {
    assert_eq!(listing(&examine(Arc::new(disk.clone()), Policy::Report)), "", "{what}");
}

/// What scripts can call. Whatever happens, nothing stays mounted.
const PRELUDE: &str = r#"
    mkdir -p mnt
    top=$PWD
    trap 'cd "$top"; fusermount3 -uqz mnt || :' EXIT
    umask 022
    unmount() { cd "$top"; fusermount3 -u mnt; }
    # These two wait for the lock, and so for the server.
    finish() { unmount; dosfsck -n img; test "$(fsck.fat -n img | tee /dev/stderr | wc -l)" = 2; }
    serve() { dosmount -f "$@" img mnt & server=$!; until mountpoint -q mnt; do kill -0 $server; sleep .02; done; }
    is() { [ "$1" = "$2" ] || { echo "line ${BASH_LINENO[0]}: '$1' is not '$2'" >&2; return 1; }; }
    refused() { local words=$1 said; shift; said=$("$@" 2>&1) && said="it worked"; [[ $said == *"$words"* ]] || is "$said" "$words"; }
"#;

/// Runs a script that mounts `img` on `mnt`, unless this machine cannot.
#[track_caller]
fn mounting(script: &str) {
    let scratch = Scratch::new();
    let probe = "dosmkfs -q --format 1440k probe.img; dosmount probe.img mnt";
    let outcome = scratch.run(&format!("{PRELUDE}{probe}"));
    let excuses = ["/dev/fuse", "fusermount", "FUSE mount helper", "calling mount()"];
    match outcome.status != 0 && excuses.iter().any(|it| outcome.stderr.contains(it)) {
        true => skip(&format!("FUSE is not available: {}", outcome.stderr.trim())),
        false => drop(scratch.ok(&format!("{PRELUDE}{script}"))),
    }
}

#[track_caller]
fn mounting_as_root(script: &str) {
    match Scratch::new().ok("id -u").trim() {
        "0" => mounting(script),
        _ => skip("it needs root"),
    }
}
