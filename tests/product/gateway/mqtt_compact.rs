//! Compact values, exported as JSON.

use peis_kernel::{Node, Value};
use peis_messages::{FuzzyGrid, Pose};
use peis_navigation::Frame;
use serde_json::json;

use super::broker::{OPEN, lone_host};

#[tokio::test]
#[ignore = "needs root and Mosquitto"]
async fn a_grid_is_exported_as_json_even_if_its_description_comes_later() {
    let host = lone_host();
    let joining = Node::builder().name("a").runtime_dir(host.path("run")).local_only();
    let node = joining.on_own_thread().join().await.unwrap();
    let grid = FuzzyGrid::filled(Frame::new(Pose::new(0.0, 0.0, 0.0), 0.5, 3, 2).unwrap(), 7);
    let describe = |keys: &[&str]| {
        let outputs = keys.iter().map(|key| json!({ "name": key, "type": "Grid<u8>" }));
        node.set("description", json!({ "outputs": Vec::from_iter(outputs) }))
    };
    describe(&["early"]).await.unwrap();
    for key in ["early", "late"] {
        node.set(key, Value::postcard(&grid).unwrap()).await.unwrap();
    }
    let (_broker, _bridge) = (host.broker(OPEN), host.bridge("--export a:early --export a:late"));
    let json = serde_json::to_value(&grid).unwrap();
    assert_eq!(host.retained("peis/a/early"), [format!("peis/a/early {json}")]);

    let mut subscriber = host.subscribe("-R -t peis/a/late");
    describe(&["early", "late"]).await.unwrap();
    subscriber.expect(&format!(">peis/a/late {json}"));
}
