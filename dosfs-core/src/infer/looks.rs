//! Judging a cluster by what it holds, where the FAT and the entries cannot be trusted.

use std::cell::RefCell;
use std::ops::Range;

use crate::device::{BLOCK, is_zero, read_around};
use crate::error::Error;
use crate::format::directory::end_of;
use crate::format::fat::FatType;
use crate::format::long_name;
use crate::format::short_name::ShortName;
use crate::format::slot::{DELETED, Role, SLOT_SIZE, Slot};
use crate::units::{Cluster, Extent};
use crate::volume::Volume;

pub(super) const SLOTS_PER_BLOCK: usize = BLOCK / SLOT_SIZE;

/// What some slots appear to be.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Looks {
    /// The start of a subdirectory, with what its dot entries say.
    Head {
        own: Option<Cluster>,
        parent: Option<Cluster>,
    },
    /// Some other part of a directory.
    Entries,
    /// Nothing that speaks for or against, such as free slots. Zeros and tiny files look so too.
    Vacant,
    Junk,
}

impl Looks {
    pub(crate) fn of(slots: &[Slot], fat_type: FatType) -> Self {
        let dot = |index: usize, name| slots.get(index).filter(|slot| slot.name() == name);
        let (own, parent) = (dot(0, ShortName::DOT), dot(1, ShortName::DOT_DOT));
        if own.into_iter().chain(parent).any(Slot::is_directory) {
            let cluster = |slot: Option<&Slot>| slot?.cluster(fat_type);
            return Self::Head { own: cluster(own), parent: cluster(parent) };
        }
        // Junk may lie behind an end marker, and so may the entries.
        let judge = |slots: &[Slot]| match tally(slots) {
            (sane, insane) if insane * 3 > sane => Self::Junk,
            _ if slots.iter().any(is_typical) => Self::Entries,
            _ => Self::Vacant,
        };
        match judge(&slots[..end_of(slots)]) {
            Self::Entries => Self::Entries,
            _ => judge(slots),
        }
    }

    /// Whether this is the start of a directory that knows itself to be at `cluster`.
    pub(crate) fn is_head_at(self, cluster: Cluster) -> bool {
        matches!(self, Self::Head { own, .. } if own == Some(cluster))
    }
}

/// Whether some system could have written this slot.
pub(crate) fn is_sane(slot: &Slot) -> bool {
    match slot.role() {
        Role::LongName => long_name::is_plausible(slot),
        _ => {
            // Before 1995 this byte was reserved, and some systems left anything in it.
            let mut slot = *slot;
            slot.0[13] = 0;
            slot.is_plausible()
        }
    }
}

/// Whether a slot is as nearly every system writes it, which a few bytes of text never are.
fn is_typical(slot: &Slot) -> bool {
    let is_usual = |byte: &u8| *byte >= b' ' && *byte != b'.' && !byte.is_ascii_lowercase();
    match slot.role() {
        Role::LongName => long_name::is_plausible(slot),
        Role::Entry | Role::Label => {
            let is_filled = slot.modified().date != 0 || slot.size() != 0;
            is_filled && slot.name().0.iter().all(is_usual) && is_sane(slot)
        }
        Role::End | Role::Free | Role::Dot => false,
    }
}

/// Whether a block of a directory was overwritten, as opposed to having an odd entry or two.
pub(super) fn is_overwritten(block: &[Slot]) -> bool {
    let (sane, insane) = tally(block);
    insane >= 4 && insane > sane
}

/// How many of the slots in use are sane, and how many are not.
fn tally(slots: &[Slot]) -> (usize, usize) {
    let used = slots.iter().filter(|slot| !slot.is_free());
    used.fold((0, 0), |(yes, no), slot| if is_sane(slot) { (yes + 1, no) } else { (yes, no + 1) })
}

/// Reads a volume's clusters, and goes on where that fails.
pub(crate) struct Reader<'a> {
    pub volume: &'a Volume,
    /// The first failure to read a directory.
    pub failure: RefCell<Option<Error>>,
}

impl<'a> Reader<'a> {
    pub(crate) fn new(volume: &'a Volume) -> Self {
        Self { volume, failure: RefCell::default() }
    }

    /// The slots in some bytes. Those that cannot be read come as deleted ones.
    pub(crate) fn slots(&self, range: Range<u64>) -> Vec<Slot> {
        let (slots, failure) = self.try_slots(range);
        if let Some(failure) = failure {
            self.failure.borrow_mut().get_or_insert(failure);
        }
        slots
    }

    /// As [`Self::slots`], for bytes that may not be a directory's.
    pub(crate) fn peek(&self, extent: Extent) -> Vec<Slot> {
        self.try_slots(self.volume.layout().bytes_of(extent)).0
    }

    pub(crate) fn looks(&self, cluster: Cluster) -> Looks {
        let layout = self.volume.layout();
        let bytes = layout.bytes_of(Extent::single(cluster));
        let dots = self.try_slots(bytes.start..bytes.start + 2 * SLOT_SIZE as u64).0;
        match Looks::of(&dots, layout.fat_type) {
            head @ Looks::Head { .. } => head,
            _ => Looks::of(&self.try_slots(bytes).0, layout.fat_type),
        }
    }

    /// How many bytes of a cluster come before the zeros that end it.
    pub(crate) fn filled(&self, cluster: Cluster) -> u32 {
        let layout = self.volume.layout();
        let mut bytes = vec![0; layout.cluster_size() as usize];
        let start = layout.offset(layout.sector_of(cluster));
        match read_around(&*self.volume.device, start, &mut bytes).is_empty() {
            true if is_zero(&bytes) => 0,
            true => bytes.iter().rposition(|byte| *byte != 0).map_or(0, |last| last as u32 + 1),
            false => layout.cluster_size(),
        }
    }

    /// Whether the data in `cluster` stops just where a file of `size` bytes would. Most writers
    /// zero the slack, and chance seldom does this.
    pub(crate) fn ends_file(&self, cluster: Cluster, size: u32) -> bool {
        let used = size % self.volume.layout().cluster_size();
        used > 0 && self.filled(cluster) == used
    }

    fn try_slots(&self, range: Range<u64>) -> (Vec<Slot>, Option<Error>) {
        let mut slots = vec![[0; SLOT_SIZE]; (range.end - range.start) as usize / SLOT_SIZE];
        let mut failure = None;
        for (gap, error) in read_around(&*self.volume.device, range.start, slots.as_flattened_mut())
        {
            slots.as_flattened_mut()[gap].fill(DELETED);
            failure.get_or_insert(error);
        }
        (slots.into_iter().map(Slot).collect(), failure)
    }
}
