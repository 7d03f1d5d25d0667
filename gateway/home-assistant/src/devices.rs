//! Which entities the planner can use, and by which services.

use peis_devices::{Command, Device, Kind};
use serde_json::{Value as Json, json};

use crate::description::TASK;
use crate::entity::Entity;
use crate::home::Home;
use crate::permission::Rules;

/// Domains that share a word in goals. If two of their entities have one name, the first keeps it.
const RIVALS: [&[&str]; 2] =
    [&["light", "switch", "fan", "input_boolean"], &["cover", "binary_sensor"]];

pub(crate) fn device(id: &str, entity: &Entity, home: &Home, rules: &Rules) -> Option<Device> {
    let (domain, name) = id.split_once('.').filter(|_| !home.registry.is_auxiliary(id))?;
    let kind = kind(domain, name, entity, home.registry.is_fahrenheit)?;
    let rivals = RIVALS.iter().find(|rivals| rivals.contains(&domain)).copied().unwrap_or_default();
    let mut earlier = rivals.iter().take_while(|rival| **rival != domain);
    let is_taken = earlier.any(|rival| home.has(&format!("{rival}.{name}")));
    let device = Device::new(if is_taken { id } else { name }, kind);
    let device = home.registry.area(id).into_iter().fold(device, Device::area);
    let Some(address) = rules.listed(id) else { return Some(device) };
    let call = |service: &str, data: Json| {
        let request =
            json!({ "service": format!("{domain}.{service}"), "entity": id, "data": data });
        Command::call(format!("{}:{TASK}", address.owner), request)
    };
    let by =
        |[yes, no]: [&str; 2], wanted: Json| call(if wanted == true { yes } else { no }, json!({}));
    Some(match kind {
        Kind::Light { .. } | Kind::Switch { .. } => {
            device.commanded(&address, |on| by(["turn_on", "turn_off"], on))
        }
        Kind::Blinds { .. } | Kind::Gate { .. } => {
            device.commanded(&address, |open| by(["open_cover", "close_cover"], open))
        }
        Kind::Lock { .. } => device.commanded(&address, |locked| by(["lock", "unlock"], locked)),
        Kind::Thermostat { .. } if entity.state == "off" => device.refused("its mode is off"),
        Kind::Thermostat { target: None, .. } => device.refused("it has no single target"),
        Kind::Thermostat { .. } => device.commanded(&address, |target| {
            call("set_temperature", json!({ "temperature": target }))
        }),
        _ => device,
    })
}

fn kind(domain: &str, name: &str, entity: &Entity, is_fahrenheit: bool) -> Option<Kind> {
    let is = |yes: &str, no: &[&str]| match entity.state.as_str() {
        state if state == yes => Some(true),
        state => no.contains(&state).then_some(false),
    };
    let (on, open) = (is("on", &["off"]), is("open", &["closed"]));
    let number = entity.state.parse::<f64>().ok().filter(|it| it.is_finite());
    // Many covers have no class, and a door must not be opened as if it were a curtain.
    let may_be_a_door = ["door", "gate", "garage"].iter().any(|word| name.contains(word));
    Some(match (domain, entity.text("device_class")) {
        ("light", _) => Kind::Light { on },
        ("switch" | "fan" | "input_boolean", _) => Kind::Switch { on },
        ("cover", Some("awning" | "blind" | "curtain" | "shade" | "shutter")) => {
            Kind::Blinds { open }
        }
        ("cover", None) if !may_be_a_door => Kind::Blinds { open },
        ("cover", _) => Kind::Gate { open },
        ("lock", _) => Kind::Lock { locked: is("locked", &["unlocked", "open"]) },
        ("binary_sensor", Some("door" | "garage_door" | "opening" | "window")) => {
            Kind::Contact { open: on }
        }
        ("binary_sensor", Some("motion" | "occupancy")) => Kind::Motion { detected: on },
        ("sensor", Some("illuminance")) => Kind::LightSensor { lux: number },
        ("sensor", Some("temperature")) => {
            Kind::Thermometer { celsius: number.and_then(|it| celsius(it, entity.unit()?)) }
        }
        ("climate", _) => Kind::Thermostat {
            celsius: (entity.number("current_temperature"))
                .and_then(|it| celsius(it, if is_fahrenheit { "°F" } else { "°C" })),
            target: entity.number("temperature"),
            lowest: entity.number("min_temp").unwrap_or(f64::MIN),
            highest: entity.number("max_temp").unwrap_or(f64::MAX),
            is_fahrenheit,
        },
        _ => return None,
    })
}

fn celsius(degrees: f64, unit: &str) -> Option<f64> {
    let rounded = |celsius: f64| (celsius * 100.0).round() / 100.0;
    match unit {
        "°C" => Some(degrees),
        "°F" => Some(rounded((degrees - 32.0) / 1.8)),
        "K" => Some(rounded(degrees - 273.15)),
        _ => None,
    }
}
