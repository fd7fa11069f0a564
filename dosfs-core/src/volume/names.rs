//! What the entries of a directory are called, and finding one by its name.

use foldhash::{HashMap, HashSet};

use crate::format::codepage::Codepage;
use crate::format::directory::{Record, records, short_component};
use crate::format::name::{Name, NameFault, fold};
use crate::format::short_name::Case;
use crate::format::slot::Slot;
use crate::format::unix::escape::{escape, spellings, unescape};

/// The UNIX name of each entry that has one other than its stored name, by its index.
///
/// Another system sees only stored names, and so can give a file the name that its neighbour
/// spells with escapes. That neighbour then goes by its stored name, and neither hides the other.
pub(crate) fn unescaped_names(slots: &[Slot], codepage: Codepage) -> HashMap<usize, Vec<u8>> {
    let mut names = HashMap::default();
    let escaped: Vec<_> =
        records(slots).filter_map(|it| Some((it.index, unescaped(slots, it)?))).collect();
    if !escaped.is_empty() {
        let is_literal =
            |it: &Record| unescaped(slots, *it).is_none() && !slots[it.index].is_attribute_table();
        let stored =
            records(slots).filter(is_literal).map(|it| it.name(slots, codepage).into_bytes());
        let mut taken: HashSet<Vec<u8>> = stored.collect();
        names.extend(escaped.into_iter().filter(|(_, name)| taken.insert(name.clone())));
    }
    names
}

/// The UNIX name that an entry spells with escapes, whatever its neighbours are called.
pub(crate) fn unescaped(slots: &[Slot], record: Record) -> Option<Vec<u8>> {
    slots[record.index].stamp().and_then(|_| unescape(&record.long_name(slots)?))
}

/// The entries of a directory by name.
#[derive(Default)]
pub(crate) struct Names {
    /// By stored name and by alias, without regard to case: what FAT takes for the same name.
    folded: HashMap<String, Record>,
    /// By exact name, the entries that an earlier one equals but for case. Linux makes such pairs
    /// outside ASCII, and a path must not lead to the wrong one of the two.
    twins: HashMap<String, Record>,
    /// The entries that have escapes, by UNIX name, and those names by index.
    escaped: HashMap<Vec<u8>, Record>,
    unescaped: HashMap<usize, Vec<u8>>,
}

impl Names {
    pub(crate) fn of(slots: &[Slot], codepage: Codepage) -> Self {
        let mut names = Self { unescaped: unescaped_names(slots, codepage), ..Self::default() };
        for record in records(slots) {
            let name = record.name(slots, codepage);
            let first = *names.folded.entry(fold(&name)).or_insert(record);
            if first != record && first.name(slots, codepage) != name {
                names.twins.entry(name).or_insert(record);
            }
            names.escaped.extend(names.unescaped.get(&record.index).map(|it| (it.clone(), record)));
        }
        // On a damaged volume one entry's alias can be another's name. The name wins.
        for record in records(slots).filter(|record| record.first < record.index) {
            names.folded.entry(alias_key(&slots[record.index], codepage)).or_insert(record);
        }
        names
    }

    /// The entry with exactly this name, or else one that has it but for case, or as its alias.
    pub(crate) fn get(&self, name: &[u8]) -> Option<Record> {
        let stored = |name: &str| self.twins.get(name).or_else(|| self.folded.get(&fold(name)));
        let as_it_is = || stored(str::from_utf8(name).ok()?);
        let with_escapes =
            || stored(&escape(name)).filter(|it| self.unescaped.contains_key(&it.index));
        self.escaped.get(name).or_else(as_it_is).or_else(with_escapes).copied()
    }

    /// What an entry is called.
    pub(crate) fn name_of(&self, slots: &[Slot], record: Record, codepage: Codepage) -> Vec<u8> {
        let stored = || record.name(slots, codepage).into_bytes();
        self.unescaped.get(&record.index).cloned().unwrap_or_else(stored)
    }

    /// Whether an entry needs a stamp to keep its name.
    pub(crate) fn is_escaped(&self, record: Record) -> bool {
        self.unescaped.contains_key(&record.index)
    }

    /// How to store the UNIX name of a stamped entry, so that FAT takes it for no other but `own`.
    pub(crate) fn spell(
        &self,
        name: &[u8],
        own: Option<Record>,
        codepage: Codepage,
    ) -> Result<Name, NameFault> {
        let is_free =
            |text: &String| self.folded.get(&fold(text)).is_none_or(|it| Some(*it) == own);
        Name::new(spellings(name).find(is_free).ok_or(NameFault::Taken)?.as_bytes(), codepage)
    }

    pub(crate) fn insert(&mut self, slots: &[Slot], record: Record, codepage: Codepage) {
        self.folded.extend(keys(slots, record, codepage).map(|key| (key, record)));
        if let Some(name) = unescaped(slots, record) {
            self.escaped.insert(name.clone(), record);
            self.unescaped.insert(record.index, name);
        }
    }

    pub(crate) fn remove(&mut self, slots: &[Slot], record: Record, codepage: Codepage) {
        self.twins.remove(&record.name(slots, codepage));
        if let Some(name) = self.unescaped.remove(&record.index) {
            self.escaped.remove(&name);
        }
        for key in keys(slots, record, codepage) {
            if self.folded.get(&key) == Some(&record) {
                self.folded.remove(&key);
            }
        }
    }
}

fn keys(slots: &[Slot], record: Record, codepage: Codepage) -> [String; 2] {
    [fold(&record.name(slots, codepage)), alias_key(&slots[record.index], codepage)]
}

fn alias_key(slot: &Slot, codepage: Codepage) -> String {
    fold(&short_component(slot.name(), Case::UPPER, codepage))
}
