use super::*;

#[test]
fn a_binary_is_a_boolean_and_a_devices_own_boolean_is_not_inverted() {
    let exposes =
        json!([binary("contact", false, true, 7), binary("child_lock", "LOCK", "UNLOCK", 7)]);
    let mut home = Home::with(&[("door", exposes)]).allow(&["door:*"]);
    home.hear("door", json!({"contact": true, "child_lock": "UNLOCK", "unexposed": 1}));
    assert_eq!(home.values("0x1"), json!({"contact": true, "child_lock": false}));
    assert_eq!(home.spec("0x1").facts(), ["(closed door)"]);
    assert_eq!(home.command("0x1", "contact", json!(true)), Ok(json!({"contact": true})));
    for written in [json!(true), json!("LOCK")] {
        assert_eq!(home.command("0x1", "child_lock", written), Ok(json!({"child_lock": "LOCK"})));
    }
    assert!(home.command("0x1", "child_lock", json!(1)).unwrap_err().contains("true or false"));
}

#[test]
fn a_write_is_refused_with_the_range_or_the_choices() {
    let mut warmth = number("color_temp", 250, 454);
    warmth["presets"] =
        json!([{"name": "warm", "value": 454}, {"name": "previous", "value": 65535}]);
    let color =
        |fields| json!({"type": "composite", "property": "color", "access": 7, "features": fields});
    let exposes = json!([
        warmth,
        {"type": "enum", "property": "rate", "access": 2, "values": ["slow", "10"]},
        {"type": "list", "property": "zones", "access": 3, "length_max": 2, "item_type": number("zone", 1, 8)},
        color([number("x", 0, 1)]),
        color([binary("glow", "ON", "OFF", 7)]),
        binary("tamper", true, false, 1),
    ]);
    let home = Home::with(&[("it", exposes)]).allow(&["it:**"]);
    for (key, written, sent) in [
        ("color_temp", json!(250), json!(250)),
        ("color_temp", json!("previous"), json!(65535)),
        ("rate", json!(10), json!("10")),
        ("zones", json!([1, 8]), json!([1, 8])),
        ("color", json!({"x": 0.3, "glow": true}), json!({"x": 0.3, "glow": "ON"})),
    ] {
        assert_eq!(home.command("0x1", key, written), Ok(json!({key: sent})));
    }
    for (key, written, cause) in [
        ("color_temp", json!(455), "a number from 250 to 454, but got 455"),
        ("color_temp", json!("hot"), "its presets are warm, previous"),
        ("color_temp", json!(null), "a number from 250 to 454"),
        ("rate", json!("fast"), r#""slow" or "10""#),
        ("zones", json!([1, 9]), "in item 1: expected a number from 1 to 8"),
        ("zones", json!([1, 2, 3]), "at most 2 items"),
        ("color", json!({"x": 2}), "in x: expected a number from 0 to 1"),
        ("color", json!({"state": "ON"}), "it has the fields x, glow"),
        ("color", json!({}), "got none"),
        ("tamper", json!(true), "only reports"),
        ("colour", json!(1), "did you mean `color`?"),
    ] {
        let refusal = home.command("0x1", key, written).unwrap_err();
        assert!(refusal.contains(cause), "{key}: {refusal}");
    }
}

#[test]
fn a_group_is_commanded_only_if_all_its_members_may_be() {
    let mut left = binary("state_left", "ON", "OFF", 7);
    left["endpoint"] = json!("left");
    let mut home =
        Home::with(&[("lamp", light()), ("plug", json!([{"type": "switch", "features": [left]}]))]);
    let members =
        json!([{"ieee_address": "0x1", "endpoint": 1}, {"ieee_address": "0x2", "endpoint": 2}]);
    home.hear("bridge/groups", json!([{"id": 5, "friendly_name": "All", "members": members}]));
    let home = home.allow(&["all:*", "lamp:*", "plug:state"]);
    let refusal = home.command("group-5", "state", json!(false)).unwrap_err();
    assert!(refusal.contains("plug:state_left, which is in this group"), "{refusal}");
    let mut home = home.allow(&["all:*", "lamp:*", "plug:*"]);
    assert_eq!(home.command("group-5", "brightness", json!(9)), Ok(json!({"brightness": 9})));
    home.list(&[("lamp", light())]);
    assert!(home.command("group-5", "state", json!(false)).unwrap_err().contains("unknown member"));
}

#[test]
fn the_planner_is_told_where_a_bolt_and_a_blind_are_and_not_what_was_asked() {
    let choice = |property| json!({"type": "enum", "property": property, "access": 3});
    let lock = json!([{"type": "lock", "features": [binary("state", "LOCK", "UNLOCK", 7), choice("lock_state")]}]);
    let cover =
        json!([{"type": "cover", "features": [choice("state"), number("position", 0, 100)]}]);
    let mut home = Home::with(&[("door", lock), ("blind", cover)]).allow(&["door:state"]);
    home.hear("door", json!({"state": "LOCK", "lock_state": "not_fully_locked"}));
    home.hear("blind", json!({"state": "CLOSE", "position": 60}));
    assert!(home.spec("0x1").facts().is_empty() && home.spec("0x2").facts().is_empty());
    home.hear("door", json!({"lock_state": "locked"}));
    home.hear("blind", json!({"position": 1}));
    assert_eq!(
        [home.spec("0x1").facts(), home.spec("0x2").facts()],
        [["(locked door)"], ["(closed blind)"]]
    );

    let [door, blind] = ["0x1", "0x2"].map(|id| json!(home.spec(id).actions()));
    assert_eq!(
        (&door["lock door"]["set"], &door["lock door"]["value"]),
        (&json!("door:state"), &json!(true))
    );
    assert!(door["unlock door"]["refused"].as_str().unwrap().contains("--may-unlock"));
    assert!(blind["open-blinds blind"]["refused"].as_str().unwrap().contains("--writable"));
}
