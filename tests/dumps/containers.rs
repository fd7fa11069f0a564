//! ImageDisk and TeleDisk files with each oddity that real ones have.

use std::ops::Range;
use std::sync::LazyLock;

use dosfs_core::device::{Device, Memory};
use dosfs_core::dump::Container;

use super::encode::{Sector, State, Track, imd, td0, td0_advanced, tracks};
use super::{assert_holds, dump, merge};
use crate::support::*;

type Writer = fn(&[Track]) -> Vec<u8>;

const WRITERS: [Writer; 3] = [imd, td0, td0_advanced];

/// Heads, sectors in a track, and bytes in a sector.
const SHAPE: [usize; 3] = [2, 9, 512];

/// A blank floppy in which each sector of the data area tells its own number.
fn floppy(format: &str) -> Vec<u8> {
    let scratch = Scratch::new();
    scratch.ok(&format!("dosmkfs --format {format} a.img"));
    let mut raw = scratch.read("a.img");
    for (number, sector) in (0..).zip(raw.chunks_mut(512)).skip(40) {
        sector[..8].copy_from_slice(&noise(number, 8));
    }
    raw
}

static RAW: LazyLock<Vec<u8>> = LazyLock::new(|| floppy("360k"));

/// Checks a 360K floppy that `change` made odd, in each container, with its boot sector and FAT
/// and without.
#[track_caller]
fn check(change: impl Fn(&mut Vec<Track>), bad: &[Range<u64>]) {
    let mut wiped = RAW.clone();
    wiped[..1024].fill(0xF6);
    for raw in [&*RAW, &wiped] {
        let mut tracks = tracks(raw, SHAPE, &[]);
        change(&mut tracks);
        for write in WRITERS {
            assert_holds(&merge([dump("a", &write(&tracks))]), raw, bad);
        }
    }
}

fn all_sectors(tracks: &mut [Track]) -> impl Iterator<Item = &mut Sector> {
    tracks.iter_mut().flat_map(|track| &mut track.sectors)
}

#[test]
fn errors_and_missing_sectors_cannot_be_read() {
    let change = |tracks: &mut Vec<Track>| {
        tracks[2].sectors[1].state = State::DataError;
        tracks[2].sectors[2].state = State::Unavailable;
        tracks[3].sectors.remove(0);
    };
    check(change, &[19..21, 27..28]);
}

#[test]
fn missing_tracks_shift_nothing() {
    check(|tracks| drop(tracks.drain(10..13)), &[90..117]);
    check(|tracks| drop(tracks.drain(..2)), &[0..18]);
    check(|tracks| tracks.truncate(30), &[270..720]);
}

#[test]
fn sectors_and_tracks_may_come_in_any_order() {
    let change = |tracks: &mut Vec<Track>| {
        tracks.sort_by_key(|track| track.head);
        tracks.iter_mut().for_each(|track| track.sectors.sort_by_key(|it| it.number % 3));
    };
    check(change, &[]);
}

#[test]
fn a_disk_read_with_half_steps_is_closed_up() {
    let spread = |tracks: &mut Vec<Track>, keeps_sectors: bool| {
        tracks.iter_mut().for_each(|track| track.cylinder *= 2);
        let between = |track: Track| Track {
            cylinder: track.cylinder + 1,
            sectors: if keeps_sectors { track.sectors } else { Vec::new() },
            ..track
        };
        tracks.extend(tracks.clone().into_iter().map(between));
    };
    check(|tracks| spread(tracks, false), &[]);
    check(|tracks| spread(tracks, true), &[]);
    let without_maps = |tracks: &mut Vec<Track>| {
        spread(tracks, false);
        all_sectors(tracks).for_each(|sector| sector.cylinder *= 2);
    };
    check(without_maps, &[]);
}

#[test]
fn headers_that_tell_nothing_give_way_to_the_drive() {
    check(|tracks| all_sectors(tracks).for_each(|it| it.head = 0), &[]);
    check(|tracks| all_sectors(tracks).for_each(|it| it.cylinder = 0), &[]);
    check(|tracks| all_sectors(tracks).for_each(|it| it.number += 0xC0), &[]);
    check(|tracks| all_sectors(tracks).for_each(|it| it.number -= 1), &[]);
}

