//! A vacuum cleaner with no localization of its own: it asks the configurator for a pose.

mod lanes;

use std::collections::BTreeMap;

use peis_messages::{Fix, Spec, Velocity, word};
use peis_navigation::{Map, Pose};
use peis_schema::{
    Declaration, Input, Job, Latch, Order, Output, Param, Sample, Schema, Step, Task, TaskState,
    Trouble,
};
use schemars::JsonSchema;
use serde::Deserialize;
use serde_json::json;

use self::lanes::Lanes;
use crate::device::current;
use crate::driving::check_laser;
use crate::hardware::{FIX_LIFETIME, GreeterSensors, SENSOR_LIFETIME, VacuumSensors};
use crate::{Floor, Layout};

/// The camera tracks it only in the light, and it may cross any room on its way.
const PDDL: &str = "\
(:predicates (clean ?room - room))
(:action vacuum :parameters (?room - room)
  :precondition (forall (?any - room) (imply (dark ?any) (exists (?lamp - lamp) (and (in ?lamp ?any) (on ?lamp)))))
  :effect (clean ?room))";
/// The share by which one fix corrects the pose.
const GAIN: f64 = 0.4;
/// Seconds for which it waits for a pose, and for which a room stays clean.
const PATIENCE: f64 = 15.0;
const STAYS_CLEAN: f64 = 3600.0;

/// Asks for one room to be cleaned.
#[derive(Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
struct CleanRequest {
    /// The room's name in the layout.
    room: String,
}

struct Cleaning {
    job: Job,
    room: String,
    lanes: Lanes,
    /// Keeps the input `fix` served.
    configuration: Order,
    located_at: f64,
}

pub(crate) struct Vacuum {
    sensors: Input<VacuumSensors>,
    fix: Input<Fix>,
    map: Input<Map>,
    layout: Input<Layout>,
    configurator: Param<String>,
    clean: Task<CleanRequest>,
    velocity: Output<Velocity>,
    spec: Latch<Spec>,
    floor: Option<Floor>,
    pose: Option<Pose>,
    moving: Velocity,
    cleaning: Option<Cleaning>,
    cleaned: BTreeMap<String, f64>,
}

impl Schema for Vacuum {
    fn declare(it: &mut Declaration) -> Self {
        it.uses::<Layout>().uses::<CleanRequest>();
        it.summary("Cleans a room in lanes, by a pose that the configurator finds for it");
        Self {
            sensors: it.input("sensors", "its short-range laser"),
            fix: it.input("fix", "on demand: its pose, linked by the configurator while it cleans"),
            map: it.input("map", "the walls and heavy furniture"),
            layout: it.input("layout", "the rooms"),
            configurator: it.param("configurator", "configurator".into(), "", "whom to ask"),
            clean: it.task("clean", r#"clean {"room"}"#),
            velocity: it.output("velocity", "how to move").expiring(SENSOR_LIFETIME),
            spec: crate::device::declare_spec(it),
            floor: None,
            pose: None,
            moving: Velocity::STOP,
            cleaning: None,
            cleaned: BTreeMap::new(),
        }
    }

    fn step(&mut self, step: &mut Step) -> Result<(), Trouble> {
        if let Some(map) = step.fresh(&self.map) {
            self.floor = Some(Floor::new(&map));
        }
        self.locate(step);
        self.cleaning.take_if(|cleaning| step.is_cancelled(cleaning.job));
        while let Some((job, CleanRequest { room })) = step.accept(&self.clean) {
            match self.begin(step, job, word(&room)) {
                Ok(new) => {
                    if let Some(old) = self.cleaning.replace(new) {
                        step.fail(old.job, "a newer task took over");
                    }
                }
                Err(cause) => step.fail(job, cause),
            }
        }
        self.moving = Velocity::STOP;
        if let Some(mut cleaning) = self.cleaning.take() {
            match self.work(step, &mut cleaning) {
                Ok(Some(velocity)) => (self.moving, self.cleaning) = (velocity, Some(cleaning)),
                Ok(None) => {
                    self.cleaned.insert(cleaning.room, step.now());
                    step.finish(cleaning.job, ());
                }
                Err(cause) => step.fail(cleaning.job, cause),
            }
        }
        step.write(&self.velocity, &self.moving);

        let mut spec = Spec::new(PDDL);
        spec.task("vacuum", format!("{}:clean", step.name()), json!({ "room": "?room" }));
        self.cleaned.retain(|_, then| step.now() - *then < STAYS_CLEAN);
        self.cleaned.keys().for_each(|room| _ = spec.fact(&["clean", room]));
        self.spec.show(step, Some(spec));
        self.readings(step).map(drop)
    }
}

impl Vacuum {
    /// Its laser's readings, if it can move by them.
    fn readings(&self, step: &Step) -> Result<Sample<VacuumSensors>, Trouble> {
        let sensors = current(step, &self.sensors)?;
        check_laser(&sensors.scan()).map(|()| sensors)
    }

    /// Updates the pose: moves it by what the wheels were told, and part of the way toward a new
    /// fix.
    fn locate(&mut self, step: &Step) {
        let fix =
            step.latest(&self.fix).filter(|fix| fix.age() < FIX_LIFETIME && fix.pose.is_finite());
        self.pose = fix.map(|fix| {
            let measured = self.moving.carry(fix.pose, fix.age());
            let expected =
                self.pose.map_or(measured, |pose| self.moving.carry(pose, step.elapsed()));
            let gain = if step.fresh(&self.fix).is_some() { GAIN } else { 0.0 };
            let Pose { x, y, theta } = expected.relative(measured);
            expected.compose(Pose::new(gain * x, gain * y, gain.sqrt() * theta))
        });
    }

    fn begin(&self, step: &mut Step, job: Job, room: String) -> Result<Cleaning, Trouble> {
        let layout = step.require(&self.layout)?;
        let area = layout.rooms.iter().find(|area| area.name == room);
        let area =
            area.ok_or_else(|| Trouble::failed(format!("there is no room named {room:?}")))?;
        let lanes = Lanes::new(
            self.floor.as_ref().ok_or_else(|| Trouble::waiting("no value on input map"))?,
            area,
        );
        let request = json!({ "input": format!("{}:in.fix", step.name()) });
        let configuration =
            step.call(&format!("{}:provide", step.param(&self.configurator)), request);
        Ok(Cleaning { job, room, lanes, configuration, located_at: step.now() })
    }

    /// How to move; none when the room is done.
    fn work(&self, step: &Step, cleaning: &mut Cleaning) -> Result<Option<Velocity>, Trouble> {
        if let (Some(pose), Some(floor), Ok(sensors)) =
            (self.pose, &self.floor, self.readings(step))
        {
            cleaning.located_at = step.now();
            let sensors = GreeterSensors::new(pose, sensors.laser.clone(), None);
            return cleaning.lanes.step(floor, &sensors, step.now());
        }
        match cleaning.configuration.state() {
            TaskState::Failed { cause } if self.pose.is_none() => {
                Err(Trouble::failed(format!("it has no pose: {cause}")))
            }
            _ if step.now() - cleaning.located_at > PATIENCE => {
                Err(Trouble::failed(format!("it has had no pose or no laser for {PATIENCE} s")))
            }
            _ => Ok(Some(Velocity::STOP)),
        }
    }
}
