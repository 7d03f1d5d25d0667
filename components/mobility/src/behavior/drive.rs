//! Driving to a goal: publishes the goal for the path planner, and picks one of four behaviours in
//! each step: follow the path, give way to a person, manoeuvre out of a tight spot, or arrive.

use peis_navigation::{Point, Polyline};
use peis_schema::Bid;

use super::follow::Stretch;
use super::give_way::Meeting;
use super::manoeuvre::Manoeuvring;
use super::oncoming::OncomingDetector;
use super::predict;
use super::situation::{Intent, Situation};
use super::tree::{Behaviour, Tree};
use peis_messages::{Goal, Path, Person, Steering};

/// The table stops when the end of its path is this near, in metres.
const STOP_WITHIN: f64 = 0.02;
/// Once it has begun to stop, it has arrived if the end is still this near.
const ARRIVED_WITHIN: f64 = 0.045;
/// How much further than was asked, in metres, the nearest place beside a goal may be.
const BESIDE_SLACK: f64 = 0.3;
/// The distance kept from a tracked person or a seat, in metres, unless the request gives one.
pub(super) const POLITE_DISTANCE: f64 = 1.0;
/// Seconds for which the path planner must find no way before the drive fails.
const NO_WAY_PATIENCE: f64 = 3.0;
/// Seconds for which a person who is followed may be out of sight.
const OUT_OF_SIGHT_PATIENCE: f64 = 10.0;
/// Where on the path a manoeuvre may rejoin it, in metres along.
const REJOIN: (f64, f64) = (0.2, 2.5);

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Target {
    /// This place, or whatever the path planner's goal is linked to instead.
    Place(Point),
    /// The place before a dock, and nowhere else.
    Approach(Point),
    /// The person with this id, or else the nearest, for as long as the task lasts.
    Person(Option<u64>),
}

pub(super) struct Drive {
    target: Target,
    goal: Goal,
    within: Option<f64>,
    remaining: Option<f64>,
    /// Metres in which the robot means to stand, so that it is slow by the time it is near enough.
    to_stop: f64,
    stopping: bool,
    no_way_since: Option<f64>,
    unseen_since: Option<f64>,
    oncoming: OncomingDetector,
    meeting: Option<Meeting>,
    manoeuvring: Manoeuvring,
}

impl Drive {
    pub(super) fn new(target: Target, within: Option<f64>, ticket: u64) -> Self {
        let (Point { x, y }, within) = match target {
            Target::Place(point) | Target::Approach(point) => (point, within),
            Target::Person(_) => (Point::default(), within.or(Some(POLITE_DISTANCE))),
        };
        Self {
            target,
            goal: Goal::new(Point::new(x, y), Some(ticket), within.is_some()),
            within,
            remaining: None,
            to_stop: 0.0,
            stopping: false,
            no_way_since: None,
            unseen_since: None,
            oncoming: OncomingDetector::default(),
            meeting: None,
            manoeuvring: Manoeuvring::default(),
        }
    }

    pub(super) fn start_afresh(&mut self) {
        (self.stopping, self.no_way_since, self.meeting) = (false, None, None);
        self.manoeuvring = Manoeuvring::default();
    }

    pub(super) fn goal(&self) -> Goal {
        self.goal
    }

    /// False while the person to follow is not in view.
    pub(super) fn knows_its_goal(&self) -> bool {
        self.target != Target::Person(None) && self.unseen_since.is_none()
    }

    /// Whether arriving is only a pause.
    pub(super) fn is_endless(&self) -> bool {
        matches!(self.target, Target::Person(_))
    }

    /// Metres of path still to drive.
    pub(super) fn remaining(&self) -> Option<f64> {
        self.remaining
    }

    pub(super) fn step(&mut self, now: &Situation, tree: &mut Tree) -> Intent {
        let found = self.track_person(now).and_then(|()| self.rest_of_path(now));
        let (rest, remaining) = match found {
            Ok(found) => found,
            Err(intent) => return intent,
        };
        let stretch = Stretch::survey(now, &rest, remaining);
        if tree.perceives(Behaviour::Oncoming)
            && let Some(person) = self.oncoming.listen(now)
            && self.meeting.is_none()
            && !self.is_endless()
        {
            self.meeting = Meeting::begin(now, &rest, person);
        }
        self.manoeuvring.keep_if_on(&rest);
        self.meeting.take_if(|meeting| meeting.is_over(now, &rest));
        let tolerance =
            if self.stopping { ARRIVED_WITHIN } else { stretch.room.max(ARRIVED_WITHIN) };
        if now.should_await_fix(tolerance) && !(self.stopping && self.goal.beside) {
            return Intent::wait("the table has no position fix");
        }

        let winner = tree.compete([
            Bid::new(Behaviour::Arrive, self.stopping),
            Bid::new(Behaviour::GiveWay, self.meeting.is_some()),
            Bid::new(Behaviour::Manoeuvre, self.manoeuvring.is_under_way()),
            Bid::new(Behaviour::FollowPath, true),
        ]);
        let wanted = match (winner, &mut self.meeting) {
            (Some(Behaviour::Arrive), _) => return now.come_to_rest(),
            (Some(Behaviour::GiveWay), Some(meeting)) => {
                self.manoeuvring = Manoeuvring::default();
                return meeting.step(now);
            }
            (Some(Behaviour::Manoeuvre), _) => Ok(self.manoeuvring.velocity(now)),
            (Some(_), _) if now.robot.steering == Steering::Rules => {
                Ok(stretch.velocity(now, tree))
            }
            (Some(_), _) => {
                predict::follow(now, &rest, stretch.remaining.min(self.to_stop).max(0.0))
            }
            (None, _) => return Intent::wait("the behaviour follow-path is asleep"),
        };
        if let Some(place) =
            stretch.waits_for(now).filter(|_| winner == Some(Behaviour::FollowPath))
        {
            return blocked(place);
        }
        let allowed = self.manoeuvring.guard_or_search(now, wanted, &rest, REJOIN);
        allowed.map_or_else(|| blocked(stretch.aim), Intent::Move)
    }

