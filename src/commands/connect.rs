//! `peis sim connect`: the navigation stack in lockstep with an outside simulator, a line for a line.

use std::io::{BufRead, Read};
use std::path::PathBuf;

use peis_messages::{LaserScan, Odometry, Robot, Steering, Velocity};
use peis_mobility::Onboard;
use peis_navigation::{Greys, Point, Pose, load_map};
use peis_schema::{EnsembleError, Job, TaskState};
use serde::{Deserialize, Serialize};
use serde_json::json;

use crate::arguments::{numbers, point, pose};
use crate::failure::{Failure, Outcome};
use crate::output;

/// Bytes of one line.
const LONGEST_LINE: u64 = 1 << 20;
/// The robot aims up to so many metres nearer than it must come, since its pose is not exact.
const DRIFT: f64 = 0.3;

#[derive(clap::Args)]
pub(crate) struct Args {
    /// A robot file with a lidar, or roomba or turtlebot3
    #[arg(long, value_name = "F")]
    robot: PathBuf,
    /// The goal: in the odometry's frame, or in the map's if there is one
    #[arg(long, value_name = "X,Y", allow_hyphen_values = true, value_parser = point)]
    to: Point,
    /// How near to the goal the robot must come to rest, in metres
    #[arg(long, value_name = "M", default_value_t = 0.15)]
    #[arg(allow_hyphen_values = true, value_parser = distance)]
    within: f64,
    /// A ROS map_server YAML file, on which the robot keeps its position by the lidar
    #[arg(long, requires = "from")]
    map: Option<PathBuf>,
    /// The start on that map in metres, and the heading in degrees
    #[arg(long, value_name = "X,Y,DEG", requires = "map")]
    #[arg(allow_hyphen_values = true, value_parser = pose)]
    from: Option<Pose>,
}

#[derive(Deserialize)]
struct Line {
    t: f64,
    odometry: Odometry,
    scan: Option<LaserScan>,
}

#[derive(Serialize)]
struct Answer {
    #[serde(flatten)]
    velocity: Velocity,
    #[serde(flatten)]
    state: State,
}

#[derive(Clone, PartialEq, Serialize)]
#[serde(tag = "state", rename_all = "lowercase")]
enum State {
    Running,
    Done,
    Failed { cause: String },
}

/// One drive to one goal.
struct Drive {
    onboard: Onboard,
    job: Job,
    goal: Point,
    /// `None` once the robot has been sent onto the goal itself.
    within: Option<f64>,
    time: f64,
    state: State,
}

pub(crate) fn run(args: &Args) -> Outcome {
    let robot = with_only_its_lidar(args)?;
    let onboard = match args.map.as_ref().zip(args.from) {
        None => Onboard::without_map(&robot),
        Some((map, from)) => {
            let loaded = load_map(map, Greys::Cautious)?;
            super::sim::warn(&loaded.warnings);
            if !loaded.map.at(from.position()).is_some_and(|cell| cell.is_free()) {
                return Err(Failure::operation("the start is not in the map's free space"));
            }
            Onboard::on_map(&robot, &loaded.map, from)
        }
    };
    let drive = onboard.and_then(|onboard| Drive::new(onboard, args.to, args.within));
    let mut drive = drive.map_err(Failure::operation)?;

    let (mut input, mut first_mistake) = (std::io::stdin().lock(), None);
    for number in 1.. {
        let line = next_line(&mut input);
        let line = line.map_err(|cause| Failure::operation(format!("standard input: {cause}")))?;
        let Some(line) = line else { break };
        if line.trim_ascii().is_empty() {
            continue;
        }
        let velocity = parse(&line).and_then(|line| drive.step(&line)).unwrap_or_else(|cause| {
            let cause = first_mistake.get_or_insert(format!("line {number}: {cause}")).clone();
            drive.state = State::Failed { cause };
            Velocity::STOP
        });
        output::print_json(&Answer { velocity, state: drive.state.clone() })?;
    }
    first_mistake.map_or(Ok(()), |cause| Err(Failure::usage(format!("standard input, {cause}"))))
}

impl Drive {
    fn new(mut onboard: Onboard, goal: Point, within: f64) -> Result<Self, EnsembleError> {
        let asked = (within / 2.0).max(within - DRIFT);
        let job = onboard.call("navigate", json!({"x": goal.x, "y": goal.y, "within": asked}))?;
        let (within, time) = (Some(within).filter(|it| *it > 0.0), f64::NEG_INFINITY);
        Ok(Self { onboard, job, goal, within, time, state: State::Running })
    }

