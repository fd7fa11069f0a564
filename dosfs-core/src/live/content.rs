//! Reading and writing files, and the clusters that this takes.
//!
//! Content goes straight to a file's clusters. Its chain and its size follow at the next sync, so
//! until then the device has the old file, apart from what was overwritten in place.

use std::ops::Range;

use super::clusters::Clusters;
use super::identity::Id;
use super::nodes::{Content, Node};
use super::{Error, FileSystem, Result};
use crate::error::ChainFault;
use crate::format::slot::Attributes;
use crate::format::unix::FileType;
use crate::table::Chain;
use crate::tree::MAX_PATH;

/// A growing file sets aside as much again as it has, within these bounds, so that files which
/// are written at the same time do not interleave.
const RESERVE: Range<u32> = 64 << 10..16 << 20;

impl FileSystem {
    /// Notes that a file is open, so that it keeps its content even if it loses its last name.
    pub fn open(&mut self, id: Id, for_writing: bool) -> Result<()> {
        if for_writing {
            self.check_writable()?;
        }
        self.check_regular(id)?;
        self.content(id)?;
        self.node(id)?.opens += 1;
        Ok(())
    }

    /// Undoes one [`open`](Self::open).
    pub fn close(&mut self, id: Id) -> Result<()> {
        let node = self.node(id)?;
        node.opens = node.opens.saturating_sub(1);
        if node.opens > 0 {
            return Ok(());
        } else if node.place.is_none() {
            self.bury(id);
            return Ok(());
        }
        self.trim(id);
        // Padding now, and not at the sync, lets the next file join the same delayed write.
        if self.has_shrunk(id)? || self.device.has_failed() { Ok(()) } else { self.pad(id) }
    }

    /// Reads from `offset`, and returns how much there was.
    pub fn read(&mut self, id: Id, offset: u64, buffer: &mut [u8]) -> Result<usize> {
        self.check_regular(id)?;
        self.get(id, offset, buffer)
    }

    /// The target of a symbolic link.
    pub fn read_link(&mut self, id: Id) -> Result<Vec<u8>> {
        match self.node(id)?.file_type() {
            FileType::Symlink => self.read_whole(id, MAX_PATH),
            _ => Err(Error::Invalid),
        }
    }

    /// Writes as much as there is room for, and returns how much that is. A gap before `offset`
    /// is allocated and zeroed.
    pub fn write(&mut self, id: Id, offset: u64, bytes: &[u8]) -> Result<usize> {
        self.change(|this| {
            this.check_regular(id)?;
            if bytes.is_empty() {
                return Ok(0);
            }
            let start =
                u32::try_from(offset).ok().filter(|it| *it < u32::MAX).ok_or(Error::TooLarge)?;
            let mut end = u32::try_from(offset + bytes.len() as u64).unwrap_or(u32::MAX);
            match this.provide(id, end) {
                Err(Error::NoSpace) => {
                    let held = this.content(id)?.clusters.count();
                    end = end.min(held.saturating_mul(this.layout.cluster_size()));
                }
                outcome => outcome?,
            }
            if end <= start {
                this.trim(id);
                return Err(Error::NoSpace);
            }
            let bytes = &bytes[..(end - start) as usize];
            this.put(id, offset, bytes)?;
            this.note_write(id).map(|()| bytes.len())
        })
    }

    /// Makes a file at least `size` bytes long. FAT has no holes, so all of it is then allocated.
    pub fn allocate(&mut self, id: Id, size: u64) -> Result<()> {
        self.change(|this| match size > this.node(id)?.slot.size().into() {
            true => this.resize(id, size),
            false => this.check_regular(id),
        })
    }

    /// Zeros as much of a range as lies within the file.
    pub fn zero(&mut self, id: Id, range: Range<u64>) -> Result<()> {
        self.change(|this| {
            this.check_regular(id)?;
            let size = this.node(id)?.slot.size().into();
            this.write_zeros(id, range.start..range.end.min(size))?;
            this.note_write(id)
        })
    }

