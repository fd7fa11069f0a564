//! The table of a disk on which no volume was chosen.

use anyhow::Result;
use dosfs_cli::Console;
use dosfs_core::partition::Partition;
use dosfs_core::text::Bytes;
use serde_json::{Value, json};

pub(crate) fn show(table: &[Partition], as_json: bool, console: &Console) -> Result<()> {
    let scheme = table.first().map(|partition| partition.scheme.to_string()).unwrap_or_default();
    if as_json {
        let partitions = table.iter().map(|partition| {
            json!({
                "number": partition.number,
                "offset": partition.start,
                "size": partition.size,
                "type": partition.kind,
                "fat_type": partition.fat_type.map(|fat_type| fat_type.bits()),
                "content": partition.content(),
            })
        });
        return console.json(
            &json!({ "table": scheme.to_lowercase(), "partitions": Value::from_iter(partitions) }),
        );
    }
    console.line(format_args!("{scheme} partition table; choose a volume with --partition N"))?;
    let width = table.iter().map(|partition| partition.content().len()).max().unwrap_or(0);
    console.line(format_args!(
        "{:>3} {:>14} {:>11}  {:<width$}  Type",
        "N", "Offset", "Size", "Holds"
    ))?;
    table.iter().try_for_each(|partition| {
        console.line(format_args!(
            "{:>3} {:>14} {:>11}  {:<width$}  {}{}",
            partition.number,
            partition.start,
            Bytes(partition.size),
            partition.content(),
            partition.kind,
            if partition.is_efi_system { " (EFI system)" } else { "" },
        ))
    })
}
