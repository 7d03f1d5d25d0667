//! The table's components together, in virtual time, on flawless hardware. How they cope with
//! noise is measured in the simulator.

mod blindness;
mod docking;
mod driving;
mod emergency_stop;
mod faults;
mod maps;
mod progress;
mod rig;
mod serial;
mod tasks;
mod tuning;
