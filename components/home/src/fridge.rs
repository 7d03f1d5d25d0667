//! The fridge: a door, a stock of drinks, and a gripper that puts one on the docked table.

use std::collections::BTreeMap;

use peis_messages::{NoArguments, Spec};
use peis_schema::{Declaration, Input, Job, Latch, Output, Schema, Step, Task, Trouble};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use serde_json::json;

use crate::device::{Uptime, current};
use crate::hardware::{FridgeMotors, FridgeSensors, SENSOR_LIFETIME};
use crate::world::FridgeSite;

/// Metres beyond the door's swing that must be clear for it to move.
const DOOR_MARGIN: f64 = 0.08;
/// Metres by which a docked table's edge may be off its place, askew, or not straight.
const DOCKED_WITHIN: f64 = 0.05;
/// Seconds after which a task fails, as something must have jammed.
const TASK_LIMIT: f64 = 15.0;

/// Asks for a drink to be put on the docked table.
#[derive(Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
struct ServeRequest {
    /// The drink's name, as in the stock.
    drink: String,
}

/// A drink that the gripper has just put on the table.
#[derive(Serialize, Deserialize, JsonSchema)]
pub(crate) struct Handover {
    /// The drink's name.
    pub(crate) drink: String,
}

/// What the running task has the motors do.
enum Operation {
    /// Move the door to 0, which is closed, or to 1.
    Door(f64),
    Serve(String),
    /// The drink is on the table; the gripper is coming back.
    Withdraw(String),
}

pub(crate) struct Fridge {
    sensors: Input<FridgeSensors>,
    motors: Output<FridgeMotors>,
    door: Output<&'static str>,
    stock: Output<BTreeMap<String, u32>>,
    handover: Output<Handover>,
    spec: Latch<Spec>,
    open: Task<NoArguments>,
    close: Task<NoArguments>,
    serve: Task<ServeRequest>,
    uptime: Uptime,
    /// The running task, and when it began.
    operation: Option<(Job, Operation, f64)>,
    shown: Option<(&'static str, BTreeMap<String, u32>)>,
}

impl Schema for Fridge {
    fn declare(it: &mut Declaration) -> Self {
        it.uses::<Handover>().uses::<ServeRequest>();
        it.summary("Opens its door, and hands drinks to the docked table");
        Self {
            sensors: it.input("sensors", "door, gripper, shelves and range finders"),
            motors: (it.output("motors", "where the door and the gripper are to go"))
                .expiring(SENSOR_LIFETIME),
            door: it.output("door", "closed, ajar or open"),
            stock: it.output("stock", "how many of each drink it has not handed over"),
            handover: it.output("handover", "the drink that it last put on the table"),
            spec: crate::device::declare_spec(it),
            open: it.task("open", "open the door, unless something is in its way"),
            close: it.task("close", "close the door, unless something is in its way"),
            serve: it.task("serve", r#"put {"drink"} on the table, if it is docked"#),
            uptime: Uptime::default(),
            operation: None,
            shown: None,
        }
    }

    fn step(&mut self, step: &mut Step) -> Result<(), Trouble> {
        let now = self.uptime.advance(step);
        self.operation.take_if(|(job, ..)| step.is_cancelled(*job));
        self.accept_tasks(step, now);
        if let Some((job, ..)) = self.operation.take_if(|(.., began)| now - *began > TASK_LIMIT) {
            step.fail(job, "the fridge's motors or sensors do not answer");
        }
        let sensors = current(step, &self.sensors)?;
        self.show(step, &sensors);

        // Left alone, the gripper comes in and puts back what it holds.
        let mut motors = FridgeMotors::default();
        motors.grip = sensors.holding.clone().filter(|_| sensors.arm > 0.0);
        if let Some((job, mut operation, began)) = self.operation.take() {
            match operation.work(&sensors, &mut motors) {
                Ok(true) => {
                    if let Operation::Withdraw(drink) = operation {
                        step.write(&self.handover, &Handover { drink });
                    }
                    step.finish(job, ());
                }
                Ok(false) => self.operation = Some((job, operation, began)),
                Err(cause) => step.fail(job, cause),
            }
        }
        step.write(&self.motors, &motors);
        Ok(())
    }
}

impl Fridge {
    fn accept_tasks(&mut self, step: &mut Step, now: f64) {
        while let Some((job, operation)) = (step
            .accept(&self.open)
            .map(|(job, _)| (job, Operation::Door(1.0))))
        .or_else(|| step.accept(&self.close).map(|(job, _)| (job, Operation::Door(0.0))))
        .or_else(|| {
            step.accept(&self.serve).map(|(job, request)| (job, Operation::Serve(request.drink)))
        }) {
            match self.operation {
                Some(_) => step.fail(job, "the fridge is busy with another task"),
                None => self.operation = Some((job, operation, now)),
            }
        }
    }

