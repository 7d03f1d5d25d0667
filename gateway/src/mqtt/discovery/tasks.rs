//! A button for a task, and a choice of places for a robot's task `navigate`.

use peis_kernel::Address;
use peis_messages::Description;
use serde_json::json;

use super::{Entity, Subject};
use crate::mqtt::topics;

/// What a button sends.
pub(in crate::mqtt) const PRESS: &str = "PRESS";
/// The state of a choice of places while the robot goes to none of them.
pub(in crate::mqtt) const NO_PLACE: &str = "None";
pub(in crate::mqtt) const NAVIGATE: &str = "navigate";

/// How Home Assistant can call a task.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(in crate::mqtt) enum Control {
    Button,
    Places,
    /// It needs a request, which a button cannot give.
    Nothing,
}

impl Control {
    pub(in crate::mqtt) fn of(task: &str, owner: &Description) -> Self {
        let declared = owner.tasks.iter().find(|port| port.name == task);
        if task == NAVIGATE && owner.inputs.iter().any(|port| port.name == "places") {
            Self::Places
        } else if declared.is_some_and(|port| port.port_type().check(&json!({})).is_err()) {
            Self::Nothing
        } else {
            Self::Button
        }
    }
}

pub(in crate::mqtt) fn is_control(kind: &str) -> bool {
    matches!(kind, "button" | "select")
}

impl Subject<'_> {
    pub(in crate::mqtt) fn button(&self, task: &str) -> Entity {
        let topic = format!("{}/set", topics::state_topic(self.address));
        self.entity("button", None, task, json!({ "command_topic": topic, "payload_press": PRESS }))
    }

    pub(in crate::mqtt) fn choice_of_places(&self, places: &[String]) -> Entity {
        let config = json!({
            "options": places,
            "command_topic": format!("{}/place/set", topics::state_topic(self.address)),
            "state_topic": topics::destination_topic(self.bridge, &self.address.owner),
        });
        self.entity("select", None, "go to", config)
    }
}

/// The task, and its request, that a message for this address asks for. None if it is for no control.
pub(in crate::mqtt) fn call_of(
    address: &Address,
    payload: &str,
) -> Option<Result<(Address, serde_json::Value), &'static str>> {
    let (task, request) = match address.key.parts().collect::<Vec<_>>()[..] {
        ["task", task] if payload == PRESS => (task, json!({})),
        ["task", _] => return Some(Err("a task takes only the payload PRESS")),
        ["task", NAVIGATE, "place"] => (NAVIGATE, json!({ "place": payload })),
        _ => return None,
    };
    Some(Ok((format!("{}:task.{task}", address.owner).parse().ok()?, request)))
}
