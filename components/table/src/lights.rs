//! The ring of lights that shows people what the table is doing.

use peis_schema::{Declaration, Input, Latch, Schema, Step, Trouble};

use peis_messages::{Activity, Light, State};

pub(crate) struct Lights {
    state: Input<State>,
    hold: Input<Option<String>>,
    colour: Latch<Light>,
}

impl Schema for Lights {
    fn declare(it: &mut Declaration) -> Self {
        it.summary("Shows the table's state as a colour").period(0.2);
        Self {
            state: it.input("state", "what the table is doing"),
            hold: it.input("hold", "why the safety stage holds the table, or null"),
            colour: Latch::new(it.output("colour", "white, green, blue, amber or red")),
        }
    }

    fn step(&mut self, step: &mut Step) -> Result<(), Trouble> {
        let held = step.latest(&self.hold).is_some_and(|cause| cause.is_some());
        let light = step.latest(&self.state).map_or(Light::Red, |state| colour(&state, held));
        self.colour.show(step, Some(light));
        Ok(())
    }
}

fn colour(state: &State, held: bool) -> Light {
    match state.activity {
        Activity::Lost | Activity::Stopped => Light::Red,
        Activity::Idle if state.failure.is_some() => Light::Red,
        Activity::Idle if state.docked.is_some() => Light::Blue,
        Activity::Idle => Light::White,
        Activity::Waiting => Light::Amber,
        _ if held => Light::Amber,
        Activity::Docking | Activity::Undocking | Activity::Pushing => Light::Blue,
        _ => Light::Green,
    }
}
