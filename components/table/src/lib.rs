//! The components of the robotic table.

pub mod body;
pub mod messages;
