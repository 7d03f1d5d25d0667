//! The greeter: a small round robot that drives to a person and identifies them by their face.

use std::collections::BTreeMap;

use peis_messages::{NoArguments, Velocity};
use peis_navigation::{Map, Point, Pose};
use peis_schema::{Declaration, Input, Job, Output, Sample, Schema, Step, Task, Trouble};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use crate::device::{Uptime, current};
use crate::driving::{Trip, check_laser, turn_to};
use crate::floor::Floor;
use crate::hardware::{FaceFeatures, GreeterSensors, SENSOR_LIFETIME, enrolled_face};

/// Looks at a face that are averaged.
const LOOKS: usize = 8;
/// A face further than this from every enrolled one is a stranger's.
const SAME_FACE: f64 = 1.0;
/// Seconds for which it looks for a face, and that a whole task may take.
const LOOKING_LIMIT: f64 = 5.0;
const TASK_LIMIT: f64 = 120.0;

type Guests = BTreeMap<String, String>;

/// Where the person to identify is, on the map.
#[derive(Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
struct IdentifyRequest {
    /// Metres.
    x: f64,
    /// Metres.
    y: f64,
}

/// Someone whose face was recognized.
#[derive(Serialize, JsonSchema)]
struct Guest {
    /// Their name on the guest list.
    name: String,
    /// Their favourite drink.
    drink: String,
}

/// What the greeter is doing for its task.
enum Phase {
    Approach(Trip),
    Look { toward: Point, since: f64, faces: Vec<FaceFeatures> },
    Park(Trip),
}

/// How a task stands after a step.
enum StepOutcome {
    Moving(Velocity),
    Done(Option<Guest>),
}

pub(crate) struct Greeter {
    sensors: Input<GreeterSensors>,
    map: Input<Map>,
    parking: Input<Pose>,
    guests: Input<Guests>,
    velocity: Output<Velocity>,
    guest: Output<Guest>,
    identify: Task<IdentifyRequest>,
    park: Task<NoArguments>,
    floor: Option<Floor>,
    uptime: Uptime,
    /// The running task, and when it began.
    running: Option<(Job, Phase, f64)>,
}

impl Schema for Greeter {
    fn declare(it: &mut Declaration) -> Self {
        it.uses::<Guest>().uses::<IdentifyRequest>();
        it.summary("Drives to a person and identifies them by their face");
        Self {
            sensors: it.input("sensors", "its pose, its laser and the face in front of it"),
            map: it.input("map", "the walls and heavy furniture"),
            parking: it.input("parking", "where it parks"),
            guests: it.input("guests", "each known guest's favourite drink"),
            velocity: it.output("velocity", "how to move").expiring(SENSOR_LIFETIME),
            guest: it.output("guest", "who was last identified, and their favourite drink"),
            identify: it.task("identify", r#"go to the person at {"x","y"}; gives name and drink"#),
            park: it.task("park", "go back to the parking place"),
            floor: None,
            uptime: Uptime::default(),
            running: None,
        }
    }

    fn step(&mut self, step: &mut Step) -> Result<(), Trouble> {
        if let Some(map) = step.fresh(&self.map) {
            self.floor = Some(Floor::new(&map));
        }
        let now = self.uptime.advance(step);
        self.running.take_if(|(job, ..)| step.is_cancelled(*job));
        self.accept_tasks(step, now);

        let mut velocity = Velocity::STOP;
        if let Some((job, mut phase, began)) = self.running.take() {
            match self.work(step, &mut phase, now) {
                Ok(StepOutcome::Done(guest)) => {
                    guest.iter().for_each(|guest| step.write(&self.guest, guest));
                    step.finish(job, guest);
                }
                Err(Trouble::Failed(cause)) => step.fail(job, cause),
                unfinished if now - began > TASK_LIMIT => {
                    let cause = unfinished
                        .err()
                        .map_or("it did not arrive".into(), |trouble| trouble.to_string());
                    step.fail(job, format!("{cause}; gave up after {TASK_LIMIT} s"));
                }
                unfinished => {
                    if let Ok(StepOutcome::Moving(wanted)) = unfinished {
                        velocity = wanted;
                    }
                    self.running = Some((job, phase, began));
                }
            }
        }
        step.write(&self.velocity, &velocity);
        self.readings(step).map(drop)
    }
}

impl Greeter {
    /// Its sensors' readings, if it can move by them.
    fn readings(&self, step: &Step) -> Result<Sample<GreeterSensors>, Trouble> {
        let sensors = current(step, &self.sensors)?;
        check_laser(&sensors.scan())?;
        let lost = || Trouble::waiting("its pose holds a number that is not finite");
        sensors.pose.is_finite().then_some(sensors).ok_or_else(lost)
    }

    fn accept_tasks(&mut self, step: &mut Step, now: f64) {
        let (job, phase) = if let Some((job, at)) = step.accept(&self.identify) {
            (job, Phase::Approach(Trip::to_face(Point::new(at.x, at.y))))
        } else if let Some((job, _)) = step.accept(&self.park) {
            match step.require(&self.parking) {
                Ok(parking) => (job, Phase::Park(Trip::onto(parking.position()))),
                Err(cause) => return step.fail(job, cause),
            }
        } else {
            return;
        };
        if let Some((old, ..)) = self.running.replace((job, phase, now)) {
            step.fail(old, "a newer task took over");
        }
    }

    fn work(&self, step: &Step, phase: &mut Phase, now: f64) -> Result<StepOutcome, Trouble> {
        let sensors = self.readings(step)?;
        let floor = self.floor.as_ref().ok_or_else(|| Trouble::waiting("no value on input map"))?;
        Ok(match phase {
            Phase::Park(trip) => trip
                .step(floor, &sensors, now)?
                .map_or(StepOutcome::Done(None), StepOutcome::Moving),
            Phase::Approach(trip) => {
                let velocity = trip.step(floor, &sensors, now)?;
                if velocity.is_none() {
                    *phase = Phase::Look { toward: trip.goal(), since: now, faces: Vec::new() };
                }
                StepOutcome::Moving(velocity.unwrap_or_default())
            }
            Phase::Look { faces, .. } if faces.len() >= LOOKS => {
                let guest = recognize(faces, &*step.require(&self.guests)?);
                let stranger = || Trouble::failed("the greeter does not know this face");
                StepOutcome::Done(Some(guest.ok_or_else(stranger)?))
            }
            Phase::Look { since, .. } if now - *since > LOOKING_LIMIT => {
                return Err(Trouble::failed("the greeter sees no face there"));
            }
            Phase::Look { toward, faces, .. } => {
                faces.extend(sensors.face);
                StepOutcome::Moving(turn_to(sensors.pose, *toward))
            }
        })
    }
}

/// The guest whose enrolled face is nearest to the mean of these looks, if it is near enough.
fn recognize(faces: &[FaceFeatures], guests: &Guests) -> Option<Guest> {
    let mean =
        |feature: usize| faces.iter().map(|face| face[feature]).sum::<f64>() / faces.len() as f64;
    let distance = |name: &str| {
        let features = enrolled_face(name).into_iter().enumerate();
        features.map(|(feature, value)| (value - mean(feature)).powi(2)).sum::<f64>().sqrt()
    };
    let (name, drink) = guests.iter().min_by(|a, b| distance(a.0).total_cmp(&distance(b.0)))?;
    (distance(name) <= SAME_FACE).then(|| Guest { name: name.clone(), drink: drink.clone() })
}
