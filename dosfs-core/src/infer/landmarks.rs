//! Layouts that a device might have, going by what stands out in it: the starts of FATs, the first
//! directory, and dot entries, which say which cluster they are in.

use super::evidence::Anchor;
use super::looks::Looks;
use crate::device::{BLOCK, Device, chunks, is_zero, read_around};
use crate::format::boot::{BOOT_SIZE, BootSector, Fat32Fields};
use crate::format::bytes_at;
use crate::format::fat::FatType;
use crate::format::floppy::Floppy;
use crate::format::fs_info::FsInfo;
use crate::format::layout::Layout;
use crate::format::slot::{SLOT_SIZE, Slot};
use crate::probe::USUAL_BACKUP;
use crate::units::{Cluster, Sector};

/// Sizes of root directories, the most usual first.
const ROOT_ENTRIES: [u64; 10] = [512, 224, 112, 240, 64, 128, 256, 1024, 32, 16];
/// How far past the first directory a dot entry is looked for.
const DATA_SEARCHED: u64 = 16 << 20;
/// A block of end marks looks like the start of a FAT too, so not all can be tried.
const MAX_HEADERS: usize = 5;
const MAX_HEADS: usize = 4;

/// Offsets are in bytes.
#[derive(Default)]
pub(super) struct Landmarks {
    /// Where a boot sector lies that is not this volume's spare: the volume starts there instead.
    pub inner_volume: Option<u64>,
    fs_info: Option<u64>,
    /// With the media byte of each.
    headers: Vec<(u64, u8)>,
    /// The first block of entries.
    directory: Option<u64>,
    /// The first block after those that is neither entries nor blank.
    data: Option<u64>,
    /// The first few subdirectories.
    pub heads: Vec<Anchor>,
}

/// Where the FATs might be.
#[derive(Clone, Copy, PartialEq)]
struct Fats {
    start: u64,
    count: u64,
    size: u64,
    media: u8,
}

impl Landmarks {
    pub(super) fn find(device: &dyn Device) -> Self {
        let mut found = Self::default();
        // Two FATs take at most a 64th of a volume.
        let limit = device.size().min(device.size() / 64 + 2 * DATA_SEARCHED);
        let mut buffer = Vec::new();
        for (start, count) in chunks(0, limit) {
            buffer.resize(count, 0);
            read_around(device, start, &mut buffer);
            for (offset, block) in (start..).step_by(BLOCK).zip(buffer.as_chunks().0) {
                if offset > 0 && !is_zero(block) {
                    found.examine(offset, block);
                }
                let first = found.directory.or(found.data);
                if found.heads.len() == MAX_HEADS
                    || first.is_some_and(|it| offset > it + DATA_SEARCHED)
                {
                    return found;
                }
            }
        }
        found
    }

    fn examine(&mut self, offset: u64, block: &[u8; BLOCK]) {
        let slots: Vec<Slot> = Slot::split(block).collect();
        match (Looks::of(&slots, FatType::Fat32), block) {
            (Looks::Head { own: Some(own), .. }, _) => {
                self.data.get_or_insert(offset);
                self.heads.push(Anchor(offset, own));
            }
            _ if !self.heads.is_empty() => {}
            (Looks::Entries, _) if FsInfo::parse(block).is_none() => {
                self.directory = self.directory.or(Some(offset))
            }
            _ if self.directory.is_some() && slots.iter().all(Slot::is_free) => {}
            _ if self.directory.is_some() => self.data = self.data.or(Some(offset)),
            (_, [media @ (0xF0 | 0xF8..), 0xFF, 0xFF, ..]) => {
                let is_end_mark =
                    *media == 0xFF && self.headers.first().is_some_and(|it| it.1 != 0xFF);
                if self.headers.len() < MAX_HEADERS && !is_end_mark {
                    self.headers.push((offset, *media));
                }
            }
            _ if !self.headers.is_empty() => {}
            _ if FsInfo::parse(block).is_some() => self.fs_info = self.fs_info.or(Some(offset)),
            _ => {
                let is_spare = |boot: &BootSector| {
                    boot.fat32.and_then(|it| it.backup).map(|it| boot.layout.offset(it))
                        == Some(offset)
                };
                if BootSector::parse(block).is_ok_and(|boot| !is_spare(&boot)) {
                    self.inner_volume.get_or_insert(offset);
                }
            }
        }
    }

