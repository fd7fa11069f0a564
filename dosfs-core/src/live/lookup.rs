//! Finding files by name, listing directories, and choosing how a new name is stored.

use super::identity::{Id, Place};
use super::options::NameStyle;
use super::{Error, FileSystem, Result, Status};
use crate::format::directory::{Record, is_component, short_component};
use crate::format::name::{Name, NameFault};
use crate::format::short_name::Case;
use crate::format::unix::FileType;
use crate::volume::Start;

/// The longest UNIX name, in bytes.
const MAX_NAME: usize = 255;

/// One name in a listing.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Listed {
    /// The name, in the mount's style.
    pub name: Vec<u8>,
    /// The file that it names.
    pub id: Id,
    /// What that is.
    pub file_type: FileType,
    /// Where the listing goes on after it.
    pub next: u64,
}

impl FileSystem {
    /// Finds a name in a directory, and counts a reference. `.` finds any file by its number, and
    /// `..` a directory's parent.
    pub fn lookup(&mut self, parent: Id, name: &[u8]) -> Result<Status> {
        self.bound_caches()?;
        let id = match name {
            b"." if parent != Id::ROOT && self.node(parent)?.place.is_none() => {
                return Err(Error::Stale);
            }
            b"." => parent,
            b".." => self.parent_of(parent)?,
            _ => {
                let start = self.enter(parent)?;
                let record = self.find(start, name)?.ok_or(Error::NotFound)?;
                self.load(Place::new(start, record.index))?
            }
        };
        self.refer(id)
    }

    /// Whether some file has been found by a name other than its own, so that a caller who caches
    /// names cannot tell which of them a removal or a rename has ended.
    pub fn has_matched_loosely(&self) -> bool {
        self.has_matched_loosely
    }

    /// Lists a directory from 0, or from some name's `next`, for as long as `add` returns true.
    /// Entries never change places, so each that exists all along is listed once.
    pub fn list(&mut self, id: Id, from: u64, mut add: impl FnMut(Listed) -> bool) -> Result<()> {
        const DOTS: u64 = 2;
        self.bound_caches()?;
        let start = self.enter(id)?;
        let dots = [(&b"."[..], id, 1), (b"..", self.parent_of(id)?, DOTS)];
        for (name, id, next) in dots.into_iter().filter(|(.., next)| *next > from) {
            if !add(Listed { name: name.to_vec(), id, file_type: FileType::Directory, next }) {
                return Ok(());
            }
        }
        let mut has_listed = from < DOTS;
        for index in from.saturating_sub(DOTS) as usize..self.directory(start)?.slots.len() {
            let Some(record) = self.directory(start)?.record(index) else { continue };
            let (name, id) =
                (self.shown_name(start, record)?, self.load(Place::new(start, index))?);
            let file_type = self.node(id)?.file_type();
            if !add(Listed { name, id, file_type, next: DOTS + index as u64 + 1 }) {
                return Ok(());
            }
            has_listed = true;
        }
        // A damaged directory gives what it has, and then an error in the place of its end.
        if has_listed { Ok(()) } else { self.whole_directory(start).map(drop) }
    }

    pub(super) fn find(&mut self, start: Start, name: &[u8]) -> Result<Option<Record>> {
        let (is_exact, is_unix) = (self.options.matches_exactly(), self.options.unix);
        let directory = self.directory(start)?;
        let mut found = directory.names().get(name);
        if found.is_none() && !is_unix {
            found = directory.names().get(without_trailing_dots(name));
        }
        if let Some(record) = found.and_then(|record| directory.record(record.index)) {
            let is_own = directory.name_of(record) == name;
            if is_own || !is_exact {
                self.has_matched_loosely |= !is_own;
                return Ok(Some(record));
            }
        }
        self.whole_directory(start)?;
        match self.fat_name(name) {
            _ if is_unix && name.len() > MAX_NAME => Err(Error::NameTooLong),
            Err(Error::NameTooLong) => Err(Error::NameTooLong),
            _ => Ok(None),
        }
    }

    pub(super) fn check_absent(&mut self, start: Start, name: &[u8]) -> Result<()> {
        self.find(start, name)?.map_or(Ok(()), |_| Err(Error::Exists))
    }

    /// How a name that a directory does not have is stored there, in the place of `own` if any.
    pub(super) fn spell(
        &mut self,
        start: Start,
        name: &[u8],
        is_stamped: bool,
        own: Option<Record>,
    ) -> Result<Name> {
        let codepage = self.volume.settings.codepage;
        let plain = (!self.options.unix).then(|| self.fat_name(name)).transpose()?;
        let name = plain.as_ref().map_or(name, |plain| plain.as_str().as_bytes());
        if !is_component(name) {
            return Err(Error::Invalid);
        }
        let spelled = self.whole_directory(start)?.names().spell(name, own, codepage);
        match plain {
            None => spelled.map_err(refusal),
            Some(_) if is_stamped => spelled.map_err(refusal),
            // Only the attribute table has a name that no lookup finds.
            Some(plain) => match self.directory(start)?.names().get(plain.as_str().as_bytes()) {
                Some(other) if Some(other) != own => Err(Error::NotPermitted),
                _ => Ok(plain),
            },
        }
    }

    /// Gets a directory ready for a new file of this name.
    pub(super) fn admit(&mut self, start: Start, name: &[u8]) -> Result<Name> {
        self.check_absent(start, name)?;
        let name = self.spell(start, name, self.options.unix, None)?;
        self.make_room(start, &name).map(|()| name)
    }

    /// A name as Linux's vfat takes it.
    fn fat_name(&self, name: &[u8]) -> Result<Name> {
        Name::new(without_trailing_dots(name), self.volume.settings.codepage).map_err(refusal)
    }

    fn parent_of(&mut self, id: Id) -> Result<Id> {
        self.enter(id)?;
        Ok(self.node(id)?.place.map_or(Id::ROOT, |place| self.id_of(place.directory())))
    }

    fn shown_name(&mut self, start: Start, record: Record) -> Result<Vec<u8>> {
        let (style, codepage) = (self.options.names, self.volume.settings.codepage);
        let directory = self.directory(start)?;
        let name = directory.name_of(record);
        let styled = match style {
            NameStyle::Exact => return Ok(name),
            NameStyle::Lower => String::from_utf8_lossy(&name).to_lowercase(),
            NameStyle::Dos => {
                short_component(directory.slots[record.index].name(), Case::UPPER, codepage)
            }
        };
        // A style must not make a name lead to another file, or to none.
        let leads_back = directory.names().get(styled.as_bytes()) == Some(record);
        Ok(if leads_back { styled.into_bytes() } else { name })
    }
}

fn without_trailing_dots(name: &[u8]) -> &[u8] {
    &name[..name.iter().rposition(|byte| *byte != b'.').map_or(0, |last| last + 1)]
}

fn refusal(fault: NameFault) -> Error {
    match fault {
        NameFault::TooLong => Error::NameTooLong,
        NameFault::Taken => Error::Exists,
        _ => Error::Invalid,
    }
}
