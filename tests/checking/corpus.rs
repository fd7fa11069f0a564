//! Real images: the healthy are left alone, and the damaged are repaired in one run.

use crate::corpus::images;
use crate::support::Scratch;

/// The images that have errors, and a problem of each.
const DAMAGED: &[(&str, &str)] = &[
    ("blkid/fat16_noheads.img", "volume-past-device"),
    ("dfir/fat_dir.img", "lost-directory"),
    ("dosfstools/check-bad_names.img", "bad-name"),
    ("dosfstools/check-chain_to_free_cluster.img", "chain-free"),
    ("dosfstools/check-chain_to_other_file.img", "chain-merge"),
    ("dosfstools/check-chain_too_long.img", "chain-long"),
    ("dosfstools/check-circular_chain.img", "chain-loop"),
    ("dosfstools/check-dot_entries.img", "dot-entry"),
    ("dosfstools/check-duplicate_names.img", "duplicate-name"),
    ("dosfstools/check-encryption_with_duplicate_dirent.img", "duplicate-name"),
    ("dosfstools/check-encryption_with_invalid_83.img", "bad-name"),
    ("dosfstools/check-fat12_first_cluster.img", "media-byte"),
    ("dosfstools/check-fat16_dos_cln_shut.img", "dirty"),
    ("dosfstools/check-fat16_first_cluster.img", "media-byte"),
    ("dosfstools/check-fat32_dos_cln_shut.img", "dirty"),
    ("dosfstools/check-fat32_first_cluster.img", "media-byte"),
    ("fatcat/directory-loop.img", "directory-start"),
    ("fatcat/fake-big-disk-1T.img", "boot-from-backup"),
    ("fatcat/full-fat.img", "lost-zeros"),
    ("fatcat/infinite-file.img", "chain-loop"),
    ("fatcat/two-file-same-cluster.img", "chain-twin"),
];

#[test]
fn healthy_images_are_untouched_and_damaged_ones_converge() {
    let (scratch, mut wrong) = (Scratch::new(), String::new());
    for image in images() {
        for offset in &image.offsets {
            image.unpack(&scratch, "v.img");
            let first =
                scratch.run(&format!("touch -d @0 v.img; dosfsck -y --json v.img@@{offset}"));
            let is_untouched = scratch.ok("stat -c %Y v.img") == "0\n";
            let is_right = match DAMAGED.iter().find(|(name, _)| *name == image.name) {
                // It ends inside its FAT, so it has no data to check.
                None if image.name == "dosfstools/check-huge.img" => {
                    first.status == 8 && is_untouched
                }
                None => first.status == 0 && is_untouched,
                Some((_, code)) => {
                    let again = scratch.run("dosfsck -n v.img; fsck.fat -n v.img");
                    wrong += if again.status == 0 { "" } else { &again.stdout };
                    first.status == 1 && first.stdout.contains(code) && again.status == 0
                }
            };
            if !is_right {
                let said = first.stdout.lines().take(30).collect::<Vec<_>>().join("\n");
                wrong += &format!("{}: {}\n{said}{}\n", image.name, first.status, first.stderr);
            }
        }
    }
    assert!(wrong.is_empty(), "{wrong}");
}