    fn fats(&self) -> Vec<Fats> {
        let mut options = Vec::new();
        for (index, &(start, media)) in self.headers.iter().enumerate() {
            let is_header = |at: u64| self.headers.contains(&(at, media));
            for (second, _) in self.headers[index + 1..].iter().filter(|it| it.1 == media) {
                let size = second - start;
                let count = (0..).take_while(|copy| is_header(start + copy * size)).count() as u64;
                options.push(Fats { start, count, size, media });
            }
            let Some(size) = self.directory.map(|root| root - start) else { continue };
            // It is the second of two, the first of two, or the only one.
            options.extend(start.checked_sub(size).map(|start| Fats {
                start,
                count: 2,
                size,
                media,
            }));
            options.push(Fats { start, count: 2, size: size / 2, media });
            options.push(Fats { start, count: 1, size, media });
        }
        if let Some(root) = self.directory.filter(|_| self.headers.is_empty()) {
            for start in [1, 2, 4, 8, 32].map(|sectors| sectors * BLOCK as u64) {
                let size = root.saturating_sub(start) / 2;
                options.push(Fats { start, count: 2, size, media: 0xF8 });
            }
        }
        options.retain(|fats| fats.start > 0 && fats.size > 0 && fats.size % BLOCK as u64 == 0);
        options.dedup();
        options
    }

    /// Every layout of `size` bytes that the landmarks allow, the more usual first.
    pub(super) fn layouts(&self, size: u64) -> Vec<BootSector> {
        let mut layouts = Vec::new();
        for fats in self.fats() {
            let root = fats.start + fats.count * fats.size;
            for cluster_size in (9..20).map(|power| 1u64 << power) {
                let by_dots = self.heads.first().and_then(|Anchor(offset, own)| {
                    offset.checked_sub(u64::from(own.0.checked_sub(2)?) * cluster_size)
                });
                let usual = ROOT_ENTRIES.map(|entries| root + entries * SLOT_SIZE as u64);
                for data in [by_dots, self.data, Some(root)].into_iter().flatten().chain(usual) {
                    let boot = self.boot_sector(fats, cluster_size, data, size);
                    layouts.extend(boot.filter(|boot| !layouts.contains(boot)));
                }
            }
        }
        layouts
    }

    /// Layouts that put the clusters where a dot entry says, with any system area before them.
    pub(super) fn layouts_of_data(&self, size: u64) -> impl Iterator<Item = BootSector> {
        let shapes = (9..20).flat_map(|power| [(1u64 << power, 16 << 10), (1 << power, 0)]);
        shapes.filter_map(move |(cluster_size, root_size)| {
            let Anchor(offset, own) = self.heads.first()?;
            let data = offset.checked_sub(u64::from(own.0.checked_sub(2)?) * cluster_size)?;
            let start = cluster_size.div_ceil(128).max(BLOCK as u64);
            let fats =
                Fats { start, count: 1, size: data.checked_sub(start + root_size)?, media: 0xF8 };
            self.boot_sector(fats, cluster_size, data, size)
        })
    }

    fn boot_sector(
        &self,
        fats: Fats,
        cluster_size: u64,
        data: u64,
        size: u64,
    ) -> Option<BootSector> {
        let root_size = data.checked_sub(fats.start + fats.count * fats.size)?;
        let is_fat32 = root_size == 0;
        // Any size that divides everything gives the same volume. Only FSInfo's place tells.
        let told = self.fs_info.filter(|offset| offset.is_power_of_two() && *offset <= 4096);
        let sector_size = told.unwrap_or(BLOCK as u64).max(cluster_size / 128);
        let sectors = |bytes: u64, most: u32| {
            let count = u32::try_from(bytes / sector_size).ok();
            count.filter(|count| bytes.is_multiple_of(sector_size) && *count <= most)
        };
        let layout = Layout {
            fat_type: if is_fat32 { FatType::Fat32 } else { FatType::Fat16 },
            sector_size: sector_size as u32,
            sectors_per_cluster: sectors(cluster_size, 128)?,
            reserved_sectors: sectors(fats.start, 0xFFFF)?,
            fats: fats.count as u32,
            fat_sectors: sectors(fats.size, if is_fat32 { u32::MAX } else { 0xFFFF })?,
            root_entries: u16::try_from(root_size / SLOT_SIZE as u64).ok()?.into(),
            total_sectors: (size / sector_size).min(u32::MAX.into()),
            clusters: 0,
        };
        let root = self.directory.and_then(|offset| offset.checked_sub(data)).unwrap_or(0);
        let floppy = Floppy::all().find(|floppy| floppy.size() == size);
        let mut bytes = [0; BOOT_SIZE];
        BootSector {
            layout,
            oem_name: *b"MSWIN4.1",
            media: if self.headers.is_empty() {
                floppy.map_or(fats.media, |it| it.media)
            } else {
                fats.media
            },
            sectors_per_track: floppy.map_or(32, |floppy| floppy.sectors_per_track),
            heads: floppy.map_or(64, |floppy| floppy.heads),
            hidden_sectors: 0,
            fat32: is_fat32.then_some(Fat32Fields {
                active_fat: None,
                version: 0,
                root: Cluster::FIRST.plus((root / cluster_size) as u32),
                fs_info: Some(Sector(1)),
                backup: Some(USUAL_BACKUP),
            }),
            extended: None,
        }
        .encode(&mut bytes);
        // Parsing settles the width and the clusters, and turns down what is impossible.
        BootSector::parse(&bytes_at(&bytes, 0)).ok()
    }
}
