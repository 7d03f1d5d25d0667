//! Reception: what the planner needs to know of the guest, and the greeter's part in a plan.

use std::collections::{BTreeMap, BTreeSet};

use peis_messages::Spec;
use peis_navigation::Point;
use peis_schema::{
    Declaration, Input, Job, Latch, Order, Param, Schema, Step, Task, TaskState, Trouble,
};
use serde::Deserialize;
use serde_json::json;

use crate::camera::Person;
use crate::{Layout, NoArguments};

const PDDL: &str = "\
(:action await :parameters (?person - person) :effect (seated ?person))
; It comes before a drink is fetched, since it tells which one is wanted.
(:action identify :parameters (?person - person)
  :precondition (and (stranger ?person) (seated ?person) (forall (?drink - drink) (not (carries table ?drink))))
  :effect (not (stranger ?person)))";
/// Seconds for which a guest is awaited.
const PATIENCE: f64 = 60.0;
const GUEST: &str = "guest";

#[derive(Deserialize)]
struct Identity {
    drink: String,
}

enum Duty {
    Await {
        until: f64,
    },
    Identify(Order),
    /// The greeter gets out of the table's way, whatever it has found.
    Park(Order, Result<Identity, String>),
}

pub(crate) struct Reception {
    person: Input<Person>,
    layout: Input<Layout>,
    guests: Input<BTreeMap<String, String>>,
    greeter: Param<String>,
    wait: Task<NoArguments>,
    identify: Task<NoArguments>,
    spec: Latch<Spec>,
    duty: Option<(Job, Duty)>,
    /// The track that was identified.
    known: Option<(u64, Identity)>,
}

impl Schema for Reception {
    fn declare(it: &mut Declaration) -> Self {
        it.uses::<Person>().uses::<Layout>();
        it.summary("Tells the planner where the guest is, and has the greeter identify them")
            .period(0.2);
        Self {
            person: it.input("person", "optional: who came last"),
            layout: it.input("layout", "the rooms"),
            guests: it.input("guests", "each known guest's favourite drink"),
            greeter: it.param("greeter", "greeter".into(), "", "the robot that identifies"),
            wait: it.task("await", "wait until the guest sits"),
            identify: it.task("identify", "send the greeter to the guest, and back"),
            spec: crate::declare_spec(it),
            duty: None,
            known: None,
        }
    }

    fn step(&mut self, step: &mut Step) -> Result<(), Trouble> {
        let person = step.latest(&self.person).map(|it| *it);
        self.known.take_if(|(track, _)| person.is_some_and(|it| it.id != *track));
        self.duty.take_if(|(job, _)| step.is_cancelled(*job));
        if self.duty.is_none() {
            self.duty = self.next_duty(step, person);
        }
        if let Some((job, duty)) = self.duty.take() {
            self.duty = self.work(step, job, duty, person).map(|duty| (job, duty));
        }
        let spec = self.describe(step, person)?;
        self.spec.show(step, Some(spec));
        Ok(())
    }
}

impl Reception {
    fn next_duty(&self, step: &mut Step, person: Option<Person>) -> Option<(Job, Duty)> {
        if let Some((job, _)) = step.accept(&self.wait) {
            return Some((job, Duty::Await { until: step.now() + PATIENCE }));
        }
        let (job, _) = step.accept(&self.identify)?;
        let Some(Person { x, y, .. }) = person else {
            step.fail(job, "nobody is in view");
            return None;
        };
        let task = format!("{}:identify", step.param(&self.greeter));
        Some((job, Duty::Identify(step.call(&task, json!({ "x": x, "y": y })))))
    }

    fn work(
        &mut self,
        step: &mut Step,
        job: Job,
        duty: Duty,
        person: Option<Person>,
    ) -> Option<Duty> {
        match duty {
            Duty::Await { .. } if person.is_some_and(|it| it.seated) => step.finish(job, ()),
            Duty::Await { until } if step.now() > until => {
                step.fail(job, format!("nobody sat down within {PATIENCE} s"))
            }
            Duty::Identify(order) if order.state().is_final() => {
                let found = match order.state() {
                    TaskState::Done { result } => {
                        serde_json::from_value(result).map_err(|it| it.to_string())
                    }
                    TaskState::Failed { cause } => Err(cause),
                    _ => Err("the greeter's task was cancelled".into()),
                };
                let task = format!("{}:park", step.param(&self.greeter));
                return Some(Duty::Park(step.call(&task, json!({})), found));
            }
            Duty::Park(order, found) if order.state().is_final() => match found {
                Ok(identity) => {
                    self.known = person.map(|it| (it.id, identity));
                    step.finish(job, ());
                }
                Err(cause) => step.fail(job, cause),
            },
            duty => return Some(duty),
        }
        None
    }

    /// What is unknown is stated hopefully: a stranger likes every drink, and is where the seats are.
    fn describe(&self, step: &Step, person: Option<Person>) -> Result<Spec, Trouble> {
        let (layout, guests) = (step.require(&self.layout)?, step.require(&self.guests)?);
        let (me, mut spec) = (step.name(), Spec::new(PDDL));
        for task in ["await", "identify"] {
            spec.task(task, format!("{me}:{task}"), json!({}));
        }
        let seat = layout.seats.first().and_then(|seat| layout.places.get(seat).copied());
        let at = person.map(|it| Point::new(it.x, it.y)).or(seat).unwrap_or_default();
        spec.object(GUEST, "person").fact(&["in", GUEST, layout.room_at(at)]);
        if person.is_some_and(|it| it.seated) {
            spec.fact(&["seated", GUEST]);
        }
        let drinks = match &self.known {
            Some((_, identity)) => BTreeSet::from([&identity.drink]),
            None => {
                spec.fact(&["stranger", GUEST]);
                guests.values().collect()
            }
        };
        drinks.into_iter().for_each(|it| _ = spec.object(it, "drink").fact(&["likes", GUEST, it]));
        Ok(spec)
    }
}
