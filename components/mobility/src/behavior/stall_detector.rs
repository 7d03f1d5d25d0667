//! Notices when a task has stopped getting anywhere, so that every task ends.

use peis_navigation::Point;

use super::situation::Intent;

/// A task fails when the table has stayed this many seconds within [`STANDSTILL_RADIUS`].
const STANDSTILL_PATIENCE: f64 = 45.0;
/// Metres.
const STANDSTILL_RADIUS: f64 = 0.3;
/// A drive fails when the table has come no nearer to its goal for this many seconds.
const DETOUR_PATIENCE: f64 = 150.0;
/// A path that grows by this many metres is another route, for which that time starts again.
const NEW_ROUTE: f64 = 5.0;
/// Routes after which it no longer does.
const MOST_ROUTES: usize = 3;

pub(super) struct StallDetector {
    /// Where and when the table last made headway.
    headway_place: Option<Point>,
    headway_at: f64,
    /// The fewest metres of path that have remained so far, and when that was.
    least_remaining: f64,
    least_remaining_at: f64,
    routes: usize,
    /// Why the table last had to wait since it made headway.
    hindrance: Option<String>,
}

impl StallDetector {
    pub(super) fn new(time: f64) -> Self {
        Self {
            headway_place: None,
            headway_at: time,
            least_remaining: f64::INFINITY,
            least_remaining_at: time,
            routes: 1,
            hindrance: None,
        }
    }

    pub(super) fn note_position(&mut self, here: Point, time: f64) {
        if self.headway_place.is_none_or(|there| there.distance(here) > STANDSTILL_RADIUS) {
            (self.headway_place, self.headway_at, self.hindrance) = (Some(here), time, None);
        }
    }

    /// `None` stands for a task that has no end to come nearer to.
    pub(super) fn note_remaining(&mut self, remaining: Option<f64>, time: f64) {
        let is_new_route = remaining
            .is_some_and(|metres| metres > self.least_remaining + NEW_ROUTE)
            && self.routes < MOST_ROUTES;
        self.routes += usize::from(is_new_route);
        if is_new_route
            || remaining.is_none_or(|metres| metres < self.least_remaining - STANDSTILL_RADIUS)
        {
            (self.least_remaining, self.least_remaining_at) =
                (remaining.unwrap_or(f64::INFINITY), time);
        }
    }

    /// Passes an intent on, or turns it into a failure.
    pub(super) fn judge(&mut self, intent: Intent, hold: Option<&str>, time: f64) -> Intent {
        if matches!(intent, Intent::Done | Intent::Fail(_)) {
            return intent;
        }
        self.hindrance = intent.hindrance(hold).or(self.hindrance.take());
        if time - self.headway_at > STANDSTILL_PATIENCE {
            let cause = self.hindrance.as_deref().unwrap_or("the table does not move as told");
            Intent::Fail(format!("{cause}; gave up after {STANDSTILL_PATIENCE} s"))
        } else if time - self.least_remaining_at > DETOUR_PATIENCE {
            Intent::Fail(format!(
                "the way is blocked: no nearer to the goal in {DETOUR_PATIENCE} s"
            ))
        } else {
            intent
        }
    }
}
