//! DOS timestamps, which are local time, and the clock that relates them to UNIX time.

use std::str::FromStr;
use std::time::SystemTime;

use jiff::Timestamp;
use jiff::civil::DateTime;
use jiff::tz::{Offset, TimeZone};

use crate::error::Error;

/// A date and a time to two seconds, packed as a directory entry has them.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct DosTime {
    pub date: u16,
    pub time: u16,
}

impl DosTime {
    /// 1980-01-01 00:00:00.
    const MIN: Self = Self { date: 0x0021, time: 0 };
    /// 2107-12-31 23:59:58.
    const MAX: Self = Self { date: 0xFF9F, time: 0xBF7D };

    pub(super) fn from_civil(civil: DateTime) -> Self {
        let [month, day, hour, minute, second] =
            [civil.month(), civil.day(), civil.hour(), civil.minute(), civil.second()]
                .map(|field| field as u16);
        match civil.year() {
            ..1980 => Self::MIN,
            2108.. => Self::MAX,
            year => Self {
                date: (year as u16 - 1980) << 9 | month << 5 | day,
                time: hour << 11 | minute << 5 | (second / 2),
            },
        }
    }

    pub(crate) fn year(self) -> u16 {
        1980 + (self.date >> 9)
    }

    /// `None` for a date that is zero or impossible.
    pub(super) fn to_civil(self) -> Option<DateTime> {
        let field = |word: u16, shift: u32, bits: u32| (word >> shift & ((1 << bits) - 1)) as i8;
        let (month, day) = (field(self.date, 5, 4), field(self.date, 0, 5));
        let (hour, minute) = (field(self.time, 11, 5), field(self.time, 5, 6));
        DateTime::new(self.year() as i16, month, day, hour, minute, field(self.time, 0, 5) * 2, 0)
            .ok()
    }
}

/// The time zone of a volume's timestamps. The default is UTC.
#[derive(Clone, Debug)]
pub struct Zone(pub(crate) TimeZone);

impl Default for Zone {
    fn default() -> Self {
        Self(TimeZone::UTC)
    }
}

impl FromStr for Zone {
    type Err = Error;

    /// Takes `UTC`, `local`, a name such as `Europe/Paris`, or an offset such as `+05:30`.
    fn from_str(text: &str) -> Result<Self, Error> {
        let zone = if text.eq_ignore_ascii_case("utc") || text == "Z" {
            Ok(TimeZone::UTC)
        } else if text.eq_ignore_ascii_case("local") {
            TimeZone::try_system().map_err(|_| "cannot tell the local time zone; check TZ")
        } else if text.starts_with(['+', '-']) {
            parse_offset(text).map(TimeZone::fixed).ok_or("not an offset such as +05:30 or -8")
        } else {
            TimeZone::get(text).map_err(|_| {
                "unknown time zone; use UTC, local, a name such as Europe/Paris, or an offset \
                 such as +05:30"
            })
        };
        zone.map(Self).map_err(|cause| Error::Invalid(cause.to_owned()))
    }
}

fn parse_offset(text: &str) -> Option<Offset> {
    let (sign, digits) = text.split_at(1);
    let (hours, minutes) = match digits.split_once(':') {
        Some(parts) => parts,
        None if digits.len() > 2 => digits.split_at_checked(digits.len() - 2)?,
        None => (digits, "0"),
    };
    let number = |digits: &str, limit| {
        digits.parse::<u8>().ok().filter(|n| *n < limit && !digits.starts_with('+')).map(i32::from)
    };
    let seconds = number(hours, 24)? * 3600 + number(minutes, 60)? * 60;
    Offset::from_seconds(if sign == "-" { -seconds } else { seconds }).ok()
}

/// The source of every time that is written to a volume. Times are seconds since 1970 in UTC.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Clock {
    /// The zone in which the volume keeps its timestamps.
    pub zone: Zone,
    /// The time given to things that have none of their own.
    pub now: i64,
    /// Later times are stored as this one.
    pub latest: Option<i64>,
    /// Whether serial numbers and GUIDs derive from `now` instead of being random.
    pub reproducible: bool,
}

