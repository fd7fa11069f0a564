//! The bad sectors that files name.

use std::ops::Range;

use anyhow::Result;
use dosfs_cli::{Console, lists, mapfile};
use dosfs_core::text::counted;

use crate::arguments::Arguments;

/// The bytes of the image that lists and mapfiles name.
pub(crate) fn read_files(arguments: &Arguments, console: &Console) -> Result<Vec<Range<u64>>> {
    let mut bytes = Vec::new();
    for path in &arguments.lists {
        let blocks = lists::read_list(path, |text| lists::byte_range(text, arguments.block_size))?;
        let count = blocks.iter().map(|it| (it.end - it.start) / arguments.block_size);
        let count = counted(count.fold(0, u64::saturating_add), "block");
        if !arguments.json && !console.is_quiet() {
            console.line(format_args!("Listed: {count} of {} bytes", arguments.block_size))?;
        }
        bytes.extend(blocks);
    }
    for path in &arguments.mapfiles {
        bytes.extend(mapfile::read(path)?.failed());
    }
    Ok(bytes)
}
