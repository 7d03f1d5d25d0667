//! One task, from its request to its end. Whatever goes wrong, it does end.

use std::collections::BTreeMap;

use peis_navigation::Point;
use peis_schema::Job;

use super::dock::{Docking, undock};
use super::drive::Drive;
use super::situation::{Situation, Wish};
use crate::messages::{Activity, Dock, NavigateRequest, Places};

/// A task fails when the table has stayed this many seconds within [`STANDSTILL_RADIUS`].
const STANDSTILL_PATIENCE: f64 = 30.0;
/// Metres.
const STANDSTILL_RADIUS: f64 = 0.3;
/// A drive fails when the table has come no nearer to its goal for this many seconds.
const DETOUR_PATIENCE: f64 = 150.0;
/// The largest gap or approach of a dock, in metres.
const LONGEST_GAP: f64 = 0.4;
const LONGEST_APPROACH: f64 = 3.0;

/// What a task is for, once the table is out of any dock.
pub(super) enum Errand {
    Navigate(Drive),
    Dock(String, Box<Docking>),
    Undock,
}

impl Errand {
    pub(super) fn navigate(
        request: &NavigateRequest,
        places: &Places,
        ticket: u64,
    ) -> Result<Self, String> {
        let target = match (&request.place, request.x, request.y) {
            (Some(name), None, None) => named("place", &places.places, name)?,
            (None, Some(x), Some(y)) => Point::new(x, y),
            _ => return Err("give either `place`, or `x` and `y`".to_owned()),
        };
        if !target.is_finite()
            || request.within.is_some_and(|within| within.is_nan() || within < 0.0)
        {
            return Err("`x` and `y` must be finite, and `within` must not be negative".to_owned());
        }
        Ok(Self::Navigate(Drive::toward(target, request.within.filter(|&it| it > 0.0), ticket)))
    }

    pub(super) fn dock(name: &str, places: &Places, ticket: u64) -> Result<Self, String> {
        let dock = named("dock", &places.docks, name)?;
        let mut gaps = [Some(dock.front), dock.left, dock.right].into_iter().flatten();
        if !gaps.all(|gap| (0.0..=LONGEST_GAP).contains(&gap))
            || !(0.0..=LONGEST_APPROACH).contains(&dock.approach)
            || !dock.pose.is_finite()
        {
            return Err(format!(
                "the dock {name} needs a finite pose, gaps up to {LONGEST_GAP} m \
                 and an approach up to {LONGEST_APPROACH} m"
            ));
        }
        Ok(Self::Dock(name.to_owned(), Box::new(Docking::new(dock, ticket))))
    }
}

fn named<T: Copy>(kind: &str, known: &BTreeMap<String, T>, name: &str) -> Result<T, String> {
    known.get(name).copied().ok_or_else(|| {
        let names = Vec::from_iter(known.keys().map(String::as_str)).join(", ");
        format!(
            "there is no {kind} named {name:?}; the table knows: {}",
            if known.is_empty() { "none" } else { &names }
        )
    })
}

pub(super) struct Mission {
    pub(super) job: Job,
    pub(super) errand: Errand,
    leaving: Leaving,
    /// Where and when the table last made headway.
    headway: (Option<Point>, f64),
    /// The least remaining path so far, and when that was.
    nearest: (f64, f64),
    /// Why the table last had to wait since it made headway.
    hindrance: Option<String>,
}

/// Every task begins by backing out of the dock that the table stands in.
enum Leaving {
    NotYetKnown,
    Dock(Dock),
    Done,
}

impl Mission {
    pub(super) fn new(job: Job, errand: Errand, time: f64) -> Self {
        let (headway, nearest) = ((None, time), (f64::INFINITY, time));
        Self { job, errand, leaving: Leaving::NotYetKnown, headway, nearest, hindrance: None }
    }

    /// The drive under way, whose goal the planner needs.
    pub(super) fn drive(&self) -> Option<&Drive> {
        match (&self.leaving, &self.errand) {
            (Leaving::Done, Errand::Navigate(drive)) => Some(drive),
            (Leaving::Done, Errand::Dock(_, docking)) => docking.drive(),
            _ => None,
        }
    }

    pub(super) fn activity(&self) -> Activity {
        match (&self.leaving, &self.errand) {
            _ if self.drive().is_some() => Activity::Driving,
            (Leaving::Done, Errand::Dock(..)) => Activity::Docking,
            _ => Activity::Undocking,
        }
    }

    /// Names the phase in a failure.
    pub(super) fn phase(&self) -> &'static str {
        match (&self.leaving, &self.errand) {
            (Leaving::NotYetKnown, _) => "starting",
            (Leaving::Dock(_), _) | (_, Errand::Undock) => "undocking",
            (_, Errand::Navigate(_)) => "driving",
            (_, Errand::Dock(_, docking)) => docking.phase(),
        }
    }

    /// `inside` is the dock that the table stands in, or in the mouth of.
    pub(super) fn step(&mut self, now: &Situation, inside: Option<Dock>) -> Wish {
        if let Leaving::NotYetKnown = self.leaving {
            self.leaving = inside.map_or(Leaving::Done, Leaving::Dock);
        }
        if let Leaving::Dock(dock) = &self.leaving {
            match undock(dock, now) {
                Wish::Done => self.leaving = Leaving::Done,
                wish => return wish,
            }
        }
        let here = now.pose.position();
        if self.headway.0.is_none_or(|there| there.distance(here) > STANDSTILL_RADIUS) {
            (self.headway, self.hindrance) = ((Some(here), now.now), None);
        }
        match &mut self.errand {
            Errand::Navigate(drive) => drive.step(now),
            Errand::Dock(_, docking) => docking.step(now),
            Errand::Undock => Wish::Done,
        }
    }

    /// Passes a wish on, or turns it into a failure when the task has long stopped getting anywhere.
    pub(super) fn supervise(&mut self, wish: Wish, hold: Option<&str>, time: f64) -> Wish {
        match (&wish, hold) {
            (Wish::Done | Wish::Fail(_), _) => return wish,
            (Wish::Wait(cause), _) => self.hindrance = Some(cause.clone()),
            (Wish::Move(_), Some(cause)) => self.hindrance = Some(format!("safety stop: {cause}")),
            (Wish::Move(_), None) => {}
        }
        let remaining = self.drive().and_then(Drive::remaining).unwrap_or(f64::INFINITY);
        if remaining < self.nearest.0 - STANDSTILL_RADIUS {
            self.nearest = (remaining, time);
        }
        if time - self.headway.1 > STANDSTILL_PATIENCE {
            let cause = self.hindrance.as_deref().unwrap_or("the table does not move as told");
            Wish::Fail(format!("{cause}; gave up after {STANDSTILL_PATIENCE} s"))
        } else if time - self.nearest.1 > DETOUR_PATIENCE {
            Wish::Fail(format!("the table has come no nearer to its goal in {DETOUR_PATIENCE} s"))
        } else {
            wish
        }
    }
}
