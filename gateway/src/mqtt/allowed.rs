//! Which topics nodes may publish on.
//!
//! Some topics are *reserved*: a message on them reconfigures something, or speaks for a bridge.
//! A filter allows those only if it names them. Otherwise `--commands 'zigbee2mqtt/#'`, which is meant
//! to allow less than the default, would let any node open the Zigbee network.

use super::filters::covers;
use super::{MqttBridge, topics};

/// Home Assistant listens here whether or not this bridge announces anything.
const USUAL_PREFIX: &str = "homeassistant";

#[derive(Clone, Copy, PartialEq)]
enum Reserved {
    ZigbeeRequests,
    Bridges,
    Discovery,
    Broker,
}

/// How a node has asked.
#[derive(Clone, Copy)]
pub(super) enum Asked {
    /// By a write to `set.**`, so that the topic ends in `/set`.
    ByWrite,
    ByCall,
}

/// Says why a topic is not allowed, if it is not.
pub(super) fn check(bridge: &MqttBridge, topic: &str, asked: Asked) -> Result<(), String> {
    let mut filters = bridge.commands.iter().flatten().filter(|filter| covers(filter, topic));
    // A topic that ends in `/set` is no state, availability or configuration, and many devices take
    // their commands under the discovery prefix. But a request may be matched by its start alone.
    let applies = |kind: &Reserved| {
        !matches!((asked, kind), (Asked::ByWrite, Reserved::Bridges | Reserved::Discovery))
    };
    let Some(kind) = reserved(bridge, topic).filter(applies) else {
        return match bridge.commands.is_none() || filters.next().is_some() {
            true => Ok(()),
            false => Err(format!("{topic} is not allowed: --commands does not list it")),
        };
    };
    if filters.any(|filter| reserved(bridge, filter) == Some(kind)) {
        return Ok(());
    }
    let reason = match kind {
        Reserved::ZigbeeRequests => "it reconfigures Zigbee2MQTT",
        Reserved::Bridges => "it belongs to the bridges of peis",
        Reserved::Discovery => "it belongs to Home Assistant's discovery",
        Reserved::Broker => "it belongs to the broker",
    };
    Err(format!("{topic} is not allowed: {reason}. To allow it, name it in --commands"))
}

/// Of a topic, or of all that a filter matches.
fn reserved(bridge: &MqttBridge, text: &str) -> Option<Reserved> {
    let is_under = |prefix: &str| format!("{text}/").starts_with(&format!("{prefix}/"));
    if format!("/{text}/").contains("/bridge/request/") {
        Some(Reserved::ZigbeeRequests)
    } else if topics::is_ours(text) {
        Some(Reserved::Bridges)
    } else if is_under(USUAL_PREFIX) || bridge.discovery_prefix.as_deref().is_some_and(is_under) {
        Some(Reserved::Discovery)
    } else {
        (is_under("$SYS") || is_under("$CONTROL")).then_some(Reserved::Broker)
    }
}

#[cfg(test)]
mod tests {
    use super::Asked::{ByCall, ByWrite};
    use super::*;
    use crate::Log;

    fn allows(filters: &[&str], topic: &str, asked: Asked) -> bool {
        let bridge = MqttBridge::new("hub", Log::new(|_| {})).unwrap().discovery("my/ha").unwrap();
        let bridge = filters.iter().fold(bridge, |bridge, it| bridge.commands(it).unwrap());
        check(&bridge, topic, asked).is_ok()
    }

    #[test]
    fn a_reserved_topic_needs_a_filter_that_names_it() {
        for (topic, naming) in [
            ("zigbee2mqtt/bridge/request/permit_join", "+/bridge/request/#"),
            ("a/b/bridge/request/restart", "a/b/bridge/request/+"),
            ("peis/lamp/on", "peis/lamp/#"),
            ("peis/lamp/on/set", "peis/#"),
            ("homeassistant/status", "homeassistant/#"),
            ("my/ha/switch/x/config", "my/ha/+/+/config"),
            ("$CONTROL/dynamic-security/v1", "$CONTROL/#"),
        ] {
            for filters in [&[][..], &["#"], &["zigbee2mqtt/#", "my/#", "peis/other"]] {
                assert!(!allows(filters, topic, ByCall), "{topic} {filters:?}");
            }
            assert!(allows(&[topic], topic, ByCall) && allows(&[naming], topic, ByCall), "{topic}");
        }
    }

    #[test]
    fn any_other_is_allowed_until_a_list_is_given() {
        for topic in
            ["cmnd/kettle/POWER", "peis2/a", "homeassistants", "my/hall", "bridge/requests"]
        {
            assert!(allows(&[], topic, ByCall) && allows(&["a", "#"], topic, ByCall));
            assert!(!allows(&["cmnd/+/power"], topic, ByCall));
        }
    }

    #[test]
    fn a_write_reaches_no_request_but_still_the_command_topics_under_other_reserved_ones() {
        assert!(!allows(&[], "zigbee2mqtt/bridge/request/extension/save/set", ByWrite));
        for topic in ["peis/lamp/on/set", "homeassistant/switch/pump/set"] {
            assert!(allows(&[], topic, ByWrite) && !allows(&["cmnd/#"], topic, ByWrite));
        }
    }
}
