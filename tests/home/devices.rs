//! The home's devices, each against the simulator.

use std::path::Path;

use peis_navigation::{Point, Pose};
use peis_scenario::Rig;
use peis_schema::TaskState;
use peis_sim::Home;
use serde_json::{Value, json};

use crate::support::Folder;

fn flat(seed: u64) -> Rig {
    let home = Home::read(Path::new("examples/home/world.toml")).unwrap();
    Rig::new(home.world.clone(), home.scene(seed)).unwrap()
}

fn ask(rig: &mut Rig, task: &str, request: Value) -> Result<(), String> {
    rig.perform(task, request, |_| {}).map_err(|cause| cause.to_string())
}

#[test]
fn the_fridge_hands_over_only_to_a_docked_table_and_never_closes_on_it() {
    let (rig, juice) = (&mut flat(1), json!({ "drink": "juice" }));
    let refusal = |rig: &mut Rig, task, request| ask(rig, task, request).unwrap_err();
    assert_eq!(refusal(rig, "fridge:serve", juice.clone()), "the fridge's door is not open");
    ask(rig, "fridge:open", json!({})).unwrap();
    ask(rig, "table:navigate", json!({ "place": "fridge" })).unwrap();
    assert_eq!(
        refusal(rig, "fridge:serve", juice.clone()),
        "the table is not docked at the fridge"
    );

    ask(rig, "table:dock", json!({ "dock": "fridge" })).unwrap();
    assert_eq!(refusal(rig, "fridge:serve", json!({ "drink": "tea" })), "the fridge has no tea");
    assert!(refusal(rig, "fridge:close", json!({})).contains("in the way"));
    assert_eq!(rig.ensemble.read::<String>("fridge:door").unwrap(), "open");

    let abandoned = rig.ensemble.call("fridge:serve", json!({ "drink": "water" })).unwrap();
    rig.ensemble.run_for(1.0);
    assert!(refusal(rig, "fridge:open", json!({})).contains("busy"));
    rig.ensemble.cancel(abandoned);
    ask(rig, "fridge:serve", juice).unwrap();
    let stock = json!({ "juice": 1, "lemonade": 1, "water": 4 });
    assert_eq!(rig.ensemble.read::<Value>("fridge:stock"), Some(stock));
    assert_eq!(rig.trace.moments().last().unwrap().drink.as_deref(), Some("juice"));

    ask(rig, "table:undock", json!({})).unwrap();
    ask(rig, "fridge:close", json!({})).unwrap();
}

#[test]
fn the_camera_keeps_one_track_on_the_guest_through_misses_and_false_alarms() {
    let mut rig = flat(2);
    rig.ensemble.run_for(1.0);
    let first = rig.ensemble.read::<Value>("camera:person").unwrap();
    assert_eq!(first["seated"], false);
    for _ in 0..600 {
        rig.ensemble.run_for(0.1);
        let people = rig.ensemble.read::<Vec<Value>>("camera:people").unwrap();
        assert!(people.len() == 1 && people[0]["id"] == first["id"], "{people:?}");
    }
    let guest = rig.trace.moments().last().unwrap().disc(0).unwrap();
    assert!(rig.ensemble.read::<Point>("camera:person").unwrap().distance(guest) < 0.1);
    assert_eq!(rig.ensemble.read::<Value>("camera:person").unwrap()["seated"], true);
}

#[test]
fn starlite_needs_a_search_unless_the_pose_is_fed_back() {
    let first_fix = |seed, is_fed_back: bool| {
        let mut rig = flat(seed);
        rig.ensemble.remove("starlite").unwrap();
        let starlite = peis_home::components().into_iter().find(|it| it.name() == "starlite");
        rig.ensemble.add("starlite", &starlite.unwrap()).unwrap();
        rig.ensemble.link("starlite:in.tags", "sim:tags").unwrap();
        if is_fed_back {
            rig.ensemble.link("starlite:in.pose", "localization:pose").unwrap();
        }
        while rig.ensemble.get("starlite:fix").is_none() {
            rig.ensemble.advance();
        }
        rig.ensemble.now()
    };
    for seed in 0..5 {
        assert!(first_fix(seed, true) < 0.1);
        // An outage may delay the end of the search.
        assert!((5.0..15.0).contains(&first_fix(seed, false)));
    }
}

#[test]
fn the_simulator_publishes_sensor_readings_and_nothing_else() {
    let outputs = peis_sim::component().describe().outputs;
    let names = Vec::from_iter(outputs.iter().map(|port| port.name.as_str()));
    let sensors = "encoders echoes tags blobs greeter fridge vacuum markers house laser pair calibration omni";
    assert_eq!(names.join(" "), sensors);
}

#[test]
fn sonars_report_ten_times_a_second_and_starlite_thirty() {
    let folder = Folder::with_home();
    folder.simulate("outage-every = 1e6");
    let home = Home::read(&folder.path("world.toml")).unwrap();
    let mut rig = Rig::new(home.world.clone(), home.scene(1)).unwrap();
    let (mut last, mut counts) = ([None, None], [0, 0]);
    while rig.ensemble.now() < 1.0 {
        rig.ensemble.advance();
        for (index, address) in ["sim:echoes", "sim:tags"].into_iter().enumerate() {
            let value = rig.ensemble.get(address).cloned();
            counts[index] += usize::from(last[index].is_some() && last[index] != value);
            last[index] = value;
        }
    }
    assert!(matches!(counts, [9..=10, 29..=30]), "{counts:?}");
}

#[test]
fn the_fridge_and_the_greeter_carry_on_after_losing_their_sensors() {
    let mut rig = flat(1);
    rig.ensemble.run_for(15.0);
    let seat = rig.ensemble.read::<Point>("camera:person").unwrap();
    let jobs = [("fridge:open", json!({})), ("greeter:identify", json!(seat))]
        .map(|(task, request)| rig.ensemble.call(task, request).unwrap());
    for (seconds, source) in [(0.5, "absent"), (5.0, "sim")] {
        rig.ensemble.run_for(seconds);
        assert!(jobs.iter().all(|&job| !rig.ensemble.state(job).is_final()));
        for device in ["fridge", "greeter"] {
            rig.ensemble
                .link(&format!("{device}:in.sensors"), &format!("{source}:{device}"))
                .unwrap();
        }
    }
    rig.ensemble.run_for(20.0);
    assert!(jobs.iter().all(|&job| matches!(rig.ensemble.state(job), TaskState::Done { .. })));
    assert_eq!(rig.trace.contact(), None);
}

#[test]
fn a_table_driven_into_a_wall_has_a_contact_and_stays_outside_it() {
    let mut rig = flat(1);
    for _ in 0..100 {
        rig.ensemble.set("sim:in.motors", json!({ "left": -0.3, "right": -0.3 })).unwrap();
        rig.ensemble.run_for(0.1);
    }
    assert!(rig.trace.contact().unwrap().starts_with("the table touched a wall"));
    let Pose { x, .. } = rig.trace.moments().last().unwrap().pose;
    assert!((0.25..0.29).contains(&x), "{x}");
}

#[test]
fn the_table_stops_beside_each_seat() {
    let home = Home::read(Path::new("examples/home/world.toml")).unwrap();
    assert_eq!(home.world.seats.len(), 4);
    for (name, seat) in &home.world.seats {
        let mut rig = flat(1);
        assert_eq!(ask(&mut rig, "table:navigate", json!({ "place": name })), Ok(()), "{name}");
        let distance = rig.trace.moments().last().unwrap().pose.position().distance(*seat);
        assert!((0.5..1.3).contains(&distance), "{name}: {distance}");
    }
}
