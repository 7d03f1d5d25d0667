//! A Roomba's wheels: the speeds that give a velocity, and the odometry that their counts add up to.

use std::collections::VecDeque;

use peis_messages::{Odometry, Pose, Velocity};

use super::sensors::{FRAME_TIME, Sensors};
use crate::new_epoch;

/// Metres between the wheels, and for each count.
const WHEELBASE: f64 = 0.235;
const COUNT: f64 = 0.000_444_56;
/// Metres a second.
const FASTEST_WHEEL: f64 = 0.5;
/// No wheel rolls further than this between two frames, in metres: its count was reset.
const LONGEST_STEP: f64 = 0.3;
/// The velocity is the mean of so many frames. One count in one frame is 3 cm/s.
const FRAMES_AVERAGED: usize = 6;

/// The left and right wheels' speeds in millimetres a second. If one cannot go that fast, both slow
/// down, so that the arc stays the same.
pub(super) fn speeds(velocity: Velocity) -> [i16; 2] {
    let aside = velocity.turn * WHEELBASE / 2.0;
    let excess = ((velocity.forward.abs() + aside.abs()) / FASTEST_WHEEL).max(1.0);
    [-aside, aside].map(|aside| (1000.0 * (velocity.forward + aside) / excess).round() as i16)
}

pub(super) struct Odometer {
    epoch: i64,
    pose: Pose,
    counts: Option<[u16; 2]>,
    /// The distance and the turn of each of the last frames.
    recent: VecDeque<(f64, f64)>,
}

impl Odometer {
    pub(super) fn new() -> Self {
        Self { epoch: new_epoch(), pose: Pose::default(), counts: None, recent: VecDeque::new() }
    }

    pub(super) fn add(&mut self, sensors: &Sensors) {
        let now = sensors.encoders();
        let Some(before) = self.counts.replace(now) else { return };
        let rolled = |wheel: usize| now[wheel].wrapping_sub(before[wheel]).cast_signed();
        let [left, right] = [0, 1].map(|wheel| f64::from(rolled(wheel)) * COUNT);
        if left.abs().max(right.abs()) > LONGEST_STEP {
            return *self = Self::new();
        }
        let (distance, turn) = (left.midpoint(right), (right - left) / WHEELBASE);
        self.pose = self.pose.advanced(distance, turn);
        if sensors.follows_on {
            self.recent.push_front((distance, turn));
            self.recent.truncate(FRAMES_AVERAGED);
        }
    }

    pub(super) fn odometry(&self) -> Odometry {
        let seconds = self.recent.len().max(1) as f64 * FRAME_TIME;
        let (forward, turn) = self
            .recent
            .iter()
            .fold((0.0, 0.0), |sum, frame| (sum.0 + frame.0 / seconds, sum.1 + frame.1 / seconds));
        Odometry::new(self.epoch, self.pose, Velocity { forward, turn })
    }
}
