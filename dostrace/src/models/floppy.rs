//! A floppy drive: the head steps and settles, and then waits for its sector to come round.

use anyhow::Result;
use dosfs_core::device::trace::Request;

use super::{Description, Figure, Model, figure};

pub(super) struct Floppy {
    cylinders: u64,
    heads: u64,
    per_track: u64,
    /// How long a sector takes to pass the head.
    sector_time: f64,
    step: f64,
    settle: f64,

    cylinder: u64,
    /// Time is counted in sectors that have passed, which also says where the disk is.
    clock: u64,
    seeks: u64,
    seeking: f64,
    transferred: u64,
    waited: f64,
}

impl Floppy {
    pub(super) fn new(description: &mut Description) -> Result<Self> {
        let per_track = description.count("sectors_per_track", 1..=255)?;
        Ok(Self {
            cylinders: description.count("cylinders", 1..=1024)?.into(),
            heads: description.count("heads", 1..=16)?.into(),
            per_track: per_track.into(),
            sector_time: 60.0 / f64::from(description.count("rpm", 1..=20_000)? * per_track),
            step: description.quantity("step_ms", 1e-3)?,
            settle: description.quantity("settle_ms", 1e-3)?,
            cylinder: 0,
            clock: 0,
            seeks: 0,
            seeking: 0.0,
            transferred: 0,
            waited: 0.0,
        })
    }

    /// The first moment at or after `time` at which a sector starts.
    fn tick(&self, time: f64) -> u64 {
        // Rounding must not make a sector that follows another wait for a whole turn.
        (time / self.sector_time - 1e-6).ceil() as u64
    }
}

impl Model for Floppy {
    fn capacity(&self) -> u64 {
        self.cylinders * self.heads * self.per_track
    }

    fn serve(&mut self, request: &Request, time: f64) -> f64 {
        let mut now = time.max(self.clock as f64 * self.sector_time);
        let mut sector = request.sectors.start;
        while sector < request.sectors.end {
            let (cylinder, place) =
                (sector / (self.heads * self.per_track), sector % self.per_track);
            if cylinder != self.cylinder {
                let seek = self.cylinder.abs_diff(cylinder) as f64 * self.step + self.settle;
                (self.cylinder, self.seeks, self.seeking) =
                    (cylinder, self.seeks + 1, self.seeking + seek);
                now += seek;
            }
            let ready = self.tick(now);
            let start = ready + (place + self.per_track - ready % self.per_track) % self.per_track;
            let count = (self.per_track - place).min(request.sectors.end - sector);
            self.waited += (start as f64 * self.sector_time - now).max(0.0);
            (self.clock, self.transferred, sector) =
                (start + count, self.transferred + count, sector + count);
            now = self.clock as f64 * self.sector_time;
        }
        now
    }

    fn figures(&self, _: f64, _: f64) -> Vec<Figure> {
        vec![
            figure("seeks", "Seeks", self.seeks as f64, ""),
            figure("seek_seconds", "Time in seeking", self.seeking, "s"),
            figure("rotation_seconds", "Time in rotation", (self.waited * 1e6).round() / 1e6, "s"),
            figure(
                "transfer_seconds",
                "Time in transfer",
                self.transferred as f64 * self.sector_time,
                "s",
            ),
        ]
    }
}
