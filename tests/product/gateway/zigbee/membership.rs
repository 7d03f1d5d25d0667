//! Which nodes there are, and under which names.

use rustix::process::Signal;

use super::*;

#[test]
#[ignore = "needs root, Mosquitto, paho-mqtt and the public test data"]
fn nodes_follow_availability_renames_removals_and_outages() {
    let lamp = |name| json!({"name": name, "model": LAMP, "state": {"state": "ON"}});
    let mut zigbee = Zigbee::new(&json!({"devices": [lamp("a"), lamp("b")]}), "");
    zigbee.act("availability", "b", "offline");
    let _gateway = zigbee.gateway("--writable '*:state'");
    zigbee.until_nodes(&["a", "zigbee"]);
    zigbee.act("availability", "b", "online");
    zigbee.request("device/rename", &json!({"from": "a", "to": "Desk Lamp"}));
    zigbee.until_nodes(&["b", "desk-lamp", "zigbee"]);
    zigbee.host.until("desk-lamp:state", "true");
    zigbee.request("device/remove", &json!({"id": "b"}));
    zigbee.until_nodes(&["desk-lamp", "zigbee"]);

    zigbee.mock.signal(Signal::KILL);
    zigbee.until_nodes(&["zigbee"]);
    zigbee.host.until("zigbee:state", "offline");
    zigbee.host.fails("peis set desk-lamp:state false", 1, "absent");
    zigbee.mock = start_mock(&zigbee.host, "");
    zigbee.until_nodes(&["a", "b", "zigbee"]);

    zigbee.broker.signal(Signal::KILL);
    zigbee.until_nodes(&["zigbee"]);
    zigbee.host.until("zigbee:state", "no-broker");
    zigbee.host.fails("peis set a:state false", 1, "absent");
    zigbee.broker = zigbee.host.broker(OPEN);
    zigbee.mock.expect("ready");
    zigbee.host.until("a:state", "true");
    zigbee.host.ok("peis set b:state false");
    assert_eq!(zigbee.commands(), [r#"b/set {"state":"OFF"}"#]);
}

#[test]
#[ignore = "needs root, Mosquitto, paho-mqtt and the public test data"]
fn a_taken_name_gives_a_suffix_that_lasts() {
    let devices = ["Fridge", "table", "Lamp", "lamp", "later"]
        .map(|name| json!({"name": name, "model": LAMP}));
    let zigbee = Zigbee::new(&json!({"devices": devices}), "");
    let host = &zigbee.host;
    let file = "[component.table]\ncommand = ['false']\nautostart = false\n";
    host.write("ecology.toml", file);
    let (fridge, mut init) = (host.serve("fridge"), host.start("peis init ecology.toml"));
    host.until("init:components.table.state", "off");
    let mut gateway = zigbee.gateway("");
    gateway.expect("is the node fridge-0001, as the name fridge was taken");
    zigbee.until_nodes(&[
        "fridge",
        "fridge-0001",
        "init",
        "lamp",
        "lamp-0003",
        "later",
        "table-0002",
        "zigbee",
    ]);

    // A device makes way for a component that is added to the file.
    host.write(
        "ecology.toml",
        format!("{file}[component.later]\ncommand = ['peis', 'serve', 'mine=1']\n"),
    );
    host.ok("peis call init:reload");
    host.until("later:mine", "1");
    host.ok("peis get later-0005:description --wait 60");
    eventually("the name is kept", || host.ok("peis get zigbee:names").contains("later-0005"));

    init.signal(Signal::TERM);
    init.end();
    drop((fridge, gateway));
    let _gateway = zigbee.gateway("");
    zigbee.until_nodes(&["fridge-0001", "lamp", "lamp-0003", "later-0005", "table-0002", "zigbee"]);
}
