//! How much a volume uses the UNIX extension.

use foldhash::HashSet;

use super::Inspection;
use crate::format::unix::FileType;
use crate::format::unix::record::VERSION;
use crate::volume::TableFault;

/// The totals of the UNIX extension.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct UnixUsage {
    /// The version of the attribute table, or else of the stamps.
    pub version: u32,
    /// The entries that have a stamp, the root among them.
    pub stamped: u64,
    /// Those whose stamp is not believed, so that they have the default attributes.
    pub set_aside: u64,
    /// Symbolic links.
    pub symlinks: u64,
    /// Devices, FIFOs and sockets.
    pub special_files: u64,
    /// Files that have several names.
    pub link_groups: u64,
    /// The size of the attribute table, if there is one.
    pub table_bytes: Option<u64>,
    /// How many of its bytes are damaged.
    pub damaged_bytes: u64,
    /// Its records.
    pub records: u64,
    /// Those that no stamp refers to.
    pub unused_records: u64,
}

impl Inspection<'_> {
    /// What the volume has of the UNIX extension, if anything.
    pub fn unix(&self) -> Option<UnixUsage> {
        let volume = self.volume;
        let (mut usage, mut groups) = (UnixUsage::default(), HashSet::default());
        let files = self.placements.iter().filter(|it| !it.is_attribute_table());
        for node in files.map(|it| &it.node).filter(|node| node.stamped.is_some()) {
            usage.stamped += 1;
            usage.set_aside += u64::from(node.unix().is_none());
            groups.extend(node.link_group());
            match node.file_type() {
                FileType::File | FileType::Directory => {}
                FileType::Symlink => usage.symlinks += 1,
                _ => usage.special_files += 1,
            }
        }
        let table = volume.attribute_table();
        let unused = table.numbers().filter(|number| !volume.census().is_held(*number));
        let usage = UnixUsage {
            version: match volume.table_fault() {
                Some(TableFault::Version(version)) => version,
                _ => VERSION,
            },
            link_groups: groups.len() as u64,
            table_bytes: volume.anchors().table.map(|slot| slot.size().into()),
            damaged_bytes: table.damaged_bytes() as u64,
            records: table.numbers().len() as u64,
            unused_records: unused.count() as u64,
            ..usage
        };
        (usage.stamped > 0 || usage.table_bytes.is_some()).then_some(usage)
    }
}
