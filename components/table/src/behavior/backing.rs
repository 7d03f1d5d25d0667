//! Paces a table that backs with nobody watching its rear.
//!
//! A person stops short of it, and steps away when blocked. So it backs less than the distance that
//! they keep, and then gives them time.

use super::situation::{Situation, Wish};
use crate::shared_ports::MEASUREMENT_LIFETIME;

/// Metres, before braking.
const STRIDE: f64 = 0.17;
/// Seconds.
const PAUSE: f64 = 10.0;

#[derive(Default)]
pub(super) struct Backing {
    /// Metres by which the table may have closed in on someone behind it.
    backed: f64,
    last_backed: f64,
    last_step: f64,
}

impl Backing {
    pub(super) fn paced(&mut self, wish: Wish, now: &Situation) -> Wish {
        let seconds = now.time - std::mem::replace(&mut self.last_step, now.time);
        let seconds = seconds.min(MEASUREMENT_LIFETIME);
        if now.time - self.last_backed > PAUSE {
            self.backed = 0.0;
        }
        self.backed = (self.backed - now.estimate.odometry.velocity.forward * seconds).max(0.0);
        match wish {
            Wish::Move(wanted) if wanted.forward < 0.0 && self.backed >= STRIDE => {
                Wish::wait("the table cannot see behind it, and lets anyone there step away")
            }
            Wish::Move(wanted) if wanted.forward < 0.0 => {
                self.last_backed = now.time;
                wish
            }
            _ => wish,
        }
    }
}
