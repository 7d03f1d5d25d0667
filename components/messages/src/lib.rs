//! The values that components exchange, such as poses, scans and velocities.
//!
//! Components share types through this crate alone, so any of them can be replaced, in any
//! language. Each *message* has a stable name and a JSON Schema, which [`PortType`] gives:
//!
//! ```
//! use peis_messages::{PortType, Velocity};
//! use serde_json::json;
//!
//! let velocity = PortType::of::<Velocity>();
//! assert_eq!(velocity, PortType::named("Velocity"));
//! assert!(velocity.check(&json!({"forward": 0.2, "turn": 0})).is_ok());
//! assert!(velocity.check(&json!(0.2)).is_err());
//! ```
//!
//! Lengths are metres and angles radians, but for the degrees that people type in a request.
//! Processes share no origin of time, so a value that is passed on says how old it already was,
//! in `delay`. Grids travel as postcard, pictures as files, and the rest as JSON.

mod base;
pub mod body;
mod description;
mod devices;
mod image;
mod navigation;
mod robot;
#[doc(hidden)]
pub mod settings;
mod spec;
mod tasks;
mod types;

pub use base::{
    Command, Encoders, Fix, Hazards, Light, Motors, Odometry, Ranges, Reading, Sonar, Velocity,
};
pub use description::{Description, ParamKind, PortDescription};
pub use devices::{
    Actuator, Blob, FRIDGE_BEAMS, FaceFeatures, FridgeMotors, FridgeSensors, GreeterSensors,
    HouseSensors, Markers, ParcelTag, RoomSensors, TagSighting, VacuumSensors,
};
pub use navigation::{Dock, Estimate, Goal, Path, Person, Places};
pub use peis_laser::LaserScan;
pub use peis_navigation::{FuzzyGrid, Grid, Map, Occupancy, Point, Pose, Zone};
pub use robot::{Lidar, Robot, SonarMount, Steering};
#[doc(hidden)]
pub use spec::Means;
pub use spec::{Spec, word};
pub use tasks::{
    Activity, Arrival, DockRequest, FollowRequest, NavigateRequest, NoArguments, Progress,
    PushRequest, RoamRequest, State, StopReport,
};
pub use types::{Mismatch, PortType, Types};

pub use self::image::{Illustration, Image};

/// The timestamp of an old value that a broker has replayed, and so was measured at an unknown time.
///
/// Such a value is the last known state. It is no event: nobody has pressed the button just now.
pub const RETAINED: f64 = f64::NEG_INFINITY;