impl Default for Clock {
    /// The system's clock, in UTC.
    fn default() -> Self {
        let now = SystemTime::UNIX_EPOCH.elapsed().map_or(0, |since| since.as_secs() as i64);
        Self { zone: Zone::default(), now, latest: None, reproducible: false }
    }
}

impl Clock {
    /// The clock that `SOURCE_DATE_EPOCH` asks for.
    pub fn fixed(epoch: i64) -> Self {
        Self { zone: Zone::default(), now: epoch, latest: Some(epoch), reproducible: true }
    }

    /// A time as the volume's zone shows it: `2024-02-29 13:00:00`.
    pub fn display(&self, time: i64) -> String {
        self.civil(time).strftime("%Y-%m-%d %H:%M:%S").to_string()
    }

    /// The time to store for something last changed at `time`, or now.
    pub(crate) fn clamp(&self, time: Option<i64>) -> i64 {
        time.unwrap_or(self.now).min(self.latest.unwrap_or(i64::MAX))
    }

    pub(crate) fn encode(&self, time: Option<i64>) -> DosTime {
        DosTime::from_civil(self.civil(self.clamp(time)))
    }

    pub(crate) fn decode(&self, time: DosTime) -> Option<i64> {
        Some(self.zone.0.to_timestamp(time.to_civil()?).ok()?.as_second())
    }

    /// As [`Self::decode`], but where clocks were put back, the second time that they showed `time`.
    pub(super) fn decode_later(&self, time: DosTime) -> Option<i64> {
        Some(self.zone.0.to_ambiguous_timestamp(time.to_civil()?).later().ok()?.as_second())
    }

    fn civil(&self, time: i64) -> DateTime {
        let nearest = if time < 0 { Timestamp::MIN } else { Timestamp::MAX };
        self.zone.0.to_datetime(Timestamp::from_second(time).unwrap_or(nearest))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn stored(clock: &Clock, time: i64) -> String {
        Clock::default().display(Clock::default().decode(clock.encode(Some(time))).unwrap())
    }

    #[test]
    fn times_are_clamped_to_the_years_of_fat_and_rounded_down() {
        let clock = Clock::default();
        assert_eq!(stored(&clock, 0), "1980-01-01 00:00:00");
        assert_eq!(stored(&clock, i64::MIN), "1980-01-01 00:00:00");
        assert_eq!(stored(&clock, i64::MAX), "2107-12-31 23:59:58");
        assert_eq!(stored(&clock, 1_700_000_001), "2023-11-14 22:13:20");
    }

    #[test]
    fn an_epoch_clamps_only_later_times() {
        let clock = Clock::fixed(1_000_000_000);
        assert_eq!(stored(&clock, 1_700_000_000), "2001-09-09 01:46:40");
        assert_eq!(stored(&clock, 900_000_000), "1998-07-09 16:00:00");
    }

    #[test]
    fn offsets_are_read_in_their_usual_spellings() {
        for (zone, expected) in [("+05:30", "03:43"), ("+0530", "03:43"), ("-8", "14:13")] {
            let clock = Clock { zone: zone.parse().unwrap(), ..Clock::default() };
            assert_eq!(&stored(&clock, 1_700_000_000)[11..16], expected);
        }
        for zone in ["+", "+25", "+1:60", "++1", "+é1", "Nowhere/Land"] {
            assert!(zone.parse::<Zone>().is_err(), "{zone}");
        }
    }

    #[test]
    fn zero_and_impossible_dates_have_no_time() {
        let clock = Clock::default();
        assert_eq!(clock.decode(DosTime { date: 0, time: 0 }), None);
        assert_eq!(clock.decode(DosTime { date: 2 << 5 | 30, time: 0 }), None);
    }
}
