//! Renaming: a new entry and the deletion of the old, or one write over the entry that is replaced.

use super::create::cluster_in_dot;
use super::directory::BLOCK_SLOTS;
use super::identity::{Id, Place};
use super::nodes::Node;
use super::{Error, FileSystem, Result};
use crate::format::directory::{Record, parent_entry};
use crate::format::name::Name;
use crate::format::slot::Slot;
use crate::format::unix::escape::unescape;
use crate::volume::Start;

/// Where a renamed entry goes.
enum Destination {
    New(Name),
    /// Into its own slots, under a name that FAT takes for the old one.
    InPlace(Name),
    /// Over the entry of this file.
    Over(Id, Record),
}

impl FileSystem {
    /// Renames as POSIX does, though over an existing name only if it `replaces`.
    pub fn rename(&mut self, from: (Id, &[u8]), to: (Id, &[u8]), replaces: bool) -> Result<()> {
        self.change(|this| this.move_name(from, to, replaces))
    }

    fn move_name(&mut self, from: (Id, &[u8]), to: (Id, &[u8]), replaces: bool) -> Result<()> {
        let (source, start) = (self.enter(from.0)?, self.enter(to.0)?);
        let record = self.find(source, from.1)?.ok_or(Error::NotFound)?;
        let id = self.load(Place::new(source, record.index))?;
        let slot = self.node(id)?.slot;
        let own = Some(record).filter(|_| source == start);
        let target = self.find(start, to.1)?;
        if let Some(target) = target {
            let is_recased = Some(target) == own && self.directory(start)?.name_of(target) != to.1;
            if !replaces && !is_recased {
                return Err(Error::Exists);
            } else if !is_recased && self.load(Place::new(start, target.index))? == id {
                return Ok(());
            }
        }
        if slot.is_directory() {
            self.check_move(id, source, start)?;
        }
        let is_stamped = slot.stamp().is_some();
        let destination = match target.filter(|target| Some(*target) != own) {
            Some(target) => self.replace(start, target, slot.is_directory())?,
            None => self.name_anew(start, to.1, is_stamped, own)?,
        };
        if let Some(plain) = self.lacks_stamp(id, start, &destination, to.1)? {
            let inode = self.inode_of(plain)?;
            self.restamp(plain, inode)?;
            return self.move_name(from, to, replaces);
        }
        if let Destination::New(name) = &destination {
            self.make_room(start, name)?;
        }
        // After a cut, a checker can give the replaced directory its entry back only if no other
        // entry there is in doubt. So this has a sync to itself.
        let is_alone = slot.is_directory() && matches!(destination, Destination::Over(..));
        if is_alone {
            self.commit()?;
        }
        self.move_entry(id, (source, record), start, destination)?;
        self.note_change(id)?;
        self.touch(from.0)?;
        self.touch(to.0)?;
        if is_alone { self.commit() } else { Ok(()) }
    }

    /// Where an entry goes that replaces no other. While it has two names, FAT must not take them
    /// for the same: a change of case is made in one write if it can be, or else with escapes.
    fn name_anew(
        &mut self,
        start: Start,
        name: &[u8],
        is_stamped: bool,
        own: Option<Record>,
    ) -> Result<Destination> {
        let spelled = self.spell(start, name, is_stamped, own)?;
        let same = self.directory(start)?.names().get(spelled.as_str().as_bytes());
        match own.filter(|own| same == Some(*own)) {
            Some(own) if fits_in_place(own, &spelled) => Ok(Destination::InPlace(spelled)),
            Some(_) if self.options.unix => {
                self.spell(start, name, true, None).map(Destination::New)
            }
            _ => Ok(Destination::New(spelled)),
        }
    }

    /// Refuses to move a directory below itself.
    fn check_move(&mut self, id: Id, source: Start, destination: Start) -> Result<()> {
        let moved = self.enter(id)?;
        self.whole_directory(moved)?;
        let (mut above, mut is_unsettled) = (destination, false);
        while let Some(home) = self.identities.homes.get(&above).copied() {
            if above == moved {
                return Err(Error::Invalid);
            }
            let node = self.nodes.cached.get(&self.identities.id(home));
            is_unsettled |= node.and_then(|it| it.stored_at).is_some_and(|at| at != home);
            above = home.directory();
        }
        // Half of two such moves could leave two directories each inside the other.
        if is_unsettled && source != destination { self.commit() } else { Ok(()) }
    }

