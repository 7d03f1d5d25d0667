//! A robot among walls and posts: it obeys late, speeds up slowly, and has a noisy lidar.

use std::f64::consts::TAU;

use peis_files::TextFile;
use peis_messages::{Hazards, LaserScan, Odometry, Ranges, Reading, Robot, Velocity};
use peis_mobility::Onboard;
use peis_navigation::{Point, Polyline, Pose};
use peis_schema::TaskState;
use serde_json::Value as Json;

pub(crate) const TICK: f64 = 0.05;
const BEAMS: usize = 360;

pub(crate) const ROUND: &str = "radius = 0.17\nmax_speed = 0.5\nmax_turn = 90\nacceleration = 1.0\n\
    turn_acceleration = 180\n[lidar]\nx = 0.05\ny = 0.03\nheading = 120\nmin = 0.1\nmax = 12\n";
pub(crate) const FAST: &str = include_str!("../../../../benches/barn/jackal.toml");
/// Its axle is near the back, so its nose swings wide.
pub(crate) const LONG_NOSE: &str = "outline = [[0.5, 0.2], [-0.1, 0.2], [-0.1, -0.2], [0.5, -0.2]]\n\
    max_speed = 1.0\nmax_turn = 60\nacceleration = 0.6\nturn_acceleration = 90\n\
    [lidar]\nx = 0.4\ny = 0\nheading = 0\nmin = 0.05\nmax = 8\n";
/// Its tail does.
pub(crate) const LONG_TAIL: &str = "outline = [[0.1, 0.18], [-0.45, 0.18], [-0.45, -0.18], [0.1, -0.18]]\n\
    max_speed = 0.8\nmax_turn = 100\nacceleration = 1.0\nturn_acceleration = 200\n\
    [lidar]\nx = -0.1\ny = 0\nheading = 180\nmin = 0.1\nmax = 8\n";

pub(crate) struct Floor {
    pub(crate) stack: Onboard,
    pub(crate) robot: Robot,
    pub(crate) time: f64,
    pub(crate) pose: Pose,
    pub(crate) velocity: Velocity,
    /// Its dead reckoning, which is off by this share of every move, and as many radians a metre.
    pub(crate) odometry: Pose,
    pub(crate) drift: f64,
    pub(crate) walls: Vec<(Point, Point)>,
    /// Edges that the lidar looks over: low things that press the bumper, and drops.
    pub(crate) low: Vec<(Point, Point)>,
    pub(crate) drops: Vec<(Point, Point)>,
    pub(crate) is_lifted: bool,
    /// The lidar's field of view in radians, and what happens to each scan on its way.
    pub(crate) field: f64,
    pub(crate) spoil: fn(LaserScan) -> Option<LaserScan>,
    /// The least gap so far between the outline and a wall, in metres.
    pub(crate) least_gap: f64,
    /// What the stack said last, which the wheels have yet to obey.
    pub(crate) command: Velocity,
    dice: fastrand::Rng,
}

/// The walls along these corners.
pub(crate) fn walls(corners: &[[f64; 2]]) -> Vec<(Point, Point)> {
    let corners = Vec::from_iter(corners.iter().map(|&[x, y]| Point::new(x, y)));
    Polyline::from(corners).segments().collect()
}

pub(crate) fn block([x, y]: [f64; 2], [right, top]: [f64; 2]) -> Vec<(Point, Point)> {
    walls(&[[x, y], [right, y], [right, top], [x, top], [x, y]])
}

impl Floor {
    /// A robot with no map, at the origin.
    pub(crate) fn new(file: &str, walls: Vec<(Point, Point)>) -> Self {
        let robot = match file.contains('\n') {
            true => Robot::parse(&TextFile::new("robot", file)),
            false => Robot::load(file),
        };
        Self {
            stack: Onboard::without_map(file).unwrap(),
            robot: robot.unwrap(),
            time: 0.0,
            pose: Pose::default(),
            velocity: Velocity::STOP,
            odometry: Pose::default(),
            drift: 0.0,
            walls,
            low: Vec::new(),
            drops: Vec::new(),
            is_lifted: false,
            field: if [FAST, LONG_NOSE].contains(&file) { 0.75 * TAU } else { TAU },
            spoil: Some,
            least_gap: f64::INFINITY,
            command: Velocity::STOP,
            dice: fastrand::Rng::with_seed(7),
        }
    }

    /// Runs a task to its end. The error is its cause.
    pub(crate) fn perform(&mut self, task: &str, request: Json) -> Result<(), String> {
        let job = self.stack.call(task, request).unwrap();
        let deadline = self.time + 200.0;
        while self.time < deadline {
            self.tick();
            match self.stack.state(job) {
                TaskState::Running { .. } => {}
                TaskState::Failed { cause } => return Err(format!("{cause}, at {:?}", self.pose)),
                _ => return Ok(()),
            }
        }
        panic!("{task} does not end: {:?} at {:?}", self.stack.state(job), self.pose);
    }