#[test]
fn headers_correct_a_drive_that_was_out_of_place() {
    check(|tracks| tracks.iter_mut().for_each(|it| it.head ^= 1), &[]);
    check(|tracks| tracks.iter_mut().for_each(|it| it.cylinder += 2), &[]);
    check(|tracks| tracks[20].sectors = tracks[18].sectors.clone(), &[180..189]);
}

#[test]
fn what_lies_beyond_the_format_is_left_out() {
    let change = |tracks: &mut Vec<Track>| {
        let spare = |track: &Track, number, size| Sector {
            number,
            data: vec![0xF6; size],
            ..track.sectors[0].clone()
        };
        for (index, number, size) in [(5, 10, 512), (6, 0xF7, 512), (7, 3, 256), (8, 0, 512)] {
            let sector = spare(&tracks[index], number, size);
            tracks[index].sectors.push(sector);
        }
        for (cylinder, size) in [(40, 512), (41, 8192)] {
            let sectors = vec![Sector { cylinder, ..spare(&tracks[0], 1, size) }];
            tracks.push(Track { cylinder, head: 0, sectors });
        }
    };
    check(change, &[]);
}

#[test]
fn a_protection_track_does_not_stand_in_for_another() {
    let change = |tracks: &mut Vec<Track>| {
        tracks[4].sectors.clear();
        tracks[78].sectors.iter_mut().for_each(|it| it.cylinder = 2);
        tracks[79].sectors.iter_mut().for_each(|it| it.data = vec![1; 1024]);
    };
    check(change, &[36..45, 702..720]);
}

#[test]
fn of_duplicates_the_good_one_counts_unless_good_ones_differ() {
    let change = |tracks: &mut Vec<Track>| {
        let sectors = &mut tracks[10].sectors;
        sectors.extend_from_within(..3);
        (sectors[0].state, sectors[0].data) = (State::DataError, vec![1; 512]);
        sectors[2].data = vec![2; 512];
    };
    check(change, &[92..93]);
}

#[test]
fn the_boot_sector_or_the_fat_tells_a_format_that_uses_part_of_each_track() {
    let mut raw = floppy("160k");
    for _ in ["with a boot sector", "without"] {
        let mut tracks = tracks(&RAW, SHAPE, &[]);
        for (track, bytes) in tracks.iter_mut().step_by(2).zip(raw.chunks(8 * 512)) {
            track
                .sectors
                .iter_mut()
                .zip(bytes.chunks(512))
                .for_each(|(it, new)| it.data = new.into());
        }
        assert_holds(&merge([dump("a", &imd(&tracks))]), &raw, &[]);
        raw[..512].fill(0);
    }
}

#[test]
fn a_media_byte_alone_does_not_make_a_disk_single_sided() {
    let mut raw = floppy("720k");
    raw[..512].fill(0);
    (raw[512], raw[4 * 512]) = (0xF8, 0xF8);
    assert_holds(&merge([dump("a", &imd(&tracks(&raw, SHAPE, &[])))]), &raw, &[]);
}

#[test]
fn a_boot_sector_that_the_tracks_contradict_is_overruled() {
    for [per_track, heads] in [[63, 255], [0, 0], [9, 1], [8, 2], [18, 2]] {
        let mut raw = RAW.clone();
        (raw[24], raw[26]) = (per_track, heads);
        assert_holds(&merge([dump("a", &imd(&tracks(&raw, SHAPE, &[])))]), &raw, &[]);
    }
}

#[test]
fn other_sector_sizes_are_kept() {
    let raw = noise(1, 77 * 2 * 8 * 1024);
    for write in WRITERS {
        let disk = merge([dump("a", &write(&tracks(&raw, [2, 8, 1024], &[3])))]);
        assert_holds(&disk, &raw, &[6..8]);
        let shape = disk.geometry().unwrap();
        assert_eq!((shape.heads, shape.sectors_per_track, shape.sector_size), (2, 8, 1024));
    }
}

