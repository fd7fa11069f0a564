//! Packing one file, so that a bad sector in it costs that file and not the archive.

use std::io::Write;

use dosfs_archive::{Error, TarWriter};
use dosfs_core::Progress;
use dosfs_core::tree::{Content, Entry, Kind};

/// What the writer reads of a file before it commits to a member.
const HEAD: u64 = 256 << 10;

pub(crate) enum Packed {
    Whole,
    LeftOut(Error),
}

/// A member that has begun cannot be taken back. So from a medium that `may_fail`, a long file is
/// read through once before it is packed.
pub(crate) fn append(
    archive: &mut TarWriter<impl Write>,
    entry: &Entry,
    may_fail: bool,
    progress: &dyn Progress,
) -> Result<Packed, Error> {
    let proof = match &entry.kind {
        Kind::File(content) if may_fail && content.size() > HEAD => {
            read_through(&**content, progress)
        }
        _ => Ok(()),
    };
    match proof.map_err(Error::Core).and_then(|()| archive.append(entry, progress)) {
        Ok(()) => Ok(Packed::Whole),
        Err(why @ (Error::Refused { .. } | Error::Core(dosfs_core::Error::Unreadable { .. }))) => {
            Ok(Packed::LeftOut(why))
        }
        Err(fatal) => Err(fatal),
    }
}

fn read_through(content: &dyn Content, progress: &dyn Progress) -> dosfs_core::Result<()> {
    let mut buffer = vec![0; HEAD as usize];
    (0..content.size()).step_by(buffer.len()).try_for_each(|offset| {
        content.read_at(offset, &mut buffer[..(content.size() - offset).min(HEAD) as usize])?;
        progress.advance(0)
    })
}

#[cfg(test)]
mod tests {
    use std::sync::Arc;

    use dosfs_archive::Compression;
    use dosfs_core::build::{Blueprint, Options, Size};
    use dosfs_core::device::{Fault, Faulty, Memory};
    use dosfs_core::tree::{Rules, Tree};
    use dosfs_core::{Settings, Silent, Volume};

    use super::*;

    /// Packs a floppy with the files `a`, `b` (1 MiB) and `c`, and one bad byte this far into `b`.
    /// Gives the names that were packed, and the size of the archive.
    fn pack(bad: u64, may_fail: bool) -> Result<(Vec<u8>, usize), Error> {
        let mut tree = Tree::new();
        for (name, size) in [("a", 512), ("b", 1 << 20), ("c", 512)] {
            tree.add(Entry::new(name, Kind::File(Arc::new(vec![1; size]))))?;
        }
        let (plan, disk) = (tree.plan(&Rules::default())?, Arc::new(Memory::new(1440 << 10)));
        let blueprint = Blueprint::new(Options::default(), Size::Exact(1440 << 10), &plan)?;
        blueprint.write(disk.clone(), &Silent)?;
        let bad = blueprint.layout().offset(blueprint.layout().data_start()) + 512 + bad;
        let fault = Fault::Unreadable(std::iter::once(bad..bad + 1).collect());
        let volume = Volume::open(Arc::new(Faulty::new(&disk, fault)), Settings::default())?;

        let (mut archive, mut names) = (TarWriter::new(vec![], Compression::None, 0)?, vec![]);
        for entry in volume.entries(&volume.root(), volume.root(), |_| true) {
            let entry = entry?;
            if let Packed::Whole = append(&mut archive, &entry, may_fail, &Silent)? {
                names.extend(entry.path);
            }
        }
        Ok((names, archive.finish()?.len()))
    }

    #[test]
    fn a_bad_sector_costs_only_its_file() {
        for (bad, may_fail) in [(0, false), (HEAD - 1, false), (0, true), (900_000, true)] {
            assert_eq!(pack(bad, may_fail).unwrap(), (b"ac".to_vec(), 10240));
        }
    }

    #[test]
    fn a_member_that_fails_midway_never_passes_for_whole() {
        assert!(matches!(pack(900_000, false), Err(Error::Abandoned)));
    }
}