    pub(super) fn resize(&mut self, id: Id, size: u64) -> Result<()> {
        self.check_regular(id)?;
        let size = u32::try_from(size).map_err(|_| Error::TooLarge)?;
        self.provide(id, size).inspect_err(|_| self.trim(id))?;
        let old = self.node(id)?.slot.size();
        self.write_zeros(id, old.into()..size.into())?;
        if size == 0 {
            // What is written next gets a new chain, so the file changes from old to new at once.
            let mut old = std::mem::take(self.content(id)?);
            self.space.shrink(&mut old.clusters, 0, &mut self.cache);
        }
        self.set_size(id, size)?;
        self.nodes.roomy.insert(id);
        self.trim(id);
        self.note_write(id)
    }

    pub(super) fn content(&mut self, id: Id) -> Result<&mut Content> {
        if let Node { content: None, slot, place, .. } = *self.node(id)? {
            // A deleted file that nobody had open has been freed.
            let place = place.ok_or(Error::Stale)?;
            let needed = self.layout.clusters_for(slot.size());
            let chain = match slot.cluster(self.layout.fat_type) {
                _ if self.options.read_only => self.volume.file_chain(&slot),
                Some(first) => self.fat.table.follow(first, needed),
                None => Chain::default(),
            };
            let found = chain.clusters();
            let short = (found < needed).then_some(ChainFault::Short { found, needed });
            if let Some(fault) = chain.fault.or(short) {
                let path = self.path_of(Some(place));
                let error = self.damaged(crate::Error::Broken { path, fault });
                // A chain that merely goes on too long has all of the file.
                if fault != ChainFault::Endless {
                    return Err(error);
                }
            }
            let clusters = Clusters::stored(&chain.extents);
            let content = Content { clusters, stored_size: slot.size(), ..Content::default() };
            self.node(id)?.content = Some(content);
        }
        self.node(id)?.content.as_mut().ok_or(Error::Stale)
    }

    /// Gives a file the clusters for `size` bytes. If there are too few, it has all that there are.
    pub(super) fn provide(&mut self, id: Id, size: u32) -> Result<()> {
        let needed = self.layout.clusters_for(size);
        if self.content(id)?.clusters.count() >= needed {
            return Ok(());
        }
        self.with_space(|this| {
            this.nodes.roomy.insert(id);
            let node = this.nodes.cached.get_mut(&id).ok_or(Error::Stale)?;
            let clusters = &mut node.content.as_mut().ok_or(Error::Stale)?.clusters;
            this.space.grow(clusters, needed, &this.fat)?;
            if node.opens > 0 {
                let reserve = size.clamp(RESERVE.start, RESERVE.end);
                this.space.reserve(clusters, this.layout.clusters_for(reserve));
            }
            Ok(())
        })
    }

    /// Tries something, and if space is short, gets back all that can be had and tries again.
    pub(super) fn with_space<T>(&mut self, attempt: impl Fn(&mut Self) -> Result<T>) -> Result<T> {
        match attempt(self) {
            Err(Error::NoSpace) => {
                Vec::from_iter(self.nodes.roomy.iter().copied())
                    .into_iter()
                    .for_each(|id| self.trim(id));
                self.commit()?;
                attempt(self)
            }
            outcome => outcome,
        }
    }

    /// Takes back the clusters that a file can do without, unless that must wait for a sync.
    pub(super) fn trim(&mut self, id: Id) {
        let Some(node) = self.nodes.cached.get_mut(&id) else { return };
        let (needed, is_gone) = (node.clusters_needed(&self.layout), node.is_gone());
        if let Some(Content { clusters, .. }) = &mut node.content {
            self.space.shrink(clusters, needed.max(clusters.stored), &mut self.cache);
        }
        node.content.take_if(|_| is_gone);
        // A deleted file that is open can do without everything once it is closed.
        if is_gone || node.place.is_some() {
            self.nodes.roomy.remove(&id);
        }
    }

    /// Writes to a file that has the clusters for it. Its times stay, and its entry is not stored.
    pub(super) fn put(&mut self, id: Id, offset: u64, bytes: &[u8]) -> Result<()> {
        let size = self.node(id)?.slot.size();
        self.write_zeros(id, size.into()..offset)?;
        self.overwrite(id, offset, bytes)?;
        self.set_size(id, size.max((offset + bytes.len() as u64) as u32))
    }

