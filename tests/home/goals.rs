//! The home with a configurator and a planner.

use rustix::process::Signal;
use serde_json::Value;

use crate::running::{Running, get, processes, wait_until};
use crate::support::{Folder, Ran};

fn demo(home: &Folder, scenario: &str) -> Ran {
    home.peis(&format!("demo {scenario} --virtual --home . --out out --seed 1"))
}

const WAKE_UP: [&str; 6] = [
    "(switch-on ",
    "(closed blinds)",
    "something blocks bedroom-door",
    "s  (inspect ",
    "s  (push ",
    "s  (wake-up johanna",
];

#[test]
fn a_sample_of_each_suite_succeeds() {
    let home = Folder::with_home();
    for (suite, runs) in [("wake-up", 4), ("bedside", 2), ("fetch", 2), ("vacuum", 1)] {
        let ran = home.peis(&format!("sim eval {suite} --runs {runs} --json")).succeeded();
        let score: Value = serde_json::from_str(&ran.out).unwrap();
        assert!(score["succeeded"] == runs && score["contacts"] == 0, "{suite}: {score}");
    }
}

#[test]
fn the_wake_up_runs_as_processes_with_the_mote_behind_its_gateway() {
    let home = Folder::with_home();
    let mut demo = Running::start(&home, "demo wake-up --seed 1 --out out --speed 8");
    demo.hear("(closed blinds)");
    assert!(get(&home, "plant:lux").parse::<u32>().unwrap() > 100);
    demo.end().succeeded().said(&WAKE_UP);
    assert!(!home.ended_safely().asleep);
    assert_eq!(processes(&home), 0);
}

#[test]
fn by_day_a_lamp_goes_on_before_the_blinds_have_closed() {
    let home = Folder::with_home();
    home.edit("goals/world.toml", "daylight = 5 ", "daylight = 300 ");
    demo(&home, "fetch").succeeded().said(&["(switch-on living-room-lamp)"]);
}

#[test]
fn what_is_heavy_or_has_no_label_is_not_pushed() {
    let home = Folder::with_home();
    home.edit("goals/world.toml", r#"blocking-parcel = "parcel""#, r#"blocking-parcel = "crate""#);
    let is_untouched = || {
        let truth = home.truth("out/trace.jsonl");
        truth.iter().all(|it| it.asleep && it.discs == truth[0].discs) && home.ended_safely().asleep
    };
    demo(&home, "wake-up").failed(1, "crate weighs 25 kg, and the table pushes at most 10 kg");
    assert!(is_untouched());
    home.edit("goals/ecology.toml", "[component.crate]", "[component.crate]\nautostart = false");
    demo(&home, "wake-up").failed(1, "no parcel says that it is there");
    assert!(is_untouched());
}

#[test]
fn the_simulator_counts_a_push_that_is_too_heavy_or_unannounced_as_a_contact() {
    let home = Folder::with_home();
    home.edit("goals/ecology.toml", "command = \"safety:velocity\"", "");
    demo(&home, "wake-up").failed(1, "the table touched");
    let home = Folder::with_home();
    home.edit("goals/world.toml", "weight = 3", "weight = 11");
    home.edit(
        "goals/ecology.toml",
        "builtin = \"errands\"",
        "builtin = \"errands\"\nparams = { strength = 50 }",
    );
    demo(&home, "wake-up").failed(1, "the table touched");
}

#[test]
fn a_goal_out_of_reach_names_what_is_in_the_way() {
    let home = Folder::with_home();
    home.edit("goals/world.toml", "# closed-doors", "closed-doors");
    demo(&home, "fetch").failed(1, "kitchen-door is closed");
    home.edit("goals/ecology.toml", "subject = \"vacuum\"", "subject = \"cat\"");
    demo(&home, "vacuum").failed(1, "nobody provides any Fix of vacuum, which vacuum:in.fix needs");
}

#[test]
fn the_camera_takes_over_when_starlite_stops_in_mid_drive_until_it_returns() {
    let home = Folder::with_home();
    home.edit(
        "goals/ecology.toml",
        r#"story = "wake-up", seed = 0, speed = 1"#,
        r#"trace = "trace.jsonl", story = "vacuum", speed = 3"#,
    );
    home.edit("goals/world.toml", "clutter = 1", "blind-share = 0\noutage-every = 1e6");
    let mut init = Running::start(&home, "init goals/ecology.toml");
    let is_linked_to = |source| get(&home, "localization:in.fix") == source;
    home.peis("get errands:spec --wait 60").succeeded();
    wait_until("StarLITE is linked", || is_linked_to("starlite:fix"));
    home.write("go.goal", "(in table kitchen)");
    let mut drive = Running::start(&home, "run go.goal");
    wait_until("the table drives", || home.speed("goals/trace.jsonl") > 0.1);

    home.peis("set init:components.starlite.req-state off").succeeded();
    wait_until("the camera is linked", || is_linked_to("table-tracker:fix"));
    drive.end().succeeded();
    let pose: Value = serde_json::from_str(&get(&home, "localization:pose")).unwrap();
    assert!(pose["fix_age"].as_f64().unwrap() < 2.0, "{pose}");
    let last = home.truth("goals/trace.jsonl").pop().unwrap();
    assert!(last.pose.x > 4.6 && last.contact.is_none(), "{last:?}");

    home.peis("set init:components.starlite.req-state on").succeeded();
    wait_until("StarLITE is linked again", || is_linked_to("starlite:fix"));
    wait_until("the tracker is stopped", || {
        get(&home, "init:components.table-tracker.state") == "off"
    });
    init.signal(Signal::INT);
    init.end().succeeded();
}

#[test]
fn a_new_kind_of_device_needs_only_its_program_its_description_and_its_action() {
    let home = Folder::with_home();
    home.write("kettle.sh", include_str!("../../examples/kettle.sh"));
    let folder = std::path::Path::new(env!("CARGO_BIN_EXE_peis")).parent().unwrap();
    home.write(
        "kitchen.toml",
        format!(
            r#"component.goals.builtin = "goals"
               component.configurator.builtin = "configurator"
               [component.kettle]
               command = ["sh", "kettle.sh"]
               env.PATH = "{}:/usr/bin:/bin"
               autostart = false
               subject = "water"
               provides = {{ celsius = "Temperature" }}"#,
            folder.display()
        ),
    );
    let _init = Running::start(&home, "init kitchen.toml");
    let _need = Running::start(
        &home,
        r#"call configurator:provide {"type":"Temperature","of":"water"} --wait 60"#,
    );
    home.peis("get kettle:spec --wait 60").succeeded();
    let call = home.command("call goals:achieve --wait 60").arg("(hot kettle)").output().unwrap();
    assert!(Ran::from(call).succeeded().err.contains("(boil kettle)"));
    assert_eq!(get(&home, "kettle:celsius"), "100");
}
