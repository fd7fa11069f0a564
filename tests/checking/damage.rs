//! Each way of damaging a volume, with the problem that it is and what a repair should leave.

use dosfs_core::FatType;
use dosfs_core::device::Device;

use super::patient::{BAD, END, LONG, Patient};
use crate::support::noise;

/// What becomes of the files.
#[derive(Clone, Copy)]
pub enum Outcome {
    /// They are all as they were, and there are no others.
    Same,
    /// They are all as they were.
    Whole,
    /// All but those below these paths are as they were, and every byte is in some file.
    Except(&'static [&'static str]),
    /// Likewise, but the damage itself destroyed bytes of those.
    Hurt(&'static [&'static str]),
}

pub struct Damage {
    pub name: &'static str,
    pub inflict: fn(&mut Patient),
    pub code: &'static str,
    pub outcome: Outcome,
    /// The narrowest FAT that has what is damaged.
    pub from: FatType,
}

macro_rules! damages {
    ($(fn $name:ident($it:ident) -> $code:literal, $outcome:expr $(, $from:ident)? => $body:block)*) => {
        $(pub fn $name($it: &mut Patient) $body)*

        pub fn all() -> Vec<Damage> {
            use Outcome::*;
            vec![$(Damage {
                name: stringify!($name),
                inflict: $name,
                code: $code,
                outcome: $outcome,
                from: [$(FatType::$from,)? FatType::Fat12][0],
            }),*]
        }
    };
}

