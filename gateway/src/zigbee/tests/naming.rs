use super::*;
use crate::zigbee::names::fold;

const FIRST: &str = "0x00158d0001a2b3c4";
const SECOND: &str = "0x00158d0001ff0002";

fn assign(names: &mut Names, devices: &[(&str, &str)], taken: &[&str]) -> Vec<String> {
    let applicants = devices.iter().map(|(id, friendly_name)| Applicant {
        id,
        friendly_name,
        is_available: true,
    });
    names
        .assign(&Vec::from_iter(applicants), &taken.iter().map(|it| it.parse().unwrap()).collect());
    // Each step is a new run of the gateway.
    *names = Names::restore(&names.stored()).unwrap();
    devices.iter().map(|(id, _)| names.of(id).unwrap().node.to_string()).collect()
}

#[test]
fn a_friendly_name_folds_to_a_name() {
    for (friendly, name) in [
        ("Küche Lampe", "kuche-lampe"),
        ("Ku\u{308}che/Decke, links", "kuche-decke-links"),
        ("Søren's ÉTÉ_2", "soren-s-ete_2"),
        ("💡 Hall", "hall"),
        ("Lamp (left)", "lamp-left-"),
    ] {
        assert_eq!(fold(friendly).as_deref(), Some(name));
    }
}

#[test]
fn a_name_that_folds_to_nothing_is_the_address_and_a_long_one_is_cut() {
    let long = "a".repeat(100);
    let names = assign(&mut Names::default(), &[(FIRST, "客厅 灯"), (SECOND, &long)], &[]);
    assert_eq!(names, [FIRST.into(), format!("{}-0002", &long[..59])]);
}

#[test]
fn a_suffix_outlasts_its_cause_and_an_unpairing_but_not_a_rename() {
    let mut names = Names::default();
    assert_eq!(assign(&mut names, &[(FIRST, "Fridge")], &["fridge"]), ["fridge-b3c4"]);
    assert_eq!(assign(&mut names, &[(FIRST, "Fridge")], &[]), ["fridge-b3c4"]);
    assign(&mut names, &[], &[]);
    assert_eq!(assign(&mut names, &[(FIRST, "Fridge")], &[]), ["fridge-b3c4"]);
    assert_eq!(assign(&mut names, &[(FIRST, "Cooler")], &[]), ["cooler"]);
    assert_eq!(
        assign(&mut names, &[(FIRST, "Cooler")], &["cooler", "cooler-b3c4"]),
        [format!("cooler-{FIRST}")]
    );
}

#[test]
fn of_two_that_fold_alike_the_earlier_keeps_the_name() {
    let mut names = Names::default();
    assert_eq!(assign(&mut names, &[(SECOND, "Hall Lamp")], &[]), ["hall-lamp"]);
    let both = [(FIRST, "hall-lamp"), (SECOND, "Hall Lamp")];
    assert_eq!(assign(&mut names, &both, &[]), ["hall-lamp-b3c4", "hall-lamp"]);
    assert_eq!(assign(&mut Names::default(), &both, &[]), ["hall-lamp", "hall-lamp-0002"]);
}

#[test]
fn two_devices_can_swap_names_and_a_replacement_inherits_one() {
    let mut names = Names::default();
    assign(&mut names, &[(FIRST, "a"), (SECOND, "b")], &[]);
    assert_eq!(assign(&mut names, &[(FIRST, "b"), (SECOND, "a")], &[]), ["b", "a"]);
    assert_eq!(assign(&mut names, &[("0x3", "a")], &[]), ["a"]);
}

#[test]
fn stored_names_of_this_version_are_read_and_of_a_later_one_refused() {
    let stored =
        json!({"version": 1, "devices": {FIRST: {"wanted": "fridge", "node": "fridge-b3c4"}}});
    assert_eq!(Names::restore(&stored).unwrap().stored(), stored);
    assert!(Names::restore(&json!({"version": 2})).unwrap_err().contains("version 2"));
}

#[test]
fn a_command_goes_by_the_address_where_the_name_could_mean_something_else() {
    let names = [
        "Hall/Lamp",
        "bridge/request/restart",
        "plug",
        "plug/left",
        "fan/set/x",
        "0x1",
        "7",
        "a#",
        "tv",
        "tv/set",
    ];
    let home = Home::with(&names.map(|name| (name, light())));
    let topic =
        |number| home.network.topic_for(&home.network.devices[&format!("0x{number}")].entry, "set");
    assert_eq!([topic(1), topic(3)], ["Hall/Lamp/set", "plug/set"]);
    for number in [2, 4, 5, 6, 7, 8, 9, 10] {
        assert_eq!(topic(number), format!("0x{number}/set"));
    }
}

#[test]
fn every_property_gets_a_key_of_its_own() {
    let names = [
        "spec",
        "Description",
        "kernel",
        "task",
        "ntc status",
        "a.b",
        "Mode",
        "mode",
        "温度",
        "status",
    ];
    let home = Home::with(&[("odd", names.iter().map(|name| number(name, 0, 9)).collect())])
        .allow(&["*:**"]);
    let keys = Vec::from_iter(
        home.network.devices["0x1"].entry.model.properties.iter().map(|it| it.key.as_str()),
    );
    let expected =
        "spec-2 description-2 kernel-2 task-2 ntc-status a-b mode mode-2 property status";
    assert_eq!(keys.join(" "), expected);
    assert_eq!(home.command("0x1", "mode", json!(1)), Ok(json!({"Mode": 1})));
}
