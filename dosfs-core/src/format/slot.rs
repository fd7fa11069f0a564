//! The 32-byte slots that directories are made of.

use std::ops::BitOr;

use super::fat::FatType;
pub(crate) use super::short_name::DELETED;
use super::short_name::{Case, ShortName, trim_padding};
use super::time::DosTime;
use super::unix::record::Number;
use super::unix::stamp::{Form, Stamp};
use super::unix::{FileType, Inode};
use super::{bytes_at, put, u16_at, u32_at};
use crate::units::Cluster;

pub(crate) const SLOT_SIZE: usize = 32;
/// The most slots that a directory may have.
pub(crate) const MAX_SLOTS: usize = 65536;

/// What formatting leaves in a sector, and old disks in their unused slots.
const FORMAT_FILLER: u8 = 0xF6;

/// The attribute bits of a file or directory.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Attributes(pub(crate) u8);

impl Attributes {
    /// Not to be changed or deleted.
    pub const READ_ONLY: Self = Self(0x01);
    /// Left out of listings.
    pub const HIDDEN: Self = Self(0x02);
    /// Part of the operating system.
    pub const SYSTEM: Self = Self(0x04);
    /// Changed since the last backup.
    pub const ARCHIVE: Self = Self(0x20);

    pub(crate) const LABEL: Self = Self(0x08);
    pub(crate) const DIRECTORY: Self = Self(0x10);
    pub(crate) const LONG_NAME: Self = Self(0x0F);

    /// Whether every bit of `other` is set.
    pub fn contains(self, other: Self) -> bool {
        self.0 & other.0 == other.0
    }

    /// These bits, less those of `other`.
    pub fn without(self, other: Self) -> Self {
        Self(self.0 & !other.0)
    }
}

/// As `RHSA`, with a dash for each bit that is clear.
impl std::fmt::Display for Attributes {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        let bits = [
            (Self::READ_ONLY, 'R'),
            (Self::HIDDEN, 'H'),
            (Self::SYSTEM, 'S'),
            (Self::ARCHIVE, 'A'),
        ];
        f.pad(&String::from_iter(
            bits.map(|(bit, letter)| if self.contains(bit) { letter } else { '-' }),
        ))
    }
}

impl BitOr for Attributes {
    type Output = Self;

    fn bitor(self, other: Self) -> Self {
        Self(self.0 | other.0)
    }
}

/// What a slot is used for.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Role {
    /// Free, and so is every slot after it.
    End,
    Free,
    LongName,
    Label,
    /// `.` or `..`.
    Dot,
    /// A file or directory.
    Entry,
}

/// One slot, kept as its bytes so that what we do not understand survives a change.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Slot(pub [u8; SLOT_SIZE]);

impl Slot {
    pub(crate) const END: Self = Self([0; SLOT_SIZE]);

    /// What stands in for the entry that the root directory does not have.
    pub(crate) const ROOT: Self = {
        let mut slot = Self::END;
        slot.0[11] = Attributes::DIRECTORY.0;
        slot
    };

    /// A slot with no cluster yet, created, modified and accessed at `time`.
    pub(crate) fn new(name: ShortName, attributes: Attributes, time: DosTime) -> Self {
        let mut slot = Self::END;
        slot.set_name(name, Case::UPPER);
        slot.set_attributes(attributes);
        put(&mut slot.0, 14, time.time.to_le_bytes());
        put(&mut slot.0, 16, time.date.to_le_bytes());
        slot.set_modified(time);
        slot
    }

    pub(crate) fn split(bytes: &[u8]) -> impl Iterator<Item = Self> {
        bytes.as_chunks().0.iter().copied().map(Self)
    }

    pub(crate) fn join(slots: &[Self]) -> Vec<u8> {
        slots.iter().map(|slot| slot.0).collect::<Vec<_>>().into_flattened()
    }

    pub(crate) fn role(&self) -> Role {
        match self.0[0] {
            0 => Role::End,
            DELETED => Role::Free,
            FORMAT_FILLER if self.0 == [FORMAT_FILLER; SLOT_SIZE] => Role::Free,
            _ if self.0[11] & 0x3F == Attributes::LONG_NAME.0 => Role::LongName,
            _ if self.attributes().contains(Attributes::LABEL) => Role::Label,
            b'.' if [ShortName::DOT, ShortName::DOT_DOT].contains(&self.name()) => Role::Dot,
            _ => Role::Entry,
        }
    }

    pub(crate) fn is_free(&self) -> bool {
        matches!(self.role(), Role::End | Role::Free)
    }

