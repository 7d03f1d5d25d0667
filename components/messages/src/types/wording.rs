//! Schemas and values in plain words, for messages to people.

use serde_json::Value as Json;

use super::checking::{alternatives, choices, kinds, required};

/// Characters of a value that a message quotes.
const SAMPLE_LENGTH: usize = 80;

/// What a schema allows, such as "a number from 5 to 30".
pub(super) fn expectation(schema: &Json) -> String {
    let options: Vec<String> = if *schema == false {
        vec!["nothing".into()]
    } else if let Some(values) = choices(schema) {
        values.iter().map(sample).collect()
    } else if let Some(options) = alternatives(schema) {
        options.iter().map(expectation).collect()
    } else if let Some(kinds) = kinds(schema) {
        kinds.iter().map(|kind| of_kind(schema, kind)).collect()
    } else {
        vec![format!("a value{}", range(schema))]
    };
    options.join(" or ")
}

/// A value as JSON, cut short if it is long.
pub(super) fn sample(value: &Json) -> String {
    let text = value.to_string();
    match text.char_indices().nth(SAMPLE_LENGTH) {
        Some((end, _)) => format!("{}…", &text[..end]),
        None => text,
    }
}

fn of_kind(schema: &Json, kind: &str) -> String {
    match kind {
        "boolean" => "true or false".into(),
        "number" => format!("a number{}", range(schema)),
        "integer" => format!("a whole number{}", range(schema)),
        "string" if schema.get("contentMediaType").is_some() => "a picture".into(),
        "string" => "text".into(),
        "array" => match (schema["minItems"].as_u64(), schema["maxItems"].as_u64()) {
            (Some(least), Some(most)) if least == most => format!("a list of {least}"),
            _ => "a list".into(),
        },
        "object" => match Vec::from_iter(required(schema)).join(", ") {
            fields if fields.is_empty() => "an object".into(),
            fields => format!("an object with {fields}"),
        },
        other => other.into(),
    }
}

fn range(schema: &Json) -> String {
    let limit = |keyword: &str| schema[keyword].as_f64();
    if let (Some(least), Some(most)) = (limit("minimum"), limit("maximum")) {
        return format!(" from {least} to {most}");
    }
    let limits = [
        ("minimum", "of at least"),
        ("exclusiveMinimum", "above"),
        ("maximum", "of at most"),
        ("exclusiveMaximum", "below"),
    ];
    let given =
        limits.iter().filter_map(|(keyword, words)| Some(format!(" {words} {}", limit(keyword)?)));
    Vec::from_iter(given).join(" and")
}
