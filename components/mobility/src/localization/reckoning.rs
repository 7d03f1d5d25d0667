//! The pose of a robot with no map: its odometry, passed on.

use peis_messages::{Estimate, Odometry};
use peis_navigation::Pose;

/// The estimate that follows `last`. When the odometry starts again from zero, the pose goes on from
/// where it was, so that goals and grids stay where they are.
pub(super) fn follow(last: Option<Estimate>, odometry: &Odometry) -> Estimate {
    let mut estimate = Estimate::default();
    estimate.pose = last.map_or(odometry.pose, |last| {
        let is_same_epoch = last.odometry.epoch == odometry.epoch;
        let before = if is_same_epoch { last.odometry.pose } else { Pose::default() };
        last.pose.compose(before.relative(odometry.pose))
    });
    estimate.odometry = *odometry;
    estimate
}