/// Sectors of noise, of one byte, and of both, so that every encoding is used.
fn small() -> (Vec<u8>, Vec<Track>) {
    let mut raw = noise(2, 12 * 128);
    raw[256..448].fill(0xE5);
    let tracks = tracks(&raw, [2, 3, 128], &[7]);
    (raw, tracks)
}

#[test]
fn every_truncation_gives_the_sectors_before_it() {
    let (raw, tracks) = small();
    for file in WRITERS.map(|write| write(&tracks)) {
        let mut most = 0;
        for length in 0..=file.len() {
            let Ok(Some(disk)) = Container::open(&Memory::from(&file[..length])) else { continue };
            let mut count = 0;
            for (offset, truth) in (0..).step_by(128).zip(raw.chunks(128)) {
                let Ok(read) = disk.read_vec(offset, 128) else { continue };
                assert!(read == truth, "cut at {length}, byte {offset}");
                count += 1;
            }
            assert!(count >= most, "cut at {length}");
            most = count;
        }
        assert_eq!(most, 11);
    }
}

#[test]
fn corruption_gives_an_error_or_a_disk_within_the_limit() {
    let mut random = fastrand::Rng::with_seed(3);
    let mut boot_track = tracks(&RAW[..9 * 512], SHAPE, &[]);
    boot_track.extend(tracks(&RAW, SHAPE, &[]).drain(1..4));
    for tracks in [small().1, boot_track] {
        for file in WRITERS.map(|write| write(&tracks)) {
            let mut opened = 0;
            for _ in 0..1500 {
                let mut file = file.clone();
                for _ in 0..random.usize(1..6) {
                    let reach = if random.bool() { file.len() } else { file.len().min(120) };
                    file[random.usize(..reach)] = random.u8(..);
                }
                if let Ok(Some(disk)) = Container::open(&Memory::from(&file[..])) {
                    assert!((1..=16 << 20).contains(&disk.size()));
                    opened += 1;
                }
            }
            assert!(opened > 50);
        }
    }
}

#[test]
fn teledisk_checksums_are_checked() {
    let (raw, tracks) = small();
    let mut file = td0(&tracks);
    let second = file.windows(8).position(|it| *it == raw[128..136]).unwrap();
    file[second] ^= 1;
    assert_eq!(merge([dump("a", &file)]).bad(), [128..256, 896..1024]);
    file[5] ^= 1;
    let error = Container::open(&Memory::from(&file[..])).unwrap_err();
    assert_eq!(error.to_string(), "cannot read this TeleDisk file: its header is damaged");
}

#[test]
fn a_small_file_cannot_decode_to_a_huge_disk() {
    let mut file = imd(&[]);
    for cylinder in 0..=255 {
        file.extend([5, cylinder, 0, 255, 6].into_iter().chain(1..=255).chain([2, 7].repeat(255)));
    }
    assert!(dump("a", &file).size() <= 16 << 20);
}

#[test]
fn tools_read_containers_and_refuse_to_change_them() {
    let scratch = Scratch::new();
    let files = files(&[("a.txt", 2000), ("docs/Read me.txt", 700)]);
    let raw = volume_with(dosfs_core::FatType::Fat12, &files).read_vec(0, 1440 << 10).unwrap();
    let first = raw.chunks(512).position(|it| *it == files["a.txt"].as_ref().unwrap()[..512]);
    for write in WRITERS {
        let file = write(&tracks(&raw, [2, 18, 512], &[2000]));
        scratch.write("disk", &file);
        scratch.ok("rm -rf got; dosfile get disk / got; dosdumpfs disk");
        assert!(files_in_folder(&scratch.path("got")) == files);
        scratch.fails(1, "dosfile mkdir disk new", &["can only be read", "dosrescue --image"]);
        assert!(scratch.read("disk") == file);

        scratch.write("disk", write(&tracks(&raw, [2, 18, 512], &[first.unwrap() as u64])));
        scratch.fails(1, "dosfile cat disk a.txt", &["no good copy of cylinder "]);
    }
}

#[test]
fn a_volume_that_starts_like_a_container_is_not_one() {
    let mut raw = RAW.clone();
    raw[..4].copy_from_slice(b"IMD ");
    assert_holds(&merge([dump("a", &raw)]), &raw, &[]);
}
