//! The devices of the home, from the floor plan to the fridge.
//!
//! Each device is a component over the raw readings and motor commands of [`hardware`]. So far only
//! the simulator has stood behind those; none has met a real device.

mod camera;
mod device;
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
use peis_schema::Component;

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
