//! The records of pax extended headers, which override or add to a header's fields.

use std::collections::BTreeMap;
use std::str::FromStr;

use dosfs_core::tree::MAX_PATH;

use super::Fault;

/// tar has no type for a socket, so one is an empty file with this comment. GNU tar warns of every
/// vendor keyword that it does not know, but all readers pass over a comment.
pub(super) const SOCKET_COMMENT: &[u8] = b"DOSFS.filetype=socket";

const XATTR_PREFIX: &[u8] = b"SCHILY.xattr.";

/// How the name of an extended attribute is escaped, since `=` would end the keyword.
const XATTR_ESCAPES: [(u8, &[u8]); 2] = [(b'%', b"%25"), (b'=', b"%3D")];

const MALFORMED: Fault = "a pax record is malformed";

/// What the extended headers say about a member.
#[derive(Clone, Default)]
pub(super) struct Overrides {
    pub path: Option<Vec<u8>>,
    pub link: Option<Vec<u8>>,
    pub size: Option<u64>,
    pub modified: Option<i64>,
    pub uid: Option<u32>,
    pub gid: Option<u32>,
    pub major: Option<u32>,
    pub minor: Option<u32>,
    pub xattrs: BTreeMap<Vec<u8>, Vec<u8>>,
    pub is_socket: bool,
    pub sparse: SparseRecords,
}

/// The records of GNU's three sparse formats.
#[derive(Clone, Default)]
pub(super) struct SparseRecords {
    /// The real path. The member's own is made up, for readers that know nothing of holes.
    pub path: Option<Vec<u8>>,
    pub size: Option<u64>,
    pub version: Option<u32>,
    /// Offsets and lengths by turns, in versions 0.0 and 0.1.
    pub map: Vec<u64>,
}

impl Overrides {
    /// Takes in the records of one extended header.
    pub(super) fn apply(&mut self, mut records: &[u8]) -> Result<(), Fault> {
        while records.first().is_some_and(|byte| *byte != 0) {
            // Only the length tells where a record ends: a value may hold newlines.
            let (digits, _) = split_at_first(records, b' ')?;
            let (record, rest) = records.split_at_checked(decimal(digits)?).ok_or(MALFORMED)?;
            let body = record.get(digits.len() + 1..).and_then(|body| body.strip_suffix(b"\n"));
            let (keyword, value) = split_at_first(body.ok_or(MALFORMED)?, b'=')?;
            self.set(keyword, value)?;
            records = rest;
        }
        Ok(())
    }

    fn set(&mut self, keyword: &[u8], value: &[u8]) -> Result<(), Fault> {
        // An empty value takes back what a global header said.
        let given = Some(value).filter(|value| !value.is_empty());
        match keyword {
            b"path" => self.path = given.map(path).transpose()?,
            b"linkpath" => self.link = given.map(path).transpose()?,
            b"size" => self.size = given.map(decimal).transpose()?,
            b"mtime" => self.modified = given.map(seconds).transpose()?,
            b"uid" => self.uid = given.map(decimal).transpose()?,
            b"gid" => self.gid = given.map(decimal).transpose()?,
            b"comment" => self.is_socket = value == SOCKET_COMMENT,
            b"SCHILY.devmajor" => self.major = given.map(decimal).transpose()?,
            b"SCHILY.devminor" => self.minor = given.map(decimal).transpose()?,
            b"GNU.sparse.name" => self.sparse.path = given.map(path).transpose()?,
            b"GNU.sparse.major" => self.sparse.version = given.map(decimal).transpose()?,
            b"GNU.sparse.size" | b"GNU.sparse.realsize" => {
                self.sparse.size = given.map(decimal).transpose()?;
            }
            b"GNU.sparse.offset" | b"GNU.sparse.numbytes" => self.sparse.map.push(decimal(value)?),
            b"GNU.sparse.map" => {
                let numbers = given.into_iter().flat_map(|map| map.split(|byte| *byte == b','));
                self.sparse.map = numbers.map(decimal).collect::<Result<_, _>>()?;
            }
            _ => {
                if let Some(name) = keyword.strip_prefix(XATTR_PREFIX) {
                    self.xattrs.insert(unescape(name), value.to_vec());
                }
            }
        }
        Ok(())
    }
}

fn split_at_first(bytes: &[u8], separator: u8) -> Result<(&[u8], &[u8]), Fault> {
    let index = bytes.iter().position(|byte| *byte == separator).ok_or(MALFORMED)?;
    Ok((&bytes[..index], &bytes[index + 1..]))
}

pub(super) fn path(value: &[u8]) -> Result<Vec<u8>, Fault> {
    if value.len() > MAX_PATH {
        return Err("a path is longer than 32767 bytes");
    }
    Ok(value.to_vec())
}

pub(super) fn decimal<T: FromStr>(digits: &[u8]) -> Result<T, Fault> {
    let number = str::from_utf8(digits).ok().and_then(|digits| digits.parse().ok());
    number.ok_or("an extended header has a number that is malformed or out of range")
}

/// A time with an optional fraction, rounded down: `-1.5` is -2.
fn seconds(value: &[u8]) -> Result<i64, Fault> {
    let (whole, fraction) = split_at_first(value, b'.').unwrap_or((value, b""));
    if !fraction.iter().all(u8::is_ascii_digit) {
        return Err(MALFORMED);
    }
    let is_earlier = whole.starts_with(b"-") && fraction.iter().any(|digit| *digit != b'0');
    Ok(decimal::<i64>(whole)?.saturating_sub(is_earlier.into()))
}

fn unescape(mut escaped: &[u8]) -> Vec<u8> {
    let mut name = Vec::new();
    while let Some(first) = escaped.first() {
        let escape = XATTR_ESCAPES.iter().find(|(_, escape)| escaped.starts_with(escape));
        let (byte, length) = escape.map_or((*first, 1), |(byte, escape)| (*byte, escape.len()));
        name.push(byte);
        escaped = &escaped[length..];
    }
    name
}

/// The body of an extended header that is being written.
#[derive(Default)]
pub(super) struct Records(pub Vec<u8>);

impl Records {
    pub(super) fn add(&mut self, keyword: &[u8], value: &[u8]) {
        // The length counts its own digits, which can carry it into one more.
        let rest = keyword.len() + value.len() + " =\n".len();
        let digits = |number: usize| number.ilog10() as usize + 1;
        let length = (rest + digits(rest + digits(rest))).to_string();
        self.0.extend([length.as_bytes(), b" ", keyword, b"=", value, b"\n"].concat());
    }

    pub(super) fn add_xattr(&mut self, name: &[u8], value: &[u8]) {
        let mut keyword = XATTR_PREFIX.to_vec();
        for byte in name {
            match XATTR_ESCAPES.iter().find(|(special, _)| special == byte) {
                Some((_, escape)) => keyword.extend_from_slice(escape),
                None => keyword.push(*byte),
            }
        }
        self.add(&keyword, value);
    }
}
