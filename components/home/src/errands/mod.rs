//! The component `errands`: the table as the task planner sees it.
//!
//! The table's own tasks speak of coordinates, and a plan speaks of rooms, doors and people. This
//! component states the table's facts in those terms, and turns each planned action, an *errand*,
//! into one of the table's tasks.

mod blockage;
mod facts;

use std::collections::BTreeMap;

use peis_messages::{Estimate, FuzzyGrid, Person, Spec, State, word};
use peis_navigation::{Map, Point};
use peis_schema::{
    Declaration, Input, Job, Latch, Order, Param, Schema, Step, Task, TaskState, Trouble,
};
use schemars::JsonSchema;
use serde::Deserialize;
use serde_json::{Value as Json, json};

use self::blockage::{Blockage, StuckTimer};
use self::facts::Facts;
use crate::fridge::Handover;
use crate::hardware::SENSOR_LIFETIME;
use crate::{Floor, Layout};

/// Metres past a door: where the table heads for, and where it has entered.
const BEYOND: f64 = 0.9;
const INSIDE: f64 = 0.35;
/// Metres from a person or a seat at which the table stops.
const POLITE: f64 = 1.0;

/// One action of a plan. Places, doors and rooms are named as in the layout.
#[derive(Deserialize, JsonSchema)]
#[serde(tag = "errand", rename_all = "kebab-case", deny_unknown_fields)]
enum Errand {
    /// Drive to a place.
    Go { place: String },
    /// Drive through a door into a room.
    Enter { door: String, room: String },
    /// Take the drink that the table carries to the person who came last.
    Bring { person: String },
    /// Find out whether what blocks a door may be pushed.
    Inspect { door: String },
    /// Push what blocks a door into the room behind it.
    Push { door: String, room: String },
}

struct Running {
    job: Job,
    errand: Errand,
    order: Order,
    stuck_timer: StuckTimer,
}

pub(crate) struct Errands {
    layout: Input<Layout>,
    map: Input<Map>,
    pose: Input<Estimate>,
    state: Input<State>,
    occupied: Input<FuzzyGrid>,
    people: Input<Vec<Person>>,
    handover: Input<Handover>,
    table: Param<String>,
    strength: Param<f64>,
    run: Task<Errand>,
    spec: Latch<Spec>,
    floor: Option<Floor>,
    running: Option<Running>,
    facts: Facts,
}

