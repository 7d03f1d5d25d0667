//! One entity's state, and the tuple that shows it.

use serde_json::{Map, Value as Json, json};

use crate::protocol::{Difference, State};

/// The domains whose states are `on` and `off`. A thermostat can be `off` too, but never `on`.
const BINARY: [&str; 13] = [
    "automation",
    "binary_sensor",
    "calendar",
    "fan",
    "group",
    "humidifier",
    "input_boolean",
    "light",
    "remote",
    "schedule",
    "script",
    "siren",
    "switch",
];
/// The domains whose states are numbers if they look so. A text of `007` must stay a text.
const NUMERIC: [&str; 6] = ["counter", "input_number", "number", "sensor", "todo", "zone"];

pub(crate) fn domain_of(id: &str) -> &str {
    id.split_once('.').map_or(id, |(domain, _)| domain)
}

pub(crate) struct Entity {
    pub(crate) state: String,
    pub(crate) attributes: Map<String, Json>,
}

impl Entity {
    pub(crate) fn new(State { state, attributes }: State) -> Self {
        Self { state: state.unwrap_or_else(|| "unknown".into()), attributes }
    }

    pub(crate) fn change(&mut self, Difference { new, lost }: Difference) {
        if let Some(state) = new.state {
            self.state = state;
        }
        self.attributes.extend(new.attributes);
        for name in lost.attributes {
            self.attributes.remove(&name);
        }
    }

    pub(crate) fn is_available(&self) -> bool {
        self.state != "unavailable"
    }

    pub(crate) fn text(&self, attribute: &str) -> Option<&str> {
        self.attributes.get(attribute)?.as_str()
    }

    pub(crate) fn number(&self, attribute: &str) -> Option<f64> {
        self.attributes.get(attribute)?.as_f64()
    }

    pub(crate) fn unit(&self) -> Option<&str> {
        self.text("unit_of_measurement")
    }

    /// The state as a number, a boolean or a text; none if it is not known.
    pub(crate) fn value(&self, domain: &str) -> Option<Json> {
        let state = self.state.as_str();
        let is_numeric = NUMERIC.contains(&domain) && self.text("device_class") != Some("enum");
        let whole = state.parse::<i64>().ok().map(Json::from);
        let number = whole.or_else(|| Some(state.parse::<f64>().ok()?.into()));
        match (state, number.filter(|_| is_numeric)) {
            // `nan` and `inf` have no form in JSON.
            ("unknown", _) | (_, Some(Json::Null)) => None,
            ("on" | "off", _) if BINARY.contains(&domain) => Some((state == "on").into()),
            (_, number) => number.or_else(|| Some(state.into())),
        }
    }

    pub(crate) fn tuple(&self, domain: &str, area: Option<&str>) -> Json {
        let mut tuple = json!({
            "state": self.state, "unit": self.unit(), "area": area, "attributes": self.attributes,
        });
        // Without the field, an input that is linked to it has no value, rather than a wrong one.
        if let Some(value) = self.value(domain) {
            tuple["value"] = value;
        }
        tuple
    }
}
