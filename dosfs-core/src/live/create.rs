//! Making files of every type, and removing them.
//!
//! Each operation first does all that can fail or sync, and only then changes anything.

use super::clusters::Clusters;
use super::directory::Directory;
use super::identity::{Id, Place};
use super::nodes::{Content, Node};
use super::{Error, FileSystem, Result, Status, seconds_of};
use crate::format::directory::Record;
use crate::format::short_name::ShortName;
use crate::format::slot::{Attributes, Slot};
use crate::format::unix::stamp::Stamp;
use crate::format::unix::time::ExactTime;
use crate::format::unix::{FileType, Inode, Unix};
use crate::tree::MAX_PATH;
use crate::units::Cluster;
use crate::volume::Start;

const SET_GID: u16 = 0o2000;

impl FileSystem {
    /// Makes anything but a symbolic link, and counts a reference. The attributes are stored only
    /// on a UNIX mount.
    pub fn create(
        &mut self,
        parent: Id,
        name: &[u8],
        file_type: FileType,
        unix: Unix,
    ) -> Result<Status> {
        match file_type {
            FileType::Symlink => Err(Error::Invalid),
            _ => self.change(|this| this.make(parent, name, file_type, unix, b"")),
        }
    }

    /// Makes a symbolic link, and counts a reference.
    pub fn symlink(
        &mut self,
        parent: Id,
        name: &[u8],
        target: &[u8],
        unix: Unix,
    ) -> Result<Status> {
        match target.len() {
            0 => Err(Error::NotFound),
            1..=MAX_PATH => {
                self.change(|it| it.make(parent, name, FileType::Symlink, unix, target))
            }
            _ => Err(Error::NameTooLong),
        }
    }

    /// Makes an open file with no name, and counts a reference. It can be [linked](Self::link).
    pub fn create_unnamed(&mut self, parent: Id, unix: Unix) -> Result<Status> {
        self.change(|this| {
            let node = this.new_node(parent, FileType::File, unix)?;
            let id = this.identities.issue(None);
            this.nodes.cached.insert(id, Node { is_unnamed: true, opens: 1, ..node });
            this.refer(id)
        })
    }

    /// Removes a name of anything but a directory.
    pub fn unlink(&mut self, parent: Id, name: &[u8]) -> Result<()> {
        self.change(|this| this.remove(parent, name, false))
    }

    /// Removes an empty directory.
    pub fn remove_directory(&mut self, parent: Id, name: &[u8]) -> Result<()> {
        self.change(|this| this.remove(parent, name, true))
    }

    fn make(
        &mut self,
        parent: Id,
        name: &[u8],
        file_type: FileType,
        unix: Unix,
        target: &[u8],
    ) -> Result<Status> {
        let start = self.enter(parent)?;
        self.check_absent(start, name)?;
        let mut node = self.new_node(parent, file_type, unix)?;
        let name = self.admit(start, name)?;
        let is_directory = file_type == FileType::Directory;
        let count = self.layout.clusters_for(target.len() as u32).max(is_directory.into());
        let clusters = self.with_space(|this| {
            let mut clusters = Clusters::default();
            let outcome = this.space.grow(&mut clusters, count, &this.fat);
            if outcome.is_err() {
                this.space.shrink(&mut clusters, 0, &mut this.cache);
            }
            outcome.map(|()| clusters)
        })?;

        let first = clusters.first();
        node.slot.set_cluster(self.layout.fat_type, first);
        let place = Place::new(start, self.edit(start)?.insert(&name, node.slot).index);
        match first.filter(|_| is_directory) {
            Some(first) => self.furnish(first, clusters, place, &node.slot)?,
            None => node.content.get_or_insert_default().clusters = clusters,
        }
        let id = self.identities.issue(Some(place));
        self.nodes.cached.insert(id, Node { place: Some(place), ..node });
        self.nodes.changed.insert(id);
        if !target.is_empty() {
            self.put(id, 0, target)?;
            self.pad(id)?;
            self.store(id)?;
        }
        self.touch(parent)?;
        self.refer(id)
    }

