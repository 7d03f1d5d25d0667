//! Drivers: the components that talk to a robot's hardware.
//!
//! A base gives `odometry` and obeys `velocity` while that is fresh. A lidar gives `scan`. Each
//! is written from its vendor's description of the protocol, and none has met hardware.

mod amigobot;
mod base;
mod lidar;
mod line;
mod port;
mod roomba;

use std::time::{SystemTime, UNIX_EPOCH};

use peis_schema::Component;

pub use crate::roomba::become_guard_if_asked;

/// Every driver. `base` drives the simulator's robot.
pub fn components() -> Vec<Component> {
    vec![
        Component::of::<base::Base>("base"),
        Component::of::<amigobot::AmigoBot>("amigobot"),
        Component::of::<roomba::Roomba>("roomba"),
        Component::of::<lidar::Lidar<lidar::Ld06>>("ld06"),
        Component::of::<lidar::Lidar<lidar::RpLidar>>("rplidar"),
    ]
}

/// The Roomba's driver for tests in virtual time. Nothing stops the wheels if its process dies.
#[doc(hidden)]
pub fn roomba_without_guard() -> Component {
    Component::with("roomba", roomba::Roomba::without_guard)
}

/// An epoch of odometry that differs from that of every earlier session, also of an earlier process.
fn new_epoch() -> i64 {
    SystemTime::now().duration_since(UNIX_EPOCH).unwrap_or_default().as_micros() as i64
}
