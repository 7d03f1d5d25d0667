//! The components of the robotic table.
//!
//! ```text
//! base -> odometry, sonar
//! odometry + fix + sonar -> localization -> pose
//! pose + sonar -> mapping -> empty and occupied grids -> planner -> path
//! path + pose + sonar -> behavior -> safety -> velocity -> base
//! ```
//!
//! They meet only through the tuples of [`peis_messages`], so any of them can be replaced.

mod amigobot;
mod base;
mod behavior;
mod echoes;
mod furniture;
mod kalman;
mod lights;
mod localization;
mod mapping;
pub mod messages;
mod path_planner;
mod safety;
mod shared_ports;

pub use peis_messages::body;
use peis_schema::Component;

pub use crate::behavior::rule_files;

/// Every component of the table, in the order in which data flows through them. `amigobot` is the
/// real robot's stand-in for `base`.
pub fn components() -> Vec<Component> {
    vec![
        Component::of::<base::Base>("base"),
        Component::of::<amigobot::AmigoBot>("amigobot"),
        Component::of::<localization::Localization>("localization"),
        Component::of::<mapping::Mapping>("mapping"),
        Component::of::<path_planner::PathPlanner>("planner"),
        Component::of::<behavior::Controller>("behavior"),
        Component::of::<safety::Safety>("safety"),
        Component::of::<lights::Lights>("lights"),
    ]
}
