//! The component `fleet`, which simulates a team of round robots. It takes their velocities, and
//! gives their laser scans and position fixes.

use std::fs::File;
use std::io::Write;
use std::path::Path;

use peis_files::FileError;
use peis_messages::{Fix, LaserScan, Velocity};
use peis_navigation::{Greys, Point, Pose, load_map};
use peis_schema::{Component, Declaration, Input, Latch, Output, Param, Schema, Step, Trouble};

use super::{Fleet, MOST_ROBOTS, draw_floor};
use crate::household::RoundRobot;
use crate::random::{Random, Stream};
use crate::space::{Surroundings, wall_distance};
use crate::{Settings, Trace, Truth};

/// Seconds in a step.
const PERIOD: f64 = 0.1;
/// The robots move in so many parts of a step.
const SUBSTEPS: u32 = 4;
const LASER_BEAMS: u32 = 180;
/// The laser's range and noise, in metres.
const LASER_RANGE: f64 = 4.0;
const LASER_NOISE: f64 = 0.01;

/// The component `fleet`, which takes its floor from a map or a seed.
pub fn fleet_component() -> Component {
    Component::of::<FleetSimulator>("fleet")
}

/// The same for a fleet in memory. It ignores its parameters, and adds the ground truth to `trace`.
pub fn fleet_of(fleet: Fleet, trace: &Trace) -> Component {
    let trace = trace.clone();
    Component::with("fleet", move |it| FleetSimulator {
        run: Some(Run::new(fleet.clone(), trace.clone(), None)),
        ..FleetSimulator::declare(it)
    })
}

struct FleetSimulator {
    map: Param<String>,
    robots: Param<usize>,
    seed: Param<u64>,
    trace: Param<String>,
    area: Latch<[Point; 2]>,
    ports: Vec<(Input<Velocity>, Output<LaserScan>, Output<Fix>)>,
    run: Option<Run>,
}

struct Run {
    fleet: Fleet,
    bodies: Vec<RoundRobot>,
    random: Random,
    trace: Trace,
    file: Option<File>,
    contact: Option<String>,
}

impl Schema for FleetSimulator {
    fn declare(it: &mut Declaration) -> Self {
        it.uses::<[Point; 2]>();
        it.summary("Simulates up to eight round robots with lasers on one floor")
            .period(PERIOD)
            .keeps_time();
        let ports = (1..=MOST_ROBOTS).map(|robot| {
            let velocity =
                it.input(&format!("velocity-{robot}"), "optional: how this robot is to move");
            (
                velocity,
                it.output(&format!("scan-{robot}"), "its laser"),
                it.output(&format!("fix-{robot}"), "its measured pose"),
            )
        });
        Self {
            ports: ports.collect(),
            map: it.param(
                "map",
                String::new(),
                "",
                "a ROS map; by default a floor is drawn. Read at the start",
            ),
            robots: it.param("robots", 4, "", "how many; read at the start"),
            seed: it.param("seed", 0, "", "decides the floor and all noise; read at the start"),
            trace: it.param("trace", String::new(), "", "a file for the ground truth, if any"),
            area: Latch::new(
                it.output("area", "two opposite corners of a rectangle around the floor"),
            ),
            run: None,
        }
    }

    fn step(&mut self, step: &mut Step) -> Result<(), Trouble> {
        let run = match self.run.take() {
            Some(run) => run,
            None => self.begin(step)?,
        };
        let run = self.run.insert(run);
        let frame = run.fleet.floor.frame();
        let corners =
            [(0, 0), (0, frame.height()), (frame.width(), 0), (frame.width(), frame.height())]
                .map(|(x, y)| frame.to_world(Point::new(x as f64, y as f64)));
        let bound = |pick: fn(f64, f64) -> f64| {
            corners
                .into_iter()
                .reduce(|a, b| Point::new(pick(a.x, b.x), pick(a.y, b.y)))
                .unwrap_or_default()
        };
        self.area.show(step, Some([bound(f64::min), bound(f64::max)]));
        for (body, (velocity, ..)) in run.bodies.iter_mut().zip(&self.ports) {
            body.command = step
                .fresh(velocity)
                .filter(|it| it.is_finite())
                .map_or(body.command, |sent| (*sent, sent.time()));
        }
        run.advance(step.now());
        for (robot, (_, scan, fix)) in self.ports.iter().enumerate().take(run.bodies.len()) {
            step.write(scan, &run.scan(robot));
            step.write(fix, &run.fix(robot));
        }
        run.record(step.now())
            .map_err(|cause| Trouble::failed(format!("the trace cannot be written: {cause}")))
    }
}

