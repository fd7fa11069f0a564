//! Turning each member's headers into an entry, with its path as the archive spells it.

use std::sync::Arc;

use dosfs_core::device::is_zero;
use dosfs_core::tree::{Content, DeviceNumber, Entry, Kind, MAX_ENTRIES, Unix};

use super::cursor::Cursor;
use super::header::{self, Field, Header, flag, until_nul};
use super::pax::{self, Overrides, SparseRecords};
use super::sparse;
use crate::error::Result;
use crate::store::{MAX_METADATA, Run, Span, Store};

/// About what an extended attribute costs beyond its own bytes.
const XATTR_OVERHEAD: usize = 128;

pub(super) struct Member {
    /// For a hard link, its kind is a symbolic link to the path of the earlier member.
    pub entry: Entry,
    pub is_hard_link: bool,
}

#[derive(Clone)]
pub(super) struct Members {
    cursor: Cursor,
    global: Overrides,
    count: usize,
    metadata: usize,
}

impl Members {
    pub(super) fn new(store: Arc<Store>) -> Self {
        Self { cursor: Cursor::new(store), global: Overrides::default(), count: 0, metadata: 0 }
    }

    /// The next member, or `None` at the mark that ends the archive.
    pub(super) fn next(&mut self) -> Result<Option<Member>> {
        let mut local: Option<Overrides> = None;
        let (mut long_name, mut long_link) = (None, None);
        while let Some(header) = self.header()? {
            match header.flag() {
                flag::PAX_LOCAL | flag::SOLARIS_LOCAL => {
                    let records = self.extension(&header)?;
                    let local = local.get_or_insert_with(|| self.global.clone());
                    self.cursor.locate(local.apply(&records))?;
                }
                flag::PAX_GLOBAL => {
                    let records = self.extension(&header)?;
                    self.cursor.locate(self.global.apply(&records))?;
                    self.global.sparse = SparseRecords::default();
                }
                flag::GNU_LONG_NAME => long_name = Some(self.long_path(&header)?),
                flag::GNU_LONG_LINK => long_link = Some(self.long_path(&header)?),
                flag::GNU_VOLUME_LABEL => {
                    self.extension(&header)?;
                    long_name = None;
                }
                flag::GNU_CONTINUATION => {
                    return Err(self.cursor.corrupt("it continues a file from another volume"));
                }
                _ => {
                    let mut overrides = local.unwrap_or_else(|| self.global.clone());
                    overrides.path = overrides.sparse.path.take().or(overrides.path).or(long_name);
                    overrides.link = overrides.link.or(long_link);
                    return self.member(&header, overrides).map(Some);
                }
            }
        }
        if local.is_some() || long_name.is_some() || long_link.is_some() {
            return Err(self.cursor.corrupt("an extended header has no member after it"));
        }
        Ok(None)
    }

    fn header(&mut self) -> Result<Option<Header>> {
        self.cursor.header_at = self.cursor.position;
        let header = Header(self.cursor.block()?);
        if header.is_intact() {
            Ok(Some(header))
        } else if !is_zero(&header.0) {
            Err(self.cursor.corrupt("a header has the wrong checksum"))
        } else if is_zero(&self.cursor.block()?) {
            Ok(None)
        } else {
            Err(self.cursor.corrupt("a header is blank"))
        }
    }

    fn extension(&mut self, header: &Header) -> Result<Vec<u8>> {
        let size = self.number(None, header, header::SIZE)?;
        let bytes = self.cursor.bytes(size)?.to_vec();
        self.charge(bytes.len())?;
        Ok(bytes)
    }

    fn long_path(&mut self, header: &Header) -> Result<Vec<u8>> {
        let bytes = self.extension(header)?;
        self.cursor.locate(pax::path(until_nul(&bytes)))
    }

