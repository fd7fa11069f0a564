//! Which entries refer to which records. Nothing on the disk lists the names of a link group, so
//! they are found by looking at every entry.

use foldhash::HashMap;

use crate::format::directory::Start;
use crate::format::fat::FatType;
use crate::format::slot::Slot;
use crate::format::unix::record::Number;
use crate::format::unix::stamp::Form;
use crate::tree::LinkGroup;

/// Where a short entry is.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) struct Position {
    pub directory: Start,
    pub index: usize,
}

/// The entries with one number.
pub(crate) struct Users {
    /// The first that has a content of its own. In a link group, that is the content of all.
    pub holder: Option<(Position, Slot)>,
    pub links: Vec<Position>,
    pub identity: LinkGroup,
}

#[derive(Default)]
pub(crate) struct Census {
    users: HashMap<Number, Users>,
    /// Whether some directory could not be read whole, so that entries may be missing.
    pub is_partial: bool,
}

impl Census {
    pub(crate) fn add(&mut self, position: Position, slot: &Slot, fat_type: FatType) {
        let Some(form) = slot.stamp().map(|stamp| stamp.form) else { return };
        let Some(users) = form.number().map(|number| self.hold(number)) else { return };
        if slot.link(fat_type).is_some() {
            users.links.push(position);
        } else if matches!(form, Form::Record(_)) && !slot.is_directory() {
            users.holder.get_or_insert((position, *slot));
        }
    }

    /// Notes that some stamp has this number.
    pub(crate) fn hold(&mut self, number: Number) -> &mut Users {
        let none = || Users { holder: None, links: Vec::new(), identity: LinkGroup::unique() };
        self.users.entry(number).or_insert_with(none)
    }

    pub(crate) fn is_held(&self, number: Number) -> bool {
        self.users.contains_key(&number)
    }

    pub(crate) fn users(&self, number: Number) -> Option<&Users> {
        self.users.get(&number)
    }
}
