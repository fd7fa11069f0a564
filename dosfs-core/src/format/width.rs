//! Telling FAT16 from FAT12 where the number of clusters misleads.
//!
//! An Atari's hard disk has 16-bit entries however few its clusters are, and so has what some old
//! formatters were forced to make. Only the FAT itself shows this.

use super::directory::records;
use super::fat::{FatType, Link};
use super::layout::Layout;
use super::slot::Slot;

/// What a volume that counts as FAT12 would be with 16-bit entries, if its FAT has room for them.
pub(crate) fn widened(layout: &Layout) -> Option<Layout> {
    let wide = Layout { fat_type: FatType::Fat16, ..*layout };
    (layout.fat_type == FatType::Fat12 && wide.fat_capacity() >= layout.clusters.into())
        .then_some(wide)
}

/// Whether `table`, which is as long as `wide` needs, makes far more sense as FAT16 than as FAT12.
/// Files of one cluster each make sense either way, and then `is_likely` decides.
pub(crate) fn is_wide(wide: &Layout, table: &[u8], root: &[Slot], is_likely: bool) -> bool {
    // The top two bits of the second entry are flags.
    if !matches!(table, [_, 0xFF, 0xFF, last, ..] if last & 0x3F == 0x3F) {
        return false;
    }
    let narrow = Layout { fat_type: FatType::Fat12, ..*wide };
    match (faults(wide, table, root), faults(&narrow, table, root)) {
        (0, 0) => is_likely,
        (as_wide, as_narrow) => 4 * as_wide < as_narrow,
    }
}

/// How many links and root entries lead to a cluster that is missing, free, or led to already.
fn faults(layout: &Layout, table: &[u8], root: &[Slot]) -> usize {
    let width = layout.fat_type;
    let mut is_open = vec![false; layout.end().0 as usize];
    let mut targets = Vec::from_iter(records(root).filter_map(|it| root[it.index].cluster(width)));
    for index in 2..layout.end().0 {
        let link = width.decode(width.read(table, index));
        is_open[index as usize] = matches!(link, Link::Next(_) | Link::End);
        if let Link::Next(next) = link {
            targets.push(next);
        }
    }
    let mut take = |index: u32| is_open.get_mut(index as usize).is_some_and(std::mem::take);
    targets.iter().filter(|cluster| !take(cluster.0)).count()
}
