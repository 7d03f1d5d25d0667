//! A contact sensor that tells whether a door is open.

use peis_messages::{Spec, word};
use peis_schema::{Declaration, Input, Latch, Param, Schema, Step, Trouble};

use super::named;
use crate::hardware::HouseSensors;

pub(super) struct DoorSensor {
    house: Input<HouseSensors>,
    door: Param<String>,
    open: Latch<bool>,
    spec: Latch<Spec>,
}

impl Schema for DoorSensor {
    fn declare(it: &mut Declaration) -> Self {
        it.summary("Tells whether a door is open").period(0.2);
        Self {
            house: it.input("house", "the door's contact"),
            door: it.param("door", String::new(), "", "such as bedroom-door"),
            open: Latch::new(it.output("open", "whether the door is open")),
            spec: crate::device::declare_spec(it),
        }
    }

    fn step(&mut self, step: &mut Step) -> Result<(), Trouble> {
        let door = word(&step.param(&self.door));
        let is_open = named("door", &step.require(&self.house)?.doors, &door)?;
        let mut spec = Spec::default();
        spec.fact(&[if is_open { "open" } else { "closed" }, &door]);
        if !is_open {
            spec.note(format!("{door} is closed"));
        }
        self.open.show(step, Some(is_open));
        self.spec.show(step, Some(spec));
        Ok(())
    }
}
