//! What a supervisor with `state` keeps, with real processes.

use std::collections::BTreeMap;

use rustix::process::Signal;
use serde_json::{Value as Json, json};

use crate::supervisor::{about, supervise};
use crate::support::{Host, Running, eventually, is_alive, signal};

/// What `peis settings --json` lists.
pub(crate) fn kept(host: &Host) -> Json {
    let rows: Vec<Json> = serde_json::from_str(&host.ok("peis settings --json")).unwrap();
    let pairs = rows.iter().map(|row| (row["address"].as_str().unwrap(), &row["value"]));
    json!(BTreeMap::from_iter(pairs))
}

/// Kills the supervisor and all its components at once.
pub(crate) fn kill_all(host: &Host, supervisor: Running) {
    let tuples: Vec<Json> =
        serde_json::from_str(&host.ok("peis ls '*:components.*.pid' --json")).unwrap();
    drop(supervisor);
    for pid in tuples.iter().map(|tuple| tuple["value"].to_string()) {
        eventually("the component has gone", || !is_alive(&pid));
    }
}

/// Kills everything, once the last change to a tuple is on disk, and starts it again.
fn power_cut(host: &Host, supervisor: Running, address: &str, value: Json) -> Running {
    host.ok(&format!("peis call init:keep '{}'", json!({"address": address, "value": value})));
    kill_all(host, supervisor);
    host.start("peis init ecology.toml")
}

fn until_running(host: &Host, components: &[&str]) {
    components
        .iter()
        .for_each(|name| host.until(&format!("init:components.{name}.state"), "running"));
}

const HOME: &str = r#"
state = "state"

[component.thermostat]
command = ["peis", "serve", "param.mode=eco"]
inputs = { celsius = "hall:celsius", window = "hall:window" }
params = { target = 20 }
kinds = { boost = "action" }

[component.lamp]
builtin = "lamp"

[component.radio]
command = ["peis", "serve"]
params = { volume = 1 }

[component.fan]
command = ["peis", "serve"]
params = { speed = 1 }
autostart = false
"#;

#[test]
fn changes_survive_the_death_of_a_component_and_of_everything() {
    let (host, init) = supervise(HOME);
    until_running(&host, &["thermostat", "lamp", "radio"]);
    assert_eq!(kept(&host), json!({}));
    let pid = about(&host, "thermostat", "pid");
    for line in [
        "set init:components.radio.req-state off",
        "set init:components.fan.req-state on",
        "set lamp:param.on true",
        "link lamp:out.actuator radio:relay",
        "link thermostat:in.celsius attic:celsius",
        "rm thermostat:in.window",
        "set thermostat:param.mode comfort",
    ] {
        host.ok(&format!("peis {line}"));
    }
    host.ok(&format!("sh -c 'peis set thermostat:param.target 23 && kill -9 {pid}'"));
    host.until("init:components.thermostat.restarts", "1");
    let is_as_left = || {
        until_running(&host, &["thermostat", "lamp", "fan"]);
        for (address, value) in [
            ("thermostat:param.target", "23"),
            ("thermostat:param.mode", "comfort"),
            ("thermostat:in.celsius", "attic:celsius"),
            ("lamp:param.on", "true"),
            ("lamp:out.actuator", "radio:relay"),
            ("init:components.radio.state", "off"),
        ] {
            assert_eq!(host.ok(&format!("peis get {address}")), value);
        }
        host.fails("peis get thermostat:in.window", 1, "does not exist");
    };
    is_as_left();
    let _init = power_cut(&host, init, "thermostat:param.target", json!(23));
    is_as_left();
    assert_eq!(kept(&host).as_object().unwrap().len(), 8);
    let table = host.ok("peis settings");
    let rows =
        Vec::from_iter(table.lines().map(|it| Vec::from_iter(it.split_whitespace()).join(" ")));
    assert!(rows.contains(&"thermostat:param.target 23 20".into()), "{table}");
    assert!(rows.contains(&"thermostat:in.window (removed) hall:window".into()), "{table}");

    for address in kept(&host).as_object().unwrap().keys() {
        host.ok(&format!("peis settings --reset {address}"));
    }
    for (address, value) in [
        ("thermostat:param.target", "20"),
        ("thermostat:param.mode", "eco"),
        ("thermostat:in.window", "hall:window"),
        ("lamp:param.on", "false"),
    ] {
        assert_eq!(host.ok(&format!("peis get {address}")), value);
    }
    host.fails("peis get lamp:out.actuator", 1, "does not exist");
    until_running(&host, &["radio"]);
    host.until("init:components.fan.state", "off");
    assert_eq!(kept(&host), json!({}));
    host.fails("peis settings --reset lamp:param.on", 1, "no change to lamp:param.on is kept");
}

