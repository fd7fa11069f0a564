//! The report, in words and as JSON.

use std::ops::Range;

use anyhow::Result;
use dosfs_cli::Console;
use dosfs_core::salvage::{Reread, Salvage, Saved, Status, Worth};
use dosfs_core::text::{Bytes, counted, printable};
use serde_json::{Value, json};

/// How many runs of sectors are named without -v.
const SHOWN_REREADS: usize = 20;

fn count(salvage: &Salvage, status: Status) -> usize {
    salvage.files.iter().filter(|file| file.status == status).count()
}

/// `5 files: 3 intact, 1 damaged, 1 guessed`.
pub(crate) fn tally(salvage: &Salvage) -> String {
    let counts = [Status::Intact, Status::Damaged, Status::Guessed];
    let counts = counts.map(|status| format!("{} {}", count(salvage, status), status.word()));
    format!("{}: {}", counted(salvage.files.len() as u64, "file"), counts.join(", "))
}

/// `bytes 0-511, 4096-4607 are zeros`, with the last byte of each range.
pub(crate) fn missing(file: &Saved) -> Option<String> {
    let ranges = file.bad_ranges.iter().map(|it| format!("{}-{}", it.start, it.end - 1));
    let ranges = ranges.collect::<Vec<_>>().join(", ");
    (!ranges.is_empty()).then(|| format!("bytes {ranges} are zeros"))
}

/// The sectors of the disk, in the volume's sector size.
pub(crate) fn sectors(salvage: &Salvage, reread: &Reread) -> Range<u64> {
    let size = u64::from(salvage.layout.sector_size);
    reread.bytes.start / size..reread.bytes.end.div_ceil(size)
}

/// The cylinder, head and sector, on a disk that has them.
fn address(salvage: &Salvage, sector: u64) -> Option<[u64; 3]> {
    salvage.geometry.floppy_cylinders(salvage.layout.total_sectors)?;
    salvage.geometry.locate(sector)
}

fn holds(reread: &Reread) -> &'static str {
    match reread.worth {
        Worth::Directory => "directory",
        Worth::Fat => "fat",
        Worth::File => "file",
        _ => "nothing",
    }
}

pub(crate) fn print(salvage: &Salvage, console: &Console) -> Result<()> {
    salvage
        .notes
        .iter()
        .try_for_each(|note| console.line(format_args!("note: {}", printable(note))))?;
    let width = salvage.files.iter().map(|file| file.size.to_string().len()).max().unwrap_or(0);
    for file in &salvage.files {
        let (status, path) = (file.status.word(), printable(&file.entry.path));
        console.line(format_args!("{status:7}  {:width$}  {path}", file.size))?;
        for remark in missing(file).as_deref().into_iter().chain(file.doubt) {
            console.line(format_args!("{:7}  {:width$}    {remark}", "", ""))?;
        }
    }
    console.line(tally(salvage))?;

    let (wanted, rest) =
        salvage.rereads.split_at(salvage.rereads.partition_point(|it| it.worth != Worth::Nothing));
    let shown = if console.is_verbose() { wanted.len() } else { wanted.len().min(SHOWN_REREADS) };
    if shown > 0 {
        console.line("\nMost worth reading again:")?;
    }
    for reread in &wanted[..shown] {
        let Range { start, end } = sectors(salvage, reread);
        let numbers = if end - start == 1 {
            format!("sector {start}")
        } else {
            format!("sectors {start}-{}", end - 1)
        };
        let place = |sector| {
            address(salvage, sector).map(|[c, h, s]| format!("cylinder {c} head {h} sector {s}"))
        };
        let places = match (place(start), place(end - 1)) {
            (Some(first), Some(last)) if first != last => format!(" ({first} to {last})"),
            (Some(only), _) => format!(" ({only})"),
            _ => String::new(),
        };
        let what = match (&reread.path, reread.worth) {
            (Some(path), Worth::Directory) => format!("the directory /{}", printable(path)),
            (Some(path), _) => printable(path),
            (None, _) => "the FAT".to_owned(),
        };
        let conflict = if reread.is_conflict { "; the dumps conflict" } else { "" };
        console.line(format_args!("  {numbers}{places}: {what}{conflict}"))?;
    }
    if shown < wanted.len() {
        console.line(format_args!("  and {} more, which -v lists", wanted.len() - shown))?;
    }
    for (is_conflict, words) in [(false, "cannot be read"), (true, "conflict between the dumps")] {
        let runs = rest.iter().filter(|it| it.is_conflict == is_conflict);
        if let bytes @ 1.. = runs.map(|it| it.bytes.end - it.bytes.start).sum() {
            console.line(format_args!("{} that no file needs {words}.", Bytes(bytes)))?;
        }
    }
    Ok(())
}

pub(crate) fn json(salvage: &Salvage) -> Value {
    let file = |file: &Saved| {
        json!({
            "path": String::from_utf8_lossy(&file.entry.path),
            "status": file.status.word(),
            "bad_ranges": Vec::from_iter(file.bad_ranges.iter().map(|it| [it.start, it.end])),
            "size": file.size,
            "doubt": file.doubt,
            "deleted": file.is_deleted,
            "reused": file.is_reused,
        })
    };
    let run = |reread: &Reread| {
        let Range { start, end } = sectors(salvage, reread);
        let address = address(salvage, start);
        json!({
            "sector": start,
            "sectors": end - start,
            "cylinder": address.map(|[cylinder, ..]| cylinder),
            "head": address.map(|[_, head, _]| head),
            "holds": holds(reread),
            "path": reread.path,
        })
    };
    let runs = |is_listed: fn(&Reread) -> bool| {
        Vec::from_iter(salvage.rereads.iter().filter(|it| is_listed(it)).map(run))
    };
    json!({
        "files": Vec::from_iter(salvage.files.iter().map(file)),
        "intact": count(salvage, Status::Intact),
        "damaged": count(salvage, Status::Damaged),
        "guessed": count(salvage, Status::Guessed),
        "complete": salvage.is_complete,
        "notes": salvage.notes,
        "sector_size": salvage.layout.sector_size,
        "reread": runs(|it| it.worth != Worth::Nothing),
        "bad_sectors": runs(|it| !it.is_conflict),
        "conflicts": runs(|it| it.is_conflict),
    })
}
