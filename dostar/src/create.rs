//! Packing a volume's files into a tarball.

use std::io::IsTerminal;
use std::os::unix::ffi::OsStrExt;
use std::os::unix::fs::FileTypeExt;

use anyhow::Result;
use dosfs_archive::{Compression, TarWriter};
use dosfs_cli::{Console, OutputFile, usage};
use dosfs_core::device::Access;
use dosfs_core::text::printable;
use dosfs_core::tree::Unix;
use dosfs_core::{Node, Progress, Volume};

use crate::arguments::Arguments;
use crate::member::{Packed, append};

pub(crate) fn create(arguments: &Arguments, console: &Console) -> Result<()> {
    let image = &arguments.image;
    let excludes = arguments.sources.excludes()?;
    let volume = arguments.options.open(image, Access::Read)?;
    let (base, tops) = image.blame(selection(arguments, &volume))?;
    let output = OutputFile::create(&arguments.file, &[&image.path])?;
    if output.file().is_terminal() {
        return Err(usage(
            "will not write an archive to a terminal; pipe it, or name a file with -f",
        ));
    }
    let blame = |error| match error {
        dosfs_archive::Error::Output(cause) => {
            anyhow::Error::new(cause).context(output.name().to_owned())
        }
        other => anyhow::Error::new(other).context(image.to_string()),
    };

    let progress = console.progress();
    if progress.is_shown() {
        progress.start(tops.iter().map(|top| volume.size_below(top)).sum());
    }
    let is_device = image.path.metadata().is_ok_and(|it| it.file_type().is_block_device());
    let now = volume.settings().clock.now;
    let mut archive = TarWriter::new(output.file(), compression(arguments), now).map_err(blame)?;
    for top in &tops {
        let is_wanted = |node: &Node| {
            let is_wanted = !excludes.matches(&node.path_from(&base));
            is_wanted.then(|| console.warn_of_loss(image, node)).is_some()
        };
        for entry in volume.entries(top, base.clone(), is_wanted) {
            let Some(mut entry) = console.or_report(image.blame(entry)) else { continue };
            if let Some((uid, gid)) = arguments.sources.owner {
                let plain = Unix::new(entry.permissions().into(), uid, gid);
                let unix = entry.unix.get_or_insert(plain);
                (unix.uid, unix.gid) = (uid, gid);
            }
            match append(&mut archive, &entry, is_device, &progress).map_err(blame)? {
                Packed::Whole => console.note(printable(&entry.path)),
                Packed::LeftOut(why) => console.error(format_args!("{image}: {why}")),
            }
        }
    }
    archive.finish().map_err(blame)?;
    output.finish()
}

/// The directory that members are named from, and what to pack. A path that is missing stops the
/// run before the archive is replaced.
fn selection(arguments: &Arguments, volume: &Volume) -> dosfs_core::Result<(Node, Vec<Node>)> {
    let base = volume.find([arguments.directory.as_bytes(), b"/"].concat())?;
    let mut tops = Vec::new();
    for path in &arguments.paths {
        let path = path.as_bytes().strip_prefix(b"::").unwrap_or(path.as_bytes());
        tops.extend(volume.glob([&base.path(), &b"/"[..], path].concat())?);
    }
    if arguments.paths.is_empty() {
        tops.push(base.clone());
    }
    Ok((base, tops))
}

fn compression(arguments: &Arguments) -> Compression {
    let flags = [
        (arguments.gzip, Compression::Gzip),
        (arguments.xz, Compression::Xz),
        (arguments.zstd, Compression::Zstd),
        (arguments.bzip2, Compression::Bzip2),
    ];
    let chosen =
        flags.into_iter().find_map(|(is_given, compression)| is_given.then_some(compression));
    chosen.unwrap_or_else(|| Compression::for_name(&arguments.file))
}
