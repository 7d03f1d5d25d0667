//! Chooses where to pass an obstacle, such as a person in a corridor.
//!
//! This is the lane method (Ko and Simmons, 1998), with a preferred side. The way ahead, the
//! *road*, is cut lengthwise into narrow strips. Neighbouring strips that are free for about as far
//! form a lane, and the lane with the best score wins.

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use crate::{Disc, Footprint, Obstacles, Outline, Pose};

/// Lanes are looked for this many metres to either side of the road's axis, in so many strips.
const ROAD_HALF_WIDTH: f64 = 0.75;
const STRIPS_A_SIDE: i32 = 30;
/// A lane that is free for this many metres is as good as any.
const LOOK_AHEAD: f64 = 2.0;
/// Neighbouring strips whose free lengths differ by less than this, in metres, are one lane.
const SAME_LENGTH: f64 = 0.15;
/// The weights of length, width, change of lane, distance from the axis and the preferred side.
/// The side outweighs the length: a robot waits on its own side rather than cross someone's way.
const WEIGHTS: [f64; 5] = [6.0, 1.0, -1.5, -1.0, 9.0];

/// The side that a robot keeps to when it meets someone.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "kebab-case")]
pub enum Side {
    /// Its own right.
    #[default]
    Right,
    /// Its own left.
    Left,
    /// Whichever has the better lane.
    None,
}

impl Side {
    fn leftward(self) -> f64 {
        match self {
            Self::Right => -1.0,
            Self::Left => 1.0,
            Self::None => 0.0,
        }
    }
}

/// A band, parallel to the road, in which the robot's centre can travel.
#[derive(Debug, Clone, Copy, PartialEq)]
#[non_exhaustive]
pub struct Lane {
    /// Where to travel in it, in metres to the left of the road's axis: its middle, or if it is
    /// blocked its edge on the preferred side, which leaves most room for others.
    pub offset: f64,
    /// Metres.
    pub width: f64,
    /// How far the robot can go in it, in metres.
    pub length: f64,
}

/// Divides a road into lanes and picks one.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct LaneMethod<F = Footprint> {
    /// The robot: a [`Footprint`] or an [`Outline`].
    pub footprint: F,
    /// The road: any point of its axis, and the direction of travel.
    pub road: Pose,
    /// The preferred side.
    pub side: Side,
}

impl<F: Copy + Into<Outline>> LaneMethod<F> {
    /// The best lane that a robot at `pose` can get to. `previous` is the offset chosen last.
    pub fn choose(&self, obstacles: &Obstacles, pose: Pose, previous: f64) -> Option<Lane> {
        let leftward = self.side.leftward();
        let score = |lane: &Lane| -> f64 {
            let terms = [
                lane.length / LOOK_AHEAD,
                lane.width / ROAD_HALF_WIDTH,
                (lane.offset - previous).abs() / ROAD_HALF_WIDTH,
                lane.offset.abs() / ROAD_HALF_WIDTH,
                leftward * lane.offset / ROAD_HALF_WIDTH,
            ];
            terms.into_iter().zip(WEIGHTS).map(|(term, weight)| term * weight).sum()
        };
        self.lanes(obstacles, pose).into_iter().max_by(|a, b| score(a).total_cmp(&score(b)))
    }

    /// The lanes that the robot can get to, from right to left.
    fn lanes(&self, obstacles: &Obstacles, pose: Pose) -> Vec<Lane> {
        let (here, outline): (_, Outline) = (self.road.relative(pose), self.footprint.into());
        let reach = outline.half_width() + outline.margin();
        let discs = Vec::from_iter(obstacles.seen_from(self.road.advanced(here.x, 0.0)));
        let strip = ROAD_HALF_WIDTH / f64::from(STRIPS_A_SIDE);
        let strips = Vec::from_iter((-STRIPS_A_SIDE..=STRIPS_A_SIDE).map(|index| {
            let offset = f64::from(index) * strip;
            let is_in_the_way = |Disc { centre, radius }: &&Disc| {
                centre.x + radius > -outline.back() && (centre.y - offset).abs() < reach + radius
            };
            let lengths = discs
                .iter()
                .filter(is_in_the_way)
                .map(|disc| disc.centre.x - disc.radius - outline.front());
            (offset, lengths.fold(LOOK_AHEAD, f64::min))
        }));

        // What stands abreast of the robot cuts off the strips beyond it.
        let open = strips.split(|(_, length)| *length <= 0.0).filter(|run| !run.is_empty());
        let distance =
            |run: &[(f64, f64)]| (here.y.clamp(run[0].0, run[run.len() - 1].0) - here.y).abs();
        let reachable = open.min_by(|a, b| distance(a).total_cmp(&distance(b))).unwrap_or_default();
        let lane = |run: &[(f64, f64)]| {
            let (right, left) = (run[0].0, run[run.len() - 1].0);
            let length = run.iter().map(|(_, length)| *length).fold(LOOK_AHEAD, f64::min);
            let aside =
                if length < LOOK_AHEAD { self.side.leftward() * (left - right) / 2.0 } else { 0.0 };
            Lane { offset: right.midpoint(left) + aside, width: left - right + strip, length }
        };
        reachable.chunk_by(|a, b| (a.1 - b.1).abs() < SAME_LENGTH).map(lane).collect()
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::Point;

    /// The offset chosen in a corridor 2.4 m wide, with a person 0.15 m right of its middle.
    fn offset(side: Side) -> f64 {
        let wall = |y| (-20..60).map(move |x| Point::new(f64::from(x) * 0.05, y));
        let obstacles = Obstacles::new(wall(1.2).chain(wall(-1.2)), 0.0);
        let obstacles = obstacles.and([Point::new(1.5, -0.15)], 0.2);
        let footprint = Footprint { half: 0.275, margin: 0.08 };
        let method = LaneMethod { footprint, road: Pose::default(), side };
        method.choose(&obstacles, Pose::default(), 0.0).unwrap().offset
    }

    #[test]
    fn the_preferred_side_beats_the_wider_lane() {
        assert!(offset(Side::None) > 0.4);
        assert!(offset(Side::Left) > 0.4);
        assert!(offset(Side::Right) < -0.7);
    }
}
