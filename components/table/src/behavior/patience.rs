//! Notices when a task has stopped getting anywhere, so that every task ends.

use peis_navigation::Point;

use super::situation::Wish;

/// A task fails when the table has stayed this many seconds within [`STANDSTILL_RADIUS`].
const STANDSTILL_PATIENCE: f64 = 45.0;
/// Metres.
const STANDSTILL_RADIUS: f64 = 0.3;
/// A drive fails when the table has come no nearer to its goal for this many seconds.
const DETOUR_PATIENCE: f64 = 150.0;
/// A path that grows by this many metres is another route, and so many get that time afresh.
const NEW_ROUTE: f64 = 5.0;
const MOST_ROUTES: usize = 3;

pub(super) struct Patience {
    /// Where and when the table last made headway.
    headway: (Option<Point>, f64),
    /// The least remaining path so far, and when that was.
    nearest: (f64, f64),
    routes: usize,
    /// Why the table last had to wait since it made headway.
    hindrance: Option<String>,
}

impl Patience {
    pub(super) fn new(time: f64) -> Self {
        Self { headway: (None, time), nearest: (f64::INFINITY, time), routes: 1, hindrance: None }
    }

    pub(super) fn note_position(&mut self, here: Point, time: f64) {
        if self.headway.0.is_none_or(|there| there.distance(here) > STANDSTILL_RADIUS) {
            (self.headway, self.hindrance) = ((Some(here), time), None);
        }
    }

    /// `None` stands for a task that has no end to come nearer to.
    pub(super) fn note_remaining(&mut self, remaining: Option<f64>, time: f64) {
        let is_new_route = remaining.is_some_and(|it| it > self.nearest.0 + NEW_ROUTE)
            && self.routes < MOST_ROUTES;
        self.routes += usize::from(is_new_route);
        if is_new_route || remaining.is_none_or(|it| it < self.nearest.0 - STANDSTILL_RADIUS) {
            self.nearest = (remaining.unwrap_or(f64::INFINITY), time);
        }
    }

    /// Passes a wish on, or turns it into a failure.
    pub(super) fn judge(&mut self, wish: Wish, hold: Option<&str>, time: f64) -> Wish {
        if matches!(wish, Wish::Done | Wish::Fail(_)) {
            return wish;
        }
        self.hindrance = wish.hindrance(hold).or(self.hindrance.take());
        if time - self.headway.1 > STANDSTILL_PATIENCE {
            let cause = self.hindrance.as_deref().unwrap_or("the table does not move as told");
            Wish::Fail(format!("{cause}; gave up after {STANDSTILL_PATIENCE} s"))
        } else if time - self.nearest.1 > DETOUR_PATIENCE {
            Wish::Fail(format!("the way is blocked: no nearer to the goal in {DETOUR_PATIENCE} s"))
        } else {
            wish
        }
    }
}
