//! Files that have lost their entries: lost chains, and where the FAT is gone too, whatever lies in
//! the clusters that nothing claims. There, a file is taken to start at a signature and to end at
//! the zeros of its slack.

use super::flaws::Find;
use super::kinds::{self, Ending, Sort};
use super::live::Haul;
use super::scene::Scene;
use crate::device::read_around;
use crate::format::fat::Link;
use crate::format::slot::Slot;
use crate::infer::Looks;
use crate::table::Chain;
use crate::units::{Cluster, Extent};

/// Fewer zeros than this at the end of a cluster may well be chance.
const SLACK: usize = 3;

pub(super) fn gather(scene: &Scene, haul: &mut Haul) {
    for chain in &scene.census.lost {
        save(scene, haul, chain, "its entry is lost, and with it its name and its length");
    }
    let are_entries_lost = scene.is_root_unused || !haul.torn.is_empty();
    if are_entries_lost && (scene.is_fat_wiped || scene.unknown.clusters() > 0) {
        for chain in carve(scene, haul) {
            save(
                scene,
                haul,
                &chain,
                "its entry and its chain are lost, so it was cut out by its content",
            );
        }
    }
}

/// A cluster's bytes, and whether all could be read.
fn read(scene: &Scene, cluster: Cluster) -> (Vec<u8>, bool) {
    let layout = scene.volume.layout();
    let mut bytes = vec![0; layout.cluster_size() as usize];
    let failures =
        read_around(&*scene.volume.device, layout.offset(layout.sector_of(cluster)), &mut bytes);
    (bytes, failures.is_empty())
}

fn save(scene: &Scene, haul: &mut Haul, chain: &Chain, doubt: &'static str) {
    let (Some(first), Some(last)) = (chain.first(), chain.last()) else { return };
    let sort = kinds::of(&read(scene, first).0);
    let (end, is_read) = read(scene, last);
    let slack =
        if is_read && sort.ending == Ending::Sharp { end.len() - kinds::filled(&end) } else { 0 };
    let size = u64::from(chain.clusters()) * end.len() as u64 - slack as u64;
    let directory = haul.names.lost_and_found();
    let path = haul.names.file(&directory, &format!("file-{first}.{}", sort.extension));
    let find = Find { doubt: Some(doubt), ..Find::new(path, None, chain.extents.clone(), size) };
    haul.files.push(scene.flaws.judge(&scene.volume, find));
}

fn carve(scene: &Scene, haul: &Haul) -> Vec<Chain> {
    let (volume, layout) = (&scene.volume, scene.volume.layout());
    let free = volume.tables[0].runs().filter(|(_, link)| *link == Link::Free).map(|(run, _)| run);
    let clusters = free.flat_map(|run| scene.census.taken.gaps_in(run)).flat_map(Extent::clusters);
    let is_in_the_dark = |cluster: &Cluster| {
        !haul.revived.contains(*cluster)
            && (scene.is_fat_wiped || scene.unknown.first_in(Extent::single(*cluster)).is_some())
    };
    let mut chains: Vec<Chain> = Vec::new();
    // What the last chain is, while it may go on, and how many clusters it has.
    let mut open: Option<(Sort, u32)> = None;
    for cluster in clusters.take_while(|it| *it < volume.end_of_image()).filter(is_in_the_dark) {
        let (bytes, is_read) = read(scene, cluster);
        let is_directory = matches!(
            Looks::of(&Vec::from_iter(Slot::split(&bytes)), layout.fat_type),
            Looks::Head { .. }
        );
        let is_unused =
            bytes.iter().all(|byte| *byte == bytes[0]) && [0, 0xE5, 0xF6, 0xFF].contains(&bytes[0]);
        if is_directory || is_unused && (is_read || open.is_none()) {
            open = None;
            continue;
        }
        let sort = kinds::of(&bytes);
        // Old data in the slack can make the last cluster of a text look like something else.
        let ends_text = sort == kinds::UNKNOWN
            && kinds::starts_as_text(&bytes)
            && open.is_some_and(|it| it.0 == kinds::TEXT);
        let sort = if ends_text { kinds::TEXT } else { sort };
        let goes_on = |(current, count): &(Sort, u32)| {
            let is_alike = (*current == kinds::TEXT) == (sort == kinds::TEXT)
                || ![kinds::TEXT, kinds::UNKNOWN].contains(current);
            *count < u32::MAX / layout.cluster_size()
                && (!is_read || kinds::by_signature(&bytes).is_none() && is_alike)
        };
        let (current, count) = open.filter(goes_on).unwrap_or_else(|| {
            chains.push(Chain::default());
            (sort, 0)
        });
        if let Some(chain) = chains.last_mut() {
            chain.push(Extent::single(cluster));
        }
        let zeros = bytes.len() - kinds::filled(&bytes);
        let has_ended = is_read
            && current.ending != Ending::Open
            && zeros >= if current == kinds::TEXT { 1 } else { SLACK };
        open = (!has_ended && !ends_text).then_some((current, count + 1));
    }
    chains
}
