//! The main job, across hosts.

use std::thread;
use std::time::Duration;

use peis_sim::Trace;

use crate::lab::lan;
use crate::network::timed;
use crate::support::{Host, eventually};

const TABLE: &[&str] =
    &["sim", "base", "localization", "mapping", "planner", "table", "safety", "lights"];
const KITCHEN: &[&str] = &["fridge"];
const REST: &[&str] = &["floorplan", "starlite", "camera", "greeter"];

/// Writes the example home with only these components in its supervisor's file.
fn furnish(host: &Host, supervisor: &str, components: &[&str]) {
    host.ok("peis new .");
    let file =
        host.read("ecology.toml").replace("name = \"init\"", &format!("name = \"{supervisor}\""));
    let file = file.replace("seed = 0, speed = 1", "seed = 1, speed = 3, trace = \"trace.jsonl\"");
    let mut tables = file.split("\n[component.");
    let head = tables.next().unwrap().to_owned();
    let kept = tables.filter(|table| components.contains(&table.split(['.', ']']).next().unwrap()));
    host.write("ecology.toml", kept.fold(head, |file, table| file + "\n[component." + table));
}

#[test]
#[ignore = "needs root"]
fn the_drink_arrives_on_three_hosts_through_a_cut_of_the_tables_network() {
    let (_switch, [robot, kitchen, server]) = lan(["robot", "kitchen", "server"]);
    let hosts =
        [(&robot, "robot", TABLE), (&kitchen, "kitchen", KITCHEN), (&server, "server", REST)];
    let _supervisors = hosts.map(|(host, name, components)| {
        furnish(host, name, components);
        host.start("peis init ecology.toml")
    });
    ["fridge:stock", "table:state", "camera:people"]
        .into_iter()
        .for_each(|it| drop(server.ok(&format!("peis get {it} --wait 60"))));
    let mut script = server.start("peis run drink.rhai");
    let mut pose = server.start("peis watch table:state");

    script.expect("The table sets off");
    eventually("the table drives", || {
        robot.json("peis get base:odometry")["velocity"]["forward"].as_f64().unwrap() > 0.15
    });
    robot.block("");
    timed("the cut", || {
        let outage = thread::spawn(|| thread::sleep(Duration::from_secs(5)));
        pose.expect("owner-left");
        outage.join().unwrap();
    });
    robot.unblock();

    script.expect("Cheers!");
    assert_eq!(script.end(), Some(0));
    server.ok("peis set robot:components.sim.req-state off");
    server.until("robot:components.sim.state", "off");
    let trace = Trace::read(&robot.path("trace.jsonl")).unwrap();
    let moments = trace.moments();
    assert!(moments.iter().all(|moment| moment.contact.is_none()));
    assert!(moments.last().unwrap().drink.is_some());
}
