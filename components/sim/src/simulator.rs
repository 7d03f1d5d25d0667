//! The simulator as a component: motor commands in, sensor readings out.

use peis_home::hardware::TagSighting;
use peis_schema::{Component, Declaration, Input, Output, Schema, Step, Trouble};
use peis_table::messages::{Encoders, Motors, Sonar};

use crate::physics::Physics;
use crate::{Scene, Trace};

/// Steps a second.
const RATE: u64 = 50;
/// The physics moves in so many parts of a step.
const PARTS: u32 = 2;

/// The component `sim` for a scene in memory. It adds the ground truth to `trace`.
pub fn component_of(scene: Scene, trace: &Trace) -> Component {
    let trace = trace.clone();
    Component::with("sim", move |it| Simulator {
        physics: Some(Physics::new(scene.clone())),
        trace: trace.clone(),
        ..Simulator::declare(it)
    })
}

struct Simulator {
    motors: Input<Motors>,
    encoders: Output<Encoders>,
    echoes: Output<Sonar>,
    tags: Output<TagSighting>,
    physics: Option<Physics>,
    trace: Trace,
    /// Steps since the scene began.
    steps: u64,
}

impl Schema for Simulator {
    fn declare(it: &mut Declaration) -> Self {
        it.summary("Simulates the home, the robots' bodies and every sensor");
        it.period(1.0 / RATE as f64).keeps_time();
        Self {
            motors: it.input("motors", "the table's wheel speeds"),
            encoders: it.output("encoders", "how far each of the table's wheels has rolled"),
            echoes: it.output("echoes", "the table's sonar readings"),
            tags: it.output("tags", "the ceiling tag that StarLITE's camera sees"),
            physics: None,
            trace: Trace::default(),
            steps: 0,
        }
    }

    fn step(&mut self, step: &mut Step) -> Result<(), Trouble> {
        let physics = self.physics.as_mut().ok_or_else(|| Trouble::waiting("no world"))?;
        let now = self.steps as f64 / RATE as f64;
        for motors in step.arrivals(&self.motors) {
            physics.wheels.command(now - motors.age(), *motors);
        }
        let part = 1.0 / RATE as f64 / f64::from(PARTS);
        for parts_left in (1..=PARTS).rev().filter(|_| self.steps > 0) {
            physics.advance(now - f64::from(parts_left) * part, part);
        }

        let is_due = |hertz: u64| self.steps * hertz % RATE < hertz;
        step.write(&self.encoders, &physics.wheels.encoders());
        if let Some(sighting) = is_due(30).then(|| physics.look_for_tags(now)).flatten() {
            step.write(&self.tags, &sighting);
        }
        if is_due(10) {
            step.write(&self.echoes, &physics.fire_sonars());
            self.trace.moments().push(physics.truth(now));
        }
        self.steps += 1;
        Ok(())
    }
}
