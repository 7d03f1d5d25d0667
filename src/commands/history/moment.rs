//! Times as people type and read them.

use jiff::tz::TimeZone;
use jiff::{Timestamp, civil};

use crate::arguments;

/// A bare number from here on is a time since 1970, as `--json` prints it, and not 31 years ago.
const SINCE_1970: f64 = 1e9;

/// In seconds.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(super) enum Moment {
    Ago(f64),
    At(f64),
}

impl Moment {
    /// Seconds since 1970.
    pub(super) fn seconds(self, now: f64) -> f64 {
        match self {
            Self::Ago(seconds) => now - seconds,
            Self::At(time) => time,
        }
    }
}

pub(super) fn parse(text: &str) -> Result<Moment, &'static str> {
    if let Ok(ago) = arguments::duration(text) {
        let is_date = text.parse().is_ok_and(|number: f64| number >= SINCE_1970);
        return Ok(if is_date { Moment::At } else { Moment::Ago }(ago.as_secs_f64()));
    }
    let local = || {
        let zoned = text.parse::<civil::DateTime>().ok()?.to_zoned_datetime(TimeZone::system());
        Some(zoned.ok()?.timestamp())
    };
    let time = text.parse::<Timestamp>().ok().or_else(local);
    time.map(|time| Moment::At(time.as_microsecond() as f64 / 1e6))
        .ok_or("give a time ago, like 90s, 12h or 7d, or a date, like 2026-01-31T07:00:00Z")
}

/// The local date and time, to the millisecond.
pub(super) fn local(seconds: f64, zone: &TimeZone) -> String {
    match Timestamp::from_microsecond((seconds * 1e6).round() as i64) {
        Ok(time) => time.to_zoned_datetime(zone.clone()).strftime("%F %T%.3f").to_string(),
        Err(_) => seconds.to_string(),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_time_is_so_long_ago_or_a_date() {
        for (text, moment) in [
            ("90s", Moment::Ago(90.0)),
            ("90", Moment::Ago(90.0)),
            ("7d", Moment::Ago(604_800.0)),
            ("2026-01-01T00:00:00Z", Moment::At(1_767_225_600.0)),
            ("2026-01-01t01:00:00.25+01:00", Moment::At(1_767_225_600.25)),
            ("2026-01-01 00:00:00z", Moment::At(1_767_225_600.0)),
            ("1767225600.5", Moment::At(1_767_225_600.5)),
        ] {
            assert_eq!(parse(text), Ok(moment), "{text}");
        }
        let Ok(Moment::At(midnight)) = parse("2026-01-01") else { panic!() };
        assert_eq!(local(midnight, &TimeZone::system()), "2026-01-01 00:00:00.000");
        for text in ["", "-1h", "yesterday", "01/02/2026", "2026-02-30T00:00:00Z", "nan"] {
            assert!(parse(text).is_err(), "{text}");
        }
    }
}
