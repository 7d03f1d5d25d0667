//! One task, from its request to its end: out of any dock, a drive, and a finale.

use peis_navigation::Pose;
use peis_schema::{Bid, Job};

use super::dock::Docking;
use super::drive::Drive;
use super::manoeuvre::Manoeuvring;
use super::patience::Patience;
use super::push::Pushing;
use super::roam;
use super::situation::{Situation, Wish};
use super::tree::{Part, Tree};
use super::undock::Undocking;
use peis_messages::{Activity, Dock, RoamRequest};

/// What is still to do once the table is out of any dock.
#[derive(Default)]
pub(super) struct Errand {
    pub(super) drive: Option<Drive>,
    pub(super) finale: Option<Finale>,
}

pub(super) enum Finale {
    /// Turn to this pose's heading.
    Face(Pose, Manoeuvring),
    Dock(String, Box<Docking>),
    Push(Pushing),
    Roam(RoamRequest),
}

pub(super) struct Mission {
    pub(super) job: Job,
    errand: Errand,
    has_started: bool,
    undocking: Option<Undocking>,
    patience: Patience,
}

impl Mission {
    pub(super) fn new(job: Job, errand: Errand, time: f64) -> Self {
        Self { job, errand, has_started: false, undocking: None, patience: Patience::new(time) }
    }

    /// The drive under way, whose goal the planner needs.
    pub(super) fn drive(&self) -> Option<&Drive> {
        self.errand
            .drive
            .as_ref()
            .filter(|drive| self.has_started && self.undocking.is_none() && drive.knows_its_goal())
    }

    pub(super) fn dock_name(&self) -> Option<&str> {
        if let Some(Finale::Dock(name, _)) = &self.errand.finale { Some(name) } else { None }
    }

    pub(super) fn activity(&self) -> Activity {
        match (&self.undocking, &self.errand.drive, self.dock_name()) {
            (Some(_), ..) => Activity::Undocking,
            (_, None, Some(_)) => Activity::Docking,
            _ if matches!(&self.errand.finale, Some(Finale::Push(it)) if it.has_begun()) => {
                Activity::Pushing
            }
            _ => Activity::Driving,
        }
    }

    /// Names the phase in a failure.
    pub(super) fn phase(&self) -> &'static str {
        match (&self.errand.drive, &self.errand.finale) {
            _ if !self.has_started => "starting",
            _ if self.undocking.is_some() => "undocking",
            (Some(_), Some(Finale::Dock(..))) => "approaching the dock",
            (None, Some(Finale::Dock(_, docking))) => docking.phase(),
            (None, Some(Finale::Face(..))) => "turning to the heading",
            (None, Some(Finale::Push(_))) => "pushing",
            _ => "driving",
        }
    }

    /// Forgets all that rested on the old pose, after the table was lost.
    pub(super) fn start_afresh(&mut self) {
        (self.has_started, self.undocking) = (false, None);
        self.errand.drive.iter_mut().for_each(Drive::start_afresh);
        if let Some(Finale::Dock(_, docking)) = &mut self.errand.finale {
            let approach = docking.start_afresh();
            self.errand.drive.get_or_insert(approach);
        }
    }

    /// `inside` is the dock that the table stands in, or in the mouth of.
    pub(super) fn step(&mut self, now: &Situation, tree: &mut Tree, inside: Option<Dock>) -> Wish {
        if !std::mem::replace(&mut self.has_started, true) {
            self.undocking = inside.map(|dock| Undocking::new(dock, now.time));
            self.patience = Patience::new(now.time);
        }
        self.patience.note_position(now.pose.position(), now.time);
        let bids = self.bids();
        let (winner, Errand { drive, finale }) = (tree.compete(bids), &mut self.errand);
        let wish = match (winner, &mut self.undocking, drive.as_mut(), finale.as_mut()) {
            (Some(Part::Undock), Some(undocking), ..) => undocking.step(now),
            (Some(Part::Drive), _, Some(drive), _) => drive.step(now, tree),
            (Some(_), .., Some(Finale::Face(goal, manoeuvring))) => face(*goal, manoeuvring, now),
            (Some(_), .., Some(Finale::Dock(_, docking))) => docking.step(now, tree),
            (Some(_), .., Some(Finale::Push(pushing))) => pushing.step(now),
            (Some(_), .., Some(Finale::Roam(request))) => roam::step(*request, now),
            (_, None, None, None) => Wish::Done,
            _ => Wish::wait("the schema that the task needs is asleep"),
        };
        match (wish, winner) {
            (Wish::Done, Some(Part::Undock)) => self.undocking = None,
            (Wish::Done, Some(Part::Drive)) if drive.as_ref().is_some_and(Drive::is_endless) => {
                self.patience = Patience::new(now.time);
            }
            (Wish::Done, Some(Part::Drive)) => *drive = None,
            (wish, _) => return wish,
        }
        Wish::STAND
    }

    /// Passes a wish on, or turns it into a failure when the task has long stopped getting anywhere.
    pub(super) fn supervise(&mut self, wish: Wish, hold: Option<&str>, time: f64) -> Wish {
        let drive = self.drive().filter(|drive| !drive.is_endless());
        self.patience.note_remaining(drive.and_then(Drive::remaining), time);
        self.patience.judge(wish, hold, time)
    }

    /// Every part of the task is awake from the start; each is ready when those before it are done.
    fn bids(&self) -> Vec<Bid<Part>> {
        let is_out = self.undocking.is_none();
        let finale = self.errand.finale.as_ref().map(|finale| match finale {
            Finale::Face(..) => Part::Face,
            Finale::Dock(..) => Part::Dock,
            Finale::Push(_) => Part::Push,
            Finale::Roam(request) => roam::part(*request),
        });
        let drive = self.errand.drive.as_ref().map(|_| Bid::new(Part::Drive, is_out));
        let finale = finale.map(|part| Bid::new(part, is_out && drive.is_none()));
        [Some(Bid::new(Part::Undock, !is_out)), drive, finale].into_iter().flatten().collect()
    }
}

/// A drive that was to end only near its goal has room to turn there, and so never shunts to it.
fn face(goal: Pose, manoeuvring: &mut Manoeuvring, now: &Situation) -> Wish {
    match manoeuvring.line_up(now, goal, 0.01) {
        Wish::Done => now.come_to_rest(),
        wish => wish,
    }
}
