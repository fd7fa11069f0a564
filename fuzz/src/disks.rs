//! What can be around a volume: partition tables and floppy containers.

use std::sync::Arc;

use dosfs_core::device::{Device, Memory};
use dosfs_core::dump::Container;
use dosfs_core::partition::{self, Selector};
use dosfs_core::{Settings, Volume};

use crate::u32_at;

/// Whatever a table says, the place that is found for a volume lies on the disk.
pub fn partitions(input: &[u8]) {
    let mut image = input.to_vec();
    for (header, sector_size) in [(512, 512), (4096, 4096), (input.len().saturating_sub(512), 512)]
    {
        seal_gpt(&mut image, header, sector_size);
    }
    let disk: Arc<dyn Device> = Arc::new(Memory::from(&image[..]));
    let listed = partition::list(&disk);
    let numbered = listed.iter().take(8).map(|it| Selector::Partition(it.number));
    for selector in numbered.chain([Selector::Only]) {
        if let Ok(location) = partition::locate(disk.clone(), selector) {
            assert!(location.window.size() <= disk.size());
            Volume::open(Arc::new(location.window), Settings::default()).ok();
        }
    }
    dosfs_core::check::locate_damaged(disk, Selector::Only).ok();
}

/// Sets the checksums of the GPT header at `start`, if there is one.
fn seal_gpt(image: &mut [u8], start: usize, sector_size: usize) -> Option<()> {
    let header = image.get(start..start + 92).filter(|it| it.starts_with(b"EFI PART"))?;
    let [first, count, size] = [72, 80, 84].map(|offset| u32_at(header, offset) as usize);
    let entries = crc32fast::hash(image.get(first * sector_size..)?.get(..count * size)?);
    let header = &mut image[start..start + 92];
    header[88..].copy_from_slice(&entries.to_le_bytes());
    header[16..20].fill(0);
    let sum = crc32fast::hash(header);
    header[16..20].copy_from_slice(&sum.to_le_bytes());
    Some(())
}

/// An ImageDisk file, less its signature.
pub fn imagedisk(input: &[u8]) {
    read_container(&[b"IMD ", input].concat());
}

/// What follows the header of a TeleDisk file. The first byte chooses compression and a comment.
pub fn teledisk(input: &[u8]) {
    let Some((choices, body)) = input.split_first() else { return };
    let [t, d] = if choices & 1 == 0 { *b"TD" } else { *b"td" };
    let header = [t, d, 0, 0, 21, 0, 1, choices & 0x80, 0, 2];
    let bits = header.iter().flat_map(|byte| (0..8).map(move |bit| byte << bit >> 7));
    let sum = bits.fold(0u16, |sum, bit| (sum << 1) ^ (((sum >> 15) ^ u16::from(bit)) * 0xA097));
    read_container(&[&header[..], &sum.to_le_bytes(), body].concat());
}

fn read_container(file: &[u8]) {
    let Ok(Some(container)) = Container::open(&Memory::from(file)) else { return };
    assert!(container.size() <= 64 << 20, "larger than any floppy");
    for offset in [0, container.size() / 2, container.size().saturating_sub(128)] {
        container.read_vec(offset, 128).ok();
    }
}
