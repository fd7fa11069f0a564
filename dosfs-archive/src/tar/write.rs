//! Writing entries as a tarball whose bytes depend on nothing else.

use std::io::Write;

use dosfs_core::Progress;
use dosfs_core::text::printable;
use dosfs_core::tree::{Content, Entry, Kind};

use super::header::{self, BLOCK, Header, flag};
use super::pax::{Records, SOCKET_COMMENT};
use crate::compression::{Compression, Encoder};
use crate::error::{Error, Result};
use crate::host::{normalize, objection};
use crate::origins::Origins;

/// How much is read from a file, or gathered for the output, at a time.
const CHUNK: usize = 256 << 10;

/// tar reads in records of this size, and some versions object to a partial one.
const RECORD: u64 = 20 * BLOCK as u64;

/// A tarball that is being written. It buffers its output.
///
/// Entries should come depth first: GNU tar sets a directory's time and permissions as soon as it
/// meets a member outside it.
///
/// Only [`finish`](Self::finish) ends the archive, so one that is dropped is seen to be cut short.
pub struct TarWriter<W: Write> {
    out: W,
    encoder: Encoder,
    now: i64,
    origins: Origins,
    staged: Vec<u8>,
    /// How many bytes have gone to the encoder, and cannot be taken back.
    sent: u64,
    is_abandoned: bool,
}

impl<W: Write> TarWriter<W> {
    /// Starts an archive. Entries that have no time get `now`.
    pub fn new(out: W, compression: Compression, now: i64) -> Result<Self> {
        let encoder = Encoder::new(compression).map_err(Error::Output)?;
        let (origins, staged) = (Origins::default(), Vec::new());
        Ok(Self { out, encoder, now, origins, staged, sent: 0, is_abandoned: false })
    }

    /// Adds a member, and advances `progress` by the size of its content.
    ///
    /// An entry that is refused, or whose first 256 KiB cannot be read, leaves no trace and the
    /// archive can go on. After any other failure every call gives [`Error::Abandoned`].
    pub fn append(&mut self, entry: &Entry, progress: &dyn Progress) -> Result<()> {
        self.make_room()?;
        let path = normalize(&entry.path);
        let is_directory = matches!(entry.kind, Kind::Directory);
        if let Some(reason) = objection(&path, is_directory) {
            return Err(Error::Refused { name: printable(&entry.path), reason });
        }
        let group = entry.link_group.filter(|_| !is_directory);
        let origin = group.and_then(|group| self.origins.get(group));
        let (staged, sent) = (self.staged.len(), self.sent);
        self.staged.extend(headers(entry, &path, origin, self.now));
        let outcome = match (&entry.kind, origin) {
            (Kind::File(content), None) => self.copy(content.as_ref(), progress),
            (Kind::File(content), Some(_)) => progress.advance(content.size()).map_err(Error::Core),
            _ => progress.advance(0).map_err(Error::Core),
        };
        match outcome {
            Ok(()) => self.origins.record(&path, group),
            Err(_) if self.sent == sent => self.staged.truncate(staged),
            Err(_) => self.is_abandoned = true,
        }
        outcome
    }

    /// Ends the archive, flushes the output and gives it back.
    pub fn finish(mut self) -> Result<W> {
        self.make_room()?;
        self.staged.extend([0; 2 * BLOCK]);
        self.pad_to(RECORD);
        let Self { mut out, mut encoder, staged, .. } = self;
        encoder.write(&staged, &mut out).map_err(Error::Output)?;
        encoder.finish(&mut out).and_then(|()| out.flush()).map_err(Error::Output)?;
        Ok(out)
    }

    fn copy(&mut self, content: &dyn Content, progress: &dyn Progress) -> Result<()> {
        let (size, mut offset) = (content.size(), 0);
        loop {
            let (start, count) = (self.staged.len(), (size - offset).min(CHUNK as u64));
            self.staged.resize(start + count as usize, 0);
            content.read_at(offset, &mut self.staged[start..])?;
            progress.advance(count)?;
            offset += count;
            if offset == size {
                self.pad_to(BLOCK as u64);
                return Ok(());
            }
            self.make_room()?;
        }
    }

