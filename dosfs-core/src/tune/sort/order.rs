//! The order that the slots of a directory should be in.

use std::ops::Range;

use crate::format::codepage::Codepage;
use crate::format::directory::{Record, end_of};
use crate::format::name::fold;
use crate::format::slot::{Role, Slot};
use crate::relocate::is_boot_file;

/// What entries are sorted by.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Order {
    /// The name, without regard to case, and with numbers by their value: `2` before `10`.
    Name,
    /// The time of modification, oldest first, and then the name.
    Time,
}

/// A directory's slots, and the order for them.
pub(super) struct Sorted {
    pub old: Vec<Slot>,
    /// The slots of each entry that is kept.
    spans: Vec<Range<usize>>,
}

impl Sorted {
    /// Dot entries, the label and the root's system files come first, in the order that they had:
    /// some boot sectors look only there.
    pub(super) fn new(old: Vec<Slot>, is_root: bool, order: Order, codepage: Codepage) -> Self {
        let (mut spans, mut keyed, mut label) = (Vec::new(), Vec::new(), None);
        for (index, slot) in old[..end_of(&old)].iter().enumerate() {
            match slot.role() {
                // A cut in an earlier sort can have left the label twice.
                Role::Label if label.replace(slot) == Some(slot) => {}
                Role::Label | Role::Dot => spans.push(index..index + 1),
                Role::Entry if is_root && is_boot_file(slot) => {
                    spans.push(Record::at(&old, index).span());
                }
                Role::Entry => {
                    let record = Record::at(&old, index);
                    let name = record.name(&old, codepage);
                    let time = (order == Order::Time).then(|| slot.modified());
                    keyed.push(((time, natural_key(&name), name), record.span()));
                }
                Role::End | Role::Free | Role::LongName => {}
            }
        }
        keyed.sort_by(|a, b| a.0.cmp(&b.0));
        spans.extend(keyed.into_iter().map(|(_, span)| span));
        Self { old, spans }
    }

    /// Each entry's slots as they are, and as they should be.
    pub(super) fn placed(&self) -> impl Iterator<Item = (Range<usize>, Range<usize>)> {
        self.spans.iter().scan(0, |next, span| {
            *next += span.len();
            Some((span.clone(), *next - span.len()..*next))
        })
    }

    pub(super) fn used(&self) -> usize {
        self.spans.iter().map(Range::len).sum()
    }

    pub(super) fn is_change(&self) -> bool {
        self.used() != end_of(&self.old) || self.placed().any(|(old, new)| old != new)
    }

    /// The slots in order, followed by end markers up to `length`.
    pub(super) fn padded(&self, length: usize) -> Vec<Slot> {
        let mut slots =
            Vec::from_iter(self.spans.iter().flat_map(|it| &self.old[it.clone()]).copied());
        slots.resize(length, Slot::END);
        slots
    }
}

/// Bytes that compare as names should. A number is led by its length, so a longer one is greater.
fn natural_key(name: &str) -> Vec<u8> {
    let mut key = Vec::new();
    for part in fold(name).as_bytes().chunk_by(|a, b| a.is_ascii_digit() == b.is_ascii_digit()) {
        if part[0].is_ascii_digit() {
            let digits = &part[part.iter().take_while(|digit| **digit == b'0').count()..];
            key.push(b'0');
            key.extend((digits.len() as u16).to_be_bytes());
            key.extend(digits);
        } else {
            key.extend(part);
        }
    }
    key
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn numbers_count_by_value_and_case_not_at_all() {
        let names = ["0", "2 b", "10 a", "a", "Disk.img", "disk1.img", "DISK02.img", "Disk10", "é"];
        assert!(names.is_sorted_by(|a, b| natural_key(a) < natural_key(b)));
    }
}
