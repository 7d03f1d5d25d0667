//! Steering along a path.
//!
//! For a robot that steers by rules, two rule files each propose a velocity: one follows the path, and one avoids obstacles. A third,
//! the context, says how much weight avoiding gets.

use peis_navigation::{Point, Polyline};
use peis_schema::Bid;

use super::rulebook::RuleFile;
use super::situation::Situation;
use super::tree::{Behaviour, Tree};
use peis_messages::Velocity;

/// How far along the path the table aims, in metres, where it is narrow and where it is wide.
const AIM_AHEAD: (f64, f64) = (0.22, 0.4);
/// How much of the path is checked for room, in metres.
const LOOK_AHEAD: f64 = 0.7;
const CHECK_EVERY: f64 = 0.05;
/// The table waits this many metres before the place where its path is blocked.
const WAITING_DISTANCE: f64 = 0.25;
/// Radians within which the table faces its path.
const FACING: f64 = 15f64.to_radians();
/// Echoes further to the side than this, in metres, are no reason to veer.
const SIDE_RANGE: f64 = 0.3;

/// The next stretch of a path, as the grids show it.
pub(super) struct Stretch {
    /// Where to steer for.
    pub(super) aim: Point,
    /// The least room beside the table, in metres.
    pub(super) room: f64,
    /// Metres to where the table must stop.
    pub(super) remaining: f64,
    /// Where the table would no longer fit.
    blocked_at: Option<Point>,
}

impl Stretch {
    /// `rest` begins level with the table, which is to stop after `remaining` metres of it.
    pub(super) fn survey(now: &Situation, rest: &Polyline, remaining: f64) -> Self {
        let point_at = |distance| rest.point_at(distance).unwrap_or(now.pose.position());
        let mut stretch = Self { aim: point_at(0.0), room: f64::MAX, remaining, blocked_at: None };
        for check in 1..=(LOOK_AHEAD.min(remaining) / CHECK_EVERY).ceil().max(1.0) as usize {
            let distance = check as f64 * CHECK_EVERY;
            let room = now.obstacles.clearance(point_at(distance)) - now.robot.outline.half_width();
            stretch.room = stretch.room.min(room);
            if room < 0.0 {
                stretch.remaining = remaining.min(distance - WAITING_DISTANCE);
                stretch.blocked_at = Some(point_at(distance));
                break;
            }
        }
        stretch.aim = point_at((AIM_AHEAD.0 + stretch.room / 2.0).clamp(AIM_AHEAD.0, AIM_AHEAD.1));
        stretch
    }

    /// Where the path is blocked, once the table stands before that place and faces it. From there
    /// its sonars can see the obstacle leave.
    pub(super) fn waits_for(&self, now: &Situation) -> Option<Point> {
        let is_facing = now.pose.to_local(self.aim).angle().abs() < FACING;
        self.blocked_at.filter(|_| self.remaining <= 0.0 && is_facing)
    }

    /// The velocity that the two behaviours agree on.
    pub(super) fn velocity(&self, now: &Situation, tree: &mut Tree) -> Velocity {
        let bearing = now.pose.to_local(self.aim).angle().to_degrees();
        let Gaps { front, left, right } = Gaps::heard(now);
        let inputs = [
            ("bearing", bearing),
            ("swerve", bearing.abs()),
            ("room", self.room),
            ("remaining", self.remaining),
            ("front", front),
            ("beside", left.min(right)),
            ("freer", left - right),
        ];
        let follow = now.rules.velocity(RuleFile::FollowPath, &inputs);
        let [weight] = now.rules.outputs(RuleFile::Context, &inputs, ["avoid"]);
        if tree.compete([Bid::new(Behaviour::AvoidObstacles, weight > 1e-6)]).is_none() {
            return follow;
        }
        let avoid = now.rules.velocity(RuleFile::AvoidObstacles, &inputs);
        let blend = |follow: f64, avoid: f64| follow + weight * (avoid - follow);
        Velocity {
            // Avoiding may slow the table, but never speeds it up or makes it reverse.
            forward: blend(follow.forward, avoid.forward).clamp(0.0, follow.forward.max(0.0)),
            turn: blend(follow.turn, avoid.turn),
        }
    }
}

/// Metres from the table's outline to the nearest echo in its lane, and to either side of that.
struct Gaps {
    front: f64,
    left: f64,
    right: f64,
}

impl Gaps {
    fn heard(now: &Situation) -> Self {
        let mut gaps = Self { front: f64::INFINITY, left: SIDE_RANGE, right: SIDE_RANGE };
        for echo in now.echoes() {
            let nearest = match echo.y {
                aside if aside.abs() < now.robot.outline.half_width() => &mut gaps.front,
                0.0.. => &mut gaps.left,
                _ => &mut gaps.right,
            };
            *nearest = nearest.min(now.footprint().gap(echo));
        }
        gaps
    }
}
