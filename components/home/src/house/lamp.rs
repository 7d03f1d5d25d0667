//! A lamp with a light sensor.

use peis_messages::{Spec, word};
use peis_schema::{Declaration, Input, Latch, Param, Schema, Step, Trouble};

use super::named;
use crate::hardware::{Actuator, ENOUGH_LIGHT, HouseSensors};

const PDDL: &str = "\
(:action switch-on :parameters (?lamp - lamp) :effect (on ?lamp))
(:action switch-off :parameters (?lamp - lamp) :effect (not (on ?lamp)))";

pub(super) struct Lamp {
    house: Input<HouseSensors>,
    room: Param<String>,
    on: Param<bool>,
    actuator: Latch<Actuator>,
    spec: Latch<Spec>,
    /// As it was last measured with the lamp off.
    is_dark: bool,
}

impl Schema for Lamp {
    fn declare(it: &mut Declaration) -> Self {
        it.summary("Lights a room, and tells whether the room is dark without it").period(0.2);
        Self {
            house: it.input("house", "the light in its room"),
            room: it.param("room", String::new(), "", "the room that it lights"),
            on: it.param("on", false, "", "its switch"),
            actuator: Latch::new(it.output("actuator", "what its relay is to do")),
            spec: crate::device::declare_spec(it),
            is_dark: true,
        }
    }

    fn step(&mut self, step: &mut Step) -> Result<(), Trouble> {
        let (name, room) = (step.name().to_string(), word(&step.param(&self.room)));
        self.actuator
            .show(step, Some(Actuator::Lamp { room: room.clone(), on: step.param(&self.on) }));
        let sensed = named("room", &step.require(&self.house)?.rooms, &room)?;
        let mut spec = Spec::new(PDDL);
        spec.object(&name, "lamp").fact(&["in", &name, &room]);
        spec.set("switch-on", "?lamp:param.on", true).set("switch-off", "?lamp:param.on", false);
        if sensed.lamp {
            spec.fact(&["on", &name]);
        } else {
            self.is_dark = sensed.lux < ENOUGH_LIGHT;
        }
        if self.is_dark {
            spec.fact(&["dark", &room]);
        }
        self.spec.show(step, Some(spec));
        Ok(())
    }
}