impl Schema for Errands {
    fn declare(it: &mut Declaration) -> Self {
        it.uses::<Layout>().uses::<Handover>().uses::<Errand>();
        it.summary("Tells the task planner what the table can do, and runs its errands")
            .period(0.2);
        Self {
            layout: it.input("layout", "the rooms, doors and places"),
            map: it.input("map", "the walls and heavy furniture"),
            pose: it.input("pose", "where the table is"),
            state: it.input("state", "where it is docked"),
            occupied: it.input("occupied", "what its sonars have found"),
            people: it.input("people", "who is in view; without it nothing is pushed"),
            handover: it.input("handover", "optional: the drink that the fridge has put on it"),
            table: it.param("table", "table".into(), "", "the component that drives"),
            strength: it.param("strength", 10.0, "kg", "the heaviest thing that it pushes"),
            run: it.task("run", r#"do an {"errand"}: go, enter, bring, inspect or push"#),
            spec: crate::device::declare_spec(it),
            floor: None,
            running: None,
            facts: Facts::default(),
        }
    }

    fn step(&mut self, step: &mut Step) -> Result<(), Trouble> {
        if let Some(map) = step.fresh(&self.map) {
            self.floor = Some(Floor::new(&map));
        }
        if let Some(handover) =
            step.fresh(&self.handover).filter(|handover| handover.age() < 5.0 * SENSOR_LIFETIME)
        {
            self.facts.load = Some(handover.drink.clone());
        }
        // Asked in every step, so that the labels are at hand when a door is blocked.
        step.survey("*:label");
        let (layout, here) =
            (step.require(&self.layout)?, step.require(&self.pose)?.pose.position());
        self.running.take_if(|running| step.is_cancelled(running.job));
        while let Some((job, errand)) = step.accept(&self.run) {
            match self.begin(step, &errand, &layout, here) {
                Ok(Some((task, request))) => {
                    let order = step.call(&format!("{}:{task}", step.param(&self.table)), request);
                    let running = Running {
                        job,
                        errand,
                        order,
                        stuck_timer: StuckTimer::new(here, step.now()),
                    };
                    self.running
                        .replace(running)
                        .inspect(|old| step.fail(old.job, "a newer errand took over"));
                }
                Ok(None) => step.finish(job, ()),
                Err(cause) => step.fail(job, cause),
            }
        }
        self.check_running(step, &layout, here);

        let state = step.require(&self.state)?;
        self.facts.update(&layout, here, step.now(), self.running.is_some());
        let spec = self.facts.spec(
            step.name().as_str(),
            &step.param(&self.table),
            layout.room_at(here),
            &state,
        );
        self.spec.show(step, Some(spec));
        Ok(())
    }
}

impl Errands {
    /// The table's task for an errand, or none if that is all.
    fn begin(
        &mut self,
        step: &mut Step,
        errand: &Errand,
        layout: &Layout,
        here: Point,
    ) -> Result<Option<(&'static str, Json)>, String> {
        let navigate = |to: Point, within: Option<f64>| {
            Some(("navigate", json!({ "x": to.x, "y": to.y, "within": within })))
        };
        let door_into = |door: &str, room: &str| {
            layout
                .door(door)?
                .looking_into(&word(room))
                .ok_or_else(|| format!("{door} does not lead to {room}"))
        };
        let people = step.require(&self.people).map_err(|trouble| trouble.to_string());
        Ok(match errand {
            Errand::Go { place } => {
                let to = layout
                    .places
                    .get(&word(place))
                    .ok_or_else(|| format!("there is no place named {place:?}"))?;
                navigate(*to, layout.seats.contains(&word(place)).then_some(POLITE))
            }
            Errand::Enter { door, room } => {
                navigate(door_into(door, room)?.advanced(BEYOND, 0.0).position(), Some(INSIDE))
            }
            Errand::Bring { .. } => {
                navigate(people?.last().ok_or("nobody is in view")?.position(), Some(POLITE))
            }
            Errand::Inspect { door } => {
                let labels = step.survey("*:label").unwrap_or_default();
                let blockage = blockage_of(&mut self.facts.blockages, door)?;
                return blockage
                    .inspect(&labels, &people?, step.param(&self.strength))
                    .map(|()| None);
            }
            Errand::Push { door, room } => {
                let (blockage, floor) =
                    (blockage_of(&mut self.facts.blockages, door)?, self.floor.as_ref());
                let path = blockage.way_aside(
                    door_into(door, room)?,
                    floor.ok_or("no value on input map")?,
                    here,
                )?;
                Some(("push", json!({ "path": path })))
            }
        })
    }

    /// Ends the running errand when the table's task ends, the room is entered, or a door is
    /// blocked.
    fn check_running(&mut self, step: &mut Step, layout: &Layout, here: Point) {
        let Some(mut running) = self.running.take() else { return };
        let mut state = running.order.state();
        if let Errand::Enter { door, room } = &running.errand
            && let Some(door) =
                layout.door(door).ok().and_then(|doorway| doorway.looking_into(&word(room)))
            && door.to_local(here).x > INSIDE
            && layout.room_at(here) == word(room)
        {
            state = TaskState::Done { result: Json::Null };
        }
        let has_failed = matches!(state, TaskState::Failed { .. });
        // The table often finds a way past an obstacle, so only a parcel ends the wait early.
        if (has_failed || !state.is_final() && running.stuck_timer.is_stuck(here, step.now()))
            && let Errand::Enter { door, room } = &running.errand
            && let (Ok(door), Some(floor), Some(grid)) =
                (layout.door(door), &self.floor, step.latest(&self.occupied))
            && let Some(blockage) = door
                .looking_into(&word(room))
                .and_then(|door_pose| Blockage::find(door_pose, here, floor, &grid, step.now()))
            && (has_failed
                || !blockage.parcels(&step.survey("*:label").unwrap_or_default()).is_empty())
        {
            self.facts.blockages.insert(door.name.clone(), blockage);
            return step.fail(running.job, format!("something blocks {}", door.name));
        }
        match state {
            TaskState::Done { .. } => {
                self.facts.note_done(&running.errand, here, step.now());
                step.finish(running.job, ());
            }
            TaskState::Failed { cause } => step.fail(running.job, cause),
            TaskState::Running { .. } => self.running = Some(running),
            _ => step.fail(running.job, "the table's task was cancelled"),
        }
    }
}

fn blockage_of<'a>(
    all: &'a mut BTreeMap<String, Blockage>,
    door: &str,
) -> Result<&'a mut Blockage, String> {
    all.get_mut(&word(door)).ok_or_else(|| format!("nothing is known to block {door}"))
}
