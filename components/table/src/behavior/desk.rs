//! Takes the table's tasks, one at a time, and tells their callers how they stand.

use std::sync::Arc;

use peis_navigation::Pose;
use peis_schema::{Declaration, Input, Job, Sample, Step, Task};
use serde::Serialize;

use super::drive::Drive;
use super::emergency_stop::EmergencyStop;
use super::mission::{Errand, Mission};
use super::requests;
use super::situation::Wish;
use crate::safety::STOP_IS_ON;
use peis_messages::{
    Activity, Arrival, Dock, DockRequest, Estimate, FollowRequest, NavigateRequest, NoArguments,
    Places, Progress, PushRequest, RoamRequest, State, Velocity,
};

/// Seconds for which a request that names a place waits for the places, as just after the start.
const PLACES_PATIENCE: f64 = 5.0;

/// A request that may name a place.
enum Destination {
    Navigate(NavigateRequest),
    Dock(DockRequest),
}

/// What a task's caller is told while it runs.
#[derive(PartialEq, Serialize)]
struct ProgressReport {
    #[serde(flatten)]
    progress: Progress,
    /// Why the table cannot move just now.
    #[serde(skip_serializing_if = "Option::is_none")]
    cause: Option<String>,
}

pub(super) struct Desk {
    places: Input<Places>,
    navigate: Task<NavigateRequest>,
    follow: Task<FollowRequest>,
    roam: Task<RoamRequest>,
    push: Task<PushRequest>,
    dock: Task<DockRequest>,
    undock: Task<NoArguments>,
    cancel: Task<NoArguments>,
    emergency_stop: EmergencyStop,

    pub(super) mission: Option<Mission>,
    known_places: Option<Arc<Places>>,
    /// One that came before the places, and until when it waits.
    early: Option<(Job, Destination, f64)>,
    estimate: Option<Estimate>,
    has_looked_for_dock: bool,
    tickets: u64,
    reported: Option<ProgressReport>,
    docked: Option<String>,
    failure: Option<String>,
}

