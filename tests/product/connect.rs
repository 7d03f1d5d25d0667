//! `peis sim connect`, as an outside simulator uses it.

use std::io::{BufRead, BufReader, Write};
use std::process::{Child, ChildStdout, Command, Output, Stdio};

use peis_navigation::{Point, Pose};
use serde_json::{Value as Json, json};

const PEIS: &str = env!("CARGO_BIN_EXE_peis");

struct Stack {
    child: Child,
    answers: BufReader<ChildStdout>,
}

impl Stack {
    fn start(arguments: &str) -> Self {
        let mut command = Command::new(PEIS);
        command.args(["sim", "connect"]).args(arguments.split(' '));
        let piped = command.stdin(Stdio::piped()).stdout(Stdio::piped()).stderr(Stdio::piped());
        let mut child = piped.spawn().unwrap();
        Self { answers: BufReader::new(child.stdout.take().unwrap()), child }
    }

    fn ask(&mut self, line: &str) -> Json {
        writeln!(self.child.stdin.as_mut().unwrap(), "{line}").unwrap();
        let mut answer = String::new();
        self.answers.read_line(&mut answer).unwrap();
        serde_json::from_str(&answer).unwrap()
    }

    /// One that has been shown an empty floor for a second, and so drives.
    fn driving() -> Self {
        let mut stack = Self::start("--robot turtlebot3 --to 3,0");
        let answers = (0..=20).map(|tick| stack.ask(&at_rest(f64::from(tick) * 0.05, "null")));
        assert!(Vec::from_iter(answers)[20]["forward"].as_f64().unwrap() > 0.0);
        stack
    }

    fn end(self) -> (Option<i32>, String) {
        let Output { status, stderr, .. } = self.child.wait_with_output().unwrap();
        (status.code(), String::from_utf8(stderr).unwrap())
    }
}

/// A line whose beams all read `range`.
fn line(t: f64, pose: Pose, velocity: (f64, f64), range: &str) -> String {
    let odometry = json!({"pose": pose, "velocity": {"forward": velocity.0, "turn": velocity.1}});
    let ranges = vec![range; 360].join(",");
    format!(
        r#"{{"t":{t},"odometry":{odometry},"scan":{{"first":0,"step":0.017453,"ranges":[{ranges}]}}}}"#
    )
}

fn at_rest(t: f64, range: &str) -> String {
    line(t, Pose::default(), (0.0, 0.0), range)
}

fn stands(answer: &Json) -> bool {
    answer["forward"] == 0.0 && answer["turn"] == 0.0
}

#[test]
fn a_robot_arrives_from_any_time_and_pose_and_stays_done() {
    let mut stack = Stack::start("--robot examples/robots/roomba.toml --to -99,41");
    let (mut pose, mut velocity) = (Pose::new(-100.0, 40.0, -2.0), (0.0, 0.0));
    let answers = Vec::from_iter((0..200).map(|tick| {
        let answer = stack.ask(&line(1.7e9 + f64::from(tick) * 0.05, pose, velocity, "Infinity"));
        velocity = (answer["forward"].as_f64().unwrap(), answer["turn"].as_f64().unwrap());
        pose = pose.advanced(velocity.0 * 0.05, velocity.1 * 0.05);
        answer
    }));
    assert_eq!(answers[0], json!({"forward": 0.0, "turn": 0.0, "state": "running"}));
    assert_eq!(answers[199], json!({"forward": 0.0, "turn": 0.0, "state": "done"}));
    assert!(pose.position().distance(Point::new(-99.0, 41.0)) < 0.1, "{pose:?}");
    assert_eq!(stack.end().0, Some(0));
}

#[test]
fn a_bad_line_is_answered_with_a_stop_and_named() {
    let mistakes = [
        ("hello".into(), "expected value"),
        (r#"{"t":2}"#.into(), "odometry"),
        (at_rest(0.5, "null"), "goes back"),
        (at_rest(1.05, "null").replace("\"x\":0.0", "\"x\":NaN"), "expected value"),
        ("x".repeat(3 << 20), "1 MiB"),
    ];
    for (mistake, cause) in mistakes {
        let mut stack = Stack::driving();
        for answer in [stack.ask(&mistake), stack.ask(&at_rest(1.1, "null"))] {
            assert!(stands(&answer) && answer["state"] == "failed", "{answer}");
            assert!(answer["cause"].as_str().unwrap().contains(cause), "{answer}");
        }
        let (status, error) = stack.end();
        assert!(status == Some(2) && error.contains("line 22"), "{error}");
    }
}

#[test]
fn the_robot_stands_while_time_does_and_while_its_scans_are_invalid_or_missing() {
    let mut stack = Stack::driving();
    assert!(stands(&stack.ask(&at_rest(1.0, "null"))));
    assert!(stands(&stack.ask(&at_rest(1.05, "NaN"))));
    assert!(!stands(&stack.ask(&at_rest(1.1, "null"))));
    let mut without_scan = |t: f64| {
        let mut line: Json = serde_json::from_str(&at_rest(t, "null")).unwrap();
        line.as_object_mut().unwrap().remove("scan");
        stack.ask(&line.to_string())
    };
    assert!(stands(&without_scan(1.55)));
    assert!(without_scan(60.0)["cause"].as_str().unwrap().contains("scan is older"));
    assert_eq!(stack.end().0, Some(0));
}

#[test]
fn it_ends_quietly_when_nobody_reads() {
    let Stack { mut child, answers } = Stack::driving();
    drop(answers);
    writeln!(child.stdin.as_mut().unwrap(), "{}", at_rest(2.0, "null")).unwrap();
    let output = child.wait_with_output().unwrap();
    assert!(output.status.success() && output.stderr.is_empty());
}

#[test]
fn bad_arguments_are_refused_before_any_line() {
    let mistakes = [
        ("--robot table --to 1,0", "no [lidar]"),
        ("--robot absent.toml --to 1,0", "absent.toml"),
        ("--robot roomba --to 1,0 --within -1", "distance"),
        ("--robot roomba --to 1,0 --from 0,0,0", "--map"),
    ];
    for (arguments, cause) in mistakes {
        let (status, error) = Stack::start(arguments).end();
        assert!(status == Some(2) && error.contains(cause), "{error}");
    }
}

#[test]
#[ignore = "needs MuJoCo and the public test data"]
fn twenty_barn_worlds_are_crossed_quickly_and_without_contact() {
    let worlds = format!("{}/barn/worlds.jsonl", std::env::var("PEIS_TEST_DATA").unwrap());
    let arguments = ["-B", "benches/barn/run.py", PEIS, &worlds, "--every", "15"];
    let output = Command::new("python3").args(arguments).stderr(Stdio::inherit()).output().unwrap();
    let report = String::from_utf8(output.stdout).unwrap();
    let figures: Json = serde_json::from_str(report.lines().last().unwrap()).unwrap();
    assert!(figures["succeeded"] == 20 && figures["contacts"] == 0, "{report}");
    assert!(figures["score"].as_f64().unwrap() >= 0.49, "{report}");
}
