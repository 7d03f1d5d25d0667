//! Checks each kind of request, and turns it into the stages of a mission.

use std::collections::BTreeMap;

use peis_navigation::{Point, Polyline, Pose};

use super::dock::Docking;
use super::drive::{Drive, POLITE_DISTANCE, Target};
use super::manoeuvre::Manoeuvring;
use super::mission::{LastStage, Stages};
use super::push::Pushing;
use peis_messages::{FollowRequest, NavigateRequest, Places, PushRequest, RoamRequest};

/// The largest gap and approach of a dock, in metres.
const LONGEST_GAP: f64 = 0.4;
const LONGEST_APPROACH: f64 = 3.0;
/// Metres.
const LONGEST_PUSH: f64 = 5.0;

pub(super) fn navigate(
    request: &NavigateRequest,
    places: &Places,
    ticket: u64,
) -> Result<Stages, String> {
    let point = match (&request.place, request.x, request.y) {
        (Some(name), None, None) => named("place", &places.places, name)?,
        (None, Some(x), Some(y)) => Point::new(x, y),
        _ => return Err("give either `place`, or `x` and `y`".to_owned()),
    };
    let heading = request.heading.map(f64::to_radians);
    if !Pose::at(point, heading.unwrap_or_default()).is_finite() {
        return Err("`x`, `y` and `heading` must be finite".to_owned());
    }
    let last_stage =
        heading.map(|heading| LastStage::Face(Pose::at(point, heading), Manoeuvring::default()));
    let is_seat = request.place.as_ref().is_some_and(|name| places.seats.contains(name));
    let within = within(request.within)?.or(is_seat.then_some(POLITE_DISTANCE));
    let drive = Drive::new(Target::Place(point), within, ticket);
    Ok(Stages { drive: Some(drive), last_stage })
}

pub(super) fn follow(request: &FollowRequest, ticket: u64) -> Result<Stages, String> {
    let drive = Drive::new(Target::Person(request.person), within(request.within)?, ticket);
    Ok(Stages { drive: Some(drive), last_stage: None })
}

pub(super) fn roam(request: RoamRequest) -> Result<Stages, String> {
    let is_finite = match request {
        RoamRequest::GoToGoal { x, y } => Point::new(x, y).is_finite(),
        RoamRequest::FollowDirection { heading } => heading.is_finite(),
        RoamRequest::FollowWall {} | RoamRequest::Wander {} => true,
        _ => return Err("the table has no such rules".to_owned()),
    };
    let stages = Stages { drive: None, last_stage: Some(LastStage::Roam(request)) };
    is_finite.then_some(stages).ok_or_else(|| "every number must be finite".to_owned())
}

pub(super) fn push(request: PushRequest, ticket: u64) -> Result<Stages, String> {
    let path = Polyline::from(request.path);
    if !(f64::EPSILON..=LONGEST_PUSH).contains(&path.length()) {
        return Err(format!("`path` needs two points or more, and may be {LONGEST_PUSH} m long"));
    }
    let drive = Drive::new(Target::Approach(path.points[0]), None, ticket);
    Ok(Stages { drive: Some(drive), last_stage: Some(LastStage::Push(Pushing::new(path))) })
}

pub(super) fn dock(name: &str, places: &Places, ticket: u64) -> Result<Stages, String> {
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
    let drive = Drive::new(Target::Approach(dock.approach_pose().position()), None, ticket);
    let last_stage = LastStage::Dock(name.to_owned(), Box::new(Docking::new(dock)));
    Ok(Stages { drive: Some(drive), last_stage: Some(last_stage) })
}

/// Checks the field `within`. Zero means the same as leaving it out.
fn within(metres: Option<f64>) -> Result<Option<f64>, String> {
    if metres.is_some_and(|metres| metres.is_nan() || metres < 0.0) {
        return Err("`within` must not be negative".to_owned());
    }
    Ok(metres.filter(|&metres| metres > 0.0))
}

fn named<T: Copy>(kind: &str, known: &BTreeMap<String, T>, name: &str) -> Result<T, String> {
    known.get(name).copied().ok_or_else(|| {
        let names = Vec::from_iter(known.keys().map(String::as_str)).join(", ");
        let names = if known.is_empty() { "none" } else { &names };
        format!("there is no {kind} named {name:?}; the table knows: {names}")
    })
}
