//! Where the robot was in the last moments, so that each reading is placed by its own time.

use std::collections::VecDeque;

use peis_messages::Odometry;
use peis_navigation::Pose;

/// Readings of the odometry that are kept: over a second at the usual rates.
const LONGEST: usize = 64;

/// Recent odometry of one epoch, each with the time that it describes; newest last.
#[derive(Default)]
pub(super) struct Trail(VecDeque<(f64, Odometry)>);

impl Trail {
    /// Returns whether a new epoch has begun, in whose frame earlier positions mean nothing.
    pub(super) fn add(&mut self, time: f64, odometry: Odometry) -> bool {
        let is_new_epoch = self.0.back().is_some_and(|(_, last)| last.epoch != odometry.epoch);
        if is_new_epoch {
            self.0.clear();
        } else if self.0.len() == LONGEST {
            self.0.pop_front();
        }
        self.0.push_back((time, odometry));
        is_new_epoch
    }

    /// The pose in the odometry's frame, carried from the reading nearest in time.
    pub(super) fn at(&self, time: f64) -> Option<Pose> {
        let after = self.0.partition_point(|(then, _)| *then < time);
        let around = [after.saturating_sub(1), after].into_iter().filter_map(|it| self.0.get(it));
        let (then, odometry) =
            around.min_by(|a, b| (a.0 - time).abs().total_cmp(&(b.0 - time).abs()))?;
        Some(odometry.velocity.carry(odometry.pose, time - then))
    }
}
