//! Archives that are cut, corrupt, or not archives at all.

use dosfs_archive::{Compression, Error, read_archive};
use dosfs_core::tree::Kind;

use crate::support::*;

fn small_archive() -> Scratch {
    Scratch::with("seq 150 > a; echo b > b; tar -cf a.tar -b 1 --format pax a b")
}

fn failure(scratch: &Scratch, bytes: &[u8]) -> Option<String> {
    // Truncating a file in place makes some file systems flush it.
    std::fs::remove_file(scratch.path("bad")).ok();
    read(&scratch.write("bad", bytes), &unix()).err().map(|error| error.to_string())
}

#[test]
fn a_cut_at_any_length_is_an_error_that_names_the_archive() {
    let scratch = small_archive();
    for command in ["cat", "gzip", "xz", "zstd", "bzip2"] {
        scratch.run(&format!("{command} < a.tar > whole"));
        let whole = scratch.bytes("whole");
        assert_eq!(failure(&scratch, &whole), None);
        for length in 0..whole.len() {
            let message = failure(&scratch, &whole[..length]).unwrap_or_default();
            assert!(message.contains("/bad: "), "{command} cut at {length}: {message}");
        }
    }
}

#[test]
fn a_flipped_bit_in_compressed_data_never_gives_other_content() {
    let scratch = small_archive();
    let expected = facts(&scratch.read("a.tar"));
    for (command, _) in COMPRESSORS {
        scratch.run(&format!("{command} < a.tar > whole"));
        let whole = scratch.bytes("whole");
        for index in 0..whole.len() {
            let mut bytes = whole.clone();
            bytes[index] ^= 1 << (index % 8);
            if failure(&scratch, &bytes).is_none() {
                assert_eq!(facts(&scratch.read("bad")), expected, "{command} at {index}");
            }
        }
    }
}

#[test]
fn a_damaged_or_blank_header_is_located() {
    let scratch = small_archive();
    let mut bytes = scratch.bytes("a.tar");
    bytes[1030] ^= 1;
    assert!(failure(&scratch, &bytes).unwrap().ends_with("1024: a header has the wrong checksum"));
    bytes[1024..1536].fill(0);
    assert!(failure(&scratch, &bytes).unwrap().ends_with("1024: a header is blank"));
}

#[test]
fn nonsense_behind_good_checksums_is_refused_or_readable() {
    let scratch = Scratch::with(
        "truncate -s 99K s; echo x >> s; ln s l; tar -cSf t -b 1 --format gnu s l
        for version in 0.0 0.1 1.0; do
            tar -cf u -b 1 --format pax --sparse-version $version s; tar -Af t -b 1 u
        done",
    );
    let (whole, mut random) = (scratch.bytes("t"), fastrand::Rng::with_seed(7));
    let used: Vec<_> = (0..whole.len()).filter(|index| whole[*index] != 0).collect();
    for _ in 0..3000 {
        let mut bytes = whole.clone();
        let index = used[random.usize(..used.len())];
        bytes[index] = *random.choice(b"\0\n ,-0179=LSgx\x80\xff").unwrap();
        let block = &mut bytes[index / 512 * 512..][..512];
        if block[257..].starts_with(b"ustar") {
            block[148..156].fill(b' ');
            let sum: u32 = block.iter().map(|byte| u32::from(*byte)).sum();
            block[148..154].copy_from_slice(format!("{sum:06o}").as_bytes());
        }
        if failure(&scratch, &bytes).is_none() {
            for entry in scratch.read("bad") {
                if let Kind::File(content) = entry.kind {
                    let start = content.size().saturating_sub(4096);
                    let mut tail = vec![0; (content.size() - start) as usize];
                    assert!(content.read_at(start, &mut tail).is_ok(), "byte {index}");
                }
            }
        }
    }
}

#[test]
fn other_formats_are_named() {
    let scratch = Scratch::with("seq 999 | gzip > text.gz");
    for (bytes, what) in [
        (&b"PK\x03\x04"[..], "it is a zip archive"),
        (b"", "it is empty"),
        (&vec![0; 1 << 20], "it starts with nothing but zeros"),
        (&scratch.bytes("text.gz"), "it does not start with a tar header, and is no ISO image"),
    ] {
        assert!(failure(&scratch, bytes).unwrap().ends_with(&format!("not a tar archive: {what}")));
    }
    assert_eq!(failure(&scratch, &pack(&[], Compression::None)), None);
    let folder = collect(|sink| read_archive(&scratch.path(""), &unix(), sink));
    assert!(matches!(folder, Err(Error::NotTar { what: "it is a folder", .. })));
}

#[test]
fn limits_give_a_refusal() {
    let scratch = small_archive();
    let mut heavy = with_mode(file("a", ""), 0o644);
    heavy.unix.as_mut().unwrap().xattrs.insert(b"user.a".to_vec(), vec![0; 16 << 20]);
    assert!(failure(&scratch, &pack(&[heavy], Compression::None)).unwrap().contains("16 MiB"));
    let long = pack(&[file("a".repeat(40_000), "")], Compression::None);
    assert!(failure(&scratch, &long).unwrap().contains("32767 bytes"));
    scratch.run("cat a.tar | zstd --long=30 > wide");
    assert!(matches!(read(&scratch.path("wide"), &unix()), Err(Error::Decompress { .. })));
}
