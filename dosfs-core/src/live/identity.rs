//! Inode numbers that are stable for as long as the mount lasts, and never used twice.
//!
//! As in the paper's NFS handles, a number is a directory and the position of an entry in it, so
//! it leads to its file with every cache cold. Only the exceptions take memory: a file that has
//! moved keeps its number, and a file in a place that another has left gets a serial number.

use foldhash::HashMap;

use crate::units::Cluster;
use crate::unix::Position;
use crate::volume::Start;

const INDEX_BITS: u32 = 16;
const FIRST_NATURAL: u64 = 2;
const FIRST_SERIAL: u64 = 1 << 48;

/// The inode number of a file or directory.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Id(pub u64);

impl Id {
    /// The root directory.
    pub const ROOT: Self = Self(1);
}

/// Where a short entry is: a [`Position`] in one number.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(super) struct Place(u64);

impl Place {
    pub(super) fn new(directory: Start, index: usize) -> Self {
        let first = if let Start::Cluster(first) = directory { first.0 } else { 0 };
        Self(u64::from(first) << INDEX_BITS | index as u64)
    }

    pub(super) fn directory(self) -> Start {
        match (self.0 >> INDEX_BITS) as u32 {
            0 => Start::Root,
            first => Start::Cluster(Cluster(first)),
        }
    }

    pub(super) fn index(self) -> usize {
        (self.0 % (1 << INDEX_BITS)) as usize
    }
}

impl From<Position> for Place {
    fn from(position: Position) -> Self {
        Self::new(position.directory, position.index)
    }
}

pub(super) struct Identities {
    /// Tells this mount's numbers from another's.
    pub generation: u32,
    ids: HashMap<Place, Id>,
    places: HashMap<Id, Place>,
    /// One bit for each place whose own number has been used up.
    spent: HashMap<u64, u64>,
    serials: u64,
    /// The entry of each directory that has been entered.
    pub homes: HashMap<Start, Place>,
}

impl Identities {
    pub(super) fn new() -> Self {
        let (ids, places, spent, homes) = Default::default();
        Self { generation: fastrand::u32(1..), ids, places, spent, serials: 0, homes }
    }

    /// The number of the file that is at `place`.
    pub(super) fn id(&self, place: Place) -> Id {
        self.ids.get(&place).copied().unwrap_or(Id(FIRST_NATURAL + place.0))
    }

    /// Where the file with this number is, if it is anywhere.
    pub(super) fn place(&self, id: Id) -> Option<Place> {
        let natural = id.0.checked_sub(FIRST_NATURAL).filter(|_| id.0 < FIRST_SERIAL).map(Place);
        let natural = natural.filter(|place| !self.is_spent(*place));
        self.places.get(&id).copied().or(natural)
    }

    /// A number for a new file.
    pub(super) fn issue(&mut self, place: Option<Place>) -> Id {
        if let Some(place) = place.filter(|place| !self.is_spent(*place)) {
            return self.id(place);
        }
        let id = Id(FIRST_SERIAL + self.serials);
        self.serials += 1;
        place.inspect(|place| self.arrive(id, *place));
        id
    }

    pub(super) fn arrive(&mut self, id: Id, place: Place) {
        self.spend(place);
        self.ids.insert(place, id);
        self.places.insert(id, place);
    }

    pub(super) fn leave(&mut self, place: Place) {
        self.spend(place);
        if let Some(id) = self.ids.remove(&place) {
            self.places.remove(&id);
        }
    }

    fn spend(&mut self, place: Place) {
        *self.spent.entry(place.0 / 64).or_default() |= 1 << (place.0 % 64);
    }

    fn is_spent(&self, place: Place) -> bool {
        self.spent.get(&(place.0 / 64)).is_some_and(|bits| bits >> (place.0 % 64) & 1 == 1)
    }
}
