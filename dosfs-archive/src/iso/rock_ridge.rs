//! What the Rock Ridge entries of one record say.

use dosfs_core::tree::{DeviceNumber, Kind, Unix};

use super::image::Image;
use super::record::Record;
use super::{Fault, number, susp, time};
use crate::error::Result;

/// The flags of a component of a link's target.
const CONTINUES: u8 = 0x01;
const CURRENT: u8 = 0x02;
const PARENT: u8 = 0x04;
const ROOT: u8 = 0x08;

/// The flags of a list of times.
const HAS_CREATED: u8 = 0x01;
const HAS_MODIFIED: u8 = 0x02;
const IS_DECIMAL: u8 = 0x80;

const CUT_SHORT: Fault = "a Rock Ridge entry is cut short";

/// The default is what a record without any entries says.
#[derive(Default)]
pub(super) struct RockRidge {
    pub name: Option<Vec<u8>>,
    pub unix: Option<Unix>,
    pub modified: Option<i64>,
    /// The inode number, if it is recorded and the file has several names.
    pub shared_inode: Option<u32>,
    /// The record stands in for a directory that was too deep, and was moved to this block.
    pub moved_to: Option<u32>,
    /// The record is that of such a directory, in the place to which it was moved.
    pub is_relocated: bool,
    /// How the data is stored, if not as it is.
    pub encoding: Option<&'static str>,
    mode: u32,
    device: DeviceNumber,
    target: Vec<u8>,
    target_needs_slash: bool,
}

impl RockRidge {
    pub(super) fn read(image: &mut Image, record: &Record, skip: usize) -> Result<Self> {
        let mut this = Self::default();
        susp::for_each_entry(image, record, skip, |tag, body| this.apply(tag, body))?;
        Ok(this)
    }

    /// What the record is, unless that is a regular file or a directory.
    pub(super) fn special_kind(&self) -> Option<Kind> {
        match self.mode & 0o170_000 {
            0o010_000 => Some(Kind::Fifo),
            0o020_000 => Some(Kind::CharacterDevice(self.device)),
            0o060_000 => Some(Kind::BlockDevice(self.device)),
            0o120_000 => Some(Kind::Symlink(self.target.clone())),
            0o140_000 => Some(Kind::Socket),
            _ => None,
        }
    }

    fn apply(&mut self, tag: &[u8; 2], body: &[u8]) -> Result<(), Fault> {
        let flagged = || body.split_first().ok_or(CUT_SHORT);
        match tag {
            b"PX" => {
                self.mode = number(body, 0)?;
                self.unix = Some(Unix::new(self.mode, number(body, 16)?, number(body, 24)?));
                let links = number(body, 8)?;
                self.shared_inode = number(body, 32).ok().filter(|inode| *inode != 0 && links > 1);
            }
            b"NM" => self.name.get_or_insert_default().extend(flagged()?.1),
            b"SL" => self.extend_target(flagged()?.1)?,
            b"TF" => self.modified = flagged().map(modification_time)?.or(self.modified),
            b"PN" => self.device = device(number(body, 0)?, number(body, 8)?),
            b"CL" => self.moved_to = Some(number(body, 0)?),
            b"RE" => self.is_relocated = true,
            b"ZF" | b"Z2" => self.encoding = Some("compressed with zisofs"),
            b"SF" => self.encoding = Some("a Rock Ridge sparse file"),
            _ => {}
        }
        Ok(())
    }

    fn extend_target(&mut self, mut components: &[u8]) -> Result<(), Fault> {
        while let [flags, length, rest @ ..] = components {
            let (text, rest) = rest.split_at_checked(usize::from(*length)).ok_or(CUT_SHORT)?;
            if self.target_needs_slash {
                self.target.push(b'/');
            }
            self.target.extend_from_slice(match flags & !CONTINUES {
                CURRENT => b".",
                PARENT => b"..",
                ROOT => b"/",
                _ => text,
            });
            self.target_needs_slash = flags & (CONTINUES | ROOT) == 0;
            components = rest;
        }
        Ok(())
    }
}

fn modification_time((flags, times): (&u8, &[u8])) -> Option<i64> {
    let index = usize::from(flags & HAS_CREATED != 0);
    match (flags & HAS_MODIFIED != 0, flags & IS_DECIMAL != 0) {
        (false, _) => None,
        (true, false) => time::binary(times.get(index * time::BINARY_SIZE..)?),
        (true, true) => time::decimal(times.get(index * time::DECIMAL_SIZE..)?),
    }
}

/// Some writers store the major and the minor number, and others the two halves of a `dev_t`. On
/// Linux its high half is zero, which no real major number is.
fn device(high: u32, low: u32) -> DeviceNumber {
    match high {
        0 => DeviceNumber { major: (low >> 8) & 0xFFF, minor: (low & 0xFF) | ((low >> 20) << 8) },
        _ => DeviceNumber { major: high, minor: low },
    }
}