    /// Gets the entry `target` ready to be replaced.
    fn replace(&mut self, start: Start, target: Record, is_directory: bool) -> Result<Destination> {
        let victim = self.doom(Place::new(start, target.index), is_directory)?;
        if self.node(victim)?.group.is_some() && self.directory(start)?.is_stored(target.index) {
            // The group's other names may rely on what the device has in this slot.
            self.commit()?;
        }
        Ok(Destination::Over(victim, target))
    }

    /// The file that must get a stamp first, if the name at `destination` is to mean `name`: only
    /// a stamp makes escapes count.
    fn lacks_stamp(
        &mut self,
        id: Id,
        start: Start,
        destination: &Destination,
        name: &[u8],
    ) -> Result<Option<Id>> {
        let is_stamped = self.node(id)?.slot.stamp().is_some();
        Ok(match destination {
            Destination::New(spelled) | Destination::InPlace(spelled) => {
                let is_escaped = self.options.unix && spelled.as_str().as_bytes() != name;
                (is_escaped && !is_stamped).then_some(id)
            }
            Destination::Over(victim, target) => {
                let slots = &self.directory(start)?.slots;
                let differs = slots[target.index].stamp().is_some() != is_stamped;
                let plain = if is_stamped { *victim } else { id };
                (differs && has_escapes(*target, slots)).then_some(plain)
            }
        })
    }

    fn move_entry(
        &mut self,
        id: Id,
        (source, record): (Start, Record),
        start: Start,
        destination: Destination,
    ) -> Result<()> {
        let old = Place::new(source, record.index);
        let slot = self.edit(source)?.slots[record.index];
        let directory = self.edit(start)?;
        let index = match destination {
            Destination::New(name) => directory.insert(&name, slot).index,
            Destination::InPlace(name) => {
                // The rounds know nothing of this, so it has a sync to itself.
                self.commit()?;
                self.edit(start)?.rename_in_place(record, &name);
                return self.commit();
            }
            Destination::Over(victim, target) => {
                directory.update(target.index, slot);
                self.drop_name(victim, Place::new(start, target.index))?;
                target.index
            }
        };
        let new = Place::new(start, index);
        let Node { group, stored_at, place, .. } = *self.node(id)?;
        self.edit(source)?.remove(record, group.is_some() || stored_at == Some(old));
        if slot.is_directory() {
            let (moved, fat_type) = (self.enter(id)?, self.layout.fat_type);
            self.identities.homes.insert(moved, new);
            let directory = self.edit(moved)?;
            if let Some(index) = parent_entry(&directory.slots) {
                let mut dots = directory.slots[index];
                dots.set_cluster(fat_type, cluster_in_dot(start));
                directory.update(index, dots);
            }
        }
        if place == Some(old) {
            return self.rehouse(id, new);
        }
        if let Some(group) = self.groups.get(group) {
            group.links.remove(&old);
            group.links.insert(new);
        }
        Ok(())
    }

    /// Notes that the entry which holds a file's content is now at `place`.
    pub(super) fn rehouse(&mut self, id: Id, place: Place) -> Result<()> {
        let node = self.node(id)?;
        let group = node.group;
        if let Some(old) = node.place.replace(place) {
            self.identities.leave(old);
        }
        if let Some(group) = self.groups.get(group) {
            group.holder = place;
        }
        self.identities.arrive(id, place);
        self.nodes.changed.insert(id);
        Ok(())
    }

    /// Gets a file ready for a stamp, which would change a name that only looks like escapes.
    pub(super) fn respell(&mut self, id: Id) -> Result<()> {
        let Node { place: Some(place), slot, .. } = *self.node(id)? else { return Ok(()) };
        let start = place.directory();
        let directory = self.whole_directory(start)?;
        let record = directory.record(place.index()).ok_or(Error::Stale)?;
        if slot.stamp().is_some() || !has_escapes(record, &directory.slots) {
            return Ok(());
        }
        let name = directory.name_of(record);
        let name = self.spell(start, &name, true, None)?;
        let inode = self.inode_of(id)?;
        let form = self.intern(&inode)?;
        self.make_room(start, &name)?;
        self.set_stamp(id, form, inode)?;
        self.move_entry(id, (start, record), start, Destination::New(name))
    }
}

fn fits_in_place(record: Record, name: &Name) -> bool {
    name.slots() <= record.span().len() && record.first / BLOCK_SLOTS == record.index / BLOCK_SLOTS
}

fn has_escapes(record: Record, slots: &[Slot]) -> bool {
    record.long_name(slots).is_some_and(|name| unescape(&name).is_some())
}
