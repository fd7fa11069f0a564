//! Each stamp against its entry, its record and the rest of its link group.

use foldhash::HashSet;

use super::{Marked, table};
use crate::check::catalogue as kind;
use crate::check::entries::{Edit, Edits};
use crate::check::ledger::Problem;
use crate::check::workshop::Site;
use crate::error::Result;
use crate::format::directory::Record;
use crate::format::slot::Slot;
use crate::format::unix::record::Number;
use crate::format::unix::stamp::{Form, Stamp};
use crate::text::Bytes;
use crate::unix::{AttributeTable, Flaw};
use crate::volume::{Start, unescaped};

const TO_DEFAULTS: &str = "give it the default owner and permissions; no data changes";

/// A problem, with what its entry is to become.
struct Finding {
    problem: Problem,
    slot: Slot,
    /// Whether the table has to grow for that.
    needs_record: bool,
}

struct Judge {
    /// The table with the records that the repairs add.
    table: AttributeTable,
    /// The link groups that have had their one problem.
    settled: HashSet<Number>,
    has_seen_table: bool,
}

pub(super) fn check(site: &mut Site, marked: &[Marked]) -> Result<()> {
    let table = site.shop.volume.attribute_table().clone();
    let mut judge = Judge { table, settled: HashSet::default(), has_seen_table: false };
    let mut findings = Vec::new();
    for entry in marked {
        findings.extend(judge.entry(site, entry)?.map(|finding| (entry.place, finding)));
    }

    let damage = Bytes(judge.table.damaged_bytes() as u64);
    let message = format!("{damage} of the table of UNIX attributes cannot be understood");
    let problem = Problem::new(kind::UNIX_TABLE, message, "keep the records that are whole");
    let is_damaged = damage.0 > 0 && site.shop.report(problem);
    let bytes = judge.table.compacted(|_| true);
    let has_room = !findings.iter().any(|(_, it)| it.needs_record) || table::has_room(site, &bytes);
    let (mut edits, mut grows) = (Edits::default(), false);
    for (place, Finding { problem, slot, needs_record }) in findings {
        let problem = problem.at(site.path(place));
        if needs_record && !has_room {
            let repair = "there is no room for a record; delete a file with -d".to_owned();
            site.shop.ledger.leave(Problem { repair, ..problem });
        } else if site.shop.report(problem) {
            edits.add(place, [Edit::Become(slot)]);
            grows |= needs_record;
        }
    }
    if grows {
        table::replace(site, &bytes)?;
    } else if is_damaged {
        table::keep_only(site, |_| true)?;
    }
    edits.write(site)?;
    check_root(site)
}

fn check_root(site: &mut Site) -> Result<()> {
    let problem = match site.shop.volume.root().stamped.map(|root| root.inode) {
        Some(Err(flaw)) => set_aside(flaw).at("/".to_owned()),
        _ => return Ok(()),
    };
    if site.shop.report(problem) { table::clear_root_stamp(site) } else { Ok(()) }
}

fn set_aside(flaw: Flaw) -> Problem {
    match flaw {
        Flaw::NoRecord => {
            Problem::new(kind::UNIX_RECORD, "its UNIX attributes are lost", TO_DEFAULTS)
        }
        Flaw::Mismatch => {
            Problem::new(kind::UNIX_STAMP, "its UNIX attributes cannot be true of it", TO_DEFAULTS)
        }
    }
}

impl Judge {
    fn entry(&mut self, site: &mut Site, entry: &Marked) -> Result<Option<Finding>> {
        let Marked { position, mut slot, stamp, .. } = *entry;
        let is_table = position.directory == Start::Root && slot.is_attribute_table();
        if is_table && !std::mem::replace(&mut self.has_seen_table, true) {
            return Ok(None);
        }
        let (volume, records) = (&site.shop.volume, self.table.bytes().len());
        let fat_type = volume.layout().fat_type;
        let Some(stamped) = volume.stamped(position, &slot) else { return Ok(None) };
        let problem = match (stamped.inode, stamp.form.number()) {
            // A group keeps its record, and so its names keep their content.
            (Err(flaw), Some(number)) if stamped.group.is_some() => {
                if !self.settled.insert(number) {
                    return Ok(None);
                }
                self.table.change_group(number, stamped.holder.plain_inode())?;
                set_aside(flaw)
            }
            (Err(flaw), _) => {
                slot = without_attributes(site, entry);
                set_aside(flaw)
            }
            (Ok(inode), Some(number)) if self.table.get(number).is_some_and(|it| it.is_group) => {
                let holder = volume.census().users(number).and_then(|users| users.holder);
                match holder {
                    Some((place, _)) if place == position => return Ok(None),
                    Some(_) if slot.link(fat_type).is_some() => return Ok(None),
                    None if slot.link(fat_type).is_some() => {
                        if !self.settled.insert(number) {
                            return Ok(None);
                        }
                        slot.set_stamp(Stamp { form: Form::Record(number), ..stamp });
                        let message =
                            "it is a hard link, and the name that had the content is gone";
                        Problem::new(
                            kind::UNIX_LINK_ORPHAN,
                            message,
                            "make it an empty file, under all its names",
                        )
                    }
                    Some((_, holder)) if holder.size() == 0 && slot.size() == 0 => {
                        slot = slot.into_link(fat_type);
                        let message = "it and another of its names both stand for the file";
                        Problem::new(
                            kind::UNIX_LINK_TWIN,
                            message,
                            "make it a link again; no data changes",
                        )
                    }
                    _ => {
                        let form = self.table.intern(&inode, |it| volume.census().is_held(it))?;
                        slot.set_stamp(Stamp { form, ..stamp });
                        let message = "it is a hard link, and has a content of its own";
                        Problem::new(
                            kind::UNIX_LINK_PARTED,
                            message,
                            "make it a separate file; no data changes",
                        )
                    }
                }
            }
            (Ok(_), _) => return Ok(None),
        };
        let number = slot.stamp().and_then(|stamp| stamp.form.number());
        let is_new = number.is_some_and(|it| site.shop.volume.attribute_table().get(it).is_none());
        Ok(Some(Finding {
            problem,
            slot,
            needs_record: is_new || self.table.bytes().len() > records,
        }))
    }
}

/// The entry as a plain one, or with the default attributes if its name needs a stamp.
fn without_attributes(site: &mut Site, entry: &Marked) -> Slot {
    let (slots, mut slot) = (site.slots(entry.place.folder), entry.slot);
    let is_escaped = unescaped(&slots, Record::at(&slots, entry.position.index)).is_some();
    match Form::inline(&slot.plain_inode()).filter(|_| is_escaped) {
        Some(form) => slot.set_stamp(Stamp { form, ..entry.stamp }),
        None => slot.clear_stamp(),
    }
    slot
}
