//! What the bridge announces to Home Assistant. `home_assistant` has the tests with a real one.

use peis_kernel::Node;
use serde_json::{Map, Value as Json, json};

use super::broker::{OPEN, lone_host};
use crate::support::Host;

fn configs(host: &Host) -> Map<String, Json> {
    let parse = |line: &String| {
        line.split_once(' ').map(|(topic, json)| (topic.into(), json.parse().unwrap()))
    };
    host.retained("homeassistant/#").iter().filter_map(parse).collect()
}

#[test]
#[ignore = "needs root and Mosquitto"]
fn home_assistant_is_told_of_each_value_and_may_write_only_what_is_listed() {
    let host = lone_host();
    let _broker = host.broker(OPEN);
    let _fridge = host.serve(r#"fridge open=false heat=4.5 'stock={"milk":2,"{{x}}":1}' list=[1]"#);
    let configs = || configs(&host);
    let bridge = host.bridge("--export fridge");
    let kinds = Vec::from_iter(configs().keys().map(|it| it.split('/').nth(1).unwrap().to_owned()));
    assert_eq!(kinds, ["binary_sensor", "sensor", "sensor"]);
    assert!(configs().values().all(|config| config.get("command_topic").is_none()));

    drop(bridge);
    let _bridge = host.bridge("--export fridge --writable fridge:open");
    assert_eq!(configs().len(), 3);
    assert_eq!(
        configs()["homeassistant/switch/peis-mqtt/fridge--3aopen/config"],
        json!({
            "name": "open",
            "unique_id": "peis-mqtt:fridge--3aopen",
            "state_topic": "peis/fridge/open",
            "command_topic": "peis/fridge/open/set",
            "value_template": "{% set it = value_json | default(None) %}{{ it | lower if it is boolean else None }}",
            "payload_on": "true",
            "payload_off": "false",
            "availability": [{ "topic": "peis/mqtt/availability" }, { "topic": "peis/mqtt/availability/fridge/open" }],
            "availability_mode": "all",
            "device": { "identifiers": ["peis-mqtt:fridge"], "name": "fridge" },
            "origin": { "name": "peis", "sw_version": env!("CARGO_PKG_VERSION") },
        })
    );
    host.publish("-t peis/fridge/open/set -m true");
    host.until_retained("peis/fridge/open", &["peis/fridge/open true"]);
    host.ok("peis rm fridge:open");
    host.until_retained(
        "peis/mqtt/availability/fridge/open",
        &["peis/mqtt/availability/fridge/open offline"],
    );
    assert_eq!(configs().len(), 3);
}

#[tokio::test]
#[ignore = "needs root and Mosquitto"]
async fn only_a_listed_task_is_a_button_and_only_a_live_press_calls_it() {
    let host = lone_host();
    let joining = Node::builder().name("door").runtime_dir(host.path("run")).local_only();
    let door = joining.on_own_thread().join().await.unwrap();
    let [mut ring, mut unlock, _say] =
        ["ring", "unlock", "say"].map(|it| door.offer(it, "").unwrap());
    let say = json!({ "name": "say", "schema": { "required": ["text"] } });
    door.set("description", json!({ "tasks": [say], "outputs": [] })).await.unwrap();
    let _broker = host.broker(OPEN);
    // What release 0.1 left of a task and its call.
    host.publish("-r -m {} -t homeassistant/sensor/peis-mqtt/door--3atask--2ering/config");
    host.publish("-r -m {} -t homeassistant/sensor/peis-mqtt/door--3atask--2ering--2e1f--2estatus--20state/config");
    host.publish("-r -m offline -t peis/mqtt/availability/door/task/ring/1f/status");
    host.publish("-r -m PRESS -t peis/door/task/ring/set");

    let mut bridge =
        host.bridge("--export 'door:task.**' --writable door:ring --writable door:task.say");
    assert!(bridge.said.concat().contains("door:say is no button: it needs a request"));
    host.publish("-r -m PRESS -t peis/door/task/ring/set");
    host.publish("-m PRESS -t peis/door/task/unlock/set");
    bridge.expect("door:task.unlock is not obeyed: the task is not listed as writable");
    host.publish("-m PRESS -t peis/door/task/ring/set");
    let call = ring.next().await.unwrap();
    assert_eq!(call.arguments::<Json>().unwrap(), json!({}));
    call.fail("the bell is broken");
    bridge.expect("the bell is broken");
    assert!(ring.try_next().is_none() && unlock.try_next().is_none());

    let button = "homeassistant/button/peis-mqtt/door--3atask--2ering/config";
    assert_eq!(Vec::from_iter(configs(&host).keys()), [button]);
    assert_eq!(host.retained("peis/mqtt/availability/door/task/ring/+/+"), [""; 0]);
    drop(ring);
    let availability = "peis/mqtt/availability/door/task/ring";
    host.until_retained(availability, &[&format!("{availability} offline")]);
    drop(bridge);
    let _bridge = host.bridge("--export 'door:task.**'");
    assert!(configs(&host).is_empty());
}

#[test]
#[ignore = "needs root and Mosquitto"]
fn a_wildcard_takes_nothing_of_home_assistants_own_nor_of_another_bridge() {
    let host = lone_host();
    let _broker = host.broker(OPEN);
    let _gateway =
        host.serve(r#"ha 'description={"name":"home-assistant"}' sensor.a=1 sensor.b=2"#);
    host.publish("-r -m online -t peis/other/availability");
    let _bridge = host.bridge("--export '*:**' --export ha:sensor.b");
    assert_eq!(host.retained("peis/ha/#"), ["peis/ha/sensor/b 2"]);
    assert!(configs(&host).is_empty());
    assert_eq!(host.retained("peis/other/#"), ["peis/other/availability online"]);
}
