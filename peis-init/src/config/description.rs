//! What the file adds to a component's description, for the configurator and the inspector.

use peis_messages::{PortDescription, PortType};
use serde_json::{Map, Value as Json, json};

use super::ComponentConfig;

impl ComponentConfig {
    /// The tuple `components.NAME.description`: what the program says of itself, and what the file says.
    pub fn describe(&self, mut own: Map<String, Json>) -> Json {
        for (field, ports) in [("inputs", &self.needs), ("outputs", &self.provides)] {
            let known = own.get(field).and_then(Json::as_array).into_iter().flatten();
            let kept = known
                .filter(|port| ports.keys().all(|name| port["name"] != name.as_str()))
                .cloned();
            let declared = ports.iter().map(|(name, type_name)| {
                json!(PortDescription::new(name.as_str(), &PortType::named(type_name), ""))
            });
            let all = kept.chain(declared).collect();
            own.insert(field.into(), all);
        }
        let target = |value: &peis_kernel::Value| Some(value.target()?.ok()?.to_string());
        own.insert(
            "links".into(),
            self.inputs.iter().map(|(name, value)| (name.as_str(), target(value))).collect(),
        );
        let subject = self.subject.as_ref().or(self.device.as_ref());
        let stated = [
            ("summary", json!(self.description)),
            ("subject", json!(subject)),
            ("cost", json!(self.cost)),
        ];
        own.extend(
            stated
                .into_iter()
                .filter(|(_, value)| !value.is_null())
                .map(|(key, value)| (key.into(), value)),
        );
        own.into()
    }
}