    fn new_node(&mut self, parent: Id, file_type: FileType, mut unix: Unix) -> Result<Node> {
        let is_directory = file_type == FileType::Directory;
        let now = self.now();
        let time = ExactTime::new(Some(seconds_of(now)), self.clock());
        let attributes = if is_directory { Attributes::DIRECTORY } else { Attributes::ARCHIVE };
        let dos = self.clock().encode(Some(seconds_of(now)));
        let mut slot = Slot::new(ShortName::DOT, attributes, dos);
        let mut node = if self.options.unix {
            let above = self.inode_of(parent)?.unix;
            if above.permissions & SET_GID != 0 {
                unix.gid = above.gid;
                unix.permissions |= if is_directory { SET_GID } else { 0 };
            }
            let inode = Inode { file_type, unix, timing: time.timing };
            slot.set_stamp(Stamp { form: self.intern(&inode)?, is_odd: time.is_odd });
            slot.set_modified(time.dos);
            Node::new(slot, Some(inode), now)
        } else if is_directory || file_type == FileType::File {
            self.decode(slot)
        } else {
            return Err(Error::NotPermitted);
        };
        node.times.are_fine = self.options.unix;
        node.content = (!is_directory).then(Content::default);
        Ok(node)
    }

    /// Sets up the new directory whose entry is at `home`.
    fn furnish(
        &mut self,
        first: Cluster,
        clusters: Clusters,
        home: Place,
        entry: &Slot,
    ) -> Result<()> {
        let (start, codepage) = (Start::Cluster(first), self.volume.settings.codepage);
        let mut directory = Directory::new(start, self.layout, codepage, clusters);
        let dots = [(ShortName::DOT, start), (ShortName::DOT_DOT, home.directory())];
        for (index, (name, target)) in dots.into_iter().enumerate() {
            let mut dot = Slot::new(name, Attributes::DIRECTORY, entry.modified());
            dot.set_cluster(self.layout.fat_type, cluster_in_dot(target));
            directory.set(index, dot);
        }
        self.directories.insert(directory);
        self.identities.homes.insert(start, home);
        self.edit(start).map(drop)
    }

    fn remove(&mut self, parent: Id, name: &[u8], is_directory: bool) -> Result<()> {
        let start = self.enter(parent)?;
        let record = self.find(start, name)?.ok_or(Error::NotFound)?;
        let place = Place::new(start, record.index);
        let id = self.doom(place, is_directory)?;
        self.delete(id, start, record)?;
        self.touch(parent)
    }

    /// Does all that can fail of taking away the name at `place`, and returns whose it is.
    pub(super) fn doom(&mut self, place: Place, is_directory: bool) -> Result<Id> {
        let id = self.load(place)?;
        match (self.node(id)?.slot.is_directory(), is_directory) {
            (true, false) => return Err(Error::IsDirectory),
            (false, true) => return Err(Error::NotDirectory),
            (false, false) => drop(self.content(id)?),
            (true, true) => {
                let start = self.enter(id)?;
                let directory = self.whole_directory(start)?;
                if directory.files + directory.subdirectories > 0 {
                    return Err(Error::NotEmpty);
                } else if directory.is_needed() {
                    self.commit()?;
                }
            }
        }
        self.check_writable()?;
        self.abdicate(id, place).map(|()| id)
    }

    /// Deletes an entry that has been [doomed](Self::doom).
    pub(super) fn delete(&mut self, id: Id, start: Start, record: Record) -> Result<()> {
        let is_needed = self.node(id)?.group.is_some();
        self.edit(start)?.remove(record, is_needed);
        self.drop_name(id, Place::new(start, record.index))
    }

    /// Notes that a doomed name is gone. After its last, a file is free as far as the device goes,
    /// so one that is still open leaves no lost chain if the power fails.
    pub(super) fn drop_name(&mut self, id: Id, place: Place) -> Result<()> {
        self.note_change(id)?;
        if self.drop_link(id, place)? {
            return Ok(());
        }
        if self.node(id)?.slot.is_directory() {
            let start = self.enter(id)?;
            self.identities.homes.remove(&start);
            if let Some(mut directory) = self.directories.remove(start) {
                self.space.shrink(&mut directory.clusters, 0, &mut self.cache);
            }
        }
        self.identities.leave(place);
        let node = self.nodes.cached.get_mut(&id).ok_or(Error::Stale)?;
        (node.place, node.stored_at) = (None, None);
        node.group.take().inspect(|number| self.groups.end(*number));
        if let Some(content) = &mut node.content {
            self.space.disown(&mut content.clusters, 0);
            self.nodes.roomy.insert(id);
        }
        self.bury(id);
        Ok(())
    }
}

/// What a dot entry holds: nothing for the root, on FAT32 too.
pub(super) fn cluster_in_dot(directory: Start) -> Option<Cluster> {
    if let Start::Cluster(first) = directory { Some(first) } else { None }
}
