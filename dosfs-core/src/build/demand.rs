//! How much room content takes, in any shape of volume.

use super::{Options, Slack, reserved};
use crate::error::{Error, Result};
use crate::format::fat::FatType;
use crate::format::slot::{MAX_SLOTS, SLOT_SIZE};
use crate::format::unix::Inode;
use crate::format::unix::time::ExactTime;
use crate::tree::{Item, Plan};
use crate::unix::AttributeTable;

/// The sizes of cluster run from 2^9 bytes to 2^19.
const SMALLEST_SHIFT: u32 = 9;
const CLUSTER_SIZES: usize = 11;

#[derive(Clone, Copy)]
pub(super) struct Demand {
    /// The clusters of all files and subdirectories, for each size of cluster.
    clusters: [u64; CLUSTER_SIZES],
    pub root_slots: u32,
    /// Set for a volume that is sized to fit.
    slack: Option<Slack>,
}

impl Demand {
    pub(super) fn of(plan: &Plan, options: &Options) -> Result<Self> {
        let table = table_size(plan, options)?;
        let slots = |items: &[Item]| items.iter().map(|item| item.name.slots() as u64).sum::<u64>();
        let directories = plan.listings().map(|items| (2 + slots(items)) * SLOT_SIZE as u64);
        let mut clusters = [0; CLUSTER_SIZES];
        for size in plan.file_sizes().chain(directories).chain(table) {
            for (total, shift) in clusters.iter_mut().zip(SMALLEST_SHIFT..) {
                *total += size.div_ceil(1 << shift);
            }
        }
        match slots(plan.top()) + u64::from(options.label.is_some()) + u64::from(table.is_some()) {
            needed if needed > MAX_SLOTS as u64 => {
                Err(Error::DirectoryFull { path: "/".into(), needed })
            }
            needed => Ok(Self { clusters, root_slots: needed as u32, slack: None }),
        }
    }

    pub(super) fn with_slack(self, slack: Slack) -> Self {
        Self { slack: Some(slack), ..self }
    }

    /// The clusters that a volume must have.
    pub(super) fn clusters(&self, fat_type: FatType, cluster_size: u32) -> u64 {
        let root = match fat_type {
            FatType::Fat32 => (self.root_slots.max(1) * SLOT_SIZE as u32).div_ceil(cluster_size),
            _ => 0,
        };
        let used =
            self.clusters[(cluster_size.ilog2() - SMALLEST_SHIFT) as usize] + u64::from(root);
        let spare = self.slack.map(|slack| match slack {
            Slack::Bytes(bytes) => bytes.div_ceil(cluster_size.into()),
            Slack::Percent(percent) => used.saturating_mul(percent.into()).div_ceil(100),
        });
        // A Raspberry Pi 4's loader fails on a volume whose last cluster is in use.
        used.saturating_add(spare.map_or(0, |spare| spare.max(1)))
    }

    /// Whether more is to be added later, so that the root should not be cut to size.
    pub(super) fn expects_more(&self) -> bool {
        self.slack.is_some_and(|slack| !matches!(slack, Slack::Bytes(0) | Slack::Percent(0)))
    }
}

/// The bytes in the attribute table, if the volume needs one.
fn table_size(plan: &Plan, options: &Options) -> Result<Option<u64>> {
    let mut table = AttributeTable::default();
    for (status, modified) in plan.statuses().filter(|(status, _)| !status.is_link) {
        let timing = ExactTime::new(modified, &options.settings.clock).timing;
        let inode = Inode { file_type: status.file_type, unix: status.unix.clone(), timing };
        match status.group {
            Some(_) => table.add_group(inode, |_| false).map(drop)?,
            None => table.intern(&inode, |_| false).map(drop)?,
        }
    }
    let keeps_root = plan.top_status().is_some() && !reserved::has_room_for_root(options);
    Ok(Some(table.bytes().len() as u64).filter(|size| *size > 0 || keeps_root))
}