impl FleetSimulator {
    fn begin(&self, step: &Step) -> Result<Run, Trouble> {
        let map = step.param(&self.map);
        let trace = step.param(&self.trace);
        let seed = step.param(&self.seed);
        let (walls, place) = match (map.as_str(), draw_floor(seed)) {
            ("", (walls, place)) => (walls, Some(place)),
            (file, _) => (load_map(Path::new(file), Greys::Cautious)?.map, None),
        };
        let fleet =
            Fleet::new(&walls, place, step.param(&self.robots), seed).map_err(Trouble::failed)?;
        let file = (!trace.is_empty()).then(|| File::create(&trace)).transpose();
        Ok(Run::new(
            fleet,
            Trace::default(),
            file.map_err(|cause| FileError::from_io(&trace, "cannot be written", &cause))?,
        ))
    }
}

impl Run {
    fn new(fleet: Fleet, trace: Trace, file: Option<File>) -> Self {
        let bodies = fleet.starts.iter().copied().map(RoundRobot::new).collect();
        let random = Random::new(fleet.seed, Stream::Devices);
        Self { fleet, bodies, random, trace, file, contact: None }
    }

    fn advance(&mut self, now: f64) {
        for robot in (0..SUBSTEPS).flat_map(|_| 0..self.bodies.len()).collect::<Vec<_>>() {
            let around = around(&self.fleet, &self.bodies, robot);
            if self.bodies[robot].drive(now, PERIOD / f64::from(SUBSTEPS), &around) {
                self.contact.get_or_insert_with(|| {
                    format!("robot {} touched something at {now:.1} s", robot + 1)
                });
            }
        }
    }

    fn scan(&mut self, robot: usize) -> LaserScan {
        let (pose, step) =
            (self.bodies[robot].pose, std::f64::consts::TAU / f64::from(LASER_BEAMS));
        let others = around(&self.fleet, &self.bodies, robot).discs;
        let ranges = (0..LASER_BEAMS).map(|beam| {
            let ray = Pose { theta: pose.theta + step * f64::from(beam), ..pose };
            let robots = others
                .iter()
                .filter(|it| it.gap_to(pose.position()) < LASER_RANGE)
                .filter_map(|other| other.hit(pose.position(), Point::polar(1.0, ray.theta)));
            let range = robots
                .map(|it| it.distance)
                .chain(wall_distance(&self.fleet.floor, ray, LASER_RANGE))
                .reduce(f64::min)?;
            (range <= LASER_RANGE)
                .then(|| ((range + self.random.noise(LASER_NOISE)) * 1e3).round() / 1e3)
        });
        LaserScan::new(0.0, step, ranges.collect())
    }

    /// A measured pose, with StarLITE's noise and offset, but never an outage.
    fn fix(&mut self, robot: usize) -> Fix {
        let (Pose { x, y, theta }, usual) = (self.bodies[robot].pose, Settings::default());
        let offset = Point::polar(usual.fix_offset * (x + 2.0 * y).sin(), 1.7 * x - y);
        let [east, north, turn] =
            [usual.fix_noise, usual.fix_noise, usual.fix_heading_noise.to_radians()]
                .map(|it| self.random.noise(it));
        Fix::new(Pose::new(x + offset.x + east, y + offset.y + north, theta + turn))
    }

    fn record(&mut self, now: f64) -> std::io::Result<()> {
        let round = |value: f64| (value * 1e3).round() / 1e3;
        let discs = self
            .bodies
            .iter()
            .map(RoundRobot::disc)
            .map(|disc| [disc.centre.x, disc.centre.y, disc.radius].map(round))
            .collect();
        let truth = Truth {
            t: round(now),
            pose: self.bodies[0].pose,
            discs,
            contact: self.contact.clone(),
            ..Truth::default()
        };
        match &mut self.file {
            Some(file) => file.write_all(&truth.line())?,
            None => self.trace.moments().push(truth),
        }
        Ok(())
    }
}

/// What one robot can see or touch: the walls, and the other robots.
fn around<'a>(fleet: &'a Fleet, bodies: &[RoundRobot], robot: usize) -> Surroundings<'a> {
    let others = bodies.iter().enumerate().filter(|(index, _)| *index != robot);
    Surroundings {
        floor: &fleet.floor,
        discs: others.map(|(_, it)| it.disc()).collect(),
        panels: Vec::new(),
    }
}