    fn show(&mut self, step: &mut Step, sensors: &FridgeSensors) {
        let door = match sensors.door {
            ..=0.0 => "closed",
            1.0.. => "open",
            _ => "ajar",
        };
        let mut stock = sensors.shelves.clone();
        if let Some(drink) = &sensors.holding {
            let count = stock.entry(drink.clone()).or_default();
            *count = count.saturating_add(1);
        }
        // The last bottle counts until its handing over has ended, or `goals` would cancel that
        // action.
        if !matches!(self.operation, Some((_, Operation::Withdraw(_), _))) {
            let spec = spec(step.name().as_str(), door, &stock);
            self.spec.show(step, Some(spec));
        }
        let state = (door, stock);
        if self.shown.as_ref() != Some(&state) {
            step.write(&self.door, &door);
            step.write(&self.stock, &state.1);
            self.shown = Some(state);
        }
    }
}

fn spec(name: &str, door: &str, stock: &BTreeMap<String, u32>) -> Spec {
    let mut spec = Spec::new(include_str!("../pddl/fridge.pddl"));
    spec.object(name, "fridge")
        .fact(&["has-door", name])
        .task("open-fridge", "?fridge:open", json!({}))
        .task("close-fridge", "?fridge:close", json!({}));
    if door != "ajar" {
        spec.fact(&[door, name]);
    }
    for (drink, count) in stock {
        let action = format!("hand-over {name} {}", peis_messages::word(drink));
        spec.object(drink, "drink").task(
            &action,
            format!("{name}:serve"),
            json!({ "drink": drink }),
        );
        match count {
            0 => spec.note(format!("{name} has no {drink}")),
            _ => spec.fact(&["stocks", name, drink]),
        };
    }
    spec
}

impl Operation {
    /// Sets the motors, and says whether the operation is done, or why it is refused.
    fn work(&mut self, sensors: &FridgeSensors, motors: &mut FridgeMotors) -> Result<bool, String> {
        match self {
            Self::Door(wanted) if sensors.door == *wanted => return Ok(true),
            Self::Door(_) if is_in_the_way(sensors) => {
                return Err("the table, or something else, is in the way of the door".into());
            }
            Self::Door(wanted) => motors.door = (sensors.arm == 0.0).then_some(*wanted),
            Self::Withdraw(_) if sensors.holding.is_some() => {
                (motors.arm, motors.grip) = (1.0, None)
            }
            Self::Withdraw(_) => return Ok(sensors.arm == 0.0),
            Self::Serve(drink) => {
                let is_held = sensors.holding.as_ref() == Some(drink);
                if !is_held && sensors.shelves.get(drink).is_none_or(|&count| count == 0) {
                    return Err(format!("the fridge has no {drink}"));
                } else if sensors.door < 1.0 {
                    return Err("the fridge's door is not open".into());
                } else if !is_docked(sensors) {
                    return Err("the table is not docked at the fridge".into());
                } else if is_held {
                    (motors.arm, motors.grip) = (1.0, Some(drink.clone()));
                    if sensors.arm >= 1.0 {
                        *self = Self::Withdraw(drink.clone());
                    }
                } else if sensors.holding.is_none() {
                    motors.grip = Some(drink.clone());
                }
            }
        }
        Ok(false)
    }
}

fn is_in_the_way(sensors: &FridgeSensors) -> bool {
    sensors.ranges.iter().flatten().any(|&range| range < FridgeSite::LEAF + DOOR_MARGIN)
}

/// Whether a straight edge stands square to the front, at the dock's distance. A person is round.
fn is_docked(sensors: &FridgeSensors) -> bool {
    let [_, Some(left), Some(middle), Some(right), _] = sensors.ranges else { return false };
    [middle - FridgeSite::DOCKED_GAP, left - right, 1.5 * (left.midpoint(right) - middle)]
        .iter()
        .all(|error| error.abs() <= DOCKED_WITHIN)
}
