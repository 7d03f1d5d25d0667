//! What a type says of values, of other types, and of its fields.

use std::collections::BTreeMap;

use peis_messages::{Estimate, Grid, Person, PortType};
use serde_json::{Value as Json, json};

fn verdict(name: &str, value: Json) -> String {
    PortType::named(name).check(&value).err().map(|why| why.to_string()).unwrap_or_default()
}

#[test]
fn a_type_is_the_same_by_its_rust_type_and_by_its_name() {
    assert_eq!(PortType::of::<Estimate>(), PortType::named("Estimate"));
    assert_eq!(PortType::of::<Vec<Person>>(), PortType::named("Vec<Person>"));
    assert_eq!(PortType::of::<BTreeMap<String, u32>>(), PortType::named("BTreeMap<String, u32>"));
    assert_eq!(PortType::of::<Grid<u8>>().name(), "Grid<u8>");
}

#[test]
fn a_stranger_of_a_messages_name_does_not_get_its_schema() {
    struct Pose;
    assert_eq!(PortType::of::<Pose>(), PortType::new("Pose", json!({})));
}

#[test]
fn a_wrong_value_is_explained() {
    for (name, value, expected) in [
        ("f64", json!(20), ""),
        ("f64", json!({"temperature": 20.5}), r#"expected a number, but got {"temperature":20.5}"#),
        ("i64", json!(1.5), "expected a whole number, but got 1.5"),
        ("Option<String>", json!(null), ""),
        ("Option<String>", json!(1), "expected text or null, but got 1"),
        ("Person", json!({"id": 1, "x": 0, "y": 0, "seated": true}), ""),
        (
            "Vec<Point>",
            json!([{"x": 0}]),
            "expected a field 0.y, which is a number, but there is none",
        ),
        ("Reading", json!("no-echo"), ""),
        (
            "Option<Point>",
            json!({"x": "a", "y": 0}),
            r#"expected a number in the field x, but got "a""#,
        ),
        ("NoArguments", json!({"a": 1}), "expected nothing in the field a, but got 1"),
        ("Unknown", json!([1]), ""),
    ] {
        assert_eq!(verdict(name, value), expected);
    }
    assert!(verdict("Sonar", json!({"ring": [], "proximity": []})).contains("a list of"));
    assert!(verdict("f64", json!("é".repeat(999))).len() < 250);
}

#[test]
fn a_range_and_choices_narrow_a_type() {
    let target = PortType::of::<f64>().within(5.0..=30.0);
    assert_eq!([5, 30, 31].map(|it| target.check(&json!(it)).is_ok()), [true, true, false]);
    let refusal = target.check(&json!(4)).unwrap_err().to_string();
    assert_eq!(refusal, "expected a number from 5 to 30, but got 4");
    let mode = PortType::of::<String>().among([json!("eco"), json!("boost")]);
    let refusal = mode.check(&json!("off")).unwrap_err().to_string();
    assert_eq!(refusal, r#"expected "eco" or "boost", but got "off""#);
}

#[test]
fn an_input_refuses_only_an_output_that_can_never_fit() {
    for (input, output, fits) in [
        ("Goal", "Person", true),
        ("Person", "Goal", false),
        ("Fix", "Estimate", true),
        ("Estimate", "Sonar", false),
        ("Vec<Person>", "Vec<Point>", false),
        ("Command", "Velocity", false),
        ("f64", "u8", true),
        ("f64", "bool", false),
        ("String", "Light", true),
        ("Option<String>", "String", true),
        ("Grid<u8>", "Grid<u8>", true),
        ("Pose", "Unknown", true),
        ("Unknown", "Pose", true),
    ] {
        let checked = PortType::named(input).check_source(&PortType::named(output));
        assert_eq!(checked.is_ok(), fits, "{input} from {output}: {checked:?}");
    }
    assert!(PortType::messages().all(|it| it.check_source(&it).is_ok()));
}

#[test]
fn a_field_has_a_type_or_is_known_to_be_missing() {
    let field = |name: &str, path: &str| PortType::named(name).field(path);
    assert_eq!(field("Odometry", "pose.x").unwrap().schema()["type"], "number");
    assert_eq!(field("Odometry", "pose.z").unwrap_err(), ["theta", "x", "y"]);
    assert!(field("LaserScan", "ranges.0").is_ok() && field("Sonar", "ring.8").is_err());
    assert!(field("f64", "x").is_err() && field("Unknown", "a.b").is_ok());
    assert!(field("Option<Pose>", "x").unwrap().check(&json!("text")).is_err());
}

#[test]
fn a_grid_goes_from_json_to_postcard_and_back() {
    let (grid, origin) = (PortType::of::<Grid<u8>>(), json!({"x": 0.0, "y": 0.0, "theta": 0.0}));
    let json = json!({"origin": origin, "resolution": 0.5, "width": 2, "height": 2, "runs": [[3, 0], [1, 255]]});
    let bytes = grid.json_to_compact(&json).unwrap();
    assert_eq!((grid.check(&json), grid.compact_to_json(&bytes)), (Ok(()), Some(json)));
    assert_eq!(grid.compact_to_json(&bytes[1..]), None);
}