    pub(crate) fn run_for(&mut self, seconds: f64) {
        (0..(seconds / TICK).round() as usize).for_each(|_| self.tick());
    }

    pub(crate) fn tick(&mut self) {
        self.stack.set_time(self.time);
        self.stack.feed_odometry(&Odometry::new(0, self.odometry, self.velocity));
        self.stack.feed_hazards(&self.hazards());
        if ((self.time / TICK).round() as usize).is_multiple_of(2) {
            self.stack.feed_ranges(&self.ranges());
            self.scan().and_then(self.spoil).iter().for_each(|scan| self.stack.feed_scan(scan));
        }
        let obeyed = std::mem::replace(&mut self.command, self.stack.step());
        assert_eq!(self.robot.limited(obeyed.scaled(0.999)), obeyed.scaled(0.999));
        let change = |now: f64, to: f64, most: f64| to.clamp(now - most * TICK, now + most * TICK);
        self.velocity = Velocity {
            forward: change(self.velocity.forward, obeyed.forward, self.robot.acceleration),
            turn: change(self.velocity.turn, obeyed.turn, self.robot.turn_acceleration),
        };
        (self.pose, self.time) = (self.velocity.carry(self.pose, TICK), self.time + TICK);
        let Velocity { forward, turn } = self.velocity.scaled((1.0 + self.drift) * TICK);
        self.odometry = self.odometry.advanced(forward, turn + self.drift * forward);
        let gaps = self.near(&self.walls).into_iter().map(|it| self.robot.outline.gap(it));
        self.least_gap = gaps.fold(self.least_gap, f64::min);
        assert!(self.least_gap > 0.0, "a contact at {:?} after {:.1} s", self.pose, self.time);
    }

    /// A point for each centimetre of the edges that are near, in the robot's frame.
    fn near(&self, edges: &[(Point, Point)]) -> Vec<Point> {
        let here = self.pose.position();
        let near =
            edges.iter().filter(|(a, b)| here.nearest_on_segment(*a, *b).distance(here) < 0.8);
        let points = near.flat_map(|&(a, b)| Polyline::from(vec![a, b]).resampled(0.01).points);
        points.filter(|it| it.distance(here) < 0.8).map(|it| self.pose.to_local(it)).collect()
    }

    fn hazards(&self) -> Hazards {
        let touch = |edges| {
            let gap = |point: &Point| self.robot.outline.gap(*point);
            let nearest = self.near(edges).into_iter().min_by(|a, b| gap(a).total_cmp(&gap(b)));
            Vec::from_iter(nearest.filter(|point| gap(point) < 0.0))
        };
        let mut hazards = Hazards::default();
        (hazards.bumps, hazards.cliffs) = (touch(&self.low), touch(&self.drops));
        hazards.lifted = self.is_lifted;
        hazards
    }

    fn cast(&self, ray: Pose) -> Option<f64> {
        let direction = Point::polar(1.0, ray.theta);
        let hit = |&(start, end): &(Point, Point)| {
            let (offset, along) = (start - ray.position(), end - start);
            let [range, share] =
                [along, direction].map(|it| offset.cross(it) / direction.cross(along));
            (range > 0.0 && (0.0..=1.0).contains(&share)).then_some(range)
        };
        self.walls.iter().filter_map(hit).reduce(f64::min)
    }

    fn scan(&mut self) -> Option<LaserScan> {
        let lidar = self.pose.compose(self.robot.lidar?.mount);
        let (first, step) = (-self.field / 2.0, self.field / BEAMS as f64);
        let ranges = (0..BEAMS).map(|beam| {
            let range = self.cast(lidar.advanced(0.0, first + step * beam as f64))?;
            // About a centimetre of noise.
            Some(range + 0.025 * (self.dice.f64() - self.dice.f64()))
        });
        Some(LaserScan::new(first, step, ranges.collect()))
    }

    fn ranges(&self) -> Ranges {
        let mut ranges = Ranges::default();
        for sonar in &self.robot.sonars {
            let ray =
                |side: f64| self.pose.compose(sonar.mount).advanced(0.0, side * sonar.kind.cone);
            let echoes = [-0.5, -0.25, 0.0, 0.25, 0.5].map(|side| self.cast(ray(side)));
            ranges.readings.push(match echoes.into_iter().flatten().reduce(f64::min) {
                Some(range) if range < sonar.kind.min_range => Reading::TooClose,
                Some(range) if range < sonar.kind.max_range => Reading::Echo(range),
                _ => Reading::NoEcho,
            });
        }
        ranges
    }
}