damages! {
    fn zero_boot_sector(it) -> "boot-from-backup", Same, Fat32 => { it.fill(0..512, 0) }
    fn wrong_root_cluster(it) -> "boot-from-backup", Same, Fat32 => { it.put(44, it.cluster("DIR", 0).to_le_bytes()) }
    fn zero_boot_sectors(it) -> "boot-rebuilt", Same => { it.put_boot(0, [0; 512]) }
    fn noise_over_reserved_sectors(it) -> "boot-rebuilt", Same => { it.put(0, noise(1, it.fat(0).start as usize)) }
    fn zero_boot_sector_and_first_fat(it) -> "boot-rebuilt", Same => { it.fill(0..it.fat(0).end, 0) }
    fn impossible_cluster_size(it) -> "boot-rebuilt", Same => { it.put_boot(13, [3]) }
    fn wrong_cluster_size(it) -> "boot-rebuilt", Same => { it.put_boot(13, [4]) }
    fn wrong_number_of_fats(it) -> "boot-rebuilt", Same => { it.put_boot(16, [1]) }
    fn absurd_number_of_fats(it) -> "boot-rebuilt", Same => { it.put_boot(16, [if it.is_fat32() { 66 } else { 130 }]) }
    fn wrong_place_of_fs_info(it) -> "boot-from-backup", Same, Fat32 => { it.put(48, [65]) }
    fn wrong_place_of_the_spare(it) -> "boot-from-backup", Same, Fat32 => { it.put(50, [12]) }
    fn wrong_reserved_sectors(it) -> "boot-rebuilt", Same => { it.put_boot(14, (it.layout.reserved_sectors as u16 + 2).to_le_bytes()) }
    fn total_that_cuts_files_off(it) -> "boot-rebuilt", Same => { it.set_total(it.layout.data_start().0 + 300) }
    fn cut_free_space_off(it) -> "volume-past-device", Same => { it.resize(it.disk.size() - 20 * 512) }
    fn total_past_the_fat(it) -> "volume-past-fat", Same => {
        it.resize(it.disk.size() + 600 * 512);
        it.set_total(it.layout.total_sectors + 600);
    }
    fn spare_that_differs(it) -> "backup-differs", Same, Fat32 => { it.put(6 * 512 + 100, "stale") }
    fn wrong_free_count(it) -> "fs-info", Same, Fat32 => { it.put(512 + 488, 7u32.to_le_bytes()) }
    fn zero_fs_info(it) -> "fs-info", Same, Fat32 => { it.fill(512..1024, 0) }
    fn dirty_boot_sector(it) -> "dirty", Same => { it.put(if it.is_fat32() { 65 } else { 37 }, [1]) }
    fn dirty_fat(it) -> "dirty", Same, Fat16 => { it.link(1, if it.is_fat32() { 0x07FF_FFFF } else { 0x7FFF }) }
    fn other_media_in_fat(it) -> "media-byte", Same => { it.link(0, 0x0FFF_FFFD) }
    fn impossible_media_byte(it) -> "media-byte", Same => { it.put_boot(21, [0x12]) }

    fn zero_first_fat(it) -> "fats-differ", Same => { it.fill(it.fat(0), 0) }
    fn zero_second_fat(it) -> "fats-differ", Same => { it.fill(it.fat(1), 0) }
    fn ones_over_first_fat(it) -> "fats-differ", Same => { it.fill(it.fat(0), 0xFF) }
    fn ones_over_second_fat_and_a_wrong_size(it) -> "fats-differ", Except(&["A.BIN"]) => {
        it.fill(it.fat(1), 0xFF);
        it.set_size("A.BIN", 700);
    }
    fn noise_over_first_fat(it) -> "fats-differ", Same => { it.put(it.fat(0).start, noise(2, 1536)) }
    fn stale_first_fat(it) -> "fats-differ", Same => {
        it.parts["FRAG.BIN"].clusters.iter().for_each(|cluster| it.link_in(0, *cluster, 0));
        it.link_in(0, it.cluster("DIR", 1), END);
        it.link_in(0, it.spare(), END);
    }
    fn append_cut_short_with_a_stale_second_fat(it) -> "fats-differ", Whole => {
        let more = it.spare();
        // It ends where the file's own last cluster does, and so could pass for that.
        it.put(it.bytes(more).start, [7; 300]);
        it.link_in(0, more, END);
        it.link_in(0, it.last("FRAG.BIN"), more);
        it.parts["FRAG.BIN"].clusters.iter().for_each(|cluster| it.link_in(1, *cluster, 0));
    }
    fn each_fat_hurt_in_one_file(it) -> "fats-differ", Same => {
        it.link_in(0, it.cluster("FRAG.BIN", 1), 0);
        it.link_in(1, it.cluster("FRAG.BIN", 4), it.cluster("B.BIN", 2));
        it.link_in(0, it.cluster("A.BIN", 2), END);
        it.link_in(1, it.cluster("DIR", 0), END);
    }
    fn each_fat_hurt_in_another_sector(it) -> "fats-differ", Same => {
        it.fill(it.fat(0).start..it.fat(0).start + 512, 0xF6);
        it.fill(it.fat(1).start + 512..it.fat(1).start + 1024, 0);
    }
    fn filler_in_both_fats(it) -> "fat-garbage", Same => {
        (0..2).for_each(|copy| it.put(it.fat(copy).start, b"-=[BAD SECTOR]=-".repeat(32)));
    }
    fn zero_both_fats(it) -> "chain-free", Same => { it.fill(it.fat(0).start..it.fat(1).end, 0) }

    fn loop_at_the_end(it) -> "chain-loop", Same => { it.link(it.last("A.BIN"), it.cluster("A.BIN", 0)) }
    fn loop_in_the_middle(it) -> "chain-loop", Same => { it.link(it.cluster("B.BIN", 5), it.cluster("B.BIN", 2)) }
    fn loop_at_a_jump(it) -> "chain-loop", Same => { it.link(it.cluster("FRAG.BIN", 1), it.cluster("FRAG.BIN", 1)) }
    fn merge_with_a_later_file(it) -> "chain-merge", Same => { it.link(it.cluster("A.BIN", 1), it.cluster("B.BIN", 3)) }
    fn merge_that_fits_both_sizes(it) -> "chain-merge", Same => { it.link(it.cluster("A.BIN", 1), it.cluster("B.BIN", 6)) }
    fn merge_with_the_last_piece_of_another(it) -> "chain-merge", Same => { it.link(it.cluster("B.BIN", 1), it.cluster("FRAG.BIN", 5)) }
    fn merge_with_the_end_of_a_directory(it) -> "chain-merge", Same => { it.link(it.cluster("A.BIN", 4), it.last("DIR")) }
    fn merge_with_a_file_in_a_disguised_directory(it) -> "chain-merge", Same => {
        it.link(it.cluster("A.BIN", 2), it.cluster("OTHER/Y.BIN", 2));
        it.put(it.slot("OTHER") + 11, [0x20]);
    }
    fn merge_with_a_directory(it) -> "chain-merge", Same => { it.link(it.cluster("B.BIN", 0), it.cluster("DIR", 0)) }
    fn merge_with_the_tail_gone(it) -> "chain-merge", Hurt(&["A.BIN"]) => {
        it.link(it.cluster("A.BIN", 1), it.cluster("B.BIN", 3));
        for cluster in &it.parts["A.BIN"].clusters[2..] {
            it.link(*cluster, 0);
            it.fill(it.bytes(*cluster), 0);
        }
    }
    fn start_in_another_file(it) -> "chain-merge", Same => { it.point(it.slot("A.BIN"), it.cluster("B.BIN", 0)) }
    fn second_entry_for_a_file(it) -> "chain-twin", Whole => {
        it.put(it.past_end("OTHER", 0), it.get(it.slot("A.BIN"), 32));
    }
    fn entry_twice(it) -> "chain-twin", Same => { it.put(it.past_end("OTHER", 0), it.get(it.slot("OTHER/X.BIN"), 32)) }
    fn link_outside(it) -> "chain-outside", Same => { it.link(it.cluster("B.BIN", 4), it.layout.clusters + 9) }
    fn link_to_cluster_one(it) -> "chain-outside", Same => { it.link(it.cluster("FRAG.BIN", 1), 1) }
    fn start_outside(it) -> "chain-outside", Same => { it.point(it.slot("B.BIN"), it.layout.clusters + 9) }
    fn free_a_middle_cluster(it) -> "chain-free", Same => { it.link(it.cluster("B.BIN", 4), 0) }
    fn free_the_last_cluster(it) -> "chain-free", Same => { it.link(it.last("B.BIN"), 0) }
    fn free_a_cluster_before_a_jump(it) -> "chain-free", Same => { it.link(it.cluster("FRAG.BIN", 1), 0) }
    fn free_a_whole_chain(it) -> "chain-free", Same => { it.parts["FRAG.BIN"].clusters.iter().for_each(|cluster| it.link(*cluster, 0)) }
    fn link_to_free_space(it) -> "chain-free", Same => { it.link(it.cluster("A.BIN", 2), it.spare()) }
    fn mark_a_cluster_bad(it) -> "chain-bad", Same => { it.link(it.cluster("B.BIN", 4), BAD) }
    fn end_too_soon(it) -> "chain-short", Same => { it.link(it.cluster("B.BIN", 4), END) }
    fn lose_the_start(it) -> "chain-short", Same => { it.point(it.slot("B.BIN"), 0) }
    fn size_too_large(it) -> "chain-short", Except(&["A.BIN"]) => { it.set_size("A.BIN", 100_000) }
    fn size_too_small(it) -> "chain-long", Except(&["B.BIN"]) => { it.set_size("B.BIN", 700) }
    fn size_zero(it) -> "chain-long", Except(&["B.BIN"]) => { it.set_size("B.BIN", 0) }
    fn surplus_cluster(it) -> "chain-long", Whole => {
        it.link(it.last("A.BIN"), it.spare());
        it.link(it.spare(), END);
    }

    fn directory_loop(it) -> "directory-chain", Same => { it.link(it.last("DIR"), it.cluster("DIR", 0)) }
    fn directory_ends_too_soon(it) -> "directory-chain", Same => { it.link(it.cluster("DIR", 1), END) }
    fn directory_marked_free(it) -> "directory-chain", Same => { it.parts["DIR"].clusters.iter().for_each(|cluster| it.link(*cluster, 0)) }
    fn directory_marked_bad(it) -> "directory-chain", Same => { it.link(it.cluster("OTHER", 0), BAD) }
    fn directory_into_a_file(it) -> "directory-chain", Same => { it.link(it.cluster("DIR", 0), it.cluster("B.BIN", 0)) }
    fn root_marked_free(it) -> "directory-chain", Same, Fat32 => { it.link(it.cluster("", 0), 0) }
    fn directory_start_lost(it) -> "directory-start", Same => { it.point(it.slot("DIR"), 0) }
    fn directory_start_in_a_file(it) -> "directory-start", Same => { it.point(it.slot("DIR/SUB"), it.cluster("A.BIN", 1)) }
    fn cycle(it) -> "directory-cycle", Same => { it.put(it.past_end("DIR/SUB", 0), it.get(it.slot("DIR"), 32)) }
    fn second_entry_for_a_directory(it) -> "directory-cycle", Same => { it.put(it.past_end("OTHER", 0), it.get(it.slot("DIR/SUB"), 32)) }
    fn directory_with_a_size(it) -> "directory-size", Same => { it.set_size("OTHER", 512) }
    fn file_flagged_as_directory(it) -> "not-a-directory", Same => { it.put(it.slot("B.BIN") + 11, [0x10]) }
    fn empty_file_flagged_as_directory(it) -> "not-a-directory", Same => { it.put(it.slot("EMPTY") + 11, [0x30]) }
    fn directory_flagged_as_file(it) -> "not-a-file", Same => { it.put(it.slot("DIR") + 11, [0x20]) }
    fn file_flagged_as_label(it) -> "not-a-label", Same => { it.put(it.slot(LONG) + 11, [0x28]) }
    fn directory_flagged_as_label(it) -> "not-a-label", Same => { it.put(it.slot("DIR") + 11, [0x18]) }
    fn noise_over_a_directory(it) -> "salvaged-chain", Except(&["DIR"]) => { it.put(it.slots("DIR")[0], noise(3, 512)) }
    fn wrong_dot(it) -> "dot-entry", Same => { it.point(it.slots("DIR")[0], 77) }
    fn wrong_dot_dot(it) -> "dot-entry", Same => { it.point(it.slots("DIR/SUB")[1], it.cluster("OTHER", 0)) }
    fn deleted_dots(it) -> "dot-entry", Same => { it.slots("OTHER")[..2].iter().for_each(|slot| it.put(*slot, [0xE5])) }
    fn entries_in_place_of_dots(it) -> "dot-entry", Same => {
        let first = it.slots("OTHER")[0];
        it.put(first, [it.get(first + 64, 64), it.get(first, 64)].concat());
    }
    fn zeroed_dots(it) -> "hidden-entry", Same => { it.put(it.slots("OTHER")[0], [0; 64]) }
    fn false_end_marker(it) -> "hidden-entry", Except(&["EMPTY"]) => { it.put(it.slot("EMPTY"), [0; 32]) }
    fn zero_before_a_short_name(it) -> "hidden-entry", Same => { it.put(it.slot(LONG), [0]) }
    fn zero_before_a_long_name(it) -> "hidden-entry", Same => { it.put(it.slot(LONG) - 64, [0]) }
    fn stale_entry(it) -> "stale-entry", Same => { it.put(it.past_end("OTHER", 2), it.get(it.slot("A.BIN"), 32)) }
    fn noise_over_entries(it) -> "junk-entry", Except(&["OTHER"]) => { it.put(it.slots("OTHER")[2], noise(4, 448)) }
    fn wrong_checksums(it) -> "long-name-detached", Same => { [32, 64].into_iter().for_each(|back| it.put(it.slot(LONG) - back + 13, [0x55])) }
    fn wrong_part_number(it) -> "long-name-detached", Same => { it.put(it.slot(LONG) - 32, [7]) }
    fn long_name_with_a_cluster(it) -> "long-name-fields", Same => { it.put(it.slot(LONG) - 32 + 26, [9]) }
    fn orphaned_long_name(it) -> "long-name-orphan", Same => { it.put(it.past_end("OTHER", 0), it.get(it.slot(LONG) - 64, 64)) }
    fn orphan_behind_the_end(it) -> "long-name-orphan", Same => { it.put(it.past_end("OTHER", 3), it.get(it.slot(LONG) - 32, 32)) }
    fn bad_short_name(it) -> "bad-name", Except(&["A.BIN"]) => { it.put(it.slot("A.BIN"), " *") }
    fn bad_long_name(it) -> "bad-name", Except(&[LONG]) => { it.put(it.slot(LONG) - 32 + 3, "/") }
    fn duplicate_short_name(it) -> "duplicate-name", Except(&["B.BIN"]) => { it.put(it.slot("B.BIN"), "A") }
    fn duplicate_long_name(it) -> "duplicate-name", Except(&["DIR/Entry number 1.txt"]) => { it.put(it.slot("DIR/Entry number 1.txt") - 64 + 1, "0") }
    fn short_name_that_is_an_alias(it) -> "duplicate-name", Except(&["ONE.TXT"]) => { it.put(it.slot("ONE.TXT"), it.get(it.slot(LONG), 11)) }

    fn lose_a_file(it) -> "lost-chain", Except(&["FRAG.BIN"]) => { it.put(it.slot("FRAG.BIN"), [0xE5]) }
    fn lost_ring(it) -> "lost-chain", Except(&["A.BIN"]) => {
        it.put(it.slot("A.BIN"), [0xE5]);
        it.link(it.last("A.BIN"), it.cluster("A.BIN", 0));
    }
    fn lose_a_directory(it) -> "lost-directory", Except(&["DIR"]) => { it.put(it.slot("DIR"), [0xE5]) }
    fn zero_the_root(it) -> "lost-directory", Except(&[""]) => { it.slots("").into_iter().for_each(|slot| it.put(slot, [0; 32])) }
    fn ones_over_free_space(it) -> "lost-zeros", Same => {
        (2..it.layout.clusters + 2).filter(|cluster| !it.is_in_use(*cluster)).for_each(|cluster| it.link(cluster, END));
    }

    // What is harmless is repaired only along with an error.
    fn litter(it) -> "litter", Same => {
        it.put(it.past_end("OTHER", 1), noise(5, 200));
        dirty_boot_sector(it);
    }
    fn label_in_boot_sector_only(it) -> "label", Same => {
        it.put_boot(if it.is_fat32() { 71 } else { 43 }, "LABEL      ");
        dirty_boot_sector(it);
    }
    fn label_in_root_only(it) -> "label", Same => {
        it.put(it.past_end("", 0), b"LABEL      \x08");
        dirty_boot_sector(it);
    }
    fn label_with_a_size(it) -> "label-size", Same => {
        it.put(it.past_end("", 0) + 28, [9]);
        label_in_root_only(it);
    }
    fn flag_of_a_long_name(it) -> "name-flag", Same => {
        it.put(it.slot("A.BIN") + 12, [0x20]);
        dirty_boot_sector(it);
    }
    fn short_named_file_flagged_as_label(it) -> "label-data", Same => {
        it.put(it.slot("OTHER/X.BIN") + 11, [0x28]);
        dirty_boot_sector(it);
    }
    fn unset_free_count(it) -> "fs-info-unset", Same, Fat32 => {
        it.put(512 + 488, [0xFF; 4]);
        dirty_boot_sector(it);
    }
}
