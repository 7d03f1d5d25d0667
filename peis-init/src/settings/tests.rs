//! The rules of what is kept, without a node or a disk.

use peis_files::TextFile;
use peis_kernel::Value;
use serde_json::json;

use super::entry::Entry;
use super::judging::{Sighting, Writer};
use super::ledger::{Ledger, Wanted};
use crate::Config;

const FILE: &str = "params = { rate = 10 }\ninputs = { image = 'camera:image' }";

impl Ledger {
    fn of(table: &str) -> Self {
        Self::default().restarted(table)
    }

    /// What a new supervisor makes of the stored entries.
    fn restarted(&self, table: &str) -> Self {
        let stored =
            self.kept.iter().map(|(key, it)| (key.clone(), Entry::decode(&it.encode()).unwrap()));
        let mut ledger = Self::default();
        ledger.kept = stored.collect();
        ledger.edit(table);
        ledger
    }

    fn edit(&mut self, table: &str) {
        let file = TextFile::new("e.toml", &format!("[component.a]\ncommand = ['a']\n{table}"));
        self.set_file(&Config::parse(&file).unwrap().components[0]);
    }

    fn write(&mut self, writer: Writer, key: &str, value: &str) -> bool {
        self.written(
            key,
            Sighting { value: Value::json_or_text(value), writer, is_temporary: false },
        )
    }

    fn write_for_now(&mut self, key: &str, value: &str) {
        let value = Value::json_or_text(value);
        self.written(key, Sighting { value, writer: Writer::Other, is_temporary: true });
    }

    fn declare(&mut self, name: &str, kind: &str, default: serde_json::Value) -> Vec<String> {
        let description = json!({"params": [{"name": name, "kind": kind, "default": default}]});
        self.described(&serde_json::from_value(description).unwrap())
    }

    fn listed(&self) -> Vec<String> {
        let shown = |it: &Entry| it.value.as_ref().map_or("removed".into(), Value::to_string);
        self.kept.iter().map(|(key, entry)| format!("{key}={}", shown(entry))).collect()
    }

    fn is_stopped(&self) -> bool {
        self.wanted("param.stopped") == Some(Wanted::Stop(true))
    }
}

const NOTHING: [&str; 0] = [];

