//! A time of day, on a clock that may be wrong, be set, and change to summer time.
//!
//! Nothing is worked out in advance, since the clock or the zone may change meanwhile. Each look
//! asks whether the time has come since the last look. Alongside the clock, a steady count of
//! seconds tells how much of that span really passed, and how much was a jump.

use std::cell::RefCell;
use std::collections::VecDeque;
use std::rc::Rc;

use jiff::civil::{DateTime, Time};
use jiff::{Timestamp, ZonedDateTime};

/// A clock that shows an earlier year has not been set since the machine started.
const FIRST_YEAR: i16 = 2020;
/// A time that the clock jumps over still counts if it is at most so many seconds ago.
const LATENESS: f64 = 120.0;
/// How many past firings are remembered, so that a clock that goes back does not repeat them.
const REMEMBERED: usize = 64;

/// One look at the clocks.
pub(crate) struct Moment {
    pub(crate) local: ZonedDateTime,
    /// Seconds on a clock that is never set.
    pub(crate) steady: f64,
}

pub(super) type Firings = Rc<RefCell<VecDeque<DateTime>>>;

pub(super) struct Daily {
    time: Time,
    last_look: (Timestamp, f64),
    firings: Firings,
}

/// Reads `7:30`, `07:30` or `07:30:15`.
pub(super) fn time_of_day(text: &str) -> Result<Time, String> {
    let formats = ["%H:%M", "%H:%M:%S"].into_iter();
    let has_whole_minutes = text.split(':').skip(1).all(|part| part.len() == 2);
    let time = formats.filter(|_| has_whole_minutes).find_map(|it| Time::strptime(it, text).ok());
    time.ok_or_else(|| format!("a time of day is like \"07:30\" or \"23:59:30\", not \"{text}\""))
}

impl Daily {
    pub(super) fn new(time: Time, now: &Moment, firings: Firings) -> Self {
        Self { time, last_look: (now.local.timestamp(), now.steady), firings }
    }

    /// Whether the time has come since the last call.
    pub(super) fn has_come(&mut self, Moment { local, steady }: &Moment) -> bool {
        let now = local.timestamp();
        let (before, steady_before) = std::mem::replace(&mut self.last_look, (now, *steady));
        let mut firings = self.firings.borrow_mut();
        // A time that summer time skips comes that much later, and one that it repeats comes first.
        let has_come = |wanted: &DateTime| {
            local.time_zone().to_timestamp(*wanted).is_ok_and(|due| {
                let ago = now.duration_since(due).as_secs_f64();
                before < due && (0.0..=steady - steady_before + LATENESS).contains(&ago)
            })
        };
        let days = [Ok(local.date()), local.date().yesterday()].into_iter().flatten();
        let come = days.map(|day| day.to_datetime(self.time)).find(has_come);
        let Some(come) = come.filter(|it| it.year() >= FIRST_YEAR && !firings.contains(it)) else {
            return false;
        };
        firings.truncate(REMEMBERED - 1);
        firings.push_front(come);
        true
    }
}

#[cfg(test)]
mod tests {
    use jiff::SignedDuration;
    use jiff::tz::TimeZone;

    use super::*;

    /// When `time` fires in Sweden, on a clock that is set to each UTC time and then runs for so
    /// many minutes, with a look every `step` minutes.
    fn firings(time: &str, step: usize, runs: &[(&str, i64)]) -> Vec<String> {
        let zone = TimeZone::posix("CET-1CEST,M3.5.0,M10.5.0/3").unwrap();
        let (mut steady, mut moments) = (0, Vec::new());
        for (start, minutes) in runs {
            let start: Timestamp = format!("{start}Z").parse().unwrap();
            moments.extend((0..=*minutes).step_by(step).map(|minute| {
                Moment {
                    local: start
                        .checked_add(SignedDuration::from_mins(minute))
                        .unwrap()
                        .to_zoned_datetime(zone.clone()),
                    steady: (60 * (steady + minute)) as f64,
                }
            }));
            steady += minutes;
        }
        let mut daily = Daily::new(time_of_day(time).unwrap(), &moments[0], Firings::default());
        moments.retain(|it| daily.has_come(it));
        moments.iter().map(|it| it.local.strftime("%m-%d %H:%M %z").to_string()).collect()
    }

    #[test]
    fn summer_time_neither_skips_nor_repeats_a_day() {
        assert_eq!(
            firings("02:30", 1, &[("2026-03-28T00:00", 3 * 1440)]),
            ["03-28 02:30 +0100", "03-29 03:30 +0200", "03-30 02:30 +0200"]
        );
        assert_eq!(
            firings("2:30", 1, &[("2026-10-24T12:00", 2 * 1440)]),
            ["10-25 02:30 +0200", "10-26 02:30 +0100"]
        );
    }

    #[test]
    fn a_clock_that_is_set_fires_neither_twice_nor_long_after() {
        let morning = |runs| firings("07:30", 1, runs);
        let once = ["01-10 07:30 +0100"];
        assert_eq!(morning(&[("2026-01-10T06:00", 40), ("2026-01-10T06:00", 40)]), once);
        assert_eq!(morning(&[("1970-01-01T00:00", 2000), ("2026-01-09T12:00", 1440)]), once);
        assert_eq!(morning(&[("2026-01-02T06:00", 5), ("2026-01-09T07:00", 1440)]), once);
        assert_eq!(
            morning(&[("2026-01-10T06:00", 5), ("2026-01-10T06:31", 5)]),
            ["01-10 07:31 +0100"]
        );
        // A date in the far future does not block the days before it.
        assert_eq!(morning(&[("2099-01-05T06:00", 40), ("2026-01-10T06:00", 40)])[1..], once);
    }

    #[test]
    fn a_busy_script_is_told_late_and_a_new_one_is_not() {
        assert_eq!(firings("23:30", 180, &[("2026-01-10T22:00", 360)]), ["01-11 02:00 +0100"]);
        assert!(firings("07:30", 1, &[("2026-01-10T06:30", 60)]).is_empty());
    }

    #[test]
    fn only_times_of_day_are_read() {
        for text in ["", "7", "7:3", "24:00", "07:60", "7:30 pm", "07.30", "07:30:00:00"] {
            assert!(time_of_day(text).is_err(), "{text}");
        }
    }
}