    pub(super) fn overwrite(&mut self, id: Id, offset: u64, mut bytes: &[u8]) -> Result<()> {
        for piece in self.pieces(id, offset..offset + bytes.len() as u64)? {
            let (part, rest) = bytes.split_at(piece.length());
            self.cache.write(piece.bytes.start, part)?;
            bytes = rest;
        }
        Ok(())
    }

    pub(super) fn read_whole(&mut self, id: Id, limit: usize) -> Result<Vec<u8>> {
        // The chain comes first: it shows whether the size can be believed.
        self.content(id)?;
        let size = Some(self.node(id)?.slot.size() as usize).filter(|size| *size <= limit);
        let mut bytes = vec![0; size.ok_or(Error::TooLarge)?];
        self.get(id, 0, &mut bytes).map(|_| bytes)
    }

    /// Whether the device has more of the file's chain in use than the file now has.
    pub(super) fn has_shrunk(&mut self, id: Id) -> Result<bool> {
        let Node { content, slot, .. } = self.node(id)?;
        Ok(content.as_ref().is_some_and(|content| slot.size() < content.stored_size))
    }

    /// Zeros the rest of a file's last cluster.
    pub(super) fn pad(&mut self, id: Id) -> Result<()> {
        let Node { content: Some(content), slot, .. } = self.node(id)? else { return Ok(()) };
        let (has_slack, size) = (std::mem::take(&mut content.has_slack), u64::from(slot.size()));
        let end = size.next_multiple_of(self.layout.cluster_size().into());
        if has_slack { self.write_zeros(id, size..end) } else { Ok(()) }
    }

    fn get(&mut self, id: Id, offset: u64, buffer: &mut [u8]) -> Result<usize> {
        let size = u64::from(self.node(id)?.slot.size());
        let end = size.min(offset.saturating_add(buffer.len() as u64));
        let is_sequential = std::mem::replace(&mut self.content(id)?.next_read, end) == offset;
        let mut done = 0;
        for piece in self.pieces(id, offset..end)? {
            let part = &mut buffer[done..][..piece.length()];
            let ahead = if is_sequential { piece.ahead.min(size - end) } else { 0 };
            self.cache.read(piece.bytes.start, part, piece.bytes.end + ahead)?;
            done += part.len();
        }
        Ok(done)
    }

    fn write_zeros(&mut self, id: Id, range: Range<u64>) -> Result<()> {
        let mut pieces = self.pieces(id, range)?.into_iter();
        Ok(pieces.try_for_each(|piece| self.cache.write_zeros(piece.bytes))?)
    }

    fn pieces(&mut self, id: Id, range: Range<u64>) -> Result<Vec<super::clusters::Piece>> {
        let layout = self.layout;
        Ok(self.content(id)?.clusters.pieces(&layout, range).collect())
    }

    fn set_size(&mut self, id: Id, size: u32) -> Result<()> {
        let (layout, old) = (self.layout, self.node(id)?.slot.size());
        let content = self.content(id)?;
        content.has_slack |= size < old || layout.clusters_for(size) > layout.clusters_for(old);
        let first = content.clusters.first().filter(|_| size > 0);
        let slot = &mut self.node(id)?.slot;
        slot.set_size(size);
        slot.set_cluster(layout.fat_type, first);
        self.nodes.changed.insert(id);
        Ok(())
    }

    fn note_write(&mut self, id: Id) -> Result<()> {
        let slot = &mut self.node(id)?.slot;
        slot.set_attributes(slot.attributes() | Attributes::ARCHIVE);
        // Dating it may sync, by when the entry must agree with the chain.
        self.store(id)?;
        self.touch(id)
    }

    fn check_regular(&mut self, id: Id) -> Result<()> {
        match self.node(id)?.file_type() {
            FileType::File => Ok(()),
            FileType::Directory => Err(Error::IsDirectory),
            _ => Err(Error::Invalid),
        }
    }
}

impl Node {
    /// Whether it has no name and is not open. It keeps its content as long as that costs nothing,
    /// because an open may be on its way that found it by the name that it had.
    fn is_gone(&self) -> bool {
        self.place.is_none() && self.opens == 0
    }

    pub(super) fn clusters_needed(&self, layout: &crate::Layout) -> u32 {
        if self.is_gone() { 0 } else { layout.clusters_for(self.slot.size()) }
    }
}
