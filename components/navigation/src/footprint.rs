//! How far a square robot can move before it comes too near something.

use std::f64::consts::SQRT_2;

use crate::{Point, Pose};

/// Motions are checked each time the robot's corners have moved this many metres.
const CHECK_EVERY: f64 = 0.01;
/// Metres; a gap that shrinks by less than this stays the same.
const ROUNDING: f64 = 1e-4;

/// A square robot, and the margin that it keeps around itself.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Footprint {
    /// From the centre to an edge, in metres.
    pub half: f64,
    /// Metres.
    pub margin: f64,
}

impl Footprint {
    /// The distance from the square's outline to a point given in its frame; negative inside.
    pub fn gap(&self, local: Point) -> f64 {
        let (ahead, aside) = (local.x.abs() - self.half, local.y.abs() - self.half);
        Point::new(ahead.max(0.0), aside.max(0.0)).length() + ahead.max(aside).min(0.0)
    }

    /// How far a corner travels, at most, while the robot drives `distance` and turns by `turn`.
    pub fn sweep(&self, distance: f64, turn: f64) -> f64 {
        distance.abs() + turn.abs() * self.half * SQRT_2
    }
}

/// Discs of one radius that a robot must not touch.
#[derive(Debug, Clone, Default, PartialEq)]
pub struct Obstacles {
    centres: Vec<Point>,
    radius: f64,
}

impl Obstacles {
    /// Discs of `radius` metres around these points.
    pub fn new(centres: Vec<Point>, radius: f64) -> Self {
        Self { centres, radius }
    }

    /// Only the discs whose centres are wanted.
    #[must_use]
    pub fn only(&self, wanted: impl Fn(Point) -> bool) -> Self {
        Self::new(self.centres.iter().copied().filter(|&it| wanted(it)).collect(), self.radius)
    }

    /// The distance from a point to the nearest disc; infinite if there is none.
    pub fn clearance(&self, point: Point) -> f64 {
        let distances = self.centres.iter().map(|centre| centre.distance(point));
        distances.fold(f64::INFINITY, f64::min) - self.radius
    }

    /// The share, from 0 to 1, of a motion that the robot can make: `distance` along an arc that
    /// turns by `turn`. What is already within the margin only forbids getting nearer to it.
    pub fn free_share(&self, footprint: Footprint, from: Pose, distance: f64, turn: f64) -> f64 {
        let sweep = footprint.sweep(distance, turn);
        let wanted = footprint.margin + self.radius;
        let threats: Vec<(Point, f64)> = (self.centres.iter())
            .map(|&centre| (centre, footprint.gap(from.to_local(centre))))
            .filter(|&(_, gap)| gap < wanted + sweep)
            .map(|(centre, gap)| (centre, wanted.min(gap - ROUNDING)))
            .collect();
        let checks = (sweep / CHECK_EVERY).ceil().max(1.0);
        let is_blocked = |&check: &usize| {
            let share = (check + 1) as f64 / checks;
            let pose = from.advanced(distance * share, turn * share);
            let axis = Point::polar(1.0, pose.theta);
            threats.iter().any(|&(centre, least)| {
                let offset = centre - pose.position();
                footprint.gap(Point::new(axis.dot(offset), axis.cross(offset))) < least
            })
        };
        (0..checks as usize).find(is_blocked).map_or(1.0, |check| check as f64 / checks)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const TABLE: Footprint = Footprint { half: 0.275, margin: 0.02 };

    fn post_at(x: f64, y: f64) -> Obstacles {
        Obstacles::new(vec![Point::new(x, y)], 0.0)
    }

    #[test]
    fn a_drive_ends_one_margin_short_of_a_post() {
        let share = post_at(0.8, 0.2).free_share(TABLE, Pose::default(), 1.0, 0.0);
        assert!((share - 0.505).abs() <= CHECK_EVERY, "{share}");
    }

    #[test]
    fn a_post_beside_the_robot_forbids_turning_but_not_driving() {
        let post = post_at(0.0, 0.35);
        assert_eq!(post.free_share(TABLE, Pose::default(), 1.0, 0.0), 1.0);
        assert!(post.free_share(TABLE, Pose::default(), 0.0, 1.0) < 0.6);
    }

    #[test]
    fn a_robot_that_is_already_too_near_may_only_move_away() {
        let post = post_at(0.28, 0.0);
        assert_eq!(post.free_share(TABLE, Pose::default(), 0.1, 0.0), 0.0);
        assert_eq!(post.free_share(TABLE, Pose::default(), -0.1, 0.0), 1.0);
    }
}
