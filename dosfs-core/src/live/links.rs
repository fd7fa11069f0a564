//! Hard links: which names a file has, and handing its content on when its holder goes.

use std::collections::BTreeSet;

use foldhash::HashMap;

use super::identity::{Id, Place};
use super::nodes::Node;
use super::{Error, FileSystem, Result, Status};
use crate::format::unix::record::Number;
use crate::format::unix::stamp::Form;
use crate::unix::Census;

#[derive(Default)]
pub(super) struct Groups {
    /// Those that have been met, about which the census is out of date. A dead one is `None`.
    known: HashMap<Number, Option<Group>>,
    /// Files that are down to one name.
    lonely: BTreeSet<Id>,
    has_census: bool,
}

pub(super) struct Group {
    pub holder: Place,
    pub links: BTreeSet<Place>,
}

impl Groups {
    pub(super) fn get(&mut self, number: Option<Number>) -> Option<&mut Group> {
        self.known.get_mut(&number?)?.as_mut()
    }

    pub(super) fn end(&mut self, number: Number) {
        self.known.insert(number, None);
    }
}

impl FileSystem {
    /// Gives a file a further name, or its first if it was made with none.
    pub fn link(&mut self, id: Id, parent: Id, name: &[u8]) -> Result<Status> {
        self.change(|this| {
            let Node { place, slot, is_unnamed, .. } = *this.node(id)?;
            if slot.is_directory() || !(this.options.unix || is_unnamed) {
                return Err(Error::NotPermitted);
            } else if place.is_none() && !is_unnamed {
                return Err(Error::NotFound);
            }
            let start = this.enter(parent)?;
            if is_unnamed {
                let name = this.admit(start, name)?;
                let place = Place::new(start, this.edit(start)?.insert(&name, slot).index);
                this.node(id)?.is_unnamed = false;
                this.rehouse(id, place)?;
            } else {
                this.check_absent(start, name)?;
                let number = this.group_for(id)?;
                let name = this.admit(start, name)?;
                let link = this.node(id)?.slot.into_link(this.layout.fat_type);
                let place = Place::new(start, this.edit(start)?.insert(&name, link).index);
                this.groups.get(Some(number)).map(|group| group.links.insert(place));
            }
            this.note_change(id)?;
            this.touch(parent)?;
            this.refer(id)
        })
    }

    /// The entry that has the content of the one at `place`, and their group if they have one.
    pub(super) fn holder_of(&mut self, place: Place) -> Result<(Place, Option<Number>)> {
        let slot = self.slot_at(place)?;
        let number =
            slot.stamp().filter(|_| !slot.is_directory()).and_then(|stamp| stamp.form.number());
        // The stamps alone say who is in a group, so its content outlives its record.
        let may_be_group = |it: &Number| self.records.table.get(*it).is_none_or(|it| it.is_group);
        let Some(number) = number.filter(may_be_group) else { return Ok((place, None)) };
        if !self.groups.known.contains_key(&number) {
            let group = self.census().users(number).and_then(|users| {
                let links = users.links.iter().copied().map(Place::from).collect();
                Some(Group { holder: users.holder?.0.into(), links })
            });
            if let Some(group) = &group {
                self.enter_ancestors(group)?;
            }
            self.groups.known.insert(number, group);
        }
        let group = self.groups.get(Some(number));
        let group = group.filter(|group| group.holder == place || group.links.contains(&place));
        Ok(group.map_or((place, None), |group| (group.holder, Some(number))))
    }

    /// A group's other names may be in directories that no path has led through yet.
    fn enter_ancestors(&mut self, group: &Group) -> Result<()> {
        for place in group.links.iter().chain([&group.holder]) {
            match self.find_home(place.directory()) {
                Ok(()) | Err(Error::Stale) => {}
                Err(error) => return Err(error),
            }
        }
        Ok(())
    }

    /// Every stamp that has a number. The first call reads every directory on the device. That is
    /// soon enough, because no entry with a group's number changes until it has been made.
    pub(super) fn census(&mut self) -> &Census {
        if !std::mem::replace(&mut self.groups.has_census, true) && !self.options.read_only {
            self.volume.tables.truncate(1);
            self.volume.forget();
            if self.volume.census().is_partial {
                self.damaged(crate::Error::Damaged("a directory cannot be read".to_owned()));
            }
        }
        self.volume.census()
    }

    /// Makes the entry at `place` a mere link, if it holds the content of others.
    pub(super) fn abdicate(&mut self, id: Id, place: Place) -> Result<()> {
        let Some(number) = self.node(id)?.group else { return Ok(()) };
        let group = self.groups.get(Some(number)).filter(|group| group.holder == place);
        let Some(heir) = group.and_then(|group| group.links.first().copied()) else {
            return Ok(());
        };
        let link = self.node(id)?.slot.into_link(self.layout.fat_type);
        self.edit(heir.directory())?;
        self.edit(place.directory())?.update(place.index(), link);
        if let Some(group) = self.groups.get(Some(number)) {
            group.links.remove(&heir);
            group.links.insert(place);
        }
        self.rehouse(id, heir)?;
        self.store(id)
    }

    /// Notes that a file has lost the name at `place`, and returns whether it has others.
    pub(super) fn drop_link(&mut self, id: Id, place: Place) -> Result<bool> {
        let number = self.node(id)?.group;
        let Some(group) = self.groups.get(number) else { return Ok(false) };
        let was_link = group.links.remove(&place);
        if was_link && group.links.is_empty() {
            self.groups.lonely.insert(id);
        }
        Ok(was_link)
    }

    /// Gives files that are down to one name an ordinary stamp, so that later mounts need no
    /// census for them. It must follow a sync: until then the device has their other names.
    pub(super) fn dissolve_groups(&mut self) -> Result<()> {
        for id in std::mem::take(&mut self.groups.lonely) {
            let Ok(Node { group: Some(number), inode: Some(inode), .. }) = self.node(id) else {
                continue;
            };
            let (number, inode) = (*number, inode.clone());
            let is_lonely = self.groups.get(Some(number)).is_some_and(|it| it.links.is_empty());
            if let Some(form) = self.records.table.form(&inode).filter(|_| is_lonely) {
                self.groups.end(number);
                self.node(id)?.group = None;
                self.set_stamp(id, form, inode)?;
            }
        }
        Ok(())
    }

    /// The group of a file, which is made if it has none.
    fn group_for(&mut self, id: Id) -> Result<Number> {
        let inode = self.inode_of(id)?;
        if let Some(number) = self.node(id)?.group {
            // A group that has lost its record gets it back.
            self.change_group(number, &inode)?;
            return Ok(number);
        }
        self.respell(id)?;
        let number = self.add_group(&inode)?;
        let holder = self.node(id)?.place.ok_or(Error::NotFound)?;
        self.groups.known.insert(number, Some(Group { holder, links: BTreeSet::new() }));
        self.groups.lonely.insert(id);
        self.node(id)?.group = Some(number);
        self.set_stamp(id, Form::Record(number), inode).map(|()| number)
    }
}
