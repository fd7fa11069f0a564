//! Compacting: [`placement`] says where each file belongs, [`schedule`] finds the rounds of moves
//! that get it there, and the mover makes them.

mod placement;
mod schedule;

use super::Job;
use crate::error::{Error, Result};
use crate::relocate::{Atlas, ItemId, Move, Mover, ROOT, batch_limit, extents};
use crate::units::Extent;

/// What is to be made contiguous.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Scope {
    /// Every file and directory, and the free space.
    Everything,
    /// These paths, and all below them.
    Paths(Vec<Vec<u8>>),
}

/// How scattered a volume is.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Fragmentation {
    /// The files and directories that have clusters.
    pub chains: u64,
    /// Those that are in more than one piece.
    pub fragmented: u64,
    /// The pieces of all of them.
    pub extents: u64,
    /// The pieces of the free space.
    pub free_extents: u64,
}

/// What compacting moves, and to what effect.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Compaction {
    /// The fragmentation before.
    pub before: Fragmentation,
    /// The fragmentation after.
    pub after: Fragmentation,
    /// The path of everything that moves, with how many of its bytes do.
    pub moved: Vec<(String, u64)>,
    /// The bytes of the clusters that are not where they belong.
    pub misplaced_bytes: u64,
    /// The bytes that are copied, among them those that first have to make way.
    pub copied_bytes: u64,
}

impl Fragmentation {
    fn of(atlas: &Atlas) -> Self {
        let mut sum = Self { free_extents: atlas.free.iter().count() as u64, ..Self::default() };
        for pieces in atlas.items.iter().map(|item| extents(&item.clusters).count() as u64) {
            sum.chains += u64::from(pieces > 0);
            sum.fragmented += u64::from(pieces > 1);
            sum.extents += pieces;
        }
        sum
    }
}

pub(super) fn compact(
    mut job: Job,
    scope: &Scope,
    warnings: &mut Vec<String>,
) -> Result<Compaction> {
    let (atlas, cluster_size) = (&job.atlas, u64::from(job.atlas.layout.cluster_size()));
    let wishes = wishes(&job, scope)?;
    let (mut misplaced, mut moved) = (Vec::new(), Vec::new());
    for (id, home) in homes(atlas, &wishes, scope) {
        let pairs =
            atlas.items[id].clusters.iter().zip(home.into_iter().flat_map(Extent::clusters));
        let before = misplaced.len();
        misplaced.extend(pairs.map(|(&from, to)| Move { from, to }).filter(|it| it.from != it.to));
        let bytes = (misplaced.len() - before) as u64 * cluster_size;
        moved.extend((bytes > 0).then(|| (atlas.path(id), bytes)));
    }
    if !misplaced.is_empty() && atlas.free_count == 0 {
        return Err(Error::NoFreeCluster { missing: 1 });
    }
    let rounds =
        schedule::rounds(&misplaced, &atlas.free, batch_limit(&atlas.layout, atlas.free_count));
    let copied_bytes = rounds.iter().map(|round| round.len() as u64 * cluster_size).sum();
    let (before, misplaced_bytes) =
        (Fragmentation::of(atlas), misplaced.len() as u64 * cluster_size);

    if job.options.dry_run {
        rounds.iter().for_each(|round| job.atlas.rehearse(round));
    } else {
        job.progress.start(copied_bytes);
        Mover::run(&job.volume, &mut job.atlas, job.progress, |mover| {
            rounds.into_iter().try_for_each(|round| mover.relocate(round))
        })?;
    }
    warnings.extend(left_in_pieces(&job.atlas, &wishes));
    Ok(Compaction {
        before,
        after: Fragmentation::of(&job.atlas),
        moved,
        misplaced_bytes,
        copied_bytes,
    })
}

/// What the user asks of one file or directory.
#[derive(Clone, Copy)]
struct Wish {
    is_wanted: bool,
    may_move: bool,
}

fn wishes(Job { volume, atlas, options, .. }: &Job, scope: &Scope) -> Result<Vec<Wish>> {
    let unasked = atlas.items.iter().map(|item| options.moves_boot_files || !item.is_boot_file);
    let mut wishes = Vec::from_iter(unasked.map(|may_move| Wish { is_wanted: false, may_move }));
    match scope {
        Scope::Everything => wishes[ROOT].is_wanted = true,
        Scope::Paths(paths) => {
            for path in paths {
                let node = volume.find(path)?;
                let tenant =
                    node.slot.cluster(atlas.layout.fat_type).and_then(|it| atlas.tenant(it));
                if let Some(id) = tenant.map(|(id, _)| id).or(node.is_root().then_some(ROOT)) {
                    wishes[id] = Wish { is_wanted: true, may_move: true };
                }
            }
        }
    }
    for (id, item) in atlas.items.iter().enumerate() {
        wishes[id].is_wanted |= wishes[item.parent].is_wanted;
    }
    Ok(wishes)
}

/// The extents that each item which may have to move is to end up in.
fn homes(atlas: &Atlas, wishes: &[Wish], scope: &Scope) -> Vec<(ItemId, Vec<Extent>)> {
    let movable = |id: &ItemId| wishes[*id].may_move && !atlas.items[*id].clusters.is_empty();
    let chain = |id: &ItemId| Vec::from_iter(extents(&atlas.items[*id].clusters));
    let chains = |ids: &[ItemId]| Vec::from_iter(ids.iter().map(chain));
    let all = Vec::from_iter((0..atlas.items.len()).filter(movable));
    if *scope != Scope::Everything {
        let mut chosen = all.clone();
        chosen.retain(|id| wishes[*id].is_wanted && chain(id).len() > 1);
        if let Some(homes) = placement::into_gaps(&chains(&chosen), &atlas.free) {
            return chosen.into_iter().zip(homes).collect();
        }
    }
    let homes = placement::packed(chains(&all), &atlas.free);
    all.into_iter().zip(homes).collect()
}

fn left_in_pieces(atlas: &Atlas, wishes: &[Wish]) -> impl Iterator<Item = String> {
    wishes.iter().enumerate().filter(|(_, wish)| wish.is_wanted).filter_map(|(id, wish)| {
        let pieces = Some(extents(&atlas.items[id].clusters).count()).filter(|it| *it > 1)?;
        let why = match wish.may_move {
            true => "bad clusters or system files leave no run that is long enough",
            false => "a boot loader may know its sectors; --move-system would move it",
        };
        Some(format!("{}: stays in {pieces} pieces, because {why}", atlas.shown(id)))
    })
}
