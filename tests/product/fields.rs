//! `ADDR#FIELD` and compact values, in the commands and in an ensemble.

use peis_navigation::{Frame, Grid, Pose};
use peis_schema::{Component, Declaration, Ensemble, Input, Output, Schema, Step, Trouble};
use serde_json::json;

use crate::support::Host;

#[test]
fn commands_read_a_field_and_refuse_to_write_one() {
    let host = Host::new();
    let _sensor = host.serve(r#"zigbee 'living={"temperature":20.5,"Modes":["eco"]}' hall=1"#);
    assert_eq!(host.ok("peis get zigbee:living#temperature"), "20.5");
    assert_eq!(host.json("peis get zigbee:living#Modes.0 --json")["value"], "eco");
    assert_eq!(host.ok("peis ls '*:*#temperature'"), "zigbee:living#temperature = 20.5");
    host.fails("peis get zigbee:living#modes", 1, "zigbee:living#modes does not exist");
    host.fails("peis get zigbee:living#", 2, "cannot be empty");
    host.ok("peis link zigbee:in.celsius zigbee:living#temperature");
    assert_eq!(host.ok("peis get zigbee:in.celsius --follow"), "20.5");

    for command in ["set ADDR 1", "set ADDR 1 --lease", "take ADDR", "rm ADDR", "call ADDR"] {
        let command = command.replace("ADDR", "zigbee:living#temperature");
        host.fails(&format!("peis {command}"), 2, "a field can only be read");
    }
    host.fails("peis set zigbee:in.celsius 1 --follow", 1, "a field can only be read");
    host.fails("peis link zigbee:out.x zigbee:living#temperature", 1, "a field can only be read");
    host.fails("peis record a.mcap zigbee:living#temperature", 2, "whole tuples");

    let mut watcher = host.start("peis watch zigbee:living#temperature");
    let mut waiter = host.start("peis get zigbee:living#humidity --wait 90");
    watcher.expect("zigbee:living#temperature = 20.5");
    host.ok(r#"peis set zigbee:living '{"humidity":40}'"#);
    watcher.expect("zigbee:living#temperature removed");
    assert_eq!(waiter.expect(""), "40");
}

#[test]
fn a_supervisor_links_an_input_to_a_field() {
    let host = Host::new();
    let _sensor = host.serve(r#"plug 'sensor={"ENERGY":{"Power":7}}'"#);
    let inputs = "inputs = { watts = 'plug:sensor#ENERGY.Power' }";
    host.write("e.toml", format!("[component.meter]\ncommand = ['peis', 'serve']\n{inputs}"));
    let _init = host.start("peis init e.toml");
    host.until("meter:in.watts --follow", "7");
}

#[test]
fn a_compact_value_is_shown_as_json_once_its_owner_describes_it() {
    let host = Host::new();
    let _owner = host.serve("base");
    let frame = Frame::new(Pose::default(), 0.5, 3, 2).unwrap();
    let map = Grid::from_values(frame, vec![true; 6]).unwrap();
    let bytes = peis_kernel::Value::postcard(&map).unwrap().bytes().clone();
    host.write("map", &bytes);
    host.ok("peis set base:map --file map --mime application/x-postcard");
    assert_eq!(host.json("peis get base:map --json")["encoding"], "base64");
    host.fails("peis get base:map#width", 1, "base:map#width does not exist");

    host.ok(r#"peis set base:description '{"outputs":[{"name":"map","type":"Grid<bool>"}]}'"#);
    assert_eq!(host.json("peis get base:map"), json!(map));
    assert_eq!(host.ok("peis get base:map#width"), "3");
    assert_eq!(host.ok("peis watch base:map#width --count 1"), "base:map#width = 3");
    assert_eq!(host.json("peis watch base:map --count 1 --json")["value"], json!(map));
    assert_eq!(host.json("peis ls base:map --json")[0]["value"], json!(map));
    assert_eq!(host.command("peis get base:map --raw").output().unwrap().stdout, bytes);
    let taken = host.json("peis take base:map --json");
    assert_eq!((&taken["value"], &taken["mime"]), (&json!(map), &json!("application/x-postcard")));
    assert!(taken.get("encoding").is_none());
}

/// Publishes its input for as long as it has one.
struct Echo {
    number: Input<i32>,
    echo: Output<i32>,
}

impl Schema for Echo {
    fn declare(it: &mut Declaration) -> Self {
        Self { number: it.input("number", "optional: any"), echo: it.output("echo", "the same") }
    }

    fn step(&mut self, step: &mut Step) -> Result<(), Trouble> {
        match step.latest(&self.number).map(|number| *number) {
            Some(number) => step.write(&self.echo, &number),
            None => step.withdraw(&self.echo),
        }
        Ok(())
    }
}

#[test]
fn an_ensemble_follows_fields_as_a_node_does() {
    fn echoed(home: &mut Ensemble, target: &str) -> Option<i32> {
        home.link("user:in.number", target).unwrap();
        home.advance();
        home.read("user:echo")
    }
    let home = &mut Ensemble::new();
    for name in ["door", "hall", "user"] {
        home.add(name, &Component::of::<Echo>("echo")).unwrap();
    }
    home.set("door:state", json!({"open": 1})).unwrap();
    home.set("hall:state", json!({"air": {"low": 2, "high": 3}})).unwrap();
    home.link("user:air", "*:state#air").unwrap();
    assert_eq!(home.read("hall:state#air.high"), Some(3));
    assert_eq!(echoed(home, "hall:state#air.low"), Some(2));
    assert_eq!(echoed(home, "hall:state#air.high"), Some(3));
    assert_eq!(echoed(home, "hall:state#air.mean"), None);
    assert_eq!(echoed(home, "user:air#low"), Some(2));

    assert!(home.set("door:state#open", 0).is_err());
    assert!(home.link("user:out.echo", "door:state#open").is_err());
    home.link("user:hop", "door:state#open").unwrap();
    home.link("user:out.echo", "user:hop").unwrap();
    home.advance();
    assert_eq!(home.read("door:state"), Some(json!({"open": 1})));

    home.set("hall:state", json!({})).unwrap();
    assert_eq!(echoed(home, "hall:state#air.low"), None);
}
