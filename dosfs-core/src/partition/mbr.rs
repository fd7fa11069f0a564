//! Reading the partitions of a master boot record, logical ones included.

use std::collections::BTreeSet;

use super::{Partition, Scheme};
use crate::device::Device;
use crate::format::mbr::{MbrEntry, TYPE_EFI_SYSTEM};
use crate::probe::block_at;

/// The most extended boot records that are followed. Linux stops at 256 partitions.
pub(super) const MAX_RECORDS: usize = 256;

pub(super) fn read(
    disk: &dyn Device,
    primary: &[Option<MbrEntry>; 4],
    sector_size: u64,
) -> Vec<Partition> {
    let partition = |number, base: u64, entry: &MbrEntry| Partition {
        scheme: Scheme::Mbr,
        number,
        start: (base + u64::from(entry.start)) * sector_size,
        size: u64::from(entry.sectors) * sector_size,
        kind: format!("{:#04x}", entry.kind),
        is_efi_system: entry.kind == TYPE_EFI_SYSTEM,
        fat_type: None,
        foreign: None,
        sector_size,
    };
    let mut partitions: Vec<Partition> = (1..)
        .zip(primary)
        .filter_map(|(number, entry)| Some((number, entry.filter(|it| !it.is_extended())?)))
        .map(|(number, entry)| partition(number, 0, &entry))
        .collect();

    let mut numbers = 5..;
    let mut visited = BTreeSet::new();
    for extended in primary.iter().flatten().filter(|entry| entry.is_extended()) {
        // A logical partition counts from its own record, and a link from the first record.
        let first = u64::from(extended.start);
        let mut records = vec![first];
        while let Some(record) = records.pop().filter(|_| visited.len() < MAX_RECORDS) {
            let block =
                block_at(disk, record * sector_size).ok().filter(|_| visited.insert(record));
            let table = block.and_then(|block| MbrEntry::parse_table(&block)).unwrap_or_default();
            for entry in table.iter().flatten() {
                if entry.is_extended() {
                    records.push(first + u64::from(entry.start));
                } else {
                    partitions
                        .extend(numbers.next().map(|number| partition(number, record, entry)));
                }
            }
        }
    }
    partitions
}