    /// Whether a short entry could be one that some system wrote, as opposed to stray data.
    pub(crate) fn is_plausible(&self) -> bool {
        let name = self.name().unescaped();
        let name = trim_padding(&name);
        let odd = name.iter().filter(|byte| **byte < b' ' || br#""*/:<>?\|"#.contains(byte));
        let attributes_fit =
            self.0[11] & 0xC0 == 0 && !(self.is_directory() && self.size() > 1 << 21);
        let is_text =
            self.0.iter().all(|byte| byte.is_ascii_graphic() || byte.is_ascii_whitespace());
        !name.is_empty() && odd.count() < 2 && attributes_fit && self.0[13] < 200 && !is_text
    }

    /// The slot as deleting leaves it: whole but for its first byte.
    pub(crate) fn deleted(mut self) -> Self {
        self.0[0] = DELETED;
        self
    }

    pub(crate) fn name(&self) -> ShortName {
        ShortName(bytes_at(&self.0, 0))
    }

    pub(crate) fn case(&self) -> Case {
        Case(self.0[12] & Case::MASK)
    }

    /// The other bits of the case byte belong to Windows' encryption, and stay.
    pub(crate) fn set_name(&mut self, name: ShortName, case: Case) {
        put(&mut self.0, 0, name.0);
        self.0[12] = self.0[12] & !Case::MASK | case.0;
    }

    /// This entry under the name of `other`.
    pub(crate) fn named_as(mut self, other: &Self) -> Self {
        self.set_name(other.name(), other.case());
        self
    }

    pub(crate) fn attributes(&self) -> Attributes {
        Attributes(self.0[11])
    }

    pub(crate) fn set_attributes(&mut self, attributes: Attributes) {
        self.0[11] = attributes.0;
    }

    pub(crate) fn is_directory(&self) -> bool {
        self.attributes().contains(Attributes::DIRECTORY)
    }

    /// The first cluster. Outside FAT32 the high word has other uses, such as OS/2's.
    pub(crate) fn cluster(&self, fat_type: FatType) -> Option<Cluster> {
        let high = if fat_type == FatType::Fat32 { u16_at(&self.0, 20) } else { 0 };
        let number = (u32::from(high) << 16 | u32::from(u16_at(&self.0, 26))) & 0x0FFF_FFFF;
        (number != 0).then_some(Cluster(number))
    }

    pub(crate) fn set_cluster(&mut self, fat_type: FatType, cluster: Option<Cluster>) {
        let number = cluster.map_or(0, |cluster| cluster.0);
        put(&mut self.0, 26, (number as u16).to_le_bytes());
        if fat_type == FatType::Fat32 {
            put(&mut self.0, 20, ((number >> 16) as u16).to_le_bytes());
        }
    }

    pub(crate) fn size(&self) -> u32 {
        u32_at(&self.0, 28)
    }

    pub(crate) fn set_size(&mut self, size: u32) {
        put(&mut self.0, 28, size.to_le_bytes());
    }

    pub(crate) fn modified(&self) -> DosTime {
        DosTime { time: u16_at(&self.0, 22), date: u16_at(&self.0, 24) }
    }

    /// Sets the time of modification, and with it the date of access.
    pub(crate) fn set_modified(&mut self, time: DosTime) {
        put(&mut self.0, 18, time.date.to_le_bytes());
        put(&mut self.0, 22, time.time.to_le_bytes());
        put(&mut self.0, 24, time.date.to_le_bytes());
    }
}

/// The UNIX extension, which takes the place of the time of creation.
impl Slot {
    /// What this entry is taken for if its stamp is left aside.
    pub(crate) fn plain_inode(&self) -> Inode {
        let file_type = if self.is_directory() { FileType::Directory } else { FileType::File };
        Inode::plain(file_type, self.attributes().contains(Attributes::READ_ONLY))
    }

    pub(crate) fn stamp(&self) -> Option<Stamp> {
        Stamp::decode(bytes_at(&self.0, 13))
    }

    pub(crate) fn set_stamp(&mut self, stamp: Stamp) {
        put(&mut self.0, 13, stamp.encode());
    }

    /// Makes a stamped entry a plain one, created when it was last modified.
    pub(crate) fn clear_stamp(&mut self) {
        if self.stamp().is_some() {
            self.0[13] = 0;
            self.0.copy_within(22..26, 14);
        }
    }

    /// Whether this entry, if it is in the root, is the attribute table.
    pub(crate) fn is_attribute_table(&self) -> bool {
        self.stamp().is_some_and(|stamp| stamp.form.is_table()) && !self.is_directory()
    }

    /// The link group whose content this entry stands for. One that another system has written to
    /// has a content of its own, and is no longer a link.
    pub(crate) fn link(&self, fat_type: FatType) -> Option<Number> {
        let Form::Link(number) = self.stamp()?.form else { return None };
        let is_empty = self.size() == 0 && self.cluster(fat_type).is_none();
        (is_empty && !self.is_directory()).then_some(number)
    }

    /// This holder of a link group as a further name of it.
    pub(crate) fn into_link(mut self, fat_type: FatType) -> Self {
        if let Some(Stamp { form: Form::Record(number), is_odd }) = self.stamp() {
            self.set_stamp(Stamp { form: Form::Link(number), is_odd });
            self.set_cluster(fat_type, None);
            self.set_size(0);
        }
        self
    }

    /// This entry with the content, the time and the stamp of `holder`.
    pub(crate) fn holding(mut self, holder: &Self, fat_type: FatType) -> Self {
        self.0[13..18].copy_from_slice(&holder.0[13..18]);
        self.set_modified(holder.modified());
        self.set_cluster(fat_type, holder.cluster(fat_type));
        self.set_size(holder.size());
        self
    }
}