    fn member(&mut self, header: &Header, mut overrides: Overrides) -> Result<Member> {
        self.count += 1;
        if self.count > MAX_ENTRIES {
            return Err(self.cursor.limit(format!("it has more than {MAX_ENTRIES} members")));
        }
        let path = overrides.path.take().unwrap_or_else(|| header.path());
        let kind = self.kind(header, &mut overrides, path.ends_with(b"/"))?;
        let mut unix = Unix::new(
            self.number(None, header, header::MODE)?,
            self.number(overrides.uid, header, header::UID)?,
            self.number(overrides.gid, header, header::GID)?,
        );
        unix.xattrs = overrides.xattrs.into_iter().collect();
        let mut entry = Entry::new(path, kind);
        entry.modified = Some(self.number(overrides.modified, header, header::MODIFIED)?);
        entry.unix = Some(unix);
        self.charge_for(&entry)?;
        Ok(Member { entry, is_hard_link: header.flag() == flag::HARD_LINK })
    }

    /// Passes the member's data. Links, devices and directories have none, whatever size their
    /// header gives.
    fn kind(
        &mut self,
        header: &Header,
        overrides: &mut Overrides,
        ends_in_slash: bool,
    ) -> Result<Kind> {
        let mut target =
            || overrides.link.take().unwrap_or_else(|| header.text(header::LINK).to_vec());
        Ok(match header.flag() {
            flag::HARD_LINK => {
                // Only pax lets a hard link repeat its target's data.
                self.cursor.skip(overrides.size.unwrap_or(0))?;
                Kind::Symlink(target())
            }
            flag::SYMLINK => Kind::Symlink(target()),
            flag::CHARACTER_DEVICE => Kind::CharacterDevice(self.device(header, overrides)?),
            flag::BLOCK_DEVICE => Kind::BlockDevice(self.device(header, overrides)?),
            flag::DIRECTORY => Kind::Directory,
            flag::FIFO => Kind::Fifo,
            // POSIX has a reader take any type that it does not know for a file.
            other => {
                let content = self.content(header, overrides)?;
                match other {
                    flag::GNU_DIRECTORY_LISTING => Kind::Directory,
                    flag::V7_FILE | flag::FILE if ends_in_slash => Kind::Directory,
                    _ if overrides.is_socket && content.size() == 0 => Kind::Socket,
                    _ => Kind::File(content),
                }
            }
        })
    }

    fn content(&mut self, header: &Header, overrides: &Overrides) -> Result<Arc<dyn Content>> {
        let stored = self.number(overrides.size, header, header::SIZE)?;
        let sparse = if header.flag() == flag::GNU_SPARSE {
            sparse::read_old(&mut self.cursor, header, stored)?
        } else if let Some(size) = overrides.sparse.size {
            sparse::read_pax(&mut self.cursor, &overrides.sparse, size, stored)?
        } else {
            let start = self.cursor.skip(stored)?;
            return Ok(Arc::new(Span { store: self.cursor.store.clone(), start, size: stored }));
        };
        self.charge(sparse.runs.len() * size_of::<Run>())?;
        Ok(Arc::new(sparse))
    }

    fn device(&self, header: &Header, overrides: &Overrides) -> Result<DeviceNumber> {
        Ok(DeviceNumber {
            major: self.number(overrides.major, header, header::MAJOR)?,
            minor: self.number(overrides.minor, header, header::MINOR)?,
        })
    }

    /// A field that a record overrides may hold anything, so it is not even parsed.
    fn number<T: TryFrom<i128>>(&self, pax: Option<T>, header: &Header, field: Field) -> Result<T> {
        self.cursor.locate(pax.map_or_else(|| header.number(field), Ok))
    }

    /// Counts what `entry` holds towards the limit.
    pub(super) fn charge_for(&mut self, entry: &Entry) -> Result<()> {
        let target = if let Kind::Symlink(target) = &entry.kind { target.len() } else { 0 };
        let xattrs = entry.unix.iter().flat_map(|unix| &unix.xattrs);
        let xattrs = xattrs.map(|(name, value)| name.len() + value.len() + XATTR_OVERHEAD);
        self.charge(entry.path.len() + target + xattrs.sum::<usize>())
    }

    fn charge(&mut self, bytes: usize) -> Result<()> {
        self.metadata += bytes;
        if self.metadata > MAX_METADATA {
            let limit = MAX_METADATA >> 20;
            return Err(self.cursor.limit(format!("its names and attributes exceed {limit} MiB")));
        }
        Ok(())
    }
}
