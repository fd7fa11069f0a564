//! What `stat` says of a file, and changing it: permissions, owners, times, extended attributes.

use std::time::SystemTime;

use super::identity::Id;
use super::nodes::Node;
use super::{Error, FileSystem, Result, seconds_of};
use crate::format::slot::{Attributes, SLOT_SIZE};
use crate::format::unix::stamp::Stamp;
use crate::format::unix::time::{ExactTime, Timing};
use crate::format::unix::{FileType, Inode, Unix, Xattrs};

const WRITABLE: u16 = 0o222;
const SEARCHABLE: u16 = 0o111;
const SET_IDS: u16 = 0o6000;

/// What is known of a file.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
#[allow(missing_docs, reason = "the fields are those of stat(2)")]
pub struct Status {
    pub id: Id,
    /// With the number, this tells the file from any other that the volume has had.
    pub generation: u32,
    pub file_type: FileType,
    pub permissions: u16,
    pub uid: u32,
    pub gid: u32,
    pub links: u32,
    pub size: u64,
    /// The bytes of its clusters.
    pub allocated: u64,
    pub accessed: SystemTime,
    pub modified: SystemTime,
    pub changed: SystemTime,
}

/// What to change about a file.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
#[allow(missing_docs, reason = "the fields are those of stat(2)")]
pub struct Change {
    pub permissions: Option<u16>,
    pub uid: Option<u32>,
    pub gid: Option<u32>,
    pub size: Option<u64>,
    pub accessed: Option<SystemTime>,
    pub modified: Option<SystemTime>,
}

/// Whether an extended attribute may be there before it is set.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[allow(missing_docs, reason = "the names say it")]
pub enum Presence {
    Either,
    Required,
    Forbidden,
}

/// How full the volume is.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Usage {
    /// Bytes in a cluster.
    pub cluster_size: u32,
    /// How many there are.
    pub clusters: u32,
    /// How many of them can be had, though it may take a sync.
    pub free: u32,
}

impl FileSystem {
    /// What is known of a file.
    pub fn status(&mut self, id: Id) -> Result<Status> {
        let Inode { file_type, unix, .. } = self.inode_of(id)?;
        let Node { slot, place, group, times, .. } = *self.node(id)?;
        let (mut size, mut mask) = (u64::from(slot.size()), self.options.mask);
        let mut links = self.groups.get(group).map_or(0, |group| group.links.len() as u32);
        links += u32::from(place.is_some() || id == Id::ROOT);
        if file_type == FileType::Directory {
            (size, mask) = (0, mask & !SEARCHABLE);
            // One that cannot be entered can still be listed by its parent.
            if let Ok(directory) = self.enter(id).and_then(|start| self.directory(start)) {
                size = (directory.capacity() * SLOT_SIZE) as u64;
                links = 2 + directory.subdirectories;
            }
        }
        Ok(Status {
            id,
            generation: match id {
                Id::ROOT => 0,
                // Nothing moves, so a number is good for as long as its entry is the same.
                _ if self.options.read_only => crc32fast::hash(&slot.0),
                _ => self.identities.generation,
            },
            file_type,
            permissions: unix.permissions & !mask,
            uid: unix.uid,
            gid: unix.gid,
            links,
            size,
            allocated: size.next_multiple_of(self.layout.cluster_size().into()),
            accessed: times.accessed,
            modified: times.modified,
            changed: times.changed,
        })
    }

    /// Changes a file. Whether the caller may do so is not checked here.
    pub fn set_status(&mut self, id: Id, change: &Change) -> Result<Status> {
        self.change(|this| {
            let old = this.inode_of(id)?;
            let mut new = old.clone();
            new.unix.permissions = change.permissions.unwrap_or(old.unix.permissions) & 0o7777;
            new.unix.uid = change.uid.unwrap_or(old.unix.uid);
            new.unix.gid = change.gid.unwrap_or(old.unix.gid);
            let is_asked = change.permissions.is_some() || change.uid.or(change.gid).is_some();
            if is_asked && this.options.unix {
                this.restamp(id, new)?;
            } else if is_asked {
                this.change_as_vfat(id, old, &new.unix)?;
            }
            if let Some(size) = change.size {
                this.resize(id, size)?;
            }
            if let Some(time) = change.modified {
                this.date(id, time, this.options.unix)?;
            }
            let times = &mut this.node(id)?.times;
            times.accessed = change.accessed.unwrap_or(times.accessed);
            this.note_change(id)?;
            this.status(id)
        })
    }

    /// A file's extended attributes.
    pub fn xattrs(&mut self, id: Id) -> Result<Xattrs> {
        Ok(self.node(id)?.inode.as_ref().map(|inode| inode.unix.xattrs.clone()).unwrap_or_default())
    }

