//! The table's components together, in virtual time, on flawless hardware. How they cope with
//! noise is measured in the simulator.

mod docking;
mod driving;
mod faults;
mod maps;
mod rig;
mod tasks;
mod tuning;
