//! Telling what an image is when it is not FAT.

use crate::device::is_zero;

/// How much of an image's start [`identify`] looks at.
pub(crate) const SAMPLE_SIZE: u64 = 68 << 10;

/// Where a signature is, its bytes, and what has it.
type Signature = (usize, &'static [u8], &'static str);

const COMPRESSED: &[Signature] = &[
    (0, b"\x1F\x8B", "gzip"),
    (0, b"\xFD7zXZ\0", "xz"),
    (0, b"\x28\xB5\x2F\xFD", "zstd"),
    (0, b"\x04\x22\x4D\x18", "lz4"),
    (0, b"BZh", "bzip2"),
    (0, b"PK\x03\x04", "zip"),
    (0, b"7z\xBC\xAF\x27\x1C", "7z"),
    (0, b"Rar!\x1A\x07", "RAR"),
];

const VIRTUAL_DISKS: &[Signature] = &[
    (0, b"QFI\xFB", "qcow2"),
    (0, b"KDMV", "VMDK"),
    (0, b"vhdxfile", "VHDX"),
    (0, b"conectix", "dynamic VHD"),
    (64, b"\x7F\x10\xDA\xBE", "VDI"),
];

const CONTAINERS: &[Signature] = &[
    (0, b"IMD ", "an ImageDisk"),
    (0, b"TD\0", "a TeleDisk"),
    (0, b"td\0", "a TeleDisk"),
    (0, b"CQ\x14", "a CopyQM"),
    (0, b"HXCPICFE", "an HFE"),
    (0, b"HXCHFEV3", "an HFE"),
    (0, b"SCP", "a SuperCard Pro"),
    (0, b"\x0E\x0F\0", "an Atari MSA"),
    (0, b"EVF\t\r\n\xFF\0", "an EnCase"),
    (0, b"\x3A\xFF\x26\xED", "an Android sparse"),
];

/// Short signatures come last, because they can turn up by chance in the others.
const CONTENTS: &[Signature] = &[
    (3, b"EXFAT   ", "exFAT"),
    (3, b"NTFS    ", "NTFS"),
    (3, b"-FVE-FS-", "encrypted with BitLocker"),
    (0, b"LUKS\xBA\xBE", "encrypted with LUKS"),
    (0, b"hsqs", "SquashFS"),
    (0, b"XFSB", "XFS"),
    (32, b"NXSB", "APFS"),
    (257, b"ustar", "a tar archive"),
    (536, b"LVM2 001", "part of an LVM group"),
    (1024, b"H+\0\x04", "HFS+"),
    (1024, b"\x10\x20\xF5\xF2", "F2FS"),
    (1024, b"\xE2\xE1\xF5\xE0", "EROFS"),
    (4086, b"SWAPSPACE2", "Linux swap"),
    (32769, b"CD001", "ISO 9660"),
    (32769, b"BEA01", "UDF"),
    (65600, b"_BHRfS_M", "Btrfs"),
    (1080, b"\x53\xEF", "ext2, ext3 or ext4"),
];

/// Says what `sample`, the start of an image, belongs to, and what would make it readable.
pub(crate) fn identify(sample: &[u8]) -> Option<String> {
    if let Some(name) = find(COMPRESSED, sample) {
        Some(format!("it is compressed with {name}; decompress it first"))
    } else if let Some(name) = find(VIRTUAL_DISKS, sample) {
        Some(format!("it is a {name} disk; convert it with qemu-img convert -O raw"))
    } else if let Some(name) = find(CONTAINERS, sample) {
        Some(format!("it is {name} file; convert it to a raw image first"))
    } else if let Some(name) = content(sample) {
        Some(format!("it is {name}"))
    } else if sample.is_empty() {
        Some("it is empty".to_owned())
    } else {
        is_zero(sample).then(|| "its start is all zeros, so it is blank or was wiped".to_owned())
    }
}

/// The file system, or the like, that starts with `sample`.
pub(crate) fn content(sample: &[u8]) -> Option<&'static str> {
    find(CONTENTS, sample)
}

fn find(signatures: &[Signature], sample: &[u8]) -> Option<&'static str> {
    let has = |offset: usize, magic| sample.get(offset..).is_some_and(|at| at.starts_with(magic));
    signatures.iter().find(|(offset, magic, _)| has(*offset, magic)).map(|(.., name)| *name)
}
