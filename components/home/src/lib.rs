//! The devices of the home: floor plan, StarLITE, camera, greeter and fridge.
//!
//! Each device is a component over the raw readings and motor commands of [`hardware`]. So far only
//! the simulator has stood behind those; none has met a real device.

mod floor;
mod floorplan;
pub mod hardware;
mod starlite;
pub mod world;

pub use floor::{Floor, Ways};
pub use floorplan::floorplan_of;
use peis_schema::Component;

/// Every component of the home.
pub fn components() -> Vec<Component> {
    vec![
        Component::of::<floorplan::Floorplan>("floorplan"),
        Component::of::<starlite::StarLite>("starlite"),
    ]
}
