//! Bounds on another node's monotonic clock, from round trips.
//!
//! Deadlines and expiries cross the wire on the owner's clock, because "time remaining" is wrong
//! once a frame has waited in a frozen process. Each conversion uses the bound that errs early.

use std::time::Duration;

use crate::time::{Moment, micros};

/// Two crystals drift apart by at most one part in this many.
const DRIFT: i64 = 5000;
/// How often a clock on another host is read.
const REREAD: Duration = Duration::from_secs(10);
/// Bounds wider than this, in microseconds, are worth a few more round trips at once.
const ROUGH: i64 = 20_000;
const QUICK_READINGS: u32 = 4;

/// The peer's clock minus ours lies between `least` and `most` microseconds.
#[derive(Debug, Clone, Copy)]
pub(crate) struct PeerClock {
    least: i64,
    most: i64,
    /// When the bounds held; none if both nodes read the same clock.
    read_at: Option<Moment>,
    rough_readings: u32,
}

impl PeerClock {
    pub(super) const SAME: Self = Self { least: 0, most: 0, read_at: None, rough_readings: 0 };

    /// Adds a reading of the peer's clock, taken between `asked` and `now`.
    pub(super) fn updated(
        known: Option<Self>,
        asked: Moment,
        reading: Moment,
        now: Moment,
        same_host: bool,
    ) -> Self {
        let (mut least, mut most) =
            (reading.0.saturating_sub(now.0), reading.0.saturating_sub(asked.0));
        if same_host && (least..=most).contains(&0) {
            return Self::SAME;
        }
        most = most.saturating_add(micros(now.since(asked)) / DRIFT);
        if let Some((known_least, known_most)) = known.map(|known| known.bounds(now))
            && known_least <= most
            && least <= known_most
        {
            (least, most) = (least.max(known_least), most.min(known_most));
        }
        let rough_so_far = known.map_or(0, |known| known.rough_readings);
        let is_rough = most.saturating_sub(least) > ROUGH;
        let rough_readings = if is_rough { rough_so_far.saturating_add(1) } else { 0 };
        Self { least, most, read_at: Some(now), rough_readings }
    }

    pub(super) fn needs_reading(&self, now: Moment) -> bool {
        (1..QUICK_READINGS).contains(&self.rough_readings)
            || self.read_at.is_some_and(|at| now.since(at) > REREAD)
    }

    /// The earliest that the peer's clock can show when ours shows `ours`.
    pub(crate) fn to_peer(self, ours: Moment) -> Moment {
        ours.shifted(self.bounds(ours).0)
    }

    /// The earliest that our clock can show when the peer's shows `theirs`.
    pub(crate) fn to_ours(self, theirs: Moment, now: Moment) -> Moment {
        let roughly = theirs.shifted(self.most.saturating_neg());
        theirs.shifted(self.bounds(roughly.max(now)).1.saturating_neg())
    }

    fn bounds(&self, at: Moment) -> (i64, i64) {
        let drift = self
            .read_at
            .map_or(0, |read_at| micros(at.since(read_at).max(read_at.since(at))) / DRIFT);
        (self.least.saturating_sub(drift), self.most.saturating_add(drift))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn conversions_err_early_and_tighten_with_better_readings() {
        let offset = 7_000_000;
        let slow =
            PeerClock::updated(None, Moment(0), Moment(900_000 + offset), Moment(1_000_000), false);
        assert!(slow.needs_reading(Moment(1_000_000)));
        let now = Moment(1_001_000);
        let quick = PeerClock::updated(
            Some(slow),
            Moment(1_000_000),
            Moment(1_000_400 + offset),
            now,
            false,
        );
        assert!(!quick.needs_reading(now));
        for (clock, error) in [(slow, 901_000), (quick, 1000)] {
            assert!(
                (0..error).contains(&(2_000_000 + offset - clock.to_peer(Moment(2_000_000)).0))
            );
            assert!(
                (0..error)
                    .contains(&(2_000_000 - clock.to_ours(Moment(2_000_000 + offset), now).0))
            );
        }
    }
}
