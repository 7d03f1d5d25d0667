//! What the gateway says about itself, in its tuple `description`.

use peis_messages::{Description, PortDescription, PortType};
use serde_json::json;

pub(crate) const TASK: &str = "service";
pub(crate) const TASK_SUMMARY: &str = "Calls a service of Home Assistant on one entity";

pub(crate) fn describe() -> Description {
    let entity = json!({
        "type": "object",
        "properties": {
            "state": { "type": "string" },
            "value": { "type": ["number", "boolean", "string"] },
            "unit": { "type": ["string", "null"] },
            "area": { "type": ["string", "null"] },
            "attributes": { "type": "object" },
        },
        "required": ["state", "unit", "area", "attributes"],
    });
    let request = json!({
        "type": "object",
        "properties": {
            "service": { "type": "string", "description": "Such as light.turn_on" },
            "entity": { "type": "string", "description": "Such as light.desk" },
            "data": { "type": "object", "description": "The service's own fields" },
        },
        "required": ["service", "entity"],
        "additionalProperties": false,
    });
    let mut description = Description::new("home-assistant");
    description.summary = "Shows Home Assistant's entities, and calls its services".into();
    description.outputs = vec![
        PortDescription::new("*.*", &PortType::new("Entity", entity), "Each entity, under its id"),
        PortDescription::new("spec", &PortType::named("Spec"), "The devices, for the planner"),
    ];
    description.tasks =
        vec![PortDescription::new(TASK, &PortType::new("ServiceCall", request), TASK_SUMMARY)];
    description
}
