//! The devices of the home, from the floor plan to the fridge.
//!
//! Each device is a component over the raw readings and motor commands of [`hardware`]. So far only
//! the simulator has stood behind those; none has met a real device.

mod camera;
mod driving;
mod errands;
mod floor;
mod floorplan;
mod fridge;
mod greeter;
pub mod hardware;
mod house;
mod layout;
mod reception;
mod starlite;
mod tracker;
mod vacuum;
pub mod world;

pub use floor::{Floor, Ways};
pub use floorplan::floorplan_of;
pub use layout::{Doorway, Layout};
use peis_messages::{NoArguments, Spec};
use peis_schema::{Component, Declaration, Input, Latch, Sample, Step, Trouble};

/// Every component of the home.
pub fn components() -> Vec<Component> {
    let robots_and_cameras = [
        Component::of::<floorplan::Floorplan>("floorplan"),
        Component::of::<starlite::StarLite>("starlite"),
        Component::of::<camera::Camera>("camera"),
        Component::of::<greeter::Greeter>("greeter"),
        Component::of::<fridge::Fridge>("fridge"),
        Component::of::<tracker::Tracker>("tracker"),
        Component::of::<vacuum::Vacuum>("vacuum"),
        Component::of::<errands::Errands>("errands"),
        Component::of::<reception::Reception>("reception"),
    ];
    robots_and_cameras.into_iter().chain(house::components()).collect()
}

fn declare_spec(it: &mut Declaration) -> Latch<Spec> {
    Latch::new(it.output("spec", "its objects, facts and actions, for the planner"))
}

/// Seconds for which a device has been at work. Those in which it had no clock, as when it is cut
/// off from the simulator, do not count against its tasks' time limits.
#[derive(Default)]
struct Uptime(f64);

impl Uptime {
    /// Call once in each step.
    fn advance(&mut self, step: &Step) -> f64 {
        self.0 += step.elapsed().min(hardware::SENSOR_LIFETIME);
        self.0
    }
}

/// A device's sensor readings, unless they are too old to move by.
fn current<T: Send + Sync + 'static>(step: &Step, input: &Input<T>) -> Result<Sample<T>, Trouble> {
    let readings = step.require(input)?;
    if readings.age() > hardware::SENSOR_LIFETIME {
        return Err(Trouble::waiting("the sensors have stopped answering"));
    }
    Ok(readings)
}
