//! Making up heads and tracks for a volume that has none.

use std::cmp::Reverse;

use crate::format::mbr::Geometry;

/// A geometry whose cylinders divide the volume exactly, since older mtools wants whole tracks.
/// Among those it prefers what a BIOS can address, then what a BIOS would choose.
pub(super) fn dividing(sectors: u64) -> Geometry {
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
