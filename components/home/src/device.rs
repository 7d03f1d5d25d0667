//! What the devices have in common: the output `spec`, a clock for time limits, and fresh readings.

use peis_messages::Spec;
use peis_schema::{Declaration, Input, Latch, Sample, Step, Trouble};

use crate::hardware::SENSOR_LIFETIME;

pub(crate) fn declare_spec(it: &mut Declaration) -> Latch<Spec> {
    Latch::new(it.output("spec", "its objects, facts and actions, for the task planner"))
}

/// Seconds for which a device has been at work. Those in which it had no clock, as when it is cut
/// off from the simulator, do not count against its tasks' time limits.
#[derive(Default)]
pub(crate) struct Uptime(f64);

impl Uptime {
    /// Call once in each step.
    pub(crate) fn advance(&mut self, step: &Step) -> f64 {
        self.0 += step.elapsed().min(SENSOR_LIFETIME);
        self.0
    }
}

/// A device's sensor readings, unless they are too old to move by.
pub(crate) fn current<T: Send + Sync + 'static>(
    step: &Step,
    input: &Input<T>,
) -> Result<Sample<T>, Trouble> {
    let readings = step.require(input)?;
    if readings.age() > SENSOR_LIFETIME {
        return Err(Trouble::waiting("the sensors have stopped answering"));
    }
    Ok(readings)
}
