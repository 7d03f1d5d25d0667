//! Localization, stereo, head pose, people and corridors: on real data, and on rendered pictures.

use peis_navigation::Point;
use peis_vision::read_picture;
use serde_json::Value;

use crate::support::{Folder, test_data};

fn scans(log: &str) -> Vec<String> {
    let text = std::fs::read_to_string(test_data(&format!("logs/intel-{log}.log"))).unwrap();
    text.lines().filter(|line| line.starts_with("FLASER")).map(String::from).collect()
}

/// For each of these scans: whether it was reliable, and the metres by which it missed.
fn localized(order: &[usize], alter: impl Fn(usize, &str) -> String) -> Vec<(bool, f64)> {
    let (home, corrected, raw) = (Folder::with_home(), scans("corrected"), scans("odometry"));
    home.write("even.log", Vec::from_iter(corrected.iter().step_by(2).cloned()).join("\n"));
    home.write(
        "raw.log",
        Vec::from_iter(order.iter().map(|&index| alter(index, &raw[index]))).join("\n"),
    );
    home.peis("map build even.log --out map.yaml").succeeded();
    let lines = home.peis("map localize map.yaml raw.log").succeeded().out;
    assert_eq!(lines.lines().count(), order.len());
    let judged = lines.lines().zip(order).map(|(line, &index)| {
        let found: Value = serde_json::from_str(line).unwrap();
        let truth = Vec::from_iter(
            corrected[index].split(' ').skip(182).take(2).map(|it| it.parse().unwrap()),
        );
        (
            found["reliable"] == true,
            serde_json::from_value::<Point>(found)
                .unwrap()
                .distance(Point::new(truth[0], truth[1])),
        )
    });
    judged.collect()
}

#[test]
#[ignore = "needs PEIS_TEST_DATA"]
fn the_intel_log_is_localized_from_an_unknown_start() {
    let odd = Vec::from_iter(
        localized(&Vec::from_iter(0..910), |_, line| line.into()).into_iter().skip(1).step_by(2),
    );
    let reliable = Vec::from_iter(odd.iter().filter(|it| it.0).map(|it| it.1));
    let near = reliable.iter().filter(|miss| **miss <= 0.3).count();
    println!("{} of {} are reliable, and {near} of those within 30 cm", reliable.len(), odd.len());
    assert!(100 * reliable.len() >= 85 * odd.len() && 100 * near >= 95 * reliable.len());
}

#[test]
#[ignore = "needs PEIS_TEST_DATA"]
fn a_robot_that_is_carried_away_is_found_again_with_any_number_of_beams() {
    // Each part's odometry is left as it was, so the jump between them is simply wrong.
    let order =
        Vec::from_iter([700, 130, 420, 860, 290].into_iter().flat_map(|start| start..start + 30));
    let doubled = |_, line: &str| {
        let words = Vec::from_iter(line.split(' '));
        let ranges = Vec::from_iter(words[2..182].iter().map(|it| format!("{it} 81.9")));
        format!("FLASER 361 {} 81.9 0 0 0 {}", ranges.join(" "), words[185..].join(" "))
    };
    for part in localized(&order, doubled).chunks(30) {
        assert!(part[8..].iter().filter(|it| it.0 && it.1 <= 0.3).count() >= 18, "{part:?}");
    }
}

#[test]
#[ignore = "needs PEIS_TEST_DATA"]
fn teddy_is_within_one_disparity() {
    let (home, folder) = (Folder::with_home(), test_data("vision/teddy"));
    home.peis(&format!("vision stereo {0}/im2.png {0}/im6.png --out found.png", folder.display()))
        .succeeded();
    let [found, truth] =
        [home.path("found.png"), folder.join("disp2.png")].map(|it| read_picture(&it).unwrap());
    let known = Vec::from_iter(found.iter().zip(truth.iter()).filter(|(_, truth)| **truth > 0));
    let share =
        known.iter().filter(|(found, truth)| **found > 0 && found.abs_diff(**truth) <= 4).count()
            as f64
            / known.len() as f64;
    println!("{share} are right");
    assert!(share >= 0.82);
}

