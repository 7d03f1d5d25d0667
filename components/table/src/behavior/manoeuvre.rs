//! Turns on the spot and straight moves, and the search for a few of them that free a stuck table.

use std::f64::consts::TAU;

use peis_navigation::{Footprint, Point, Pose, wrap_angle};

use super::rulebook::metres;
use super::situation::Situation;
use crate::messages::Velocity;

/// A turn is complete within this many radians.
const HEADING_TOLERANCE: f64 = 1f64.to_radians();
/// A straight move is complete within this many metres.
const DISTANCE_TOLERANCE: f64 = 0.005;
/// The first turns that the search tries, in degrees.
const TURNS: [f64; 13] = [0., 8., -8., 16., -16., 30., -30., 45., -45., 65., -65., 90., -90.];
/// The straight moves that it tries, in metres. Nothing looks backward, so those are short.
const SHIFTS: [f64; 11] = [0.0, 0.05, 0.1, 0.15, 0.2, 0.3, 0.4, -0.05, -0.1, -0.15, -0.2];
/// A manoeuvre is planned with this much more margin than it is driven with, in metres.
const SLACK: f64 = 0.012;

#[derive(Debug, Clone, Copy, PartialEq)]
pub(super) enum Move {
    /// To this heading, the short way round.
    Turn(f64),
    /// Forward or backward along this pose's heading, until level with it.
    Straight(Pose),
}

impl Move {
    /// The velocity that carries the move on; `None` once it is complete.
    pub(super) fn velocity(self, pose: Pose, now: &Situation) -> Option<Velocity> {
        match self {
            Self::Turn(heading) => {
                let bearing = wrap_angle(heading - pose.theta);
                (bearing.abs() > HEADING_TOLERANCE)
                    .then(|| now.rules.align.velocity(&[("bearing", bearing.to_degrees())]))
            }
            Self::Straight(end) => {
                let Pose { x, theta, .. } = end.relative(pose);
                let inputs = [("remaining", metres(-x)), ("skew", theta.to_degrees())];
                (x.abs() > DISTANCE_TOLERANCE).then(|| now.rules.straight.velocity(&inputs))
            }
        }
    }
}

/// The cheapest way to `target` of the form turn, shift, turn, drive; the last move comes first.
pub(super) fn find_way(now: &Situation, target: Point) -> Option<Vec<Move>> {
    let footprint = Footprint { margin: now.footprint().margin + SLACK, ..now.footprint() };
    let fits = |from: Pose, distance: f64, turn: f64| {
        now.obstacles.free_share(footprint, from, distance, turn) == 1.0
    };
    let mut best: Option<(f64, Vec<Move>)> = None;
    for first in TURNS.map(f64::to_radians).into_iter().filter(|&turn| fits(now.pose, 0.0, turn)) {
        let turned = now.pose.advanced(0.0, first);
        for shift in SHIFTS.into_iter().filter(|&shift| fits(turned, shift, 0.0)) {
            let shifted = turned.advanced(shift, 0.0);
            let ahead = shifted.to_local(target);
            let short_way = ahead.angle();
            for second in [short_way, short_way - TAU.copysign(short_way)] {
                let cost =
                    footprint.sweep(shift.abs() + ahead.length(), first.abs() + second.abs());
                let facing = shifted.advanced(0.0, second);
                if best.as_ref().is_none_or(|(least, _)| cost < *least)
                    && fits(shifted, 0.0, second)
                    && fits(facing, ahead.length(), 0.0)
                {
                    let mut moves = vec![Move::Turn(turned.theta), Move::Straight(shifted)];
                    moves.extend(
                        (second != short_way).then(|| Move::Turn(shifted.theta + second / 2.0)),
                    );
                    moves.extend([
                        Move::Turn(facing.theta),
                        Move::Straight(Pose::at(target, facing.theta)),
                    ]);
                    moves.reverse();
                    best = Some((cost, moves));
                }
            }
        }
    }
    best.map(|(_, moves)| moves)
}
