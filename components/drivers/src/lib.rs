//! Drivers: the components that talk to a robot's hardware.
//!
//! A base gives `odometry` and obeys `velocity` while that is fresh.

mod amigobot;
mod base;

use peis_schema::Component;

/// Every driver. `base` drives the simulator's robot.
pub fn components() -> Vec<Component> {
    vec![Component::of::<base::Base>("base"), Component::of::<amigobot::AmigoBot>("amigobot")]
}
