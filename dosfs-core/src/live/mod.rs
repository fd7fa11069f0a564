//! A volume as a long-lived file system: cached, writable, and addressed by inode number.
//!
//! Operations change only memory and the content of files. A [`sync`](FileSystem::sync) writes all
//! that has gathered since the last, in rounds whose order keeps every file whole across a power
//! cut. Where two changes could not share those rounds, the second waits for a sync of the first.
//!
//! | Layer | Modules |
//! |---|---|
//! | Bytes | `guard`, `cache` |
//! | Clusters | `fat`, `clusters`, `space` |
//! | Slots | `directory`, `holes`, `rounds`, `directories` |
//! | Files | `identity`, `nodes`, `links`, `records` |
//! | Operations | `lookup`, `create`, `rename`, `content`, `status`, `commit` |

mod cache;
mod clusters;
mod commit;
mod content;
mod create;
mod directories;
mod directory;
mod error;
mod fat;
mod guard;
mod holes;
mod identity;
mod links;
mod lookup;
mod nodes;
mod options;
mod records;
mod rename;
mod rounds;
mod space;
mod status;

use std::sync::Arc;
use std::time::{Duration, SystemTime};

use cache::Cache;
use directories::Directories;
pub use error::{Error, Result};
use fat::Fat;
use guard::Guard;
pub use identity::Id;
use identity::Identities;
use links::Groups;
pub use lookup::Listed;
use nodes::Nodes;
pub use options::{NameStyle, Options};
use records::Records;
use space::Space;
pub use status::{Change, Presence, Status, Usage};

use crate::check::{self, Policy};
use crate::format::layout::Layout;
use crate::format::time::Clock;
use crate::progress::Silent;
use crate::volume::Volume;

/// How many operations may wait for one sync. This bounds the memory that they hold.
const MAX_WAITING: u64 = 1 << 17;

/// A mounted volume. It is consistent on its device only after [`settle`](Self::settle).
pub struct FileSystem {
    volume: Volume,
    layout: Layout,
    options: Options,
    device: Arc<Guard>,
    cache: Cache,
    fat: Fat,
    space: Space,
    directories: Directories,
    identities: Identities,
    nodes: Nodes,
    groups: Groups,
    records: Records,
    health: Health,
    operations: u64,
    /// How many of those the last sync has covered.
    synced_operations: u64,
    has_matched_loosely: bool,
}

#[derive(Default)]
struct Health {
    /// Nothing more may change, though what has changed is still written.
    is_damaged: bool,
    /// The dirty flag was up before we came, so it is not ours to clear.
    was_dirty: bool,
    has_raised_flag: bool,
    notices: Vec<String>,
}

impl FileSystem {
    /// Mounts a volume. One that is damaged is read-only, and a [notice](Self::notices) says why.
    pub fn mount(volume: Volume, mut options: Options) -> crate::Result<Self> {
        let mut health = Health::default();
        if !options.read_only {
            health.was_dirty = volume.is_dirty();
            if let Some(why) = unfitness(&volume, health.was_dirty) {
                health.notices.push(format!("mounted read-only: {why}"));
                (health.is_damaged, options.read_only) = (true, true);
            } else if health.was_dirty {
                let notice = "it was not cleanly unmounted, but is sound; dosfsck clears the flag";
                health.notices.push(notice.to_owned());
            }
        }
        let (layout, device) = (*volume.layout(), Arc::new(Guard::new(volume.device.clone())));
        let fat = Fat::new(device.clone(), &volume);
        let mut this = Self {
            cache: Cache::new(device.clone(), options.block_size as usize),
            space: Space::new(&fat, &volume),
            directories: Directories::default(),
            identities: Identities::new(),
            nodes: Nodes::default(),
            groups: Groups::default(),
            records: Records::default(),
            operations: 0,
            synced_operations: 0,
            has_matched_loosely: false,
            volume,
            layout,
            options,
            device,
            fat,
            health,
        };
        match this.load_root() {
            Ok(()) => Ok(this),
            Err(Error::Volume(error)) => Err(error),
            Err(other) => Err(crate::Error::Invalid(other.to_string())),
        }
    }

