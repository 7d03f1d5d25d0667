//! Simulates household chores, so that a team of different robots can learn who should do which.
//!
//! Once every robot has taken a role, it works out how much each gets done in an hour. It only
//! draws each errand's distance and computes its time: nothing here has a place or can collide.

use std::collections::BTreeMap;

use peis_schema::{Component, Declaration, Latch, Param, Schema, Step, Trouble};
use peis_team::{Outcome, Role};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use crate::random::{Random, Stream};

/// In an hour: guests at the door, things to fetch, and the square metres that want cleaning.
const GUESTS: u32 = 12;
const ERRANDS: u32 = 20;
const FLOOR: f64 = 400.0;

/// What a robot can do.
#[derive(Clone, Copy, Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
struct Build {
    /// Its speed, in metres a second.
    speed: f64,
    /// Kilograms that it carries.
    load: f64,
    /// The width of its brush, in metres.
    brush: f64,
}

/// The component `chores`.
pub fn chores_component() -> Component {
    Component::of::<Chores>("chores")
}

struct Chores {
    robots: Param<BTreeMap<String, Build>>,
    outcome: Latch<Outcome>,
    round: u64,
    random: Random,
}

impl Schema for Chores {
    fn declare(it: &mut Declaration) -> Self {
        it.uses::<Build>().uses::<Outcome>();
        it.summary(
            "Simulates an hour of fetching, greeting and cleaning whenever every robot has a role",
        )
        .period(0.02);
        Self {
            robots: it.param("robots", BTreeMap::new(), "", "each one's speed, load and brush"),
            outcome: Latch::new(it.output("outcome", "the share of its chore that each got done")),
            round: 0,
            random: Random::new(0, Stream::Scene),
        }
    }

    fn step(&mut self, step: &mut Step) -> Result<(), Trouble> {
        let (robots, seen) = (step.param(&self.robots), step.survey("*:role").unwrap_or_default());
        let roles = Vec::from_iter(seen.iter().filter_map(|found| {
            Some((
                found.address.owner.as_str(),
                *robots.get(found.address.owner.as_str())?,
                found.value.decode::<Role>().ok()?,
            ))
        }));
        if !roles.is_empty() && roles.iter().all(|(.., it)| it.round == self.round + 1) {
            let members = BTreeMap::from_iter(roles.into_iter().map(|(name, build, taken)| {
                (name.to_owned(), self.done(build, taken.role.as_deref()))
            }));
            self.round += 1;
            self.outcome
                .show(step, Some(Outcome::new(self.round, members.values().sum(), members)));
        } else if self.round == 0 {
            self.outcome.show(step, Some(Outcome::default()));
        }
        Ok(())
    }
}

impl Chores {
    /// The share of its chore that a robot gets done in an hour.
    fn done(&mut self, Build { speed, load, brush }: Build, role: Option<&str>) -> f64 {
        let random = &mut self.random;
        let share = |count, is_done: &mut dyn FnMut() -> bool| {
            (0..count).filter(|_| is_done()).count() as f64 / f64::from(count)
        };
        match role {
            // A guest waits for a while at the door, and someone who has asked for a thing for longer.
            Some("greet") => {
                share(GUESTS, &mut || random.between(2.0..9.0) / speed < random.between(10.0..25.0))
            }
            Some("fetch") => share(ERRANDS, &mut || {
                random.between(0.1..2.0) < load
                    && random.between(6.0..16.0) / speed < random.between(40.0..150.0)
            }),
            Some("clean") => (3600.0 * speed * brush * random.between(0.6..0.8) / FLOOR).min(1.0),
            _ => 0.0,
        }
    }
}
