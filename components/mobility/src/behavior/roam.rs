//! Behaviours that need no path planner: wander, go-to-goal, follow-direction and follow-wall.

use peis_navigation::{Point, wrap_angle};
use peis_schema::Bid;

use super::rulebook::RuleFile;
use super::situation::{Intent, Situation};
use super::tree::{Behaviour, Tree};
use peis_messages::RoamRequest;

/// go-to-goal ends this many metres from its goal.
const ARRIVED_WITHIN: f64 = 0.05;
/// Obstacles count as in the table's lane up to this many metres beside it.
const LANE_MARGIN: f64 = 0.07;
/// Metres; what is further away is reported as this far.
const OUT_OF_SIGHT: f64 = 1.0;

pub(super) fn behaviour_for(request: RoamRequest) -> Behaviour {
    match request {
        RoamRequest::GoToGoal { .. } => Behaviour::GoToGoal,
        RoamRequest::FollowDirection { .. } => Behaviour::FollowDirection,
        RoamRequest::FollowWall {} => Behaviour::FollowWall,
        _ => Behaviour::Wander,
    }
}

/// With no task, the table moves only by a behaviour that was woken from outside.
pub(super) fn without_task(now: &Situation, tree: &mut Tree, is_undocked: bool) -> Intent {
    let requests = [RoamRequest::FollowWall {}, RoamRequest::Wander {}];
    let winner = tree.compete(
        requests.map(|request| Bid::new(behaviour_for(request), is_undocked).woken_if(false)),
    );
    let request = requests.into_iter().find(|&request| Some(behaviour_for(request)) == winner);
    request.map_or(Intent::STAND, |request| step(request, now))
}

pub(super) fn step(request: RoamRequest, now: &Situation) -> Intent {
    let (rule_file, bearing, remaining) = match request {
        RoamRequest::GoToGoal { x, y } => {
            let goal = now.pose.to_local(Point::new(x, y));
            (RuleFile::GoToGoal, goal.angle(), goal.length())
        }
        RoamRequest::FollowDirection { heading } => {
            let bearing = wrap_angle(heading.to_radians() - now.pose.theta);
            (RuleFile::FollowDirection, bearing, f64::INFINITY)
        }
        RoamRequest::FollowWall {} => (RuleFile::FollowWall, 0.0, f64::INFINITY),
        _ => (RuleFile::Wander, 0.0, f64::INFINITY),
    };
    if remaining < ARRIVED_WITHIN {
        return now.come_to_rest();
    }
    let [front, left, right] = gaps(now);
    let inputs = [
        ("bearing", bearing.to_degrees()),
        ("remaining", remaining),
        ("front", front),
        ("left", left),
        ("right", right),
    ];
    now.move_or_wait(now.rules.velocity(rule_file, &inputs), "the way is blocked")
}

/// Metres from the table to the nearest obstacle in its lane, and to either side of its front half.
fn gaps(now: &Situation) -> [f64; 3] {
    let (front, half) = (now.robot.outline.front(), now.robot.outline.half_width());
    let mut gaps = [OUT_OF_SIGHT; 3];
    for disc in now.obstacles.seen_from(now.pose).filter(|disc| disc.centre.x > 0.0) {
        let (ahead, aside) =
            (disc.centre.x - disc.radius - front, disc.centre.y.abs() - disc.radius - half);
        if aside < LANE_MARGIN && ahead > aside {
            gaps[0] = gaps[0].min(ahead);
        } else if ahead < half {
            let side = if disc.centre.y > 0.0 { 1 } else { 2 };
            gaps[side] = gaps[side].min(aside);
        }
    }
    gaps
}
