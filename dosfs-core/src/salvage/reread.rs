//! Which bad sectors are worth another try, and what each would give.

use std::ops::Range;

use super::flaws::parts;
use super::live::Haul;
use super::scene::Scene;
use crate::dump::Ranges;
use crate::format::fat::FatType;
use crate::units::Sector;

/// What a good read would give, the most first.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
#[non_exhaustive]
pub enum Worth {
    /// Entries of a directory.
    Directory,
    /// Chains that no other copy of the FAT has.
    Fat,
    /// Bytes of a file.
    File,
    /// Nothing that is missed: free space, slack, or something that was worked out.
    Nothing,
}

/// Bytes that are bad, or that dumps disagree on.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Reread {
    /// Where they are, counted from the start of the disk. They are whole sectors.
    pub bytes: Range<u64>,
    /// What they would give.
    pub worth: Worth,
    /// The file or directory that they belong to.
    pub path: Option<String>,
    /// Whether they were read, but differently in different dumps.
    pub is_conflict: bool,
}

pub(super) fn rank(scene: &Scene, haul: &Haul) -> Vec<Reread> {
    let (volume, layout) = (&scene.volume, scene.volume.layout());
    let mut wanted: Vec<(Range<u64>, Worth, Option<String>)> = Vec::new();
    wanted.extend(
        haul.gaps.iter().map(|(gap, path)| (gap.clone(), Worth::Directory, Some(path.clone()))),
    );
    // Entries matter only where files were placed without them.
    let inferred =
        haul.files.iter().filter(|file| file.doubt.is_some()).flat_map(|file| &file.extents);
    for extent in inferred.filter(|extent| scene.unknown.first_in(**extent).is_some()) {
        let span = |cluster: crate::Cluster| FatType::span(layout.fat_type, cluster.0);
        for start in (0..layout.fats).map(|copy| layout.offset(layout.fat_start(copy))) {
            wanted.push((
                start + span(extent.start).start as u64..start + span(extent.last()).end as u64,
                Worth::Fat,
                None,
            ));
        }
    }
    for file in &haul.files {
        let path = String::from_utf8_lossy(&file.entry.path);
        let flawed = parts(volume, &file.extents, file.size).filter(|it| {
            scene.flaws.bad.touches(it.clone()) || scene.flaws.conflicts.touches(it.clone())
        });
        wanted.extend(flawed.map(|bytes| (bytes, Worth::File, Some(path.to_string()))));
    }
    let sector = u64::from(layout.sector_size);
    wanted
        .iter_mut()
        .for_each(|(it, ..)| *it = it.start / sector * sector..it.end.next_multiple_of(sector));
    let fat: Ranges = wanted.extract_if(.., |it| it.1 == Worth::Fat).map(|it| it.0).collect();
    wanted.extend(fat.iter().map(|bytes| (bytes, Worth::Fat, None)));
    let named: Ranges = wanted.iter().map(|it| it.0.clone()).collect();
    wanted.extend(
        named
            .outside(0..layout.offset(Sector(layout.total_sectors)))
            .map(|it| (it, Worth::Nothing, None)),
    );

    let mut rereads = Vec::new();
    for (bytes, worth, path) in wanted {
        for (flaws, is_conflict) in [(&scene.flaws.bad, false), (&scene.flaws.conflicts, true)] {
            rereads.extend(flaws.within(bytes.clone()).map(|it| {
                let bytes = scene.offset + it.start / sector * sector
                    ..scene.offset + it.end.next_multiple_of(sector);
                Reread { bytes, worth, path: path.clone(), is_conflict }
            }));
        }
    }
    // Among equals, the fewer the sectors, the likelier that another pass makes something whole.
    rereads.sort_by_key(|it| (it.worth, it.bytes.end - it.bytes.start, it.bytes.start));
    rereads
}
