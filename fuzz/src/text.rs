//! Text files: mapfiles, sector lists and traces.

use dosfs_cli::lists;
use dosfs_core::device::trace::Request;

use crate::file_with;

/// A mapfile gives ranges in order, and survives being written and read again. The same text is
/// tried as a list of sectors.
pub fn mapfile(input: &[u8]) {
    const SIZE: u64 = 1440 << 10;
    let file = file_with(input);
    lists::read_list(file.path(), |text| lists::byte_range(text, 512)).ok();
    let Ok(map) = dosfs_cli::mapfile::read(file.path()) else { return };
    let unread = map.unread(SIZE);
    for ranges in [&unread, &map.failed()] {
        assert!(ranges.iter().flat_map(|range| [range.start, range.end]).is_sorted(), "{ranges:?}");
    }
    assert!(unread.last().is_none_or(|range| range.end <= SIZE));
    let domain = file_with(dosfs_cli::mapfile::domain(&unread, SIZE).as_bytes());
    let left_out = dosfs_cli::mapfile::read(domain.path()).expect("our own mapfile").unread(SIZE);
    let bytes = unread.iter().chain(&left_out).map(|range| range.end - range.start);
    assert_eq!(bytes.sum::<u64>(), SIZE);
}

/// Every request of a trace is one that a model can compute with.
pub fn trace(input: &[u8]) {
    for line in String::from_utf8_lossy(input).lines() {
        if let Ok(request) = line.parse::<Request>() {
            assert!(request.time.is_finite() && request.time >= 0.0, "{line}");
            assert!(!request.sectors.is_empty(), "{line}");
            assert!(request.sectors.end.checked_mul(512).is_some(), "{line}");
        }
    }
}
