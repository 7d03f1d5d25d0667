//! The components that take any wheeled robot from one place to another.
//!
//! ```text
//! odometry + fix + ranges -> localization -> pose
//! pose + ranges -> mapping -> empty and occupied grids -> planner -> path
//! path + pose + ranges -> behavior -> safety -> velocity
//! ```
//!
//! The ranges are those of sonars or a lidar. Each knows the robot by its parameter `robot`, which names a [`Robot`](peis_messages::Robot)'s
//! file. They meet only through the tuples of [`peis_messages`], so any of them can be replaced.
//! [`Onboard`] runs them all inside another program.

mod behavior;
mod braking;
mod echoes;
mod kalman;
mod localization;
mod mapping;
mod onboard;
mod path_planner;
mod robot_param;
mod safety;
mod sensing;
mod shared_ports;

use peis_schema::Component;

pub use crate::behavior::rule_files;
pub use crate::onboard::Onboard;

/// What the drivers share with these components. It may change in any release.
#[doc(hidden)]
pub mod for_drivers {
    pub use crate::robot_param::RobotParam;
    pub use crate::safety::STOP_IS_ON;
    pub use crate::shared_ports::{
        COMMAND_LIFETIME, MEASUREMENT_LIFETIME, Perishable, READING_LIFETIME, age, current,
    };
}

/// The components, in the order in which data flows through them.
pub fn components() -> Vec<Component> {
    vec![
        Component::of::<localization::Localization>("localization"),
        Component::of::<mapping::Mapping>("mapping"),
        Component::of::<path_planner::PathPlanner>("planner"),
        Component::of::<behavior::Controller>("behavior"),
        Component::of::<safety::Safety>("safety"),
    ]
}