    /// Whether changes are refused: as asked, or because of damage or a failed write.
    pub fn is_read_only(&self) -> bool {
        self.options.read_only || self.health.is_damaged || self.device.has_failed()
    }

    /// Takes what the user should be told, such as why the volume has turned read-only.
    pub fn notices(&mut self) -> Vec<String> {
        let failure = self.device.take_failure();
        let failure = failure.map(|why| format!("now read-only: {why}; unmount, and run dosfsck"));
        self.health.notices.drain(..).chain(failure).collect()
    }

    /// How many changes have been asked for, by which a caller can tell that the volume is idle.
    pub fn operations(&self) -> u64 {
        self.operations
    }

    /// Runs an operation that changes the volume.
    fn change<T>(&mut self, operation: impl FnOnce(&mut Self) -> Result<T>) -> Result<T> {
        self.check_writable()?;
        self.operations += 1;
        self.bound_caches()?;
        let outcome = operation(self)?;
        if self.options.synchronous {
            self.sync()?;
        }
        Ok(outcome)
    }

    fn check_writable(&self) -> Result<()> {
        if self.is_read_only() { Err(Error::ReadOnly) } else { Ok(()) }
    }

    /// Nothing leaves a cache but here, so what an operation has loaded stays until it ends.
    fn bound_caches(&mut self) -> Result<()> {
        let is_due = self.operations - self.synced_operations > MAX_WAITING
            || self.directories.is_overfull();
        if is_due && !self.device.has_failed() {
            self.commit()?;
        }
        self.directories.shrink();
        self.nodes.shrink();
        Ok(())
    }

    /// Turns read-only, because a write to a damaged volume can spread the damage.
    fn damaged(&mut self, error: crate::Error) -> Error {
        if !std::mem::replace(&mut self.health.is_damaged, true) {
            let turn = if self.options.read_only { "" } else { "now read-only: " };
            self.health.notices.push(format!("{turn}{error}"));
        }
        Error::Volume(error)
    }

    fn clock(&self) -> &Clock {
        &self.volume.settings.clock
    }

    /// The time that a change would get.
    pub fn now(&self) -> SystemTime {
        if self.clock().reproducible { time_of(self.clock().now) } else { SystemTime::now() }
    }
}

/// Why a volume must not be written to. One that is large and clean is taken on trust, and its
/// directories and chains are checked as they are met.
fn unfitness(volume: &Volume, is_dirty: bool) -> Option<String> {
    if volume.end_of_image() < volume.layout().end() {
        return Some("the image is shorter than its volume; run dosfsck".to_owned());
    }
    // A FAT that does not start like one may mean that the boot sector gives the wrong layout.
    if is_dirty || !volume.tables.iter().all(|table| fat::is_written(table, volume.layout())) {
        let (device, options) = (volume.device.clone(), check::Options::default());
        let checkup =
            match check::check(device, &volume.settings, &options, Policy::Report, &Silent) {
                Ok(checkup) => checkup,
                Err(error) => return Some(error.to_string()),
            };
        if let Some(problem) = checkup.problems().find(|problem| problem.kind.code != "dirty") {
            let cause = if is_dirty { "it was not cleanly unmounted" } else { "it is damaged" };
            return Some(format!("{cause}; run dosfsck -p\n  {problem}"));
        }
    }
    volume.check_writable().err().map(|error| error.to_string())
}

fn time_of(seconds: i64) -> SystemTime {
    let (epoch, span) = (SystemTime::UNIX_EPOCH, Duration::from_secs(seconds.unsigned_abs()));
    if seconds < 0 { epoch.checked_sub(span) } else { epoch.checked_add(span) }.unwrap_or(epoch)
}

/// Seconds since 1970, rounded down.
fn seconds_of(time: SystemTime) -> i64 {
    match time.duration_since(SystemTime::UNIX_EPOCH) {
        Ok(after) => 0i64.saturating_add_unsigned(after.as_secs()),
        Err(before) => {
            let before = before.duration();
            0i64.saturating_sub_unsigned(before.as_secs() + u64::from(before.subsec_nanos() > 0))
        }
    }
}
