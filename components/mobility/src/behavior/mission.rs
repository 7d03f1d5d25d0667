//! One running task, in up to three stages: back out of any dock, drive to a place, and do
//! something there, such as dock or push.

use peis_navigation::Pose;
use peis_schema::{Bid, Job};

use super::dock::Docking;
use super::dock_gauges;
use super::drive::Drive;
use super::manoeuvre::Manoeuvring;
use super::push::Pushing;
use super::roam;
use super::situation::{Intent, Situation};
use super::stall_detector::StallDetector;
use super::tree::{Behaviour, Tree};
use super::undock::Undocking;
use peis_messages::{Activity, Dock, RoamRequest, Robot};

/// What is still to do once the table is out of any dock.
#[derive(Default)]
pub(super) struct Stages {
    pub(super) drive: Option<Drive>,
    pub(super) last_stage: Option<LastStage>,
}

/// What the table does after its drive.
pub(super) enum LastStage {
    /// Turn to this pose's heading.
    Face(Pose, Manoeuvring),
    Dock(String, Box<Docking>),
    Push(Pushing),
    Roam(RoamRequest),
}

pub(super) struct Mission {
    pub(super) job: Job,
    stages: Stages,
    has_started: bool,
    undocking: Option<Undocking>,
    stall_detector: StallDetector,
}

impl Mission {
    pub(super) fn new(job: Job, stages: Stages, time: f64) -> Self {
        Self {
            job,
            stages,
            has_started: false,
            undocking: None,
            stall_detector: StallDetector::new(time),
        }
    }

    /// The drive under way, whose goal the path planner needs.
    pub(super) fn drive(&self) -> Option<&Drive> {
        self.stages
            .drive
            .as_ref()
            .filter(|drive| self.has_started && self.undocking.is_none() && drive.knows_its_goal())
    }

    pub(super) fn dock_name(&self) -> Option<&str> {
        if let Some(LastStage::Dock(name, _)) = &self.stages.last_stage { Some(name) } else { None }
    }

    pub(super) fn activity(&self) -> Activity {
        match (&self.undocking, &self.stages.drive, self.dock_name()) {
            (Some(_), ..) => Activity::Undocking,
            (_, None, Some(_)) => Activity::Docking,
            _ if matches!(&self.stages.last_stage, Some(LastStage::Push(pushing)) if pushing.has_begun()) => {
                Activity::Pushing
            }
            _ => Activity::Driving,
        }
    }

    /// Why this robot cannot do the task at all, if it cannot.
    pub(super) fn why_impossible(&self, robot: &Robot) -> Option<&'static str> {
        match self.stages.last_stage.as_ref()? {
            LastStage::Dock(..) if !dock_gauges::are_fitted(robot) => {
                Some("docking needs a lidar, or four short-range sonars like the table's")
            }
            LastStage::Push(_) if robot.has_bumpers => {
                Some("a robot with bumpers cannot push, since a pressed bumper stops it")
            }
            _ => None,
        }
    }

    /// Names the phase in a failure.
    pub(super) fn phase(&self) -> &'static str {
        match (&self.stages.drive, &self.stages.last_stage) {
            _ if !self.has_started => "starting",
            _ if self.undocking.is_some() => "undocking",
            (Some(_), Some(LastStage::Dock(..))) => "approaching the dock",
            (None, Some(LastStage::Dock(_, docking))) => docking.phase(),
            (None, Some(LastStage::Face(..))) => "turning to the heading",
            (None, Some(LastStage::Push(_))) => "pushing",
            _ => "driving",
        }
    }

    /// Forgets all that rested on the old pose, after the table was lost.
    pub(super) fn start_afresh(&mut self) {
        (self.has_started, self.undocking) = (false, None);
        self.stages.drive.iter_mut().for_each(Drive::start_afresh);
        if let Some(LastStage::Dock(_, docking)) = &mut self.stages.last_stage {
            let approach = docking.start_afresh();
            self.stages.drive.get_or_insert(approach);
        }
    }

    /// `inside` is the dock that the table stands in, or in the mouth of.
    pub(super) fn step(
        &mut self,
        now: &Situation,
        tree: &mut Tree,
        inside: Option<Dock>,
    ) -> Intent {
        if !std::mem::replace(&mut self.has_started, true) {
            self.undocking = inside.map(|dock| Undocking::new(dock, now.time));
            self.stall_detector = StallDetector::new(now.time);
        }
        self.stall_detector.note_position(now.pose.position(), now.time);
        let bids = self.bids();
        let (winner, Stages { drive, last_stage }) = (tree.compete(bids), &mut self.stages);
        let intent = match (winner, &mut self.undocking, drive.as_mut(), last_stage.as_mut()) {
            (Some(Behaviour::Undock), Some(undocking), ..) => undocking.step(now),
            (Some(Behaviour::Drive), _, Some(drive), _) => drive.step(now, tree),
            (Some(_), .., Some(LastStage::Face(goal, manoeuvring))) => {
                face(*goal, manoeuvring, now)
            }
            (Some(_), .., Some(LastStage::Dock(_, docking))) => docking.step(now, tree),
            (Some(_), .., Some(LastStage::Push(pushing))) => pushing.step(now),
            (Some(_), .., Some(LastStage::Roam(request))) => roam::step(*request, now),
            (_, None, None, None) => Intent::Done,
            _ => Intent::wait("the behaviour that the task needs is asleep"),
        };
        match (intent, winner) {
            (Intent::Done, Some(Behaviour::Undock)) => self.undocking = None,
            (Intent::Done, Some(Behaviour::Drive))
                if drive.as_ref().is_some_and(Drive::is_endless) =>
            {
                self.stall_detector = StallDetector::new(now.time);
            }
            (Intent::Done, Some(Behaviour::Drive)) => *drive = None,
            (intent, _) => return intent,
        }
        Intent::STAND
    }

    /// Passes an intent on, or turns it into a failure when the task has long stopped getting
    /// anywhere.
    pub(super) fn supervise(&mut self, intent: Intent, hold: Option<&str>, time: f64) -> Intent {
        let drive = self.drive().filter(|drive| !drive.is_endless());
        self.stall_detector.note_remaining(drive.and_then(Drive::remaining), time);
        self.stall_detector.judge(intent, hold, time)
    }

    /// Every behaviour of the task is awake from the start; each is ready when those before it are
    /// done.
    fn bids(&self) -> Vec<Bid<Behaviour>> {
        let is_undocked = self.undocking.is_none();
        let last_stage = self.stages.last_stage.as_ref().map(|last_stage| match last_stage {
            LastStage::Face(..) => Behaviour::Face,
            LastStage::Dock(..) => Behaviour::Dock,
            LastStage::Push(_) => Behaviour::Push,
            LastStage::Roam(request) => roam::behaviour_for(*request),
        });
        let drive = self.stages.drive.as_ref().map(|_| Bid::new(Behaviour::Drive, is_undocked));
        let last_stage =
            last_stage.map(|behaviour| Bid::new(behaviour, is_undocked && drive.is_none()));
        [Some(Bid::new(Behaviour::Undock, !is_undocked)), drive, last_stage]
            .into_iter()
            .flatten()
            .collect()
    }
}

/// Turns to the goal's heading. After a drive that ends only near its goal there is room to turn on
/// the spot, so the table does not move on to the goal itself.
fn face(goal: Pose, manoeuvring: &mut Manoeuvring, now: &Situation) -> Intent {
    match manoeuvring.line_up(now, goal, 0.01) {
        Intent::Done => now.come_to_rest(),
        intent => intent,
    }
}
