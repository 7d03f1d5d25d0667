//! A component, which anyone can rewire and tune while it runs.
//!
//! ```text
//! peis serve --name sensor celsius=18 &
//! peis link thermostat:in.celsius sensor:celsius
//! peis get thermostat:heat
//! peis set thermostat:param.target 16
//! ```

use peis_schema::{Component, Declaration, HostError, Input, Output, Param, Schema, Step, Trouble};

struct Thermostat {
    celsius: Input<f64>,
    target: Param<f64>,
    heat: Output<bool>,
}

impl Schema for Thermostat {
    fn declare(it: &mut Declaration) -> Self {
        it.summary("Asks for heat while the room is cold").period(0.5);
        Self {
            celsius: it.input("celsius", "the room's temperature"),
            target: it.param("target", 21.0, "°C", "the temperature to keep"),
            heat: it.output("heat", "whether to heat").expiring(2.0),
        }
    }

    fn step(&mut self, step: &mut Step) -> Result<(), Trouble> {
        let celsius = step.require(&self.celsius)?;
        step.write(&self.heat, &(*celsius < step.param(&self.target)));
        Ok(())
    }
}

#[tokio::main(flavor = "current_thread")]
async fn main() -> Result<(), HostError> {
    Component::of::<Thermostat>("thermostat").run().await
}
