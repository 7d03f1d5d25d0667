//! What a device is to the task planner: a lamp, blinds, a lock, a sensor, or several of those.

use std::mem::discriminant;

use peis_devices::{Command, Kind};
use peis_kernel::Name;
use serde_json::Value as Json;

use super::device::Device;
use super::model::{Class, Property};
use super::rights::Rights;
use super::shape::Shape;

/// A motor stops a little short, so within this many percent of an end a cover counts as there.
const END_MARGIN: f64 = 5.0;
const SETPOINTS: [&str; 2] = ["occupied_heating_setpoint", "current_heating_setpoint"];

/// The things that goals can be about. One of several alike has its endpoint in its name.
pub(super) fn things(
    node: &Name,
    device: &Device,
    rights: &Rights<'_>,
) -> Vec<peis_devices::Device> {
    let parts = device.entry.model.properties.iter().map(|property| Part { device, property });
    let parts = Vec::from_iter(parts.filter_map(|part| Some((part.kind()?, part))));
    let things = parts.iter().map(|(kind, part)| {
        let Part { property, .. } = part;
        let has_siblings = parts.iter().any(|(other, it)| {
            let is_alike = is_commanded(*kind) && is_commanded(*other)
                || discriminant(kind) == discriminant(other);
            is_alike && it.property.endpoint != property.endpoint
        });
        let name = match property.endpoint.as_ref().filter(|_| has_siblings) {
            Some(endpoint) => format!("{node}-{endpoint}"),
            None => node.to_string(),
        };
        let thing = peis_devices::Device::new(&name, *kind);
        match rights.check(&device.entry, property) {
            _ if !is_commanded(*kind) => thing,
            Err(cause) => thing.refused(cause),
            Ok(_) if part.beside("system_mode").is_some_and(|mode| mode == "off") => {
                thing.refused("its system_mode is off")
            }
            Ok(address) => thing.commanded(&address, |wanted| {
                let value = match (property.class, wanted) {
                    (Some(Class::Cover), Json::Bool(true)) => "OPEN".into(),
                    (Some(Class::Cover), _) => "CLOSE".into(),
                    (_, wanted) => wanted,
                };
                Command::set(address.to_string(), value)
            }),
        }
    });
    things.collect()
}

fn is_commanded(kind: Kind) -> bool {
    use Kind::{Blinds, Gate, Light, Lock, Switch, Thermostat};
    matches!(
        kind,
        Light { .. }
            | Switch { .. }
            | Blinds { .. }
            | Gate { .. }
            | Lock { .. }
            | Thermostat { .. }
    )
}

struct Part<'a> {
    device: &'a Device,
    property: &'a Property,
}

impl Part<'_> {
    /// What the device is, if this is the property that makes it so.
    fn kind(&self) -> Option<Kind> {
        let (model, property) = (&self.device.entry.model, self.property);
        let value = self.device.value(property);
        let (flag, number) = (value.and_then(Json::as_bool), value.and_then(Json::as_f64));
        Some(match (property.class, property.stem(), &property.shape) {
            (Some(Class::Light), "state", Shape::Binary { .. }) => Kind::Light { on: flag },
            (Some(Class::Switch), "state", Shape::Binary { .. }) => Kind::Switch { on: flag },
            (Some(Class::Cover), "state", _) if model.is_gate => {
                Kind::Gate { open: self.is_open() }
            }
            (Some(Class::Cover), "state", _) => Kind::Blinds { open: self.is_open() },
            // `state` is what was asked of the bolt, and `lock_state` where it is.
            (Some(Class::Lock), "state", _) => Kind::Lock {
                locked: match self.beside("lock_state").and_then(Json::as_str) {
                    Some("locked") => Some(true),
                    Some("unlocked") => Some(false),
                    Some(_) => None,
                    None => flag,
                },
            },
            (Some(Class::Climate), _, Shape::Number { least, most, .. }) if self.is_setpoint() => {
                let is_fahrenheit = property.unit == "°F";
                let measured = self.beside("local_temperature").and_then(Json::as_f64);
                Kind::Thermostat {
                    celsius: measured.map(|it| if is_fahrenheit { (it - 32.0) / 1.8 } else { it }),
                    target: number,
                    lowest: least.unwrap_or(f64::MIN),
                    highest: most.unwrap_or(f64::MAX),
                    is_fahrenheit,
                }
            }
            (None, "contact", Shape::Binary { .. }) => {
                Kind::Contact { open: flag.map(|touches| !touches) }
            }
            (None, "occupancy" | "presence" | "motion", Shape::Binary { .. }) => {
                Kind::Motion { detected: flag }
            }
            (None, "illuminance", _) if property.unit == "lx" => Kind::LightSensor { lux: number },
            // A plug or a lamp measures its own heat, and not the room's.
            (None, "temperature", _)
                if property.unit == "°C"
                    && model.properties.iter().all(|it| it.class.is_none()) =>
            {
                Kind::Thermometer { celsius: number }
            }
            _ => return None,
        })
    }

    fn sibling(&self, stem: &str) -> Option<&Property> {
        let mut properties = self.device.entry.model.properties.iter();
        properties.find(|it| it.stem() == stem && it.endpoint == self.property.endpoint)
    }

    /// The value of another property of the same endpoint.
    fn beside(&self, stem: &str) -> Option<&Json> {
        self.device.value(self.sibling(stem)?)
    }

    fn is_setpoint(&self) -> bool {
        SETPOINTS
            .iter()
            .find_map(|stem| self.sibling(stem))
            .is_some_and(|it| it.key == self.property.key)
    }

    /// Zigbee2MQTT assumes the commanded `state` at once, so the position counts where there is one.
    fn is_open(&self) -> Option<bool> {
        match self.beside("position").and_then(Json::as_f64) {
            Some(percent) if percent <= END_MARGIN => Some(false),
            Some(percent) => (percent >= 100.0 - END_MARGIN).then_some(true),
            None => match self.device.value(self.property)?.as_str()? {
                "OPEN" => Some(true),
                "CLOSE" => Some(false),
                _ => None,
            },
        }
    }
}
