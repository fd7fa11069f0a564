//! Telling what an image is when it is not FAT.

use crate::device::is_zero;

/// How much of an image's start [`identify`] looks at.
pub(crate) const SAMPLE_SIZE: u64 = 68 << 10;

const SIGNATURES: &[(usize, &[u8], &str)] = &[
    (3, b"EXFAT   ", "it is exFAT, a different file system"),
    (3, b"NTFS    ", "it is NTFS"),
    (3, b"-FVE-FS-", "it is encrypted with BitLocker"),
    (0, b"LUKS\xBA\xBE", "it is encrypted with LUKS"),
    (0, b"\x1F\x8B", "it is compressed with gzip; decompress it first"),
    (0, b"\xFD7zXZ\0", "it is compressed with xz; decompress it first"),
    (0, b"\x28\xB5\x2F\xFD", "it is compressed with zstd; decompress it first"),
    (0, b"BZh", "it is compressed with bzip2; decompress it first"),
    (0, b"PK\x03\x04", "it is a compressed zip archive; unpack it first"),
    (0, b"7z\xBC\xAF\x27\x1C", "it is a compressed 7z archive; unpack it first"),
    (0, b"QFI\xFB", "it is a qcow2 disk; convert it with qemu-img convert -O raw"),
    (0, b"KDMV", "it is a VMDK disk; convert it with qemu-img convert -O raw"),
    (0, b"vhdxfile", "it is a VHDX disk; convert it with qemu-img convert -O raw"),
    (0, b"conectix", "it is a dynamic VHD disk; convert it with qemu-img convert -O raw"),
    (0, b"IMD ", "it is an ImageDisk file; convert it to a raw image first"),
    (0, b"TD\0", "it is a TeleDisk file; convert it to a raw image first"),
    (0, b"td\0", "it is a TeleDisk file; convert it to a raw image first"),
    (0, b"hsqs", "it is SquashFS"),
    (0, b"XFSB", "it is XFS"),
    (257, b"ustar", "it is a tar archive"),
    (32769, b"CD001", "it is an ISO 9660 image"),
    (65600, b"_BHRfS_M", "it is Btrfs"),
    (1080, b"\x53\xEF", "it is ext2, ext3 or ext4"),
    (1024, b"H+\0\x04", "it is HFS+"),
];

/// Says what `sample`, the start of an image, belongs to.
pub(crate) fn identify(sample: &[u8]) -> Option<&'static str> {
    let has = |offset: usize, magic| sample.get(offset..).is_some_and(|at| at.starts_with(magic));
    match SIGNATURES.iter().find(|(offset, magic, _)| has(*offset, magic)) {
        Some((_, _, what)) => Some(what),
        None if sample.is_empty() => Some("it is empty"),
        None if is_zero(sample) => Some("its start is all zeros, so it is blank or was wiped"),
        None => None,
    }
}
