//! Collision checks: how far a robot can move before it comes too near an obstacle.
//! Obstacles are discs, and a motion is checked at every centimetre.

use crate::{Outline, Point, Pose};

/// Motions are checked each time the robot's corners have moved this many metres.
const CHECK_EVERY: f64 = 0.01;
/// Metres; a gap that shrinks by less than this stays the same.
const ROUNDING: f64 = 1e-4;

/// A square robot, and the margin that it keeps around itself. An [`Outline`] has any shape.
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
        Outline::from(*self).gap(local)
    }

    /// How far a corner travels, at most, while the robot drives `distance` and turns by `turn`.
    pub fn sweep(&self, distance: f64, turn: f64) -> f64 {
        Outline::from(*self).sweep(distance, turn)
    }
}

/// Something round that a robot must not touch.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Disc {
    /// Its centre.
    pub centre: Point,
    /// Metres.
    pub radius: f64,
}

/// What stands around a robot.
#[derive(Debug, Clone, Default, PartialEq)]
pub struct Obstacles {
    pub(crate) discs: Vec<Disc>,
}

impl Obstacles {
    /// Discs of `radius` metres around these points.
    pub fn new(centres: impl IntoIterator<Item = Point>, radius: f64) -> Self {
        Self::default().and(centres, radius)
    }

    /// The same, and more discs.
    #[must_use]
    pub fn and(mut self, centres: impl IntoIterator<Item = Point>, radius: f64) -> Self {
        self.discs.extend(centres.into_iter().map(|centre| Disc { centre, radius }));
        self
    }

    /// Only the discs whose centres are wanted.
    #[must_use]
    pub fn only(&self, wanted: impl Fn(Point) -> bool) -> Self {
        Self { discs: self.discs.iter().copied().filter(|disc| wanted(disc.centre)).collect() }
    }

    /// The discs in the frame of a robot.
    pub fn seen_from(&self, pose: Pose) -> impl Iterator<Item = Disc> {
        let to_local = to_frame_of(pose);
        self.discs.iter().map(move |disc| Disc { centre: to_local(disc.centre), ..*disc })
    }

    /// The distance from a point to the nearest disc; infinite if there is none.
    pub fn clearance(&self, point: Point) -> f64 {
        let distances = self.discs.iter().map(|disc| disc.centre.distance(point) - disc.radius);
        distances.fold(f64::INFINITY, f64::min)
    }

    /// The distance from a robot's outline to the nearest disc; infinite if there is none.
    pub fn gap(&self, footprint: impl Into<Outline>, pose: Pose) -> f64 {
        let footprint = footprint.into();
        let gaps = self.seen_from(pose).map(|disc| footprint.gap(disc.centre) - disc.radius);
        gaps.fold(f64::INFINITY, f64::min)
    }

    /// The share, from 0 to 1, of a motion that the robot can make: `distance` along an arc that
    /// turns by `turn`. What is already within the margin only forbids getting nearer to it.
    pub fn free_share(
        &self,
        footprint: impl Into<Outline>,
        from: Pose,
        distance: f64,
        turn: f64,
    ) -> f64 {
        let footprint = footprint.into();
        let sweep = footprint.sweep(distance, turn);
        // Only discs within reach of the motion matter. Each comes with the least gap allowed to
        // it.
        let threat = |Disc { centre, radius }| {
            let (gap, wanted) = (footprint.gap(centre), footprint.margin() + radius);
            (gap < wanted + sweep).then_some((centre, wanted.min(gap - ROUNDING)))
        };
        let threats: Vec<(Point, f64)> = self.seen_from(from).filter_map(threat).collect();
        if threats.is_empty() {
            return 1.0;
        }
        let checks = (sweep / CHECK_EVERY).ceil().max(1.0);
        let is_blocked = |&check: &usize| {
            let share = (check + 1) as f64 / checks;
            let to_local = to_frame_of(Pose::default().advanced(distance * share, turn * share));
            threats.iter().any(|&(centre, least)| footprint.gap(to_local(centre)) < least)
        };
        (0..checks as usize).find(is_blocked).map_or(1.0, |check| check as f64 / checks)
    }
}

/// [`Pose::to_local`] for many points, with the trigonometry done once.
fn to_frame_of(pose: Pose) -> impl Fn(Point) -> Point {
    let axis = Point::polar(1.0, pose.theta);
    move |point| {
        let offset = point - pose.position();
        Point::new(axis.dot(offset), axis.cross(offset))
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
