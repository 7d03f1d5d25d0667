//! The whole stack, in robots of several shapes on a floor with simple physics.

mod driving;
mod floor;
mod known_map;
mod safety;
mod tasks;
