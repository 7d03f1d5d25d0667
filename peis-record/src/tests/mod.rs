//! Recordings that are written and read back, with no node and no clock.

mod files;
mod rotation;

use peis_kernel::Value;

use crate::format::{Change, Effect};

fn set(time: u64, address: &str, value: Value) -> Change {
    Change {
        time,
        address: address.parse().unwrap(),
        effect: Effect::Set { value, timestamp: None, ttl: None },
    }
}
