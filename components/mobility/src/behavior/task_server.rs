//! Accepts the table's tasks, runs one at a time, and tells each caller its progress and outcome.

use std::sync::Arc;

use peis_navigation::Pose;
use peis_schema::{Declaration, Input, Job, Sample, Step, Task};
use serde::Serialize;

use super::drive::Drive;
use super::emergency_stop::EmergencyStop;
use super::mission::{Mission, Stages};
use super::requests;
use super::situation::Intent;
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

/// A request that names a place, and came before the places were known.
struct Deferred {
    job: Job,
    destination: Destination,
    until: f64,
}

pub(super) struct TaskServer {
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
    deferred: Option<Deferred>,
    estimate: Option<Estimate>,
    has_looked_for_dock: bool,
    /// Each request gets a number, by which its drive knows the path planner's answer from an old
    /// one.
    last_ticket: u64,
    reported: Option<ProgressReport>,
    /// The dock that the table stands in.
    docked: Option<String>,
    /// Why the last task failed, until the next begins.
    failure: Option<String>,
}

impl TaskServer {
    pub(super) fn declare(it: &mut Declaration) -> Self {
        Self {
            places: it.input("places", "optional: named places and docks"),
            navigate: it.task("navigate", r#"go to {"place"} or {"x","y"}; "heading", "within""#),
            follow: it.task("follow", r#"stay near the nearest person, or {"person"}; "within""#),
            roam: it.task("roam", r#"move by {"rules"} alone, with no path planner"#),
            push: it.task("push", r#"creep along {"path"}, pushing what stands on it"#),
            dock: it.task("dock", r#"go to {"dock"} and dock there"#),
            undock: it.task("undock", "back out of the dock"),
            cancel: it.task("cancel", "end the running task, whoever called it"),
            emergency_stop: EmergencyStop::declare(it),
            mission: None,
            known_places: None,
            deferred: None,
            estimate: None,
            has_looked_for_dock: false,
            last_ticket: 0,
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
    pub(super) fn begin_step(
        &mut self,
        step: &mut Step,
        estimate: Option<&Estimate>,
        hold: Option<&Sample<Option<String>>>,
    ) {
        self.estimate = estimate.copied().or(self.estimate);
        self.known_places =
            step.latest(&self.places).map(|places| places.shared()).or(self.known_places.take());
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
        while let Some((job, stages)) = self.next_request(step) {
            match stages {
                _ if self.is_stopped() => step.fail(job, self.emergency_stop.explain(step)),
                Ok(stages) => {
                    self.abort(step, "a newer task took over");
                    self.mission = Some(Mission::new(job, stages, step.now()));
                    (self.reported, self.docked, self.failure) = (None, None, None);
                }
                Err(cause) => step.fail(job, format!("bad request: {cause}")),
            }
        }
    }

    /// Ends a step: tells the caller how its task stands, and says what the table does now.
    pub(super) fn end_step(
        &mut self,
        step: &mut Step,
        intent: Intent,
        hold: Option<&str>,
    ) -> (State, Velocity) {
        let (activity, velocity) = match (self.mission.take(), intent) {
            (Some(mission), intent) => self.continue_mission(step, mission, intent, hold),
            (None, Intent::Move(velocity)) if velocity != Velocity::STOP => {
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

    fn continue_mission(
        &mut self,
        step: &mut Step,
        mut mission: Mission,
        intent: Intent,
        hold: Option<&str>,
    ) -> (Activity, Velocity) {
        let cause = intent.hindrance(hold);
        let (activity, velocity) = match mission.supervise(intent, hold, step.now()) {
            Intent::Move(velocity) => (mission.activity(), velocity),
            Intent::Wait(_) if self.estimate.is_some_and(|estimate| estimate.lost) => {
                (Activity::Lost, Velocity::STOP)
            }
            Intent::Wait(_) => (Activity::Waiting, Velocity::STOP),
            Intent::Done => {
                step.finish(mission.job, self.arrival());
                self.docked = mission.dock_name().map(str::to_owned);
                return (Activity::Idle, Velocity::STOP);
            }
            Intent::Fail(cause) => {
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

    /// The next request of any kind, with its stages or what is wrong with it.
    fn next_request(&mut self, step: &mut Step) -> Option<(Job, Result<Stages, String>)> {
        let places = self.known_places.clone().unwrap_or_default();
        let ticket = self.last_ticket + 1;
        let request = if let Some((job, destination)) = self.next_destination(step) {
            match destination {
                Destination::Navigate(request) => {
                    (job, requests::navigate(&request, &places, ticket))
                }
                Destination::Dock(request) if self.docked.as_ref() == Some(&request.dock) => {
                    step.finish(job, self.arrival());
                    return None;
                }
                Destination::Dock(request) => (job, requests::dock(&request.dock, &places, ticket)),
            }
        } else if let Some((job, request)) = step.accept(&self.follow) {
            (job, requests::follow(&request, ticket))
        } else if let Some((job, request)) = step.accept(&self.roam) {
            (job, requests::roam(request))
        } else if let Some((job, request)) = step.accept(&self.push) {
            (job, requests::push(request, ticket))
        } else {
            (step.accept(&self.undock)?.0, Ok(Stages::default()))
        };
        self.last_ticket = ticket;
        Some(request)
    }

    /// The next `navigate` or `dock`. One that names a place is put off until the places are known.
    fn next_destination(&mut self, step: &mut Step) -> Option<(Job, Destination)> {
        let has_places = self.known_places.is_some();
        self.deferred.take_if(|deferred| step.is_cancelled(deferred.job));
        if let Some(deferred) =
            self.deferred.take_if(|deferred| has_places || step.now() > deferred.until)
        {
            return Some((deferred.job, deferred.destination));
        }
        let navigate =
            step.accept(&self.navigate).map(|(job, request)| (job, Destination::Navigate(request)));
        let (job, destination) = navigate.or_else(|| {
            step.accept(&self.dock).map(|(job, request)| (job, Destination::Dock(request)))
        })?;
        let is_by_coordinates =
            matches!(&destination, Destination::Navigate(request) if request.place.is_none());
        if has_places || is_by_coordinates || self.is_stopped() {
            return Some((job, destination));
        }
        let cause = step.require(&self.places).err().map(|trouble| trouble.to_string());
        step.progress(
            job,
            ProgressReport { progress: Progress::new(Activity::Waiting, None), cause },
        );
        let until = step.now() + PLACES_PATIENCE;
        if let Some(older) = self.deferred.replace(Deferred { job, destination, until }) {
            step.fail(older.job, "a newer task took over");
        }
        None
    }

    /// Updates `docked`. Just after a start it goes by the pose; later only a docking sets it.
    fn note_dock(&mut self) {
        let (Some(places), Some(Estimate { pose, lost, .. })) = (&self.known_places, self.estimate)
        else {
            return;
        };
        if !std::mem::replace(&mut self.has_looked_for_dock, true) && self.mission.is_none() {
            let here = places.docks.iter().find(|(_, dock)| dock.holds(pose));
            self.docked = here.map(|(name, _)| name.clone());
        }
        self.docked.take_if(|name| {
            lost || !places.docks.get(name).is_some_and(|dock| dock.surrounds(pose))
        });
    }

    /// Fails the running task, and one that was put off.
    pub(super) fn abort(&mut self, step: &mut Step, cause: &str) {
        if let Some(Deferred { job, .. }) = self.deferred.take() {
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