    /// Sets an extended attribute, or with no value removes it.
    pub fn set_xattr(
        &mut self,
        id: Id,
        name: &[u8],
        value: Option<&[u8]>,
        presence: Presence,
    ) -> Result<()> {
        self.change(|this| {
            // An access control list that is stored and not enforced would mislead.
            if !this.options.unix || (name.starts_with(b"system.") && value.is_some()) {
                return Err(Error::Unsupported);
            }
            let mut inode = this.inode_of(id)?;
            let old = match value {
                Some(value) => inode.unix.xattrs.insert(name.to_vec(), value.to_vec()),
                None => inode.unix.xattrs.remove(name),
            };
            match (old, presence) {
                (Some(_), Presence::Forbidden) => Err(Error::Exists),
                (None, Presence::Required) => Err(Error::NoAttribute),
                _ => this.restamp(id, inode).and_then(|()| this.note_change(id)),
            }
        })
    }

    /// How full the volume is. Without FSInfo, the first call reads the whole FAT.
    pub fn usage(&mut self) -> Usage {
        let busy = self.nodes.roomy.iter().chain(self.nodes.changed.iter());
        let busy = foldhash::HashSet::from_iter(busy).into_iter();
        let spare = busy.filter_map(|id| self.nodes.cached.get(id)).filter_map(|node| {
            node.content.as_ref()?.clusters.count().checked_sub(node.clusters_needed(&self.layout))
        });
        let free = spare.sum::<u32>() + self.space.available(&self.fat);
        Usage { cluster_size: self.layout.cluster_size(), clusters: self.layout.clusters, free }
    }

    /// Counts a reference to a file, and says what it is.
    pub(super) fn refer(&mut self, id: Id) -> Result<Status> {
        let status = self.status(id)?;
        self.node(id)?.references += 1;
        Ok(status)
    }

    /// The attributes that are stored, or else those that the mount gives to plain files.
    pub(super) fn inode_of(&mut self, id: Id) -> Result<Inode> {
        let node = self.node(id)?;
        if let Some(inode) = &node.inode {
            return Ok(inode.clone());
        }
        let (file_type, attributes) = (node.file_type(), node.slot.attributes());
        let mask = match file_type {
            FileType::Directory => self.options.directory_mask,
            _ if attributes.contains(Attributes::READ_ONLY) => self.options.file_mask | WRITABLE,
            _ => self.options.file_mask,
        };
        let unix = Unix::new((0o777 & !mask).into(), self.options.uid, self.options.gid);
        Ok(Inode { file_type, unix, timing: Timing::Ordinary })
    }

    pub(super) fn note_change(&mut self, id: Id) -> Result<()> {
        self.changed_at(id, self.now())
    }

    /// Notes that a file's content has changed.
    pub(super) fn touch(&mut self, id: Id) -> Result<()> {
        let now = self.now();
        match self.date(id, now, false) {
            // Removing a file must work on a full volume. An old timing does no more harm than to
            // store this time as a plain entry would.
            Err(Error::NoSpace) => {
                let dos = self.clock().encode(Some(seconds_of(now)));
                self.node(id)?.slot.set_modified(dos);
                self.store(id)?;
            }
            outcome => outcome?,
        }
        self.changed_at(id, now)
    }

    fn changed_at(&mut self, id: Id, time: SystemTime) -> Result<()> {
        let times = &mut self.node(id)?.times;
        (times.changed, times.are_fine) = (time, true);
        Ok(())
    }

    /// Sets the time of modification: exactly if the file has a stamp, or `gets_stamp`.
    fn date(&mut self, id: Id, mut time: SystemTime, gets_stamp: bool) -> Result<()> {
        let seconds = Some(seconds_of(time));
        let exact = ExactTime::new(seconds, self.clock());
        let mut dos = self.clock().encode(seconds);
        if gets_stamp || self.node(id)?.inode.is_some() {
            let inode = self.inode_of(id)?;
            let as_it_is = ExactTime { timing: inode.timing, ..exact };
            if self.node(id)?.inode.is_none()
                || as_it_is.seconds(self.clock()) != exact.seconds(self.clock())
            {
                self.restamp(id, Inode { timing: exact.timing, ..inode })?;
            }
            dos = exact.dos;
        } else if !self.options.unix {
            time = self.clock().decode(dos).map_or(time, super::time_of);
        }
        let node = self.node(id)?;
        node.times.modified = time;
        node.slot.set_modified(dos);
        if let Some(stamp) = node.slot.stamp() {
            node.slot.set_stamp(Stamp { is_odd: exact.is_odd, ..stamp });
        }
        self.store(id)
    }

    /// Like Linux's vfat: owners and special bits are refused, and of the rest only the write bits
    /// count, as the read-only attribute. A stamp changes only to give up setuid or setgid.
    fn change_as_vfat(&mut self, id: Id, mut old: Inode, new: &Unix) -> Result<()> {
        let gained = new.permissions & !old.unix.permissions;
        if (new.uid, new.gid) != (old.unix.uid, old.unix.gid) || gained > 0o777 {
            return Err(Error::NotPermitted);
        }
        let node = self.node(id)?;
        if node.inode.is_some() {
            old.unix.permissions &= new.permissions | !SET_IDS;
            return self.restamp(id, old);
        }
        if !node.slot.is_directory() {
            let others = node.slot.attributes().without(Attributes::READ_ONLY);
            let is_writable = new.permissions & WRITABLE != 0;
            node.slot.set_attributes(if is_writable {
                others
            } else {
                others | Attributes::READ_ONLY
            });
        }
        self.store(id)
    }
}
