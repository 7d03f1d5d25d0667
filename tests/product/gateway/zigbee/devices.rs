//! Reading, commanding and pairing devices.

use rustix::process::Signal;

use super::*;

fn home() -> Json {
    json!({
        "devices": [
            {"name": "Küche Lampe", "model": LAMP, "state": {"state": "OFF", "brightness": 10}},
            {"name": "hall/switch", "model": "QBKG03LM", "state": {"state_left": "ON", "state_right": "OFF"}},
            {"name": "door", "model": "MCCGQ11LM", "battery": true, "retain": true, "state": {"contact": true}},
            {"name": "button", "model": BUTTON, "battery": true, "retain": true},
            {"name": "bridge lamp", "model": LAMP},
            {"name": "new", "model": LAMP, "paired": false},
        ],
        "groups": [{"name": "Lamps", "members": ["Küche Lampe", "bridge lamp"]}],
    })
}

#[test]
#[ignore = "needs root, Mosquitto, paho-mqtt and the public test data"]
fn a_tuple_commands_its_device_and_changes_only_when_that_reports() {
    let mut zigbee = Zigbee::new(&home(), "");
    let _gateway = zigbee
        .gateway("--writable 'kuche-lampe:*' --writable 'lamps:*' --writable bridge-lamp:state");
    let host = &zigbee.host;
    // The lamp does not retain its state, so it is asked for that.
    host.until("kuche-lampe:brightness", "10");
    host.until("hall-switch:state_left", "true");
    let description = host.json("peis get kuche-lampe:description");
    let warmth = description["outputs"]
        .as_array()
        .unwrap()
        .iter()
        .find(|it| it["name"] == "color_temp")
        .unwrap();
    assert_eq!((&warmth["unit"], &warmth["schema"]["maximum"]), (&json!("mired"), &json!(500)));
    assert_eq!(host.json("peis get door:contact --json")["retained"], true);

    host.fails("peis set kuche-lampe:brightness 255", 1, "a number from 0 to 254");
    host.fails(
        "peis set hall-switch:state_left false",
        1,
        "--writable does not list hall-switch:state_left",
    );
    host.fails("peis set lamps:brightness 1", 1, "bridge-lamp:brightness, which is in this group");
    host.fails("peis set kuche-lampe:spec 1", 1, "no property spec");
    host.fails("peis set kuche-lampe:state true --lease", 1, "no lease");
    host.fails("peis rm kuche-lampe:state", 1, "only the device");
    host.fails("peis set zigbee:names 1", 1, "read-only");

    let before = ["brightness", "state"].map(|key| format!("peis get kuche-lampe:{key} --json"));
    let versions = || before.each_ref().map(|get| host.json(get)["version"].clone());
    let old = versions();
    zigbee.mock.signal(Signal::STOP);
    host.ok("peis set kuche-lampe:brightness 200");
    assert_eq!(versions(), old);
    zigbee.mock.signal(Signal::CONT);
    host.until("kuche-lampe:brightness", "200");
    assert_eq!(versions()[1], old[1], "the cached state is no new reading");

    host.ok("peis set bridge-lamp:state true");
    host.until("lamps:state", "true");
    host.ok("peis set lamps:state true");
    host.until("kuche-lampe:state", "true");
    assert!(host.retained("zigbee2mqtt/+/set").is_empty());
    let expected = [
        r#"Küche Lampe/set {"brightness":200}"#,
        r#"0x00158d0000000005/set {"state":"ON"}"#,
        r#"Lamps/set {"state":"ON"}"#,
    ];
    assert_eq!(zigbee.commands(), expected);
}

#[test]
#[ignore = "needs root, Mosquitto, paho-mqtt and the public test data"]
fn each_press_is_heard_once_and_only_by_those_who_listen_then() {
    let zigbee = Zigbee::new(&home(), "");
    let (host, mut gateway) = (&zigbee.host, zigbee.gateway(""));
    host.ok("peis get button:description --wait 60");
    let mut early =
        ["", "--every"].map(|mode| host.start(&format!("peis watch button:action --json {mode}")));
    early.iter_mut().for_each(|watch| drop(watch.expect("synced")));
    for _ in 0..2 {
        zigbee.act("report", "button", json!({"action": "single", "battery": 90}));
        early.iter_mut().for_each(|watch| drop(watch.expect("single")));
    }
    host.until("button:battery", "90");
    host.fails("peis get button:action", 1, "does not exist");

    // The broker retains the press, and replays it to the next run.
    assert!(host.retained("zigbee2mqtt/button")[0].contains("single"));
    gateway.signal(Signal::KILL);
    gateway.end();
    let _gateway = zigbee.gateway("");
    host.until("button:battery", "90");

    // A press that comes just before the device counts as available again is not lost.
    zigbee.act("availability", "button", "offline");
    eventually("the button has left", || {
        host.run("peis get button:battery").err.contains("absent")
    });
    zigbee.act("report", "button", json!({"action": "double"}));
    zigbee.act("availability", "button", "online");
    let [_, every] = &mut early;
    every.expect("double");
    assert_eq!(every.said.iter().filter(|line| line.contains(r#""event":"set""#)).count(), 3);
}

#[test]
#[ignore = "needs root, Mosquitto, paho-mqtt and the public test data"]
fn pairing_must_be_allowed_and_always_closes_the_network_again() {
    const CLOSED: &str = r#"permit_join {"time":0}"#;
    let Zigbee { host, mock, broker: _broker } = &mut Zigbee::new(&home(), "");
    let mut gateway = host.start(GATEWAY);
    host.until("zigbee:state", "online");
    host.fails("peis call zigbee:pair", 1, "--allow-pairing");
    gateway.signal(Signal::TERM);
    assert_eq!(gateway.end(), Some(0));

    let mut gateway = host.start(&format!("{GATEWAY} --allow-pairing"));
    host.until("zigbee:state", "online");
    host.fails(r#"peis call zigbee:pair '{"seconds":255}'"#, 1, "from 1 to 254");
    host.fails(r#"peis call zigbee:pair '{"seconds":1}'"#, 1, "timed out");
    assert!(mock.expect("permit_join").contains(r#""time":1,"#));
    mock.expect(CLOSED);

    let open = || {
        let mut call = host.start("peis call zigbee:pair");
        call.expect("the network is open for 120 s");
        call
    };
    let mut call = open();
    host.fails("peis call zigbee:pair", 1, "pairing already");
    host.publish("-t mock/join/new -n");
    call.expect(LAMP);
    assert_eq!(call.end(), Some(0));
    mock.expect(CLOSED);
    host.ok("peis get 0x00158d0000000006:description --wait 60");

    open().signal(Signal::INT);
    mock.expect(CLOSED);
    let mut call = open();
    gateway.signal(Signal::TERM);
    mock.expect(CLOSED);
    assert_eq!((call.end(), gateway.end()), (Some(1), Some(0)));
}