#[test]
fn nothing_that_starts_an_action_or_is_temporary_is_kept() {
    let (host, _init) = supervise(&format!("{HOME}[component.goals]\nbuiltin = 'goals'"));
    until_running(&host, &["thermostat", "lamp", "radio", "goals"]);
    host.write("s.rhai", r#"link("thermostat:in.celsius", "a:b"); link("radio:in.x", "a:b"); say("linked"); sleep(600);"#);
    let mut script = host.start("peis run s.rhai");
    script.expect("linked");
    let _lease = host.start("peis set radio:param.volume 9 --lease");
    host.until("radio:param.volume", "9");
    for line in [
        "thermostat:param.target 30 --ttl 600",
        "thermostat:param.boost true",
        "thermostat:in.window true",
        "goals:param.goal '(on lamp)'",
    ] {
        host.ok(&format!("peis set {line}"));
    }
    assert_eq!(kept(&host), json!({}));
    script.signal(Signal::TERM);
    script.end();
    host.until_gone("radio:in.x");
    assert_eq!(kept(&host), json!({}));
}

#[test]
fn an_edit_of_the_file_wins_at_a_reload_and_at_a_start() {
    let (host, init) = supervise(HOME);
    until_running(&host, &["thermostat", "radio"]);
    for line in ["thermostat:param.target 23", "radio:param.volume 7", "thermostat:param.mode off"]
    {
        host.ok(&format!("peis set {line}"));
    }
    let file = HOME.replace("target = 20", "target = 18");
    host.write("ecology.toml", &file);
    host.ok("peis call init:reload");
    host.until("thermostat:param.target", "18");
    assert_eq!(kept(&host), json!({"radio:param.volume": 7, "thermostat:param.mode": "off"}));

    host.write("ecology.toml", file.replace("volume = 1", "volume = 2"));
    let _init = power_cut(&host, init, "thermostat:param.mode", json!("off"));
    until_running(&host, &["thermostat", "radio"]);
    assert_eq!(host.ok("peis get radio:param.volume"), "2");
    assert_eq!(kept(&host), json!({"thermostat:param.mode": "off"}));
}

#[test]
fn a_shell_script_has_its_kept_values_from_the_start_and_its_defaults_are_no_changes() {
    let host = Host::new();
    host.write(
        "kettle.sh",
        r#"peis serve &
        echo "$PEIS_SETTINGS" > environment
        peis get "$PEIS_NAME:param.notes" --wait 60 | wc -c > size &
        peis set "$PEIS_NAME:param.celsius" 100 --wait 60
        peis set "$PEIS_NAME:started" true
        wait"#,
    );
    host.write(
        "ecology.toml",
        "name = 'kitchen'\nstate = 's'\n[component.kettle]\ncommand = ['sh', 'kettle.sh']",
    );
    let _init = host.start("peis init ecology.toml");
    host.until("kettle:started", "true");
    assert_eq!(kept(&host), json!({}));
    host.write("notes", "n".repeat(300_000));
    host.ok("peis set kettle:param.notes --file notes --mime text/plain");
    host.ok("peis set kettle:param.celsius 80");
    eventually("the first process has read its notes", || !host.read("size").is_empty());
    host.write("size", "");

    signal(&host.ok("peis get kitchen:components.kettle.pid"), Signal::KILL);
    host.until("kitchen:components.kettle.restarts", "1");
    host.until("kettle:started", "true");
    host.until("kettle:param.celsius", "80");
    assert_eq!(host.read("environment").trim(), r#"{"param.celsius":80}"#);
    eventually("the large value has come", || host.read("size").trim() == "300001");
    host.ok("peis settings --reset kettle:param.celsius");
    assert_eq!(host.ok("peis get kettle:param.celsius"), "100");
}

#[test]
fn a_kept_value_that_is_now_refused_keeps_nothing_from_starting() {
    let host = Host::new();
    host.ok("peis new home");
    let file = "state = 's'\n[component.plan]\nbuiltin = 'floorplan'\nparams = { world = 'home/world.toml' }\n\
        [component.picky]\ncommand = ['sh', '-c', 'case $PEIS_SETTINGS in *13*) exit 1; esac; exec peis serve']\n\
        max_restarts = 1\nparams = { floor = 1 }\n\
        [component.lamp]\nparams = { room = 'hall' }\n";
    host.write("ecology.toml", format!("{file}command = ['peis', 'serve']"));
    let init = host.start("peis init ecology.toml");
    until_running(&host, &["plan", "lamp", "picky"]);
    host.until("plan:status", "running");
    for line in [
        r#"plan:param.places '{"piano": {"x": 1, "y": 2}}'"#,
        "plan:param.world gone.toml",
        "picky:param.floor 13",
        "lamp:param.room 7",
        "lamp:param.colour red",
        "lamp:param.on true",
    ] {
        host.ok(&format!("peis set {line}"));
    }
    host.write("ecology.toml", format!("{file}builtin = 'lamp'"));
    let _init = power_cut(&host, init, "lamp:param.on", json!(true));
    host.until("plan:places#places.piano.y", "2.0");
    host.until("picky:param.floor", "1");
    until_running(&host, &["lamp"]);
    assert_eq!(
        [host.ok("peis get lamp:param.room"), host.ok("peis get lamp:param.on")],
        ["hall", "true"]
    );
    assert_eq!(about(&host, "lamp", "restarts"), "0");
    let table = host.ok("peis settings");
    assert_eq!(table.matches("not used: the component refuses it").count(), 2, "{table}");
    assert_eq!(table.matches("not used: the component failed to start").count(), 2, "{table}");
}

#[test]
fn the_configurator_leaves_off_what_a_person_switched_off_and_its_own_work_is_not_kept() {
    let source = |name: &str, cost: u8| {
        format!(
            "[component.{name}]\ncommand = ['peis', 'serve', 'level=1']\nautostart = false\n\
             provides = {{ level = 'f64' }}\ncost = {cost}\n"
        )
    };
    let (host, init) = supervise(&format!(
        "state = 's'\n[component.pump]\ncommand = ['peis', 'serve']\nneeds = {{ level = 'f64' }}\n\
         [component.configurator]\nbuiltin = 'configurator'\nparams = {{ serve = ['pump:in.level'] }}\n{}{}",
        source("cheap", 1),
        source("dear", 2),
    ));
    host.until("pump:in.level", "cheap:level");
    assert_eq!(kept(&host), json!({}));
    host.ok("peis set init:components.cheap.req-state off");
    host.until("pump:in.level", "dear:level");
    assert_eq!(kept(&host), json!({"init:components.cheap.req-state": "off"}));
    let _init = power_cut(&host, init, "init:components.cheap.req-state", json!("off"));
    host.until("pump:in.level", "dear:level");
    assert_eq!(about(&host, "cheap", "state"), "off");
}

#[test]
fn a_file_without_state_keeps_nothing() {
    Host::new().fails("peis settings", 1, "no supervisor is running");
    let (host, _init) = supervise(&HOME.replace("state = \"state\"", ""));
    until_running(&host, &["radio"]);
    host.ok("peis set radio:param.volume 7");
    signal(&about(&host, "radio", "pid"), Signal::KILL);
    host.until("radio:param.volume", "1");
    let listed = host.run("peis settings --json");
    assert!(listed.out.trim() == "[]" && listed.err.contains("no `state`"), "{listed:?}");
    assert!(!host.path("state").exists());
}

#[test]
fn a_parameter_that_expires_gives_way_to_the_setting_from_before() {
    let (host, _init) = supervise(HOME);
    until_running(&host, &["thermostat", "lamp", "radio"]);
    host.ok("peis set thermostat:param.target 23");
    host.ok("peis set lamp:param.room hall");
    let params = [
        ("thermostat:param.target", "23"),
        ("radio:param.volume", "1"),
        ("lamp:param.room", "hall"),
    ];
    for (address, before) in params {
        let passing = if before == "hall" { "attic" } else { "30" };
        host.ok(&format!("peis set {address} {passing} --ttl 200ms"));
        host.until(address, before);
    }
    assert_eq!(kept(&host), json!({"thermostat:param.target": 23, "lamp:param.room": "hall"}));
}

#[test]
fn doctor_reports_a_supervisor_that_cannot_keep_changes() {
    let (host, _init) = supervise(&HOME.replace(r#"state = "state""#, r#"state = "ecology.toml""#));
    host.until("init:status", "failed");
    let doctor = host.run("peis doctor");
    assert!(doctor.status == Some(1) && doctor.out.contains("not kept on disk"), "{doctor:#?}");
}
