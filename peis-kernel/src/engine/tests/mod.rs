//! The engine on a simulated network, in virtual time.

mod calls;
mod checker;
mod faults;
mod hostile;
mod keeping;
mod network;
mod overlay;
mod pressure;
mod subscriptions;
mod timing;
mod wires;
mod writes;

use std::time::Duration;

fn ms(milliseconds: u64) -> Duration {
    Duration::from_millis(milliseconds)
}
