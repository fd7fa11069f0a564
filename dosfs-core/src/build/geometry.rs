//! Making up heads and tracks for a volume that has none.

use std::cmp::Reverse;

use crate::format::geometry::Geometry;

/// A geometry whose cylinders divide the volume exactly, since older mtools wants whole tracks.
/// Among those it prefers what a BIOS can address, then what a BIOS would choose.
pub(crate) fn dividing(sectors: u64) -> Geometry {
    let tracks = (1..=63).filter(|per_track| sectors.is_multiple_of(*per_track));
    let shapes = tracks.flat_map(|per_track| (1..=255).map(move |heads| (heads, per_track)));
    let (heads, per_track) = shapes
        .filter(|(heads, per_track)| sectors.is_multiple_of(heads * per_track))
        .min_by_key(|&(heads, per_track)| {
            let excess_cylinders = (sectors / (heads * per_track)).saturating_sub(1024);
            let is_usual_track = matches!(per_track, 32 | 63);
            let is_usual_heads = heads == 255 || (heads > 1 && heads.is_power_of_two());
            (excess_cylinders, !is_usual_track, Reverse(per_track), !is_usual_heads, heads)
        })
        .unwrap_or((1, 1));
    Geometry { heads: heads as u16, sectors_per_track: per_track as u16 }
}

/// For a partition that ends at sector `end` of an MBR disk. DOS must reach all of it by cylinder
/// and head, so if need be only the tracks divide it.
pub(super) fn for_partition(sectors: u64, end: u64) -> Geometry {
    let usual = dividing(sectors);
    let longest = (1..=63).rfind(|it| sectors.is_multiple_of(u64::from(*it))).unwrap_or(1);
    let others = [16, 32, 64, 128, 255].map(|heads| Geometry { heads, sectors_per_track: longest });
    [usual].into_iter().chain(others).find(|it| reaches(*it, end)).unwrap_or(usual)
}

/// Whether a BIOS can address every sector before `end`.
pub(super) fn reaches(geometry: Geometry, end: u64) -> bool {
    let Geometry { heads, sectors_per_track } = geometry;
    let is_valid = heads <= 256 && sectors_per_track <= 63;
    is_valid && end <= 1024 * u64::from(heads) * u64::from(sectors_per_track)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn is_conventional_where_it_can_be_and_always_divides() {
        let pair = |sectors| (dividing(sectors).heads, dividing(sectors).sectors_per_track);
        assert_eq!(pair(131_072), (4, 32));
        assert_eq!(pair(255 * 63 * 1000), (255, 63));
        assert_eq!(pair(65_537), (1, 1));
    }
}