    fn pad_to(&mut self, unit: u64) {
        let end = (self.sent + self.staged.len() as u64).next_multiple_of(unit);
        self.staged.resize((end - self.sent) as usize, 0);
    }

    fn make_room(&mut self) -> Result<()> {
        if self.is_abandoned {
            return Err(Error::Abandoned);
        }
        if self.staged.len() >= CHUNK {
            self.sent += self.staged.len() as u64;
            let outcome = self.encoder.write(self.staged.drain(..).as_slice(), &mut self.out);
            self.is_abandoned = outcome.is_err();
            outcome.map_err(Error::Output)?;
        }
        Ok(())
    }
}

/// The blocks before a member's data. `origin` makes it a hard link to that path.
fn headers(entry: &Entry, path: &[u8], origin: Option<&[u8]>, now: i64) -> Vec<u8> {
    let none: &[u8] = b"";
    let (flag, size, target, device) = match (origin, &entry.kind) {
        (Some(origin), _) => (flag::HARD_LINK, 0, origin, None),
        (_, Kind::Directory) => (flag::DIRECTORY, 0, none, None),
        (_, Kind::File(content)) => (flag::FILE, content.size(), none, None),
        (_, Kind::Symlink(target)) => (flag::SYMLINK, 0, target.as_slice(), None),
        (_, Kind::CharacterDevice(number)) => (flag::CHARACTER_DEVICE, 0, none, Some(*number)),
        (_, Kind::BlockDevice(number)) => (flag::BLOCK_DEVICE, 0, none, Some(*number)),
        (_, Kind::Fifo) => (flag::FIFO, 0, none, None),
        _ => (flag::FILE, 0, none, None),
    };
    let path = match flag {
        flag::DIRECTORY if path.is_empty() => b"./".to_vec(),
        flag::DIRECTORY => [path, b"/"].concat(),
        _ => path.to_vec(),
    };
    let (uid, gid) = entry.unix.as_ref().map_or((0, 0), |unix| (unix.uid, unix.gid));
    let device = device.unwrap_or_default();

    let (mut header, mut records) = (Header::new(flag), Records::default());
    if !header.set_path(&path) || !path.is_ascii() {
        records.add(b"path", &path);
    }
    if !header.set_text(header::LINK, target) || !target.is_ascii() {
        records.add(b"linkpath", target);
    }
    header.set_number(header::MODE, entry.permissions().into());
    for (keyword, field, value) in [
        ("size", header::SIZE, i128::from(size)),
        ("mtime", header::MODIFIED, entry.modified.unwrap_or(now).into()),
        ("uid", header::UID, uid.into()),
        ("gid", header::GID, gid.into()),
        ("SCHILY.devmajor", header::MAJOR, device.major.into()),
        ("SCHILY.devminor", header::MINOR, device.minor.into()),
    ] {
        if !header.set_number(field, value) {
            records.add(keyword.as_bytes(), value.to_string().as_bytes());
        }
    }
    if origin.is_none() {
        for (name, value) in entry.unix.iter().flat_map(|unix| &unix.xattrs) {
            records.add_xattr(name, value);
        }
        if matches!(entry.kind, Kind::Socket) {
            records.add(b"comment", SOCKET_COMMENT);
        }
    }
    let mut blocks = extended_header(&records.0);
    blocks.extend(header.seal());
    blocks
}

fn extended_header(records: &[u8]) -> Vec<u8> {
    if records.is_empty() {
        return Vec::new();
    }
    let mut header = Header::new(flag::PAX_LOCAL);
    header.set_text(header::NAME, b"PaxHeader");
    header.set_number(header::MODE, 0o644);
    header.set_number(header::SIZE, records.len() as i128);
    let mut blocks = [&header.seal(), records].concat();
    blocks.resize(blocks.len().next_multiple_of(BLOCK), 0);
    blocks
}