impl Desk {
    pub(super) fn declare(it: &mut Declaration) -> Self {
        Self {
            places: it.input("places", "optional: named places and docks"),
            navigate: it.task("navigate", r#"go to {"place"} or {"x","y"}; "heading", "within""#),
            follow: it.task("follow", r#"stay near the nearest person, or {"person"}; "within""#),
            roam: it.task("roam", r#"move by {"rules"} alone, with no planner"#),
            push: it.task("push", r#"creep along {"path"}, pushing what stands on it"#),
            dock: it.task("dock", r#"go to {"dock"} and dock there"#),
            undock: it.task("undock", "back out of the dock"),
            cancel: it.task("cancel", "end the running task, whoever called it"),
            emergency_stop: EmergencyStop::declare(it),
            mission: None,
            known_places: None,
            early: None,
            estimate: None,
            has_looked_for_dock: false,
            tickets: 0,
            reported: None,
            docked: None,
            failure: None,
        }
    }

    pub(super) fn is_stopped(&self) -> bool {
        self.emergency_stop.is_on()
    }

    pub(super) fn is_pushing(&self) -> bool {
        self.mission.as_ref().map(Mission::activity) == Some(Activity::Pushing)
    }

    /// The dock that a table at `pose` stands in, or in the mouth of.
    pub(super) fn dock_around(&self, pose: Pose) -> Option<Dock> {
        self.known_places.as_ref()?.docks.values().find(|dock| dock.surrounds(pose)).copied()
    }

    /// Begins a step: takes in what callers want.
    pub(super) fn open(
        &mut self,
        step: &mut Step,
        estimate: Option<&Estimate>,
        hold: Option<&Sample<Option<String>>>,
    ) {
        self.estimate = estimate.copied().or(self.estimate);
        self.known_places =
            step.latest(&self.places).map(|it| it.shared()).or(self.known_places.take());
        self.note_dock();
        self.mission.take_if(|mission| step.is_cancelled(mission.job));

        if let Some(cause) = self.emergency_stop.step(step, hold, self.arrival()) {
            self.abort(step, cause);
        }
        while let Some((job, _)) = step.accept(&self.cancel) {
            self.abort(step, "cancelled");
            step.finish(job, self.arrival());
        }
        // A good request replaces the running task; a bad one fails and disturbs nothing.
        while let Some((job, errand)) = self.next_request(step) {
            match errand {
                _ if self.is_stopped() => step.fail(job, STOP_IS_ON),
                Ok(errand) => {
                    self.abort(step, "a newer task took over");
                    self.mission = Some(Mission::new(job, errand, step.now()));
                    (self.reported, self.docked, self.failure) = (None, None, None);
                }
                Err(cause) => step.fail(job, format!("bad request: {cause}")),
            }
        }
    }

    /// Ends a step: tells the caller how its task stands, and says what the table does now.
    pub(super) fn close(
        &mut self,
        step: &mut Step,
        wish: Wish,
        hold: Option<&str>,
    ) -> (State, Velocity) {
        let (activity, velocity) = match (self.mission.take(), wish) {
            (Some(mission), wish) => self.carry_on(step, mission, wish, hold),
            (None, Wish::Move(velocity)) if velocity != Velocity::STOP => {
                (Activity::Driving, velocity)
            }
            (None, _) => (Activity::Idle, Velocity::STOP),
        };
        let activity = match self.estimate {
            _ if self.is_stopped() => Activity::Stopped,
            Some(estimate) if estimate.lost => Activity::Lost,
            _ => activity,
        };
        (State::new(activity, self.docked.clone(), self.failure.clone()), velocity)
    }

    fn carry_on(
        &mut self,
        step: &mut Step,
        mut mission: Mission,
        wish: Wish,
        hold: Option<&str>,
    ) -> (Activity, Velocity) {
        let cause = wish.hindrance(hold);
        let (activity, velocity) = match mission.supervise(wish, hold, step.now()) {
            Wish::Move(velocity) => (mission.activity(), velocity),
            Wish::Wait(_) if self.estimate.is_some_and(|it| it.lost) => {
                (Activity::Lost, Velocity::STOP)
            }
            Wish::Wait(_) => (Activity::Waiting, Velocity::STOP),
            Wish::Done => {
                step.finish(mission.job, self.arrival());
                self.docked = mission.dock_name().map(str::to_owned);
                return (Activity::Idle, Velocity::STOP);
            }
            Wish::Fail(cause) => {
                step.fail(
                    mission.job,
                    self.failure.insert(format!("{}: {cause}", mission.phase())),
                );
                return (Activity::Idle, Velocity::STOP);
            }
        };
        let remaining = mission.drive().and_then(Drive::remaining);
        let progress = Progress::new(activity, remaining.map(|metres| (metres * 2.0).ceil() / 2.0));
        let report = ProgressReport { progress, cause };
        if self.reported.as_ref() != Some(&report) {
            step.progress(mission.job, &report);
            self.reported = Some(report);
        }
        self.mission = Some(mission);
        (activity, velocity)
    }

    fn next_request(&mut self, step: &mut Step) -> Option<(Job, Result<Errand, String>)> {
        let places = self.known_places.clone().unwrap_or_default();
        let ticket = self.tickets + 1;
        let request = if let Some((job, destination)) = self.next_destination(step) {
            match destination {
                Destination::Navigate(it) => (job, requests::navigate(&it, &places, ticket)),
                Destination::Dock(it) if self.docked.as_ref() == Some(&it.dock) => {
                    step.finish(job, self.arrival());
                    return None;
                }
                Destination::Dock(it) => (job, requests::dock(&it.dock, &places, ticket)),
            }
        } else if let Some((job, request)) = step.accept(&self.follow) {
            (job, requests::follow(&request, ticket))
        } else if let Some((job, request)) = step.accept(&self.roam) {
            (job, requests::roam(request))
        } else if let Some((job, request)) = step.accept(&self.push) {
            (job, requests::push(request, ticket))
        } else {
            (step.accept(&self.undock)?.0, Ok(Errand::default()))
        };
        self.tickets = ticket;
        Some(request)
    }

    fn next_destination(&mut self, step: &mut Step) -> Option<(Job, Destination)> {
        let has_places = self.known_places.is_some();
        self.early.take_if(|(job, ..)| step.is_cancelled(*job));
        if let Some((job, it, _)) = self.early.take_if(|it| has_places || step.now() > it.2) {
            return Some((job, it));
        }
        let navigate =
            step.accept(&self.navigate).map(|(job, it)| (job, Destination::Navigate(it)));
        let (job, destination) = navigate
            .or_else(|| step.accept(&self.dock).map(|(job, it)| (job, Destination::Dock(it))))?;
        let is_nameless = matches!(&destination, Destination::Navigate(it) if it.place.is_none());
        if has_places || is_nameless || self.is_stopped() {
            return Some((job, destination));
        }
        let cause = step.require(&self.places).err().map(|trouble| trouble.to_string());
        step.progress(
            job,
            ProgressReport { progress: Progress::new(Activity::Waiting, None), cause },
        );
        if let Some((older, ..)) =
            self.early.replace((job, destination, step.now() + PLACES_PATIENCE))
        {
            step.fail(older, "a newer task took over");
        }
        None
    }

    /// After a restart only the pose can tell that the table is docked; later it takes a docking.
    fn note_dock(&mut self) {
        let (Some(places), Some(Estimate { pose, lost, .. })) = (&self.known_places, self.estimate)
        else {
            return;
        };
        if !std::mem::replace(&mut self.has_looked_for_dock, true) && self.mission.is_none() {
            let here = places.docks.iter().find(|(_, dock)| dock.holds(pose));
            self.docked = here.map(|(name, _)| name.clone());
        }
        self.docked
            .take_if(|name| lost || !places.docks.get(name).is_some_and(|it| it.surrounds(pose)));
    }

    pub(super) fn abort(&mut self, step: &mut Step, cause: &str) {
        if let Some((job, ..)) = self.early.take() {
            step.fail(job, cause);
        }
        if let Some(mission) = self.mission.take() {
            step.fail(mission.job, format!("{}: {cause}", mission.phase()));
        }
    }

    fn arrival(&self) -> Arrival {
        Arrival::new(self.estimate.map(|estimate| estimate.pose).unwrap_or_default())
    }
}
