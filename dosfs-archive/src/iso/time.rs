//! The two forms of a time, as seconds since 1970. One that is unset or impossible is `None`.

use jiff::civil::DateTime;
use jiff::tz::Offset;

pub(super) const BINARY_SIZE: usize = 7;
pub(super) const DECIMAL_SIZE: usize = 17;

/// A byte each for the year since 1900, the month, day, hour, minute, second and zone.
pub(super) fn binary(bytes: &[u8]) -> Option<i64> {
    let [year, rest @ .., zone] = *bytes.first_chunk::<BINARY_SIZE>()?;
    let [month, day, hour, minute, second] = rest.map(u8::cast_signed);
    let civil = DateTime::new(1900 + i16::from(year), month, day, hour, minute, second, 0);
    seconds(civil.ok()?, zone)
}

/// The digits `YYYYMMDDhhmmss`, two for hundredths, and a byte for the zone.
pub(super) fn decimal(bytes: &[u8]) -> Option<i64> {
    let [digits @ .., _, _, zone] = *bytes.first_chunk::<DECIMAL_SIZE>()?;
    seconds(DateTime::strptime("%Y%m%d%H%M%S", digits).ok()?, zone)
}

/// A zone counts quarters of an hour east of Greenwich. One that is out of range is taken for UTC.
fn seconds(civil: DateTime, zone: u8) -> Option<i64> {
    let quarters = Some(zone.cast_signed()).filter(|it| (-48..=52).contains(it)).unwrap_or(0);
    Some(Offset::UTC.to_timestamp(civil).ok()?.as_second() - i64::from(quarters) * 15 * 60)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn both_forms_honour_the_zone_and_may_be_unset() {
        assert_eq!(binary(&[101, 9, 9, 2, 46, 40, 4]), Some(1_000_000_000));
        assert_eq!(decimal(b"2001090900464099\xFC"), Some(1_000_000_000));
        assert_eq!([binary(&[0; 7]), decimal(b"0000000000000000\0")], [None, None]);
    }
}
