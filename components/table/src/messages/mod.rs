//! The values of the table's tuples.
//!
//! Lengths are metres and angles radians, but for the degrees that people type in a request.
//! Processes share no origin of time, so a value that is passed on says how old it already was,
//! in `delay`. Grids travel as postcard, the rest as JSON.

mod hardware;
mod navigation;
mod tasks;

pub use hardware::{Command, Encoders, Fix, Light, Motors, Odometry, Reading, Sonar, Velocity};
pub use navigation::{Dock, Estimate, Goal, Path, Person, Places};
pub use peis_navigation::FuzzyGrid;
pub use tasks::{
    Activity, Arrival, DockRequest, FollowRequest, NavigateRequest, NoArguments, Progress,
    PushRequest, RoamRequest, State, StopReport,
};
