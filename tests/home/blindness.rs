//! The robots with a laser or a camera stand while that shows them nothing.

use peis_home::hardware::{GreeterSensors, VacuumSensors};
use peis_home::{Layout, world::World};
use peis_kernel::Value;
use peis_laser::LaserScan;
use peis_messages::{Fix, Velocity};
use peis_navigation::{Point, Pose};
use peis_schema::Ensemble;
use serde_json::json;

const HERE: Pose = Pose::new(2.0, 2.0, 0.0);
const BEAMS: usize = 120;

/// The built-in of this name, in the example flat.
fn alone(name: &str) -> Ensemble {
    let mut home = Ensemble::new();
    home.add(name, peis_scenario::builtins().iter().find(|it| it.name() == name).unwrap()).unwrap();
    let world = World::read("examples/home/world.toml".as_ref()).unwrap();
    home.set(&format!("{name}:in.map"), Value::postcard(&world.prior_map()).unwrap()).ok();
    home.set(&format!("{name}:in.layout"), Layout::of(&world)).ok();
    home
}

/// Shows a robot a laser that works and then one that does not, for each way in which it may not.
fn assert_stands_when_blind(
    name: &str,
    start: impl Fn(&mut Ensemble),
    show: impl Fn(&mut Ensemble, Vec<Option<f64>>),
) {
    let mut covered_ahead = vec![None; BEAMS];
    covered_ahead[BEAMS / 2 - 5..BEAMS / 2 + 5].fill(Some(0.0));
    for blind in [vec![], vec![Some(-1.0); BEAMS], vec![Some(0.0); BEAMS], covered_ahead] {
        let mut home = alone(name);
        start(&mut home);
        let moves = [vec![None; BEAMS], blind].map(|laser| {
            let velocities = (0..10).map(|_| {
                home.set(&format!("{name}:in.fix"), Fix::new(HERE)).ok();
                show(&mut home, laser.clone());
                home.run_for(0.1);
                home.read::<Velocity>(&format!("{name}:velocity")).unwrap()
            });
            velocities.filter(|&velocity| velocity != Velocity::STOP).count() > 0
        });
        assert_eq!(moves, [true, false], "{:?}", home.trouble(name));
        assert!(home.trouble(name).unwrap().to_string().contains("no valid readings"));
    }
}

#[test]
fn the_greeter_stands() {
    assert_stands_when_blind(
        "greeter",
        |home| _ = home.call("greeter:identify", Point::new(5.0, 2.7)).unwrap(),
        |home, laser| {
            home.set("greeter:in.sensors", GreeterSensors::new(HERE, laser, None)).unwrap()
        },
    );
}

#[test]
fn the_vacuum_cleaner_stands() {
    assert_stands_when_blind(
        "vacuum",
        |home| _ = home.call("vacuum:clean", json!({"room": "living-room"})).unwrap(),
        |home, laser| home.set("vacuum:in.sensors", VacuumSensors::new(laser)).unwrap(),
    );
}

#[test]
fn an_explorer_stands() {
    let (first, step) = (-180f64.to_radians(), 3f64.to_radians());
    assert_stands_when_blind(
        "explorer",
        |home| home.set("explorer:in.area", [Point::default(), Point::new(12.0, 12.0)]).unwrap(),
        |home, laser| home.set("explorer:in.scan", LaserScan::new(first, step, laser)).unwrap(),
    );
}

#[test]
fn the_corridor_follower_stands_before_a_blank_picture() {
    for level in [0, 128, 255] {
        let mut home = alone("corridor");
        let picture = [&b"P6 256 256 255\n"[..], &vec![level; 3 * 256 * 256]].concat();
        home.set("corridor:in.image", Value::raw("image/x-portable-pixmap", picture).unwrap())
            .unwrap();
        home.run_for(0.1);
        assert_eq!(home.read("corridor:velocity"), Some(Velocity::STOP));
        assert!(home.trouble("corridor").unwrap().to_string().contains("blank"));
    }
}