    /// Moves the goal to the person who is followed. The error is what to do while they are unseen.
    fn track_person(&mut self, now: &Situation) -> Result<(), Intent> {
        let Target::Person(id) = self.target else { return Ok(()) };
        let distance = |person: &&Person| person.position().distance(now.pose.position());
        let people = now.people.iter().filter(|person| id.is_none_or(|id| id == person.id));
        let Some(person) = people.min_by(|a, b| distance(a).total_cmp(&distance(b))) else {
            let cause = "the person to follow is not on the input people".to_owned();
            let has_waited_enough =
                now.time - *self.unseen_since.get_or_insert(now.time) > OUT_OF_SIGHT_PATIENCE;
            return Err(if has_waited_enough { Intent::Fail(cause) } else { Intent::Wait(cause) });
        };
        (self.target, self.unseen_since) = (Target::Person(Some(person.id)), None);
        (self.goal.x, self.goal.y) = (person.x, person.y);
        Ok(())
    }

    /// The path planner's path from level with the table, and the metres to its end; or why to
    /// stand.
    fn rest_of_path(&mut self, now: &Situation) -> Result<(Polyline, f64), Intent> {
        let path = self.own_path(now).map_err(Intent::wait)?;
        if let Some(cause) = &path.blocked {
            return Err(self.no_way(now, path, cause.clone()));
        }
        let here = now.pose.position();
        let rest = Polyline::from(path.points.clone()).rest_from(here);
        let end = rest.end().filter(|_| rest.length().is_finite());
        let end =
            end.ok_or_else(|| Intent::wait("the path planner's path is empty or not finite"))?;
        let remaining = rest.length().max(end.distance(here));
        self.remaining = Some(remaining);

        let within = self.within.or(path.goal.ticket.is_none().then_some(POLITE_DISTANCE));
        // Both distances count, or the table would stop on the other side of a wall. But a lidar
        // sees only a person's front, and so the path may lead round to the back.
        let (goal, is_person) =
            (path.goal.position(), self.is_endless() || path.goal.ticket.is_none());
        let is_in_view = is_person && now.has_in_view(goal);
        let way = here.distance(goal).max(if is_in_view { 0.0 } else { remaining });
        let is_near_enough = within.is_some_and(|within| {
            way <= within && now.obstacles.clearance(here) > now.robot.outline.turning_radius()
        });
        let early = within.filter(|&within| within < way).unwrap_or_default();
        self.to_stop = remaining.min(way - early * if is_person { 0.9 } else { 0.5 });
        // Once it is braking, or has been stuck here, the table accepts being further off.
        let accepts_more = self.stopping || self.manoeuvring.has_been_stuck();
        self.stopping =
            is_near_enough || remaining <= if accepts_more { ARRIVED_WITHIN } else { STOP_WITHIN };
        let short_by = end.distance(path.goal.position());
        if self.stopping && within.is_some_and(|within| short_by > within + BESIDE_SLACK) {
            let cause = format!("the table can get no nearer than {short_by:.1} m to the goal");
            return Err(self.no_way(now, path, cause));
        }
        self.no_way_since = None;
        Ok((rest, remaining))
    }

    /// The path planner's answer, if it is for this drive and not for an earlier one. A goal with
    /// no ticket was linked in from elsewhere, such as a camera.
    fn own_path<'a>(&self, now: &Situation<'a>) -> Result<&'a Path, &'static str> {
        const SILENT: &str = "the path planner does not answer yet (see `peis doctor`)";
        let path = now.path.ok_or(SILENT)?;
        let is_for_this_place = path.goal.position().distance(self.goal.position()) < 1e-6;
        match (path.goal.ticket, self.target) {
            (None, Target::Place(_)) => Ok(path),
            (None, _) => Err("the path planner's goal is linked to something other than the table"),
            (ticket, _)
                if ticket == self.goal.ticket && (is_for_this_place || self.is_endless()) =>
            {
                Ok(path)
            }
            _ => Err(SILENT),
        }
    }

    /// Waits, and fails if there is still no way after a while. A goal that moves, such as a
    /// person, may yet come within reach, and so never fails.
    fn no_way(&mut self, now: &Situation, path: &Path, cause: String) -> Intent {
        let has_waited_enough =
            now.time - *self.no_way_since.get_or_insert(now.time) > NO_WAY_PATIENCE;
        let is_fixed = path.goal.ticket.is_some() && !self.is_endless();
        if has_waited_enough && is_fixed { Intent::Fail(cause) } else { Intent::Wait(cause) }
    }
}

fn blocked(place: Point) -> Intent {
    Intent::Wait(format!("the way is blocked near {:.1}, {:.1}", place.x, place.y))
}
