//! The components of the robotic table.
