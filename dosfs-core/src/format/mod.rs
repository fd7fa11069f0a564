//! The on-disk structures: bytes to values and back, with no I/O.

pub(crate) mod alias;
pub(crate) mod boot;
pub(crate) mod boot_code;
pub(crate) mod boot_edit;
pub(crate) mod codepage;
pub(crate) mod directory;
pub(crate) mod fat;
pub(crate) mod floppy;
pub(crate) mod foreign;
pub(crate) mod fs_info;
pub(crate) mod geometry;
pub(crate) mod label;
pub(crate) mod layout;
pub(crate) mod long_name;
pub(crate) mod mbr;
pub(crate) mod name;
pub(crate) mod short_name;
pub(crate) mod slot;
pub(crate) mod time;
pub(crate) mod unix;
pub(crate) mod width;

/// The `N` bytes at `offset`. Callers pass constant offsets into structures of known size.
pub(crate) fn bytes_at<const N: usize>(bytes: &[u8], offset: usize) -> [u8; N] {
    let mut field = [0; N];
    field.copy_from_slice(&bytes[offset..offset + N]);
    field
}

pub(crate) fn u16_at(bytes: &[u8], offset: usize) -> u16 {
    u16::from_le_bytes(bytes_at(bytes, offset))
}

pub(crate) fn u32_at(bytes: &[u8], offset: usize) -> u32 {
    u32::from_le_bytes(bytes_at(bytes, offset))
}

pub(crate) fn u64_at(bytes: &[u8], offset: usize) -> u64 {
    u64::from_le_bytes(bytes_at(bytes, offset))
}

pub(crate) fn put(bytes: &mut [u8], offset: usize, field: impl AsRef<[u8]>) {
    bytes[offset..][..field.as_ref().len()].copy_from_slice(field.as_ref());
}