#[test]
#[ignore = "needs PEIS_TEST_DATA"]
fn head_poses_are_right_for_people_left_out() {
    let (home, faces) = (Folder::with_home(), test_data("vision/faces"));
    let ran = home
        .peis(&format!("vision train {} --check --out heads.json", faces.display()))
        .succeeded();
    println!("{}", ran.out);
    assert!(ran.out.split('%').next().unwrap().parse::<f64>().unwrap() >= 85.0);
    let picture = faces.join("an2i/an2i_up_happy_open_2.pgm");
    assert!(
        home.peis(&format!("vision pose heads.json {}", picture.display()))
            .succeeded()
            .out
            .starts_with("up ")
    );
}

#[test]
fn bad_logs_pictures_and_models_are_named() {
    let home = Folder::with_home();
    for (log, cause) in [
        ("ODOM 0 0 0", "has no laser scan"),
        ("\nFLASER 3 1 1", "bad.log:2: the line ends before"),
        ("FLASER 1e9 1", "0 to 100000 beams"),
        ("FLASER 1 1 nan 0 0 0 0 0", "the pose cannot be NaN"),
        ("FLASER 1 1 0 0 0 0 0 0\nFLASER 1 1 9e5 9e5 0 0 0 0", "too far apart"),
        ("FLASER 1 81.9 0 0 0 0 0 0", "has an echo"),
    ] {
        home.write("bad.log", log);
        home.peis("map build bad.log --out map.yaml").failed(2, cause);
    }
    home.write("dot.pgm", b"P5 1 1 255 x");
    home.write("dash.pgm", b"P5 2 1 255 xx");
    home.peis("vision stereo dot.pgm dot.pgm --out found.png").succeeded();
    home.peis("vision stereo dot.pgm dash.pgm --out found.png").failed(2, "the right one 2 by 1");
    home.peis("vision stereo bad.log dot.pgm --out found.png").failed(2, "bad.log");
    home.peis("vision train . --check").failed(2, "PERSON_POSE");
    home.write("model.json", r#"{"version": 9}"#);
    home.peis("vision pose model.json dot.pgm").failed(2, "version 1, not 9");
}

#[test]
fn a_sample_of_each_camera_suite_succeeds() {
    let home = Folder::with_home();
    // In 1010 the arm passes before a neighbour's head; in 1029 the entropy is 60° off.
    for (suite, runs, seed, figure, most) in
        [("people", 3, 1008, "metres_off", 0.06), ("omni", 2, 1028, "degrees_off", 5.0)]
    {
        let ran = home.peis(&format!("sim eval {suite} --runs {runs} --seed {seed} --json"));
        let score: Value = serde_json::from_str(&ran.succeeded().out).unwrap();
        let error = score["figures"][figure]["mean"].as_f64().unwrap();
        assert!(score["succeeded"] == runs && error > 0.0 && error < most, "{suite}: {score}");
    }
}

#[test]
fn a_wave_and_a_nod_bring_a_drink_with_no_ceiling_camera() {
    let home = Folder::with_home();
    home.edit("ecology.toml", "[component.camera]", "[component.camera]\nautostart = false");
    home.peis("demo wave --virtual --home . --out out --seed 1").succeeded().said(&[
        "Someone waves",
        "They nod",
        "(bring ",
    ]);
}

#[test]
fn the_configurator_falls_back_on_the_laser() {
    let home = Folder::with_home();
    let off = r#"for name in ["starlite", "table-tracker"] { set(`init:components.${name}.req-state`, "off") }"#;
    let check = r#"sleep(3); say(get("localization:in.fix")); say(get("localization:pose").fix_age < 0.5);"#;
    home.write("goals/bedside.rhai", format!("{off} {} {check}", home.read("goals/bedside.rhai")));
    home.peis("demo bedside --virtual --home . --out out --seed 1")
        .succeeded()
        .said(&["fuzzy-localization:fix", "true"]);
}
