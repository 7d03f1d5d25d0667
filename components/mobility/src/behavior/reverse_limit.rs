//! Limits how far the table reverses at a time when nothing watches behind it.
//!
//! A person stops a little short of the table, and steps away if it stays in their way. So the
//! table reverses less than that distance, and then pauses. A robot with a lidar has seen the way
//! that it came, and so backs much further after that pause.

use super::situation::{Intent, Situation};
use crate::shared_ports::MEASUREMENT_LIFETIME;

/// Metres that it reverses at a time, not counting braking.
const LONGEST_REVERSE: f64 = 0.17;
const LONGEST_AFTER_PAUSE: f64 = 5.0;
/// Seconds for which it then waits.
const PAUSE: f64 = 10.0;

#[derive(Default)]
pub(super) struct ReverseLimit {
    /// Metres by which the table may have closed in on someone behind it.
    backed: f64,
    last_backed: f64,
    last_step: f64,
    /// Whether it has paused, and has not stood or driven on for long since.
    has_paused: bool,
}

impl ReverseLimit {
    pub(super) fn limit(&mut self, intent: Intent, now: &Situation) -> Intent {
        let seconds = now.time - std::mem::replace(&mut self.last_step, now.time);
        let seconds = seconds.min(MEASUREMENT_LIFETIME);
        if now.time - self.last_backed > PAUSE {
            self.has_paused |= self.backed >= LONGEST_REVERSE;
            self.has_paused &= now.time - self.last_backed < PAUSE + 1.0;
            self.backed = 0.0;
        }
        self.backed = (self.backed - now.estimate.odometry.velocity.forward * seconds).max(0.0);
        let is_free_to_back = self.has_paused && now.seen.is_some();
        let longest = if is_free_to_back { LONGEST_AFTER_PAUSE } else { LONGEST_REVERSE };
        match intent {
            Intent::Move(wanted) if wanted.forward < 0.0 && self.backed >= longest => {
                Intent::wait("the table cannot see behind it, and lets anyone there step away")
            }
            Intent::Move(wanted) if wanted.forward < 0.0 => {
                self.last_backed = now.time;
                intent
            }
            _ => intent,
        }
    }
}
