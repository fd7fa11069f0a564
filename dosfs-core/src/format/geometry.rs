//! Cylinders, heads and sectors.

/// A disk as the BIOS addresses it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Geometry {
    /// Heads, or sides.
    pub heads: u16,
    /// Sectors in a track.
    pub sectors_per_track: u16,
}

impl Geometry {
    /// The cylinders of a floppy with this geometry and so many sectors; `None` if it cannot be one.
    pub fn floppy_cylinders(self, sectors: u64) -> Option<u64> {
        let per_cylinder = u64::from(self.heads) * u64::from(self.sectors_per_track);
        let is_floppy = (1..=2).contains(&self.heads) && (5..=48).contains(&self.sectors_per_track);
        is_floppy.then(|| sectors.div_ceil(per_cylinder)).filter(|count| (35..=86).contains(count))
    }

    /// The cylinder, head and sector of a logical sector. The last counts from 1.
    pub fn locate(self, sector: u64) -> Option<[u64; 3]> {
        let (heads, per_track) = (u64::from(self.heads), u64::from(self.sectors_per_track));
        let track = sector.checked_div(per_track)?;
        Some([track.checked_div(heads)?, track % heads, sector % per_track + 1])
    }

    /// The packed C/H/S address of a sector, if it has one.
    pub(super) fn address(self, sector: u32) -> Option<[u8; 3]> {
        let [cylinder, head, sector] = self.locate(sector.into())?;
        (cylinder < 1024 && self.heads <= 256 && self.sectors_per_track < 64).then_some([
            head as u8,
            (cylinder >> 2) as u8 & 0xC0 | sector as u8,
            cylinder as u8,
        ])
    }
}
