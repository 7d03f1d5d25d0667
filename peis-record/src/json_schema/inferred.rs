//! Makes a schema from a value, for a tuple that has no declared type.

use std::collections::{BTreeMap, BTreeSet};

use serde_json::{Value as Json, json};

use super::kind_of;

/// What lies deeper, and an object's further fields, are left open, so that a schema stays small.
const DEPTH: usize = 6;
const FIELDS: usize = 256;

/// A schema that this value satisfies, as do others whose fields are of the same kinds.
pub(crate) fn infer(value: &Json) -> Json {
    common_schema(&[value], DEPTH)
}

fn common_schema(values: &[&Json], depth_left: usize) -> Json {
    let kinds = BTreeSet::from_iter(values.iter().copied().map(kind_of));
    match Vec::from_iter(kinds)[..] {
        ["object"] if depth_left > 0 => {
            let mut fields = BTreeMap::<&String, Vec<&Json>>::new();
            for (name, field) in values.iter().filter_map(|value| value.as_object()).flatten() {
                fields.entry(name).or_default().push(field);
            }
            let properties: Json = fields
                .into_iter()
                .take(FIELDS)
                .map(|(name, examples)| (name.clone(), common_schema(&examples, depth_left - 1)))
                .collect();
            json!({ "type": "object", "properties": properties })
        }
        ["array"] if depth_left > 0 => {
            let items = Vec::from_iter(values.iter().filter_map(|it| it.as_array()).flatten());
            match items.is_empty() {
                // So the first list with items starts a channel whose schema describes them.
                true => json!({ "type": "array", "maxItems": 0 }),
                false => json!({ "type": "array", "items": common_schema(&items, depth_left - 1) }),
            }
        }
        [kind] => json!({ "type": kind }),
        ref several => json!({ "type": several }),
    }
}
