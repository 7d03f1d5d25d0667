//! `peis sim drive` and `peis sim eval`.

use peis_navigation::{Footprint, Point};
use serde_json::Value;

use crate::support::{Folder, test_data};

/// A folder whose `hall.yaml` is 8 by 4 m, with a sealed room beyond x = 7.
fn hall() -> Folder {
    let folder = Folder::with_home();
    let grey = |cell: usize| if cell % 180 == 140 { 0 } else { 254 };
    folder.write(
        "hall.pgm",
        [&b"P5 180 80 255\n"[..], &Vec::from_iter((0..180 * 80).map(grey))].concat(),
    );
    let yaml = "image: /home/someone/maps/hall.pgm\nresolution: 0.05\norigin: [0, 0, 0]\nnegate: 0\n\
                occupied_thresh: 0.65\nfree_thresh: 0.196\n";
    folder.write("hall.yaml", yaml);
    folder
}

#[test]
fn a_drive_meets_its_people_and_clutter_and_ends_at_rest_on_the_goal() {
    let folder = hall();
    let (start, goal) = (Point::new(1.0, 2.0), Point::new(6.0, 2.0));
    for seed in 0..3 {
        let words = "sim drive --map hall.yaml --from 1,2,-90 --to 6,2 --people 1 --clutter 2";
        let ran = folder.peis(&format!("{words} --seed {seed} --trace t.jsonl")).succeeded();
        assert!(ran.err.contains("warning: hall.yaml:1"), "{}", ran.err);

        let truth = folder.truth("t.jsonl");
        assert!(truth.windows(2).all(|pair| (pair[1].t - pair[0].t - 0.1).abs() < 1e-9));
        let [before, last] = truth.last_chunk().unwrap();
        assert!(last.is_at_rest(before) && last.pose.position().distance(goal) < 0.1);
        for &[x, y, radius] in &last.discs[1..] {
            assert!((0.1..=0.25).contains(&radius) && (y - 2.0).abs() <= 0.6);
            assert!([start, goal].iter().all(|end| end.distance(Point::new(x, y)) >= 1.0 + radius));
        }
        let table = Footprint { half: 0.275, margin: 0.0 };
        let gaps = truth.iter().map(|it| table.gap(it.pose.to_local(it.disc(0).unwrap())) - 0.2);
        assert!((0.0..1.0).contains(&gaps.fold(f64::INFINITY, f64::min)), "seed {seed}");
        assert!(last.disc(0) != truth[0].disc(0) && last.discs.len() == 3);
    }
}

#[test]
fn a_drive_that_cannot_be_made_exits_1_with_its_cause_and_its_trace() {
    let folder = hall();
    let drive =
        |rest: &str| folder.peis(&format!("sim drive --map hall.yaml --trace t.jsonl {rest}"));
    drive("--from 1,2,0 --to 8,2").failed(1, "unreachable");
    assert!(folder.truth("t.jsonl").len() > 10);
    drive("--from 0.1,2,0 --to 5,2").failed(1, "overlaps something solid");
    assert!(folder.truth("t.jsonl").is_empty());
    drive("--from 1,2,0 --to 1.5,2 --clutter 1").failed(1, "room for only 0 pieces");
}

#[test]
#[ignore = "needs PEIS_TEST_DATA"]
fn the_small_houses_routes_pass_the_independent_judge() {
    let (folder, map) = (Folder::with_home(), test_data("maps/aws_small_house/map.yaml"));
    let routes = std::fs::read_to_string(test_data("maps/routes.tsv")).unwrap();
    let routes = Vec::from_iter(routes.lines().filter(|line| line.starts_with("aws_small_house")));
    assert_eq!(routes.len(), 10);
    for (number, route) in routes.into_iter().enumerate() {
        let [_, _, from, to, _] = Vec::from_iter(route.split('\t'))[..] else { panic!("{route}") };
        let (ends, crowd) = ([format!("--from={from}"), format!("--to={to}")], number % 2);
        let words = format!("sim drive --trace t.jsonl --people {crowd} --clutter {}", 2 * crowd);
        let driven = folder.command(&words).args(&ends).arg("--map").arg(&map).output().unwrap();
        assert!(driven.status.success(), "{route}: {driven:?}");
        let mut judge = std::process::Command::new(test_data("../tools/check-trace"));
        judge
            .arg(&map)
            .arg(folder.path("t.jsonl"))
            .args(&ends)
            .arg(format!("--discs={}", 3 * crowd));
        let verdict = judge.output().unwrap();
        assert!(verdict.status.success(), "{route}: {verdict:?}");
    }
}

/// A sample meets the suite's target, and leaves files from which that can be checked.
fn sample(suite: &str, runs: u64, percent: u64) {
    let folder = Folder::with_home();
    let ran = folder.peis(&format!("sim eval {suite} --runs {runs} --traces t --json")).succeeded();
    let score: Value = serde_json::from_str(&ran.out).unwrap();
    assert_eq!(["runs", "contacts"].map(|it| &score[it]), [runs, 0], "{score}");
    assert!(100 * score["succeeded"].as_u64().unwrap() >= percent * runs, "{score}");
    assert!(ran.err.contains(" 50%  "), "{}", ran.err);
    for run in 0..runs {
        let errand: Value = serde_json::from_str(&folder.read(&format!("t/{run}.json"))).unwrap();
        let point = |name: &str| {
            Point::new(errand[name][0].as_f64().unwrap(), errand[name][1].as_f64().unwrap())
        };
        let truth = folder.truth(&format!("t/{run}.jsonl"));
        assert!(truth[0].pose.position().distance(point("from")) < 1e-5);
        let last = truth.last().unwrap();
        // A delivery's `to` is wherever the table stopped, so there the guest is the measure.
        let (goal, within) =
            if suite == "drink" { (last.disc(0).unwrap(), 1.3) } else { (point("to"), 0.1) };
        assert!(last.pose.position().distance(goal) < within, "{suite} {run}");
        assert_eq!(last.drink.is_some(), suite == "drink");
        let walls =
            peis_navigation::load_map(&folder.path(&format!("t/{run}.yaml")), Default::default());
        let walls = walls.unwrap().map;
        assert!(truth.iter().all(|it| walls.at(it.pose.position()).is_some_and(|it| it.is_free())));
    }
}

#[test]
fn the_table_docks_at_each_shape() {
    sample("dock", 12, 99);
}

#[test]
fn the_table_passes_a_doorway() {
    sample("doorway", 10, 99);
}

#[test]
fn the_table_passes_a_person_on_either_side() {
    sample("corridor", 6, 95);
}

#[test]
fn the_table_recovers_when_carried_off() {
    sample("kidnap", 40, 99);
}

#[test]
fn the_table_recovers_when_carried_slowly_or_moved_while_idle() {
    sample("carry", 16, 99);
}

#[test]
fn the_table_brings_random_guests_their_drinks() {
    sample("drink", 6, 98);
}