    /// The error is what is wrong with the line.
    fn step(&mut self, line: &Line) -> Result<Velocity, String> {
        let before = std::mem::replace(&mut self.time, line.t);
        if line.t < before {
            return Err(format!("the time goes back from {before} to {}", line.t));
        }
        // While time stands nothing grows stale, so the stack could not notice a silent sensor.
        if line.t == before || self.state != State::Running {
            return Ok(Velocity::STOP);
        }
        self.onboard.set_time(line.t);
        self.onboard.feed_odometry(&line.odometry);
        line.scan.iter().for_each(|scan| self.onboard.feed_scan(scan));
        let velocity = self.onboard.step();
        self.state = match self.onboard.state(self.job) {
            TaskState::Running { .. } => return Ok(velocity),
            TaskState::Done { .. } => self.arrive(),
            TaskState::Failed { cause } => State::Failed { cause: cause.clone() },
            _ => State::Failed { cause: "the drive was cancelled".into() },
        };
        Ok(Velocity::STOP)
    }

    /// `navigate` settles for a place with room to turn that is a little further off than was asked.
    /// Here that is not near enough, so the robot goes on to the goal itself.
    fn arrive(&mut self) -> State {
        let miss = self.onboard.estimate().map(|it| it.pose.position().distance(self.goal));
        if self.within.take().is_none_or(|within| miss.is_some_and(|miss| miss <= within)) {
            return State::Done;
        }
        match self.onboard.call("navigate", self.goal) {
            Ok(job) => self.job = job,
            Err(cause) => return State::Failed { cause: cause.to_string() },
        }
        State::Running
    }
}

/// The next line, of which at most one byte more than the limit is kept. `None` at the end.
fn next_line(input: &mut impl BufRead) -> std::io::Result<Option<Vec<u8>>> {
    let mut line = Vec::new();
    input.take(LONGEST_LINE + 1).read_until(b'\n', &mut line)?;
    if line.len() as u64 > LONGEST_LINE && !line.ends_with(b"\n") {
        input.skip_until(b'\n')?;
    }
    Ok(Some(line).filter(|line| !line.is_empty()))
}

fn parse(line: &[u8]) -> Result<Line, String> {
    if line.len() as u64 > LONGEST_LINE {
        return Err("it is longer than 1 MiB".into());
    }
    let mut text = String::from_utf8_lossy(line).trim_end().to_owned();
    // Python writes these words, which JSON lacks, for ranges that are invalid or endless.
    if let Some(start) = text.find("\"ranges\"") {
        let end = text[start..].find(']').map_or(text.len(), |length| start + length);
        let ranges = text[start..end].replace("-Infinity", "0").replace("Infinity", "null");
        text.replace_range(start..end, &ranges.replace("NaN", "0"));
    }
    serde_json::from_str(&text).map_err(|cause| cause.to_string().replace(" line 1 ", " "))
}

/// The text of the robot's file, less the sensors of which the lines say nothing. The stack would
/// wait for those.
fn with_only_its_lidar(args: &Args) -> Outcome<String> {
    let (robot, name) = (Robot::load(&args.robot)?, args.robot.display());
    let lidar = robot.lidar.ok_or_else(|| {
        Failure::usage(format!("{name}: has no [lidar], and the lines carry only a lidar's scans"))
    })?;
    if robot.has_bumpers || !robot.sonars.is_empty() {
        output::note(format_args!("note: of the sensors of {name}, only the lidar is used"));
    }
    let corners = Vec::from_iter(robot.outline.corners().iter().map(|it| [it.x, it.y]));
    let steering = if robot.steering == Steering::Rules { "rules" } else { "predictive" };
    let lines = [
        match corners.is_empty() {
            true => format!("radius = {:?}", robot.outline.turning_radius()),
            false => format!("outline = {corners:?}"),
        },
        format!("max_speed = {:?}\nacceleration = {:?}", robot.max_speed, robot.acceleration),
        format!("max_turn = {:.6}", robot.max_turn.to_degrees()),
        format!("turn_acceleration = {:.6}", robot.turn_acceleration.to_degrees()),
        format!("wheelbase = {:?}\nsteering = {steering:?}", robot.wheelbase),
        format!("[lidar]\nx = {:?}\ny = {:?}", lidar.mount.x, lidar.mount.y),
        format!("heading = {:.6}", lidar.mount.theta.to_degrees()),
        format!("min = {:?}\nmax = {:?}\n", lidar.min_range, lidar.max_range),
    ];
    Ok(lines.join("\n"))
}

fn distance(text: &str) -> Result<f64, String> {
    let metres = numbers(text).map(|[metres]| metres).filter(|metres| *metres >= 0.0);
    metres.ok_or_else(|| "expected a distance in metres".into())
}
