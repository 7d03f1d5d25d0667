//! The component `reception`: tells the task planner where the guest is and what they like, and
//! offers it two actions: await the guest, and have the greeter identify them.

use std::collections::{BTreeMap, BTreeSet};

use peis_messages::{NoArguments, Spec};
use peis_navigation::Point;
use peis_schema::{
    Declaration, Input, Job, Latch, Order, Param, Schema, Step, Task, TaskState, Trouble,
};
use serde::Deserialize;
use serde_json::json;

use crate::camera::Person;
use crate::layout::Layout;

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

/// How far the running task has got.
enum Phase {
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
    running: Option<(Job, Phase)>,
    /// The track that was identified.
    known: Option<(u64, Identity)>,
}

impl Schema for Reception {
    fn declare(it: &mut Declaration) -> Self {
        it.uses::<Person>().uses::<Layout>();
        it.summary("Tells the task planner where the guest is, and has the greeter identify them")
            .period(0.2);
        Self {
            person: it.input("person", "optional: who came last"),
            layout: it.input("layout", "the rooms"),
            guests: it.input("guests", "each known guest's favourite drink"),
            greeter: it.param("greeter", "greeter".into(), "", "the robot that identifies"),
            wait: it.task("await", "wait until the guest sits"),
            identify: it.task("identify", "send the greeter to the guest, and back"),
            spec: crate::device::declare_spec(it),
            running: None,
            known: None,
        }
    }

    fn step(&mut self, step: &mut Step) -> Result<(), Trouble> {
        let person = step.latest(&self.person).map(|sample| *sample);
        self.known.take_if(|(track, _)| person.is_some_and(|person| person.id != *track));
        self.running.take_if(|(job, _)| step.is_cancelled(*job));
        if self.running.is_none() {
            self.running = self.accept_task(step, person);
        }
        if let Some((job, phase)) = self.running.take() {
            self.running = self.work(step, job, phase, person).map(|phase| (job, phase));
        }
        let spec = self.describe(step, person)?;
        self.spec.show(step, Some(spec));
        Ok(())
    }
}

impl Reception {
    fn accept_task(&self, step: &mut Step, person: Option<Person>) -> Option<(Job, Phase)> {
        if let Some((job, _)) = step.accept(&self.wait) {
            return Some((job, Phase::Await { until: step.now() + PATIENCE }));
        }
        let (job, _) = step.accept(&self.identify)?;
        let Some(Person { x, y, .. }) = person else {
            step.fail(job, "nobody is in view");
            return None;
        };
        let task = format!("{}:identify", step.param(&self.greeter));
        Some((job, Phase::Identify(step.call(&task, json!({ "x": x, "y": y })))))
    }

    /// Carries a task on. Gives its next phase, or none if it has ended.
    fn work(
        &mut self,
        step: &mut Step,
        job: Job,
        phase: Phase,
        person: Option<Person>,
    ) -> Option<Phase> {
        match phase {
            Phase::Await { .. } if person.is_some_and(|it| it.seated) => step.finish(job, ()),
            Phase::Await { until } if step.now() > until => {
                step.fail(job, format!("nobody sat down within {PATIENCE} s"))
            }
            Phase::Identify(order) if order.state().is_final() => {
                let found = match order.state() {
                    TaskState::Done { result } => {
                        serde_json::from_value(result).map_err(|error| error.to_string())
                    }
                    TaskState::Failed { cause } => Err(cause),
                    _ => Err("the greeter's task was cancelled".into()),
                };
                let task = format!("{}:park", step.param(&self.greeter));
                return Some(Phase::Park(step.call(&task, json!({})), found));
            }
            Phase::Park(order, found) if order.state().is_final() => match found {
                Ok(identity) => {
                    self.known = person.map(|person| (person.id, identity));
                    step.finish(job, ());
                }
                Err(cause) => step.fail(job, cause),
            },
            phase => return Some(phase),
        }
        None
    }

    /// What is unknown is stated so that a plan exists: a stranger likes every drink, and is where
    /// the seats are. `goals` plans again once the truth is known.
    fn describe(&self, step: &Step, person: Option<Person>) -> Result<Spec, Trouble> {
        let (layout, guests) = (step.require(&self.layout)?, step.require(&self.guests)?);
        let (me, mut spec) = (step.name(), Spec::new(PDDL));
        for task in ["await", "identify"] {
            spec.task(task, format!("{me}:{task}"), json!({}));
        }
        let seat = layout.seats.first().and_then(|seat| layout.places.get(seat).copied());
        let at = person.map(|person| Point::new(person.x, person.y)).or(seat).unwrap_or_default();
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
        for drink in drinks {
            spec.object(drink, "drink").fact(&["likes", GUEST, drink]);
        }
        Ok(spec)
    }
}
