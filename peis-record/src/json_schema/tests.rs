//! Schemas that are pruned, inferred, and rearranged for Foxglove.

use serde_json::json;

use super::*;

#[test]
fn only_what_the_check_enforces_is_kept() {
    let declared = json!({
        "type": "object", "$ref": "#/nowhere", "required": "code",
        "properties": {
            "code": { "type": "string", "pattern": "^a", "format": "date", "title": "Code" },
            "level": { "oneOf": [{ "type": "integer" }, { "type": "float", "minimum": 1 }] },
        },
    });
    let properties = json!({
        "code": { "type": "string", "title": "Code" },
        "level": { "anyOf": [{ "type": "integer" }, { "minimum": 1 }] },
    });
    assert_eq!(checked_part(&declared), json!({ "type": "object", "properties": properties }));
}

#[test]
fn a_field_that_foxglove_cannot_parse_is_described_apart() {
    let value = json!({ "n": 1, "none": null, "mixed": [1, "a"], "rows": [[1]], "empty": [] });
    let schema = for_message(&infer(&value), false);
    assert_eq!(schema["properties"], json!({ "n": { "type": "number" } }));
    let apart = &schema["allOf"][0]["properties"];
    assert_eq!(apart.as_object().unwrap().len(), 4);
    assert_eq!(apart["rows"]["items"]["items"]["type"], "number");
}

#[test]
fn an_optional_value_is_narrowed_to_the_kind_that_came() {
    let optional = json!({ "anyOf": [{ "type": "integer" }, { "type": "null" }], "maximum": 9 });
    assert_eq!(narrowed(&optional, "number"), json!({ "type": "integer", "maximum": 9 }));
    assert_eq!(narrowed(&optional, "null")["type"], "null");
}
