//! Pushing: the table lines up, creeps along a path with a load against its front edge, and backs
//! off.

use peis_navigation::{Point, Polyline, Pose};

use super::manoeuvre::Manoeuvring;
use super::situation::{Intent, PERSON_RADIUS, Situation};
use peis_messages::Velocity;
use peis_messages::body::PUSHING_SPEED;

/// Metres along the path to the point that it steers for, and that it backs off at the end.
const LOOK_AHEAD: f64 = 0.3;
const BACK_OFF: f64 = 0.3;
/// Radians a metre. On a tighter arc the load slides off.
const MOST_CURVATURE: f64 = 1.3;
/// Metres by which the pose may be in doubt, and from the path at which the push has gone wrong.
const POSE_TOLERANCE: f64 = 0.12;
const OFF_PATH: f64 = 0.25;
/// Metres ahead of the front edge in which nobody may be.
const CLEAR_AHEAD: f64 = 0.7;

enum Stage {
    LineUp(Manoeuvring),
    Creep,
    BackOff { from: Point },
}

pub(super) struct Pushing {
    path: Polyline,
    stage: Stage,
}

impl Pushing {
    /// The path has two points or more.
    pub(super) fn new(path: Polyline) -> Self {
        Self { path, stage: Stage::LineUp(Manoeuvring::default()) }
    }

    /// Whether what is in front may be touched.
    pub(super) fn has_begun(&self) -> bool {
        !matches!(self.stage, Stage::LineUp(_))
    }

    pub(super) fn step(&mut self, now: &Situation) -> Intent {
        let here = now.pose.position();
        match &mut self.stage {
            Stage::LineUp(manoeuvring) => {
                let [start, next] = [self.path.points[0], self.path.points[1]];
                match manoeuvring.line_up(now, Pose::at(start, (next - start).angle()), 0.03) {
                    Intent::Done => self.stage = Stage::Creep,
                    intent => return intent,
                }
            }
            Stage::Creep => match self.path.rest_from(here) {
                rest if rest.length() < 0.03 => self.stage = Stage::BackOff { from: here },
                rest => return creep(&rest, now),
            },
            Stage::BackOff { from } => {
                let behind = now
                    .obstacles
                    .only(|point| now.pose.to_local(point).x < -now.robot.outline.back());
                let back = Velocity { forward: -PUSHING_SPEED, turn: 0.0 };
                return match now.short_of(back, &now.with_people_behind(behind)) {
                    allowed if allowed != Velocity::STOP && from.distance(here) < BACK_OFF => {
                        Intent::Move(allowed)
                    }
                    _ => now.come_to_rest(),
                };
            }
        }
        Intent::STAND
    }
}

/// The sonars hear only the load, so walls and tracked people are what stops it.
fn creep(rest: &Polyline, now: &Situation) -> Intent {
    let (front, half) = (now.robot.outline.front(), now.robot.outline.half_width());
    let is_ahead = |at: Point| {
        (0.0..front + CLEAR_AHEAD + PERSON_RADIUS).contains(&at.x)
            && at.y.abs() < half + PERSON_RADIUS
    };
    if now.people.iter().any(|person| is_ahead(now.pose.to_local(person.position()))) {
        return Intent::wait("someone stands in the way");
    } else if now.should_await_fix(POSE_TOLERANCE) {
        return Intent::wait("the table has no position fix");
    } else if rest.points[0].distance(now.pose.position()) > OFF_PATH {
        return Intent::Fail("the table has strayed from the path".into());
    }
    let aim = now.pose.to_local(rest.point_at(LOOK_AHEAD).unwrap_or_default());
    // Pure pursuit: the arc that leads through the aim.
    let curvature = (2.0 * aim.y / aim.dot(aim).max(LOOK_AHEAD * LOOK_AHEAD))
        .clamp(-MOST_CURVATURE, MOST_CURVATURE);
    let wanted = Velocity { forward: PUSHING_SPEED, turn: PUSHING_SPEED * curvature };
    match now.short_of(wanted, &now.evidence.walls_near(now.pose, 2.0 * half)) {
        Velocity::STOP => Intent::wait("a wall is in the way"),
        allowed => Intent::Move(allowed),
    }
}
