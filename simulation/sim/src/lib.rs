//! A seeded simulator of the home and its sensors.
//!
//! A [`Scene`] is what is really there. The component `sim` runs one: it publishes only what
//! sensors would give, and takes only what actuators would take. The ground truth leaves as a
//! [`Trace`], for judges and displays, and is never a tuple.
//!
//! This crate is the inside of the `peis` command, and has no public API.

#![doc(hidden)]

mod carrying;
mod chores;
mod clutter;
mod fleet;
mod football;
mod household;
mod people;
mod physics;
mod random;
mod render;
mod room;
mod scene;
mod settings;
mod simulator;
mod sonar;
mod space;
mod tags;
#[cfg(test)]
mod tests;
mod trace;
mod trials;
mod vision_scenes;
mod walkers;
mod wheels;

pub use chores::chores_component;
pub use fleet::{Fleet, draw_floor, fleet_component, fleet_of};
pub use football::{Football, PLAYERS, Period, Player, ROLES};
pub use household::{Home, Story};
pub use render::head_examples;
pub use scene::{Scene, SceneError};
use settings::Settings;
pub use simulator::{component, component_of};
pub use trace::{Trace, Truth};
pub use trials::Trial;
pub use vision_scenes::{CorridorRun, Visit};
