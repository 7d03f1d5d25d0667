//! The safety stage alone, with sonars that fail, lie, lag or are not there.

use peis_kernel::Value;
use peis_messages::{Command, Odometry, Velocity};
use peis_schema::Ensemble;
use serde_json::json;

const AHEAD: Velocity = Velocity { forward: 0.3, turn: 0.0 };
const BACK: Velocity = Velocity { forward: -0.1, turn: 0.0 };
const LEFT: Velocity = Velocity { forward: 0.0, turn: 1.0 };

/// A scan with no echo, but for this reading from these of the twelve sonars.
fn scan(reading: serde_json::Value, sonars: impl IntoIterator<Item = usize>) -> serde_json::Value {
    let mut readings = vec![json!("no-echo"); 12];
    sonars.into_iter().for_each(|sonar| readings[sonar] = reading.clone());
    json!({"ring": readings[..8], "proximity": readings[8..]})
}

/// The share of `wanted` that is allowed after each of these scans has come for a second.
fn share(wanted: Velocity, scans: &[&serde_json::Value]) -> f64 {
    let safety = peis_table::components().into_iter().find(|it| it.name() == "safety").unwrap();
    let mut home = Ensemble::new();
    home.add("safety", &safety).unwrap();
    for scan in scans.iter().flat_map(|scan| [scan; 12]) {
        home.set("safety:in.sonar", Value::json(scan).unwrap()).unwrap();
        home.set("safety:in.odometry", Odometry::default()).unwrap();
        home.set("safety:in.velocity", Command::new(wanted)).unwrap();
        home.run_for(0.08);
    }
    let allowed = home.read::<Command>("safety:velocity").unwrap().velocity;
    (allowed.forward + allowed.turn) / (wanted.forward + wanted.turn)
}

fn shares(scan: &serde_json::Value) -> [f64; 3] {
    [AHEAD, BACK, LEFT].map(|wanted| share(wanted, &[scan]))
}

#[test]
fn a_failed_sonar_blocks_the_motions_into_its_cone_and_no_others() {
    assert_eq!(shares(&scan(json!("no-echo"), [])), [1.0, 1.0, 1.0]);
    for failure in [json!("fault"), json!({"echo": -1}), json!({"echo": 1e9})] {
        assert_eq!(shares(&scan(failure.clone(), 0..8)), [0.0, 0.0, 0.0]);
        for working in 0..8 {
            let failed = (0..8).filter(|&sonar| sonar != working);
            assert_eq!(shares(&scan(failure.clone(), failed)), [0.0, 1.0, 0.0]);
        }
        let ahead = (0..8).map(|sonar| share(AHEAD, &[&scan(failure.clone(), [sonar])]));
        assert_eq!(Vec::from_iter(ahead), [1.0, 1.0, 0.0, 0.0, 0.0, 0.0, 1.0, 1.0]);
        assert_eq!(shares(&scan(failure, [0])), [1.0, 1.0, 0.0]);
    }
}

#[test]
fn a_proximity_sonar_counts_as_fitted_once_it_has_answered() {
    let (fitted, missing) = (scan(json!("no-echo"), []), scan(json!("fault"), 8..12));
    assert_eq!(shares(&missing), [1.0, 1.0, 1.0]);
    assert_eq!(share(AHEAD, &[&fitted, &missing]), 0.0);
    assert_eq!(share(AHEAD, &[&fitted, &missing, &fitted]), 1.0);
    assert_eq!(share(AHEAD, &[&scan(json!({"echo": -1}), [9])]), 0.0);
}

#[test]
fn a_table_with_no_sonar_ahead_only_backs_and_turns() {
    let mut sideways = scan(json!("fault"), 1..12);
    sideways["mounts"] =
        json!([{"x": 0, "y": 0.1, "theta": 1.57}, null, null, null, null, null, null, null]);
    assert_eq!(shares(&sideways), [0.0, 1.0, 1.0]);
}

#[test]
fn the_older_the_readings_ahead_the_slower_the_table() {
    let [fresh, older, oldest, dead] = [0.0, 0.3, 0.8, 1.2].map(|age| {
        let mut scan = scan(json!("no-echo"), []);
        scan["ages"] = json!([0, 0, 0, age, 0, 0, 0, 0, 0, 0, 0, 0]);
        assert_eq!(share(BACK, &[&scan]), 1.0);
        share(AHEAD, &[&scan])
    });
    assert!(
        fresh == 1.0 && (0.7..0.8).contains(&older) && (0.4..0.5).contains(&oldest) && dead == 0.0
    );
}
