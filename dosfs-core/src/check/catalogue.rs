//! Every kind of problem, apart from the passes that find them.

/// How freely a kind of problem is repaired.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Class {
    /// Safe to repair unattended.
    Routine,
    /// The repair has to choose whose data some clusters hold, so someone should know of it.
    Delicate,
    /// Harmless: repaired only along with an error, and otherwise a note.
    Harmless,
    /// No error, but space to be had: done whenever the volume may be written, and always a note.
    Chore,
}

/// A kind of problem.
#[derive(Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Kind {
    /// Its name, which does not change between releases.
    pub code: &'static str,
    /// How freely it is repaired.
    pub class: Class,
    /// What is wrong.
    pub problem: &'static str,
    /// What the repair does.
    pub repair: &'static str,
}

macro_rules! catalogue {
    ($($name:ident $code:literal $class:ident $problem:literal $repair:literal;)*) => {
        $(pub(super) const $name: &Kind =
            &Kind { code: $code, class: Class::$class, problem: $problem, repair: $repair };)*

        /// Every kind of problem, in the order of the passes.
        pub const CATALOGUE: &[&Kind] = &[$($name),*];
    };
}

catalogue! {
    BOOT_FROM_BACKUP "boot-from-backup" Routine
        "The boot sector is destroyed or wrong, and its spare is not"
        "Copies the spare over it";
    BOOT_REBUILT "boot-rebuilt" Routine
        "The boot sector is destroyed or wrong, with no spare"
        "Works the layout out from the FATs, the dot entries and the size; keeps boot code that survives";
    BOOT_BLANK "boot-blank" Harmless
        "A floppy's boot sector holds only what formatting left"
        "Writes one";
    VOLUME_PAST_DEVICE "volume-past-device" Routine
        "The volume has clusters past the end of its device"
        "Shrinks the volume; pads an image file where that would lose bytes or change the FAT's width";
    VOLUME_PAST_FAT "volume-past-fat" Routine
        "The volume has more clusters than its FAT has entries"
        "Shrinks the volume";
    SLACK_PAST_DEVICE "slack-past-device" Harmless
        "Only sectors that belong to no cluster are past the end of the device"
        "Shrinks the volume";
    FATS_DIFFER "fats-differ" Routine
        "The copies of the FAT differ"
        "Takes each entry from the copy that agrees with the directories";
    FAT_UNWRITTEN "fat-unwritten" Harmless
        "A disk older than DOS 4 has a second FAT that was never written"
        "Copies the first over it";
    FAT_GARBAGE "fat-garbage" Routine
        "A part of the FAT is overwritten in every copy"
        "Clears it; the files there get their clusters back by their sizes";
    MEDIA_BYTE "media-byte" Routine
        "The first entry of the FAT does not repeat the media byte"
        "Corrects whichever of the two is impossible, or else the FAT";
    VINTAGE_MEDIA_BYTE "vintage-media-byte" Harmless
        "On a disk older than DOS 4, the FAT does not start with any media byte"
        "Writes the boot sector's there";
    DELETE "delete" Routine
        "A file was named with -d"
        "Deletes it";
    UNDELETE "undelete" Routine
        "A deleted file was named with -u"
        "Brings it back, from consecutive free clusters";
    UNREADABLE_CLUSTERS "unreadable-clusters" Routine
        "Under -t, free clusters cannot be read"
        "Marks them bad";
    HIDDEN_ENTRY "hidden-entry" Routine
        "A false end marker hides a live entry"
        "Removes the marker";
    STALE_ENTRY "stale-entry" Routine
        "An entry behind the end marker names another file's clusters"
        "Deletes the entry";
    JUNK_ENTRY "junk-entry" Routine
        "A slot of a directory holds something that is no entry"
        "Deletes it; any chain that it had becomes a lost one";
    LITTER "litter" Harmless
        "There is junk behind an end marker"
        "Marks its slots free";
    NOT_A_DIRECTORY "not-a-directory" Routine
        "An entry is marked as a directory, and does not lead to one"
        "Makes it a file";
    NOT_A_FILE "not-a-file" Routine
        "An entry is marked as a file, and leads to a directory"
        "Makes it a directory";
    NOT_A_LABEL "not-a-label" Routine
        "An entry is marked as a label, and has a long name or leads to a directory"
        "Makes it a file or directory";
    LABEL_DATA "label-data" Harmless
        "A label has a sound chain: a file, hidden on purpose or not"
        "Makes it a file";
    LABEL_SIZE "label-size" Harmless
        "A label has a cluster or a size, and no such chain"
        "Sets them to 0";
    DIRECTORY_SIZE "directory-size" Routine
        "A directory has a size"
        "Sets it to 0";
    DIRECTORY_CYCLE "directory-cycle" Routine
        "An entry leads to a directory above it, or to one that has another entry"
        "Deletes the entry; the directory stays where its `..` says";
    DIRECTORY_START "directory-start" Routine
        "An entry has the wrong first cluster, and its directory is found by its `..`"
        "Points the entry there";
    DIRECTORY_CHAIN "directory-chain" Routine
        "A directory's chain loops, breaks, or leads into something else"
        "Ends it there, or joins on the rest where that is found";
    CHAIN_LOOP "chain-loop" Delicate
        "A file's chain loops"
        "Joins on the tail that was cut off, or else ends the file where it would repeat";
    CHAIN_MERGE "chain-merge" Delicate
        "A file's chain runs into another"
        "Joins on the tail that was cut off, or else gives the file its own copy";
    CHAIN_TWIN "chain-twin" Routine
        "Two entries have the very same chain and size"
        "Gives the second its own copy; deletes it if it has the same name, or there is no room";
    CHAIN_OUTSIDE "chain-outside" Routine
        "A file's chain leaves the volume"
        "Joins on the tail that was cut off, or the free clusters that follow, or else shortens the file";
    CHAIN_FREE "chain-free" Routine
        "A file's chain runs into a cluster that is marked free"
        "Gives the cluster back, with those that follow it as far as the size says";
    CHAIN_BAD "chain-bad" Routine
        "A file's chain runs into a cluster that is marked bad"
        "Copies what can be read of it to a good one, and joins on the rest";
    CHAIN_SHORT "chain-short" Routine
        "A file's chain is shorter than its size"
        "Joins on the tail that was cut off, or else corrects the size";
    CHAIN_LONG "chain-long" Routine
        "A file's chain is longer than its size"
        "Corrects the size if the data goes on past it, or else makes the surplus a lost chain";
    SALVAGED_CHAIN "salvaged-chain" Routine
        "A file that was lost, hidden or taken for a directory has any of those faults"
        "As above";
    DOT_ENTRY "dot-entry" Routine
        "`.` or `..` is missing, wrong or out of place"
        "Writes it, after moving any entry that is in its slot";
    LONG_NAME_DETACHED "long-name-detached" Routine
        "A long name has the wrong checksum or order, and is plainly the next entry's"
        "Attaches it";
    LONG_NAME_ORPHAN "long-name-orphan" Routine
        "Long-name slots belong to no entry"
        "Deletes them";
    LONG_NAME_FIELDS "long-name-fields" Routine
        "Long-name slots have a cluster or a type"
        "Clears those";
    NAME_FLAG "name-flag" Harmless
        "An entry has a flag that only those with a long name have"
        "Clears it";
    BAD_NAME "bad-name" Routine
        "A long or short name has a character that FAT forbids"
        "Puts `_` in its place";
    DUPLICATE_NAME "duplicate-name" Routine
        "A long or short name repeats another in its directory"
        "Gives the later one a number";
    LOST_DIRECTORY "lost-directory" Routine
        "No entry leads to a directory"
        "Puts it in `FOUND.000`, with all that it holds";
    LOST_CHAIN "lost-chain" Routine
        "No entry leads to a chain"
        "Makes it a file in `FOUND.000`";
    LOST_ZEROS "lost-zeros" Routine
        "Lost chains hold nothing but zeros, and there is no room to save them"
        "Frees them";
    UNIX_VERSION "unix-version" Routine
        "The table of UNIX attributes has a later version of the format"
        "None";
    UNIX_TABLE_UNMARKED "unix-table-unmarked" Routine
        "The table of UNIX attributes has lost the stamp that tells it from a file"
        "Gives it back";
    UNIX_TABLE "unix-table" Routine
        "The table of UNIX attributes is damaged or cut short"
        "Keeps the records that are whole";
    UNIX_RECORD "unix-record" Routine
        "An entry's stamp refers to a record that is lost"
        "Gives it the default attributes; it keeps its name, content and hard links";
    UNIX_STAMP "unix-stamp" Routine
        "A stamp cannot be true of its entry, as when another system has written to a device"
        "Likewise";
    UNIX_LINK_TWIN "unix-link-twin" Routine
        "Two hard links both hold the same content, as after a power cut"
        "Leaves it to one; they stay links";
    UNIX_LINK_PARTED "unix-link-parted" Routine
        "Another system has given a hard link a content of its own"
        "Makes it a separate file with the same attributes";
    UNIX_LINK_ORPHAN "unix-link-orphan" Routine
        "Another system has deleted the hard link that held the content"
        "Makes the other names an empty file";
    UNIX_UNUSED "unix-unused" Chore
        "The table of UNIX attributes has records that no stamp refers to"
        "Drops them, and the table if nothing is left";
    STRIP_UNIX "strip-unix" Routine
        "Under --strip-unix, the volume has UNIX attributes"
        "Makes copies of hard links, and removes the stamps and the table";
    LABEL "label" Harmless
        "The boot sector and the root directory do not have the same label"
        "Copies the root's, or else the boot sector's, to the other";
    FS_INFO "fs-info" Routine
        "FSInfo is destroyed, or its count of free clusters is wrong"
        "Writes it afresh";
    FS_INFO_UNSET "fs-info-unset" Harmless
        "FSInfo does not give the count of free clusters"
        "Writes it";
    DIRTY "dirty" Routine
        "A flag in the boot sector or the FAT says that the volume was not cleanly unmounted"
        "Clears it";
    BACKUP_DIFFERS "backup-differs" Routine
        "The spare boot sector differs from the first"
        "Copies the first over it";
}