#[test]
fn only_lasting_writes_of_others_to_parameters_and_links_are_changes() {
    let mut ledger = Ledger::of(FILE);
    ledger.write(Writer::Default, "param.rate", "1");
    ledger.write(Writer::Supervisor, "param.rate", "10");
    ledger.write(Writer::Component, "param.rate", "2");
    ledger.write_for_now("param.rate", "3");
    ledger.write_for_now("in.image", "(META script choice)");
    ledger.write(Writer::Other, "in.manual", r#"{"forward": 0.2}"#);
    assert_eq!(ledger.listed(), NOTHING);

    ledger.write(Writer::Other, "param.rate", "23");
    ledger.write(Writer::Other, "out.heat", "(META heater on)");
    ledger.write_for_now("param.rate", "3");
    ledger.removed("param.rate", false);
    assert_eq!(ledger.listed(), ["out.heat=(META heater on)", "param.rate=23"]);
}

#[test]
fn going_back_to_the_file_or_the_default_drops_the_change() {
    let mut ledger = Ledger::of(FILE);
    ledger.declare("mode", "setting", json!("eco"));
    ledger.write(Writer::Default, "param.level", "1");
    for (key, changed, unchanged) in [
        ("param.rate", "23", "10.0"),
        ("param.mode", "boost", "eco"),
        ("param.level", "2", "1"),
        ("in.image", "(META other image)", "(META camera image)"),
    ] {
        ledger.write(Writer::Other, key, changed);
        assert_eq!(ledger.listed(), [format!("{key}={changed}")]);
        ledger.write(Writer::Other, key, unchanged);
        assert_eq!(ledger.listed(), NOTHING);
    }
}

#[test]
fn removing_a_link_is_a_change_unless_it_was_a_temporary_one() {
    let mut ledger = Ledger::of(FILE);
    for key in ["in.image", "in.fix"] {
        ledger.write_for_now(key, "(META script choice)");
        ledger.removed(key, true);
    }
    assert_eq!(ledger.listed(), NOTHING);
    ledger.write(Writer::Other, "in.fix", "(META tracker fix)");
    ledger.removed("in.fix", true);
    ledger.write_for_now("in.image", "(META camera image)");
    ledger.removed("in.image", true);
    assert_eq!(ledger.restarted(FILE).listed(), ["in.image=removed"]);
}

#[test]
fn an_edit_of_the_file_beats_only_the_value_that_was_edited() {
    let mut ledger = Ledger::of(FILE);
    for key in ["param.rate", "param.mode"] {
        ledger.write(Writer::Other, key, "23");
    }
    assert_eq!(ledger.restarted("params = { rate = 10.0 }").kept.len(), 2);
    assert_eq!(ledger.restarted("params = { rate = 11 }").listed(), ["param.mode=23"]);
    assert_eq!(ledger.restarted("params = { rate = 10, mode = 1 }").listed(), ["param.rate=23"]);
    assert_eq!(ledger.restarted("").listed(), ["param.mode=23"]);
}

#[test]
fn a_default_that_overwrites_a_kept_value_is_undone() {
    let mut ledger = Ledger::of("");
    ledger.write(Writer::Other, "param.rate", "23");
    assert!(!ledger.write(Writer::Default, "param.rate", "23"));
    assert!(ledger.write(Writer::Default, "param.rate", "5"));
    assert!(!ledger.write(Writer::Component, "param.rate", "6"));
    assert_eq!(ledger.listed(), ["param.rate=23"]);
}

#[test]
fn an_action_is_never_kept_however_late_it_is_marked() {
    let mut ledger = Ledger::of("kinds = { go = 'action' }");
    for key in ["param.go", "param.goal", "param.errand"] {
        ledger.write(Writer::Other, key, "1");
    }
    ledger.declare("goal", "action", json!(0));
    assert_eq!(ledger.listed(), ["param.errand=1"]);
    assert_eq!(ledger.restarted("kinds = { errand = 'action' }").listed(), NOTHING);
    ledger.declare("errand", "of a later release", json!(0));
    assert_eq!(ledger.listed(), NOTHING);
}

#[test]
fn what_a_component_learns_is_kept_but_not_its_default() {
    let mut ledger = Ledger::of("");
    ledger.write(Writer::Default, "param.map", "[]");
    ledger.write(Writer::Component, "param.map", "[1]");
    assert_eq!(ledger.listed(), NOTHING);
    ledger.declare("map", "learned", json!([]));
    let mut ledger = ledger.restarted("");
    assert!(ledger.write(Writer::Default, "param.map", "[]"));
    assert_eq!(ledger.listed(), ["param.map=[1]"]);
}

#[test]
fn only_the_component_itself_lifts_a_stop() {
    let mut ledger = Ledger::of("params = { stopped = true }");
    ledger.write(Writer::Default, "param.stopped", "true");
    ledger.declare("stopped", "stop", json!(false));
    for table in ["", "params = { stopped = false }", "kinds = { stopped = 'action' }"] {
        let mut ledger = ledger.restarted(table);
        for writer in [Writer::Default, Writer::Component, Writer::Supervisor, Writer::Other] {
            assert!(ledger.write(writer, "param.stopped", "false"), "{table}: {writer:?}");
        }
        assert!(ledger.removed("param.stopped", true) && !ledger.suspect_parameters(false));
        assert!(ledger.is_stopped(), "{table}");
    }
    ledger.write(Writer::Component, "param.stopped", "false");
    assert!(!ledger.restarted("params = { stopped = true }").is_stopped());
    assert!(ledger.restarted("").restarted("params = { stopped = true }").is_stopped());
}

#[test]
fn after_a_loss_each_stop_is_on_until_it_is_lifted() {
    let mut ledger = Ledger::of("");
    ledger.loss = Some("it is lost".into());
    ledger.write(Writer::Default, "param.stopped", "false");
    assert_eq!(ledger.declare("stopped", "stop", json!(false)), ["param.stopped"]);
    ledger.write(Writer::Supervisor, "param.stopped", "true");
    assert!(ledger.is_stopped_by_loss("param.stopped"));
    ledger.write(Writer::Component, "param.stopped", "false");
    ledger.edit("params = { stopped = false }");
    assert!(!ledger.is_stopped());
}

#[test]
fn switches_are_kept_but_not_those_of_the_configurator_or_of_a_job() {
    let mut ledger = Ledger::of("");
    ledger.switched(false, false);
    assert!(!ledger.restarted("").is_on());
    assert_eq!(ledger.restarted("autostart = false").listed(), NOTHING);

    let mut ledger = Ledger::of("autostart = false");
    ledger.switched(true, false);
    assert!(ledger.is_on());
    ledger.finished();
    ledger.switched(true, true);
    assert_eq!(ledger.listed(), NOTHING);
    ledger.switched(false, false);
    assert_eq!(ledger.listed(), ["req-state=off"]);

    let mut ledger = Ledger::of("autostart = false\nrestart = 'never'");
    ledger.switched(true, false);
    assert_eq!(ledger.listed(), NOTHING);
}

#[test]
fn parameters_are_cleared_of_suspicion_if_the_component_fails_without_them_too() {
    let mut ledger = Ledger::of(FILE);
    ledger.write(Writer::Other, "param.rate", "23");
    ledger.write(Writer::Other, "param.world", "gone.toml");
    assert!(ledger.suspect_parameters(true));
    ledger.start();
    assert_eq!(Vec::from_iter(ledger.unused.keys()), ["param.world"]);
    assert!(!ledger.suspect_parameters(true) && ledger.unused.is_empty());
}
