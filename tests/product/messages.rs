//! Messages keep their names and schemas, and every built-in port has a schema.

use std::collections::BTreeMap;

use peis_messages::PortType;
use serde_json::{Value as Json, json};

const RELEASED: &str =
    concat!(env!("CARGO_MANIFEST_DIR"), "/components/messages/released-schemas.json");

/// The first way in which a value of the `old` schema would fail the `new` one, or lose a field.
fn incompatibility(old: &Json, new: &Json) -> Option<String> {
    let list = |json: &Json| json.as_array().cloned().unwrap_or_default();
    let keywords = old.as_object().into_iter().chain(new.as_object()).flat_map(|it| it.keys());
    if !old.is_object() || !new.is_object() {
        return (old != new).then(|| format!("{old} became {new}"));
    }
    keywords.into_iter().find_map(|keyword| {
        let (before, after) = (&old[keyword], &new[keyword]);
        let changed = || format!("{before} became {after}");
        let fault = match keyword.as_str() {
            "description" | "title" | "default" => None,
            "properties" => (before.as_object().into_iter().flatten()).find_map(|(name, field)| {
                Some(format!("{name}: {}", incompatibility(field, &after[name])?))
            }),
            "items" | "additionalProperties" => incompatibility(before, after),
            "enum" => list(before).iter().any(|it| !list(after).contains(it)).then(changed),
            "oneOf" | "anyOf" => (list(before).iter())
                .any(|old| list(after).iter().all(|new| incompatibility(old, new).is_some()))
                .then(changed),
            "prefixItems" if list(before).len() == list(after).len() => list(before)
                .iter()
                .zip(list(after))
                .find_map(|(old, new)| incompatibility(old, &new)),
            // One more breaks old writers, and one fewer old readers.
            _ => (before != after).then(changed),
        };
        Some(format!("{keyword}: {}", fault?))
    })
}

#[test]
fn no_released_message_changes_incompatibly() {
    let file = std::fs::read_to_string(RELEASED).unwrap();
    let released: BTreeMap<String, Json> = serde_json::from_str(&file).unwrap();
    let current = BTreeMap::from_iter(PortType::messages().map(|it| (it.name().to_owned(), it)));
    for (name, old) in &released {
        let new = current.get(name).unwrap_or_else(|| panic!("{name} has gone"));
        assert_eq!(incompatibility(old, new.schema()), None, "{name}");
    }
    for (name, new) in current {
        assert!(released.contains_key(&name), "add to {RELEASED}:\n{name:?}: {}", new.schema());
    }
}

#[test]
fn that_check_notices_each_kind_of_break_and_allows_growth() {
    let old = PortType::named("Command").schema().clone();
    let changed = |pointer: &str, value: Json| {
        let mut new = old.clone();
        *new.pointer_mut(pointer).unwrap() = value;
        incompatibility(&old, &new).is_some()
    };
    assert!(changed("/properties/velocity/properties/turn/type", json!("string")));
    assert!(changed("/required", json!(["velocity", "delay"])));
    assert!(changed("/required", json!([])));
    let mut fields = old["properties"].clone();
    fields["urgent"] = json!({"type": "boolean"});
    assert!(!changed("/properties", fields.clone()));
    fields.as_object_mut().unwrap().remove("pushing");
    assert!(changed("/properties", fields));
}

#[test]
fn every_built_in_port_has_a_schema_that_its_default_fits() {
    for description in peis_scenario::builtins().iter().map(|it| it.describe()) {
        let ports =
            [description.inputs, description.outputs, description.params, description.tasks];
        for port in ports.iter().flatten() {
            let place = format!("{}:{}", description.name, port.name);
            assert_ne!(port.schema, json!({}), "{place} needs `uses::<{}>()`", port.type_name);
            assert!(!port.schema.to_string().contains("$ref"), "{place}");
            let checked = port.default.iter().try_for_each(|it| port.port_type().check(it));
            assert_eq!(checked, Ok(()), "{place}");
        }
    }
}
