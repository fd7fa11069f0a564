//! FAT32's FSInfo sector: a cached count of free clusters, and where to look for one.

use super::{put, u32_at};
use crate::units::Cluster;

pub(crate) const FS_INFO_SIZE: usize = 512;

const SIGNATURES: [(usize, [u8; 4]); 3] =
    [(0, *b"RRaA"), (484, *b"rrAa"), (508, [0, 0, 0x55, 0xAA])];
const UNKNOWN: u32 = u32::MAX;

/// Both fields are hints: either may be unknown or wrong.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct FsInfo {
    pub free_clusters: Option<u32>,
    pub next_free: Option<Cluster>,
}

impl FsInfo {
    pub(crate) fn parse(bytes: &[u8]) -> Option<Self> {
        let known = |offset| Some(u32_at(bytes, offset)).filter(|value| *value != UNKNOWN);
        let signed = SIGNATURES[..2].iter().all(|(at, word)| bytes[*at..].starts_with(word));
        signed.then(|| Self { free_clusters: known(488), next_free: known(492).map(Cluster) })
    }

    /// Whether the last signature is there too, which some readers insist on.
    pub(crate) fn is_signed(bytes: &[u8]) -> bool {
        SIGNATURES.iter().all(|(at, word)| bytes[*at..].starts_with(word))
    }

    /// Stores the fields and signatures. The reserved bytes between them may hold boot code.
    pub(crate) fn encode(&self, bytes: &mut [u8]) {
        for (offset, word) in SIGNATURES {
            put(bytes, offset, word);
        }
        put(bytes, 488, self.free_clusters.unwrap_or(UNKNOWN).to_le_bytes());
        put(bytes, 492, self.next_free.map_or(UNKNOWN, |cluster| cluster.0).to_le_bytes());
    }
}
