//! Simulates someone picking the table up and setting it down elsewhere. Its wheels count none of
//! that, so it tests whether the table notices that it is lost.

use peis_navigation::{Polyline, Pose, wrap_angle};

/// When the table is picked up.
#[derive(Debug, Clone, Copy)]
pub(crate) enum Cue {
    /// Once it has driven so many metres.
    Driven(f64),
    /// At this time.
    Time(f64),
}

/// A move that is yet to happen: when, where to, and how fast.
#[derive(Debug, Clone)]
pub(crate) struct Carrying {
    pub(crate) cue: Cue,
    pub(crate) landing: Pose,
    /// Metres a second; none for a table that is at its landing at once.
    pub(crate) speed: Option<f64>,
}

/// A table in the air.
pub(crate) struct Lifted {
    way: Polyline,
    /// Its heading when it was picked up, and by how much it is turned on the way.
    heading: f64,
    turn: f64,
    speed: f64,
    covered: f64,
}

impl Carrying {
    pub(crate) fn is_due(&self, driven: f64, now: f64) -> bool {
        match self.cue {
            Cue::Driven(metres) => driven >= metres,
            Cue::Time(time) => now >= time,
        }
    }
}

impl Lifted {
    pub(crate) fn new(way: Polyline, from: Pose, to: Pose, speed: f64) -> Self {
        let turn = wrap_angle(to.theta - from.theta);
        Self { way, heading: from.theta, turn, speed, covered: 0.0 }
    }

    /// Where the table is after so many more seconds; none once it has been set down.
    pub(crate) fn advance(&mut self, seconds: f64) -> Option<Pose> {
        let length = self.way.length();
        if self.covered >= length {
            return None;
        }
        self.covered = (self.covered + self.speed * seconds).min(length);
        let heading = wrap_angle(self.heading + self.turn * self.covered / length);
        Some(Pose::at(self.way.point_at(self.covered)?, heading))
    }
}
