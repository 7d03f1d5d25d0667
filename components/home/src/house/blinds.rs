//! Motorized blinds.

use peis_messages::{Spec, word};
use peis_schema::{Declaration, Input, Latch, Param, Schema, Step, Trouble};

use super::named;
use crate::hardware::{Actuator, HouseSensors};

const PDDL: &str = "\
(:types blinds)
(:action close-blinds :parameters (?blinds - blinds) :effect (and (closed ?blinds) (not (open ?blinds))))
(:action open-blinds :parameters (?blinds - blinds) :effect (and (open ?blinds) (not (closed ?blinds))))";

pub(super) struct Blinds {
    house: Input<HouseSensors>,
    room: Param<String>,
    closed: Param<bool>,
    actuator: Latch<Actuator>,
    position: Latch<&'static str>,
    spec: Latch<Spec>,
}

impl Schema for Blinds {
    fn declare(it: &mut Declaration) -> Self {
        it.summary("Opens and closes the blinds of a room").period(0.2);
        Self {
            house: it.input("house", "how far they are closed"),
            room: it.param("room", String::new(), "", "the room that they darken"),
            closed: it.param("closed", false, "", "where they are to go"),
            actuator: Latch::new(it.output("actuator", "what their motor is to do")),
            position: Latch::new(it.output("position", "open, moving or closed")),
            spec: crate::device::declare_spec(it),
        }
    }

    fn step(&mut self, step: &mut Step) -> Result<(), Trouble> {
        let (name, room) = (step.name().to_string(), word(&step.param(&self.room)));
        let closed = step.param(&self.closed);
        self.actuator.show(step, Some(Actuator::Blinds { room: room.clone(), closed }));
        let position = match named("room", &step.require(&self.house)?.rooms, &room)?.blinds {
            ..=0.0 => "open",
            1.0.. => "closed",
            _ => "moving",
        };
        let mut spec = Spec::new(PDDL);
        spec.object(&name, "blinds").fact(&["in", &name, &room]);
        spec.set("close-blinds", "?blinds:param.closed", true).set(
            "open-blinds",
            "?blinds:param.closed",
            false,
        );
        if position != "moving" {
            spec.fact(&[position, &name]);
        }
        // Said as they begin to close, so that a lamp is on before a robot is left in the dark.
        if closed {
            spec.fact(&["dark", &room]);
        }
        self.position.show(step, Some(position));
        self.spec.show(step, Some(spec));
        Ok(())
    }
}
