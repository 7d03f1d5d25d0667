//! Monotonic time that counts suspend, as order, expiry and liveness use it.

use std::ops::{Add, Sub};
use std::time::Duration;

use rustix::time::{ClockId, clock_gettime};
use serde::{Deserialize, Serialize};

/// A reading of one host's monotonic clock, in microseconds. Arithmetic saturates.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub(crate) struct Moment(pub(crate) i64);

impl Moment {
    pub(crate) const NEVER: Self = Self(i64::MAX);

    pub(crate) fn now() -> Self {
        #[cfg(any(target_os = "linux", target_os = "android"))]
        let time = clock_gettime(ClockId::Boottime);
        #[cfg(not(any(target_os = "linux", target_os = "android")))]
        let time = clock_gettime(ClockId::Monotonic);
        Self(time.tv_sec * 1_000_000 + time.tv_nsec / 1000)
    }

    /// The time from `earlier` to this; zero if that is later.
    pub(crate) fn since(self, earlier: Self) -> Duration {
        Duration::from_micros(self.0.saturating_sub(earlier.0).max(0).unsigned_abs())
    }

    pub(crate) fn shifted(self, microseconds: i64) -> Self {
        Self(self.0.saturating_add(microseconds))
    }

    /// The next whole multiple of `period`, so that the timers of one host fire together.
    pub(crate) fn next_multiple(self, period: Duration) -> Self {
        let period = micros(period);
        self.shifted(period - self.0.rem_euclid(period))
    }
}

pub(crate) fn micros(duration: Duration) -> i64 {
    duration.as_micros().try_into().unwrap_or(i64::MAX)
}

impl Add<Duration> for Moment {
    type Output = Self;

    fn add(self, duration: Duration) -> Self {
        self.shifted(micros(duration))
    }
}

impl Sub<Duration> for Moment {
    type Output = Self;

    fn sub(self, duration: Duration) -> Self {
        self.shifted(-micros(duration))
    }
}

/// The earliest time at which its holder has something to look at. It may ring for nothing.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Alarm(Moment);

impl Default for Alarm {
    fn default() -> Self {
        Self(Moment::NEVER)
    }
}

impl Alarm {
    pub(crate) fn at(self) -> Moment {
        self.0
    }

    pub(crate) fn set(&mut self, at: Moment) {
        self.0 = self.0.min(at);
    }

    /// Whether it is due. It is then unset.
    pub(crate) fn rings(&mut self, now: Moment) -> bool {
        let due = self.0 <= now;
        if due {
            *self = Self::default();
        }
        due
    }
}
