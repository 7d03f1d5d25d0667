//! The small devices that are built into a home, or lie about in it.

mod blinds;
mod door_sensor;
mod lamp;
mod monitor;
mod parcel;
mod speaker;

use std::collections::BTreeMap;

pub(crate) use parcel::Label;
use peis_schema::{Component, Trouble};

pub(crate) fn components() -> [Component; 6] {
    [
        Component::of::<lamp::Lamp>("lamp"),
        Component::of::<blinds::Blinds>("blinds"),
        Component::of::<door_sensor::DoorSensor>("door-sensor"),
        Component::of::<speaker::Speaker>("speaker"),
        Component::of::<parcel::Parcel>("parcel"),
        Component::of::<monitor::HomeMonitor>("home-monitor"),
    ]
}

/// The reading under a name, or trouble that lists the names that there are.
fn named<T: Copy>(kind: &str, readings: &BTreeMap<String, T>, name: &str) -> Result<T, Trouble> {
    readings.get(name).copied().ok_or_else(|| {
        let known = Vec::from_iter(readings.keys().map(String::as_str)).join(", ");
        Trouble::failed(format!("there is no {kind} named {name:?}, only: {known}"))
    })
}
