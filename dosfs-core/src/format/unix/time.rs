//! Any UNIX time as a DOS timestamp, with the little that a stamp must add to make it exact.

use jiff::SignedDuration;
use jiff::civil::{DateTime, date};

use crate::format::time::{Clock, DosTime};

/// An era is 2^28 seconds: eight and a half years.
const ERA_BITS: u32 = 28;

/// Where a DOS timestamp shows the time within an era. It ends in July 1988, so a running clock
/// never writes into it, and a foreign write makes the era void instead of making the time wrong.
const WINDOW: DateTime = date(1980, 1, 1).at(0, 0, 0, 0);

/// How an entry's DOS timestamp is to be read.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Timing {
    /// As local time.
    Ordinary,
    /// As local time, and where clocks were put back, as the second time that they showed it.
    Repeated,
    /// As a place in the era with this number; era 0 starts in 1970.
    Era(i64),
}

/// A time as it is stored: in the entry, in its stamp, and with its inode.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct ExactTime {
    pub dos: DosTime,
    pub is_odd: bool,
    pub timing: Timing,
}

impl ExactTime {
    /// The time to store for something last changed at `time`, or now.
    pub(crate) fn new(time: Option<i64>, clock: &Clock) -> Self {
        let time = clock.clamp(time);
        let (dos, is_odd) = (clock.encode(Some(time)), time & 1 == 1);
        let local = [Timing::Ordinary, Timing::Repeated].map(|timing| Self { dos, is_odd, timing });
        local.into_iter().find(|it| it.seconds(clock) == Some(time)).unwrap_or_else(|| {
            let within = SignedDuration::from_secs(time & ((1 << ERA_BITS) - 1));
            let dos = DosTime::from_civil(WINDOW.saturating_add(within));
            Self { dos, is_odd, timing: Timing::Era(time >> ERA_BITS) }
        })
    }

    /// Seconds since 1970, unless the date is zero or impossible.
    pub(crate) fn seconds(self, clock: &Clock) -> Option<i64> {
        let within = || Some(self.dos.to_civil()?.duration_since(WINDOW).as_secs());
        let even = match self.timing {
            Timing::Era(era) if within()? >> ERA_BITS == 0 => {
                era.checked_mul(1 << ERA_BITS)? + within()?
            }
            Timing::Repeated => clock.decode_later(self.dos)?,
            _ => clock.decode(self.dos)?,
        };
        Some(even + i64::from(self.is_odd))
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::format::time::Zone;

    #[test]
    fn every_time_comes_back_in_every_zone() {
        let mut rng = fastrand::Rng::with_seed(1);
        for zone in ["UTC", "+14", "-09:30"] {
            let clock = Clock { zone: zone.parse().unwrap(), ..Clock::default() };
            let edges = [i64::MIN, -1, 0, 1, 315_532_799, 315_532_800, 4_354_819_200, i64::MAX];
            let random = std::iter::repeat_with(|| rng.i64(..) >> rng.u32(..40)).take(2000);
            for time in edges.into_iter().chain(random) {
                assert_eq!(ExactTime::new(Some(time), &clock).seconds(&clock), Some(time));
            }
        }
    }

    #[test]
    fn an_hour_that_happens_twice_keeps_its_date() {
        let paris = jiff::tz::TimeZone::posix("CET-1CEST,M3.5.0,M10.5.0/3").unwrap();
        let clock = Clock { zone: Zone(paris), ..Clock::default() };
        let times = [1_698_539_400, 1_698_543_000];
        let [first, second] = times.map(|time| ExactTime::new(Some(time), &clock));
        assert_eq!((first.dos, second.timing), (second.dos, Timing::Repeated));
        assert_eq!([first, second].map(|it| it.seconds(&clock).unwrap()), times);
    }

    #[test]
    fn a_foreign_write_voids_the_era() {
        let clock = Clock::default();
        let dos = clock.encode(Some(1_700_000_000));
        let written = ExactTime { dos, ..ExactTime::new(Some(0), &clock) };
        assert_eq!(written.seconds(&clock), Some(1_700_000_000));
    }
}
