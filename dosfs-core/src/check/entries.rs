//! The part of pass 3 that concerns single entries: whether each is alive, and what it is.

use std::collections::BTreeMap;

use super::catalogue as kind;
use super::ledger::Problem;
use super::workshop::Site;
use crate::error::Result;
use crate::format::directory::Record;
use crate::format::slot::{Attributes, DELETED, Slot};
use crate::infer::deleted::revive;
use crate::infer::{Place, Verdict};
use crate::text::counted;
use crate::units::Cluster;

/// A change to one entry.
pub(super) enum Edit {
    Delete,
    /// Only this slot, which is no entry and has no long name.
    Clear(u8),
    Revive,
    Set(Attributes),
    Unset(Attributes),
    Start(Option<Cluster>),
    Size(u32),
    Become(Slot),
}

/// Changes to entries, held back until the FAT is ready for them.
#[derive(Default)]
pub(super) struct Edits(BTreeMap<Place, Vec<Edit>>);

impl Edits {
    pub(super) fn add(&mut self, place: Place, edits: impl IntoIterator<Item = Edit>) {
        self.0.entry(place).or_default().extend(edits);
    }

    pub(super) fn write(self, site: &mut Site) -> Result<()> {
        let edits: Vec<_> = self.0.into_iter().collect();
        for group in edits.chunk_by(|a, b| a.0.folder == b.0.folder) {
            let mut slots = site.slots(group[0].0.folder).to_vec();
            for (place, edits) in group {
                edits.iter().for_each(|edit| apply(site, &mut slots, place.index as usize, edit));
            }
            site.write(group[0].0.folder, &slots)?;
        }
        site.shop.barrier()
    }
}

/// Deals with the verdicts that are `harmless`, or else with those that are errors.
pub(super) fn check(
    site: &mut Site,
    verdicts: &[(Place, Verdict)],
    harmless: bool,
    edits: &mut Edits,
) {
    let alike = |a: &(Place, Verdict), b: &(Place, Verdict)| {
        matches!(a.1, Verdict::Junk | Verdict::Litter) && (a.0.folder, a.1) == (b.0.folder, b.1)
    };
    for group in verdicts.chunk_by(alike) {
        if matches!(group[0].1, Verdict::Litter | Verdict::LabelWithSize | Verdict::LabelWithData)
            == harmless
        {
            judge(site, group, edits);
        }
    }
}

fn apply(site: &Site, slots: &mut [Slot], index: usize, edit: &Edit) {
    let volume = &site.shop.volume;
    let attributes = slots[index].attributes();
    match *edit {
        Edit::Delete => {
            let span = Record::at(slots, index).span();
            slots[span].iter_mut().for_each(|slot| *slot = slot.deleted());
        }
        Edit::Clear(mark) => slots[index].0[0] = mark,
        Edit::Revive => {
            let revived = revive(slots, index, volume.settings.codepage).unwrap_or_default();
            slots[index + 1 - revived.len()..index + 1].copy_from_slice(&revived);
        }
        Edit::Set(bit) => slots[index].set_attributes(attributes | bit),
        Edit::Unset(bit) => slots[index].set_attributes(attributes.without(bit)),
        Edit::Start(first) => slots[index].set_cluster(volume.layout().fat_type, first),
        Edit::Size(size) => slots[index].set_size(size),
        Edit::Become(slot) => slots[index] = slot,
    }
}

/// Deals with one verdict, or with the junk in one directory.
fn judge(site: &mut Site, group: &[(Place, Verdict)], edits: &mut Edits) {
    let (place, verdict) = group[0];
    let slots = counted(group.len() as u64, "slot");
    let problem = match verdict {
        Verdict::Hidden => {
            Problem::new(kind::HIDDEN_ENTRY, "a false end marker hides it", "show it again")
        }
        Verdict::Beheaded => Problem::new(
            kind::HIDDEN_ENTRY,
            "a zero at the start of its name hides it, and all after it",
            "show it again, with `_` there unless its long name tells better",
        ),
        Verdict::Stale => Problem::new(
            kind::STALE_ENTRY,
            "it lies behind the end of its directory, and has no clusters of its own",
            "delete the entry; no data changes",
        ),
        Verdict::Junk => Problem::new(
            kind::JUNK_ENTRY,
            format!("it has junk in {slots}"),
            "mark them free; any files that were there are saved as lost chains",
        ),
        Verdict::Litter => Problem::new(
            kind::LITTER,
            format!("it has junk in {slots} behind its end"),
            "mark them free",
        ),
        Verdict::NotDirectory => Problem::new(
            kind::NOT_A_DIRECTORY,
            "it is marked as a directory, and leads to none",
            "make it a file",
        ),
        Verdict::IsDirectory => Problem::new(
            kind::NOT_A_FILE,
            "it is marked as a file, and leads to a directory",
            "make it a directory",
        ),
        Verdict::NotLabel => Problem::new(
            kind::NOT_A_LABEL,
            "it is marked as a label, and is none",
            "clear that mark",
        ),
        Verdict::LabelWithData => Problem::new(
            kind::LABEL_DATA,
            "it is marked as a label, which hides its data",
            "make it a file",
        ),
        Verdict::LabelWithSize => Problem::new(
            kind::LABEL_SIZE,
            "it is a label, and has a cluster or a size",
            "set them to 0",
        ),
        Verdict::DirectoryWithSize => {
            Problem::new(kind::DIRECTORY_SIZE, "it is a directory, and has a size", "set that to 0")
        }
        Verdict::Second(folder) => {
            let other = site.folder_path(folder);
            Problem::new(
                kind::DIRECTORY_CYCLE,
                format!("it leads to the directory {other}"),
                format!("delete this entry; the files stay in {other}"),
            )
        }
        Verdict::Rejoined(first) => Problem::new(
            kind::DIRECTORY_START,
            "it has lost the way to its directory",
            format!("point it to cluster {first}, which names this parent"),
        ),
    };
    let is_junk = matches!(verdict, Verdict::Junk | Verdict::Litter);
    let path = if is_junk { site.folder_path(place.folder) } else { site.path(place) };
    if !site.shop.report(problem.at(path.replace("%00", "_"))) {
        return;
    }
    for (place, _) in group {
        edits.add(
            *place,
            match verdict {
                // The next pass removes the marker, once what it hides is sound.
                Verdict::Hidden => vec![],
                Verdict::Beheaded => vec![Edit::Revive],
                Verdict::Stale | Verdict::Second(_) => vec![Edit::Delete],
                Verdict::Junk => vec![Edit::Clear(DELETED)],
                Verdict::Litter => vec![Edit::Clear(0)],
                Verdict::NotDirectory => vec![Edit::Unset(Attributes::DIRECTORY)],
                Verdict::IsDirectory => vec![Edit::Set(Attributes::DIRECTORY)],
                Verdict::NotLabel | Verdict::LabelWithData => vec![Edit::Unset(Attributes::LABEL)],
                Verdict::LabelWithSize => vec![Edit::Start(None), Edit::Size(0)],
                Verdict::DirectoryWithSize => vec![Edit::Size(0)],
                Verdict::Rejoined(first) => vec![Edit::Start(Some(first)), Edit::Size(0)],
            },
        );
    }
}
