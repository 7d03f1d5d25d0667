//! The manual's first automation and first goal, and the wake-up story with Zigbee devices.

use rustix::process::Signal;

use super::*;

const MANUAL: &str = include_str!("../../../../docs/zigbee.md");

/// The manual's first block of code in this language.
fn example(language: &str) -> &'static str {
    MANUAL.split_once(&format!("```{language}\n")).unwrap().1.split_once("```").unwrap().0
}

#[test]
#[ignore = "needs root, Mosquitto, paho-mqtt and the public test data"]
fn the_manuals_home_runs_under_a_supervisor() {
    let devices = json!([
        {"name": "Hall Lamp", "model": LAMP, "state": {"state": "OFF"}},
        {"name": "Hall Button", "model": BUTTON, "battery": true},
    ]);
    let zigbee = Zigbee::new(&json!({"devices": devices}), "");
    let host = &zigbee.host;
    let here = r#"127.0.0.1", "--state-dir", "state"#;
    host.write("ecology.toml", example("toml").replace("localhost", here));
    host.write("hall.rhai", example("rhai"));
    let mut init = host.start("peis init ecology.toml");
    host.until("hall-lamp:state", "false");
    eventually("the script listens", || {
        host.run("peis get hall-button:kernel.subscriptions").out.contains("action")
    });
    for state in ["true", "false"] {
        zigbee.act("report", "Hall Button", json!({"action": "single"}));
        host.until("hall-lamp:state", state);
    }
    host.ok("peis call goals:add '(on hall-lamp)' --wait 60");
    assert_eq!(host.ok("peis get hall-lamp:state"), "true");

    let _reader = host.serve("reader");
    host.ok("peis link reader:in.press hall-button:action");
    host.ok("peis link reader:in.colour hall-lamp:color#x");
    assert_eq!(host.json("peis doctor --json")["faults"], json!([]));
    init.signal(Signal::TERM);
    assert_eq!(init.end(), Some(0));
}

#[test]
#[ignore = "needs root, Mosquitto, paho-mqtt and the public test data"]
fn the_wake_up_runs_with_its_lamps_and_blinds_behind_the_gateway() {
    const ROOMS: [&str; 3] = ["living-room", "kitchen", "bedroom"];
    let mut devices =
        vec![json!({"name": "Blinds", "model": BLINDS, "battery": true, "room": "living-room"})];
    for room in ROOMS {
        devices.push(json!({"name": format!("{room} lamp"), "model": LAMP, "room": room, "state": {"state": "OFF"}}));
        devices.push(json!({"name": format!("{room} light"), "model": "GZCGQ01LM", "room": room, "battery": true, "retain": true}));
    }
    let mut zigbee = Zigbee::new(&json!({"devices": devices}), "--simulator");
    let host = &zigbee.host;

    // The example home, with one gateway in place of its lamps and blinds.
    host.ok("peis new home");
    let file = host
        .read("home/goals/ecology.toml")
        .replace("speed = 1", "speed = 8, trace = 'trace.jsonl'");
    let is_replaced = |table: &&str| {
        table.contains(r#"builtin = "lamp""#) || table.contains(r#"builtin = "blinds""#)
    };
    let tables = Vec::from_iter(file.split("\n\n").filter(|table| !is_replaced(table)));
    let rooms =
        ROOMS.map(|room| format!(" --room {room}-lamp={room} --room {room}-light={room}")).concat();
    let command = format!("{GATEWAY} --writable *:state --room blinds=living-room{rooms}");
    let gateway =
        format!("[component.zigbee]\ncommand = {:?}\n", Vec::from_iter(command.split(' ')));
    host.write("home/goals/ecology.toml", format!("{}\n\n{gateway}", tables.join("\n\n")));
    let mut init = host.start("peis init home/goals/ecology.toml");
    for room in ROOMS {
        host.until(&format!("{room}-lamp:state"), "false");
        host.ok(&format!("peis get {room}-light:illuminance --wait 60"));
    }
    host.ok("peis get errands:spec --wait 60");

    let mut story = host.start("peis run home/goals/wake-up.goal");
    for line in
        ["s  (switch-on ", "(closed blinds)", "s  (push ", "s  (wake-up johanna", "s  (go garage"]
    {
        story.expect(line);
    }
    assert_eq!(story.end(), Some(0), "{:#?}", story.said);
    host.until("blinds:position", "0");
    init.signal(Signal::TERM);
    init.end();
    let trace = peis_sim::Trace::read(&host.path("home/goals/trace.jsonl")).unwrap();
    assert!(trace.moments().iter().all(|truth| truth.contact.is_none()));
    assert!(trace.moments()[0].asleep && !trace.moments().last().unwrap().asleep);
    let commands = zigbee.commands();
    for command in [r#"bedroom lamp/set {"state":"ON"}"#, r#"Blinds/set {"state":"CLOSE"}"#] {
        assert!(commands.iter().any(|heard| heard == command), "{commands:?}");
    }
}
